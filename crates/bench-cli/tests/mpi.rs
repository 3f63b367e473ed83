//! The binary under Open MPI's `mpirun`, on this machine alone.
#![cfg(feature = "mpi")]

mod support;

use std::process::Command;

use support::{Folder, Outcome, STMG, numbers};

/// A command that ends on its own if it hangs, and keeps all traffic on this machine.
fn local(program: &str) -> Command {
    let mut command = Command::new("timeout");
    command.args(["120", program]).envs([
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_btl", "self,vader"),
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
        ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ]);
    command
}

/// Starts groups of ranks, each with its own arguments.
fn mpirun(folder: &Folder, groups: &[(usize, &str)]) -> Outcome {
    let mut command = local("mpirun");
    command.args(["--oversubscribe", "--bind-to", "none"]);
    for (index, (ranks, arguments)) in groups.iter().enumerate() {
        command
            .args((index > 0).then_some(":"))
            .args(["-n", &ranks.to_string(), STMG])
            .args(arguments.split(' '));
    }
    folder.launch(&mut command, "")
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], case: &str) {
    let size = expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    assert!(
        found.len() == expected.len()
            && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-12 * size),
        "{case}"
    );
}

#[test]
fn every_method_matches_the_serial_run_on_1_2_3_and_5_ranks() {
    let folder = Folder::new();
    for case in [
        "--dim 2 --nx 9 --slabs 13 --cfl 3",
        "--dim 2 --nx 9 --slabs 13 --cfl 3 --omega 0.5 --coarsening full --cycle w --start nested --threads 2",
        "--nx 50 --slabs 16 --omega 0.5 --krylov gmres --restart 4",
        "--nx 50 --slabs 22 --omega 0.5 --levels 2 --coarse-solver circulant --alpha 1e-2",
        "--nx 33 --slabs 3",
        "--nx 33 --slabs 2 --method circulant",
        "step.toml --method march",
        "rotating_pulse.toml --nx 7 --slabs 9 --method circulant",
        "box_3d.toml --p 1 --slabs 7 --method multigrid",
        "heat.toml --method multigrid --window 5",
        "--dim 2 --nx 96 --slabs 70 --method march --frames 4",
        "--dim 2 --nx 9 --slabs 50 --method mgrit --factor 3 --window 40",
        "swirl.toml --nx 4 --slabs 6 --diffusion 0.01 --method mgrit --factor 2",
    ] {
        let command = format!("solve {case} --format json --output u.npz");
        let (serial, values) = (folder.run(&command).json(), folder.array("u.npz", "values").1);
        for ranks in [1, 2, 3, 5] {
            folder.write("u.npz", "");
            // Parsing fails if more than one rank prints.
            let (result, case) =
                (mpirun(&folder, &[(ranks, &command)]).json(), format!("{case} on {ranks}"));
            assert!(
                result["ranks"] == ranks && result["iterations"] == serial["iterations"],
                "{case}"
            );
            assert_close(&numbers(&result["residuals"]), &numbers(&serial["residuals"]), &case);
            assert_close(&folder.array("u.npz", "values").1, &values, &case);
        }
    }
}

#[test]
fn an_error_on_any_rank_ends_all_with_one_message() {
    let folder = Folder::new();
    folder.write(
        "late.toml",
        folder.text("step.toml").replace("exact", "source = \"sqrt(0.7 - t)\"\nexact"),
    );
    std::fs::create_dir(folder.path().join("u_0002.vtu")).unwrap();
    let cases: [(&[_], i32, &str); 8] = [
        (&[(3, "solve late.toml --method multigrid")], 2, "rank 2: source \"sqrt(0.7 - t)\""),
        (&[(2, "solve step.toml"), (1, "solve absent.toml")], 2, "rank 2: cannot read"),
        (&[(1, "solve"), (2, "solve --slabs 9")], 2, "rank 1 has another problem"),
        (&[(3, "solve --nx 0")], 2, "invalid value '0'"),
        (&[(2, "lfa")], 2, "only `stmg solve`"),
        (&[(3, "solve --max-iter 1")], 1, "not converged"),
        (&[(3, "solve --output absent/u.npz")], 1, "cannot write"),
        (&[(3, "solve --nx 20000 --output u.pvd")], 1, "cannot write u_0002.vtu"),
    ];
    for (groups, status, message) in cases {
        let outcome = mpirun(&folder, groups);
        outcome.assert_fails(status, &[message]);
        assert_eq!(outcome.err.matches(message).count(), 1);
    }
}

#[test]
fn ranks_in_space_write_what_a_serial_run_writes() {
    let folder = Folder::new();
    for (case, splits) in [
        ("swirl.toml --nx 7 --slabs 5 --method march", [(4, 4), (6, 3)]),
        ("swirl.toml --nx 7 --method explicit", [(4, 2), (6, 6)]),
        ("diffusing_pulse.toml --nx 7 --p 2 --slabs 7 --method mgrit --factor 2", [(4, 2), (6, 3)]),
        ("box_3d.toml --nx 3,2,7 --p 1 --slabs 5 --method multigrid", [(4, 2), (6, 2)]),
        ("periodic_wave.toml --nx 7 --slabs 5 --method circulant", [(4, 4), (6, 3)]),
        ("--nx 13 --slabs 5 --method march", [(4, 4), (6, 6)]),
    ] {
        let command = format!("solve {case} --format json --frames 3 --output u.npz");
        let serial = folder.run(&command).json();
        let arrays = ["values", "nodes", "times"].map(|name| (name, folder.array("u.npz", name)));
        for (ranks, in_space) in splits {
            folder.write("u.npz", "");
            let command = format!("{command} --space-ranks {in_space}");
            let result = mpirun(&folder, &[(ranks, &command)]).json();
            assert!(
                result["space_ranks"] == in_space && result["dofs"] == serial["dofs"],
                "{command}"
            );
            for (name, (header, values)) in &arrays {
                let found = folder.array("u.npz", name);
                // The iterations stop at a residual of 1e-10.
                let agrees = found.1.iter().zip(values).all(|(a, b)| (a - b).abs() < 1e-8);
                assert!(found.0 == *header && agrees, "{name} of {command}");
            }
        }
    }
}

#[test]
fn ranks_in_space_restart_plot_and_write_vtu_files() {
    let (folder, base) = (Folder::new(), "solve swirl.toml --nx 7 --method explicit --format json");
    folder.run(&format!("{base} --end-time 0.5 --output half.npz")).json();
    let initial = "initial = { file = \"half.npz\" }\nexact";
    folder.write("later.toml", folder.text("swirl.toml").replace("exact", initial));
    let restart = base.replace("swirl", "later");
    folder.run(&format!("{restart} --output serial.npz")).json();
    mpirun(&folder, &[(4, &format!("{restart} --space-ranks 4 --output u.npz"))]).json();
    assert_close(
        &folder.array("u.npz", "values").1,
        &folder.array("serial.npz", "values").1,
        "restart",
    );

    let files = format!("{base} --frames 2 --output u.pvd --plot u.png");
    let read =
        || ["u_0001.vtu", "u.png"].map(|name| std::fs::read(folder.path().join(name)).unwrap());
    folder.run(&files).json();
    let serial = read();
    folder.write("u_0001.vtu", "");
    folder.write("u.png", "");
    mpirun(&folder, &[(6, &format!("{files} --space-ranks 3"))]).json();
    assert!(read() == serial);
}

#[test]
fn without_the_flag_the_split_is_chosen_and_explained() {
    let folder = Folder::new();
    for (case, in_space, reason) in [
        ("swirl.toml --nx 50 --method explicit --end-time 0.01", 4, "share its cells"),
        ("swirl.toml --nx 4 --slabs 16 --method multigrid", 1, "a task in time"),
        ("--dim 2 --nx 96 --slabs 8 --method march", 1, "wavefront"),
    ] {
        let result = mpirun(&folder, &[(4, &format!("solve {case} --format json"))]).json();
        let found = result["space_ranks_reason"].as_str().unwrap();
        assert!(result["space_ranks"] == in_space && found.contains(reason), "{case}: {found}");
    }
}

#[test]
fn an_error_in_the_cells_of_one_rank_ends_all_with_one_message() {
    let folder = Folder::new();
    let source = "source = \"sqrt(1.7 - t - y)\"\nexact";
    folder.write("late.toml", folder.text("swirl.toml").replace("exact", source));
    for (arguments, status, message) in [
        ("late.toml --nx 5 --space-ranks 4", 2, "sqrt(1.7 - t - y)"),
        ("late.toml --nx 5 --space-ranks 2 --method explicit", 2, "sqrt(1.7 - t - y)"),
        ("late.toml --nx 5 --space-ranks 2 --method mgrit", 2, "sqrt(1.7 - t - y)"),
        ("swirl.toml --space-ranks 3", 2, "a divisor of the number of ranks"),
        ("swirl.toml --nx 3 --space-ranks 4", 2, "space"),
        ("heat.toml --space-ranks 2", 2, "space"),
        ("swirl.toml --nx 5 --space-ranks 4 --output absent/u.npz", 1, "cannot write"),
    ] {
        let outcome = mpirun(&folder, &[(4, &format!("solve {arguments}"))]);
        outcome.assert_fails(status, &[message]);
        assert_eq!(outcome.err.matches("error:").count(), 1, "{arguments}");
    }
}

/// What the `mpi` feature gave to Rust programs in the second release. It must pass unchanged.
#[test]
#[ignore = "the next test starts it on each of three ranks"]
fn a_program_of_the_second_release() {
    use stmg::dgsem::SineProblem;
    use stmg::mpi::{self, Threading};
    use stmg::{Communicator, Method, Mgrit, MpiCommunicator, Solver};

    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled).unwrap();
    let ranks: MpiCommunicator = MpiCommunicator::new(&universe.world());
    let (rank, size) = (ranks.rank(), ranks.size());
    assert_eq!(ranks.ranks_on_machine(), size, "{ranks:?}");
    let (own, mut from_below) = ([rank as f64], [f64::NAN]);
    let (above, below) = ((rank + 1) % size, (rank + size - 1) % size);
    ranks.exchange(Some((above, &own)), Some((below, &mut from_below)));
    assert_eq!(from_below, [below as f64]);

    let system = SineProblem::new(1, 16, 64, 10.0).discretize().unwrap();
    let solver = Solver::new(Mgrit::new()).tolerance(1e-13).communicator(&ranks);
    let solution = solver.solve(&system).unwrap();
    let mut slabs = [solution.local_slabs().len() as f64];
    ranks.sum(&mut slabs);
    assert!(solution.converged() && slabs == [64.0]);
    if let Some(values) = solution.gather(&ranks, 63, 0) {
        let serial = Solver::new(Method::March).solve(&system).unwrap();
        assert_close(&values, &serial.values(63, 0).unwrap(), "the last slab");
        println!("gathered on rank {rank} of {size}");
    }
}

#[test]
fn a_program_of_the_second_release_runs_on_three_ranks() {
    let mut command = local("mpirun");
    command.args(["--oversubscribe", "--bind-to", "none", "-n", "3"]);
    command.arg(std::env::current_exe().unwrap());
    let outcome = Folder::new()
        .launch(&mut command, "--ignored --nocapture --exact a_program_of_the_second_release");
    assert!(
        outcome.status == Some(0) && outcome.out.contains("gathered on rank 0 of 3"),
        "{outcome:?}"
    );
}

#[test]
fn a_foreign_launcher_is_noticed() {
    let outcome = Folder::new().launch(local(STMG).env("PMI_SIZE", "4"), "solve");
    outcome.assert_fails(2, &["4 processes", "MPI sees 1"]);
}

#[test]
fn bound_ranks_keep_their_cores_and_unbound_ones_share_them() {
    let (folder, cores) = (Folder::new(), std::thread::available_parallelism().unwrap().get());
    assert_eq!(
        mpirun(&folder, &[(2, "solve --format json")]).json()["threads"],
        (cores / 2).max(1)
    );
    // Rank 0 may use every core, and rank 1 is held to the first.
    let mut command = local("mpirun");
    command.args([
        "--oversubscribe",
        "--bind-to",
        "none",
        "-n",
        "1",
        STMG,
        "solve",
        "--format",
        "json",
        ":",
    ]);
    command.args(["-n", "1", "taskset", "-c", "0", STMG, "solve", "--format", "json"]);
    assert_eq!(folder.launch(&mut command, "").json()["threads"], cores);
}

#[test]
fn models_give_the_serial_result_on_ranks() {
    let folder = Folder::copy_of(&["tests/examples"]);
    for problem in [
        "well.toml --nx 8",
        "reactor.toml",
        "reactor.toml --method circulant --space-ranks 1",
        "stirred_disc.toml --nx 3,4",
        "burgers.toml --end-time 0.2",
        "brusselator.toml --end-time 1 --method mgrit --space-ranks 1",
        "slotted_disc.toml --nx 8 --rtol 1e-2 --method circulant --space-ranks 1",
    ] {
        let solve = |name: &str| {
            format!("solve {problem} --format json --threads 1 --times last --output {name}.npz")
        };
        folder.run(&solve("serial")).json();
        mpirun(&folder, &[(2, &solve("shared"))]).json();
        let [serial, shared] =
            ["serial.npz", "shared.npz"].map(|file| folder.array(file, "values").1);
        // Chosen slabs are solved only as exactly as their tolerance needs.
        assert!(serial.iter().zip(&shared).all(|(a, b)| (a - b).abs() < 1e-5), "{problem}");
    }
}

#[test]
fn ranks_in_space_write_draw_and_restart_each_unknown() {
    let folder = Folder::new();
    let solve = |file: &str, flags: &str| {
        format!(
            "solve {file}.toml --nx 4 --px 2 --slabs 2 --pt 1 --format json --times last {flags}"
        )
    };
    let both = |file: &str, flags: &str| {
        folder.run(&solve(file, &flags.replace("NAME", "serial"))).json();
        let shared = solve(file, &flags.replace("NAME", "shared")) + " --space-ranks 2";
        mpirun(&folder, &[(2, &shared)]).json();
    };
    both("gray_scott", "--end-time 2 --output NAME.npz --plot NAME.svg");
    assert_eq!(folder.text("serial.svg"), folder.text("shared.svg"));
    let text = folder.text("gray_scott.toml");
    let later = text.replace("initial = ", "initial = { file = 'shared.npz' } #");
    folder.write("later.toml", later);
    both("later", "--end-time 4 --output NAME.vtu");
    for name in ["u", "v"] {
        let [serial, shared] = ["serial.vtu", "shared.vtu"].map(|file| folder.field(file, name));
        assert!(serial.len() == 144 && shared.len() == 144);
        assert!(serial.iter().zip(&shared).all(|(a, b)| (a - b).abs() < 1e-8), "{name}");
    }
}
