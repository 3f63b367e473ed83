//! Reading Matrix Market files. sprs's reader takes neither the array format, in which SciPy
//! and MATLAB write vectors, nor integer fields as real numbers.

use dgsem::sprs::{CsMat, TriMat};

use super::{MAX_SIZE, Mistake, check_shape, number};

struct Header {
    dense: bool,
    /// Whether entries have no values, and stand for 1.
    pattern: bool,
    /// The factor between an entry and its mirror image, if only one triangle is stored.
    mirror: Option<f64>,
}

fn header(line: &str) -> Result<Header, String> {
    let line = line.to_lowercase();
    let ["%%matrixmarket" | "%matrixmarket", "matrix", layout, field, symmetry] =
        line.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err("this is no Matrix Market file; it must start like `%%MatrixMarket matrix coordinate real general`".into());
    };
    let unknown = |word: &str, valid: &str| Err(format!("`{word}` is not supported; use {valid}"));
    let dense = match layout {
        "coordinate" => false,
        "array" => true,
        other => return unknown(other, "coordinate or array"),
    };
    let pattern = match field {
        "real" | "double" | "integer" | "unsigned-integer" => false,
        "pattern" if !dense => true,
        other => return unknown(other, "real or integer"),
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        other => return unknown(other, "general, symmetric or skew-symmetric"),
    };
    Ok(Header { dense, pattern, mirror })
}

fn whole(word: &str, what: &str, first: usize, last: usize) -> Result<usize, String> {
    let value = number(word)?;
    if value.fract() == 0.0 && (first as f64..=last as f64).contains(&value) {
        return Ok(value as usize);
    }
    Err(format!("{what} is {word:.40}, but must be a whole number from {first} to {last}"))
}

/// The rows, the columns and the stored entries.
fn sizes(line: &str, header: &Header) -> Result<[usize; 3], String> {
    let words: Vec<_> = line.split_whitespace().collect();
    if words.len() != if header.dense { 2 } else { 3 } {
        return Err(format!(
            "expected the sizes: rows, columns{}",
            if header.dense { "" } else { " and entries" }
        ));
    }
    let (rows, columns) = (
        whole(words[0], "the row count", 1, MAX_SIZE)?,
        whole(words[1], "the column count", 1, MAX_SIZE)?,
    );
    if header.mirror.is_some() && rows != columns {
        return Err(format!("a symmetric matrix must be square, not {rows} x {columns}"));
    }
    check_shape(rows, columns)?;
    let entries = match (header.dense, header.mirror) {
        (false, _) => whole(words[2], "the entry count", 0, 1 << 40)?,
        (true, None) => rows * columns,
        (true, Some(factor)) => rows * (rows - 1) / 2 + if factor > 0.0 { rows } else { 0 },
    };
    Ok([rows, columns, entries])
}

pub(super) fn parse(text: &str) -> Result<CsMat<f64>, Mistake> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let (at, first) = lines.next().unwrap_or((1, ""));
    let header = header(first).map_err(|message| (at, message))?;
    let mut lines = lines.filter(|(_, line)| !line.starts_with('%'));
    let (mut at, line) = lines.next().unwrap_or((at + 1, ""));
    let [rows, columns, expected] = sizes(line, &header).map_err(|message| (at, message))?;

    let first_row =
        |column: usize| header.mirror.map_or(0, |factor| column + usize::from(factor < 0.0));
    let mut dense_places = (0..columns).flat_map(|j| (first_row(j)..rows).map(move |i| (i, j)));
    let mut matrix = TriMat::new((rows, columns));
    let (mut found, mut triangle) = (0, None);
    let mut add = |line: &str| -> Result<(), String> {
        let words: Vec<_> = line.split_whitespace().collect();
        let surplus = || format!("there are more entries than the {expected} announced");
        let place = |i, j| {
            Ok::<_, String>((
                whole(i, "the row", 1, rows)? - 1,
                whole(j, "the column", 1, columns)? - 1,
            ))
        };
        let ((i, j), value) = match (header.dense, header.pattern, &words[..]) {
            _ if found == expected => return Err(surplus()),
            (true, _, [value]) => (dense_places.next().ok_or_else(surplus)?, number(value)?),
            (false, true, [i, j]) => (place(i, j)?, 1.0),
            (false, false, [i, j, value]) => (place(i, j)?, number(value)?),
            (true, ..) => return Err("expected one value".into()),
            _ => {
                return Err(format!(
                    "expected a row and a column{}",
                    if header.pattern { "" } else { ", then a value" }
                ));
            }
        };
        found += 1;
        let mirror = header.mirror.filter(|_| i != j);
        if mirror.is_some() && *triangle.get_or_insert(i > j) != (i > j) {
            return Err(
                "a symmetric file holds one triangle, but this has both; declare it `general`"
                    .into(),
            );
        }
        if value != 0.0 {
            matrix.add_triplet(i, j, value);
            mirror.iter().for_each(|factor| matrix.add_triplet(j, i, factor * value));
        }
        Ok(())
    };
    for (number, line) in lines {
        at = number;
        add(line).map_err(|message| (at, message))?;
    }
    if found < expected {
        return Err((
            at,
            format!("the file ends after {found} of {expected} entries; it may be cut off"),
        ));
    }
    Ok(matrix.to_csr())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(body: &str) -> Vec<f64> {
        parse(&format!("%%MatrixMarket matrix {body}")).unwrap().to_dense().into_iter().collect()
    }

    #[test]
    fn every_storage_gives_its_matrix() {
        assert_eq!(
            rows("coordinate real general\n% note\n\n2 2 3\n1 2 .5\n2 1 1D1\n1 2 1"),
            [0.0, 1.5, 10.0, 0.0]
        );
        assert_eq!(
            rows("Coordinate Integer Symmetric\n2 2 2\n1 1 2\n2 1 -1"),
            [2.0, -1.0, -1.0, 0.0]
        );
        assert_eq!(rows("coordinate real skew-symmetric\n2 2 1\n2 1 3"), [0.0, -3.0, 3.0, 0.0]);
        assert_eq!(rows("array real general\n2 1\n9.5-121\n-1.0+100"), [9.5e-121, -1e100]);
        assert_eq!(rows("coordinate pattern general\n1 2 1\n1 2"), [0.0, 1.0]);
        assert_eq!(rows("array real general\n2 2\n1\n2\n3\n4"), [1.0, 3.0, 2.0, 4.0]);
        assert_eq!(rows("array integer symmetric\n2 2\n1\n2\n3"), [1.0, 2.0, 2.0, 3.0]);
        assert_eq!(rows("array real skew-symmetric\n2 2\n5"), [0.0, -5.0, 5.0, 0.0]);
    }

    #[test]
    fn mistakes_name_their_line() {
        for (body, line, words) in [
            ("coordinate complex general\n1 1 0", 1, "`complex`"),
            ("coordinate real general\n2 2", 2, "sizes"),
            ("coordinate real general\n99999999999 2 1", 2, "row count"),
            ("coordinate real general\n2 2 1\n0 1 1", 3, "the row is 0"),
            ("coordinate real general\n2 2 1\n1 1 nan", 3, "`nan`"),
            ("coordinate real general\n2 2 2\n1 1 1", 3, "1 of 2"),
            ("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1", 4, "one triangle"),
            ("array real general\n1 1\n1\n2", 4, "more entries"),
        ] {
            let (at, message) = parse(&format!("%%MatrixMarket matrix {body}")).unwrap_err();
            assert!(at == line && message.contains(words), "line {at}: {message}");
        }
    }
}
