//! Exhaustive search, against the eigenvalues of every subset.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use netgram::{
    Context, Event, Goal, Horizon, Inputs, Method, Metric, MetricsOptions, Network, PlaceOptions, Placement,
    Status, System, SystemOptions, metrics, place,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Folder, assert_close, json};

type Square = Vec<Vec<f64>>;

const METRICS: [Metric; 4] = [Metric::LambdaMin, Metric::TraceInverse, Metric::Det, Metric::Trace];

/// By Jacobi's rotations, which share nothing with the library.
fn eigenvalues(mut w: Square) -> Vec<f64> {
    let n = w.len();
    for _ in 0..8 {
        for (p, q) in (0..n).flat_map(|p| (0..p).map(move |q| (p, q))) {
            if w[p][q].abs() < 1e-20 {
                continue;
            }
            let (sin, cos) = (0.5 * (2.0 * w[p][q] / (w[q][q] - w[p][p])).atan()).sin_cos();
            for row in &mut w {
                (row[p], row[q]) = (cos * row[p] - sin * row[q], sin * row[p] + cos * row[q]);
            }
            for k in 0..n {
                (w[p][k], w[q][k]) = (cos * w[p][k] - sin * w[q][k], sin * w[p][k] + cos * w[q][k]);
            }
        }
    }
    (0..n).map(|i| w[i][i]).collect()
}

fn node_gramian(a: &Square, node: usize, horizon: u64) -> Square {
    let n = a.len();
    let mut w = vec![vec![0.0; n]; n];
    let mut x: Vec<_> = (0..n).map(|i| f64::from(i == node)).collect();
    for _ in 0..horizon {
        (0..n).for_each(|i| (0..n).for_each(|j| w[i][j] += x[i] * x[j]));
        x = a.iter().map(|row| row.iter().zip(&x).map(|(a, x)| a * x).sum()).collect();
    }
    w
}

/// The sets of `m` nodes that meet the constraints, in lexicographic order.
fn subsets(n: usize, m: usize, options: &PlaceOptions) -> Vec<Vec<usize>> {
    let mut all: Vec<Vec<usize>> = (0..1u32 << n)
        .filter(|bits| bits.count_ones() as usize == m)
        .map(|bits| (0..n).filter(|k| bits >> k & 1 == 1).collect())
        .collect();
    all.retain(|set| {
        options.require.iter().all(|k| set.contains(k)) && !options.forbid.iter().any(|k| set.contains(k))
    });
    all.sort();
    all
}

/// The best sets by the tie rule, from the natural logarithm of each one's metric, signed so that more is better.
fn ranking(mut objectives: Vec<(Vec<usize>, f64)>, count: usize) -> Vec<(Vec<usize>, f64)> {
    let next = |_| {
        let best = objectives.iter().map(|set| set.1).fold(f64::NEG_INFINITY, f64::max);
        objectives.iter().position(|set| set.1 >= best - 1e-7).map(|first| objectives.remove(first))
    };
    (0..count).map_while(next).collect()
}

fn on_threads(threads: usize, system: &System, m: usize, options: &PlaceOptions) -> Placement {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| place(system, Goal::Count(m), options, &Context::default())).unwrap()
}

fn exhaustive(metric: Metric, top: usize) -> PlaceOptions {
    let mut options = PlaceOptions::default();
    (options.method, options.metric, options.top) = (Method::Exhaustive, metric, Some(top));
    options
}

fn sign(metric: Metric) -> f64 {
    if metric == Metric::TraceInverse { -1.0 } else { 1.0 }
}

/// Directed, symmetric, or circulant and so full of ties.
fn weights() -> impl Strategy<Value = Square> {
    let entry = prop_oneof![Just(0.0), -0.5..0.5, 0.1..0.5];
    (6..=11usize, 0..3, prop::collection::vec(entry, 121)).prop_map(|(n, kind, draws)| {
        let entry = |i: usize, j: usize| {
            [draws[i * n + j], draws[i.min(j) * n + i.max(j)], draws[(n + i - j) % n]][kind as usize]
        };
        (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()
    })
}

proptest! {
    #![proptest_config(Config { cases: 96, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_best_sets_are_those_of_naive_enumeration(
        a in weights(), m in 3..6usize, metric in 0..4usize, top in 1..5usize, constrained: bool, horizon in 4..9u64,
    ) {
        let n = a.len();
        let metric = METRICS[metric];
        let mut options = exhaustive(metric, top);
        if constrained {
            (options.require, options.forbid) = (vec![n / 2], vec![1]);
        }
        let gramians: Vec<Square> = (0..n).map(|node| node_gramian(&a, node, horizon)).collect();
        let objective = |set: Vec<usize>| {
            let sum = |i: usize, j: usize| set.iter().map(|&k| gramians[k][i][j]).sum();
            let values = eigenvalues((0..n).map(|i| (0..n).map(|j| sum(i, j)).collect()).collect());
            let least = values.iter().copied().fold(f64::INFINITY, f64::min);
            let trace: f64 = values.iter().sum();
            let objective = match metric {
                Metric::Trace => trace.ln(),
                _ if least < 1e-13 * trace => f64::NEG_INFINITY,
                Metric::LambdaMin => least.ln(),
                Metric::Det => values.iter().map(|value| value.ln()).sum(),
                _ => -values.iter().map(|value| value.recip()).sum::<f64>().ln(),
            };
            (set, objective)
        };
        let all: Vec<_> = subsets(n, m, &options).into_iter().map(objective).collect();
        let total = all.len() as u128;
        let expected = ranking(all, top);
        prop_assume!(expected.iter().all(|set| set.1.is_finite()));

        let network = Network::from_entries(n, (0..n * n).map(|k| (k / n, k % n, a[k / n][k % n]))).unwrap();
        let mut settings = SystemOptions::default();
        settings.horizon = Horizon::Steps(horizon);
        let system = System::new(network, &settings).unwrap();
        for threads in [1, 3] {
            let found = on_threads(threads, &system, m, &options);
            prop_assert_eq!((found.status, found.subsets, &found.nodes), (Status::Optimal, Some(total), &expected[0].0));
            let mut exact = options.clone();
            (exact.method, exact.top) = (Method::Exact, None);
            let proved = on_threads(threads, &system, m, &exact).objective.unwrap();
            prop_assert!((sign(metric) * proved.log10() * std::f64::consts::LN_10 - expected[0].1).abs() < 1e-6);
            prop_assert_eq!(found.top.len(), expected.len());
            for (set, (nodes, objective)) in found.top.iter().zip(&expected) {
                prop_assert_eq!(&set.nodes, nodes);
                let ln = set.objective.as_ref().unwrap().log10() * std::f64::consts::LN_10;
                prop_assert!((sign(metric) * ln - objective).abs() < 1e-6);
            }
        }
    }
}

#[test]
fn optima_that_no_double_resolves_are_those_of_the_metrics_of_every_set() {
    for (family, horizon, m) in [
        ("ring:n=12,rho=0.003", Horizon::Infinite, 3),
        ("path:n=13,weight=0.01", Horizon::Infinite, 2),
        ("path:n=5,weight=2", Horizon::Steps(400), 2),
    ] {
        let mut settings = SystemOptions::default();
        settings.horizon = horizon;
        let system = System::new(Network::generate(family).unwrap(), &settings).unwrap();
        let context = Context::default().with_digits(10);
        let measure = |set: Vec<usize>| {
            let found =
                metrics(&system, &Inputs::Nodes(set.clone()), &MetricsOptions::default(), &context).unwrap();
            (set, [found.lambda_min, found.trace_inverse, found.det, found.trace])
        };
        let all: Vec<_> =
            subsets(system.network().size(), m, &PlaceOptions::default()).into_iter().map(measure).collect();
        for (index, metric) in METRICS.into_iter().enumerate() {
            let objectives = all.iter().map(|(set, values)| {
                let ln = values[index]
                    .as_ref()
                    .map_or(f64::INFINITY, |value| value.log10() * std::f64::consts::LN_10);
                (set.clone(), sign(metric) * ln)
            });
            let expected: Vec<_> = ranking(objectives.collect(), 3).into_iter().map(|set| set.0).collect();
            let found = on_threads(2, &system, m, &exhaustive(metric, 3));
            assert_eq!(
                found.top.into_iter().map(|set| set.nodes).collect::<Vec<_>>(),
                expected,
                "{family}, {metric:?}"
            );
        }
    }
}

#[test]
fn pruning_keeps_the_optimum_of_forty_million_sets() {
    for (metric, log10) in [("lambda-min", -1.562738324), ("det", -20.650122558)] {
        let found = json(&format!("place ring:n=28,rho=0.5 -m 14 --method exhaustive --metric {metric}"));
        assert_close(&found["objective"], log10, 1e-7);
        assert_eq!((&found["subsets"], &found["status"]), (&40_116_600.into(), &"optimal".into()));
    }
}

#[test]
fn any_number_of_ties_goes_to_the_first_set_and_is_counted_in_full() {
    let output = Folder::new().run("place ring:n=80,rho=0.5 -m 40 --method exhaustive --metric trace --json");
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains(r#""subsets":107507208733336176461620"#), "{text}");
    let found: serde_json::Value = serde_json::from_str(&text).unwrap();
    assert_eq!(found["nodes"], serde_json::json!((1..=40).map(|k| k.to_string()).collect::<Vec<_>>()));
}

#[test]
fn the_best_traces_are_listed_without_climbing_through_the_others() {
    let folder = Folder::new();
    let gains: Vec<f64> = (1..=60).map(|k| 0.9 * (f64::from(k) / 60.0).sqrt()).collect();
    let rows = gains
        .iter()
        .enumerate()
        .map(|(k, gain)| format!("{}{gain}{}\n", "0 ".repeat(k), " 0".repeat(59 - k)));
    folder.write("diagonal.txt", rows.collect::<String>());
    let found =
        folder.json("place diagonal.txt -m 30 --method exhaustive --metric trace --top 2 --time-limit 60");
    assert_close(
        &found["objective"],
        gains[30..].iter().map(|gain| 1.0 / (1.0 - gain * gain)).sum::<f64>().log10(),
        1e-7,
    );
    assert_eq!(found["status"], "optimal");
    assert_eq!((&found["top"][1]["nodes"][0], &found["top"][1]["nodes"][1]), (&"30".into(), &"32".into()));
}

#[test]
fn where_no_set_controls_the_first_is_given() {
    let found = json("place torus:side=6,rho=0.5 -m 5 --method exhaustive --top 2");
    assert_eq!((&found["controllable"], &found["subsets"]), (&false.into(), &376_992.into()));
    assert_eq!(found["top"][1]["nodes"], serde_json::json!(["1", "2", "3", "4", "6"]));
}

#[test]
fn an_endless_search_says_so_and_still_answers() {
    let system =
        System::new(Network::generate("torus:side=8,rho=0.5").unwrap(), &Default::default()).unwrap();
    // The forecast cancels the search. The time limit only ends a test that has failed.
    let warned = Arc::new(AtomicBool::new(false));
    let context = Context::default().with_cancel(warned.clone()).with_listener(move |event| {
        let forecast = matches!(event, Event::Note(note) if note.contains("will take roughly"));
        warned.fetch_or(forecast, Ordering::Relaxed);
    });
    let mut options = exhaustive(Metric::Det, 1);
    options.time_limit = Some(Duration::from_secs(300));
    let found = place(&system, Goal::Count(28), &options, &context).unwrap();
    assert_eq!((found.status, found.nodes.len()), (Status::Interrupted, 28));
    let refusal = Folder::new().error("place ring:n=200,rho=0.5 -m 100 --method exhaustive", 2);
    assert!(refusal.contains("1e59 subsets") && refusal.contains("years"), "{refusal}");
}

/// A search by itself walks the nodes in an order of its own, and a stored one in the order of the file.
#[test]
fn the_order_of_the_walk_changes_neither_the_sets_nor_their_ties() {
    let folder = Folder::new();
    let ring = |i: usize, j: usize| [0, 1, 21].contains(&((7 * i + 22 * 7 - 7 * j) % 22));
    let table = |entry: &dyn Fn(usize, usize) -> f64| -> String {
        (0..22).map(|i| Vec::from_iter((0..22).map(|j| entry(i, j).to_string())).join(",") + "\n").collect()
    };
    folder.write("ring.csv", table(&|i, j| f64::from(ring(i, j)) / 6.0));
    // Every node pulls alike on the first, which is the only output, so all sets tie.
    folder.write("star.csv", (2..=29).map(|node| format!("{node},1\n")).collect::<String>());
    let questions = [
        "ring.csv -m 11",
        "ring.csv -m 10 --metric det --top 30",
        "ring.csv -m 12 --metric trace-inverse --forbid 2 --require 5",
    ];
    let tied = "star.csv -m 14 --output-nodes 1 --forbid 1 --horizon 3 --digits 5";
    for (index, question) in questions.into_iter().chain([tied]).enumerate() {
        let search = format!("place {question} --method exhaustive");
        let [alone, stored] = [String::new(), format!("--checkpoint {index}.json")]
            .map(|more| folder.json(&format!("{search} {more}")));
        for field in ["nodes", "status", "subsets"] {
            assert_eq!(alone[field], stored[field], "{question}");
        }
        let sets = |report: &serde_json::Value| {
            Vec::from_iter(report["top"].as_array().into_iter().flatten().map(|set| set["nodes"].clone()))
        };
        assert_eq!(sets(&alone), sets(&stored), "{question}");
    }
}
