//! The matrix-free solver, held against the dense one, and networks that only it can take.

use netgram::{
    Context, Horizon, Inputs, Kind, Matrix, Metrics, MetricsOptions, Model, Network, Solver, System,
    SystemOptions, metrics,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Folder, assert_close, json};

const N: usize = 40;

fn solve(system: &System, inputs: &Inputs, solver: Solver, digits: u32) -> netgram::Result<Metrics> {
    let mut options = MetricsOptions::default();
    options.solver = solver;
    metrics(system, inputs, &options, &Context::default().with_digits(digits))
}

#[track_caller]
fn assert_agree(dense: &Metrics, sparse: &Metrics) {
    assert!(sparse.controllable.is_none() || sparse.controllable == dense.controllable, "{sparse:?}");
    let figures = |found: &Metrics| {
        [&found.lambda_min, &found.lambda_max, &found.trace, &found.det, &found.trace_inverse]
            .map(Clone::clone)
    };
    for (index, pair) in figures(dense).into_iter().zip(figures(sparse)).enumerate() {
        assert!(index > 2 || pair.1.is_some(), "figure {index} is missing: {sparse:?}");
        let (Some(truth), Some(found)) = pair else { continue };
        let excess = (found.log10() - truth.log10()) * std::f64::consts::LN_10;
        let holds = match found.kind() {
            Kind::UpperBound => excess >= 0.0,
            _ if truth.is_zero() => found.is_zero(),
            _ => excess.exp_m1().abs() <= found.rel_error() + 2.0 * truth.rel_error() + 1e-14,
        };
        assert!(holds, "figure {index}: {found:?} is not {truth:?}");
    }
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn both_solvers_agree_within_their_errors(
        arcs in prop::collection::vec((0..N, 0..N, -1.0..1.0f64), N..4 * N),
        draws in prop::collection::vec(0.0..1.0f64, N),
        share in prop::sample::select(vec![0.2, 0.45, 0.7, 0.9]),
        model in prop::sample::select(vec![Model::Scaled, Model::Scaled, Model::Consensus, Model::Sis]),
        horizon in prop::sample::select(vec![Horizon::Infinite, Horizon::Steps(3), Horizon::Steps(100)]),
        (symmetric, observe, general) in any::<(bool, bool, bool)>(),
        digits in 2..10u32,
    ) {
        let agrees = model == Model::Consensus;
        let ring = (0..N).filter(|_| agrees).flat_map(|i| [(i, i, 0.5), (i, (i + 1) % N, 0.5)]);
        let entries = arcs.into_iter().chain(ring).flat_map(|(i, j, weight)| {
            let weight = if agrees { weight.abs() } else { weight / 4.0 };
            [(i, j, weight), (j, i, if symmetric { weight } else { 0.0 })]
        });
        let mut options = SystemOptions::default();
        (options.model, options.horizon, options.observe) = (Some(model), horizon, observe);
        options.step = (model == Model::Sis).then_some(0.5);
        let system = System::new(Network::from_entries(N, entries).unwrap(), &options).unwrap();
        let nodes: Vec<usize> = (0..N).filter(|&node| draws[node] < share).collect();
        let entry = |i: usize, k: usize| if (i + N - nodes[k]) % N < 2 { draws[i] + 0.5 } else { 0.0 };
        let inputs = if general { Inputs::Matrix(Matrix::from_fn(N, nodes.len(), entry)) } else { Inputs::Nodes(nodes) };
        let dense = solve(&system, &inputs, Solver::Dense, 11);
        prop_assume!(dense.is_ok());
        assert_agree(&dense.unwrap(), &solve(&system, &inputs, Solver::MatrixFree, digits).unwrap());
    }
}

#[test]
fn both_solvers_name_the_same_hardest_target() {
    let system =
        System::new(Network::generate("path:n=30,weight=0.4").unwrap(), &SystemOptions::default()).unwrap();
    let inputs = Inputs::Nodes((0..30).filter(|node| ![7, 8, 9, 20].contains(node)).collect());
    let [dense, sparse] =
        [Solver::Dense, Solver::MatrixFree].map(|solver| solve(&system, &inputs, solver, 9).unwrap());
    assert!(sparse.lambda_min.unwrap().rel_error() < 1e-9 && sparse.rank == Some(30));
    let overlap: f64 =
        dense.hardest_target.unwrap().iter().zip(sparse.hardest_target.unwrap()).map(|(x, y)| x * y).sum();
    assert!(overlap.abs() > 1.0 - 1e-9);
}

#[test]
fn a_long_ring_gives_the_same_digits_on_any_number_of_threads() {
    let ring = "metrics ring:n=80000,rho=0.5 --nodes 1-80000/4,4-80000/4 --only lambda-min --digits 3";
    let [one, three] = [1, 3].map(|threads| json(&format!("{ring} --threads {threads}")));
    let short = json("metrics ring:n=400,rho=0.5 --nodes 1-400/4,4-400/4");
    assert_close(&one["lambda_min"], short["lambda_min"]["log10"].as_f64().unwrap(), 1e-3);
    assert_eq!((&one["method"], &one["lambda_min"]), (&"matrix-free".into(), &three["lambda_min"]));
}

#[test]
fn patterns_prove_that_a_set_cannot_control() {
    for (arguments, proof) in [
        ("chain:n=50000,weight=0.5 --nodes 2-50000", "no path"),
        ("chain:n=50000,weight=0.5 --nodes 1-49999 --observe", "no path to a sensor"),
        ("ring:n=50000,rho=0.5 --nodes 1-50000/5 --horizon 3", "span at most 30000"),
    ] {
        let found = json(&format!("metrics {arguments} --only lambda-min"));
        assert!(found["controllable"] == false && found["lambda_min"]["value"] == 0.0);
        assert!(found["notes"].to_string().contains(proof), "{}", found["notes"]);
    }
    let star = Network::from_entries(30_000, (1..30_000).map(|leaf| (leaf, 0, 1e-3))).unwrap();
    let found = solve(
        &System::new(star, &SystemOptions::default()).unwrap(),
        &Inputs::Nodes(vec![0, 1]),
        Solver::Auto,
        7,
    );
    assert!(found.unwrap().notes[0].contains("at least 29997 more"));
}

#[test]
fn a_tiny_lambda_min_is_called_a_bound() {
    let found = json("metrics chain:n=50000,weight=0.5 --nodes 1");
    assert!(found["lambda_min"]["kind"] == "upper-bound" && found["controllable"].is_null());
    let excess = found["lambda_min"]["log10"].as_f64().unwrap() - 49999.0 * 0.25f64.log10();
    assert!((0.0..0.2).contains(&excess));
    assert_close(&found["trace"], -0.75f64.log10(), 1e-7);
}

#[test]
fn memory_decides_the_method_and_refuses_what_cannot_fit() {
    let ring = "metrics ring:n=400,rho=0.5 --nodes 1-400/2,2-400/4";
    assert_ne!(json(ring)["method"], "matrix-free");
    assert_eq!(json(&format!("{ring} --max-memory 1M"))["method"], "matrix-free");
    let output = Folder::new().run(&format!("{ring} --max-memory 50K"));
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("of memory"));
    assert!(Folder::new().error("metrics ring:n=50000,rho=1.5 --nodes all", 2).contains("unstable"));
}

#[test]
fn a_time_limit_that_is_too_short_for_the_dense_gramian_gives_matrix_free_figures() {
    let found = json("metrics asymmetric-line:n=5000 --horizon 200 --nodes all --time-limit 0 --threads 1");
    assert_eq!(found["method"], "matrix-free");
}
