//! A table from one row for each point of its grid, in any order.

use super::{Axis, Table};

/// Numbers in columns: one for each axis, and then the values.
#[derive(Debug, PartialEq)]
pub(crate) struct Rows {
    pub columns: Vec<Vec<f64>>,
    /// Where each row is in its file, from 1.
    pub lines: Vec<usize>,
}

impl Table {
    /// An error comes with the line that it is about, if there is one. `unit` is the word for a line.
    pub(crate) fn from_rows(
        name: &str,
        labels: Vec<String>,
        Rows { mut columns, lines }: Rows,
        (unit, precision): (&str, f64),
    ) -> Result<Self, (Option<usize>, String)> {
        let values = columns.pop().unwrap_or_default();
        // Adding 0 makes one point of -0 and 0.
        columns.iter_mut().flatten().for_each(|x| *x += 0.0);
        let axis = |(label, column): (String, &Vec<f64>)| {
            let mut points = column.clone();
            points.sort_by(f64::total_cmp);
            points.dedup();
            points.shrink_to_fit();
            Axis::new(label, points, precision).map_err(|what| (None, what))
        };
        let axes = labels.into_iter().zip(&columns).map(axis).collect::<Result<Vec<_>, _>>()?;

        let point = |row: usize| columns.iter().map(move |column| column[row]);
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&a, &b| point(a).partial_cmp(point(b)).unwrap_or(std::cmp::Ordering::Equal));
        if let Some(pair) = order.windows(2).find(|pair| point(pair[0]).eq(point(pair[1]))) {
            let (point, first) = (show(point(pair[0])), lines[pair[0]]);
            let what = format!("the point {point} is also in {unit} {first}; keep one of the two");
            return Err((Some(lines[pair[1]]), what));
        }

        // Scattered points would span a huge grid, so it is walked and never stored.
        let mut indices = vec![0; axes.len()];
        for at in 0.. {
            let expected = || axes.iter().zip(&indices).map(|(axis, &index)| axis.points[index]);
            if !order.get(at).is_some_and(|&row| point(row).eq(expected())) {
                let sizes: Vec<_> = axes.iter().map(|axis| axis.len().to_string()).collect();
                let what = format!(
                    "the point {} beside this one is missing; give a row for each point of the {} grid",
                    show(expected()),
                    sizes.join(" x ")
                );
                return Err((Some(lines[order[at.saturating_sub(1)]]), what));
            }
            let Some(axis) = (0..axes.len()).rfind(|&i| indices[i] + 1 < axes[i].len()) else {
                break;
            };
            indices[axis] += 1;
            indices[axis + 1..].fill(0);
        }
        Ok(Self { name: name.into(), axes, values: order.iter().map(|&row| values[row]).collect() })
    }
}

fn show(point: impl Iterator<Item = f64>) -> String {
    format!("({})", point.map(|x| x.to_string()).collect::<Vec<_>>().join(", "))
}
