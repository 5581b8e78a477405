//! The limits that no placement can beat.

use netgram::{
    Context, Horizon, Inputs, Limit, Metric, MetricsOptions, Model, Network, System, SystemOptions, bounds,
    metrics, nodes_needed,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Folder, assert_close, json};

const N: usize = 6;

/// log₁₀ of the best λmin for each number of nodes, by trying every set.
fn optima(system: &System) -> [f64; N + 1] {
    let (mut best, mut options) = ([f64::NEG_INFINITY; N + 1], MetricsOptions::default());
    options.only = Some(Metric::LambdaMin);
    for set in 1..1u32 << N {
        let nodes = Inputs::Nodes((0..N).filter(|node| set >> node & 1 == 1).collect());
        let found = metrics(system, &nodes, &options, &Context::default()).unwrap().lambda_min.unwrap();
        let m = set.count_ones() as usize;
        best[m] = best[m].max(found.log10() - found.rel_error());
    }
    best
}

proptest! {
    #![proptest_config(Config { cases: 120, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_set_beats_a_limit(
        arcs in prop::collection::vec((0..N, 0..N, -4..=4i8), 3..16),
        model in prop::sample::select(vec![Model::Matrix, Model::Scaled, Model::Swing, Model::Consensus, Model::Sis]),
        horizon in prop::sample::select(vec![Horizon::Infinite, Horizon::Infinite, Horizon::Steps(2), Horizon::Steps(9)]),
        (symmetric, observe) in any::<(bool, bool)>(),
    ) {
        let agrees = matches!(model, Model::Swing | Model::Consensus);
        let ring = (0..N).filter(|_| agrees).flat_map(|i| [(i, i, 1), (i, (i + 1) % N, 1)]);
        let entries = arcs.into_iter().chain(ring).flat_map(|(i, j, weight)| {
            let weight = f64::from(if agrees { weight.abs() } else { weight }) / 8.0;
            [(i, j, weight), (j, i, if symmetric { weight } else { 0.0 })]
        });
        let mut options = SystemOptions::default();
        (options.model, options.horizon, options.observe) = (Some(model), horizon, observe);
        let (system, context) = (System::new(Network::from_entries(N, entries).unwrap(), &options).unwrap(), Context::default());
        prop_assume!(!matches!(bounds(&system, 1, &context), Err(netgram::Error::NoAnswer(_))));
        for (m, &optimum) in optima(&system).iter().enumerate().skip(1) {
            for Limit { name, value, .. } in bounds(&system, m, &context).unwrap().limits {
                prop_assert!(value.as_ref().is_none_or(|bound| bound.log10() >= optimum), "{name} for {m}: {value:?}");
            }
            if optimum.is_finite() {
                prop_assert!(nodes_needed(&system, 10f64.powf(optimum - 1e-9), &context).unwrap().count <= m);
            }
        }
    }
}

#[test]
fn a_ring_has_the_closed_forms() {
    let found = json("bounds ring:n=20,rho=0.75 -m 4");
    let least = 0.25 * (1.0 + 2.0 * (0.7 * std::f64::consts::PI).cos());
    assert_close(&found["limits"]["symmetric_least"]["bound"], -(1.0 - least * least).log10(), 1e-10);
    assert_close(&found["limits"]["symmetric_largest"]["bound"], (0.75f64.powi(8) / 0.4375).log10(), 1e-10);
    assert_eq!(json("bounds ring:n=20,rho=0.75 -m 1")["lambda_min_upper"]["value"], 0.0);
    assert_eq!(json("bounds ring:n=20,rho=0.75 --at-least 1e-300 --horizon 3")["nodes_needed"], 7);
}

#[test]
fn the_rational_limit_is_near_the_optimum_of_a_ring() {
    for m in 2..=10 {
        let optimum =
            json(&format!("place ring:n=20,rho=0.75 -m {m}"))["objective"]["log10"].as_f64().unwrap();
        let limit =
            json(&format!("bounds ring:n=20,rho=0.75 -m {m}"))["limits"]["rational"]["bound"]["log10"]
                .as_f64();
        assert!(
            (1.0..17.0).contains(&10f64.powf(limit.unwrap() - optimum)),
            "{m}: {limit:?} against {optimum}"
        );
    }
}

#[test]
fn enclosed_eigenvalues_give_nearly_the_limit_of_the_true_ones() {
    // The eigenvalues of this path are ½·cos(kπ/(n + 1)), and μ is the 1,501st in size.
    let mu = 0.5 * (750.0 * std::f64::consts::PI / 3001.0).cos();
    let found =
        json("bounds path:n=3000,weight=0.25 -m 1500")["limits"]["eigenvalue_count"]["bound"]["log10"]
            .as_f64();
    assert!((0.0..0.01).contains(&(found.unwrap() - (mu * mu / (1.0 - mu * mu)).log10())), "{found:?}");
}

#[test]
fn the_asymmetric_line_has_condition_two() {
    let found = json("bounds asymmetric-line:n=40 --at-least 1e-6 --horizon 1000");
    assert!(found["eigenvector_condition"].as_f64().unwrap() < 2.0 + 1e-6);
    assert!(found["nodes_needed"].as_f64().unwrap() >= 40.0 * 3f64.ln() / (1e6 * 81.0 / 2.0f64).ln());
}

#[test]
fn a_defective_chain_says_so_and_keeps_a_bound() {
    let found = json("bounds chain:n=600,weight=0.5 -m 1");
    assert!(found["limits"]["rational"]["bound"].is_null());
    assert!(found["limits"]["eigenvalue_count"]["reason"].as_str().unwrap().contains("defective"));
    assert_close(&found["lambda_min_upper"], 599.0 * 0.25f64.log10() - 0.75f64.log10(), 1e-8);
}

#[test]
fn counted_eigenvalues_bound_less_tightly_than_computed_ones() {
    let [computed, counted] = ["", "--max-memory 1M"].map(|memory| {
        let found = json(&format!("bounds torus:side=20,rho=0.5 -m 40 {memory}"));
        ["eigenvalue_count", "symmetric_least", "symmetric_largest"]
            .map(|name| found["limits"][name]["bound"]["log10"].as_f64().unwrap())
    });
    assert!((0..3).all(|k| counted[k] >= computed[k] - 1e-9) && counted[0] <= counted[2]);
    assert!((counted[1] - computed[1]).abs() < 1e-3 && (counted[2] - computed[2]).abs() < 1e-9);
}

#[test]
fn questions_with_no_answer() {
    for (arguments, cause) in [
        ("ring:n=8,rho=0.5 -m 0", "between 1"),
        ("ring:n=8,rho=0.5 -m 9", "between 1"),
        ("ring:n=8,rho=0.5 --at-least -1", "positive"),
        ("ring:n=8,rho=0.5 --at-least 5", "even with all"),
        ("ring:n=8,rho=1.5 -m 2", "unstable"),
    ] {
        assert!(Folder::new().error(&format!("bounds {arguments}"), 2).contains(cause), "{arguments}");
    }
}
