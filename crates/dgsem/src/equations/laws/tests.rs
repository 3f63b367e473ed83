//! Each law against the conditions that define its functions. Derivatives are differences here.

use std::array::from_fn;

use super::acoustics::Acoustics;
use super::burgers::Burgers;
use super::euler::Euler;
use super::shallow_water::ShallowWater;
use crate::kernels::noise;
use crate::{Law, State};

/// Every component is positive, so that it suits all laws. Odd seeds are close to the one before.
fn state<const N: usize>(seed: usize, materials: [f64; 3]) -> State<f64, N> {
    let near = |k| 1.0 + 0.1 * noise(31 * seed + k) * f64::from(seed % 4 == 1);
    State {
        values: from_fn(|k| {
            (1.5 * noise(17 * (seed - usize::from(seed % 4 == 1)) + k)).exp() * near(k)
        }),
        materials,
    }
}

fn dot<const N: usize>(a: [f64; N], b: [f64; N]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn check<const N: usize, L: Law<N>>(law: &L, dim: usize) {
    let materials = [0.7, 1.9, 0.0];
    let with = |unknowns| State { values: law.quantities(unknowns), materials };
    for seed in (0..40).step_by(2) {
        let (a, b) = (state::<N>(seed, materials), state::<N>(seed + 1, materials));
        let (u, w, capacities) = (
            [a, b].map(|own| law.unknowns(own.values)),
            [a, b].map(|own| law.entropy_variables(&own)),
            law.capacities(materials),
        );
        let close = |found: f64, expected: f64, share: f64| {
            assert!(
                (found - expected).abs() <= share * (1.0 + expected.abs()),
                "{:?}, seed {seed}: {found} for {expected}",
                L::UNKNOWNS
            );
        };
        for k in 0..N {
            close(law.quantities(u[0])[k], a.values[k], 1e-12);
            let [above, below] = [1e-6, -1e-6]
                .map(|step| law.entropy(&with(from_fn(|l| u[0][l] + step * f64::from(l == k)))));
            close(capacities[k] * w[0][k], (above - below) / 2e-6, 1e-5);
        }

        let jump: [f64; N] = from_fn(|k| w[1][k] - w[0][k]);
        let weighted = |values: [f64; N]| from_fn(|k| capacities[k] * values[k]);
        let potential = |side: usize| dot(w[side], weighted(u[side])) - law.entropy(&[a, b][side]);
        close(dot(jump, weighted(law.two_point_state(&a, &b))), potential(1) - potential(0), 1e-11);

        for axis in 0..dim {
            // The jump in the potential of the flux is the integral of `f · dw` along any path, here by the midpoint rule.
            let on_path = |share: f64| State {
                values: from_fn(|k| a.values[k] * (b.values[k] / a.values[k]).powf(share)),
                materials,
            };
            let piece = |step: i32| {
                let [from, middle, to] =
                    [0.0, 0.5, 1.0].map(|within| on_path((f64::from(step) + within) / 2000.0));
                let [before, after] = [from, to].map(|end| law.entropy_variables(&end));
                dot(law.physical_flux(axis, &middle), from_fn(|k| after[k] - before[k]))
            };
            let flux = law.two_point_flux(axis, &a, &b);
            close(dot(jump, flux), (0..2000).map(piece).sum(), 1e-4);
            for k in 0..N {
                close(law.two_point_flux(axis, &b, &a)[k], flux[k], 1e-13);
                close(law.two_point_flux(axis, &a, &a)[k], law.physical_flux(axis, &a)[k], 1e-13);
            }
            // Roe's condition: of the rest of the jump, one part moves at each of the two speeds.
            let ([slow, fast], middle) = law.roe_waves(axis, &a, &b);
            let [f, g] = [a, b].map(|own| law.physical_flux(axis, &own));
            let rest = |k: usize| u[1][k] - u[0][k] - middle[k];
            let flux_of_rest = |k: usize| g[k] - f[k] - (slow + fast) / 2.0 * middle[k];
            match N {
                1 => close(flux_of_rest(0), fast * rest(0), 1e-11),
                _ if L::IS_LINEAR => {}
                _ => close(
                    flux_of_rest(1 + axis),
                    (slow + fast) * flux_of_rest(0) - slow * fast * rest(0),
                    1e-10,
                ),
            }
            let jacobian = faer::Mat::from_fn(N, N, |k, l| {
                let flux = |step: f64| {
                    law.physical_flux(axis, &with(from_fn(|m| u[0][m] + step * f64::from(m == l))))
                        [k]
                };
                (flux(1e-6) - flux(-1e-6)) / (2e-6 * capacities[k])
            });
            let speeds: Vec<_> = crate::internal::eigenvalues(jacobian.as_ref())
                .unwrap()
                .iter()
                .map(|value| value.re)
                .collect();
            let ends = crate::operators::peak::range_of(&speeds);
            (0..2).for_each(|end| close(law.speeds(axis, &a)[end], ends[end], 1e-4));
        }
    }
}

#[test]
fn two_point_functions_conserve_entropy_and_speeds_are_eigenvalues() {
    check(&Burgers, 3);
    check::<2, _>(&Acoustics, 1);
    check::<4, _>(&Acoustics, 3);
    check::<2, _>(&ShallowWater { gravity: 9.81 }, 1);
    check::<3, _>(&ShallowWater { gravity: 0.3 }, 2);
    check::<3, _>(&Euler::new(1.4), 1);
    check::<4, _>(&Euler::new(5.0 / 3.0), 2);
    check::<5, _>(&Euler::new(1.1), 3);
}
