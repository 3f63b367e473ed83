//! A velocity gives the same however it is split into a shape and a factor in time.

use dgsem::{Field, TimeGrid, Transport};
use stmg::{Explicit, Method, Solver};
use stmg_tests::{distance, unit_box};

const SCALES: [f64; 4] = [1e-16, 1e-7, 1e7, 1e16];

fn product(scale: f64, shape: fn([f64; 3]) -> f64, factor: fn(f64) -> f64) -> Field {
    Field::product(Field::new(move |point, _| shape(point) / scale), move |t| scale * factor(t))
}

#[test]
fn the_scale_of_one_axis_changes_neither_the_values_nor_the_steps() {
    for (degree, method) in
        [0, 2].into_iter().flat_map(|p| [(p, Method::March), (p, Explicit::new().into())])
    {
        let solve = |along_x: Field| {
            let problem = Transport::new(unit_box(&[4, 4], false), degree).initial(0.0).inflow(1.0);
            let time = TimeGrid::new(1.0, 8, 1).unwrap();
            let system = problem.velocity([along_x, 1.0.into()]).discretize(time).unwrap();
            let solution = Solver::new(method.clone()).solve(&system).unwrap();
            (solution.final_values().unwrap(), solution.report().steps)
        };
        let (expected, steps) = solve(Field::new(|[_, y, _], t| (1.0 + y) * t.cos()));
        for scale in SCALES {
            let found = solve(product(scale, |[_, y, _]| 1.0 + y, f64::cos));
            assert!(
                distance(&found.0, &expected) < 1e-11 && found.1 == steps,
                "{method:?}, {scale}"
            );
        }
    }
}

#[test]
fn a_short_flow_into_a_seam_is_refused_at_any_scale() {
    for scale in SCALES {
        let velocity = product(scale, |[x, ..]| x - 0.5, |t| f64::from((0.31..0.46).contains(&t)));
        let problem = Transport::new(unit_box(&[8], true), 1).velocity([velocity]).initial(1.0);
        let message = match problem.discretize(TimeGrid::new(1.0, 50, 1).unwrap()) {
            Ok(system) => Solver::new(Method::March).solve(&system).unwrap_err().to_string(),
            Err(error) => error.to_string(),
        };
        assert!(message.contains("of one sign where the ends meet"), "{message}");
    }
}
