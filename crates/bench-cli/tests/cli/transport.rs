//! The keys of real transport.

use crate::support::Folder;

#[test]
fn the_examples_have_their_errors_and_bounds() {
    let folder = Folder::new();
    let solve = |arguments: &str| {
        let result = folder.run(&format!("solve {arguments} --format json")).json();
        assert_eq!(result["warnings"], serde_json::json!([]), "{arguments}");
        move |key: &str| result[key].as_f64().unwrap()
    };
    assert!(
        solve("swirl.toml")("l2_error") < 1.5 * 4.8e-4
            && solve("diffusing_pulse.toml")("l2_error") < 1.5 * 5.3e-5
    );
    let disc = solve("slotted_disc.toml --nx 20 --slabs 50");
    assert_eq!([disc("minimum"), disc("maximum")], [0.0, 1.0]);
    let plume = solve("plume.toml --px 1");
    assert!(plume("minimum") >= 0.0 && plume("slab_iterations") > 1.0);
    assert!(
        solve("--dim 2 --p 3 --nx 8 --diffusion 0.1 --method mgrit --factor 2")("l2_error") < 1e-5
    );
}

#[test]
fn walls_take_values_and_fluxes() {
    let folder = Folder::new();
    let problem = r#"
        domain = { lower = 0, upper = [1, 2], end_time = 1 }
        equation = { diffusion = 2, initial = "x² + y" }
        walls = { all = { value = "x² + y + 4*t" }, x_upper = { flux = 4 }, y_lower = { flux = -2 } }
        discretization = { cells = 2, slabs = 2, space_degree = 2, time_degree = 1 }"#;
    folder.write("plate.toml", problem);
    let result = folder.run("solve plate.toml --format json").json();
    assert!(
        [("minimum", 4.0), ("maximum", 7.0)].iter().all(|(key, value)| (result[key]
            .as_f64()
            .unwrap()
            - value)
            .abs()
            < 1e-8),
        "{result}"
    );
}

#[test]
fn bad_input_names_its_key() {
    let folder = Folder::new();
    let cases: [(&str, &str, &[&str]); 11] = [
        ("step", "diffusion = \"x - 0.5\"", &["line 9", "`diffusion` is -0.5 at x = 0"]),
        ("step", "capacity = \"u\"", &["`capacity`", "`u` is an unknown"]),
        ("step", "form = \"skew\"", &["`form`", "advective"]),
        ("step", "bounds = [0, 0.5]", &["`bounds`", "inflow", "which is 1"]),
        ("step", "bounds = [1, 0]", &["`bounds`"]),
        ("step", "bounds = 1", &["`bounds`"]),
        ("rotating_pulse", "stream_function = \"x*y\"", &["`stream_function`", "`velocity`"]),
        ("periodic_wave", "[walls]\nx_lower = { value = 1 }", &["`x_lower`", "periodic"]),
        ("step", "[walls]\ny_lower = { value = 1 }", &["`y_lower`", "no such axis"]),
        ("step", "[walls]\nx_lower = { value = 1, flux = 0 }", &["`x_lower`", "either"]),
        ("step", "[walls]\nx_upper = { flux = 1 }", &["`x_upper`", "no diffusion"]),
    ];
    for (example, line, words) in cases {
        let (text, section) = (folder.text(&format!("{example}.toml")), "[equation]\n");
        folder.write(
            "bad.toml",
            if line.starts_with('[') {
                text + line
            } else {
                text.replace(section, &format!("{section}{line}\n"))
            },
        );
        folder.run("solve bad.toml").assert_fails(2, words);
    }
}
