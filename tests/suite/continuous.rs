//! Continuous time and outputs: closed forms, one solver against another, and what is refused.

use crate::support::{Folder, assert_close, data, json};

fn log10(quantity: &serde_json::Value) -> f64 {
    quantity["log10"].as_f64().unwrap()
}

#[test]
fn a_growing_mode_leaves_the_range_of_a_double() {
    let folder = Folder::new();
    folder.write("a.csv", "2,0\n0,-1e6\n");
    let found = folder.json("metrics a.csv --format matrix --time continuous --horizon 1000 --nodes all");
    assert_close(&found["lambda_max"], 4000.0 * std::f64::consts::LOG10_E - 4f64.log10(), 1e-7);
    assert_close(&found["lambda_min"], 5e-7f64.log10(), 1e-7);
}

/// A chain of integrators driven at one end has det W = T^(n²)·det H/(Π k!)² for the Hilbert matrix H.
#[test]
fn a_chain_of_integrators_has_its_determinant() {
    let n = 30;
    let factorials =
        |count: u32| (1..count).map(|k| libm::lgamma(f64::from(k + 1))).sum::<f64>() / 10f64.ln();
    let found = json(&format!("metrics chain:n={n},weight=1 --time continuous --horizon 0.001 --nodes 1"));
    assert_close(&found["det"], -3.0 * f64::from(n * n) + 2.0 * factorials(n) - factorials(2 * n), 1e-6);
    assert!(log10(&found["lambda_min"]) < -250.0);
}

#[test]
fn sparse_products_agree_with_dense_matrices() {
    for network in [
        "ring:n=120 --model scaled",
        "random:n=90,directed=true --model scaled",
        "small-world:n=80 --model sis",
    ] {
        for question in ["", "--horizon 2.5", "--output-nodes 1-70", "--horizon 3 --output-nodes 2,9"] {
            let run = |solver| {
                json(&format!(
                    "metrics {network} --time continuous --nodes 1-200/2,2-200/4 {question} --digits 4 --solver {solver}"
                ))
            };
            let [dense, sparse] = ["dense", "matrix-free"].map(run);
            for field in
                ["lambda_min", "lambda_max", "trace"].into_iter().filter(|_| dense["controllable"] == true)
            {
                let error = sparse[field]["rel_error"].as_f64().unwrap();
                if sparse[field]["kind"] == "upper-bound" {
                    assert!(log10(&sparse[field]) >= log10(&dense[field]));
                } else {
                    assert_close(&sparse[field], log10(&dense[field]), error + 1e-4);
                }
            }
        }
    }
}

#[test]
fn symmetry_does_not_move_an_output() {
    for time in ["discrete", "continuous"] {
        let question = format!("place ring:n=14 --model scaled --time {time} --output-nodes 9,10,13 -m 3");
        let [exact, exhaustive] =
            ["exact", "exhaustive"].map(|method| json(&format!("{question} --method {method}")));
        assert_eq!(exact["nodes"], serde_json::json!(["9", "10", "13"]));
        assert_eq!(exact["nodes"], exhaustive["nodes"]);
    }
}

#[test]
fn few_outputs_bring_a_large_grid_within_reach() {
    let Some(grid) = data("power/case1354pegase.m") else { return };
    let question = format!("{} --output-nodes 3,4,10", grid.display());
    let found = json(&format!("place {question} -m 2 --digits 4"));
    assert_eq!(found["status"], "optimal");
    let own = json(&format!("metrics {question} --nodes 3,4 --digits 4"));
    assert!(log10(&found["objective"]) >= log10(&own["lambda_min"]) - 1e-4);
}

#[test]
fn bad_questions_say_what_is_wrong() {
    let folder = Folder::new();
    folder.write("a.csv", "-3,1\n1,-3\n").write("c.csv", "1,0,0\n");
    for (command, expected) in [
        ("metrics a.csv --nodes 1", "--time continuous"),
        ("metrics a.csv --nodes 1 --time continuous --horizon 0", "positive"),
        ("metrics a.csv --nodes 1 --time continuous --horizon=-2", "positive"),
        ("metrics a.csv --nodes 1 --horizon 1.5", "--time continuous"),
        ("metrics a.csv --nodes 1 --time continuous --outputs c.csv", "column"),
        ("metrics a.csv --nodes 1 --time continuous --output-nodes 7", "7"),
        ("metrics ring:n=5 --nodes 1 --time continuous --model swing --step 0.1", "--step"),
        ("decouple a.csv --time continuous --partition blocks:1", "continuous"),
    ] {
        let message =
            folder.error(&format!("{command} --format matrix").replace("0.1 --format matrix", "0.1"), 2);
        assert!(message.contains(expected), "{command}: {message}");
    }
}

#[test]
fn a_checkpoint_serves_one_question() {
    let folder = Folder::new();
    let place =
        |question: &str| format!("place ring:n=12 --model scaled -m 4 --checkpoint state.json {question}");
    let asked = "--time continuous --horizon 2 --output-nodes 1-6";
    assert_eq!(folder.json(&place(asked))["nodes"], folder.json(&place(asked))["nodes"]);
    for other in [
        "--horizon 2 --output-nodes 1-6",
        "--time continuous --horizon 2.5 --output-nodes 1-6",
        "--time continuous --horizon 2 --output-nodes 1-5",
        "--time continuous --horizon 2",
    ] {
        assert!(folder.error(&place(other), 2).contains("state.json"), "{other}");
    }
}
