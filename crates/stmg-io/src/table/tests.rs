use super::*;

fn axis(points: &[f64]) -> Axis {
    Axis::new("axis 1".into(), points.to_vec(), 0.0).unwrap()
}

fn rows(rows: &[[f64; 3]]) -> Result<Table, (Option<usize>, String)> {
    let columns = (0..3).map(|at| rows.iter().map(|row| row[at]).collect()).collect();
    let rows = Rows { columns, lines: (2..rows.len() + 2).collect() };
    Table::from_rows("f", vec!["a".into(), "b".into()], rows, ("line", 0.0))
}

#[test]
fn a_multilinear_function_is_reproduced_on_uneven_and_falling_axes() {
    let points: [&[f64]; 4] =
        [&[0.0, 0.1, 0.15, 0.9, 1.0], &[2.0, 0.5, -1.0], &[0.0, 1.0], &[1.0, 0.75, 0.5, 0.25, 0.0]];
    let f = |[a, b, c, d]: [f64; 4]| 1.0 + 2.0 * a - b * c + 3.0 * a * b * c * d + 5.0 * d;
    let value = |at: &[usize]| f(std::array::from_fn(|i| points[i][at[i]]));
    let (table, mut near) = (Table::new("f", points.map(axis).into(), value).unwrap(), [0; 4]);
    for i in 0..500 {
        let point = [0.618, 0.414, 0.732, 0.236].map(|step| (step * f64::from(i)).fract());
        let found = table.at(point, &mut near);
        assert!((found - f(point)).abs() < 1e-14, "{point:?}");
        assert_eq!(found, table.at(point, &mut [0; 4]), "earlier points must not matter");
    }
}

#[test]
fn the_given_values_are_kept_and_joined_by_lines() {
    let (points, values) = ([0.0, 1.0, 1.5, 10.0], [0.1, 0.7, -3.0, 0.3]);
    let (table, mut near) =
        (Table::new("f", vec![axis(&points)], |at| values[at[0]]).unwrap(), [0]);
    assert_eq!(points.map(|x| table.at([x], &mut near)), values);
    assert!((table.at([1.25], &mut near) + 1.15).abs() < 1e-15);
}

#[test]
fn only_rounding_may_pass_the_ends() {
    let table = Table::new("f", vec![axis(&[0.0, 0.3])], |at| [4.0, 5.0][at[0]]).unwrap();
    assert_eq!([-1e-16, 0.1 + 0.2].map(|x| table.at([x], &mut [0])), [4.0, 5.0]);
    for x in [-1e-9, 0.300001, f64::INFINITY, f64::NAN] {
        assert!(table.at([x], &mut [0]).is_nan(), "{x}");
    }
    let expected = "f(0.5) lies outside the table `f`, where axis 1 runs from 0 to 0.3";
    assert_eq!([table.miss(&[0.5]), table.miss(&[0.3])], [Some(expected.into()), None]);
}

#[test]
fn an_axis_must_be_monotone() {
    for (points, words) in [
        (&[1.0][..], "at least 2"),
        (&[0.0, 1.0, 1.0], "1 after 1"),
        (&[0.0, 2.0, 1.0], "1 after 2"),
        (&[0.0, f64::NAN], "NaN"),
        (&[-1e308, 1e308], "too long"),
    ] {
        assert!(Axis::new("a".into(), points.to_vec(), 0.0).unwrap_err().contains(words));
    }
}

#[test]
fn rows_come_in_any_order_but_once_each() {
    let all = [[1.0, 5.0, 4.0], [0.0, 3.0, 1.0], [1.0, 3.0, 3.0], [-0.0, 5.0, 2.0]];
    assert_eq!(rows(&all).unwrap().at([0.25, 4.0], &mut [0; 2]), 2.0);
    for (gone, point) in [(0, "(1, 5)"), (1, "(0, 3)"), (2, "(1, 3)"), (3, "(0, 5)")] {
        let (line, what) = rows(&[&all[..gone], &all[gone + 1..]].concat()).unwrap_err();
        assert!(line.is_some() && what.contains(point) && what.contains("missing"), "{what}");
    }
    let (line, what) = rows(&[&all[..], &all[1..2]].concat()).unwrap_err();
    assert!(line == Some(6) && what.contains("(0, 3) is also in line 3"), "{what}");
}
