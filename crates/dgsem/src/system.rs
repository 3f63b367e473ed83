//! The discrete space-time problem, and what can be computed from its values at one time.

use std::fmt;
use std::ops::Range;

use sprs::CsMat;

use crate::mesh::Mesh;
use crate::slab::{Chain, Strips};
use crate::{Element, Error, Grid, Point, Result, SpaceRanks, TimeGrid};

/// A point this many cell widths outside the box counts as on its wall, since its coordinates may
/// have been rounded.
const WALL_TOLERANCE: f64 = 1e-9;

/// A space-time system `L u = b`, held without its matrix. Cloning is cheap.
///
/// Spatial unknowns of a problem on a grid are numbered by cell, then by node within the
/// cell, both with `x` running fastest, and then by [name](Self::unknowns) if there are several.
/// On several [ranks in space](crate::SpaceRanks), each has a
/// [`part`](Self::part) of them, and all vectors, nodes and counts at one time are those of that part.
///
/// ```
/// use dgsem::{Advection, Grid, TimeGrid};
///
/// let grid = Grid::new(&[0.0], &[1.0], &[2])?;
/// let system = Advection::new(grid, 1).velocity([1.0]).discretize(TimeGrid::new(2.0, 8, 2)?)?;
///
/// // Each of the two cells has its own node at x = 0.5.
/// let x: Vec<f64> = system.nodes().unwrap().iter().map(|point| point[0]).collect();
/// assert_eq!(x, [0.0, 0.5, 0.5, 1.0]);
/// assert_eq!(system.dofs(), 8 * 3 * 4);
///
/// // The flow crosses half a cell in a slab, and the box in four.
/// assert_eq!((system.cfl(), system.lifetime()), (Some(0.5), 4.0));
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Clone)]
pub struct System {
    pub(crate) chain: Chain,
    pub(crate) rates: Rates,
    pub(crate) warnings: Vec<String>,
}

/// How fast things happen on a grid, each as one over a time. Without a grid they are zero.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Rates {
    /// The most cells that the flow crosses on one axis.
    pub crossing: f64,
    /// That at which an error leaves the box or diffuses.
    pub damping: f64,
    /// The fastest that a reaction lets the solution grow.
    pub growth: f64,
    /// About the explicit steps that are needed.
    pub explicit: f64,
    /// Whether there is any diffusion.
    pub diffuses: bool,
}

/// What the cost model needs to know of a problem.
#[derive(Debug, Clone, Copy, Default)]
pub struct Outline {
    /// The cells on the last axis.
    pub layers: usize,
    /// The unknowns of a slab, over all ranks.
    pub slab_values: f64,
    /// The strips of marching's wavefront, without ranks in space.
    pub strips: usize,
    /// Whether the paper's sweeps apply, likewise.
    pub is_constant_flow: bool,
    /// Whether all slabs have the same matrix.
    pub is_steady: bool,
    /// See [`System::is_nonlinear`].
    pub is_nonlinear: bool,
    /// Whether the limiter runs.
    pub has_bounds: bool,
    /// Whether it is a problem on a box.
    pub has_grid: bool,
    /// See [`System::cfl`].
    pub cfl: f64,
    /// See [`System::lifetime`].
    pub lifetime: f64,
    /// The logarithm of the most that the solution grows in a slab.
    pub growth: f64,
}

/// What is worth knowing of the values at one time.
///
/// ```
/// use dgsem::{Advection, Grid, TimeGrid};
///
/// // x² from 0 to 3, whose integral is 9.
/// let grid = Grid::new(&[0.0], &[3.0], &[2])?;
/// let system = Advection::new(grid, 2).discretize(TimeGrid::new(1.0, 1, 1)?)?;
/// let values: Vec<f64> = system.nodes().unwrap().iter().map(|[x, _, _]| x * x).collect();
/// let measures = system.measure(&values)?;
/// assert!((measures.integral.unwrap() - 9.0).abs() < 1e-14);
/// assert_eq!((measures.minimum, measures.maximum), (0.0, 9.0));
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct Measures {
    /// Over the true volume, by quadrature at the nodes, if there is a grid.
    pub integral: Option<f64>,
    /// The smallest value.
    pub minimum: f64,
    /// The largest value.
    pub maximum: f64,
}

impl System {
    /// The number of unknowns in space and time, over all ranks.
    pub fn dofs(&self) -> usize {
        self.time_grid().slabs()
            * self.chain.operator().time_nodes()
            * self.chain.operator().whole_size()
    }

    /// Which of the unknowns at one time this rank holds. Without ranks in space, that is all.
    pub fn part(&self) -> Range<usize> {
        self.part_of(self.space_ranks().rank())
    }

    /// The same for any rank of the group.
    #[doc(hidden)]
    pub fn part_of(&self, rank: usize) -> Range<usize> {
        let Some(mesh) = self.mesh() else { return 0..self.space_dofs() };
        let (layers, len) =
            (mesh.ranks.share(rank, mesh.layer_count()), mesh.layer_cells() * mesh.cell_len());
        layers.start * len * self.unknown_count()..layers.end * len * self.unknown_count()
    }

    /// The ranks that share each slab.
    pub fn space_ranks(&self) -> &SpaceRanks {
        &self.chain.operator().team().ranks
    }

    /// The number of unknowns at one time.
    pub fn space_dofs(&self) -> usize {
        self.chain.operator().size()
    }

    /// The slabs.
    pub fn time_grid(&self) -> &TimeGrid {
        self.chain.time()
    }

    /// The grid, unless the problem's space came discretised.
    pub fn grid(&self) -> Option<&Grid> {
        self.mesh().map(|mesh| &mesh.grid)
    }

    /// The spatial element of a problem on a grid.
    pub fn space_element(&self) -> Option<&Element> {
        self.mesh().map(|mesh| &mesh.element)
    }

    /// The position of each spatial unknown of a problem on a grid.
    pub fn nodes(&self) -> Option<Vec<Point>> {
        let mesh = self.mesh()?.unmirrored();
        let mut points = Vec::with_capacity(mesh.size());
        mesh.push_exact_points(0..mesh.cell_count(), mesh.at_nodes(), &mut points);
        Some(points)
    }

    /// The same for the unknowns of all ranks, one at a time.
    #[doc(hidden)]
    pub fn all_nodes(&self) -> Option<impl Iterator<Item = Point> + use<>> {
        let mesh = self.mesh()?.whole().unmirrored();
        Some((0..mesh.cell_count()).flat_map(move |cell| {
            let mut points = Vec::with_capacity(mesh.cell_len());
            mesh.push_exact_points(cell..cell + 1, mesh.at_nodes(), &mut points);
            points
        }))
    }

    /// The largest `|velocity| Δt / Δx` on any axis of a problem on a grid.
    pub fn cfl(&self) -> Option<f64> {
        self.mesh()
            .filter(|_| !self.time_grid().is_steady())
            .map(|_| self.rates.crossing * self.time_grid().step())
    }

    /// About how many slabs an error lasts in a problem on a grid, until it has left the box or
    /// diffusion has damped it by `e`. This is infinite where neither is known to happen.
    pub fn lifetime(&self) -> f64 {
        1.0 / (self.rates.damping * self.time_grid().step())
    }

    /// The matrix `L` and the vector `b`, with unknowns ordered by slab, then spatial unknown,
    /// then time node. No solver needs this.
    ///
    /// ```
    /// use dgsem::sprs::CsMat;
    /// use dgsem::{SemiDiscrete, TimeGrid};
    ///
    /// // Two steps of backward Euler for u' + u = 0: 1.5 u¹ = 3, and 1.5 u² − u¹ = 0.
    /// let one = CsMat::eye(1);
    /// let problem = SemiDiscrete::from_matrices(&one, &one)?.initial(vec![3.0]);
    /// let (matrix, rhs) = problem.discretize(TimeGrid::new(1.0, 2, 0)?)?.assemble()?;
    /// let entries: Vec<_> = matrix.iter().map(|(&entry, place)| (place, entry)).collect();
    /// assert_eq!(entries, [((0, 0), 1.5), ((1, 0), -1.0), ((1, 1), 1.5)]);
    /// assert_eq!(rhs, [3.0, 0.0]);
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn assemble(&self) -> Result<(CsMat<f64>, Vec<f64>)> {
        if self.space_ranks().is_shared() {
            return Err(Error::invalid(
                "space_ranks",
                self.space_ranks().size(),
                "1 to assemble the matrix",
            ));
        }
        crate::assemble::system(&self.chain)
    }

    /// The integral and the range of the values at one time. All ranks of a slab must call it.
    pub fn measure(&self, values: &[f64]) -> Result<Measures> {
        let ranks = self.space_ranks();
        self.check_is_scalar()?;
        ranks.agree(check_len(values, self.space_dofs()))?;
        let integral = self.mesh().map(|mesh| {
            let (weights, count) = (mesh.volumes(), mesh.cell_count().isqrt());
            // Summing in two stages keeps the rounding of a long sum out of a mass balance.
            let cells = |(run, values): (usize, &[f64])| {
                values.iter().zip(weights.starting_at(run * count)).map(|(u, w)| u * w).sum::<f64>()
            };
            ranks.sum(values.chunks(mesh.cell_len() * count).enumerate().map(cells).sum())
        });
        let range = |(low, high): (f64, f64), &value: &f64| (low.min(value), high.max(value));
        let (minimum, maximum) = values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), range);
        Ok(Measures { integral, minimum: ranks.min(minimum), maximum: ranks.max(maximum) })
    }

    /// The polynomials with these nodal values, at `points` of the grid's box. A point on a face
    /// belongs to the upper cell, also if rounding has put it just below that face. All ranks of a
    /// slab must call it with the same points.
    ///
    /// ```
    /// use dgsem::{Advection, Grid, TimeGrid};
    ///
    /// // The values rise from 0 to 4 in the first cell, and jump to 7 in the second.
    /// let grid = Grid::new(&[0.0], &[2.0], &[2])?;
    /// let system = Advection::new(grid, 1).discretize(TimeGrid::new(1.0, 1, 1)?)?;
    /// let points = [[0.25, 0.0, 0.0], [1.0, 0.0, 0.0]];
    /// assert_eq!(system.evaluate(&[0.0, 4.0, 7.0, 7.0], &points)?, [1.0, 7.0]);
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn evaluate(&self, values: &[f64], points: &[Point]) -> Result<Vec<f64>> {
        self.evaluate_rounded(values, points, None)
    }

    /// The same for points that are rounded as those of `their_grid` are. That grid's samples of a
    /// face lie just inside their cell, and stay on that side.
    #[doc(hidden)]
    pub fn evaluate_rounded(
        &self,
        values: &[f64],
        points: &[Point],
        their_grid: Option<&Grid>,
    ) -> Result<Vec<f64>> {
        self.check_is_scalar()?;
        self.space_ranks().agree(check_len(values, self.space_dofs()))?;
        let no_grid = || {
            Error::invalid("the problem", "without a grid", "on a grid to have values at points")
        };
        let mesh @ Mesh { grid, element, .. } = self.mesh().ok_or_else(no_grid)?;
        let first = mesh.layers().start * mesh.layer_cells();
        let at = |point: &Point| {
            let (mut cell, mut within) = (0_usize, [0.0; 3]);
            for (axis, &count) in grid.cells().iter().enumerate().rev() {
                let position = grid.cells_up_to(axis, point[axis]);
                let tolerance =
                    WALL_TOLERANCE * grid.width(axis) / grid.width_at(axis, point[axis]);
                if !(-tolerance..=count as f64 + tolerance).contains(&position) {
                    let expected = format!("from {} to {}", grid.lower[axis], grid.upper[axis]);
                    return Err(Error::invalid(["x", "y", "z"][axis], point[axis], expected));
                }
                let reach =
                    0.5 * their_grid.unwrap_or(grid).inset(axis) / grid.width_at(axis, point[axis]);
                let index = ((position + reach) as usize).min(count - 1);
                (cell, within[axis]) =
                    (cell * count + index, 2.0 * (position - index as f64) - 1.0);
            }
            let Some(cell) = cell.checked_sub(first).filter(|&cell| cell < mesh.cell_count())
            else {
                return Ok(0.0);
            };
            let basis = element.tensor_basis_at(&within[..grid.dim()]);
            Ok(basis.iter().zip(&values[cell * basis.len()..]).map(|(l, u)| l * u).sum())
        };
        let mut found: Vec<f64> = points.iter().map(at).collect::<Result<_>>()?;
        mesh.ranks.reduce(&mut found, |a, b| a + b);
        Ok(found)
    }

    /// What was suspect when the problem was discretised.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The same problem on other slabs, which need not span its time. It shares all that was set up.
    #[doc(hidden)]
    #[must_use]
    pub fn on_slabs(&self, time: TimeGrid) -> Self {
        Self { chain: self.chain.on_slabs(time), ..self.clone() }
    }

    /// The same without its bounds.
    #[doc(hidden)]
    #[must_use]
    pub fn without_bounds(mut self) -> Self {
        self.chain.limiter = None;
        self
    }

    /// The share of each of this rank's nodes in the volume of the box, if there is one.
    #[doc(hidden)]
    pub fn volume_shares(&self) -> Option<Vec<f64>> {
        self.shares(&[])
    }

    /// The same in the integral of the capacity.
    #[doc(hidden)]
    pub fn mass_shares(&self) -> Result<Option<Vec<f64>>> {
        let capacity = self.space_ranks().agree(self.chain.data.capacity())?;
        Ok(self.shares(&capacity.unwrap_or_default()))
    }

    fn shares(&self, density: &[f64]) -> Option<Vec<f64>> {
        let mesh = self.mesh()?;
        let mut shares: Vec<f64> =
            mesh.volumes().starting_at(0).take(mesh.size()).copied().collect();
        shares.iter_mut().zip(density).for_each(|(share, density)| *share *= density);
        let total = mesh.ranks.sum(shares.iter().sum());
        shares.iter_mut().for_each(|share| *share /= total);
        Some(shares)
    }

    /// The problem as its solvers see it.
    #[doc(hidden)]
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// The logarithm of the most that a reaction lets the solution grow in one slab.
    #[doc(hidden)]
    pub fn growth(&self) -> f64 {
        self.rates.growth * self.time_grid().step()
    }

    /// What decides how it is best solved.
    #[doc(hidden)]
    pub fn outline(&self) -> Result<Outline> {
        let (operator, cells) = (self.chain.operator(), self.grid().map(Grid::cells));
        Ok(Outline {
            layers: cells.and_then(<[usize]>::last).copied().unwrap_or(1),
            slab_values: operator.whole_size() as f64 * operator.time_nodes() as f64,
            strips: if self.time_grid().is_fixed() { Strips::count_for(&self.chain)? } else { 1 },
            is_constant_flow: cells.is_some() && operator.is_dissipative(),
            is_steady: operator.is_steady(),
            is_nonlinear: self.is_nonlinear(),
            has_bounds: self.chain.limiter().is_some(),
            has_grid: cells.is_some(),
            cfl: self.cfl().unwrap_or(0.0),
            lifetime: self.lifetime(),
            growth: self.growth(),
        })
    }

    /// The most cells that the flow crosses in unit time.
    #[doc(hidden)]
    pub fn crossing_rate(&self) -> f64 {
        self.rates.crossing
    }

    /// Whether it is a problem on a grid that has diffusion.
    #[doc(hidden)]
    pub fn diffuses(&self) -> bool {
        self.rates.diffuses
    }

    /// About the steps that the explicit method needs to be stable.
    #[doc(hidden)]
    pub fn explicit_steps(&self) -> f64 {
        self.rates.explicit * (self.time_grid().end_time() - self.time_grid().start_time())
    }

    /// A stored node of a problem on a grid and a time, for messages.
    #[doc(hidden)]
    pub fn place(&self, node: usize, t: f64) -> Option<String> {
        self.mesh().map(|mesh| {
            mesh.place(
                mesh.roughly(mesh.sample_point(node / self.unknown_count(), mesh.at_nodes())),
                t,
            )
        })
    }

    /// The errors of stored values at the end time, by the nodes and by Gauss points.
    #[doc(hidden)]
    pub fn errors(&self, stored: &[f64]) -> Result<[Option<f64>; 2]> {
        self.chain.data.errors(stored)
    }

    fn mesh(&self) -> Option<&Mesh> {
        self.chain.mesh.as_ref()
    }
}

pub(crate) fn check_len(values: &[f64], expected: usize) -> Result<()> {
    match values.len() == expected {
        true => Ok(()),
        false => Err(Error::mismatch("the vector of values", values.len(), expected)),
    }
}

impl fmt::Debug for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut system = f.debug_struct("System");
        system.field("dofs", &self.dofs()).field("grid", &self.grid()).finish_non_exhaustive()
    }
}

/// Fails unless a system of `space_dofs` unknowns per time can be indexed, and `bytes` are free.
pub(crate) fn check_size(space_dofs: f64, time: &TimeGrid, bytes: f64) -> Result<()> {
    crate::memory::check_memory(bytes)?;
    let dofs = space_dofs * (time.slabs() * time.element().nodes().len()) as f64;
    if dofs > (isize::MAX >> 8) as f64 {
        let available = crate::available::available_memory();
        return Err(Error::OutOfMemory { needed: 8.0 * dofs, available });
    }
    Ok(())
}
