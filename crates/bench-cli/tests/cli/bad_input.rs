//! Bad flags exit with 2 and name themselves.

use crate::support::Folder;

#[test]
fn bad_values_name_their_flag() {
    let folder = Folder::new();
    let cases: [(&str, &[&str]); 10] = [
        ("--nx", &["0", "-4", "nan", "1.5", "99999999999999999999"]),
        ("--slabs", &["0", "-1", "1e30"]),
        ("--p", &["-1", "13", "nan"]),
        ("--pt", &["1000"]),
        ("--px", &["-2"]),
        ("--cfl", &["0", "-1", "nan", "inf", "1e300"]),
        ("--omega", &["0", "-0.5", "nan", "2"]),
        ("--levels", &["0", "5"]),
        ("--threads", &["0", "100000"]),
        ("--cycle", &["x"]),
    ];
    for command in ["advection1d", "advection2d", "lfa", "solve"] {
        for (flag, value) in
            cases.iter().flat_map(|(flag, values)| values.iter().map(move |value| (flag, value)))
        {
            folder.run(&format!("{command} {flag} {value}")).assert_fails(2, &[flag, value]);
        }
    }
    folder.run("lfa --slabs 7").assert_fails(2, &["--slabs", "multiple of 2"]);
    folder.run("solve --end-time 1 --cfl 1e-9").assert_fails(2, &["raise --cfl"]);
    folder.run("solve --pre 0 --post 0").assert_fails(2, &["--post"]);
    folder.run("solve --output u.txt").assert_fails(2, &["--output", ".npz"]);
    folder.run("lfa --plot u.pdf").assert_fails(2, &["--plot", ".svg"]);
}

#[test]
fn work_that_is_too_large_is_refused_with_its_size() {
    let folder = Folder::new();
    for command in [
        "solve --dim 2 --nx 512 --slabs 100000000",
        "solve --dim 3 --nx 1000000000",
        "advection2d --nx 32,1000000",
        "export --nx 4096 --slabs 1000000000 --out system",
    ] {
        folder.run(command).assert_fails(2, &["TB of memory", "--nx"]);
    }
    folder
        .run("lfa --dim 2 --p 3 --nx 4096")
        .assert_fails(2, &["too large", "frequencies", "--max-work"]);
    folder.run("lfa --bound 20 --slabs 100000").assert_fails(2, &["too large", "400000 x 400000"]);
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_launcher_is_noticed_without_mpi() {
    for variable in ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"] {
        let outcome = Folder::new()
            .launch(std::process::Command::new(crate::support::STMG).env(variable, "4"), "solve");
        outcome.assert_fails(2, &["4 processes", "--features mpi"]);
        assert!(outcome.out.is_empty());
    }
}
