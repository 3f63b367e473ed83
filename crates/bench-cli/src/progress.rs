//! Progress bars. They go to standard error, and only if that is a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub(crate) const STEPS: u64 = 1000;

/// A bar that disappears when it is dropped.
pub(crate) fn bar(label: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template(
        "{prefix} {bar:30} {percent:>3}% {elapsed}, {eta} left  {msg}",
    );
    let bar = ProgressBar::new(STEPS).with_prefix(label).with_finish(ProgressFinish::AndClear);
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    bar
}

/// Shows a bar while `work` goes through a series.
pub(crate) fn over_a_series<T>(
    label: &'static str,
    work: impl FnOnce(stmg_io::study::Progress) -> T,
) -> T {
    let bar = bar(label);
    work(&|fraction| {
        bar.set_position((fraction * STEPS as f64) as u64);
        Ok(())
    })
}
