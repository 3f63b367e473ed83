//! How much memory this process can still get.

/// In bytes: the least that the machine, the control groups and the process's own limits leave.
pub(crate) fn available_memory() -> f64 {
    available_share(1.0)
}

/// The same for one of `sharers` processes that draw on the machine and its groups alike.
#[cfg(target_os = "linux")]
pub(crate) fn available_share(sharers: f64) -> f64 {
    let read = |path: &str| std::fs::read_to_string(path).ok();
    (linux::shared(&read) / sharers).min(linux::own(&read)).min(isize::MAX as f64)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn available_share(sharers: f64) -> f64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    match system.available_memory() {
        0 => isize::MAX as f64,
        known => known as f64 / sharers,
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::path::Path;

    /// Gives the text of a file.
    type Files<'a> = &'a dyn Fn(&str) -> Option<String>;

    /// Where one version of control groups accounts for memory.
    struct Hierarchy {
        root: &'static str,
        /// The files that hold a limit.
        limits: &'static [&'static str],
        /// The lines of `memory.stat` that count against it. Cached files make way, but shared
        /// memory does not, although the kernel lists it among them.
        used: [&'static str; 2],
    }

    const VERSION_1: Hierarchy = Hierarchy {
        root: "/sys/fs/cgroup/memory",
        limits: &["memory.limit_in_bytes"],
        used: ["total_rss ", "total_shmem "],
    };

    /// Above `memory.high` a process is not killed, but slowed almost to a halt.
    const VERSION_2: Hierarchy = Hierarchy {
        root: "/sys/fs/cgroup",
        limits: &["memory.max", "memory.high"],
        used: ["anon ", "shmem "],
    };

    /// The number that follows `label` at the start of a line.
    fn number(read: Files, path: &str, label: &str) -> Option<f64> {
        let text = read(path)?;
        text.lines()
            .find_map(|line| line.strip_prefix(label))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    }

    /// What the machine and every control group above this process have left.
    pub(super) fn shared(read: Files) -> f64 {
        let machine = number(read, "/proc/meminfo", "MemAvailable:").map(|kib| 1024.0 * kib);
        let mut least = machine.unwrap_or(f64::INFINITY);
        for line in read("/proc/self/cgroup").unwrap_or_default().lines() {
            let mut parts = line.splitn(3, ':').skip(1);
            let Hierarchy { root, limits, used } = match parts.next() {
                Some("") => VERSION_2,
                Some(names) if names.split(',').any(|name| name == "memory") => VERSION_1,
                _ => continue,
            };
            for group in Path::new(parts.next().unwrap_or("/")).ancestors() {
                let file = |name| format!("{root}{}/{name}", group.display()).replace("//", "/");
                let limits = limits.iter().filter_map(|&limit| number(read, &file(limit), ""));
                if let Some(limit) = limits.reduce(f64::min) {
                    let used =
                        used.iter().filter_map(|kind| number(read, &file("memory.stat"), kind));
                    least = least.min(limit - used.sum::<f64>());
                }
            }
        }
        least.max(0.0)
    }

    /// What `ulimit -v` and `ulimit -d` leave.
    pub(super) fn own(read: Files) -> f64 {
        let left = |(limit, used)| {
            let used = 1024.0 * number(read, "/proc/self/status", used).unwrap_or(0.0);
            Some((number(read, "/proc/self/limits", limit)? - used).max(0.0))
        };
        let limits = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];
        limits.into_iter().filter_map(left).fold(f64::INFINITY, f64::min)
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        fn files(files: &[(&str, &str)]) -> impl Fn(&str) -> Option<String> {
            move |path| files.iter().find(|file| file.0 == path).map(|file| file.1.to_owned())
        }

        #[test]
        fn the_tightest_group_above_the_process_counts() {
            let machine = ("/proc/meminfo", "MemTotal: 9 kB\nMemAvailable:    8 kB");
            assert_eq!(shared(&files(&[machine])), 8192.0);
            let version_2 = [
                machine,
                ("/proc/self/cgroup", "0::/job/step"),
                ("/sys/fs/cgroup/job/step/memory.max", "max"),
                ("/sys/fs/cgroup/job/memory.max", "5000"),
                ("/sys/fs/cgroup/job/memory.stat", "anon_thp 7\nanon 1000\nfile 3000"),
            ];
            assert_eq!(shared(&files(&version_2)), 4000.0);
            let version_1 = [
                machine,
                ("/proc/self/cgroup", "3:cpuset:/\n4:memory:/job"),
                ("/sys/fs/cgroup/memory/job/memory.limit_in_bytes", "3000"),
                ("/sys/fs/cgroup/memory/job/memory.stat", "rss 1\ntotal_rss 500"),
            ];
            assert_eq!(shared(&files(&version_1)), 2500.0);
        }

        #[test]
        fn shared_memory_is_used_and_the_throttle_is_a_limit() {
            for (max, high, left) in [
                ("5000", "max", 3300.0),
                ("max", "4000", 2300.0),
                ("5000", "4000", 2300.0),
                ("3000", "4000", 1300.0),
                ("5000", "1000", 0.0),
            ] {
                let version_2 = [
                    ("/proc/self/cgroup", "0::/"),
                    ("/sys/fs/cgroup/memory.max", max),
                    ("/sys/fs/cgroup/memory.high", high),
                    ("/sys/fs/cgroup/memory.stat", "anon 1000\nfile 900\nshmem_thp 7\nshmem 700"),
                ];
                assert_eq!(shared(&files(&version_2)), left, "{max} and {high}");
            }
            let version_1 = [
                ("/proc/self/cgroup", "4:memory:/"),
                ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "3000"),
                ("/sys/fs/cgroup/memory/memory.stat", "shmem 1\ntotal_rss 500\ntotal_shmem 200"),
            ];
            assert_eq!(shared(&files(&version_1)), 2300.0);
        }
    }
}
