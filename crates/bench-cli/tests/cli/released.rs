//! Version 1 of the files and the output keys. `tests/released` holds the examples of release
//! 0.1.0 with what that release made of them, and must never change.

use base64::Engine;
use serde_json::Value;

use crate::support::Folder;

/// Keys whose values depend on the machine, or on how a method gets to its answer.
const FREE: [&str; 6] =
    ["threads", "setup_seconds", "solve_seconds", "peak_memory_bytes", "residuals", "iterations"];

#[track_caller]
fn assert_holds(found: &Value, released: &Value, place: &str) {
    match (found, released) {
        (Value::Object(found), Value::Object(released)) => {
            for (key, released) in released {
                let found = found.get(key).unwrap_or_else(|| panic!("{place} lost {key}"));
                if FREE.contains(&key.as_str()) {
                    assert_eq!(found.is_array(), released.is_array(), "{place} {key}");
                } else {
                    assert_holds(found, released, &format!("{place} {key}"));
                }
            }
        }
        (Value::Array(found), Value::Array(released)) if found.len() == released.len() => {
            found.iter().zip(released).for_each(|pair| assert_holds(pair.0, pair.1, place));
        }
        (Value::Number(found), Value::Number(released)) if released.is_f64() => {
            let [found, released] = [found, released].map(|number| number.as_f64().unwrap());
            assert!((found - released).abs() <= 1e-5 * released.abs(), "{place}: {found}");
        }
        _ => assert_eq!(found, released, "{place}"),
    }
}

#[test]
fn released_commands_keep_their_keys_and_values() {
    let folder = Folder::released();
    let results: Value = serde_json::from_str(&folder.text("results.json")).unwrap();
    for (command, released) in results.as_object().unwrap() {
        assert_holds(&folder.run(&format!("{command} --format json")).json(), released, command);
    }
}

fn assert_same_values(found: &[f64], released: &[f64]) {
    assert_eq!(found.len(), released.len());
    assert!(found.iter().zip(released).all(|(a, b)| (a - b).abs() < 1e-12));
}

#[test]
fn output_files_keep_their_format() {
    let (released, folder) = (Folder::released(), Folder::released());
    let solve = "solve rotating_pulse.toml --nx 2 --end-time 0.1 --method march --format json";
    folder.run(&format!("{solve} --slabs 2 --p 2 --output pulse.npz")).json();
    for name in ["nodes", "times", "values"] {
        let [found, released] = [&folder, &released].map(|files| files.array("pulse.npz", name));
        assert_eq!(found.0, released.0);
        assert_same_values(&found.1, &released.1);
    }
    folder.run(&format!("{solve} --slabs 1 --px 2 --pt 1 --output pulse.pvd")).json();
    assert_eq!(folder.text("pulse.pvd"), released.text("pulse.pvd"));
    let frames = [&folder, &released].map(|files| files.text("pulse_0001.vtu"));
    assert_eq!(frames[0].lines().count(), frames[1].lines().count());
    let values = |line: &str| -> Vec<f64> {
        let encoded = line.split(['>', '<']).nth(2).unwrap();
        let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).unwrap();
        bytemuck::pod_collect_to_vec(&bytes[8..])
    };
    for (found, released) in frames[0].lines().zip(frames[1].lines()) {
        match released.contains("Name=\"u\"") {
            true => assert_same_values(&values(found), &values(released)),
            false => assert_eq!(found, released),
        }
    }
}
