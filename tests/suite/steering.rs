//! Least-energy inputs and estimates of the initial state, held against plain arithmetic.

use netgram::{
    Context, Horizon, Inputs, Matrix, Network, SteerOptions, Steering, System, SystemOptions, estimate, steer,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{Folder, assert_close, json};

const LARGEST: usize = 12;

#[derive(Clone, Debug)]
pub(crate) struct Arcs {
    pub(crate) size: usize,
    pub(crate) entries: Vec<(usize, usize, f64)>,
}

impl Arcs {
    fn times(&self, transposed: bool, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.size];
        for &(i, j, weight) in &self.entries {
            let (i, j) = if transposed { (j, i) } else { (i, j) };
            y[i] += weight * x[j];
        }
        y
    }
}

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Signed, directed and often disconnected. Every principal block is stable, since no row sums past 0.9.
pub(crate) fn arcs() -> impl Strategy<Value = Arcs> {
    let weight = prop_oneof![0.3..1.0f64, -1.0..-0.3f64];
    (5..=LARGEST, vec((0..1000usize, 0..1000usize, weight), 6..40)).prop_map(|(size, drawn)| {
        let sum =
            |row: usize| drawn.iter().filter(|arc| arc.0 % size == row).map(|arc| arc.2.abs()).sum::<f64>();
        Arcs {
            size,
            entries: drawn
                .iter()
                .map(|&(i, j, w)| (i % size, j % size, 0.9 * w / sum(i % size).max(1.0)))
                .collect(),
        }
    })
}

pub(crate) fn vector() -> impl Strategy<Value = Vec<f64>> {
    vec(-1.0..1.0f64, LARGEST)
}

pub(crate) fn system(arcs: &Arcs, horizon: Horizon, observe: bool) -> System {
    let mut options = SystemOptions::default();
    (options.horizon, options.observe) = (horizon, observe);
    System::new(Network::from_entries(arcs.size, arcs.entries.iter().copied()).unwrap(), &options).unwrap()
}

pub(crate) fn norm(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum::<f64>().sqrt()
}

fn apply(arcs: &Arcs, observe: bool, from: &[f64], nodes: &[usize], input: &Matrix) -> Vec<f64> {
    (0..input.rows()).fold(from.to_vec(), |x, t| {
        let mut next = arcs.times(observe, &x);
        nodes.iter().enumerate().for_each(|(k, &node)| next[node] += input[(t, k)]);
        next
    })
}

pub(crate) fn simulate(arcs: &Arcs, observe: bool, from: &[f64], found: &Steering) -> Vec<f64> {
    apply(arcs, observe, from, found.nodes.as_ref().unwrap(), &found.input)
}

/// What `nodes` read over `steps`, starting from `state`.
fn readings(arcs: &Arcs, transposed: bool, state: &[f64], nodes: &[usize], steps: usize) -> Matrix {
    let states: Vec<Vec<f64>> =
        std::iter::successors(Some(state.to_vec()), |x| Some(arcs.times(transposed, x)))
            .take(steps)
            .collect();
    Matrix::from_fn(steps, nodes.len(), |t, k| states[t][nodes[k]])
}

proptest! {
    #![proptest_config(seeded(96))]

    /// An input of the form Bᵀ(Aᵀ)^{T−t−1}p is the least-energy input to wherever it leads.
    #[test]
    fn recovers_a_known_least_energy_input_whether_controllable_or_not(
        arcs in arcs(),
        (stride, steps, observe) in (1..6usize, 1..14usize, any::<bool>()),
        (from, costate) in (vector(), vector()),
    ) {
        let (n, mut options) = (arcs.size, SteerOptions::default());
        let nodes: Vec<usize> = (0..n).step_by(stride).collect();
        let backwards = readings(&arcs, !observe, &costate[..n], &nodes, steps);
        let known = Matrix::from_fn(steps, nodes.len(), |t, k| backwards[(steps - 1 - t, k)]);
        let target = apply(&arcs, observe, &from[..n], &nodes, &known);
        options.from = Some(from[..n].to_vec());
        let system = system(&arcs, Horizon::Steps(steps as u64), observe);
        let found = steer(&system, &Inputs::Nodes(nodes.clone()), &target, &options, &Context::default()).unwrap();
        let end = simulate(&arcs, observe, &from[..n], &found);
        prop_assert!(found.miss < 1e-12 && end.iter().zip(&target).all(|(x, goal)| (x - goal).abs() < 1e-12));
        let least: f64 = (0..nodes.len()).map(|k| norm(known.column(k)).powi(2)).sum();
        prop_assert!((found.energy.value().unwrap() / least - 1.0).abs() < 1e-6, "{}", found.method);
    }

    #[test]
    fn an_estimate_fits_and_lies_within_its_error(arcs in arcs(), stride in 1..4usize, steps in 1..14usize, state in vector()) {
        let (n, nodes): (_, Vec<usize>) = (arcs.size, (0..arcs.size).step_by(stride).collect());
        let measurements = readings(&arcs, false, &state[..n], &nodes, steps);
        let found = estimate(&system(&arcs, Horizon::Infinite, true), &Inputs::Nodes(nodes), &measurements, &Context::default()).unwrap();
        let gap: Vec<f64> = found.state.iter().zip(&state).map(|(a, b)| a - b).collect();
        prop_assert!(found.misfit < 1e-13);
        match found.error {
            Some(error) => prop_assert!(norm(&gap) <= 4.0 * error, "{gap:?} against {error}"),
            None => prop_assert!(found.rank < Some(n) && norm(&found.state) <= norm(&state[..n]) + 1e-6),
        }
    }
}

fn unit(n: usize, node: usize) -> String {
    (1..=n).map(|k| if k == node { "1\n" } else { "0\n" }).collect()
}

#[test]
fn the_end_of_a_long_chain_costs_what_the_closed_form_says() {
    for n in [30, 600] {
        let folder = Folder::new();
        let found = folder
            .write("x.txt", unit(n, n))
            .json(&format!("steer chain:n={n},weight=0.5 --nodes 1 --horizon {n} --target x.txt"));
        assert_close(&found["energy"], (n - 1) as f64 * 4f64.log10(), 1e-10);
        assert!(found["miss"].as_f64().unwrap() < 1e-14);
    }
}

#[test]
fn one_step_writes_the_target_and_refuses_what_it_cannot_reach() {
    let folder = Folder::new();
    folder.write("x.txt", "3\n0\n4\n0\n");
    let found = folder.json(
        "steer ring:n=4 --nodes 1,3 --horizon 1 --target x.txt --out u.csv --trajectory x.csv --plot u.svg",
    );
    assert_eq!(found["node_energy"], serde_json::json!([9.0, 16.0]));
    assert_eq!((folder.read("u.csv").lines().count(), folder.read("x.csv").lines().count()), (2, 3));
    assert!(folder.read("u.svg").contains("Energy of each control node"));
    assert!(folder.error("steer ring:n=4 --nodes 1 --horizon 1 --target x.txt", 2).contains("4.000000e0"));
    let nearest = folder.json("steer ring:n=4 --nodes 1 --horizon 1 --target x.txt --nearest");
    assert!((nearest["miss"].as_f64().unwrap() - 0.8).abs() < 1e-12);
}

#[test]
fn a_target_at_right_angles_to_all_that_is_reached_is_its_own_distance_away() {
    let folder = Folder::new();
    folder.write("x.txt", "0\n3\n4\n-4\n-3\n");
    assert!(folder.error("steer ring:n=5 --nodes 1 --horizon 9 --target x.txt", 2).contains("7.071068e0"));
}

#[test]
fn a_miss_from_rounding_is_explained_and_a_gentle_target_is_still_met() {
    let (folder, ring) = (Folder::new(), "steer ring:n=60,rho=0.5 --nodes 1,2 --horizon 60");
    let hard = folder.json(&format!("{ring} --target random"));
    assert!(hard["miss"].as_f64().unwrap() > 1e-8 && hard["notes"].to_string().contains("ill-conditioned"));
    // Where the free motion from one node leads is reached by a small input, up to the rounding of the target.
    let entries = (0..60).flat_map(|i| [i, i + 1, i + 59].map(|j| (i, j % 60, 0.5 / 3.0))).collect();
    let pushes = Matrix::from_fn(60, 2, |t, k| ((t + 3 * k) as f64).sin());
    let target = apply(&Arcs { size: 60, entries }, false, &[0.0; 60], &[0, 1], &pushes);
    folder.write("x.txt", target.iter().map(|x| format!("{:e}\n", x + 1e-17)).collect::<String>());
    let gentle = folder.json(&format!("{ring} --target x.txt"));
    assert!(gentle["miss"].as_f64().unwrap() < 1e-9 && gentle["energy"]["value"].as_f64().unwrap() < 120.0);
}

#[test]
fn conjugate_gradients_agree_with_the_factor() {
    let arguments =
        "steer ring:n=400,rho=0.5 --nodes 1-400/4,4-400/4 --horizon 20 --target random --from random";
    let (dense, sparse) = (json(arguments), json(&format!("{arguments} --max-memory 4M")));
    assert_eq!(
        (&dense["method"], &sparse["method"]),
        (&"refined factor".into(), &"conjugate gradients".into())
    );
    assert_close(&sparse["energy"], dense["energy"]["log10"].as_f64().unwrap(), 1e-8);
    assert!(sparse["miss"].as_f64().unwrap() < 1e-9);
}

#[test]
fn a_large_network_refuses_at_once_a_target_on_nodes_out_of_reach() {
    let message = Folder::new().error("steer ring:n=100000 --nodes 1,2 --horizon 30 --target random", 2);
    assert!(message.contains("no input reaches 99940 of the nodes"), "{message}");
}

#[test]
fn a_large_uncontrollable_network_gives_the_distance_of_a_target_or_reaches_it() {
    // Each hub has two leaves that always move together.
    let (folder, arguments) =
        (Folder::new(), "steer forks.edges --nodes 1-6000/3 --horizon 4 --target x.txt");
    let forks = (1..6000).step_by(3).map(|hub| format!("{hub} {} 0.5\n{hub} {} 0.5\n", hub + 1, hub + 2));
    folder.write("forks.edges", forks.collect::<String>()).write("x.txt", "0\n1\n1\n".repeat(2000));
    assert_close(&folder.json(arguments)["energy"], 8000f64.log10(), 1e-9);
    assert!(folder.write("x.txt", "0\n1\n0\n".repeat(2000)).error(arguments, 2).contains("3.162278e1"));
}

#[test]
fn estimates_a_large_state_by_iteration() {
    let entries = (0..900).flat_map(|i| [(i, (i + 1) % 900, 0.5), (i, i, 0.2)]).collect();
    let (arcs, state): (_, Vec<f64>) =
        (Arcs { size: 900, entries }, (0..900).map(|k| f64::from(k).sin()).collect());
    let nodes: Vec<usize> = (0..900).step_by(2).collect();
    let (system, measurements) =
        (system(&arcs, Horizon::Infinite, true), readings(&arcs, false, &state, &nodes, 6));
    let found = estimate(&system, &Inputs::Nodes(nodes), &measurements, &Context::default()).unwrap();
    let gap: Vec<f64> = found.state.iter().zip(&state).map(|(a, b)| a - b).collect();
    assert!(
        found.method == "conjugate gradients"
            && norm(&gap) <= found.error.unwrap()
            && found.error < Some(1e-9)
    );
}

#[test]
fn sensors_are_read_in_the_order_typed() {
    let folder = Folder::new();
    folder.write("y.csv", "3,1\n1,0\n");
    let found = folder.json("estimate chain:n=3,weight=0.5 --nodes 3,1 --measurements y.csv");
    let state: Vec<f64> = serde_json::from_value(found["state"].clone()).unwrap();
    assert!(state.iter().zip([1.0, 2.0, 3.0]).all(|(x, truth)| (x - truth).abs() < 1e-14), "{state:?}");
    assert!(folder.error("estimate chain:n=3 --nodes all --measurements y.csv", 2).contains("one column"));
}

#[test]
fn bad_requests_are_refused() {
    let folder = Folder::new();
    for (arguments, word) in [
        ("--nodes 1", "finite horizon"),
        ("--nodes 1 --horizon 1e15", "memory"),
        ("--horizon 5 --law decoupled", "--partition"),
        ("--nodes 1 --horizon 5 --partition blocks:2", "--law decoupled"),
        ("--nodes 1 --horizon 5 --plot u.png", ".svg"),
    ] {
        assert!(
            folder.error(&format!("steer ring:n=4 --target random {arguments}"), 2).contains(word),
            "{arguments}"
        );
    }
}
