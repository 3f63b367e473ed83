//! The longest stable step, from von Neumann's analysis of the element.
//!
//! On a periodic line with constant coefficients, the method is stable for `Δt ≤ Δx / (aₚ |v|)` with
//! advection alone, and for `Δt ≤ Δx² / (dₚ ν)` with diffusion alone. The rates of all axes and terms
//! are added, at the node where the flow is fastest. That is sharp for a constant flow. Advection and
//! diffusion do not commute, so their rates `A` and `D` together need `A + D + 0.025 p √(A D)`.
//!
//! A speed that jumps on a face or has a kink can need steps over twice as short. So its roughness
//! is added to it, which is of second order in a smooth flow. That rule is empirical. Tests
//! check all of this on the eigenvalues of the assembled operator.
//!
//! Where cells differ in width or mass, the rates are those of the fastest node, with a margin instead of
//! the roughness.
//!
//! Eigenvalues say nothing of a flow that changes within a step. [`following_step`] limits that change.

use super::STAGES;
use crate::Result;
use crate::kernels::MOST_NODES;
use crate::mesh::Mesh;
use crate::operators::transport::operator::{Flow, Medium};

/// `aₚ` and `dₚ` by degree, rounded up to three digits.
const ADVECTION: [f64; MOST_NODES] =
    [0.451, 0.632, 1.47, 2.46, 3.64, 5.0, 6.53, 8.23, 10.1, 12.2, 14.3, 16.7, 19.1];
const DIFFUSION: [f64; MOST_NODES] =
    [0.859, 3.44, 20.7, 67.5, 168.0, 351.0, 655.0, 1130.0, 1810.0, 2770.0, 4080.0, 5790.0, 7990.0];
/// Times the degree, the weight of `√(A D)`. The analysis asks for 0.09 at degree 6, and 0.24 at 12.
const MIXED: f64 = 0.025;
/// The method is stable for `u' = −c u` up to `c Δt` = 4.65.
const DECAY: f64 = 1.0 / 4.65;
/// A reaction acts on smooth solutions too, so it must also be resolved. At `|c| Δt` = ½, a step is
/// right to 2e-4.
const REACTION: f64 = 2.0;
/// The largest fourth difference of the flow over a step, in units of the speed at which that step is
/// just stable. A flow `sin(ω t)` at that speed reaches it at `ω Δt` = 1.
const UNSTEADINESS: f64 = 1.0 / 24.0;

/// The margins on the rates of advection and diffusion where cells differ. A cell between two wide ones
/// has twice the conductances.
const IRREGULAR: [f64; 2] = [2.5, 2.0];

/// The margins on the rate of a conservation law, on equal cells and on others.
const LAW_MARGINS: [f64; 2] = [1.1, 1.5];

/// What the nodes on the axis add to the rate of diffusion along the angle, as a share of it.
const AROUND_AXIS: f64 = 1.0;

/// Those on the rates of advection and diffusion that depend on the solution, which may be as rough as the grid.
pub(crate) fn margins(is_irregular: bool) -> [f64; 2] {
    if is_irregular { IRREGULAR } else { [1.5, 1.0] }
}

/// One over the longest step for a conservation law, from its largest total crossing rate. Rusanov's flux damps even a
/// wave that stands still, at `p (p + 1)` times that rate, which from degree 3 on asks for more than advection does.
pub(crate) fn law_rate(mesh: &Mesh, crossing_rate: f64) -> f64 {
    let p = mesh.element.degree();
    LAW_MARGINS[usize::from(!mesh.grid.is_regular())]
        * ADVECTION[p].max(DECAY * (p * (p + 1)) as f64)
        * crossing_rate
}

fn together(degree: usize, advection: f64, diffusion: f64) -> f64 {
    advection + diffusion + MIXED * degree as f64 * advection.sqrt() * diffusion.sqrt()
}

/// One over the longest step, for the largest total crossing rate, `Σ ν / Δx²`, reaction and damping.
pub(crate) fn stable_rate(
    mesh: &Mesh,
    [crossing_rate, diffusion, reaction, damping]: [f64; 4],
) -> f64 {
    let degree = mesh.element.degree();
    together(degree, ADVECTION[degree] * crossing_rate, DIFFUSION[degree] * diffusion)
        + REACTION * reaction
        + DECAY * mesh.dim() as f64 * damping
}

/// The same for one flow of a medium. All ranks must call it.
pub(crate) fn stable_rate_of(medium: &Medium, flow: &Flow) -> Result<f64> {
    let (batches, mesh) = (&medium.operator.batches, medium.mesh());
    // No direction of a tensor has more diffusion than the sum of its diagonal.
    let crossed = if flow.diffusion.cross.is_empty() { 1.0 } else { mesh.dim() as f64 };
    let (diffusion, [reaction, transfer]) =
        (crossed * flow.diffusion.rates.iter().sum::<f64>(), flow.reaction.largest);
    if !batches.is_irregular() {
        return Ok(stable_rate(
            mesh,
            [
                flow.rough_crossing_rate(batches)?,
                diffusion,
                reaction,
                flow.largest_damping + transfer,
            ],
        ));
    }
    let masses = batches.least_mass.as_deref().filter(|_| flow.largest_damping > 0.0);
    let least_mass = masses.map_or(1.0, |masses| {
        batches.team.ranks.min(masses.iter().copied().fold(f64::INFINITY, f64::min))
    });
    let around = if mesh.grid.has_axis() && mesh.grid.is_angle(1) {
        AROUND_AXIS * flow.diffusion.rates[1]
    } else {
        0.0
    };
    let rates = [
        IRREGULAR[0] * flow.crossing_rates()[1],
        IRREGULAR[1] * (diffusion + around),
        reaction,
        flow.largest_damping / least_mass + transfer,
    ];
    Ok(stable_rate(mesh, rates).max(flow.axis_rate))
}

/// The longest step whose stages follow a flow, from its `flows` in a step of length `step`. Their
/// divided difference of order 4 falls like `Δt⁴`. At a jump it stays, but there it suffices to move
/// the solution little. All ranks must call it.
pub(crate) fn following_step(medium: &Medium, flows: &[Flow; STAGES.len()], step: f64) -> f64 {
    if !medium.coefficients.unsteady {
        return f64::INFINITY;
    }
    let weights = STAGES.map(|[.., own]| {
        let distances = STAGES.iter().map(|[.., other]| own - other);
        distances.filter(|&distance| distance != 0.0).product::<f64>().recip()
    });
    let rate = Flow::rate_of_sum(&medium.operator.batches, flows, weights);
    step * (UNSTEADINESS / (step * ADVECTION[medium.mesh().element.degree()] * rate)).powf(0.2)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use faer::Mat;
    use num_complex::Complex64;

    use super::*;
    use crate::kernels::noise;
    use crate::{Field, Form, Grid, TimeGrid, Transport};

    /// What a step makes of 1 under `u' = z u / Δt`.
    fn growth(z: Complex64) -> f64 {
        let stage = |(u, k): (Complex64, Complex64), [a, b, _]: [f64; 3]| {
            (u + b * (a * k + z * u), a * k + z * u)
        };
        STAGES.into_iter().fold((Complex64::ONE, Complex64::ZERO), stage).0.norm()
    }

    /// The most that a step of length `1 / rate` amplifies a wave, on cells of width 1.
    fn worst_growth(problem: Transport, rate: f64) -> f64 {
        let system = problem.discretize(TimeGrid::new(1.0, 1, 0).unwrap()).unwrap();
        let [_, stiffness] = system.chain.space().matrices(0.0).unwrap();
        let n = stiffness.rows() / 3;
        let at_angle = |step: i32| {
            let phase =
                |cell: usize| Complex64::cis(PI * f64::from(step) / 64.0 * (cell as f64 - 1.0));
            let entry = |i, j| {
                (0..3)
                    .map(|cell| phase(cell) * stiffness.get(n + i, cell * n + j).unwrap_or(&0.0))
                    .sum::<Complex64>()
            };
            Mat::from_fn(n, n, entry)
                .eigenvalues()
                .unwrap()
                .into_iter()
                .map(|value| growth(-value / rate))
        };
        (0..=64).flat_map(at_angle).fold(0.0, f64::max)
    }

    #[test]
    fn the_stages_integrate_cubics_exactly() {
        for power in 0..4 {
            let terms = super::super::quadrature().map(|[at, weight]| weight * at.powi(power));
            assert!((terms.iter().sum::<f64>() - 1.0 / f64::from(power + 1)).abs() < 1e-14);
        }
    }

    #[test]
    fn advection_and_diffusion_are_stable_together() {
        for degree in 0..MOST_NODES {
            for ratio in [0.01, 0.3, 1.0, 2.0, 4.0, 10.0, 30.0, 100.0, 1000.0] {
                let line = Transport::new(Grid::new(&[0.0], &[3.0], &[3]).unwrap(), degree);
                let problem =
                    line.velocity([1.0 / ADVECTION[degree]]).diffusion(ratio / DIFFUSION[degree]);
                let growth = worst_growth(problem, together(degree, 1.0, ratio));
                assert!(growth < 1.0 + 1e-10, "degree {degree}, ratio {ratio}: {growth}");
            }
        }
    }

    /// The most that a step of the problem's own length amplifies a mode that should decay.
    fn largest_growth(problem: Transport) -> f64 {
        let system = problem.discretize(TimeGrid::new(1e3, 1, 0).unwrap()).unwrap();
        let [_, stiffness] = system.chain.space().matrices(0.0).unwrap();
        let dense = Mat::from_fn(stiffness.rows(), stiffness.rows(), |i, j| {
            *stiffness.get(i, j).unwrap_or(&0.0)
        });
        let decaying = dense.eigenvalues().unwrap().into_iter().filter(|value| value.re >= 0.0);
        decaying.map(|value| growth(-value * 1e3 / system.explicit_steps())).fold(0.0, f64::max)
    }

    /// Smooth flows, flows that change from node to node, and flows that move at a few nodes only.
    #[test]
    fn no_decaying_mode_of_a_varying_flow_grows() {
        for seed in 0..162 {
            let (degree, roughness) = (1 + seed % 6, seed / 6 % 3);
            let field = |component: usize| {
                Field::new(move |[x, y, _], _| {
                    let place = ((x * 1e4).round() % 2e4) as usize * 20_011
                        + ((y * 1e4).round() % 2e4) as usize;
                    let [phase, rough] =
                        [0, place].map(|at| noise(1000 * at + 2 * seed + component));
                    [
                        (PI * (x + phase)).sin() * (PI * (y - 3.0 * phase)).cos(),
                        rough,
                        rough.powi(9),
                    ][roughness]
                })
            };
            let grid = Grid::new(&[0.0; 2], &[2.0; 2], &[2, 2]).unwrap();
            let problem = match seed / 18 % 3 {
                0 => Transport::new(grid.periodic(&[true; 2]).unwrap(), degree)
                    .stream_function([field(0)]),
                1 => Transport::new(grid, degree).velocity([field(0), field(1)]),
                _ => Transport::new(grid, degree)
                    .velocity([field(0), field(1)])
                    .form(Form::Advective),
            };
            let worst = largest_growth(problem);
            assert!(worst > 0.0 && worst < 1.0 + 1e-10, "seed {seed}: {worst}");
        }
    }

    /// The worst flow that a random search has found: it runs into every face from both sides.
    #[test]
    fn no_decaying_mode_of_a_sawtooth_grows() {
        for (degree, form) in
            (1..MOST_NODES).flat_map(|p| [(p, Form::Conservative), (p, Form::Advective)])
        {
            let velocity = Field::new(|[x, ..], _| 2.0 * x.fract() - 1.0);
            let problem = Transport::new(Grid::new(&[0.0], &[3.0], &[3]).unwrap(), degree);
            assert!(
                largest_growth(problem.velocity([velocity]).form(form)) < 1.0 + 1e-10,
                "degree {degree}"
            );
        }
    }

    /// No component changes along its own axis.
    #[test]
    fn no_mode_of_a_flow_round_a_corner_of_the_cells_grows() {
        for degree in [1, 2, 3, 4, 6, 8] {
            let square = [
                Field::new(|[_, y, _], _| (1.0 - y).signum()),
                Field::new(|[x, ..], _| (x - 1.0).signum()),
            ];
            let round = [Field::new(|[_, y, _], _| 1.0 - y), Field::new(|[x, ..], _| x - 1.0)];
            for (velocity, periodic, cells) in
                [(square, false, 2), (round.clone(), true, 2), (round, true, 1)]
            {
                let grid = Grid::new(&[0.0; 2], &[2.0; 2], &[cells; 2])
                    .unwrap()
                    .periodic(&[periodic; 2])
                    .unwrap();
                let worst = largest_growth(Transport::new(grid, degree).velocity(velocity));
                assert!(worst < 1.0 + 1e-10, "degree {degree}, {cells} cells, {periodic}: {worst}");
            }
        }
    }

    #[test]
    fn the_rates_are_stable_and_within_two_percent_of_the_limit() {
        for degree in 0..MOST_NODES {
            let line = || Transport::new(Grid::new(&[0.0], &[3.0], &[3]).unwrap(), degree);
            for (problem, rate) in [
                (line().velocity([1.0]), ADVECTION[degree]),
                (line().diffusion(1.0), DIFFUSION[degree]),
            ] {
                assert!(worst_growth(problem.clone(), rate) < 1.0 + 1e-10, "degree {degree}");
                assert!(worst_growth(problem, 0.98 * rate) > 1.0 + 1e-3, "degree {degree}");
            }
        }
        assert!(growth((-1.0 / DECAY).into()) < 1.0 && growth((-1.01 / DECAY).into()) > 1.0);
    }
}
