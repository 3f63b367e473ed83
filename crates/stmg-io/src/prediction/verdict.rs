//! What a number of iterations means for the time of a solve. The model is our own.
//!
//! It counts slab solves, of which marching takes one for each of the `N` slabs. An iteration's
//! *work* is all its solves over `N`, and so the cores with which it can catch up. Its *depth* is
//! the solves that must follow one another, so no number of cores gains more than `N / depth`.
//! Messages, transfers and residuals are not counted.

use dgsem::{Cycle, Relaxation, System};
use lfa::Estimate;

use crate::Settings;
use crate::message::{Message, message};

/// What is not counted takes about as long again, so a smaller gain is none.
const LEAST_GAIN: f64 = 2.0;
/// The logarithm of the growth in a window that is worth a word. The solver marches from here on.
const LARGE_GROWTH: f64 = 5.0;
/// The same for a nonlinear problem. With more, its first guess is often too poor for the window.
const NONLINEAR_GROWTH: f64 = 1.0;
/// On fewer slabs no method gains much. With a rate below the other, only more slabs are needed.
const FEW_SLABS: usize = 128;
const FAST_RATE: f64 = 0.1;

/// How one method is expected to do.
pub(super) struct Outlook {
    name: &'static str,
    pub estimate: Estimate,
    pub levels: usize,
    /// The work and the depth over `N` of what is done once, and of each iteration.
    once: [f64; 2],
    each: [f64; 2],
}

impl Outlook {
    pub(super) fn of_multigrid(
        estimate: Estimate,
        settings: &Settings,
        slabs: usize,
        levels: usize,
    ) -> Self {
        let steps = settings.value::<f64>("pre") + settings.value::<f64>("post");
        let each = iteration(settings.value("cycle"), slabs, levels, 2.0, |_| [steps; 2]);
        Self { name: "multigrid", estimate, levels, once: [0.0; 2], each }
    }

    pub(super) fn of_mgrit(
        estimate: Estimate,
        settings: &Settings,
        slabs: usize,
        levels: usize,
    ) -> Self {
        let factor: f64 = settings.value("factor");
        let sweeps =
            if settings.value::<Relaxation>("relaxation") == Relaxation::F { 1.0 } else { 2.0 };
        // A coarse level starts from zero, and so needs one more sweep.
        let solves =
            |level: usize| [1.0, factor].map(|solves| solves * (sweeps + f64::from(level > 0)));
        let each = iteration(settings.value("cycle"), slabs, levels, factor, solves);
        Self { name: "MGRIT", estimate, levels, once: [1.0, factor / slabs as f64], each }
    }

    fn total(&self, kind: usize) -> Option<f64> {
        self.estimate.iterations.map(|count| self.once[kind] + count as f64 * self.each[kind])
    }

    /// As a multiple of marching's, if it converges.
    pub(super) fn work(&self) -> Option<usize> {
        self.total(0).map(|work| work.ceil() as usize)
    }

    /// Over marching, on any number of cores.
    pub(super) fn speed_up(&self) -> Option<f64> {
        self.total(1).map(f64::recip)
    }
}

/// The work and the depth over `N` of one iteration, whose levels shrink by `factor`. A visit to a
/// level but the coarsest takes `solves(level)`: so many for each slab, and so many in a row.
fn iteration(
    cycle: Cycle,
    slabs: usize,
    levels: usize,
    factor: f64,
    solves: impl Fn(usize) -> [f64; 2],
) -> [f64; 2] {
    (0..levels).fold([0.0; 2], |[work, depth], level| {
        let (share, turns) = (factor.powi(-(level as i32)), level.min(levels - 2));
        let visits = match cycle {
            Cycle::W => 2.0_f64.powi(turns as i32),
            Cycle::F => 1.0 + turns as f64,
            _ => 1.0,
        };
        let [each, in_a_row] =
            if level + 1 < levels { solves(level) } else { [1.0, (share * slabs as f64).max(1.0)] };
        [work + visits * each * share, depth + visits * in_a_row / slabs as f64]
    })
}

/// Whether any of the methods is likely to pay, and a sentence on why. Modes grow by the
/// logarithm `growth` in each slab of the `window`.
pub(super) fn of(
    system: &System,
    outlooks: &[Outlook],
    growth: f64,
    window: usize,
) -> (bool, Message) {
    let (chain, grows) = (system.chain(), growth * window as f64 > LARGE_GROWTH);
    if chain.limiter().is_some() {
        let why =
            "parallelism in time will not pay: only marching applies the bounds after every slab";
        return (false, message!("{}", why));
    }
    let converging = outlooks
        .iter()
        .filter_map(|it| Some((it.speed_up()?, it.estimate.iterations?, it.work()?, it.name)));
    let cheapest = converging.clone().filter(|it| it.0 >= LEAST_GAIN).min_by_key(|it| it.2);
    let why = match cheapest.or_else(|| converging.max_by(|a, b| a.0.total_cmp(&b.0))) {
        Some((gain, _, _, name))
            if gain >= LEAST_GAIN
                && system.is_nonlinear()
                && growth * window as f64 > NONLINEAR_GROWTH =>
        {
            let doubt = message!(
                "parallelism in time may not pay: {} suits the linearised problem, but modes grow by a factor of e in {} slabs, and a nonlinear iteration then often needs shorter windows; try that --window",
                name,
                growth.recip().ceil()
            );
            return (false, doubt);
        }
        Some((gain, _, cores, name)) if gain >= LEAST_GAIN => {
            let gain = format!("{gain:.0}");
            return (
                true,
                message!(
                    "parallelism in time is likely to pay: {} catches up with marching on about {} cores, and is at best {} times as fast",
                    name,
                    cores,
                    gain
                ),
            );
        }
        Some((gain, count, _, name)) => message!(
            "with {} for {} slabs, {} is at best {} times as fast as marching, on any number of cores",
            if count == 1 { "1 iteration".into() } else { format!("about {count} iterations") },
            window,
            name,
            format!("{gain:.1}")
        ),
        None => {
            let names: Vec<_> = outlooks.iter().map(|it| it.name).collect();
            message!(
                "{} would diverge, or take more than {} iterations",
                names.join(" and "),
                super::MOST_ITERATIONS
            )
        }
    };
    let is_steady = chain.operator().is_steady() && !system.is_nonlinear();
    let advice = match (grows, is_steady) {
        (true, _) => message!(
            "; modes grow by a factor of e in {} slabs, so use --method=march, or a shorter --window",
            crate::short(format!("{:.1e}", growth.recip()).parse().unwrap_or(0.0))
        ),
        _ if window < FEW_SLABS || outlooks.iter().any(|it| it.estimate.factor < FAST_RATE) => {
            message!("; the window has too few slabs")
        }
        (_, true) => message!("; --method=circulant, which is not analysed here, may do better"),
        _ => Message::default(),
    };
    (false, message!("parallelism in time is unlikely to pay: ").and(why).and(advice))
}

/// What every result says of itself.
pub(super) fn caveat(system: &System) -> String {
    let newton = if system.is_nonlinear() { "; it is for the linearised problem" } else { "" };
    format!(
        "this is an estimate, for rough data and for coefficients that are frozen where they are worst{newton}"
    )
}
