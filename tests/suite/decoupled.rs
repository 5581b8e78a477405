//! Decoupled control: its guarantees, held against plain arithmetic.

use netgram::{
    Context, DecoupleOptions, Decoupling, Horizon, Inputs, MetricsOptions, Model, Network, Partition,
    Quantity, SteerOptions, System, SystemOptions, decouple, metrics, steer_decoupled,
};
use proptest::prelude::*;

use crate::steering::{Arcs, arcs, norm, seeded, simulate, system, vector};
use crate::support::{Folder, assert_close, json};

fn value(quantity: &Option<Quantity>) -> f64 {
    quantity.as_ref().unwrap().value().unwrap()
}

fn guarantees(system: &System, partition: &Partition) -> Decoupling {
    decouple(system, partition, &DecoupleOptions::default(), &Context::default()).unwrap()
}

fn partitions() -> impl Strategy<Value = Partition> {
    prop_oneof![
        (1..5usize).prop_map(Partition::Blocks),
        (2..5usize).prop_map(Partition::Fiedler),
        (2..6usize).prop_map(|cap| Partition::Louvain(Some(cap))),
    ]
}

/// The largest eigenvalue of UᵀU, by the power method on the law's inputs for the unit vectors.
fn worst_by_steering(system: &System, partition: &Partition, nodes: &[usize]) -> f64 {
    let (n, mut control) = (system.network().size(), DecoupleOptions::default());
    control.nodes = Some(nodes.to_vec());
    let column = |k: usize| -> Vec<f64> {
        let target: Vec<f64> = (0..n).map(|i| f64::from(i == k)).collect();
        let found = steer_decoupled(
            system,
            partition,
            &control,
            &target,
            &SteerOptions::default(),
            &Context::default(),
        );
        let input = found.unwrap().input;
        (0..input.columns()).flat_map(|k| input.column(k).to_vec()).collect()
    };
    let dot = |a: &Vec<f64>, b: &Vec<f64>| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let gram = |rows: &[Vec<f64>]| -> Vec<Vec<f64>> {
        rows.iter().map(|a| rows.iter().map(|b| dot(a, b)).collect()).collect()
    };
    let (mut power, mut log) = (gram(&(0..n).map(column).collect::<Vec<_>>()), 0.0);
    for squarings in 0..40 {
        let size = norm(&power.concat());
        log += size.ln() / 2f64.powi(squarings);
        power.iter_mut().flatten().for_each(|x| *x /= size);
        power = gram(&power);
    }
    log.exp()
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_energies_are_ordered_on_signed_directed_networks(
        arcs in arcs(),
        partition in partitions(),
        horizon in prop_oneof![Just(Horizon::Infinite), (1..12u64).prop_map(Horizon::Steps)],
    ) {
        let system = system(&arcs, horizon, false);
        let found = guarantees(&system, &partition);
        let whole = metrics(&system, &Inputs::Nodes(found.nodes.clone()), &MetricsOptions::default(), &Context::default());
        let floor = -whole.unwrap().lambda_min.unwrap().log10();
        let above = [&found.worst_energy, &found.gain_bound, &found.coupling_bound].map(|q| q.as_ref().map(Quantity::log10));
        prop_assert!(above[1].is_some() && above[2].is_some(), "{:?}", found.notes);
        let chain: Vec<f64> = [floor].into_iter().chain(above.into_iter().flatten()).collect();
        prop_assert!(chain.windows(2).all(|pair| pair[0] <= pair[1] + 1e-4), "{chain:?}");
    }

    #[test]
    fn the_law_reaches_its_target_from_any_start(
        arcs in arcs(),
        partition in partitions(),
        steps in 1..12u64,
        observe in any::<bool>(),
        (from, target) in (vector(), vector()),
    ) {
        let (n, mut options) = (arcs.size, SteerOptions::default());
        options.from = Some(from[..n].to_vec());
        let system = system(&arcs, Horizon::Steps(steps), observe);
        let found = steer_decoupled(&system, &partition, &DecoupleOptions::default(), &target[..n], &options, &Context::default()).unwrap();
        let end = simulate(&arcs, observe, &from[..n], &found);
        prop_assert!(found.miss < 1e-8 && end.iter().zip(&target).all(|(x, goal)| (x - goal).abs() < 1e-8));
    }

    #[test]
    fn the_worst_energy_is_that_of_the_law(arcs in arcs(), partition in partitions(), steps in 1..12u64) {
        let system = system(&arcs, Horizon::Steps(steps), false);
        let found = guarantees(&system, &partition);
        prop_assume!(found.worst_energy.is_some());
        let error = found.worst_energy.as_ref().unwrap().rel_error();
        prop_assert!((value(&found.worst_energy) / worst_by_steering(&system, &partition, &found.nodes) - 1.0).abs() <= error + 1e-10);
    }
}

#[test]
fn reference_values_for_normal_and_non_normal_clusters() {
    for (arguments, logs) in [
        ("ring:n=24,rho=0.5 --horizon 30", [1.5731907827557263, 1.8593399966264292, 2.3041729526780244]),
        ("asymmetric-line:n=20 --horizon 12", [3.1647368549192585, 3.2298078355365742, 5.6287808184134605]),
    ] {
        let found = json(&format!("decouple {arguments} --partition blocks:4"));
        for (field, log10) in ["worst_energy", "gain_bound", "coupling_bound"].into_iter().zip(logs) {
            assert_close(&found[field], log10, 1e-5);
        }
    }
}

#[test]
fn a_change_of_signs_moves_the_gains_to_level_sets_and_keeps_their_values() {
    let ring = |sign: fn(usize) -> f64| {
        let entries = (0..12).flat_map(|i| [(i, (i + 1) % 12, 0.3), (i, (i + 11) % 12, 0.1), (i, i, 0.2)]);
        let entries = entries.map(|(i, j, weight)| (i, j, weight * sign(i) * sign(j))).collect();
        guarantees(&system(&Arcs { size: 12, entries }, Horizon::Infinite, false), &Partition::Blocks(4))
    };
    let (plain, signed) = (ring(|_| 1.0), ring(|node| if node % 3 == 0 { -1.0 } else { 1.0 }));
    assert!((value(&plain.gain_bound) / value(&signed.gain_bound) - 1.0).abs() < 1e-7);
    assert!((value(&plain.coupling_bound) / value(&signed.coupling_bound) - 1.0).abs() < 1e-7);
}

#[test]
fn an_infinite_horizon_on_slow_clusters_is_the_limit_of_long_ones() {
    let worst = |horizon| {
        let mut options = SystemOptions::default();
        (options.model, options.step, options.horizon) = (Some(Model::Swing), Some(1e-2), horizon);
        let system = System::new(Network::generate("path:n=10,weight=1").unwrap(), &options).unwrap();
        value(&guarantees(&system, &Partition::Blocks(3)).worst_energy)
    };
    assert!((worst(Horizon::Infinite) / worst(Horizon::Steps(1 << 20)) - 1.0).abs() < 1e-6);
}

#[test]
fn a_long_cluster_keeps_its_digits_and_gets_nodes_only_for_steering() {
    // The second cluster is a chain of 60 nodes from its head, whose λmin is 4^−59.
    let found = json("decouple chain:n=120,weight=0.5 --partition blocks:60");
    assert_eq!(found["nodes"], serde_json::json!(["1", "61"]));
    assert_close(&found["lambda"][1], 59.0 * 4f64.log10(), 1e-6);
    let steered =
        json("steer ring:n=120,rho=0.5 --law decoupled --partition blocks:60 --horizon 60 --target random");
    assert!(steered["miss"].as_f64().unwrap() < 1e-8 && steered["nodes"].as_array().unwrap().len() > 4);
}

#[test]
fn an_unstable_cluster_has_an_input_but_no_bounds() {
    let (folder, ring) = (Folder::new(), "ring:n=12,rho=1.5 --partition blocks:4");
    let found = folder.json(&format!("decouple {ring} --horizon 8"));
    assert!(
        found["gain_bound"].is_null()
            && found["coupling_bound"].is_null()
            && found["worst_energy"].is_object()
    );
    assert!(
        folder.json(&format!("steer {ring} --horizon 8 --law decoupled --target random"))["miss"]
            .as_f64()
            .unwrap()
            < 1e-12
    );
    assert!(folder.error(&format!("decouple {ring}"), 2).contains("not stable"));
}

#[test]
fn twins_get_the_nodes_they_need_from_a_file_of_labels() {
    let folder = Folder::new();
    folder.write("star.edges", "1 2 0.2\n1 3 0.2\n1 4 0.2\n1 5 0.2\n").write("labels.txt", "a\na\na\na\nb\n");
    let found = folder.json("decouple star.edges --undirected --partition @labels.txt --plot star.svg");
    assert_eq!(found["clusters"], serde_json::json!([["1", "2", "3", "4"], ["5"]]));
    assert_eq!(found["added_nodes"], serde_json::json!(["2", "3"]));
    assert_eq!(
        folder.read("star.svg").matches("<circle").count(),
        4,
        "node 4 and the legend, filled and outlined"
    );
    assert!(
        folder
            .error("decouple star.edges --undirected --partition @labels.txt --nodes 1,5", 2)
            .contains("not controllable")
    );
    assert!(
        folder
            .error("decouple star.edges --undirected --partition @labels.txt --nodes 1-4", 2)
            .contains("lacks 5")
    );
}

#[test]
fn bad_partitions_and_oversized_clusters_are_refused() {
    let folder = Folder::new();
    for (arguments, word) in [
        ("ring:n=8 --partition blocks:0", "at least 1"),
        ("ring:n=8 --partition metis", "blocks:SIZE"),
        ("ring:n=8 --partition fiedler:9", "cannot make"),
        ("ring:n=20000 --partition blocks:10000", "too large"),
        ("ring:n=2000 --partition blocks:1000 --max-memory 2M", "memory"),
    ] {
        assert!(folder.error(&format!("decouple {arguments}"), 2).contains(word), "{arguments}");
    }
}

#[test]
fn the_law_scales_to_a_torus_with_either_kind_of_cluster() {
    for partition in ["louvain:16", "fiedler:1600"] {
        let found = json(&format!(
            "steer torus:side=160,rho=0.5 --law decoupled --partition {partition} --horizon 30 --target random"
        ));
        assert!(found["miss"].as_f64().unwrap() < 1e-8, "{partition}");
    }
}

#[test]
fn a_small_network_that_never_settles_gets_its_bounds_and_a_reason() {
    let found =
        json("decouple ring:n=12 --model swing --damping uniform:1,2 --horizon 1e6 --partition blocks:1");
    assert!(found["worst_energy"].is_null() && found["gain_bound"].is_object());
    assert!(found["notes"].to_string().contains("settle too slowly"));
}

/// With T = 2 and clusters of one node, the energy is 1 + c·(a₁ + a₂) to first order in their own weights.
#[test]
fn a_cluster_that_settles_at_once_still_pulls_on_the_others() {
    let folder = Folder::new();
    folder.write("a.csv", "6e-11,0.99\n0.99,5e-11\n");
    let found =
        &folder.json("decouple a.csv --format matrix --horizon 2 --partition blocks:1")["worst_energy"];
    assert!(
        (found["value"].as_f64().unwrap() - (1.0 + 0.99 * 11e-11)).abs()
            <= found["rel_error"].as_f64().unwrap()
    );
}

#[test]
fn a_scaled_cluster_has_all_its_digits_where_rounding_the_weights_would_lose_them() {
    let folder = Folder::new();
    folder.write("a.csv", "0.5000000000388775,1e-10,1e-10\n1e-10,0.5000000000629503,3.74e-12\n1e-10,3.74e-12,0.5000000000365032\n");
    let system = "a.csv --format matrix --model scaled --horizon 3";
    let energy = &folder.json(&format!("decouple {system} --partition blocks:3"))["cluster_energy"];
    let least = &folder.json(&format!("metrics {system} --nodes 1"))["lambda_min"];
    assert!(energy["rel_error"].as_f64().unwrap() < 1e-7);
    assert!((energy["log10"].as_f64().unwrap() + least["log10"].as_f64().unwrap()).abs() < 1e-7);
}

/// A node by itself with the weight a has Λ = (a² − 1)/(a^2T − 1).
#[test]
fn a_cluster_that_outgrows_a_double_still_has_its_energy() {
    let folder = Folder::new();
    folder.write("a.csv", "30,1\n1,0.5\n");
    let found = folder.json("decouple a.csv --format matrix --horizon 300 --partition blocks:1");
    assert!(
        (found["lambda"][0]["log10"].as_f64().unwrap() - (899f64.log10() - 600.0 * 30f64.log10())).abs()
            < 1e-7
    );
    assert!(found["gain_bound"].is_null());
}
