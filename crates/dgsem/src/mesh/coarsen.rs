//! Coarser meshes of the same box.
//!
//! A smoother that goes cell by cell leaves an error smooth only along the axes on which a cell is
//! shortest. So multigrid in space joins only cells that are about as short as the shortest, on any
//! axis, and leaves the others for a later level. That is conditional semi-coarsening; see
//! Trottenberg, Oosterlee and Schüller (2001), *Multigrid*, section 5.1.

use std::ops::Range;

use super::{Grid, Mesh};

/// Cells are joined unless they are this much longer than the shortest.
const STRETCH: f64 = 1.5;

impl Grid {
    /// With pairs of cells joined on each axis, where their mean width is at most its `longest`. A
    /// uniform axis stays so, and after an odd count its cells straddle the fine ones.
    fn coarsened(&self, longest: [f64; 3]) -> Self {
        let mut grid = self.clone();
        for (axis, &count) in self.cells().iter().enumerate() {
            if !self.is_graded(axis) {
                grid.cells[axis] =
                    count.div_ceil(1 + usize::from(self.width(axis) <= longest[axis]));
                continue;
            }
            let next = |&index: &usize| {
                let joins = index + 2 <= count && self.pair_width(axis, index) <= longest[axis];
                (index < count).then_some(index + 1 + usize::from(joins))
            };
            let kept = std::iter::successors(Some(0), next);
            grid = grid.with_faces(axis, kept.map(|index| self.face(axis, index)).collect());
        }
        grid
    }

    fn pair_width(&self, axis: usize, index: usize) -> f64 {
        self.cell_width(axis, index).midpoint(self.cell_width(axis, index + 1))
    }

    /// With only the shortest cells joined, where lengths on each axis count in its own unit.
    pub(crate) fn semi_coarsened(&self, units: [f64; 3]) -> Self {
        let pairs = |axis: usize| {
            let count =
                if self.is_graded(axis) { self.cells[axis] } else { self.cells[axis].min(2) };
            (0..count - 1).map(move |index| self.pair_width(axis, index) / units[axis])
        };
        let shortest = (0..self.dim).flat_map(pairs).fold(f64::INFINITY, f64::min);
        self.coarsened(units.map(|unit| STRETCH * shortest * unit))
    }

    /// The cells of this grid and of all its semi-coarsened ones, over its own.
    pub(crate) fn hierarchy_size(&self, units: [f64; 3]) -> f64 {
        let count = |grid: &Self| grid.cells.iter().map(|&cells| cells as f64).product::<f64>();
        let levels = std::iter::successors(Some(self.clone()), |grid| {
            (count(grid) > 1.0).then(|| grid.semi_coarsened(units))
        });
        levels.map(|grid| count(&grid)).sum::<f64>() / count(self)
    }
}

impl Mesh {
    /// The mesh with half as many cells on every axis, rounding up.
    pub(crate) fn halved(&self) -> Self {
        self.on(self.grid.coarsened([f64::INFINITY; 3]))
    }

    /// The mesh of a coarser grid. Once that has fewer layers than ranks, every rank has all of them.
    pub(crate) fn on(&self, grid: Grid) -> Self {
        let whole = Self { grid, ..self.clone() }.whole();
        whole.clone().shared(&self.ranks).unwrap_or(whole)
    }

    /// The cells on `axis` of `other`, a coarser or finer mesh, that share some length with `range`.
    /// Both are counted in the whole grid.
    pub(crate) fn overlap(&self, axis: usize, range: Range<usize>, other: &Self) -> Range<usize> {
        let (own, theirs) = (self.grid.cells[axis], other.grid.cells[axis]);
        if !self.grid.is_graded(axis) && !other.grid.is_graded(axis) {
            return range.start * theirs / own..(range.end * theirs).div_ceil(own);
        }
        // The cells are nested, so the middles of the outer ones tell, without regard to rounding.
        let holding = |index: usize| {
            other.grid.cells_up_to(axis, self.grid.at(axis, index as f64 + 0.5)) as usize
        };
        let face = |index: usize| {
            other.grid.cells_up_to(axis, self.grid.face(axis, index)).round() as usize
        };
        match own > theirs {
            true => holding(range.start)..holding(range.end - 1) + 1,
            false => face(range.start)..face(range.end),
        }
    }
}
