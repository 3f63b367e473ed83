//! The solution as VTK unstructured grids.
//!
//! Each cell has its own points, so jumps survive. From degree 2 on, cells are Lagrange cells,
//! whose points are equally spaced: the polynomial is evaluated there, which loses nothing.

use std::cell::Cell;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::ops::Range;

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use dgsem::{Element, Grid, Quantity, System};

use super::target::{Target, Temporary};
use crate::{Error, Result};

/// Cells in polar coordinates have at least this order, at which a quarter of a circle looks round.
const ROUND_ORDER: usize = 4;

/// What is written under one name.
struct Field {
    name: String,
    /// Its components, among the unknowns and then those of a law's quantities.
    channels: Range<usize>,
    is_vector: bool,
}

impl Field {
    /// Each unknown. A law adds the vector among its unknowns, and those of its quantities that are none.
    fn all(system: &System, dim: usize) -> Vec<Self> {
        let (names, count) = (system.unknowns(), system.unknown_count());
        let unknown = |k: usize| Self {
            name: names.get(k).map_or("u", String::as_str).into(),
            channels: k..k + 1,
            is_vector: false,
        };
        let (mut all, mut first): (Vec<_>, _) = ((0..count).map(unknown).collect(), 0);
        for quantity in system.quantities() {
            let (is_vector, len) =
                (matches!(quantity, Quantity::Vector(_)), quantity.components(dim));
            let conserved =
                names[first].strip_suffix("_x").filter(|_| is_vector).map(|name| (name, first));
            for (name, first) in conserved.into_iter().chain([(quantity.name(), count + first)]) {
                if all.iter().all(|field| field.name != name) {
                    all.push(Self { name: name.into(), channels: first..first + len, is_vector });
                }
            }
            first += len;
        }
        all
    }

    fn attributes(&self) -> String {
        let components = if self.is_vector { r#" NumberOfComponents="3""# } else { "" };
        format!(r#"type="Float64" Name="{}"{components}"#, super::escape(&self.name))
    }
}

pub(super) struct Mesh {
    grid: Grid,
    element: Element,
    /// The degree of the cells written; degree 0 is a constant on linear cells.
    order: usize,
    /// The points of a cell in VTK's order, as indices per axis.
    points: Vec<[usize; 3]>,
    system: System,
    fields: Vec<Field>,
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
        let fields = Field::all(system, grid.dim());
        let waiting = (fields.len() > 1).then(|| target.folder_beside()).transpose()?;
        Ok(Self {
            points: vtk_order(grid.dim(), order),
            grid,
            element,
            order,
            system: system.clone(),
            fields,
            waiting,
        })
    }

    /// Writes each field, with `count` points.
    fn fields(
        &self,
        out: &mut impl Write,
        count: usize,
        values: &mut dyn Iterator<Item = f64>,
    ) -> io::Result<()> {
        // Viewers start with the velocity, which is the last vector.
        let vector = self.fields.iter().rfind(|field| field.is_vector);
        let vectors = vector
            .map(|field| format!(" Vectors=\"{}\"", super::escape(&field.name)))
            .unwrap_or_default();
        writeln!(out, "<PointData Scalars=\"{}\"{vectors}>", super::escape(&self.fields[0].name))?;
        let Some(folder) = &self.waiting else {
            return array(out, &self.fields[0].attributes(), count, self.at_points(values));
        };
        let (unknowns, channels) =
            (self.system.unknown_count(), self.fields.iter().map(|field| field.channels.end).max());
        let create = |index| folder.create_inside(index).map(BufWriter::new);
        let mut files: Vec<_> =
            (0..channels.unwrap_or(0)).map(create).collect::<io::Result<_>>()?;
        let (mut node, mut len) = (vec![0.0; 2 * unknowns], 0);
        while node[..unknowns]
            .iter_mut()
            .zip(&mut *values)
            .map(|(slot, value)| *slot = value)
            .count()
            == unknowns
        {
            node.copy_within(..unknowns, unknowns);
            self.system.to_quantities(&mut node[unknowns..]);
            files
                .iter_mut()
                .zip(&node)
                .try_for_each(|(file, value)| file.write_all(&value.to_ne_bytes()))?;
            len += 1;
        }
        files.into_iter().try_for_each(|file| file.into_inner().map(drop))?;
        for field in &self.fields {
            let failure = Cell::new(None);
            let read = |channel| {
                let (mut input, failure) = (BufReader::new(folder.open_inside(channel)?), &failure);
                Ok(self.at_points((0..len).map_while(move |_| {
                    let mut bytes = [0; 8];
                    input.read_exact(&mut bytes).map_err(|error| failure.set(Some(error))).ok()?;
                    Some(f64::from_ne_bytes(bytes))
                })))
            };
            let mut components: Vec<_> =
                field.channels.clone().map(read).collect::<io::Result<_>>()?;
            // VTK's vectors have three components in any box.
            let width = if field.is_vector { 3 } else { 1 };
            let all = (0..width)
                .cycle()
                .map_while(|axis| components.get_mut(axis).map_or(Some(0.0), Iterator::next));
            array(out, &field.attributes(), width * count, all)?;
            failure.take().map_or(Ok(()), Err)?;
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

    fn at_points(&self, mut values: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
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
