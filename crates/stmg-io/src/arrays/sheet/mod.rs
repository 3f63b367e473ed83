//! Chosen columns of a CSV file, as spreadsheets save it. Its other columns may hold anything.

mod decimals;
#[cfg(test)]
mod tests;

use super::Mistake;
use super::columns::could_be_a_value;
use crate::names;
use crate::table::Rows;
use decimals::Evidence;

/// A comma may be a decimal one, so it comes late. The space stands for any run of blanks.
const SEPARATORS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];
/// Headings are looked for in so many rows.
const TOP: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Column<'a> {
    Named(&'a str),
    /// From 1.
    Numbered(usize),
}

struct Row {
    line: usize,
    cells: Vec<String>,
}

impl Row {
    fn cell(&self, at: usize) -> &str {
        self.cells.get(at).map_or("", String::as_str)
    }

    /// Without the empty cells at its end.
    fn filled(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// A cell whose formula failed, such as `#N/A` in any language, starts no comment.
    fn is_comment(&self) -> bool {
        let is_code = |c: char| c.is_uppercase() || "#/0!?¡¿".contains(c);
        let failed = |rest: &str| !rest.is_empty() && rest.chars().all(is_code);
        let has_values = || self.cells[1..].iter().any(|cell| could_be_a_value(cell));
        self.cell(0).strip_prefix('#').is_some_and(|rest| !(failed(rest) && has_values()))
    }

    /// NumPy writes its headings as a comment.
    fn into_headings(mut self, separator: u8) -> Self {
        if separator == b' ' && self.cell(0) == "#" {
            self.cells.remove(0);
        } else if self.is_comment() {
            self.cells[0] = self.cells[0][1..].trim().into();
        }
        self
    }

    /// The columns with this heading; in another case, if there are none in its own.
    fn find(&self, name: &str) -> Vec<usize> {
        let all = |is_same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.cells.len()).filter(|&at| is_same(self.cell(at))).collect()
        };
        let exact = all(&|cell| cell == name.trim());
        match exact.is_empty() {
            true => all(&|cell| cell.to_lowercase() == name.trim().to_lowercase()),
            false => exact,
        }
    }
}

/// Those that are not empty.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let rows: Box<dyn Iterator<Item = Row>> = if separator == b' ' {
        Box::new((1..).zip(text.lines()).map(|(line, text)| Row {
            line,
            cells: text.split_whitespace().map(|cell| cell.trim_matches('"').into()).collect(),
        }))
    } else {
        let mut reader = csv::ReaderBuilder::new();
        reader.has_headers(false).flexible(true).delimiter(separator);
        // Text in memory, with rows of any length, gives the reader no cause to fail.
        Box::new(reader.from_reader(text.as_bytes()).into_records().flatten().map(|record| {
            let (byte, line) = record.position().map_or((0, 1), |at| (at.byte(), at.line()));
            // Its position is that of the blank lines above it.
            let blanks = text.bytes().skip(byte as usize).take_while(|&c| c == b'\n').count();
            let cells = record.iter().map(|cell| cell.trim().trim_matches('"').into()).collect();
            Row { line: line as usize + blanks, cells }
        }))
    };
    rows.filter(|row| row.filled() > 0)
}

/// The first that splits most of the rows with numbers.
fn likely_separator(text: &str) -> u8 {
    let splits = |&separator: &u8| {
        let has_digits = |row: &Row| row.cells.iter().any(|cell| cell.contains(char::is_numeric));
        let rows = rows(text, separator).filter(|row| !row.is_comment() && has_digits(row));
        rows.take(TOP).map(|row| if row.cells.len() > 1 { 1 } else { -1 }).sum::<i32>() > 0
    };
    // In one column of decimal commas, the comma is taken to separate; the shape then shows it.
    SEPARATORS.into_iter().find(splits).unwrap_or(b' ')
}

/// Where the chosen columns are.
struct Layout {
    separator: u8,
    headings: Option<Row>,
    columns: Vec<usize>,
}

impl Layout {
    fn new(text: &str, chosen: &[Column]) -> Result<Self, Mistake> {
        let names: Vec<&str> = chosen
            .iter()
            .filter_map(|column| if let Column::Named(name) = column { Some(*name) } else { None })
            .collect();
        let likely = likely_separator(text);
        let (separator, headings) = match names.is_empty() {
            true => (likely, unnamed_headings(text, likely)),
            false => named_headings(text, likely, &names).map(|(used, row)| (used, Some(row)))?,
        };
        let place = |column: &Column| match (*column, &headings) {
            (Column::Named(name), Some(row)) => match row.find(name)[..] {
                [at] => Ok(at),
                _ => Err((
                    row.line,
                    format!("several columns are headed `{name}`; rename one, or give its number"),
                )),
            },
            (Column::Numbered(number), _) => Ok(number - 1),
            (Column::Named(_), None) => Ok(0),
        };
        let columns = chosen.iter().map(place).collect::<Result<_, _>>()?;
        Ok(Self { separator, headings, columns })
    }

    /// The rows below the headings and their units. Whatever could be a value starts them, so that
    /// a mistyped one is not dropped.
    fn data(&self, text: &str) -> impl Iterator<Item = Row> {
        let top = self.headings.as_ref().map_or(0, |row| row.line);
        let any =
            |row: &Row, test: fn(&str) -> bool| self.columns.iter().any(|&at| test(row.cell(at)));
        rows(text, self.separator)
            .filter(move |row| row.line > top && !row.is_comment())
            .filter(move |row| any(row, |cell| !cell.is_empty()))
            .skip_while(move |row| !any(row, could_be_a_value))
    }

    /// A separator within a cell, or an empty cell between blanks, would shift the columns.
    fn check_width(&self, row: &Row, first: &Row) -> Result<(), Mistake> {
        let too_wide = self.headings.as_ref().filter(|headings| {
            row.filled() > headings.cells.len()
                || self.separator == b' ' && row.filled() != headings.filled()
        });
        let is_ragged = b", ".contains(&self.separator) && row.cells.len() != first.cells.len();
        let Some(other) = too_wide.or(is_ragged.then_some(first)) else { return Ok(()) };
        let advice = match self.separator {
            b',' => "give each row the same cells, and put a number with a comma in quotes",
            _ => "give each row the same cells",
        };
        let (found, expected, line) = (row.cells.len(), other.cells.len(), other.line);
        Err((
            row.line,
            format!("there are {found} cells here, but {expected} in line {line}; {advice}"),
        ))
    }

    fn numbers(&self, text: &str, mark: Option<char>) -> Result<Rows, Mistake> {
        let top = self.headings.as_ref().map_or(1, |row| row.line);
        let first = self.data(text).next().ok_or_else(|| {
            (top, "the chosen columns hold no numbers; check `axes` and `values`".to_owned())
        })?;
        let (mut evidence, mut count) = (Evidence::default(), 0);
        for row in self.data(text) {
            self.check_width(&row, &first)?;
            self.columns.iter().for_each(|&at| evidence.note(row.line, row.cell(at)));
            count += 1;
        }
        let usual = if self.separator == b';' { ',' } else { '.' };
        let mark = mark.map_or_else(|| evidence.mark(usual), Ok)?;
        // The numbers, and what sorting them takes.
        dgsem::internal::check_memory(8.0 * count as f64 * (self.columns.len() + 5) as f64)
            .map_err(|error| (1, error.to_string()))?;
        let mut found = Rows { columns: vec![Vec::new(); self.columns.len()], lines: Vec::new() };
        for row in self.data(text) {
            for (column, &at) in found.columns.iter_mut().zip(&self.columns) {
                let value = match row.cell(at) {
                    "" => Err(format!("column {} is empty", at + 1)),
                    cell => decimals::parse(cell, mark),
                };
                let advice = "write a plain number there, or start the line with # to leave it out";
                column.push(value.map_err(|what| (row.line, format!("{what}; {advice}")))?);
            }
            found.lines.push(row.line);
        }
        Ok(found)
    }
}

/// The first row that has all these names, and the separator with which it does.
fn named_headings(text: &str, likely: u8, names: &[&str]) -> Result<(u8, Row), Mistake> {
    let top =
        |separator| rows(text, separator).take(TOP).map(move |row| row.into_headings(separator));
    let known = |row: &Row| names.iter().filter(|name| !row.find(name).is_empty()).count();
    for separator in std::iter::once(likely).chain(SEPARATORS) {
        // A comment may name the columns too, so the row nearest to the numbers counts.
        let mut rest = top(separator).skip_while(|row| known(row) < names.len());
        let Some(first) = rest.next() else { continue };
        let below = rest.take_while(|row| {
            known(row) > 0 || !row.cells.iter().any(|cell| could_be_a_value(cell))
        });
        let row = below.filter(|row| known(row) == names.len()).last().unwrap_or(first);
        // Blanks also split a title, and a heading with its unit.
        if separator != b' '
            || likely == b' '
            || !row.cells.iter().any(|cell| cell.contains(char::from(likely)))
        {
            return Ok((separator, row));
        }
    }
    let best = top(likely).filter(|row| known(row) > 0).min_by_key(|row| names.len() - known(row));
    let Some(row) = best.or_else(|| unnamed_headings(text, likely)) else {
        let what =
            format!("no column is headed `{}`; without headings, give numbers from 1", names[0]);
        return Err((1, what));
    };
    let name = names.iter().find(|name| row.find(name).is_empty()).unwrap_or(&names[0]);
    let valid = row.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty()).take(50);
    Err((row.line, format!("no column is headed `{name}`; {}", names::suggestion(name, valid))))
}

/// The widest row of words above the numbers.
fn unnamed_headings(text: &str, separator: u8) -> Option<Row> {
    let rows = rows(text, separator).filter(|row| !row.is_comment());
    let words = rows.take_while(|row| !row.cells.iter().any(|cell| could_be_a_value(cell)));
    words.filter(|row| row.filled() > 1).min_by_key(|row| usize::MAX - row.filled())
}

/// The `chosen` columns. `mark` is the decimal mark, if it is known.
pub(crate) fn columns(text: &str, chosen: &[Column], mark: Option<char>) -> Result<Rows, Mistake> {
    let mut layout = Layout::new(text, chosen)?;
    // Headings with blanks in them do not tell the number of columns.
    if layout.separator == b' ' && chosen.iter().all(|column| matches!(column, Column::Numbered(_)))
    {
        layout.headings = None;
    }
    let is_twice = |at: &usize| layout.columns[..*at].contains(&layout.columns[*at]);
    if let Some(at) = (0..chosen.len()).find(is_twice) {
        return Err((
            1,
            format!("column {} is chosen twice; check `axes` and `values`", layout.columns[at] + 1),
        ));
    }
    layout.numbers(text, mark)
}

/// All columns, where the place of a value tells its point.
pub(crate) fn all(text: &str, mark: Option<char>) -> Result<Rows, Mistake> {
    let separator = likely_separator(text);
    let data = || {
        let rows = rows(text, separator).filter(|row| !row.is_comment());
        rows.skip_while(|row| !row.cells.iter().any(|cell| could_be_a_value(cell)))
    };
    let width = data().map(|row| row.filled()).max().unwrap_or(0);
    let found =
        Layout { separator, headings: None, columns: (0..width).collect() }.numbers(text, mark)?;
    match found.lines.windows(2).find(|pair| pair[1] > pair[0] + 1) {
        Some(pair) => Err((
            pair[0] + 1,
            "this line has no values, which would shift those below it; fill or remove it".into(),
        )),
        None => Ok(found),
    }
}
