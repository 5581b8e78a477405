//! The scores of single nodes.

use netgram::{Context, Network, RankOptions, Score, System, SystemOptions, rank};
use serde_json::Value;

use crate::support::{Folder, assert_close, data, json};

fn column(found: &Value, score: &str) -> Vec<f64> {
    found["nodes"].as_array().unwrap().iter().map(|row| row[score].as_f64().unwrap()).collect()
}

#[test]
fn each_score_is_that_of_the_node_alone() {
    for system in [
        "path:n=6,weight=0.4",
        "path:n=6,weight=0.4 --model swing --damping uniform:1,2",
        "asymmetric-line:n=6 --model consensus --observe",
        "asymmetric-line:n=6 --horizon 11",
        "chain:n=6,weight=0.5 --observe",
    ] {
        for (node, row) in json(&format!("rank {system}"))["nodes"].as_array().unwrap().iter().enumerate() {
            let alone = json(&format!("metrics {system} --nodes {}", node + 1));
            assert_close(&alone["trace"], row["average"].as_f64().unwrap().log10(), 1e-7);
            match alone["lambda_min"]["log10"].as_f64() {
                Some(log10) => assert_close(&row["lambda_min"], log10, 1e-6),
                None => assert_eq!(row["lambda_min"]["value"], 0.0),
            }
        }
    }
}

#[test]
fn modal_uses_left_eigenvectors() {
    // The left eigenvectors are (1, 2)/√5 for ½ and (0, 1) for ¼.
    let network = Network::from_entries(2, [(0, 0, 0.5), (0, 1, 0.5), (1, 1, 0.25)]).unwrap();
    let mut options = RankOptions::default();
    options.scores = vec![Score::Modal];
    let system = System::new(network, &SystemOptions::default()).unwrap();
    let modal = rank(&system, &options, &Context::default()).unwrap().modal.unwrap();
    assert!((modal[0] - 0.15).abs() < 1e-14 && (modal[1] - (0.6 + 0.9375)).abs() < 1e-14, "{modal:?}");
    let chain = json("rank chain:n=5,weight=0.5");
    assert!(chain["nodes"][0]["modal"].is_null() && chain["notes"].to_string().contains("defective"));
}

#[test]
fn centrality_is_cluster_energy_times_coupling() {
    let found = json("rank ring:n=8,rho=0.6 --partition blocks:4");
    let cluster = 1.0
        / json("rank ring:n=8,rho=0.6 --partition blocks:1")["nodes"][0]["centrality"]["value"]
            .as_f64()
            .unwrap();
    // A node by itself has Λ = 1 − 0.2², and four entries of 0.2 outside.
    assert!((cluster * 0.96 * 0.4 - 1.0).abs() < 1e-7);
    assert_eq!(found["nodes"][1]["centrality"]["value"], 0.0);
    assert_close(
        &found["nodes"][0]["centrality"],
        found["nodes"][7]["centrality"]["log10"].as_f64().unwrap(),
        1e-9,
    );
    assert_eq!(found["nodes"][7]["cluster"], 2);
}

#[test]
fn sparse_walks_and_estimates_agree_with_the_dense_sum() {
    for system in [
        "path:n=200,weight=0.48",
        "path:n=200,weight=0.6 --horizon 9",
        "asymmetric-line:n=200 --model scaled --observe",
        "torus:side=14,rho=1",
    ] {
        let [dense, sparse] =
            ["", "--max-memory 1M"].map(|memory| json(&format!("rank {system} --only average {memory}")));
        let error = [&dense, &sparse].map(|found| found["average_rel_error"].as_f64().unwrap());
        let stochastic = system.starts_with("torus");
        assert_eq!(sparse["average_kind"], if stochastic { "estimate" } else { "value" });
        assert!(error[0] < 1e-10 && error[1] < if stochastic { 0.1 } else { 1e-7 }, "{system}: {error:?}");
        for (x, y) in column(&dense, "average").iter().zip(column(&sparse, "average")) {
            assert!((y / x - 1.0).abs() <= error[0] + error[1], "{system}: {x} and {y}");
        }
    }
}

#[test]
fn csv_is_sorted_and_cut() {
    let folder = Folder::new();
    let arguments = "rank path:n=4,weight=0.5 --only modal --top 3";
    let expected = "name,modal\n1,0.750000000000000\n4,0.750000000000000\n2,0.500000000000000\n";
    assert_eq!(String::from_utf8(folder.run(&format!("{arguments} --csv")).stdout).unwrap(), expected);
    folder.json(&format!("{arguments} --out scores.csv"));
    assert_eq!(folder.read("scores.csv"), expected);
}

#[test]
fn a_time_limit_leaves_lambda_min_out() {
    let found = json("rank path:n=30,weight=0.4 --time-limit 0");
    assert!(found["nodes"][0]["lambda_min"].is_null() && found["notes"].to_string().contains("--time-limit"));
}

#[test]
fn the_connectome_agrees_with_nctpy() {
    let Some(path) = data("brain/hcp_schaefer100_sc_weighted.npy") else { return };
    let found = json(&format!("rank {} --model scaled --only average,modal", path.display()));
    // From nctpy 1.2.0: ave_control and modal_control of the first and the last region.
    for (score, expected) in [
        ("average", [1.0660359421234624, 1.049218681696818]),
        ("modal", [0.9718523383564569, 0.9772725633881155]),
    ] {
        let values = column(&found, score);
        assert!(
            (values[0] / expected[0] - 1.0).abs() < 1e-12 && (values[99] / expected[1] - 1.0).abs() < 1e-12
        );
    }
}

#[test]
fn the_top_rows_are_those_of_the_whole_table() {
    let system = "scale-free:n=3200,seed=1 --model scaled --horizon 4";
    for sort in ["average", "modal"] {
        let [whole, top] = ["", "--top 3"].map(|top| json(&format!("rank {system} --sort {sort} {top}")));
        assert_eq!(column(&top, "average").len(), 3);
        for (row, expected) in top["nodes"].as_array().unwrap().iter().zip(whole["nodes"].as_array().unwrap())
        {
            assert!(["name", "modal", "cluster"].iter().all(|field| row[field] == expected[field]), "{row}");
            assert!(
                (row["average"].as_f64().unwrap() / expected["average"].as_f64().unwrap() - 1.0).abs() < 1e-7
            );
            let [found, expected] = [row, expected].map(|row| row["centrality"]["value"].as_f64().unwrap());
            assert!((found - expected).abs() <= 1e-7 * expected);
        }
    }
}

/// The reference is from ball arithmetic.
#[test]
fn a_noisy_run_that_agrees_by_chance_does_not_hide_the_error() {
    let rows = [
        "0.5940219699801497,4.164309319022528e-10,2.9824656447818946e-06,0.007465545685248283,0.00043855499170683516",
        "5.355059470014598e-11,2.773713193539228e-10,0.14828638654433934,2.3237620823175775e-07,5.9142733104621e-10",
        "0.04372733837938318,3.239842455860738e-11,3.291825652451012e-08,1.00720932392868e-09,3.6025907361850226e-08",
        "8.186472149423892e-10,8.779115485831688e-05,6.545176090508617,0.0021960524807295395,2.589458725252787e-08",
        "4.823417904412404e-09,2.425943797984887e-09,0.3907604284536846,1.7563408341935771e-09,1.8936749129728502e-07",
    ];
    let folder = Folder::new();
    folder.write("a.csv", rows.join("\n"));
    let found = folder.json("rank a.csv --format matrix");
    let found = &found["nodes"][4]["lambda_min"];
    let error = (found["value"].as_f64().unwrap() / 3.859_882_508_542_945e-17 - 1.0).abs();
    assert!(error <= found["rel_error"].as_f64().unwrap());
}
