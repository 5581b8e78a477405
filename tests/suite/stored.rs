//! Files that a release has written, which every later one must take up where they left off.
//! Add to `tests/stored/` when a format gains a version, and never change what is there.

use crate::support::{Folder, assert_close, json};

fn folder_with(names: &[&str]) -> Folder {
    let (folder, stored) =
        (Folder::new(), std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1"));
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
        let (first, second) = (format!("{method}-1.json"), format!("{method}-2.json"));
        let folder = folder_with(&[&first, &second]);
        assert_eq!(folder.json(&format!("merge {first} {second}"))["status"], "time-limit");
        // One shard is from the release, and the other is begun afresh: both must divide the search alike.
        folder.json(&format!("{question} --method {method} --shard 1/2 --checkpoint {first}"));
        folder.json(&format!("{question} --method {method} --shard 2/2 --checkpoint fresh.json"));
        let merged = folder.json(&format!("merge {first} fresh.json"));
        assert_eq!(merged["status"], "optimal");
        assert_close(&merged["objective"], optimum, 2e-7);
    }
}

#[test]
fn a_study_and_a_batch_compute_nothing_twice() {
    let folder = folder_with(&["study.csv.journal", "jobs.toml", "results.jsonl"]);
    let before = ["study.csv.journal", "results.jsonl"].map(|name| folder.read(name));
    folder.json("study ring:n=8,rho=0.5 --vary m=3:4 --out study.csv");
    folder.json("batch jobs.toml --out results.jsonl");
    assert_eq!(["study.csv.journal", "results.jsonl"].map(|name| folder.read(name)), before);
}
