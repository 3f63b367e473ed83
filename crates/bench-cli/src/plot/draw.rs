//! Drawing a figure on any backend. Lengths are in points, times `scale`.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::layout::{BOTTOM, LEFT, Layout, TOP};
use super::{Axis, Content, Curve, Figure, Style};

const FONT: &str = "DejaVu Sans, Verdana, sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub(super) const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];
/// A map's colours are numbered from 0 to this.
pub(super) const SHADES: i32 = 128;
const MARGIN: i32 = 12;
/// The arrows along the longer side of a map.
pub(super) const ARROWS: usize = 18;

type Area<Backend> = DrawingArea<Backend, Shift>;
type Drawn<Backend> = Result<(), DrawingAreaErrorKind<<Backend as DrawingBackend>::ErrorType>>;

fn font(size: i32) -> TextStyle<'static> {
    (FONT, size).into_font().into()
}

pub(super) fn figure<B: DrawingBackend>(
    figure: &Figure,
    layout: &Layout,
    area: &Area<B>,
    scale: i32,
) -> Drawn<B> {
    if plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular()).is_err() {
        return Err(DrawingAreaErrorKind::LayoutError);
    }
    area.fill(&WHITE)?;
    area.draw_text(&figure.title, &font(20 * scale), (LEFT * scale, 14 * scale))?;
    let (main, key) = area.split_horizontally((LEFT + layout.width + 20) * scale);
    let [x, y] = [(&figure.x, layout.width / 45), (&figure.y, layout.height / 30)]
        .map(|(axis, room)| axis.with_room_for(room));

    let mut chart = ChartBuilder::on(&main)
        .margin_top(TOP * scale)
        .margin_right(20 * scale)
        .margin_left(MARGIN * scale)
        .margin_bottom(MARGIN * scale)
        .x_label_area_size((BOTTOM - MARGIN) * scale)
        .y_label_area_size((LEFT - MARGIN) * scale)
        .build_cartesian_2d(x, y)?;
    (chart.configure_mesh().x_desc(figure.x.caption()).y_desc(figure.y.caption()))
        .label_style(font(18 * scale))
        .axis_desc_style(font(20 * scale))
        .set_all_tick_mark_size(4 * scale)
        .axis_style(BLACK.stroke_width(scale as u32))
        .bold_line_style(RGBColor(228, 228, 228).stroke_width(scale as u32))
        .draw()?;
    let pixel = |point: &(f64, f64)| chart.backend_coord(point);

    match &figure.content {
        Content::Curves(curves) => {
            for curve in curves {
                draw_curve(
                    area,
                    curve,
                    &curve.points.iter().map(pixel).collect::<Vec<_>>(),
                    scale,
                )?;
            }
            legend(&key, curves, scale)
        }
        Content::Map { colours, columns, values, arrows } => {
            let (x, y) = (&figure.x.range, &figure.y.range);
            map(
                area,
                [pixel(&(x.start, y.start)), pixel(&(x.end, y.end))],
                *columns,
                values,
                colours,
            )?;
            let longest = 0.9 * f64::from(layout.width.max(layout.height) * scale) / ARROWS as f64;
            for [point, vector] in arrows {
                let length = longest / colours.range.end;
                arrow(area, pixel(point), (length * vector.0, -length * vector.1), scale)?;
            }
            colour_bar(&key, &colours.with_room_for(layout.height / 24), layout, scale)
        }
    }?;
    area.present()
}

pub(super) fn shade(number: i32) -> RGBColor {
    ViridisRGB::get_color(f64::from(number) / f64::from(SHADES))
}

fn draw_curve<B: DrawingBackend>(
    area: &Area<B>,
    curve: &Curve,
    pixels: &[(i32, i32)],
    scale: i32,
) -> Drawn<B> {
    draw_line(area, curve, pixels, scale)?;
    pixels.iter().try_for_each(|&pixel| draw_marker(area, curve, pixel, scale))
}

fn draw_line<B: DrawingBackend>(
    area: &Area<B>,
    curve: &Curve,
    pixels: &[(i32, i32)],
    scale: i32,
) -> Drawn<B> {
    let stroke = COLOURS[curve.colour % COLOURS.len()].stroke_width(2 * scale as u32);
    let mut pixels = pixels.to_vec();
    pixels.dedup();
    let dashed = |dash: i32, gap: i32| {
        plotters::element::DashedPathElement::new(pixels.clone(), dash * scale, gap * scale, stroke)
    };
    match curve.style {
        Style::Scatter => Ok(()),
        Style::Dashed | Style::DashedWithRings => area.draw(&dashed(8, 5)),
        Style::DottedWithTriangles => area.draw(&dashed(2, 4)),
        // The bitmap backend's joins shoot out at sharp corners, so it gets single segments.
        _ if scale > 1 => pixels.windows(2).try_for_each(|segment| {
            area.draw(&PathElement::new(segment, stroke))?;
            area.draw(&Circle::new(segment[1], scale, stroke.filled()))
        }),
        _ => area.draw(&PathElement::new(pixels, stroke)),
    }
}

fn draw_marker<B: DrawingBackend>(
    area: &Area<B>,
    curve: &Curve,
    at: (i32, i32),
    scale: i32,
) -> Drawn<B> {
    let colour = COLOURS[curve.colour % COLOURS.len()].filled();
    // Curves come in pairs that often coincide, so the one beneath has larger markers.
    let size = if curve.colour.is_multiple_of(2) { 6 } else { 4 } * scale;
    match curve.style {
        Style::Line | Style::Dashed => Ok(()),
        Style::Scatter => area.draw(&Circle::new(at, 2 * scale, colour)),
        Style::Discs => area.draw(&Circle::new(at, size - scale, colour)),
        Style::DottedWithTriangles => area.draw(&TriangleMarker::new(at, size + scale, colour)),
        Style::DashedWithRings => {
            area.draw(&Circle::new(at, size, colour))?;
            area.draw(&Circle::new(at, size - 2 * scale, WHITE.filled()))
        }
    }
}

fn legend<B: DrawingBackend>(area: &Area<B>, curves: &[Curve], scale: i32) -> Drawn<B> {
    const ROWS: usize = 20;
    let text = font(17 * scale).pos(Pos::new(HPos::Left, VPos::Center));
    let row = |index: usize| (TOP + 8 + 20 * index as i32) * scale;
    let labelled: Vec<_> = curves.iter().filter(|curve| !curve.label.is_empty()).collect();
    for (index, curve) in labelled.iter().take(ROWS).enumerate() {
        draw_line(area, curve, &[(0, row(index)), (34 * scale, row(index))], scale)?;
        draw_marker(area, curve, (17 * scale, row(index)), scale)?;
        area.draw_text(&curve.label, &text, (40 * scale, row(index)))?;
    }
    if labelled.len() > ROWS {
        area.draw_text(
            &format!("and {} more", labelled.len() - ROWS),
            &text,
            (40 * scale, row(ROWS)),
        )?;
    }
    Ok(())
}

/// Fills the box between two corners. Neighbours of one colour share a rectangle.
fn map<B: DrawingBackend>(
    area: &Area<B>,
    [from, to]: [(i32, i32); 2],
    columns: usize,
    values: &[f64],
    colours: &Axis,
) -> Drawn<B> {
    let rows = values.len() / columns;
    let corner = |column: usize, row: usize| {
        (
            from.0 + (to.0 - from.0) * column as i32 / columns as i32,
            from.1 + (to.1 - from.1) * row as i32 / rows as i32,
        )
    };
    for (row, values) in values.chunks(columns).enumerate() {
        let shades: Vec<_> = values
            .iter()
            .map(|value| value.is_finite().then(|| colours.map(value, (0, SHADES))))
            .collect();
        let mut column = 0;
        for run in shades.chunk_by(PartialEq::eq) {
            let colour = run[0].map_or(WHITE, shade);
            area.draw(&Rectangle::new(
                [corner(column, row + 1), corner(column + run.len(), row)],
                colour.filled(),
            ))?;
            column += run.len();
        }
    }
    Ok(())
}

/// Draws a `vector` of pixels around a point, unless it is too short to be seen.
fn arrow<B: DrawingBackend>(
    area: &Area<B>,
    (x, y): (i32, i32),
    (dx, dy): (f64, f64),
    scale: i32,
) -> Drawn<B> {
    let at = |along: f64, across: f64| {
        (
            x + (along * dx - across * dy).round() as i32,
            y + (along * dy + across * dx).round() as i32,
        )
    };
    let starts = [at(-0.5, 0.0), at(0.2, 0.15), at(0.2, -0.15)];
    let mut strokes = starts.into_iter().filter(|_| dx.hypot(dy) >= 3.0 * f64::from(scale));
    strokes.try_for_each(|start| {
        area.draw(&PathElement::new([start, at(0.5, 0.0)], WHITE.stroke_width(scale as u32)))
    })
}

fn colour_bar<B: DrawingBackend>(
    area: &Area<B>,
    colours: &Axis,
    layout: &Layout,
    scale: i32,
) -> Drawn<B> {
    let (bottom, top, range) = ((TOP + layout.height) * scale, TOP * scale, &colours.range);
    let ramp: Vec<f64> =
        (0..=128).map(|k| range.start + (range.end - range.start) * f64::from(k) / 128.0).collect();
    map(area, [(0, bottom), (20 * scale, top)], 1, &ramp, colours)?;
    let text = |size: i32| font(size * scale).pos(Pos::new(HPos::Left, VPos::Center));
    for tick in colours.key_points(plotters::coord::ranged1d::BoldPoints(8)) {
        let label = format!("– {}", colours.tick_label(tick));
        area.draw_text(&label, &text(18), (20 * scale, colours.map(&tick, (bottom, top))))?;
    }
    area.draw_text(&colours.caption(), &text(18), (0, bottom + 42 * scale))
}
