//! Figures of a solution, from samples of its frames.

use dgsem::{Point, System};

use super::axis::within;
use super::draw::ARROWS;
use super::layout::{self, COLOUR_BAR};
use super::panel::Panel;
use super::section::{Cut, Section};
use super::{Arrow, Axis, Content, Curve, Figure, Style, extent};
use crate::failure::{Failure, Result};

/// A curve has four samples per node, but from so many to so many.
const CURVE_SAMPLES: usize = 1500;
const MOST_CURVE_SAMPLES: usize = 200_000;
/// So many unknowns of matrices have a colour each, and are drawn against time.
const FEW_UNKNOWNS: usize = 8;
/// Values that differ by less, relative to their size, are drawn as a constant. An iteration to the
/// default tolerance can leave differences of this size.
const CONSTANT: f64 = 1e-8;
/// A section's own size counts as at least this share of its frame's, whose round-off it carries.
const SMALLEST_SECTION: f64 = 1e-5;
/// The length of an axis that reaches further could overflow.
const LARGEST_VALUE: f64 = 1e307;

/// What is drawn of a solution.
pub(crate) enum View {
    /// A map of a plane in the box, with so many columns and rows of samples.
    Plane(Section, [usize; 2]),
    /// A curve along a line in the box, sampled in so many steps.
    Line(Section, usize),
    /// A curve over the indices of the unknowns.
    Indices,
    /// One curve over time for each unknown, or for this point of the box.
    Histories(Option<Section>),
}

/// What a view shows of one frame.
pub(crate) struct Samples {
    pub time: f64,
    /// That of the unknown, if it has one.
    name: Option<String>,
    /// The time, as it is shown. A steady state has none.
    label: String,
    /// Each with its position. Only curves have these.
    positions: Vec<f64>,
    values: Vec<f64>,
    arrows: Vec<Arrow>,
    /// The largest value of the whole frame, beside which smaller ones may be round-off.
    size: f64,
}

impl Samples {
    /// What titles call the solution.
    fn subject(&self) -> &str {
        self.name.as_deref().unwrap_or("Solution")
    }
}

impl View {
    pub(crate) fn new(system: &System, cuts: &[Cut]) -> Result<Self> {
        match system.grid().map(|grid| Section::new(grid, cuts)).transpose()? {
            Some(plane) if plane.dim() == 2 => {
                let (width, height) = layout::axes(Some(plane.aspect()), COLOUR_BAR);
                Ok(Self::Plane(plane, [width, height].map(|points| points as usize / 2)))
            }
            Some(line) if line.dim() == 1 => {
                let nodes = system.space_element().map_or(1, |element| element.nodes().len());
                let steps = (4 * nodes * line.cells()).clamp(CURVE_SAMPLES, MOST_CURVE_SAMPLES);
                Ok(Self::Line(line, steps))
            }
            Some(point) => Ok(Self::Histories(Some(point))),
            None if !cuts.is_empty() => Err(Failure::BadInput(
                "--section needs a box, which matrices do not have; leave it out".into(),
            )),
            None if system.space_dofs() <= FEW_UNKNOWNS => Ok(Self::Histories(None)),
            None => Ok(Self::Indices),
        }
    }

    pub(crate) fn panels(&self, system: &System) -> Vec<Panel> {
        Panel::all(system, matches!(self, Self::Plane(..)))
    }

    /// Those of one `panel`, from all unknowns or quantities of a frame.
    pub(crate) fn sample(
        &self,
        system: &System,
        panel: &Panel,
        time: f64,
        all: &[f64],
    ) -> Result<Samples> {
        let (name, grid) = (panel.name.clone(), system.time_grid());
        let own: Vec<_> = panel
            .components
            .clone()
            .filter(|_| name.is_some())
            .map(|k| system.values_of(k, all))
            .collect();
        let (system, frame) = (system.unknown(0), own.first().map_or(all, Vec::as_slice));
        let mut arrows = Vec::new();
        let (positions, values) = match self {
            Self::Plane(plane, [columns, rows]) => {
                let centre = |k: usize, count: usize| (k as f64 + 0.5) / count as f64;
                let pixels = plane.pixels(
                    (0..columns * rows)
                        .map(|at| [centre(at % columns, *columns), centre(at / columns, *rows)]),
                );
                let points: Vec<Point> = pixels.iter().flatten().copied().collect();
                let mut values = system.evaluate(frame, &points)?;
                for component in own.iter().skip(1) {
                    let others = system.evaluate(component, &points)?;
                    values
                        .iter_mut()
                        .zip(others)
                        .for_each(|(length, other)| *length = length.hypot(other));
                }
                if own.len() > 1 {
                    arrows = arrows_on(plane, system, &own)?;
                }
                let mut values = values.into_iter();
                (
                    Vec::new(),
                    pixels
                        .iter()
                        .map(|pixel| pixel.and_then(|_| values.next()).unwrap_or(f64::NAN))
                        .collect(),
                )
            }
            Self::Line(line, steps) => {
                let (positions, points): (Vec<f64>, Vec<Point>) =
                    (0..=*steps).map(|k| line.along(k as f64 / *steps as f64)).unzip();
                let curve: Vec<_> =
                    positions.into_iter().zip(system.evaluate(frame, &points)?).collect();
                envelope(&curve).into_iter().unzip()
            }
            Self::Indices => {
                let points = frame.iter().enumerate().map(|(index, &value)| (index as f64, value));
                envelope(&points.collect::<Vec<_>>()).into_iter().unzip()
            }
            Self::Histories(None) => (Vec::new(), frame.to_vec()),
            Self::Histories(Some(section)) => {
                (Vec::new(), system.evaluate(frame, &[section.point([0.0; 2])])?)
            }
        };
        let size = own.iter().flatten().chain(frame).fold(0.0, |size, value| value.abs().max(size));
        let label = if grid.is_steady() {
            String::new()
        } else {
            format!("t = {}", within(time, grid.end_time() - grid.start_time()))
        };
        Ok(Samples { time, name, label, positions, values, arrows, size })
    }

    /// All `frames` as curves, or the last as a map. There is at least one.
    pub(crate) fn figure(&self, frames: &[Samples]) -> Figure {
        let last = frames.len() - 1;
        match self {
            Self::Plane(..) => self.at_one_time(&frames[last], value_axis(&frames[last..])),
            Self::Histories(_) => histories(self.caption(), frames, frames[last].time),
            _ if frames[last].label.is_empty() => {
                self.at_one_time(&frames[last], value_axis(frames))
            }
            _ => {
                let later =
                    frames[1..].iter().enumerate().map(|(colour, frame)| curve(frame, colour));
                let curves = [initial_curve(&frames[0])].into_iter().chain(later).collect();
                self.curves(
                    format!("{}{}", frames[0].subject(), self.caption()),
                    frames,
                    value_axis(frames),
                    curves,
                )
            }
        }
    }

    /// One figure for each of the frames `shown`, all with the same axes and colours.
    pub(crate) fn animation(&self, frames: &[Samples], shown: &[usize]) -> Vec<Figure> {
        let values = value_axis(frames);
        let figure = |&index: &usize| match self {
            Self::Histories(_) => histories(self.caption(), frames, frames[index].time),
            _ => self.at_one_time(&frames[index], values.clone()),
        };
        shown.iter().map(figure).collect()
    }

    fn at_one_time(&self, frame: &Samples, values: Axis) -> Figure {
        let title = match frame.label.is_empty() {
            true if frame.name.is_none() => format!("Steady state{}", self.caption()),
            true => format!("Steady state of {}{}", frame.subject(), self.caption()),
            false => format!("{} at {}{}", frame.subject(), frame.label, self.caption()),
        };
        let Self::Plane(plane, [columns, _]) = self else {
            let curve = Curve { label: String::new(), ..curve(frame, 0) };
            return self.curves(title, std::slice::from_ref(frame), values, vec![curve]);
        };
        Figure {
            title,
            x: plane.axis(0),
            y: plane.axis(1),
            aspect: Some(plane.aspect()),
            content: Content::Map {
                colours: values,
                columns: *columns,
                values: frame.values.clone(),
                arrows: frame.arrows.clone(),
            },
        }
    }

    fn curves(
        &self,
        title: String,
        frames: &[Samples],
        values: Axis,
        curves: Vec<Curve>,
    ) -> Figure {
        let x = match self {
            Self::Line(line, _) => line.axis(0),
            _ => Axis::linear("unknown").covering(extent(frames[0].positions.iter().copied())),
        };
        Figure { title, x, y: values.padded(0.04), aspect: None, content: Content::Curves(curves) }
    }

    fn caption(&self) -> String {
        match self {
            Self::Plane(section, _) | Self::Line(section, _) | Self::Histories(Some(section)) => {
                section.caption()
            }
            _ => String::new(),
        }
    }
}

/// The part within a plane of a vector with these `components`, at evenly spaced points.
fn arrows_on(plane: &Section, system: &System, components: &[Vec<f64>]) -> Result<Vec<Arrow>> {
    let [columns, rows] = [plane.aspect(), plane.aspect().recip()]
        .map(|share| (ARROWS as f64 * share.min(1.0)).round() as usize);
    let centre = |k: usize, count: usize| (k as f64 + 0.5) / count as f64;
    let points: Vec<_> = (0..columns * rows)
        .map(|at| plane.point([centre(at % columns, columns), centre(at / columns, rows)]))
        .collect();
    let (x, y) = (plane.axes()[0], plane.axes()[1]);
    let vectors = system
        .evaluate(&components[x], &points)?
        .into_iter()
        .zip(system.evaluate(&components[y], &points)?);
    Ok(points.iter().zip(vectors).map(|(point, vector)| [(point[x], point[y]), vector]).collect())
}

/// The range of the samples. If they are constant, it is wide enough to hide their round-off.
fn value_axis(frames: &[Samples]) -> Axis {
    let values = frames.iter().flat_map(|frame| &frame.values);
    let range = extent(values.map(|value| value.clamp(-LARGEST_VALUE, LARGEST_VALUE)));
    let (own, axis) =
        (range.end.max(-range.start), Axis::linear(frames[0].name.as_deref().unwrap_or("u")));
    let size = frames.iter().map(|frame| SMALLEST_SECTION * frame.size).fold(own, f64::max);
    if range.end - range.start > (CONSTANT * size).max(1e-290) {
        return axis.covering(range);
    }
    let margin = if size > 1e-280 { 0.05 * size } else { 0.5 };
    axis.covering(range.start - margin..range.end + margin)
}

fn curve(frame: &Samples, colour: usize) -> Curve {
    let points = frame.positions.iter().copied().zip(frame.values.iter().copied()).collect();
    Curve { label: frame.label.clone(), colour, style: Style::Line, points }
}

fn initial_curve(frame: &Samples) -> Curve {
    const GREY: usize = 7;
    Curve { style: Style::Dashed, ..curve(frame, GREY) }
}

/// Each unknown up to the time `until`, on axes that hold all frames.
fn histories(caption: String, frames: &[Samples], until: f64) -> Figure {
    let (count, past) =
        (frames[0].values.len(), frames.partition_point(|frame| frame.time <= until));
    let curve = |unknown: usize| {
        let points: Vec<_> =
            frames[..past].iter().map(|frame| (frame.time, frame.values[unknown])).collect();
        let label = if count > 1 { format!("u[{unknown}]") } else { String::new() };
        Curve { label, colour: unknown, style: Style::Line, points: envelope(&points) }
    };
    Figure {
        title: format!("{}{caption}", frames[0].subject()),
        x: Axis::linear("t").covering(frames[0].time..frames[frames.len() - 1].time),
        y: value_axis(frames).padded(0.04),
        aspect: None,
        content: Content::Curves((0..count).map(curve).collect()),
    }
}

/// Thins a long curve to the ends and the extremes of each short stretch, so that no peak is lost.
fn envelope(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let extremes = |stretch: &[(f64, f64)]| {
        let by_value = |a: &usize, b: &usize| stretch[*a].1.total_cmp(&stretch[*b].1);
        let all = 0..stretch.len();
        let found =
            [Some(0), all.clone().min_by(by_value), all.max_by(by_value), Some(stretch.len() - 1)];
        let mut kept: Vec<_> = found.into_iter().flatten().collect();
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|index| stretch[index]).collect::<Vec<_>>()
    };
    points.chunks(points.len().div_ceil(CURVE_SAMPLES).max(1)).flat_map(extremes).collect()
}
