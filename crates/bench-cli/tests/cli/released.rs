//! Version 1 of the files and the output keys. `tests/released` holds the examples of release
//! 0.1.0 with what that release made of them, and must never change. `tests/second_release` holds
//! the same for what commit 914ab6b added.

use base64::Engine;
use serde_json::Value;

use crate::support::Folder;

/// Keys whose values depend on the machine, on how a method gets to its answer, or on wording.
const FREE: [&str; 10] = [
    "threads",
    "setup_seconds",
    "solve_seconds",
    "peak_memory_bytes",
    "residuals",
    "iterations",
    "exhausted",
    "slab_iterations",
    "method_reason",
    "warnings",
];

/// Stands in `results.json` for a value that may be anything but `null`: a note, one of several
/// frequencies that tie, or a number that was corrected since. Those are the limiter's results,
/// and MGRIT's factor with diffusion.
const ANY: &str = "*";

#[track_caller]
fn assert_holds(found: &Value, released: &Value, within: f64, place: &str) {
    match (found, released) {
        (Value::Object(found), Value::Object(released)) => {
            // New keys may only be appended.
            let keys: Vec<_> = found.keys().take(released.len()).collect();
            assert_eq!(keys, released.keys().collect::<Vec<_>>(), "{place}");
            for ((key, released), found) in released.iter().zip(found.values()) {
                if FREE.contains(&key.as_str()) {
                    assert_eq!(found.is_array(), released.is_array(), "{place} {key}");
                } else {
                    assert_holds(found, released, within, &format!("{place} {key}"));
                }
            }
        }
        (Value::Array(found), Value::Array(released)) if found.len() == released.len() => {
            found.iter().zip(released).for_each(|pair| assert_holds(pair.0, pair.1, within, place));
        }
        (Value::Number(found), Value::Number(released)) if released.is_f64() => {
            let [found, released] = [found, released].map(|number| number.as_f64().unwrap());
            assert!((found - released).abs() <= within * released.abs(), "{place}: {found}");
        }
        _ if released == ANY => assert!(!found.is_null(), "{place}"),
        _ => assert_eq!(found, released, "{place}"),
    }
}

/// Solves must agree to a relative `solves_within`. Rates come from searches, and have more room.
fn assert_results_hold(folder: &Folder, solves_within: f64) {
    let results: Value = serde_json::from_str(&folder.text("results.json")).unwrap();
    for (command, released) in results.as_object().unwrap() {
        let found = folder.run(&format!("{command} --format json")).json();
        let within = if command.starts_with("solve") { solves_within } else { 1e-5 };
        assert_holds(&found, released, within, command);
    }
}

#[test]
fn released_commands_keep_their_keys_and_values() {
    assert_results_hold(&Folder::released(), 1e-5);
}

#[test]
fn commands_of_the_second_release_keep_their_keys_and_values() {
    assert_results_hold(&Folder::second_release(), 1e-8);
}

#[test]
fn bounded_examples_of_the_second_release_keep_their_bounds() {
    let folder = Folder::second_release();
    for (problem, peak) in [
        ("slotted_disc.toml --nx 8 --slabs 8 --p 2", 0.7..=1.0),
        ("plume.toml --nx 4 --slabs 2", 22.0..=23.0),
    ] {
        let result = folder.run(&format!("solve {problem} --method march --format json")).json();
        let [minimum, maximum] = ["minimum", "maximum"].map(|key| result[key].as_f64().unwrap());
        assert!(minimum >= 0.0 && peak.contains(&maximum), "{problem}: {minimum} to {maximum}");
    }
}

/// New columns may only be appended.
#[track_caller]
fn assert_columns(csv: &str, released: &Value) {
    let (found, released) = (csv.lines().next().unwrap(), released.as_str().unwrap());
    assert!(format!("{found},").starts_with(&format!("{released},")), "{found} is not {released}");
}

#[test]
fn csv_columns_keep_their_order() {
    let folder = Folder::second_release();
    let columns: Value = serde_json::from_str(&folder.text("columns.json")).unwrap();
    for (command, released) in columns.as_object().unwrap() {
        assert_columns(&folder.run(&format!("{command} --format csv")).out, released);
    }
}

/// For the one test that runs `paper`, which is slow.
pub(crate) fn assert_paper_holds(claims: &Value, folder: &Folder, report: &str) {
    let released: Value =
        serde_json::from_str(&Folder::second_release().text("paper.json")).unwrap();
    assert_holds(&claims[0], &released["first_claim"], 0.0, "paper");
    for (file, columns) in released["columns"].as_object().unwrap() {
        assert_columns(&folder.text(&format!("{report}/{file}")), columns);
    }
}

#[test]
fn every_released_kind_of_plot_is_drawn() {
    let folder = Folder::second_release();
    for (command, kinds) in [
        ("solve --nx 4", "solution history"),
        ("advection1d --nx 4,8 --cfl 1,4 --cycles 3 --bound 1", "rates nx history"),
        ("advection2d --nx 2,4 --cfl 1,4 --cycles 3 --bound 1 --p 0", "rates nx history"),
        ("lfa --nx 4,8 --cfl 1,4", "rates nx"),
        ("lfa --nx 4 --cfl 4 --pt 0 --coarsening semi", "heatmap spectrum peclet"),
    ] {
        for kind in kinds.split(' ') {
            folder.write("plot.svg", "");
            let outcome =
                folder.run(&format!("{command} --plot plot.svg --plot-kind {kind} --format table"));
            assert!(folder.text("plot.svg").contains("</svg>"), "{command}, {kind}: {outcome:?}");
        }
    }
}

/// Two copies of a release's files. Those of the first are written anew.
struct Rewritten {
    folders: [Folder; 2],
    within: f64,
}

impl Rewritten {
    fn new(release: fn() -> Folder, within: f64) -> Self {
        Self { folders: [release(), release()], within }
    }

    /// Writes `file` with `solve`, and compares it, or each frame of it.
    fn assert_same(&self, solve: &str, file: &str) {
        self.folders[0].write(file, "");
        self.folders[0].run(&format!("solve {solve} --output {file} --format json")).json();
        match file.rsplit_once('.').unwrap().1 {
            "npz" => self.assert_same_arrays(file),
            "vtu" => self.assert_same_frame(file),
            _ => {
                let [found, released] = self.folders.each_ref().map(|folder| folder.text(file));
                assert_eq!(found, released);
                let frames = released.split('"').filter(|word| word.ends_with(".vtu"));
                frames.for_each(|frame| self.assert_same_frame(frame));
            }
        }
    }

    fn assert_same_arrays(&self, file: &str) {
        for name in ["nodes", "times", "values"] {
            let [found, released] = self.folders.each_ref().map(|folder| folder.array(file, name));
            assert_eq!(found.0, released.0, "{file} {name}");
            self.assert_same_values(&found.1, &released.1, file);
        }
    }

    fn assert_same_frame(&self, file: &str) {
        let frames = self.folders.each_ref().map(|folder| folder.text(file));
        assert_eq!(frames[0].lines().count(), frames[1].lines().count(), "{file}");
        let values = |line: &str| -> Vec<f64> {
            let encoded = line.split(['>', '<']).nth(2).unwrap();
            let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).unwrap();
            bytemuck::pod_collect_to_vec(&bytes[8..])
        };
        for (found, released) in frames[0].lines().zip(frames[1].lines()) {
            match released.contains("Name=\"u\"") {
                true => self.assert_same_values(&values(found), &values(released), file),
                false => assert_eq!(found, released, "{file}"),
            }
        }
    }

    fn assert_same_values(&self, found: &[f64], released: &[f64], file: &str) {
        assert_eq!(found.len(), released.len(), "{file}");
        assert!(found.iter().zip(released).all(|(a, b)| (a - b).abs() < self.within), "{file}");
    }
}

#[test]
fn output_files_keep_their_format() {
    let files = Rewritten::new(Folder::released, 1e-12);
    let solve = "rotating_pulse.toml --nx 2 --end-time 0.1 --method march";
    files.assert_same(&format!("{solve} --slabs 2 --p 2"), "pulse.npz");
    files.assert_same(&format!("{solve} --slabs 1 --px 2 --pt 1"), "pulse.pvd");
}

#[test]
fn output_files_of_the_second_release_keep_their_format() {
    let files = Rewritten::new(Folder::second_release, 1e-8);
    let swirl = "swirl.toml --nx 3 --p 2 --slabs 2 --end-time 0.25 --method march";
    files.assert_same(swirl, "swirl.npz");
    files.assert_same(&format!("{swirl} --times 0.1,0.25"), "chosen.npz");
    files.assert_same("loads.toml --times last", "loads.npz");
    files.assert_same("walls.toml --nx 1 --method march --times 0.6,1", "walls.pvd");
    files.assert_same("tide.toml --nx 2 --px 1", "tide.vtu");
}
