//! Matrices and vectors in every format. `tests/arrays/make_arrays.py` wrote the files.

use crate::support::{Folder, Outcome};

/// One backward Euler step of length 1.
fn step(folder: &Folder, stiffness: &str, initial: &str) -> Outcome {
    folder.write(
        "p.toml",
        format!("matrices = {{ stiffness = {stiffness:?}, initial = {initial:?} }}"),
    );
    folder.run("solve p.toml --end-time 1 --slabs 1 --pt 0 --output u_end.npz --format json")
}

#[test]
fn every_format_gives_the_same_problem() {
    let folder = Folder::copy_of(&["tests/arrays"]);
    let matrices = [
        "k_csr.npz",
        "k_csc.npz",
        "k_coo.npz",
        "k_dia.npz",
        "k_bsr.npz",
        "k_fortran.npy",
        "k.csv",
        "k.mtx.gz",
    ];
    for (stiffness, initial) in matrices
        .into_iter()
        .zip(["u.npy", "u_short.npy", "u_alone.npz", "u.txt"].into_iter().cycle())
    {
        assert_eq!(step(&folder, stiffness, initial).json()["warnings"], serde_json::json!([]));
        let u = folder.array("u_end.npz", "values").1;
        let left = [
            5.0 * u[0] - u[1] - 1.0,
            2.0 * u[0] + 6.0 * u[1] + 2.0,
            3.0 * u[1] + 7.0 * u[2] - 2.0 * u[3],
            u[0] + 8.0 * u[3] - 4.0,
        ];
        assert!(left.iter().all(|entry| entry.abs() < 1e-14), "{stiffness} and {initial}");
    }
}

#[test]
fn a_heading_is_passed_over_but_never_a_value() {
    let folder = Folder::new();
    folder.write("k.csv", "\u{feff}Rates\r\nfirst;second\r\n1;0\r\n0;3\r\n");
    folder.write("u.csv", "u0 [K]\n6\n8\n");
    assert_eq!(step(&folder, "k.csv", "u.csv").json()["warnings"], serde_json::json!([]));
    let u = folder.array("u_end.npz", "values").1;
    assert!((u[0] - 6.0 / 2.0).abs() < 1e-14 && (u[1] - 8.0 / 4.0).abs() < 1e-14, "{u:?}");
    for (text, words) in [
        ("5O\n6\n8\n", "line 1: `5O`"),
        // This is the heading that pandas gives a column with no name.
        ("0\n6\n8\n", "if its first line is a heading"),
        ("u\n6,5\n8,5\n", "decimals with a point"),
    ] {
        folder.write("u.csv", text);
        step(&folder, "k.csv", "u.csv").assert_fails(2, &[words]);
    }
}

#[test]
fn damaged_files_are_refused_or_warned_of() {
    let folder = Folder::copy_of(&["tests/arrays"]);
    step(&folder, "k.csv", "complex.npy").assert_fails(2, &["complex.npy", "must be real"]);
    for name in ["k_csr.npz", "k_bsr.npz", "k_fortran.npy", "k.mtx.gz"] {
        let bytes = std::fs::read(folder.path().join(name)).unwrap();
        for len in (7..bytes.len()).step_by(bytes.len() / 9) {
            folder.write("cut", &bytes[..len]);
            step(&folder, "cut", "u.npy").assert_fails(2, &["cut"]);
        }
    }
    folder.write("cut.txt", "1\n-2\n0\n4.2");
    assert!(
        step(&folder, "k.csv", "cut.txt").json()["warnings"][0]
            .as_str()
            .unwrap()
            .contains("cut off within `4.2`")
    );
    folder.write("commas.txt", "1\n-2,5\n0\n4\n");
    step(&folder, "k.csv", "commas.txt").assert_fails(2, &["line 2", "decimals with a point"]);
}
