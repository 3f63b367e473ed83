//! The keys of a linear model, their outputs, and their errors.

use crate::support::Folder;

const PLATE: &str = r#"
[domain]
lower = [0, 0]
upper = [1, 2]
end_time = 1
[equation]
diffusion = 1
initial = 1
[discretization]
cells = 4
slabs = 4
space_degree = 2
time_degree = 1
"#;

/// The plate with `line` under its section, in place of any line with that key.
fn plate_with(changes: &[(&str, &str)]) -> Folder {
    let mut text = format!("{PLATE}[walls]\n");
    for (section, line) in changes {
        let key = line.split(' ').next().unwrap();
        let kept: String = text
            .lines()
            .filter(|old| old.split(' ').next() != Some(key))
            .map(|old| format!("{old}\n"))
            .collect();
        text = kept.replace(&format!("[{section}]\n"), &format!("[{section}]\n{line}\n"));
    }
    let folder = Folder::new();
    folder.write("p.toml", text);
    folder
}

#[test]
fn bad_input_names_its_key() {
    for (section, line, words) in [
        ("equation", "diffusion = [[1, 0.2], [0.3, 1]]", &["`diffusion`", "symmetric"][..]),
        ("equation", "diffusion = [[1, 2], [2, 1]]", &["`diffusion`", "positive"]),
        ("equation", "diffusion = [[1, 0], [0]]", &["`diffusion`", "2 rows of 2"]),
        ("equation", "diffusion = [1, 2, 3]", &["`diffusion`", "one per axis"]),
        ("equation", "diffusion = \"0.5 - t\"", &["`diffusion`", "at least 0"]),
        ("equation", "capacity = 0", &["`capacity`", "above 0"]),
        ("equation", "capacity = \"x\"", &["`capacity`", "x = 0"]),
        ("equation", "capacity = \"1 + t\"", &["`capacity`", "`t` is unknown"]),
        (
            "equation",
            "point_sources = [{ at = [0.5, 2.1], rate = 1 }]",
            &["`point_sources`", "2.1", "in the box"],
        ),
        ("equation", "point_sources = [{ at = 0.5 }]", &["`point_sources`", "rate"]),
        ("domain", "coordinates = \"spherical\"", &["`coordinates`", "one axis"]),
        ("domain", "coordinates = \"round\"", &["`coordinates`", "polar"]),
        (
            "discretization",
            "edges = [[0, 0.6, 0.4, 1], \"s\"]",
            &["`edges`", "0.6 and then 0.4", "ascending"],
        ),
        ("discretization", "edges = \"2 * s\"", &["`edges`", "from 0 to 1"]),
        ("discretization", "edges = [[0, 1], [0, 2]]", &["`edges`", "--nx"]),
        ("walls", "x_upper = { flux = \"v^2\" }", &["`x_upper`", "`v` is unknown", "x, y, t, u"]),
        ("walls", "x_upper = { where = \"u > 0\", value = 1 }", &["`where`", "`u` is an unknown"]),
        (
            "walls",
            "x_upper = [{ where = \"y < 1\", value = 1 }]",
            &["`x_upper`", "without a condition"],
        ),
        (
            "walls",
            "x_upper = [{ flux = 0 }, { where = \"y < 1\", value = 1 }]",
            &["`x_upper`", "put it last"],
        ),
    ] {
        plate_with(&[(section, line)]).run("solve p.toml").assert_fails(2, words);
    }
    let polar = ("domain", "coordinates = \"polar\"");
    plate_with(&[polar, ("domain", "lower = [-1, 0]")])
        .run("solve p.toml")
        .assert_fails(2, &["`lower`", "radius"]);
    plate_with(&[polar, ("domain", "upper = [1, 360]")])
        .run("solve p.toml")
        .assert_fails(2, &["`upper`", "radians"]);
    plate_with(&[polar, ("walls", "x_lower = { value = 1 }")])
        .run("solve p.toml")
        .assert_fails(2, &["`x_lower`", "radius is 0"]);
    plate_with(&[])
        .run("solve p.toml --rtol 1e-3 --slabs 4")
        .assert_fails(2, &["--rtol", "--slabs"]);
    plate_with(&[("domain", "steady = true")])
        .run("solve p.toml")
        .assert_fails(2, &["many steady states"]);
}

#[test]
fn only_a_new_key_makes_auto_the_default() {
    let method = |changes: &[_], flags: &str| {
        plate_with(changes).run(&format!("solve p.toml --format json {flags}")).json()["method"]
            .clone()
    };
    assert_eq!(
        method(&[("walls", "all = { flux = \"x * t\" }"), ("equation", "reaction = \"x\"")], ""),
        "multigrid"
    );
    assert_eq!(method(&[], "--rtol 1e-3"), "march");
    for change in [
        ("walls", "all = { flux = \"-u\" }"),
        ("equation", "reaction = \"t\""),
        ("equation", "diffusion = [1, 2]"),
        ("discretization", "edges = \"s^2\""),
    ] {
        assert_eq!(method(&[change], ""), "march", "{change:?}");
    }
}

#[test]
fn a_disc_has_its_area_and_is_written_as_a_disc() {
    let folder = plate_with(&[
        ("domain", "coordinates = \"polar\""),
        ("domain", "upper = [2, \"2*pi\"]"),
        ("discretization", "edges = [\"s^2\", \"s\"]"),
    ]);
    let result = folder.run("solve p.toml --format json --output disc.vtu --plot disc.png").json();
    assert!((result["integral"].as_f64().unwrap() - 4.0 * std::f64::consts::PI).abs() < 1e-12);
    let numbers = folder.data_array("disc.vtu", "NumberOfComponents=\"3\"");
    assert!(numbers.chunks(3).all(|point| point[0].hypot(point[1]) < 2.0 + 1e-12));
    assert!(
        numbers.chunks(3).any(|point| point[0] < -1.999)
            && numbers.chunks(3).any(|point| point[1] < -1.999)
    );
    folder.run("solve p.toml --format json --output disc.npz").json();
    assert_eq!(folder.array("disc.npz", "edges_x").1, [0.0, 0.125, 0.5, 1.125, 2.0]);
}

#[test]
fn chosen_slabs_are_all_written_and_a_run_goes_on_from_them() {
    let folder = plate_with(&[("equation", "reaction = \"2 * t\"")]);
    let result =
        folder.run("solve p.toml --format json --rtol 1e-6 --pt 2 --output all.npz").json();
    let (times, values) = (folder.array("all.npz", "times").1, folder.array("all.npz", "values").1);
    assert!(
        result["rejected_slabs"].is_u64()
            && result["slabs"] == times.len() / 3
            && times.ends_with(&[1.0])
    );
    for (time, values) in times.iter().zip(values.chunks(144)).skip(2).step_by(3) {
        assert!((values[77] - (-time * time).exp()).abs() < 1e-5, "at {time}");
    }
    folder.write(
        "later.toml",
        folder.text("p.toml").replace("initial = 1", "initial = { file = \"all.npz\" }"),
    );
    let later = folder.run("solve later.toml --format json --atol 1e-7 --pt 2 --end-time 2").json();
    assert!((later["maximum"].as_f64().unwrap() - (-4.0_f64).exp()).abs() < 1e-6);
}

/// The reference has many equal slabs of degree 5. Only where nothing damps or removes errors is there a least one.
#[test]
fn the_error_of_the_examples_follows_the_tolerance() {
    let folder =
        Folder::copy_of(&["tests/examples", "tests/examples/heat", "tests/examples/spill"]);
    for (example, slabs, least) in [
        ("periodic_wave.toml", 600, 0.1),
        ("rotating_pulse.toml --nx 8", 100, 0.1),
        ("river.toml", 100, 0.0),
        ("heat.toml", 50, 0.0),
        ("reactor.toml", 200, 0.0),
        ("swirl.toml --nx 6", 60, 0.0),
        ("stirred_disc.toml --nx 3,4", 40, 0.0),
        ("spill.toml --nx 5,4 --px 3", 60, 0.0),
    ] {
        let end = |flags: String| {
            folder.run(&format!("solve {example} --format json --method march --times last --output end.npz {flags}")).json();
            folder.array("end.npz", "values").1
        };
        let reference = end(format!("--slabs {slabs} --pt 5"));
        for rtol in [1e-4, 1e-6] {
            let squares = end(format!("--rtol {rtol}"))
                .into_iter()
                .zip(&reference)
                .map(|(found, exact)| [(found - exact).powi(2), exact * exact]);
            let [error, size] =
                squares.fold([0.0; 2], |[a, b], [c, d]| [a + c, b + d]).map(f64::sqrt);
            assert!(
                (least..10.0).contains(&(error / size / rtol)),
                "{example} at {rtol}: {:e}",
                error / size
            );
        }
    }
}
