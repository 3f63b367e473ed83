//! Flags that several commands share, and the parsers that check their values.

use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::str::FromStr;

use dgsem::{Cycle, TimeTransfer, limits};

type Parsed<T> = Result<T, String>;

/// Parses a number in `range`. clap adds the flag and the value to the message.
pub(crate) fn within<T>(
    range: RangeInclusive<T>,
) -> impl Fn(&str) -> Parsed<T> + Clone + Send + Sync + 'static
where
    T: FromStr + PartialOrd + Debug + Clone + Send + Sync + 'static,
{
    let kind = if "0.5".parse::<T>().is_ok() { "a number" } else { "a whole number" };
    move |text| {
        let value = text.trim().parse().ok().filter(|value| range.contains(value));
        value.ok_or_else(|| {
            format!("it must be {kind} from {:?} to {:?}", range.start(), range.end())
        })
    }
}

fn requirement(error: dgsem::Error) -> String {
    match error {
        dgsem::Error::InvalidSetting { expected, .. } => format!("it must be {expected}"),
        other => other.to_string(),
    }
}

pub(crate) fn named<T: FromStr<Err = dgsem::Error>>(text: &str) -> Parsed<T> {
    text.parse().map_err(requirement)
}

pub(crate) fn omega(text: &str) -> Parsed<f64> {
    limits::check_omega(text.trim().parse().unwrap_or(f64::NAN)).map_err(requirement)
}

pub(crate) fn tolerance(text: &str) -> Parsed<f64> {
    limits::check_tolerance(text.trim().parse().unwrap_or(f64::NAN)).map_err(requirement)
}

/// A number, or `None` for the word that leaves the choice to the program.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Automatic<T>(pub Option<T>);

pub(crate) fn omega_or_auto(text: &str) -> Parsed<Automatic<f64>> {
    or_word(text, "auto", omega)
}

pub(crate) fn levels_or_all(text: &str) -> Parsed<Automatic<usize>> {
    or_word(text, "all", within(1..=31))
}

fn or_word<T>(text: &str, word: &str, number: impl Fn(&str) -> Parsed<T>) -> Parsed<Automatic<T>> {
    if text.eq_ignore_ascii_case(word) {
        return Ok(Automatic(None));
    }
    number(text)
        .map(|value| Automatic(Some(value)))
        .map_err(|message| format!("{message}, or `{word}`"))
}

/// The parts of a cycle whose defaults are the same in every command.
#[derive(clap::Args, Debug, Clone, Copy)]
pub(crate) struct CycleFlags {
    /// The shape of the cycle
    #[arg(long, value_name = "v|w|f", default_value = "v", value_parser = named::<Cycle>)]
    pub cycle: Cycle,
    /// Smoothing steps before the coarse correction
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = within(limits::SMOOTHING_STEPS), allow_hyphen_values = true)]
    pub pre: usize,
    /// Smoothing steps after it
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = within(limits::SMOOTHING_STEPS), allow_hyphen_values = true)]
    pub post: usize,
    /// The exact L2 projection, or the one with the diagonal mass
    #[arg(long, value_name = "l2|lumped", default_value = "l2", value_parser = named::<TimeTransfer>)]
    pub time_transfer: TimeTransfer,
}

impl CycleFlags {
    pub(crate) const PAPER: Self =
        Self { cycle: Cycle::V, pre: 1, post: 1, time_transfer: TimeTransfer::L2 };

    pub(crate) fn multigrid(self) -> stmg::Multigrid {
        stmg::Multigrid::new()
            .cycle(self.cycle)
            .smoothing(self.pre, self.post)
            .time_transfer(self.time_transfer)
    }
}
