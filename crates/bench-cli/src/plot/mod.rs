//! Figures, as SVG or PNG. The font is built in, so no system font is needed.

mod axis;
mod draw;
pub(crate) mod rates;
pub(crate) mod solution;
pub(crate) mod symbols;

use std::path::{Path, PathBuf};

use plotters::prelude::*;

use crate::failure::{Failure, Result};
pub(crate) use axis::Axis;
use stmg_io::output::{self as target, Staged, Target};

/// The size in points.
const SIZE: (u32, u32) = (860, 480);

pub(crate) struct Figure {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub content: Content,
}

pub(crate) enum Content {
    Curves(Vec<Curve>),
    /// Values that fill the axes, row by row from the bottom. NaN is left blank.
    Map {
        label: String,
        columns: usize,
        values: Vec<f64>,
    },
}

pub(crate) struct Curve {
    pub label: String,
    pub colour: usize,
    pub style: Style,
    pub points: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Line,
    Discs,
    DashedWithRings,
    DottedWithTriangles,
    Scatter,
}

impl Figure {
    /// Curves on axes that are fitted to them.
    pub(crate) fn curves(title: String, x: Axis, y: Axis, mut curves: Vec<Curve>) -> Self {
        curves.iter_mut().for_each(|curve| {
            curve.points.retain(|point| x.can_show(point.0) && y.can_show(point.1))
        });
        curves.retain(|curve| !curve.points.is_empty());
        let points = || curves.iter().flat_map(|curve| &curve.points);
        let (x, y) =
            (x.fitted(points().map(|point| point.0)), y.fitted(points().map(|point| point.1)));
        Self { title, x, y, content: Content::Curves(curves) }
    }

    pub(crate) fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        draw::figure(self, &SVGBackend::with_string(&mut svg, SIZE).into_drawing_area(), 1)
            .map_err(cannot_draw)?;
        // Smoothed edges would show as seams between the cells of a map.
        Ok(svg.replace("<rect ", "<rect shape-rendering=\"crispEdges\" "))
    }

    /// Two pixels per point, averaged down from four, since the bitmap backend draws jagged lines.
    pub(crate) fn png(&self) -> Result<Vec<u8>> {
        let (width, height) = (2 * SIZE.0 as usize, 2 * SIZE.1 as usize);
        let mut fine = vec![0; 3 * 4 * width * height];
        let backend = BitMapBackend::with_buffer(&mut fine, (4 * SIZE.0, 4 * SIZE.1));
        draw::figure(self, &backend.into_drawing_area(), 4).map_err(cannot_draw)?;
        let average = |at: usize| {
            let first = at / (3 * width) * 12 * width + at / 3 % width * 6 + at % 3;
            ([0, 3, 6 * width, 6 * width + 3]
                .iter()
                .map(|offset| u32::from(fine[first + offset]))
                .sum::<u32>()
                / 4) as u8
        };
        let pixels: Vec<u8> = (0..3 * width * height).map(average).collect();
        let mut png = Vec::new();
        let mut encoder = png::Encoder::new(&mut png, width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&pixels))
            .map_err(cannot_draw)?;
        Ok(png)
    }
}

fn cannot_draw(cause: impl std::fmt::Display) -> Failure {
    Failure::Failed(format!("cannot draw the plot: {cause}"))
}

/// A plot's file, checked before the work starts.
pub(crate) struct PlotFile {
    target: Target,
    png: bool,
}

impl PlotFile {
    pub(crate) fn new(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        match target::extension(path).as_str() {
            kind @ ("svg" | "png") => {
                Ok(Self { target: Target::new(path, inputs)?, png: kind == "png" })
            }
            _ => Err(Failure::BadInput(format!(
                "--plot {} must end in .svg or .png",
                path.display()
            ))),
        }
    }

    pub(crate) fn stage(&self, figure: &Figure) -> Result<Staged> {
        Ok(self.target.stage_bytes(&if self.png {
            figure.png()?
        } else {
            figure.svg()?.into_bytes()
        })?)
    }

    pub(crate) fn write(&self, figure: &Figure) -> Result<()> {
        Ok(target::publish([self.stage(figure)?])?)
    }
}
