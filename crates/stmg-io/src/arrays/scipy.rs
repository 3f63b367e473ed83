//! The `.npz` files of SciPy's `save_npz`, in each of its formats, and NumPy's with one array.

use std::io::Cursor;

use dgsem::sprs::CsMat;
use zip::ZipArchive;

use super::from_entries;
use super::npy::{Array, read_word};

const DAMAGED: &str = "its arrays do not fit together as a sparse matrix";

pub(super) fn read(bytes: &[u8]) -> Result<CsMat<f64>, String> {
    let mut archive = ZipArchive::new(Cursor::new(bytes))
        .map_err(|error| format!("{error}; it may be cut off"))?;
    if archive.len() == 1 {
        return Array::read(&mut archive.by_index(0).map_err(|error| error.to_string())?)?
            .into_matrix();
    }
    let unknown = "it holds several arrays; save one, or a sparse matrix with scipy.sparse.save_npz. \
                   To go on from an earlier run, write initial = { file = \"…\" }";
    let format = read_word(&mut archive.by_name("format.npy").map_err(|_| unknown)?)?;
    let mut array = |name: &str| {
        Array::read(
            &mut archive
                .by_name(&format!("{name}.npy"))
                .map_err(|_| format!("it lacks the array `{name}`"))?,
        )
    };
    // A negative index becomes one that is out of range.
    let index = |value: f64| value as i64 as usize;
    let indices = |array: Array| -> Vec<usize> { array.values.into_iter().map(index).collect() };
    let (data, (rows, columns)) = match (array("data")?, &indices(array("shape")?)[..]) {
        (data, &[rows, columns]) => (data, (rows, columns)),
        (data, &[len]) => (data, (1, len)),
        (_, shape) => {
            return Err(format!("it has {} axes, but must be a vector or a matrix", shape.len()));
        }
    };
    let mut entries = Vec::with_capacity(data.values.len());
    match (format.as_str(), &data.header.shape[..]) {
        ("coo", &[count]) => {
            let [i, j] = match array("coords") {
                Ok(coords) if coords.header.shape == [1, count] => {
                    [vec![0; count], indices(coords)]
                }
                Ok(coords) if coords.header.shape == [2, count] => {
                    [0, 1].map(|axis| (0..count).map(|at| index(coords.at(&[axis, at]))).collect())
                }
                Ok(_) => return Err(DAMAGED.into()),
                Err(_) => [indices(array("row")?), indices(array("col")?)],
            };
            check_len("row", i.len(), count)?;
            check_len("col", j.len(), count)?;
            entries.extend((0..count).map(|at| (i[at], j[at], data.values[at])));
        }
        ("dia", &[count, len]) => {
            let offsets = array("offsets")?.values;
            check_len("offsets", offsets.len(), count)?;
            for (diagonal, offset) in offsets.into_iter().enumerate() {
                let places =
                    (0..len.min(columns)).map(|column| (index(column as f64 - offset), column));
                entries.extend(
                    places
                        .filter(|place| place.0 < rows)
                        .map(|(row, column)| (row, column, data.at(&[diagonal, column]))),
                );
            }
        }
        ("csr" | "csc" | "bsr", &[count, ref block @ ..])
            if matches!(block, [] | [(1..), (1..)]) =>
        {
            let (starts, inner) = (indices(array("indptr")?), indices(array("indices")?));
            let [height, width] = <[usize; 2]>::try_from(block).unwrap_or([1, 1]);
            let lines = if format == "csc" { columns } else { rows };
            check_len("indptr", starts.len(), lines.div_ceil(height).saturating_add(1))?;
            check_len("indices", inner.len(), count)?;
            if starts[0] != 0 || !starts.is_sorted() || starts.last() > Some(&count) {
                return Err(format!(
                    "its `indptr` must rise from 0 to at most {count}; save the matrix again"
                ));
            }
            for (outer, at) in starts
                .windows(2)
                .enumerate()
                .flat_map(|(outer, ends)| (ends[0]..ends[1]).map(move |at| (outer, at)))
            {
                for (i, j) in (0..height * width).map(|within| (within / width, within % width)) {
                    let (major, minor) =
                        (outer * height + i, inner[at].saturating_mul(width).saturating_add(j));
                    let (row, column) =
                        if format == "csc" { (minor, major) } else { (major, minor) };
                    entries.push((row, column, data.at(&[at, i, j])));
                }
            }
        }
        _ => return Err(DAMAGED.into()),
    }
    from_entries(rows, columns, entries.into_iter())
}

/// An array that is too short would leave out entries, and still give a matrix.
fn check_len(name: &str, found: usize, expected: usize) -> Result<(), String> {
    if found == expected {
        return Ok(());
    }
    Err(format!(
        "its `{name}` has {found} entries, but must have {expected}; save the matrix again"
    ))
}
