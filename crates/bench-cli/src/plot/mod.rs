//! Figures, as SVG or PNG, and animations as GIF. The font is built in, so no system font is needed.

mod animation;
mod axis;
mod draw;
mod layout;
pub(crate) mod panel;
pub(crate) mod rates;
pub(crate) mod section;
mod sheet;
pub(crate) mod solution;
pub(crate) mod symbols;

use std::ops::Range;
use std::path::{Path, PathBuf};

use plotters::prelude::*;

use crate::failure::{Failure, Result};
pub(crate) use animation::gif;
pub(crate) use axis::Axis;
use layout::Layout;
use stmg_io::output::{self as target, Staged, Target};

pub(crate) struct Figure {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// The width of the axes over their height. Without it, they fill the page.
    pub aspect: Option<f64>,
    pub content: Content,
}

pub(crate) enum Content {
    Curves(Vec<Curve>),
    /// Values that fill the axes, row by row from the bottom. NaN is left blank.
    Map {
        colours: Axis,
        columns: usize,
        values: Vec<f64>,
        /// Those of a vector whose length the values are.
        arrows: Vec<Arrow>,
    },
}

/// A point of the axes, and a vector there.
pub(crate) type Arrow = [(f64, f64); 2];

impl Content {
    /// A map whose colours span its values.
    pub(crate) fn map(label: &str, columns: usize, values: Vec<f64>) -> Self {
        let colours = Axis::linear(label).covering(extent(values.iter().copied()));
        Self::Map {
            colours: colours.fitted(std::iter::empty()),
            columns,
            values,
            arrows: Vec::new(),
        }
    }
}

/// From the smallest to the largest finite value.
fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    let widen = |range: Range<f64>, value: f64| range.start.min(value)..range.end.max(value);
    values.filter(|value| value.is_finite()).fold(f64::INFINITY..f64::NEG_INFINITY, widen)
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
    Dashed,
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
        Self { title, x, y, aspect: None, content: Content::Curves(curves) }
    }

    pub(crate) fn svg(&self) -> Result<String> {
        let (mut svg, layout) = (String::new(), Layout::of(self));
        draw::figure(
            self,
            &layout,
            &SVGBackend::with_string(&mut svg, layout.page).into_drawing_area(),
            1,
        )
        .map_err(cannot_draw)?;
        // Smoothed edges would show as seams between the cells of a map.
        Ok(svg.replace("<rect ", "<rect shape-rendering=\"crispEdges\" "))
    }

    /// The red, green and blue of each pixel, with `density` pixels per point. They are averaged
    /// down from twice as many, since the bitmap backend draws jagged lines.
    fn pixels(&self, layout: &Layout, density: u32) -> Result<Vec<u8>> {
        let (page, scale) = (layout.page, 2 * density);
        let [width, height] = [page.0, page.1].map(|points| (density * points) as usize);
        let mut fine = vec![0; 3 * 4 * width * height];
        let backend = BitMapBackend::with_buffer(&mut fine, (scale * page.0, scale * page.1));
        draw::figure(self, layout, &backend.into_drawing_area(), scale as i32)
            .map_err(cannot_draw)?;
        let average = |at: usize| {
            let first = at / (3 * width) * 12 * width + at / 3 % width * 6 + at % 3;
            ([0, 3, 6 * width, 6 * width + 3]
                .iter()
                .map(|offset| u32::from(fine[first + offset]))
                .sum::<u32>()
                / 4) as u8
        };
        Ok((0..3 * width * height).map(average).collect())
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
                "--plot {} must end in .svg or .png; only a solution can be animated as a .gif",
                path.display()
            ))),
        }
    }

    pub(crate) fn stage(&self, figure: &Figure) -> Result<Staged> {
        self.stage_panels(std::slice::from_ref(figure))
    }

    pub(crate) fn stage_panels(&self, panels: &[Figure]) -> Result<Staged> {
        let bytes = if self.png { sheet::png(panels)? } else { sheet::svg(panels)?.into_bytes() };
        Ok(self.target.stage_bytes(&bytes)?)
    }

    pub(crate) fn write(&self, figure: &Figure) -> Result<()> {
        Ok(target::publish([self.stage(figure)?])?)
    }
}

/// Whether a plot's name asks for an animation.
pub(crate) fn is_animation(path: &Path) -> bool {
    target::extension(path) == "gif"
}
