//! The solution as VTK unstructured grids.
//!
//! Each cell has its own points, so jumps survive. From degree 2 on, cells are Lagrange cells,
//! whose points are equally spaced: the polynomial is evaluated there, which loses nothing.

use std::io::{self, Write};

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use dgsem::{Element, Grid, System};

use super::escape;
use super::target::{Staged, Target};
use crate::failure::{Failure, Result};

pub(crate) fn stage_one(
    target: &Target,
    system: &System,
    time: f64,
    values: &[f64],
) -> Result<Staged> {
    let mesh = Mesh::new(target, system)?;
    target.stage(|out| mesh.write(out, time, values))
}

/// The frames `NAME_0000.vtu`, … and, last, `NAME.pvd`, which lists them.
pub(crate) fn stage_series(
    target: &Target,
    system: &System,
    times: &[f64],
    frames: impl Iterator<Item = Vec<f64>>,
) -> Result<Vec<Staged>> {
    let mesh = Mesh::new(target, system)?;
    let stem = target.path().file_stem().unwrap_or_default().to_string_lossy();
    let mut index = String::from(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n",
    );
    let mut files = Vec::new();
    for (frame, (&time, values)) in times.iter().zip(frames).enumerate() {
        let name = format!("{stem}_{frame:04}.vtu");
        files.push(
            Target::new(&target.path().with_file_name(&name))?
                .stage(|out| mesh.write(out, time, &values))?,
        );
        index +=
            &format!("<DataSet timestep=\"{time:?}\" part=\"0\" file=\"{}\"/>\n", escape(&name));
    }
    files.push(target.stage_bytes((index + "</Collection>\n</VTKFile>\n").as_bytes())?);
    Ok(files)
}

struct Mesh<'a> {
    grid: &'a Grid,
    element: &'a Element,
    /// The degree of the cells written; degree 0 is a constant on linear cells.
    order: usize,
    /// The points of a cell in VTK's order, as indices per axis.
    points: Vec<[usize; 3]>,
}

impl<'a> Mesh<'a> {
    fn new(target: &Target, system: &'a System) -> Result<Self> {
        let mesh = system.grid().zip(system.space_element());
        let (grid, element) =
            mesh.ok_or_else(|| Failure::cannot_write(target.path(), "the problem has no mesh"))?;
        let order = element.degree().max(1);
        Ok(Self { grid, element, order, points: vtk_order(grid.dim(), order) })
    }

    fn write(&self, out: &mut impl Write, time: f64, values: &[f64]) -> io::Result<()> {
        let (cells, per_cell): (usize, _) = (self.grid.cells().iter().product(), self.points.len());
        let byte_order = if cfg!(target_endian = "big") { "BigEndian" } else { "LittleEndian" };
        // meshio reads no version above 1.0.
        writeln!(out, "<?xml version=\"1.0\"?>")?;
        writeln!(
            out,
            "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"{byte_order}\" header_type=\"UInt64\">"
        )?;
        writeln!(out, "<UnstructuredGrid>\n<FieldData>")?;
        array(out, r#"type="Float64" Name="TimeValue" NumberOfTuples="1""#, &[time])?;
        writeln!(
            out,
            "</FieldData>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{cells}\">",
            cells * per_cell
        )?;
        writeln!(out, "<PointData Scalars=\"u\">")?;
        array(out, r#"type="Float64" Name="u""#, &self.at_points(values))?;
        writeln!(out, "</PointData>\n<Points>")?;
        let positions: Vec<[f64; 3]> = (0..cells)
            .flat_map(|cell| self.points.iter().map(move |&point| self.position(cell, point)))
            .collect();
        array(out, r#"type="Float64" NumberOfComponents="3""#, &positions)?;
        writeln!(out, "</Points>\n<Cells>")?;
        array(
            out,
            r#"type="Int64" Name="connectivity""#,
            &(0..positions.len() as i64).collect::<Vec<_>>(),
        )?;
        array(
            out,
            r#"type="Int64" Name="offsets""#,
            &(1..=cells).map(|cell| (cell * per_cell) as i64).collect::<Vec<_>>(),
        )?;
        let cell_type: u8 =
            if self.order == 1 { [3, 9, 12] } else { [68, 70, 72] }[self.grid.dim() - 1];
        array(out, r#"type="UInt8" Name="types""#, &vec![cell_type; cells])?;
        writeln!(out, "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    }

    fn position(&self, mut cell: usize, point: [usize; 3]) -> [f64; 3] {
        let mut position = [0.0; 3];
        for (axis, &count) in self.grid.cells().iter().enumerate() {
            let fraction =
                ((cell % count) as f64 + point[axis] as f64 / self.order as f64) / count as f64;
            position[axis] =
                (1.0 - fraction) * self.grid.lower()[axis] + fraction * self.grid.upper()[axis];
            cell /= count;
        }
        position
    }

    fn at_points(&self, values: &[f64]) -> Vec<f64> {
        let dim = self.grid.dim();
        let reference =
            |point: &[usize; 3]| point.map(|index| 2.0 * index as f64 / self.order as f64 - 1.0);
        let bases: Vec<_> = self
            .points
            .iter()
            .map(|point| cell_basis(self.element, &reference(point)[..dim]))
            .collect();
        let cells = values.chunks(bases[0].len());
        cells
            .flat_map(|cell| {
                bases.iter().map(move |basis| basis.iter().zip(cell).map(|(a, b)| a * b).sum())
            })
            .collect()
    }
}

/// The value of each basis function of a cell at a point of the reference cell.
pub(crate) fn cell_basis(element: &Element, point: &[f64]) -> Vec<f64> {
    point.iter().fold(vec![1.0], |inner, &x| {
        element
            .basis_at(x)
            .into_iter()
            .flat_map(|outer| inner.iter().map(move |value| outer * value))
            .collect()
    })
}

fn array<T: bytemuck::Pod>(out: &mut impl Write, attributes: &str, values: &[T]) -> io::Result<()> {
    write!(out, "<DataArray {attributes} format=\"binary\">")?;
    let mut encoder = EncoderWriter::new(&mut *out, &STANDARD);
    encoder.write_all(&(size_of_val(values) as u64).to_ne_bytes())?;
    encoder.write_all(bytemuck::cast_slice(values))?;
    writeln!(encoder.finish()?, "</DataArray>")
}

/// Corners, then the inner points of edges, faces and the volume, as in files of version 1.0.
fn vtk_order(dim: usize, order: usize) -> Vec<[usize; 3]> {
    // Per axis: `0` and `1` are the ends, and `i` runs over the inner points.
    let parts = [
        "000 100 i00",
        "000 100 110 010 i00 1i0 i10 0i0 ii0",
        "000 100 110 010 001 101 111 011 i00 1i0 i10 0i0 i01 1i1 i11 0i1 00i 10i 01i 11i 0ii 1ii i0i i1i ii0 ii1 iii",
    ];
    let mut points = Vec::new();
    for part in parts[dim - 1].split(' ') {
        let range = |axis: usize| match part.as_bytes()[axis] {
            b'0' => 0..1,
            b'1' => order..order + 1,
            _ => 1..order,
        };
        for k in range(2) {
            for j in range(1) {
                points.extend(range(0).map(|i| [i, j, k]));
            }
        }
    }
    points
}
