//! The output of a stepper: the times at which the solution is wanted, and the sink that gets it.

use std::ops::ControlFlow;

use dgsem::{Error, TimeGrid, limits};

/// The times at which the solution is wanted.
///
/// ```
/// use stmg::Times;
/// use stmg::dgsem::TimeGrid;
///
/// // Two slabs of degree 2 have their nodes at their ends and in their middles.
/// let grid = TimeGrid::new(2.0, 2, 2)?;
/// assert!(Times::All.iter(&grid).eq([0.0, 0.5, 1.0, 1.0, 1.5, 2.0]));
/// assert!(Times::Distinct.iter(&grid).eq([0.0, 0.5, 1.0, 1.5, 2.0]));
/// assert!(Times::Frames(3).iter(&grid).eq([0.0, 1.0, 2.0]));
/// assert!(Times::At(vec![2.5]).check(&grid).is_err());
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub enum Times {
    /// The end time alone.
    #[default]
    Last,
    /// Every time node. Where two slabs meet, both values.
    All,
    /// Every time node. Where two slabs meet, the earlier slab's value.
    Distinct,
    /// So many equally spaced times, both ends included; at least 2. The first has the initial
    /// values.
    Frames(usize),
    /// These times, in ascending order, from the polynomial of the slab that holds each. The start
    /// time gives the initial values, which the first slab meets only weakly.
    At(Vec<f64>),
}

/// The solution at one time.
///
/// ```
/// use std::ops::ControlFlow;
/// use stmg::dgsem::{SemiDiscrete, TimeGrid, sprs::CsMat};
/// use stmg::{Frame, Method, Solver, Stream, Times};
///
/// // u' = −u, at times between the nodes.
/// let one = CsMat::eye(1);
/// let decay = SemiDiscrete::from_matrices(&one, &one)?.initial(vec![1.0]);
/// let system = decay.discretize(TimeGrid::new(1.0, 10, 4)?)?;
/// let stream = Stream::new().times(Times::At(vec![0.123, 0.789]));
/// let mut errors = Vec::new();
/// Solver::new(Method::March).stepper(&system, stream)?.run(&mut |frame: Frame| {
///     errors.push(frame.values[0] - (-frame.time).exp());
///     ControlFlow::Continue(())
/// })?;
/// assert!(errors.len() == 2 && errors.iter().all(|error| error.abs() < 1e-7));
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// Its number among the frames, from 0.
    pub index: usize,
    /// The time.
    pub time: f64,
    /// In the order of [`System::nodes`](dgsem::System::nodes).
    pub values: &'a [f64],
}

/// What a [`Stepper`](crate::Stepper) hands its results to. A closure that takes a [`Frame`] is
/// one.
///
/// ```
/// use std::ops::ControlFlow;
/// use stmg::dgsem::SineProblem;
/// use stmg::{Frame, Method, Sink, Solver, Stream, Times};
///
/// /// Stops once the first node has fallen below −½.
/// struct Crossing(Option<f64>);
///
/// impl Sink for Crossing {
///     fn frame(&mut self, frame: Frame) -> ControlFlow<()> {
///         self.0 = (frame.values[0] < -0.5).then_some(frame.time);
///         self.0.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
///     }
/// }
///
/// let system = SineProblem::new(1, 100, 100, 1.0).discretize()?;
/// let stream = Stream::new().times(Times::Frames(11));
/// let mut stepper = Solver::new(Method::March).stepper(&system, stream)?;
/// let mut crossing = Crossing(None);
/// stepper.run(&mut crossing)?;
/// assert_eq!(crossing.0, Some(0.2));
/// # Ok::<(), stmg::Error>(())
/// ```
pub trait Sink {
    /// Gets the frames in order, on rank 0. With ranks in space, each of the first group gets its
    /// [part](dgsem::System::part). `Break` pauses the stepper, on all ranks.
    fn frame(&mut self, frame: Frame) -> ControlFlow<()>;

    /// Hears of each iteration within a window, with its residual relative to the first.
    fn iteration(&mut self, _iteration: usize, _residual: f64) {}

    /// Hears how many slabs are solved, after each window.
    fn progress(&mut self, _slabs: usize) {}

    /// Hears up to which time that is, just before. Where slabs are chosen, only this tells how much is left.
    fn reached(&mut self, _time: f64) {}
}

impl<F: FnMut(Frame) -> ControlFlow<()>> Sink for F {
    fn frame(&mut self, frame: Frame) -> ControlFlow<()> {
        self(frame)
    }
}

/// The time of a frame, and how to interpolate there.
pub(crate) struct FrameTime {
    pub time: f64,
    pub slab: usize,
    /// The weight of each of the slab's time nodes, unless the frame is the initial values.
    pub weights: Option<Vec<f64>>,
}

impl Times {
    /// Fails unless the times suit these slabs.
    pub fn check(&self, grid: &TimeGrid) -> dgsem::Result<()> {
        match self {
            Self::Frames(_) | Self::At(_) if grid.is_steady() => {
                let name = if let Self::At(_) = self { "times" } else { "frames" };
                Err(Error::invalid(name, "given", "left out for a steady state, which has no time"))
            }
            Self::Frames(count) => {
                limits::check("frames", *count, 2..=*limits::SLABS.end()).map(drop)
            }
            Self::At(times) => {
                if let Some(outside) = times.iter().find(|&&time| grid.locate(time).is_none()) {
                    return Err(Error::invalid(
                        "times",
                        outside,
                        format!("from {} to {}", grid.start_time(), grid.end_time()),
                    ));
                }
                match times.windows(2).find(|pair| pair[0] > pair[1]) {
                    Some(pair) => Err(Error::invalid(
                        "times",
                        format!("{} before {}", pair[0], pair[1]),
                        "ascending",
                    )),
                    None => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }

    /// Whether they are the time nodes of slabs that are yet to be chosen. Their [`count`](Self::count) is then
    /// not known.
    pub fn are_open(&self, grid: &TimeGrid) -> bool {
        grid.accuracy().is_some() && matches!(self, Self::All | Self::Distinct)
    }

    /// The number of frames.
    pub fn count(&self, grid: &TimeGrid) -> usize {
        let degree = grid.element().degree();
        match self {
            Self::Last => 1,
            Self::Distinct if degree > 0 => grid.slabs() * degree + 1,
            Self::All | Self::Distinct => grid.slabs() * (degree + 1),
            Self::Frames(count) => *count,
            Self::At(times) => times.len(),
        }
    }

    /// The time of each frame.
    pub fn iter<'a>(&'a self, grid: &'a TimeGrid) -> impl Iterator<Item = f64> + 'a {
        (0..self.count(grid)).filter_map(|index| Some(self.frame_time(grid, index)?.time))
    }

    pub(crate) fn frame_time(&self, grid: &TimeGrid, index: usize) -> Option<FrameTime> {
        let (element, degree) = (grid.element(), grid.element().degree());
        let at_node = |slab: usize, node: usize| {
            let weights = (0..=degree).map(|other| f64::from(other == node)).collect();
            Some(FrameTime { time: grid.times(slab).nth(node)?, slab, weights: Some(weights) })
        };
        let at_time = |time: f64| {
            grid.locate(time).map(|(slab, within)| FrameTime {
                time,
                slab,
                weights: (within > -1.0).then(|| element.basis_at(within)),
            })
        };
        match self {
            _ if index >= self.count(grid) => None,
            Self::Last => at_node(grid.slabs() - 1, degree),
            Self::Distinct if degree > 0 && index > 0 => {
                at_node((index - 1) / degree, (index - 1) % degree + 1)
            }
            Self::All | Self::Distinct => at_node(index / (degree + 1), index % (degree + 1)),
            Self::Frames(count) if index + 1 == *count => at_time(grid.end_time()),
            Self::Frames(count) => at_time(
                grid.start_time()
                    + index as f64 / (count - 1) as f64 * (grid.end_time() - grid.start_time()),
            ),
            Self::At(times) => at_time(times[index]),
        }
    }
}
