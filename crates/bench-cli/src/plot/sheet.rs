//! Figures side by side, as the panels of one picture.

use super::layout::Layout;
use super::{Figure, cannot_draw};
use crate::failure::Result;

/// A PNG of more panels gets half the pixels in each direction.
const FEW_PANELS: usize = 4;

/// Where the panels lie. Each has a cell of the same size, row by row.
pub(super) struct Sheet {
    layouts: Vec<Layout>,
    cell: (u32, u32),
    columns: u32,
}

impl Sheet {
    /// There is at least one panel.
    pub(super) fn of(panels: &[Figure]) -> Self {
        let layouts: Vec<_> = panels.iter().map(Layout::of).collect();
        let cell = layouts
            .iter()
            .fold((0, 0), |cell, own| (own.page.0.max(cell.0), own.page.1.max(cell.1)));
        let count = panels.len() as u32;
        // Maps stand side by side sooner than curves, which share their horizontal axis.
        let rows = if panels[0].aspect.is_some_and(|aspect| aspect < 2.0) {
            count.isqrt()
        } else {
            (3 * count).isqrt()
        };
        Self { layouts, cell, columns: count.div_ceil(rows) }
    }

    /// Its width and height, in points.
    pub(super) fn size(&self) -> (u32, u32) {
        (
            self.columns * self.cell.0,
            (self.layouts.len() as u32).div_ceil(self.columns) * self.cell.1,
        )
    }

    fn corner(&self, panel: usize) -> (u32, u32) {
        (panel as u32 % self.columns * self.cell.0, panel as u32 / self.columns * self.cell.1)
    }

    /// The red, green and blue of each pixel, with `density` pixels per point.
    pub(super) fn pixels(&self, panels: &[Figure], density: u32) -> Result<Vec<u8>> {
        let (scaled, (width, height)) = (|points: u32| (density * points) as usize, self.size());
        let mut all = vec![255; 3 * scaled(width) * scaled(height)];
        for (index, (panel, layout)) in panels.iter().zip(&self.layouts).enumerate() {
            let ((left, top), own) = (self.corner(index), panel.pixels(layout, density)?);
            let rows = all.chunks_mut(3 * scaled(width)).skip(scaled(top));
            for (row, own) in rows.zip(own.chunks(3 * scaled(layout.page.0))) {
                row[3 * scaled(left)..][..own.len()].copy_from_slice(own);
            }
        }
        Ok(all)
    }
}

pub(super) fn png(panels: &[Figure]) -> Result<Vec<u8>> {
    let (sheet, density) = (Sheet::of(panels), if panels.len() > FEW_PANELS { 1 } else { 2 });
    let (mut png, pixels, (width, height)) =
        (Vec::new(), sheet.pixels(panels, density)?, sheet.size());
    let mut encoder = png::Encoder::new(&mut png, density * width, density * height);
    encoder.set_color(png::ColorType::Rgb);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels))
        .map_err(cannot_draw)?;
    Ok(png)
}

pub(super) fn svg(panels: &[Figure]) -> Result<String> {
    if let [only] = panels {
        return only.svg();
    }
    let sheet = Sheet::of(panels);
    let (width, height) = sheet.size();
    let mut svg = format!(
        "<svg width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" xmlns=\"http://www.w3.org/2000/svg\">\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#FFFFFF\"/>\n"
    );
    for (index, panel) in panels.iter().enumerate() {
        let (left, top) = sheet.corner(index);
        svg += &format!("<g transform=\"translate({left} {top})\">\n{}</g>\n", panel.svg()?);
    }
    Ok(svg + "</svg>\n")
}
