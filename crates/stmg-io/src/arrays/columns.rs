//! Plain columns of numbers, as NumPy's `savetxt`, MATLAB and spreadsheets write them.
//!
//! Lines of words above the first number are a heading. A line in which anything could be a
//! value, even a mistyped or a missing one, is data, so that none is dropped unnoticed.

use dgsem::sprs::CsMat;

use super::{Mistake, from_entries, number};

/// What spreadsheets write where a formula failed. These look like comments.
const FAILED_CELLS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
/// What other programs write in place of a number.
const PLACEHOLDERS: [&str; 14] = [
    "NA", "N/A", "n/a", "<NA>", "NULL", "null", "None", "missing", "TRUE", "True", "true", "FALSE",
    "False", "false",
];
const SEPARATORS: [char; 2] = [',', ';'];

pub(super) fn parse(text: &str) -> Result<CsMat<f64>, Mistake> {
    let lines = (1..).zip(text.lines().map(without_comment));
    let mut rows = lines
        .filter(|(_, line)| words(line).next().is_some())
        .skip_while(|(_, line)| is_heading(line))
        .peekable();
    let &(first, first_row) = rows.peek().ok_or((1, "the file holds no numbers".to_owned()))?;
    let width = words(first_row).count();
    let gaps: Vec<_> = empty_cells(first_row).collect();
    let mut values = Vec::new();
    for (at, line) in rows {
        let advice = if at == first { "start a heading with #" } else { "start a comment with #" };
        let before = values.len();
        for word in words(line) {
            values.push(
                number(word).map_err(|what| (at, format!("{what}; correct it, or {advice}")))?,
            );
        }
        let count = values.len() - before;
        if count != width {
            let advice =
                "fill every cell, and write decimals with a point and thousands with no separator";
            return Err((
                at,
                format!("there are {count} numbers here, but {width} in line {first}; {advice}"),
            ));
        }
        if !empty_cells(line).eq(gaps.iter().copied()) {
            return Err((
                at,
                format!("other cells are empty here than in line {first}; fill every cell"),
            ));
        }
    }
    let entries = values.iter().enumerate().map(|(at, &value)| (at / width, at % width, value));
    from_entries(values.len() / width, width, entries).map_err(|what| (1, what))
}

/// The line up to a `#` or a `%`, unless that is part of a value, as in `#N/A` and `50%`.
fn without_comment(line: &str) -> &str {
    let Some(at) = line.find(['#', '%']) else { return line };
    let (before, rest) = line.split_at(at);
    let word = words(rest).next().unwrap_or_default();
    let is_percentage = word == "%"
        && before.ends_with(|c: char| c.is_ascii_digit())
        && !rest[1..].trim_start().starts_with(char::is_alphabetic);
    if is_percentage || FAILED_CELLS.contains(&word) { line } else { before }
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || c == '"' || SEPARATORS.contains(&c))
        .filter(|word| !word.is_empty())
}

/// The columns before the last number that hold none.
fn empty_cells(line: &str) -> impl Iterator<Item = usize> {
    let cells = line.trim_end_matches(|c: char| !c.is_ascii_digit()).split(SEPARATORS);
    cells.enumerate().filter(|(_, cell)| words(cell).next().is_none()).map(|(column, _)| column)
}

fn is_heading(line: &str) -> bool {
    line.contains(char::is_alphabetic) && !words(line).any(could_be_a_value)
}

/// True of `1O`, `l.5`, `(3)` and `nan`, but not of the name `u0` or the unit `[1/s]`.
pub(super) fn could_be_a_value(word: &str) -> bool {
    let core = word.trim_start_matches(|c: char| !c.is_alphanumeric());
    let is_unit = core.strip_prefix("1/").is_some_and(|unit| unit.starts_with(char::is_alphabetic));
    core.starts_with(char::is_numeric) && !is_unit
        || word.split('.').skip(1).any(|decimals| decimals.starts_with(char::is_numeric))
        || word.parse::<f64>().is_ok()
        || PLACEHOLDERS.contains(&word)
        || FAILED_CELLS.contains(&word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_and_comments_leave_every_row() {
        for text in [
            "1 -2.5\n3 4",
            "u,v\n1,-2.5\n3,4",
            "\"x1\";\"x2\"\n\"1\";\"-2.5\"\n\"3\";\"4\"\n;\n",
            "sep=;\nDecay rates\n;\nNa;share (%)\n[1/s];-\n1;-2.5;\n3;4;",
            "T_0\t温度\n1\t-2.5\n\n3\t4",
            "# run 7\nu v\n1 -2.5% first\n% 5 6\n3 4#last",
            ",a,,b\n,1,,-2.5\n,3,,4.",
        ] {
            let matrix = parse(text).unwrap().to_dense();
            assert_eq!(matrix.shape(), [2, 2], "{text}");
            assert_eq!(matrix.into_iter().collect::<Vec<_>>(), [1.0, -2.5, 3.0, 4.0], "{text}");
        }
    }

    #[test]
    fn a_spoilt_first_value_is_no_heading() {
        for value in [
            "1O", "l.5", "1.5kg", "$3", "(3)", "４", "-", "nan", "-Inf", "NA", "#N/A", "#DIV/0!",
            "50%",
        ] {
            for (heading, line) in [("", 1), ("u\n", 2)] {
                let (at, message) = parse(&format!("{heading}{value}\n2\n3\n")).unwrap_err();
                assert!(at == line && message.contains(&format!("`{value}`")), "{at}: {message}");
            }
        }
    }

    #[test]
    fn mistakes_name_their_line() {
        for (text, line, words) in [
            ("x,2\n3,4", 1, "`x` is not a finite number; correct it, or start a heading with #"),
            ("about 1\n2", 1, "`about`"),
            ("u\n1\nu\n2", 3, "`u`"),
            ("u\n1\n#N/A\n2", 3, "`#N/A`"),
            ("1,5%\n2,6%", 1, "`5%`"),
            ("u\n1\n2,5", 3, "2 numbers here, but 1 in line 2"),
            ("1,,2\n3,4,", 2, "other cells are empty"),
            ("u,v\n", 1, "no numbers"),
        ] {
            let (at, message) = parse(text).unwrap_err();
            assert!(at == line && message.contains(words), "line {at}: {message}");
        }
    }
}
