//! Plain columns of numbers, as NumPy's `savetxt`, MATLAB and spreadsheets write them.

use dgsem::sprs::CsMat;

use super::{Mistake, from_entries, number};

pub(super) fn parse(text: &str) -> Result<CsMat<f64>, Mistake> {
    let (mut values, mut width) = (Vec::new(), None);
    for (at, line) in (1..).zip(text.lines()) {
        let line = line.split(['#', '%']).next().unwrap_or_default();
        let words = line
            .split(|c: char| c.is_whitespace() || ",;\"".contains(c))
            .filter(|word| !word.is_empty());
        let before = values.len();
        for word in words {
            values.push(
                number(word).map_err(|what| (at, format!("{what}; start a heading with #")))?,
            );
        }
        match values.len() - before {
            0 => {}
            count if *width.get_or_insert(count) == count => {}
            count => {
                let earlier = width.unwrap_or_default();
                return Err((
                    at,
                    format!(
                        "there are {count} numbers here, but {earlier} in earlier lines; write decimals with a point"
                    ),
                ));
            }
        }
    }
    let width = width.ok_or((1, "the file holds no numbers".to_owned()))?;
    let entries = values.iter().enumerate().map(|(at, &value)| (at / width, at % width, value));
    from_entries(values.len() / width, width, entries).map_err(|what| (1, what))
}
