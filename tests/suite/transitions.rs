//! `transitions`, and `steer` in continuous time.

use serde_json::Value;

use crate::support::{Folder, assert_close};

const CONTINUOUS: &str = "--model scaled --time continuous --states x.txt";

/// A folder with three labels for `n` nodes.
fn labelled(n: usize) -> Folder {
    let folder = Folder::new();
    folder.write(
        "x.txt",
        (0..n).map(|node| ["front\n", "middle\n", "back\n"][3 * node / n]).collect::<String>(),
    );
    folder
}

fn logarithms(report: &Value) -> Vec<f64> {
    let rows = report["energy"].as_array().unwrap().iter();
    rows.flat_map(|row| row.as_array().unwrap()).map(|energy| energy["log10"].as_f64().unwrap()).collect()
}

/// With ẋ = u and the cost x² + u², the way from 0 to 1 is sinh t/sinh T. Shooting loses it long before T = 200.
#[test]
fn an_integrator_has_its_closed_form() {
    let folder = Folder::new();
    folder.write("a.csv", "0,0\n0,-1\n").write("x.csv", "0,1\n0,0\n").write("target.csv", "1\n0\n");
    for duration in [1e-3f64, 1.0, 200.0] {
        let energy = (duration / 2.0 + (2.0 * duration).sinh() / 4.0) / duration.sinh().powi(2);
        for nodes in ["1", "all"] {
            let question = format!(
                "a.csv --format matrix --time continuous --horizon {duration} --nodes {nodes} --state-weight 1"
            );
            assert_close(
                &folder.json(&format!("transitions {question} --states x.csv"))["energy"][0][1],
                energy.log10(),
                1e-7,
            );
            let steered = folder
                .json(&format!("steer {question} --target target.csv --trajectory path.csv --samples 3"));
            assert_close(&steered["energy"], energy.log10(), 1e-7);
            let middle: f64 =
                folder.read("path.csv").lines().nth(2).unwrap().split(',').next().unwrap().parse().unwrap();
            assert!((middle - (duration / 2.0).sinh() / duration.sinh()).abs() < 1e-9);
        }
    }
}

/// A slow chain of n integrators moves its last by 1 at the energy (2n − 1)·((2n − 2)!/(n − 1)!)²/T^(2n − 1). Over so
/// short a time, a small weight on the state changes nothing.
#[test]
fn a_short_horizon_keeps_its_small_entries() {
    let folder = Folder::new();
    for n in [4, 7] {
        folder.write("x.csv", "0,0\n".repeat(n - 1) + "0,1\n");
        let product: f64 = (n..=2 * n - 2).map(|k| (k as f64).log10()).sum();
        for (duration, weight) in [(3e-3f64, 0.0), (3e-3, 1e-6), (1e-6, 1.0)] {
            let energy = ((2 * n - 1) as f64).log10() + 2.0 * product - (2 * n - 1) as f64 * duration.log10();
            let flags = format!(
                "--time continuous --horizon {duration} --nodes 1 --states x.csv --state-weight {weight}"
            );
            let found = &folder.json(&format!("transitions chain:n={n},weight=1 {flags}"))["energy"][0][1];
            assert_close(found, energy, found["rel_error"].as_f64().unwrap() + 1e-11);
        }
    }
    // On a cycle the series has no last term.
    folder
        .write("a.csv", "0,1,0,0\n0,0,1,0\n0,0,0,1\n1,0,0,0\n")
        .write("x.csv", "1,0\n-0.5,0\n0.7,1\n0.1,-2\n");
    let question = "transitions a.csv --format matrix --model scaled --time continuous --horizon 0.003 --nodes 3 --state-weight 1";
    let [usual, wide] = [7, 15]
        .map(|digits| logarithms(&folder.json(&format!("{question} --states x.csv --digits {digits}"))));
    assert!(usual.iter().zip(wide).all(|(one, other)| (one - other).abs() < 4e-8));
}

#[test]
fn the_three_methods_agree() {
    let folder = labelled(30);
    // With a permuted B the modes are not used.
    let row =
        |i: usize| (0..30).map(|j| if i + j == 29 { "-1" } else { "0" }).collect::<Vec<_>>().join(",") + "\n";
    folder.write("b.csv", (0..30).map(row).collect::<String>());
    for (horizon, method) in [
        ("1", "Chebyshev series"),
        ("300 --state-weight 0", "eigenvectors"),
        ("2 --reference midpoint", "Chebyshev series"),
    ] {
        let weight = if horizon.contains("weight") { "" } else { "--state-weight 2" };
        let question =
            format!("transitions small-world:n=30,rho=90 {CONTINUOUS} --horizon {horizon} {weight}");
        let modal = folder.json(&format!("{question} --nodes all"));
        let doubled = folder.json(&format!("{question} --inputs b.csv"));
        assert_eq!(modal["method"], method);
        assert!(doubled["method"].as_str().unwrap().contains("doubling"));
        assert!(
            logarithms(&modal)
                .into_iter()
                .zip(logarithms(&doubled))
                .all(|(one, other)| (one - other).abs() < 1e-7)
        );
    }
}

#[test]
fn an_unreachable_pair_is_null() {
    let folder = Folder::new();
    folder.write("x.csv", "rest,first,last\n0,1,0\n0,0,0\n0,0,1\n");
    let found = folder.json("transitions chain:n=3 --horizon 4 --nodes 2 --states x.csv --out e.csv");
    assert!(found["energy"][0][1].is_null() && found["notes"][0].as_str().unwrap().contains("unreachable"));
    assert_close(&found["energy"][0][2], 4f64.log10(), 1e-7);
    assert!(folder.read("e.csv").contains("rest,first,last"));
}

#[test]
fn one_bad_subject_leaves_the_rest() {
    let folder = labelled(12);
    for seed in 1..=2 {
        folder.json(&format!("generate random:n=12,seed={seed} --out s{seed}.npy"));
    }
    folder.json("generate ring:n=5 --out small.npy");
    let flags = format!("{CONTINUOUS} --horizon 1 --nodes 1-9");
    let found = folder.json(&format!("transitions s1.npy small.npy absent.npy s2.npy {flags} --plot e.svg"));
    assert_eq!(found["failed"], 2);
    assert!(found["networks"][1]["energy"].is_null() && found["networks"][1]["name"] == "small.npy");
    assert_eq!(found["networks"][3]["energy"], folder.json(&format!("transitions s2.npy {flags}"))["energy"]);
    assert!(folder.read("e.svg").contains("middle"));
}

#[test]
fn nulls_repeat_and_give_no_zero() {
    let folder = labelled(30);
    for null in ["rewire", "shuffle"] {
        let run = |more: &str| {
            let flags = format!("{CONTINUOUS} --horizon 1 --nodes all --nulls 39 --null {null} {more}");
            folder.json(&format!("transitions clustered:n=30,clusters=3 {flags}"))["nulls"].clone()
        };
        let found = run("--threads 1");
        assert!(found == run("--threads 2") && found != run("--seed 1"));
        assert!(
            found["p_value"][0][0].as_f64().unwrap() >= 0.05 && found["sd"][0][0].as_f64().unwrap() > 0.0
        );
        // A cluster keeps its own activity, so holding it costs less than in any network without clusters.
        assert!(null == "shuffle" || found["p_lower"][0][0] == 0.025);
    }
}

#[test]
fn bad_input_is_named() {
    let folder = labelled(6);
    folder.write("short.csv", "1,0\n0,1\n1,1\n").write("nan.csv", "1,0\n0,NaN\n1,1\n1,0\n0,1\n1,1\n");
    for (flags, expected) in [
        ("--horizon 3 --states short.csv", "6"),
        ("--horizon 3 --states nan.csv", "NaN"),
        ("--horizon 3 --states x.txt --state-weight -1", "--state-weight"),
        ("--horizon 3 --states x.txt --input-weight 0", "--input-weight"),
        ("--states x.txt", "--horizon"),
        ("--horizon 3 --states x.txt --nulls 5 --null shuffle", "same weight"),
    ] {
        let message = folder.error(&format!("transitions ring:n=6 --nodes all {flags}"), 2);
        assert!(message.contains(expected), "{flags}: {message}");
    }
}
