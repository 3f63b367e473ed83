//! Matrices and vectors from files, whose format is told from their first bytes.

mod columns;
mod matrix_market;
pub(crate) mod npy;
mod scipy;
pub(crate) mod sheet;
pub(crate) mod text;

use std::path::Path;

use dgsem::sprs::{CsMat, TriMat};

use crate::message::message;
use crate::{Error, Result};

pub(crate) const MAX_BYTES: u64 = 1 << 36;
/// The most rows or columns.
const MAX_SIZE: usize = 1 << 31;

/// A line number, and what is wrong there.
type Mistake = (usize, String);

/// Reads a matrix; a vector is one column or one row.
pub(crate) fn read(path: &Path, warnings: &mut Vec<String>) -> Result<CsMat<f64>> {
    let bytes = text::read_bytes(path, MAX_BYTES)?;
    let binary = match bytes[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => {
            Some(npy::Array::read(&mut &bytes[..]).and_then(|array| array.into_matrix()))
        }
        [b'P', b'K', 3, 4, ..] => Some(scipy::read(&bytes)),
        _ => None,
    };
    if let Some(matrix) = binary {
        return matrix.map_err(|cause| Error::cannot_read(path, cause));
    }
    let text = text::decode(&bytes);
    let has_banner = text
        .trim_start()
        .get(..14)
        .is_some_and(|start| start.to_lowercase().contains("matrixmarket"));
    let named = path.to_string_lossy().to_lowercase();
    // Without its banner, a Matrix Market file would pass for columns.
    let parse = if has_banner || named.trim_end_matches(".gz").ends_with(".mtx") {
        matrix_market::parse
    } else {
        columns::parse
    };
    let matrix = parse(&text).map_err(|(line, what)| Error::Content {
        place: Some((path.to_owned(), Some(line))),
        message: message!("{}", what),
    })?;
    let last = text.rsplit('\n').next().unwrap_or_default();
    if !last.ends_with(char::is_whitespace) && !last.is_empty() && !last.starts_with(['%', '#']) {
        warnings.push(format!(
            "the last line of {} has no end, so the file may be cut off within `{:.40}`",
            path.display(),
            last.trim()
        ));
    }
    Ok(matrix)
}

fn number(word: &str) -> Result<f64, String> {
    // Fortran writes exponents with a D, and drops the letter before one of three digits.
    let fortran = || match word.len().checked_sub(4).and_then(|at| word.split_at_checked(at)) {
        Some((digits, exponent))
            if digits.contains('.')
                && !digits.contains(['e', 'E', 'd', 'D'])
                && exponent.starts_with(['+', '-']) =>
        {
            format!("{digits}e{exponent}")
        }
        _ => word.replace(['D', 'd'], "e").replace('−', "-"),
    };
    let value = word.parse().or_else(|_| fortran().parse::<f64>()).ok();
    value
        .filter(|value| value.is_finite())
        .ok_or_else(|| format!("`{word:.40}` is not a finite number"))
}

/// Fails unless a matrix of this shape can be held.
fn check_shape(rows: usize, columns: usize) -> Result<(), String> {
    if !(1..=MAX_SIZE).contains(&rows) || !(1..=MAX_SIZE).contains(&columns) {
        return Err(format!(
            "its size is {rows} x {columns}, but each must be from 1 to {MAX_SIZE}"
        ));
    }
    dgsem::internal::check_memory(256.0 * rows.max(columns) as f64)
        .map_err(|error| error.to_string())
}

/// The matrix with these entries, which add up where they repeat.
fn from_entries(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, usize, f64)>,
) -> Result<CsMat<f64>, String> {
    check_shape(rows, columns)?;
    let mut matrix = TriMat::new((rows, columns));
    for (row, column, value) in entries.filter(|entry| entry.2 != 0.0) {
        if row >= rows || column >= columns {
            return Err(format!("it has an entry outside its size of {rows} x {columns}"));
        } else if !value.is_finite() {
            return Err(format!(
                "it holds {value} in row {}, column {} (from 1), but must be finite",
                row + 1,
                column + 1
            ));
        }
        matrix.add_triplet(row, column, value);
    }
    Ok(matrix.to_csr())
}
