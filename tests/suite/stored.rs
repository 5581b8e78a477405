//! Files that a release has written, which every later one must take up where they left off.
//! Add to `tests/stored/` when a format gains a version, and never change what is there.

use serde_json::Value;

use crate::support::{Folder, assert_close, json};

fn folder_with(version: &str, names: &[&str]) -> Folder {
    let folder = Folder::new();
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(version);
    for name in names {
        folder.write(name, std::fs::read(stored.join(name)).unwrap());
    }
    folder
}

#[test]
fn searches_resume_and_merge() {
    let question = "place ring:n=32,rho=0.5 -m 16";
    let optimum = json(question)["objective"]["log10"].as_f64().unwrap();
    for method in ["exact", "exhaustive"] {
        let first = format!("{method}-1.json");
        let second = format!("{method}-2.json");
        let folder = folder_with("v1", &[&first, &second]);
        assert_eq!(folder.json(&format!("merge {first} {second}"))["status"], "time-limit");
        // One shard is from the release, and the other is begun afresh: both must divide the search alike.
        folder.json(&format!("{question} --method {method} --shard 1/2 --checkpoint {first}"));
        folder.json(&format!("{question} --method {method} --shard 2/2 --checkpoint fresh.json"));
        let merged = folder.json(&format!("merge {first} fresh.json"));
        assert_eq!(merged["status"], "optimal");
        assert_close(&merged["objective"], optimum, 2e-7);
    }
}

/// Each file is shard 1/3 of its question, with nothing done. Between them they hold every model and kind of state.
#[test]
fn every_kind_of_search_is_read_back_and_divided_alike() {
    for (name, question) in [
        ("tree-det", "torus:side=7,rho=0.5 -m 40 --metric det"),
        ("tree-constrained", "path:n=36,weight=0.4 -m 14 --require 3 --forbid 7,8"),
        ("direct", "path:n=30,weight=0.3 -m 15 --metric trace"),
        (
            "sis",
            "scale-free:n=14,seed=2 --model sis --curing uniform:0.2,0.9 --horizon 9 --observe -m 4 --method exhaustive",
        ),
        ("swing", "ring:n=16 --model swing --step 0.01 -m 6 --method exhaustive --top 2"),
        ("consensus", "ring:n=16 --model consensus -m 6"),
        ("scaled", "ring:n=14 --model scaled --offset 2 -m 6 --metric det"),
    ] {
        assert_divided_alike("v1", name, question);
    }
}

#[test]
fn so_is_a_search_in_continuous_time_or_with_outputs() {
    assert_divided_alike(
        "v2",
        "outputs",
        "ring:n=16 --model scaled --time continuous --horizon 2.5 --output-nodes 1-9 -m 6",
    );
    assert_divided_alike("v2", "continuous", "path:n=30,weight=1 --model swing --time continuous -m 14");
}

fn assert_divided_alike(version: &str, name: &str, question: &str) {
    let name = format!("{name}.json");
    let folder = folder_with(version, &[&name]);
    let essence = |file: &str| {
        let record: Value = serde_json::from_str(&folder.read(file)).unwrap();
        let record = record.get("search").unwrap_or(&record);
        let subtrees = record["state"]["tree"]["open"].as_array().into_iter().flatten();
        let fixed: Vec<_> = subtrees.map(|subtree| subtree["fixed"].clone()).collect();
        (record["problem"].clone(), record["state"]["ranks"]["open"].clone(), fixed)
    };
    let stored = essence(&name);
    for file in [&*name, "fresh.json"] {
        folder.json(&format!("place {question} --shard 1/3 --time-limit 0 --checkpoint {file}"));
        assert_eq!(essence(file), stored, "{name}");
    }
}

#[test]
fn a_study_and_a_batch_compute_nothing_twice() {
    let folder = folder_with("v1", &["study.csv.journal", "jobs.toml", "results.jsonl"]);
    let before = ["study.csv.journal", "results.jsonl"].map(|name| folder.read(name));
    folder.json("study ring:n=8,rho=0.5 --vary m=3:4 --out study.csv");
    folder.json("batch jobs.toml --out results.jsonl");
    assert_eq!(["study.csv.journal", "results.jsonl"].map(|name| folder.read(name)), before);
}
