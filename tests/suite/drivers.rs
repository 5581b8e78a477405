//! The fewest nodes that control a network at all.

use std::time::Duration;

use netgram::{
    Context, DriverOptions, Horizon, Inputs, Metric, MetricsOptions, Model, Network, System, SystemOptions,
    drivers, metrics,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Folder, data, json};

const N: usize = 7;

fn rank(system: &System, nodes: Vec<usize>) -> usize {
    let mut options = MetricsOptions::default();
    options.only = Some(Metric::Trace);
    metrics(system, &Inputs::Nodes(nodes), &options, &Context::default()).unwrap().rank.unwrap()
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_set_controls_and_no_set_beats_the_bound(
        arcs in prop::collection::vec((0..N, 0..N), 2..12),
        model in prop::sample::select(vec![Model::Scaled, Model::Swing, Model::Consensus]),
        horizon in prop::sample::select(vec![Horizon::Infinite, Horizon::Steps(2), Horizon::Steps(4)]),
        (symmetric, observe, constrained) in any::<(bool, bool, bool)>(),
    ) {
        let star = (0..N).filter(|_| model != Model::Scaled).flat_map(|i| [(i, i, 1.0), (i, 0, 1.0), (0, i, 1.0)]);
        let entries = arcs.into_iter().flat_map(|(i, j)| [(i, j, 1.0), (j, i, f64::from(symmetric))]).chain(star);
        let mut settings = SystemOptions::default();
        (settings.model, settings.horizon, settings.observe) = (Some(model), horizon, observe);
        let system = System::new(Network::from_entries(N, entries).unwrap(), &settings).unwrap();
        let mut options = DriverOptions::default();
        if constrained {
            (options.require, options.forbid) = (vec![1], vec![2, 3]);
        }
        let sets = (1..1u32 << N).map(|set| (0..N).filter(|node| set >> node & 1 == 1).collect::<Vec<_>>());
        let is_legal = |set: &Vec<usize>| !constrained || set.contains(&1) && !set.contains(&2) && !set.contains(&3);
        let ranks: Vec<_> = sets.filter(is_legal).map(|set| (set.len(), rank(&system, set))).collect();
        let highest = ranks.iter().map(|set| set.1).max().unwrap();
        let fewest = ranks.iter().filter(|set| set.1 == system.dimension()).map(|set| set.0).min();

        let found = drivers(&system, &options, &Context::default()).unwrap();
        prop_assert!(is_legal(&found.nodes));
        prop_assert_eq!(rank(&system, found.nodes.clone()), highest);
        prop_assert_eq!(found.controllable, Some(fewest.is_some()));
        prop_assert!(fewest.is_none_or(|fewest| found.nodes_needed <= fewest && found.nodes.len() <= fewest + 1));

        options.time_limit = Duration::ZERO;
        let by_pattern = drivers(&system, &options, &Context::default()).unwrap();
        prop_assert!(is_legal(&by_pattern.nodes) && by_pattern.method == "zero forcing");
        prop_assert!(by_pattern.controllable.is_none() || rank(&system, by_pattern.nodes) == system.dimension());
    }
}

#[test]
fn a_large_network_is_answered_from_its_pattern() {
    let chain = json("drivers chain:n=100000,weight=2");
    assert_eq!((&chain["nodes"], &chain["status"]), (&serde_json::json!(["1"]), &"optimal".into()));
    let torus = json("drivers torus:side=200,rho=0.5");
    assert_eq!((&torus["controllable"], &torus["method"]), (&true.into(), &"zero forcing".into()));
    assert!(torus["m"].as_u64().unwrap() <= 600 && torus["notes"][0].as_str().unwrap().contains("pattern"));
}

#[test]
fn the_karate_club_needs_more_than_its_matching_says() {
    let Some(path) = data("classic/karate.mtx") else { return };
    let found = json(&format!("drivers {} --model scaled", path.display()));
    assert_eq!([&found["m"], &found["nodes_needed"], &found["structural"]], [10, 10, 7]);
}

#[test]
fn constraints_must_make_sense() {
    assert!(
        Folder::new().error("drivers ring:n=5 --require 1 --forbid 1", 2).contains("--require and --forbid")
    );
    assert_eq!(json("drivers chain:n=5 --forbid 1")["controllable"], false);
}
