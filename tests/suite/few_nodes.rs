//! Placement with few nodes or little memory: control whenever it is possible, and good sets far below rounding.

use netgram::{
    Context, DriverOptions, Goal, Horizon, Inputs, Method, Metric, Metrics, Model, Network, PlaceOptions,
    Placement, Status, System, SystemOptions, drivers, metrics, place,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Folder, json};

const SEARCHES: [Method; 3] = [Method::Exact, Method::Local, Method::Greedy];

fn system(network: Network, model: Model, horizon: Horizon) -> System {
    let mut settings = SystemOptions::default();
    settings.model = Some(model);
    settings.horizon = horizon;
    System::new(network, &settings).unwrap()
}

fn options(method: Method) -> PlaceOptions {
    let mut options = PlaceOptions::default();
    options.method = method;
    options
}

fn measure(system: &System, nodes: &[usize]) -> Metrics {
    metrics(system, &Inputs::Nodes(nodes.to_vec()), &Default::default(), &Context::default()).unwrap()
}

fn log10(placement: &Placement) -> f64 {
    placement.objective.as_ref().unwrap().log10()
}

/// Too little for any dense search of `n` nodes.
fn sparse_only(n: u64) -> Context {
    Context::default().with_max_memory(8 * 10 * n * n)
}

const N: usize = 12;

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// The weights are so small that doubles cannot tell a singular Gramian from another.
    #[test]
    fn as_many_nodes_as_the_drivers_control_the_network(
        parents in prop::collection::vec(any::<prop::sample::Index>(), N - 1),
        horizon in prop::sample::select(vec![Horizon::Infinite, Horizon::Steps(5)]),
        (symmetric, constrained) in any::<(bool, bool)>(),
    ) {
        let back = if symmetric { 1e-4 } else { 3e-4 };
        let tree = (1..N).zip(parents).flat_map(|(i, parent)| [(i, parent.index(i), 1e-4), (parent.index(i), i, back)]);
        let system = system(Network::from_entries(N, tree).unwrap(), Model::Matrix, horizon);
        let mut asked = DriverOptions::default();
        if constrained {
            asked.require = vec![0];
            asked.forbid = vec![1, 2];
        }
        let few = drivers(&system, &asked, &Context::default()).unwrap();
        for method in SEARCHES.into_iter().filter(|_| few.controllable == Some(true)) {
            for context in [Context::default(), sparse_only(N as u64)] {
                let mut options = options(method);
                options.require.clone_from(&asked.require);
                options.forbid.clone_from(&asked.forbid);
                let found = place(&system, Goal::Count(few.nodes.len()), &options, &context).unwrap();
                prop_assert_eq!(found.nodes.len(), few.nodes.len());
                prop_assert!(asked.require.iter().all(|node| found.nodes.contains(node)));
                prop_assert!(!asked.forbid.iter().any(|node| found.nodes.contains(node)));
                prop_assert_eq!(measure(&system, &found.nodes).rank, Some(N), "{:?}", method);
            }
        }
    }
}

/// Node 1 has three leaves, and so has the far end of a path from it: it takes four nodes to control them.
const TWO_STARS: &str = "1 2\n1 3\n1 4\n1 5\n5 6\n6 7\n7 8\n7 9\n7 10\n";

#[test]
fn where_no_set_controls_exact_says_so_first_and_reaches_the_highest_rank() {
    let folder = Folder::new();
    folder.write("stars.txt", TWO_STARS);
    let network = "stars.txt --undirected --model scaled";
    let rank = |nodes: &str| folder.json(&format!("metrics {network} --nodes {nodes}"))["rank"].as_u64();
    let pairs = (1..=10).flat_map(|i| (1..i).map(move |j| format!("{j},{i}")));
    let highest = pairs.map(|pair| rank(&pair)).max().unwrap();
    let found = folder.json(&format!("place {network} -m 2"));
    let nodes: Vec<&str> =
        found["nodes"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect();
    assert!(rank(&nodes.join(",")) == highest && rank("1,2") < highest, "{found}");
    let text = String::from_utf8(folder.run(&format!("place {network} -m 2")).stdout).unwrap();
    assert!(
        text.lines().nth(1).unwrap().contains("no set of 2 can control") && !text.contains("optimal"),
        "{text}"
    );
}

#[test]
fn local_search_finds_the_optimum_far_below_rounding() {
    let cases = [
        ("path:n=21,weight=0.01", Horizon::Infinite),
        ("path:n=15,weight=0.002", Horizon::Steps(9)),
        ("ring:n=17,rho=0.01", Horizon::Infinite),
    ];
    for (family, horizon) in cases {
        let system = system(Network::generate(family).unwrap(), Model::Matrix, horizon);
        for metric in [Metric::LambdaMin, Metric::TraceInverse, Metric::Det] {
            let [optimum, local] = [Method::Exhaustive, Method::Local].map(|method| {
                let mut options = options(method);
                options.metric = metric;
                log10(&place(&system, Goal::Count(3), &options, &Context::default()).unwrap())
            });
            assert!(
                optimum.abs() > 17.0 && (local - optimum).abs() < 1e-3,
                "{family} {metric:?}: {local}, not {optimum}"
            );
        }
    }
}

#[test]
fn the_default_method_answers_where_no_gramian_is_held_for_each_node() {
    // The best half of a ring is two of every four.
    let ring = system(Network::generate("ring:n=160,rho=0.5").unwrap(), Model::Matrix, Horizon::Infinite);
    let pairs: Vec<usize> = (0..160).filter(|node| node % 4 < 2).collect();
    let optimum = measure(&ring, &pairs).lambda_min.unwrap().log10();
    let found = place(&ring, Goal::Count(82), &PlaceOptions::default(), &sparse_only(160)).unwrap();
    assert_eq!((found.status, found.controllable), (Status::Heuristic, Some(true)));
    assert!(log10(&found) > optimum - 0.5, "{} against {optimum}", log10(&found));
    assert!(found.bound.unwrap().log10() > optimum);
}

#[test]
fn the_pattern_alone_does_as_well_as_partition() {
    let family = "geometric:n=300,seed=1";
    let system = system(Network::generate(family).unwrap(), Model::Scaled, Horizon::Infinite);
    let partition =
        place(&system, Goal::Count(200), &options(Method::Partition), &Context::default()).unwrap();
    let local = place(&system, Goal::Count(200), &options(Method::Local), &sparse_only(300)).unwrap();
    let least = measure(&system, &local.nodes).lambda_min.unwrap();
    assert!(!least.is_zero() && least.log10() >= log10(&partition), "{least} against {}", log10(&partition));
}

#[test]
fn a_search_of_hundreds_of_nodes_that_is_cancelled_at_once_still_has_a_set() {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;
    let ring = system(Network::generate("ring:n=400,rho=0.5").unwrap(), Model::Matrix, Horizon::Steps(50));
    let context = Context::default().with_cancel(Arc::new(AtomicBool::new(true)));
    for method in SEARCHES {
        let found = place(&ring, Goal::Count(200), &options(method), &context).unwrap();
        assert_eq!(
            (found.status, found.nodes.len(), found.controllable),
            (Status::Interrupted, 200, Some(true))
        );
    }
}

#[test]
fn a_study_never_gets_worse_with_more_nodes() {
    let network = "ring:n=30,rho=0.5";
    let alone =
        |m: usize| json(&format!("place {network} -m {m} --method greedy"))["objective"]["log10"].as_f64();
    let folder = Folder::new();
    folder.json(&format!("study {network} --vary m=2:20 --method greedy --out study.csv"));
    let table = folder.read("study.csv");
    let mut lines = table.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let column = lines.next().unwrap().iter().position(|&name| name == "log10").unwrap();
    let values: Vec<f64> = lines.map(|cells| cells[column].parse().unwrap()).collect();
    assert!(values.len() == 19 && values.windows(2).all(|pair| pair[1] > pair[0] - 1e-6), "{values:?}");
    assert!((2..).zip(values).all(|(m, value)| Some(value + 1e-6) > alone(m)));
}
