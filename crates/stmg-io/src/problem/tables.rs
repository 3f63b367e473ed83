//! An entry of `[tables]`, whose axes and values are in a file or in the entry itself.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use zip::ZipArchive;

use super::entry::{Entry, Value};
use crate::arrays::npy::Array;
use crate::arrays::sheet::{self, Column};
use crate::arrays::{self, text};
use crate::message::message;
use crate::table::{Axis, MOST_AXES, Rows, Table};
use crate::{Error, Result, names};

const KEYS: [&str; 4] = ["file", "axes", "values", "decimal"];

/// What a table's file holds.
enum Source {
    None,
    Text(String),
    Array(Array),
    Archive(ZipArchive<Cursor<Vec<u8>>>),
}

struct Reader<'a> {
    entry: Entry<'a>,
    path: PathBuf,
    source: Source,
}

/// Reads the table, and adds its file to `inputs`.
pub(super) fn read(entry: Entry, inputs: &mut Vec<PathBuf>) -> Result<Table> {
    let given = entry.members();
    if let Some(other) = given.iter().find(|member| !KEYS.contains(&member.key())) {
        let (key, advice) = (other.key(), names::suggestion(other.key(), KEYS));
        return Err(entry.error(format!("has the unknown key `{key}`; {advice}")));
    }
    let [file, axes, values, decimal] =
        KEYS.map(|key| given.iter().copied().find(|member| member.key() == key));
    let Some(axes) = axes.filter(|_| file.or(values).is_some()) else {
        return Err(entry.error(
            "must have `axes` and `values`, as in { file = \"tide.csv\", axes = [\"time\"], values = \"level\" }",
        ));
    };
    let axes = match axes.items() {
        // With no file to have columns, a list of numbers is the one axis.
        items if file.is_none() && items.first().is_some_and(|&first| is_word(first)) => vec![axes],
        items if (1..=MOST_AXES).contains(&items.len()) => items,
        items => {
            let count = items.len();
            return Err(entry.error(format!("has {count} axes, but must have 1 to {MOST_AXES}")));
        }
    };
    let mark = decimal.map(|decimal| match decimal.text() {
        Ok(".") => Ok('.'),
        Ok(",") => Ok(','),
        _ => Err(decimal.error("must be \".\" or \",\"")),
    });
    let (mark, path) = (mark.transpose()?, file.map(Entry::path).transpose()?);
    let source = path.as_deref().map_or(Ok(Source::None), open)?;
    inputs.extend(path.clone());
    let mut reader = Reader { entry, path: path.unwrap_or_default(), source };
    match (&reader.source, values) {
        (Source::Text(_) | Source::Array(_), Some(values)) => reader.long_form(&axes, values, mark),
        _ => reader.grid(&axes, values, mark),
    }
}

fn is_word(entry: Entry) -> bool {
    matches!(entry.value(), Value::Number(_) | Value::Text(_))
}

fn open(path: &Path) -> Result<Source> {
    let bytes = text::read_bytes(path, arrays::MAX_BYTES)?;
    let source = match bytes[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Array::read(&mut &bytes[..]).map(Source::Array),
        [b'P', b'K', 3, 4, ..] => match ZipArchive::new(Cursor::new(bytes)) {
            Ok(archive) if archive.file_names().any(|name| name.ends_with(".npy")) => {
                Ok(Source::Archive(archive))
            }
            Ok(_) => Err("it holds no NumPy arrays; save a workbook as CSV".into()),
            Err(error) => Err(format!("{error}; it may be cut off")),
        },
        [0xd0, 0xcf, 0x11, 0xe0, ..]
        | [0x89, b'H', b'D', b'F', ..]
        | [b'C', b'D', b'F', 1..=5, ..] => {
            Err("its format is not read; save it as CSV or .npz".into())
        }
        _ => Ok(Source::Text(text::decode(&bytes))),
    };
    source.map_err(|cause| Error::cannot_read(path, cause))
}

/// What messages call the axis with this index.
fn label(axis: Entry, index: usize) -> String {
    match axis.value() {
        Value::Text(name) => format!("the axis `{name}`"),
        _ => format!("axis {}", index + 1),
    }
}

impl Reader<'_> {
    fn error(&self, what: impl std::fmt::Display) -> Error {
        self.entry.error(format!("is no valid table: {what}"))
    }

    fn error_in_file(&self, line: Option<usize>, what: String) -> Error {
        Error::Content { place: Some((self.path.clone(), line)), message: message!("{}", what) }
    }

    /// One row for each point.
    fn long_form(&self, axes: &[Entry], values: Entry, mark: Option<char>) -> Result<Table> {
        let mut chosen = Vec::new();
        for &entry in axes.iter().chain([&values]) {
            chosen.push(match entry.value() {
                Value::Text(name) => Column::Named(name),
                Value::Number(_) => Column::Numbered(entry.count(1..=1 << 20)?),
                _ => {
                    return Err(entry.error(
                        "must name columns by heading or by number; leave `values` out if the file is the array of values",
                    ));
                }
            });
        }
        let (name, labels) =
            (self.entry.key(), axes.iter().zip(0..).map(|(&axis, i)| label(axis, i)).collect());
        match &self.source {
            Source::Array(array) => {
                let rows = array_columns(array, &chosen).map_err(|what| self.error(what))?;
                Table::from_rows(name, labels, rows, ("row", array.precision())).map_err(
                    |(row, what)| {
                        let row =
                            row.map(|row| format!("in row {row} (from 1), ")).unwrap_or_default();
                        self.error_in_file(None, row + &what)
                    },
                )
            }
            source => {
                let text = if let Source::Text(text) = source { text } else { "" };
                let rows = sheet::columns(text, &chosen, mark)
                    .map_err(|(line, what)| self.error_in_file(Some(line), what))?;
                Table::from_rows(name, labels, rows, ("line", 0.0))
                    .map_err(|(line, what)| self.error_in_file(line, what))
            }
        }
    }

    /// An array of values, with one index for each axis.
    fn grid(&mut self, axes: &[Entry], values: Option<Entry>, mark: Option<char>) -> Result<Table> {
        let mut values = match values {
            Some(values) => self.array(values)?,
            None => self.whole_file(mark)?,
        };
        // A column or a row is as good as a vector.
        if values.header.shape.len() > axes.len() {
            values.header.shape.retain(|&len| len != 1);
        }
        let shape = &values.header.shape;
        if shape.len() != axes.len() {
            let count = axes.len();
            return Err(self.error(format!(
                "its values have the shape {shape:?}, but must have one index for each of its {count} axes"
            )));
        }
        let axes =
            (0..axes.len()).map(|i| self.axis(axes[i], i, shape[i])).collect::<Result<Vec<_>>>()?;
        let lens: Vec<usize> = axes.iter().map(Axis::len).collect();
        if lens != *shape {
            let advice = match lens.iter().rev().eq(shape) {
                true => "transpose the values, or reverse the axes and the arguments",
                false => "give one value for each point",
            };
            return Err(self.error(format!(
                "its values have the shape {shape:?}, but its axes have {lens:?} points; {advice}"
            )));
        }
        Table::new(self.entry.key(), axes, |indices| values.at(indices))
            .map_err(|what| self.error(what))
    }

    /// A range gets `len` points.
    fn axis(&mut self, entry: Entry, index: usize, len: usize) -> Result<Axis> {
        let (label, ends) = (label(entry, index), entry.members());
        let end = |key| ends.iter().find(|end| end.key() == key).filter(|_| ends.len() == 2);
        let (points, precision) = if let (Some(from), Some(to)) = (end("from"), end("to")) {
            // An empty array may claim any length for its other axes.
            dgsem::internal::check_memory(8.0 * len as f64).map_err(|error| self.error(error))?;
            let (from, to, last) = (from.number()?, to.number()?, len.saturating_sub(1));
            let point =
                |i| if i == last { to } else { from + (to - from) * (i as f64 / last as f64) };
            ((0..len).map(point).collect(), 0.0)
        } else {
            let array = self.array(entry)?;
            if array.header.shape.iter().filter(|&&len| len != 1).count() > 1 {
                let shape = &array.header.shape;
                return Err(
                    self.error(format!("{label} has the shape {shape:?}, but must be a vector"))
                );
            }
            let precision = array.precision();
            (array.values, precision)
        };
        Axis::new(label, points, precision).map_err(|what| self.error(what))
    }

    fn array(&mut self, entry: Entry) -> Result<Array> {
        match (entry.value(), &mut self.source) {
            (Value::Npy(bytes), _) => Array::read(&mut &bytes[..]).map_err(|what| self.error(what)),
            (Value::List(_), _) => nested(entry),
            (Value::Text(name), Source::Archive(archive)) => {
                if let Ok(mut file) = archive.by_name(&format!("{name}.npy")) {
                    return Array::read(&mut file).map_err(|cause| {
                        Error::cannot_read(&self.path, format!("for its array `{name}`, {cause}"))
                    });
                }
                let valid: Vec<_> = archive.file_names().filter_map(|name| name.strip_suffix(".npy")).collect();
                let (path, advice) = (self.path.display(), names::suggestion(name, valid));
                Err(entry.error(format!("names `{name}`, which is no array of {path}; {advice}")))
            }
            (Value::Text(_) | Value::Number(_), Source::Text(_) | Source::Array(_)) => {
                Err(self.entry.error("has columns as its axes, so it needs one as its `values` too"))
            }
            _ => Err(entry.error(
                "must hold lists of numbers or name arrays of an .npz `file`; an axis may also be { from = 0, to = 1 }",
            )),
        }
    }

    fn whole_file(&mut self, mark: Option<char>) -> Result<Array> {
        match &mut self.source {
            Source::Array(array) => Ok(std::mem::replace(array, Array::new(vec![0], Vec::new()))),
            Source::Archive(archive) if archive.len() == 1 => {
                let file = archive.by_index(0).map_err(|error| error.to_string());
                file.and_then(|mut file| Array::read(&mut file))
                    .map_err(|cause| Error::cannot_read(&self.path, cause))
            }
            Source::Text(text) => {
                let Rows { columns, lines } = sheet::all(text, mark)
                    .map_err(|(line, what)| self.error_in_file(Some(line), what))?;
                let mut array = Array::new(vec![lines.len(), columns.len()], columns.concat());
                array.header.by_columns = true;
                Ok(array)
            }
            _ => Err(self.entry.error("needs `values`, the name of one of its file's arrays")),
        }
    }
}

/// Lists of numbers, or of such lists.
fn nested(entry: Entry) -> Result<Array> {
    let (mut shape, mut level) = (Vec::new(), vec![entry]);
    while let Some(first) = level.first().filter(|first| first.is_list()) {
        let len = first.items().len();
        if let Some(other) = level.iter().find(|list| !list.is_list() || list.items().len() != len)
        {
            return Err(other.error(format!("has rows that differ; give each {len} entries")));
        }
        shape.push(len);
        level = level.into_iter().flat_map(Entry::items).collect();
    }
    Ok(Array::new(shape, level.into_iter().map(Entry::number).collect::<Result<_>>()?))
}

fn array_columns(array: &Array, chosen: &[Column]) -> Result<Rows, String> {
    let [rows, width] = array.header.shape[..] else {
        let shape = &array.header.shape;
        return Err(format!(
            "its file has the shape {shape:?}, and so no columns; leave `values` out"
        ));
    };
    let column = |(at, column): (usize, &Column)| match *column {
        Column::Numbered(number) if number <= width && !chosen[..at].contains(column) => {
            let values: Vec<f64> = (0..rows).map(|row| array.at(&[row, number - 1])).collect();
            match values.iter().position(|value| !value.is_finite()) {
                Some(row) => Err(format!(
                    "row {}, column {number} (from 1) holds {}, but must be finite",
                    row + 1,
                    values[row]
                )),
                None => Ok(values),
            }
        }
        _ => Err(format!(
            "its `axes` and `values` must be different column numbers from 1 to {width}"
        )),
    };
    dgsem::internal::check_memory(8.0 * rows as f64 * (chosen.len() + 5) as f64)
        .map_err(|error| error.to_string())?;
    let columns = chosen.iter().enumerate().map(column).collect::<Result<_, _>>()?;
    Ok(Rows { columns, lines: (1..=rows).collect() })
}
