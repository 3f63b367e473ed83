//! The solution as VTK unstructured grids.
//!
//! Each cell has its own points, so jumps survive. From degree 2 on, cells are Lagrange cells,
//! whose points are equally spaced: the polynomial is evaluated there, which loses nothing.

use std::io::{self, BufReader, BufWriter, Read, Write};

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use dgsem::{Element, Grid, System};

use super::target::{Target, Temporary};
use crate::{Error, Result};

/// Cells in polar coordinates have at least this order, at which a quarter of a circle looks round.
const ROUND_ORDER: usize = 4;

pub(super) struct Mesh {
    grid: Grid,
    element: Element,
    /// The degree of the cells written; degree 0 is a constant on linear cells.
    order: usize,
    /// The points of a cell in VTK's order, as indices per axis.
    points: Vec<[usize; 3]>,
    names: Vec<String>,
    /// Several unknowns arrive together and are written in turn. They wait here, since a rank may
    /// have no room for the whole box.
    waiting: Option<Temporary>,
}

impl Mesh {
    pub(super) fn new(system: &System, target: &Target) -> Result<Self> {
        let Some((grid, element)) = system.grid().cloned().zip(system.space_element().cloned())
        else {
            return Err(Error::cannot_write(target.path(), "the problem has no mesh"));
        };
        let order = element.degree().max(if grid.is_angle(1) { ROUND_ORDER } else { 1 });
        let names = if system.unknowns().is_empty() {
            vec!["u".into()]
        } else {
            system.unknowns().to_vec()
        };
        let waiting = (names.len() > 1).then(|| target.folder_beside()).transpose()?;
        Ok(Self { points: vtk_order(grid.dim(), order), grid, element, order, names, waiting })
    }

    /// Writes a field of `count` points for each unknown.
    fn fields(
        &self,
        out: &mut impl Write,
        count: usize,
        values: &mut dyn Iterator<Item = f64>,
    ) -> io::Result<()> {
        writeln!(out, "<PointData Scalars=\"{}\">", super::escape(&self.names[0]))?;
        let mut field = |name: &str, values: &mut dyn Iterator<Item = f64>| {
            let attributes = format!(r#"type="Float64" Name="{}""#, super::escape(name));
            array(out, &attributes, count, self.at_points(values))
        };
        let Some(folder) = &self.waiting else { return field(&self.names[0], values) };
        let create = |index| folder.create_inside(index).map(BufWriter::new);
        let mut files: Vec<_> = (0..self.names.len()).map(create).collect::<io::Result<_>>()?;
        for (value, index) in values.zip((0..files.len()).cycle()) {
            files[index].write_all(&value.to_ne_bytes())?;
        }
        for (index, file) in files.into_iter().enumerate() {
            let len = file.into_inner()?.metadata()?.len() / 8;
            let (mut input, mut outcome) = (BufReader::new(folder.open_inside(index)?), Ok(()));
            let next = |_| {
                let mut bytes = [0; 8];
                outcome = input.read_exact(&mut bytes);
                outcome.is_ok().then(|| f64::from_ne_bytes(bytes))
            };
            field(&self.names[index], &mut (0..len).map_while(next))?;
            outcome?;
        }
        Ok(())
    }

    pub(super) fn write(
        &self,
        out: &mut impl Write,
        time: f64,
        values: &mut dyn Iterator<Item = f64>,
    ) -> io::Result<()> {
        let (cells, per_cell): (usize, _) = (self.grid.cells().iter().product(), self.points.len());
        let byte_order = if cfg!(target_endian = "big") { "BigEndian" } else { "LittleEndian" };
        // meshio reads no version above 1.0.
        writeln!(out, "<?xml version=\"1.0\"?>")?;
        writeln!(
            out,
            "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"{byte_order}\" header_type=\"UInt64\">"
        )?;
        writeln!(out, "<UnstructuredGrid>\n<FieldData>")?;
        array(out, r#"type="Float64" Name="TimeValue" NumberOfTuples="1""#, 1, [time].into_iter())?;
        writeln!(
            out,
            "</FieldData>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{cells}\">",
            cells * per_cell
        )?;
        self.fields(out, cells * per_cell, values)?;
        writeln!(out, "</PointData>\n<Points>")?;
        let positions = (0..cells)
            .flat_map(|cell| self.points.iter().map(move |&point| self.position(cell, point)));
        array(out, r#"type="Float64" NumberOfComponents="3""#, cells * per_cell, positions)?;
        writeln!(out, "</Points>\n<Cells>")?;
        array(out, r#"type="Int64" Name="connectivity""#, cells * per_cell, 0_i64..)?;
        array(
            out,
            r#"type="Int64" Name="offsets""#,
            cells,
            (1..).map(|cell| cell * per_cell as i64),
        )?;
        let cell_type: u8 =
            if self.order == 1 { [3, 9, 12] } else { [68, 70, 72] }[self.grid.dim() - 1];
        array(out, r#"type="UInt8" Name="types""#, cells, std::iter::repeat(cell_type))?;
        writeln!(out, "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    }

    fn position(&self, mut cell: usize, point: [usize; 3]) -> [f64; 3] {
        let mut position = [0.0; 3];
        for (axis, &count) in self.grid.cells().iter().enumerate() {
            position[axis] =
                self.grid.at(axis, (cell % count) as f64 + point[axis] as f64 / self.order as f64);
            cell /= count;
        }
        self.grid.position(position)
    }

    fn at_points(&self, values: &mut dyn Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        let dim = self.grid.dim();
        let reference =
            |point: &[usize; 3]| point.map(|index| 2.0 * index as f64 / self.order as f64 - 1.0);
        let bases: Vec<_> = self
            .points
            .iter()
            .map(|point| self.element.tensor_basis_at(&reference(point)[..dim]))
            .collect();
        let mut cell = vec![0.0; bases[0].len()];
        (0..bases.len()).cycle().map_while(move |point| {
            if point == 0 {
                cell.iter_mut().try_for_each(|slot| values.next().map(|value| *slot = value))?;
            }
            Some(bases[point].iter().zip(&cell).map(|(a, b)| a * b).sum())
        })
    }
}

/// Writes the first `count` of the `values`, without holding them all.
fn array<T: bytemuck::Pod>(
    out: &mut impl Write,
    attributes: &str,
    count: usize,
    values: impl Iterator<Item = T>,
) -> io::Result<()> {
    write!(out, "<DataArray {attributes} format=\"binary\">")?;
    let mut encoder = EncoderWriter::new(&mut *out, &STANDARD);
    encoder.write_all(&((count * size_of::<T>()) as u64).to_ne_bytes())?;
    let (mut values, mut batch) = (values.take(count), [T::zeroed(); 1024]);
    while let len @ 1.. =
        batch.iter_mut().zip(&mut values).map(|(slot, value)| *slot = value).count()
    {
        encoder.write_all(bytemuck::cast_slice(&batch[..len]))?;
    }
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
