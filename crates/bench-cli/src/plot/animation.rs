//! Figures as the frames of a GIF.

use std::collections::HashMap;

use plotters::style::{BLACK, RGBColor};
use rayon::prelude::*;

use super::draw::{COLOURS, SHADES, shade};
use super::sheet::Sheet;
use super::{Figure, cannot_draw};
use crate::failure::Result;

/// In hundredths of a second. The last frame stays longer, to show where the loop ends.
const DELAY: u16 = 10;
const LAST_DELAY: u16 = 100;

/// The panels of each frame, of which there is at least one, all in the layout of the first.
pub(crate) fn gif(figures: &[Vec<Figure>]) -> Result<Vec<u8>> {
    let (sheet, palette) = (Sheet::of(&figures[0]), palette());
    let (width, height) = (sheet.size().0 as u16, sheet.size().1 as u16);
    let frame = |(index, panels): (usize, &Vec<Figure>)| {
        let indices = indexed(&sheet.pixels(panels, 1)?, &palette);
        let mut frame = gif::Frame::from_indexed_pixels(width, height, indices, None);
        frame.delay = if index + 1 == figures.len() { LAST_DELAY } else { DELAY };
        frame.make_lzw_pre_encoded();
        Ok(frame)
    };
    let frames: Vec<_> = figures.par_iter().enumerate().map(frame).collect::<Result<_>>()?;
    let encode = || {
        let mut encoder = gif::Encoder::new(Vec::new(), width, height, palette.as_flattened())?;
        encoder.set_repeat(gif::Repeat::Infinite)?;
        frames.iter().try_for_each(|frame| encoder.write_lzw_pre_encoded_frame(frame))?;
        encoder.into_inner()
    };
    encode().map_err(cannot_draw)
}

/// Every colour that is drawn, and the tints at the edges of text and curves. One palette for all
/// frames keeps them from flickering.
fn palette() -> Vec<[u8; 3]> {
    let tints = |colour: RGBColor, count: u32| {
        let tint = move |k: u32, part: u8| (255 - (255 - u32::from(part)) * k / count) as u8;
        (1..=count).map(move |k| [colour.0, colour.1, colour.2].map(|part| tint(k, part)))
    };
    let shades = (0..=SHADES).map(shade).map(|colour| [colour.0, colour.1, colour.2]);
    let curves = COLOURS.into_iter().flat_map(|colour| tints(colour, 8));
    shades.chain([[255; 3]]).chain(tints(BLACK, 51)).chain(curves).collect()
}

/// The nearest colour of the palette for each pixel.
fn indexed(pixels: &[u8], palette: &[[u8; 3]]) -> Vec<u8> {
    let nearest = |pixel: &[u8; 3]| {
        let distance = |&index: &usize| -> u32 {
            (0..3).map(|k| u32::from(palette[index][k].abs_diff(pixel[k])).pow(2)).sum()
        };
        (0..palette.len()).min_by_key(distance).unwrap_or(0) as u8
    };
    let (mut known, mut indices) = (HashMap::new(), Vec::with_capacity(pixels.len() / 3));
    for run in pixels.as_chunks::<3>().0.chunk_by(PartialEq::eq) {
        let index = *known.entry(run[0]).or_insert_with(|| nearest(&run[0]));
        indices.resize(indices.len() + run.len(), index);
    }
    indices
}
