//! What to tell the user about how a solve went. Advice names only settings that apply.

use stmg::internal::{explicit_speed_up, marching_speed_up};
use stmg::{Method, Report, Stop};

use super::{Job, method};
use crate::message::{Message, message};
use crate::{Error, Result};

/// The speed-up of marching that is worth a word before the solve.
const FAR_FASTER: f64 = 10.0;
/// The same for the explicit method after it, when the work of the slabs has been counted.
const FAR_FASTER_EXPLICIT: f64 = 5.0;
/// A shorter solve gets no such advice, since nobody has waited for it. It is in values of all slabs.
const NOTICEABLE_VALUES: usize = 1 << 18;
/// More iterations than this count as slow.
const SLOW: usize = 30;
/// A tolerance above this is not worth suggesting.
const USELESS: f64 = 1e-4;

fn reduction(report: &Report) -> f64 {
    report.residuals[report.iterations()] / report.residuals[0]
}

/// One digit is all that an estimate has.
fn one_digit(value: f64) -> f64 {
    format!("{value:.0e}").parse().unwrap_or(value)
}

impl Job {
    /// An error with advice, unless the solve has converged.
    pub fn verdict(&self, report: &Report) -> Result<()> {
        let (iterations, left, tolerance) = (
            report.iterations(),
            format!("{:.1e}", reduction(report)),
            format!("{:e}", self.tolerance()),
        );
        let (marches, is_steady) =
            (self.ran(report).marches, self.system().time_grid().is_steady());
        Err(Error::Failed(match report.stop {
            Stop::Converged => return Ok(()),
            Stop::Stagnated if is_steady => message!(
                "stagnated: round-off leaves the steady state with too few digits; raise --tol, or use fewer cells, or a smaller contrast in the coefficients"
            ),
            Stop::Stalled | Stop::IterationLimit if is_steady && self.system().is_nonlinear() => {
                message!(
                    "no steady state was found; give an `initial` that is nearer to one, or solve in time to see whether there is one"
                )
            }
            Stop::Stalled | Stop::IterationLimit if is_steady => message!(
                "the iteration for the steady state does not converge: its residual is {} of the first; use other cells, or solve in time",
                left
            ),
            Stop::NonFinite => {
                let what = message!(
                    "the residual is not finite (NaN or infinite) after {} iterations; scale the data down, or check that the solution stays bounded",
                    iterations
                );
                if marches || iterations == 0 {
                    what
                } else {
                    what.and(message!(", which --method=march will show"))
                }
            }
            Stop::Stagnated if marches && !self.settings.is_given("tol") => {
                message!(
                    "stagnated: a slab's residual is more than round-off, so its matrix is close to singular; change --slabs"
                )
            }
            Stop::Stagnated if marches => message!(
                "stagnated at round-off: a slab's residual is above --tol {}; leave --tol out",
                tolerance
            ),
            Stop::Stagnated if reduction(report) > USELESS => message!(
                "stagnated at round-off: the residual stays at {} of the first, most likely because the solution grows by many orders of magnitude; use --method=march",
                left
            ),
            Stop::Stagnated => message!(
                "stagnated at round-off: the residual stays at {} of the first, above --tol {}; use --method=march, or raise --tol to {}",
                left,
                tolerance,
                format!("{:.0e}", 30.0 * reduction(report))
            ),
            Stop::Diverged => message!(
                "diverged: the residual grew by a factor of {} in {} iterations; ",
                left,
                iterations
            )
            .and(self.remedies()),
            Stop::Stalled if reduction(report) <= self.tolerance() => {
                message!(
                    "stalled: the residual as a whole is small, but not beside the early slabs or what changes, most likely because the solution grows by many orders of magnitude or has a large offset; use --method=march"
                )
            }
            Stop::IterationLimit if reduction(report) <= self.tolerance() => message!(
                "not converged within --max-iter {}: the residual is {} of the first, but the error is still large beside what changes; raise --max-iter",
                iterations,
                left
            ),
            Stop::Stalled => message!(
                "stalled: after {} iterations the residual is {} of the first, and hardly falls; ",
                iterations,
                left
            )
            .and(self.remedies()),
            _ => {
                let what = message!(
                    "not converged within --max-iter {}: the residual is {} of the first, above --tol {}; ",
                    iterations,
                    left,
                    tolerance
                );
                // More iterations are advised only where they are seen to help.
                let falls = report
                    .residuals
                    .iter()
                    .rev()
                    .nth(iterations.min(10))
                    .is_some_and(|&earlier| report.residuals[iterations] <= 0.9 * earlier);
                what.and(if marches || iterations < 2 || falls {
                    message!("raise --max-iter")
                } else {
                    self.remedies()
                })
            }
        }))
    }

    /// What to say before the solve: that marching would be far faster.
    pub fn forecast(&self) -> Option<Message> {
        if !self.system().time_grid().is_fixed() {
            return None;
        }
        let speed_up = marching_speed_up(
            self.system(),
            &self.method,
            self.window(),
            self.cores,
            self.tolerance(),
        );
        let speed_up = one_digit(speed_up.ok().filter(|&ratio| ratio >= FAR_FASTER)?);
        Some(message!(
            "hint: marching would be about {} times as fast as {} here; use --method=march",
            speed_up,
            method::name(&self.method)
        ))
    }

    /// That marching took over, what would have been faster, or why marching is above the tolerance.
    pub fn hint(&self, report: &Report) -> Option<Message> {
        let iterations = report.iterations();
        if report.marched_instead.is_some() {
            return self.reason(report).map(|reason| message!("note: {}", reason));
        }
        if matches!(self.method, Method::Explicit(_)) || !self.system().time_grid().is_fixed() {
            return None;
        }
        if self.ran(report).marches {
            let left = format!("{:.1e}", reduction(report));
            return (report.converged() && reduction(report) > self.tolerance())
                .then(|| message!("note: the system is stiff or the solution grows, so round-off leaves a residual of {} of the first", left))
                .or_else(|| self.explicit_hint(report));
        }
        if report.exhausted && report.converged() {
            return Some(message!(
                "hint: the solve is exhausted: {} iterations are enough to march through all {} slabs, so it has only marched, slowly; use --method=march",
                iterations,
                self.window()
            ));
        }
        let slow = match report.stop {
            Stop::Converged => iterations > SLOW,
            Stop::IterationLimit => iterations > 1,
            _ => false,
        };
        let rate = format!("{:.2}", reduction(report).powf(1.0 / iterations as f64));
        slow.then(|| {
            message!("hint: convergence is slow, at {} per iteration; ", rate).and(self.remedies())
        })
    }

    fn explicit_hint(&self, report: &Report) -> Option<Message> {
        let (system, iterations) =
            (self.system(), report.slab_iterations as f64 / report.slabs as f64);
        let speed_up = explicit_speed_up(system, Some(iterations));
        let applies =
            report.converged() && system.grid().is_some() && system.dofs() >= NOTICEABLE_VALUES;
        (applies && speed_up >= FAR_FASTER_EXPLICIT).then(|| {
            message!("hint: this problem is not stiff, so --method=explicit would be about {} times as fast, with another error in time", one_digit(speed_up))
        })
    }

    /// Marching comes first, since it always works.
    fn remedies(&self) -> Message {
        let (settings, operator) = (&self.settings, self.system().chain().operator());
        let odd_omega = matches!(self.method, Method::Multigrid(_))
            && settings.get::<f64>("omega").is_some_and(|omega| !(0.5..=1.0).contains(&omega));
        // The circulant method fails on a solution that grows.
        let suits_circulant =
            !matches!(self.method, Method::Circulant(_)) && operator.is_dissipative();
        let options = [
            (odd_omega, message!("--omega=auto")),
            (suits_circulant, message!("--method=circulant")),
            (self.window() > 16 && !odd_omega, message!("--window=16")),
        ];
        let options = options.into_iter().filter(|option| option.0);
        options.fold(message!("use --method=march"), |all, (_, option)| {
            all.and(message!(", or ")).and(option)
        })
    }
}
