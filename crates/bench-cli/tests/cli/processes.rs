//! Losing nothing, and behaving in a batch job.

use std::process::{Command, Stdio};

use crate::support::{Folder, STMG};

fn names(folder: &Folder, prefix: &str) -> Vec<String> {
    let names = folder
        .path()
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned());
    let mut names: Vec<_> = names.filter(|name| name.starts_with(prefix)).collect();
    names.sort();
    names
}

#[test]
fn no_output_overwrites_an_input() {
    let folder = Folder::new();
    let stiffness = folder.text("stiffness.mtx");
    folder.write("matrix.mtx", &stiffness);
    folder.write("own.toml", folder.text("heat.toml").replace("stiffness.mtx", "matrix.mtx"));
    folder.run("export own.toml --out .").assert_fails(2, &["matrix.mtx is an input"]);
    assert!(folder.text("matrix.mtx") == stiffness && names(&folder, "rhs").is_empty());
}

#[test]
fn a_shorter_series_removes_the_frames_of_the_longer_and_nothing_else() {
    let folder = Folder::new();
    folder.run("solve step.toml --frames 5 --output u.pvd --format json").json();
    ["u_0005.vtu", "u_best.vtu"].iter().for_each(|name| folder.write(name, "mine"));
    folder.run("solve step.toml --frames 2 --output u.pvd --format json").json();
    assert_eq!(names(&folder, "u_"), ["u_0000.vtu", "u_0001.vtu", "u_0005.vtu", "u_best.vtu"]);
}

#[cfg(unix)]
#[test]
fn a_series_of_any_name_lists_files_that_exist() {
    use std::os::unix::ffi::OsStrExt;
    let (folder, name) = (Folder::new(), std::ffi::OsStr::from_bytes(b"a\x01\n\xff'b.pvd"));
    folder
        .launch(
            Command::new(STMG)
                .args(["solve", "--frames", "2", "--format", "json", "--output"])
                .arg(name),
            "",
        )
        .json();
    let index = std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(
        index.contains("file=\"a%01%0A%FF'b_0001.vtu\"")
            && folder.path().join("a%01%0A%FF'b_0001.vtu").exists()
    );
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_no_temporary_file() {
    use std::os::unix::process::ExitStatusExt;
    for output in ["u.pvd", "u.npz"] {
        let (folder, mut command) = (Folder::new(), Command::new(STMG));
        command.args([
            "solve",
            "--method",
            "march",
            "--slabs",
            "1000000000",
            "--frames",
            "100000",
            "--output",
            output,
        ]);
        let mut child = command.current_dir(folder.path()).stdout(Stdio::null()).spawn().unwrap();
        while names(&folder, ".stmg-").is_empty() && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]).status().unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(15));
        assert!(names(&folder, ".").is_empty() && names(&folder, "u").is_empty());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_memory_check_sees_ulimit() {
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -v 1000000 && exec \"$0\" \"$@\"", STMG]);
    Folder::new()
        .launch(&mut limited, "solve --dim 2 --nx 512 --slabs 64 --threads 2")
        .assert_fails(2, &["GB of memory", "MB is available"]);
}

#[test]
fn help_and_independent_copies_run_under_a_launcher() {
    let launched = |arguments| {
        Folder::new().launch(Command::new(STMG).env("SLURM_STEP_NUM_TASKS", "4"), arguments)
    };
    assert!(
        launched("--help").out.contains("Usage") && launched("--version").out.starts_with("stmg ")
    );
    assert_eq!(launched("solve --no-mpi --format json").json()["ranks"], 1);
}
