//! The nodes of a wall, and the part of the wall that each belongs to.

use super::walls::{Part, Wall, Walls};
use crate::mesh::{Cells, Mesh, Side, with_batch};
use crate::{Error, Point, Result, TimeGrid};

/// The most slabs in which a transfer coefficient is probed for a change.
const PROBED_SLABS: usize = 256;

/// The *sites* are the face nodes on one wall of some cells, cell by cell.
pub(crate) struct WallSites {
    pub axis: usize,
    pub side: Side,
    /// The cells that touch the wall, and their places among all that were asked about.
    pub cells: Cells,
    pub places: Vec<usize>,
    /// The node of a cell at each site of its face.
    pub nodes: Vec<usize>,
    pub points: Vec<Point>,
    /// The number of each site's part.
    pub parts: Vec<usize>,
    walls: Walls,
    /// As the user names it. On a mirrored axis, that is not by `side`.
    pub wall: Wall,
}

impl WallSites {
    pub(crate) fn new(
        mesh: &Mesh,
        walls: &Walls,
        (axis, side): (usize, Side),
        cells: &Cells,
    ) -> Result<Self> {
        let places =
            if mesh.has_wall(axis, side) { touching(mesh, axis, side, cells) } else { Vec::new() };
        let cells = Cells::List(places.iter().map(|&place| cells.get(place)).collect());
        let named = if mesh.mirrored[axis] { side.opposite() } else { side };
        let (wall, mut points) = (Wall::of(axis, named), Vec::new());
        mesh.push_points(cells.iter(), mesh.at_face(axis, side), &mut points);
        let end = [mesh.grid.lower, mesh.grid.upper][named as usize][axis];
        points.iter_mut().for_each(|point| point[axis] = end);

        let (mut parts, mut values) = (vec![usize::MAX; points.len()], Vec::new());
        for (number, part) in walls.parts(wall).iter().enumerate() {
            let mut open: Vec<usize> =
                (0..points.len()).filter(|&site| parts[site] == usize::MAX).collect();
            for region in &part.regions {
                let there: Vec<Point> = open.iter().map(|&site| points[site]).collect();
                mesh.sample(&format!("`where` on {wall}"), region, &there, 0.0, &mut values)?;
                open = open
                    .into_iter()
                    .zip(&values)
                    .filter(|(_, applies)| **applies != 0.0)
                    .map(|(site, _)| site)
                    .collect();
            }
            open.into_iter().for_each(|site| parts[site] = number);
        }
        if let Some(site) = parts.iter().position(|&part| part == usize::MAX) {
            let place = mesh.timeless().place(points[site], 0.0);
            let expected = "given everywhere; end its list with a condition that has no `where`";
            return Err(Error::invalid(
                wall.name(),
                format!("without a condition at {place}"),
                expected,
            ));
        }
        let nodes = mesh.face_nodes(axis, side).into_iter().map(|(node, _)| node).collect();
        Ok(Self { axis, side, cells, places, nodes, points, parts, walls: walls.clone(), wall })
    }

    pub(crate) fn len(&self) -> usize {
        self.points.len()
    }

    pub(crate) fn part(&self, site: usize) -> &Part {
        &self.walls.parts(self.wall)[self.parts[site]]
    }

    /// A site's cell among those that touch the wall, and its node there.
    pub(crate) fn node(&self, site: usize) -> (usize, usize) {
        (site / self.nodes.len(), self.nodes[site % self.nodes.len()])
    }

    /// What a flux through a site is multiplied by in round coordinates.
    pub(crate) fn area(&self, mesh: &Mesh, site: usize) -> f64 {
        mesh.grid.area_factor(self.axis, self.points[site][0])
    }

    /// Overwrites `out` with the transfer coefficient at each site, times its area.
    pub(crate) fn transfers(&self, mesh: &Mesh, t: f64, out: &mut Vec<f64>) -> Result<()> {
        out.clear();
        out.resize(self.len(), 0.0);
        let role = [
            "the factor of u on x_lower",
            "the factor of u on x_upper",
            "the factor of u on y_lower",
            "the factor of u on y_upper",
            "the factor of u on z_lower",
            "the factor of u on z_upper",
        ][self.wall as usize];
        for (number, part) in self.walls.parts(self.wall).iter().enumerate() {
            let Some(transfer) = &part.transfer else { continue };
            let sites = (0..self.len()).filter(|&site| self.parts[site] == number);
            with_batch(|points, values| {
                points.extend(sites.clone().map(|site| self.points[site]));
                mesh.sample(role, transfer, points, t, values)?;
                sites
                    .zip(&*values)
                    .for_each(|(site, value)| out[site] = value * self.area(mesh, site));
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Whether those change in time. A field that does not say is compared with its start.
    pub(crate) fn transfers_change(&self, mesh: &Mesh, time: &TimeGrid) -> Result<bool> {
        let known = self
            .walls
            .parts(self.wall)
            .iter()
            .flat_map(|part| &part.transfer)
            .map(crate::Field::changes);
        if known.clone().any(|known| known == Some(true)) {
            return Ok(true);
        }
        let (mut first, mut later) = (Vec::new(), Vec::new());
        self.transfers(mesh, time.start_time(), &mut first)?;
        for t in time
            .spread_times(0..time.slabs(), PROBED_SLABS)
            .take_while(|_| known.clone().any(|known| known.is_none()))
        {
            self.transfers(mesh, t, &mut later)?;
            if later != first {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The places in `cells` of those at one end of an axis.
fn touching(mesh: &Mesh, axis: usize, side: Side, cells: &Cells) -> Vec<usize> {
    let (stride, count) = (mesh.cell_stride(axis), mesh.cells[axis]);
    let at = if side == Side::Lower { 0 } else { count - 1 };
    let Cells::Range(range) = cells else {
        return (0..cells.len()).filter(|&place| cells.get(place) / stride % count == at).collect();
    };
    let period = stride * count;
    let layers = (range.start / period..range.end.div_ceil(period))
        .map(|layer| layer * period + at * stride);
    let on_wall = layers.flat_map(|first| first.max(range.start)..(first + stride).min(range.end));
    on_wall.map(|cell| cell - range.start).collect()
}
