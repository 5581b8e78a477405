//! Systems on which an error was once understated, or a wrong optimum proved.

use std::f64::consts::LN_10;

use serde_json::Value;

use super::cases::{Case, Kind};
use super::commands::{check_decouple, check_dense_metrics, check_matrix_free, check_rank, check_steer};
use crate::support::{Folder, assert_close};

/// The expected values come from multiprecision arithmetic in FLINT, and quantities are given by their log₁₀.
#[test]
fn stored_cases() {
    for case in serde_json::from_str::<Vec<Value>>(include_str!("../../data/hard/cases.json")).unwrap() {
        let folder = Folder::new();
        if let Some(matrix) = case["write"]["a.csv"].as_str() {
            folder.write("a.csv", matrix);
        }
        let command = case["run"].as_str().unwrap().replace('$', "");
        // No test may depend on the machine's speed.
        let found = folder.json(command.trim_end_matches(" --time-limit 5"));
        for (field, expected) in case["expect"].as_object().unwrap() {
            match (expected.as_f64(), found[field]["rel_error"].as_f64()) {
                (Some(log10), Some(error)) => {
                    assert_close(
                        &found[field],
                        log10,
                        error.min(1e-7) + 4.0 * f64::EPSILON * LN_10 * log10.abs(),
                    );
                }
                _ => assert_eq!(&found[field], expected, "{command}"),
            }
        }
    }
}

#[test]
fn a_symmetric_pair_on_the_edge_of_stability() {
    let case = Case::new(Kind::NearlyUnstable, "0.13,0.51\n0.51,0.7010344827573\n", None, None);
    let folder = Folder::new();
    check_dense_metrics(&case, &folder);
    assert_close(&case.json(&folder, "metrics --nodes 1")["trace"], 130095304211.77f64.log10(), 1e-7);
}

#[test]
fn average_controllability_of_a_companion_matrix() {
    let case = Case::new(Kind::Companion, include_str!("../../data/hard/companion4.csv"), None, None);
    let folder = Folder::new();
    check_rank(&case, &folder);
    let average = case.json(&folder, "rank")["nodes"][0]["average"].as_f64().unwrap();
    assert!((average / 2770526065452.7 - 1.0).abs() < 1e-7);
}

#[test]
fn matrix_free_metrics_of_a_companion_matrix() {
    let case = Case::new(Kind::Companion, include_str!("../../data/hard/companion5.csv"), None, None);
    let folder = Folder::new();
    check_matrix_free(&case, &folder);
    assert_close(&case.json(&folder, "metrics --nodes 1")["lambda_min"], 0.03043509f64.log10(), 3e-7);
}

#[test]
fn steering_a_scaled_defective_matrix() {
    let mut case =
        Case::new(Kind::Nilpotent, include_str!("../../data/hard/defective4.csv"), Some(0.875), Some(8));
    case.nodes = vec![3];
    check_steer(&case, &Folder::new());
}

#[test]
fn the_determinant_of_a_scaled_defective_matrix() {
    let mut case =
        Case::new(Kind::Nilpotent, include_str!("../../data/hard/defective7.csv"), Some(0.5), None);
    case.nodes = vec![0, 2, 3, 4, 5, 6];
    let folder = Folder::new();
    check_dense_metrics(&case, &folder);
    assert_close(&case.json(&folder, "metrics --nodes 1,3-7")["det"], 5.842121055e19f64.log10(), 1e-7);
}

#[test]
fn the_worst_energy_of_unstable_clusters() {
    let case = Case::new(Kind::NearlyUnstable, include_str!("../../data/hard/prism10.csv"), None, Some(40));
    let folder = Folder::new();
    check_decouple(&case, &folder, "louvain:3");
    assert_close(&case.json(&folder, "decouple --partition louvain:3")["worst_energy"], 1.8f64.log10(), 1e-7);
}
