//! Numbers as spreadsheets write them, with a decimal point or a decimal comma.
//!
//! One mark holds for a whole file. `1,234` could have either, so other cells have to decide.

use crate::arrays::{Mistake, number};

const MARKS: [char; 2] = ['.', ','];
/// These can only separate thousands.
const GAPS: [char; 5] = [' ', '\u{2009}', '\u{202f}', '\'', '’'];
const ADVICE: &str = "say which mark is the decimal one, with decimal = \".\" or decimal = \",\"";

/// What the cells so far tell of the mark.
#[derive(Default)]
pub(super) struct Evidence {
    /// For each mark, the first cell that has it, with its line.
    seen: [Option<(usize, String)>; 2],
    /// Whether some cell has it where no thousands end.
    is_decimal: [bool; 2],
}

impl Evidence {
    pub(super) fn note(&mut self, line: usize, cell: &str) {
        for (at, mark) in MARKS.into_iter().enumerate() {
            if cell.contains(mark) && parse(cell, mark).is_ok() {
                self.is_decimal[at] |= parse(cell, other(mark)).is_err();
                self.seen[at].get_or_insert_with(|| (line, cell.into()));
            }
        }
    }

    /// The decimal mark. Where nothing decides, `usual` is believed, and the other one is not.
    pub(super) fn mark(self, usual: char) -> Result<char, Mistake> {
        let (at, (line, cell)) = match self.seen {
            [None, None] => return Ok(usual),
            [Some(point), None] => (0, point),
            [None, Some(comma)] => (1, comma),
            [Some((first, point)), Some((second, comma))] => {
                let what = format!(
                    "`{point:.40}` in line {first} has a point, but `{comma:.40}` in line {second} a comma"
                );
                return Err((first.max(second), format!("{what}; correct one, or {ADVICE}")));
            }
        };
        if self.is_decimal[at] || MARKS[at] == usual {
            return Ok(MARKS[at]);
        }
        Err((line, format!("`{cell:.40}` may have decimals or thousands; {ADVICE}")))
    }
}

fn other(mark: char) -> char {
    if mark == ',' { '.' } else { ',' }
}

/// The number in a cell. Anything but `mark` between its digits must separate thousands.
pub(super) fn parse(cell: &str, mark: char) -> Result<f64, String> {
    let bad = || format!("`{cell:.40}` is not a finite number");
    let separates = |c: char| c == other(mark) || GAPS.contains(&c);
    if !cell.contains(separates) {
        return number(&cell.replace(mark, ".")).map_err(|_| bad());
    }
    let (whole, decimals) = cell.split_once(mark).unwrap_or((cell, ""));
    let mut groups = whole.trim_start_matches(['+', '-', '−']).split(separates);
    let leads = groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
    let is_full = |group: &str| group.len() == 3 && group.bytes().all(|c| c.is_ascii_digit());
    if !leads || !groups.all(is_full) {
        return Err(bad());
    }
    number(&format!("{}.{decimals}", whole.replace(separates, ""))).map_err(|_| bad())
}
