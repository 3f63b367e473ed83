//! Ending cleanly when told to.

/// From now on, Ctrl-C and a request to terminate remove unfinished files before they take effect.
#[cfg(unix)]
pub(crate) fn discard_unfinished_files_at_the_end() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    // A signal that the parent chose to ignore, as `nohup` does, must stay ignored.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let heeded = |&signal: &i32| {
        ignored.map_or(signal != SIGHUP, |ignored| ignored >> (signal - 1) & 1 == 0)
    };
    let wanted: Vec<i32> = [SIGINT, SIGTERM, SIGHUP].into_iter().filter(heeded).collect();
    // The thread catches the signals itself, so without it they keep their usual effect.
    let (ready, started) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().stack_size(1 << 18).spawn(move || {
        let Ok(mut signals) = signal_hook::iterator::Signals::new(wanted) else { return };
        drop(ready);
        for signal in signals.forever() {
            stmg_io::output::discard_unfinished(|| {
                drop(signal_hook::low_level::emulate_default_handler(signal))
            });
        }
    });
    let _ = started.recv();
}

#[cfg(not(unix))]
pub(crate) fn discard_unfinished_files_at_the_end() {}
