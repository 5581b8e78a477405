//! `study`, `batch`, `reproduce` and `completions`.

use std::collections::HashMap;
use std::f64::consts::LOG10_2;
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use crate::support::{Folder, command};

/// The rows of a table, by column name, up to the columns that may hold commas.
fn table(folder: &Folder, name: &str) -> Vec<HashMap<String, String>> {
    let text = folder.read(name);
    let header: Vec<&str> =
        text.lines().next().unwrap().split(',').take_while(|&column| column != "nodes").collect();
    let row = |line: &str| {
        header.iter().zip(line.split(',')).map(|(&column, cell)| (column.into(), cell.into())).collect()
    };
    text.lines().skip(1).map(row).collect()
}

fn lines(folder: &Folder, name: &str) -> Vec<Value> {
    folder.read(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Sends SIGKILL to a run each time that `journal` has reached one of these numbers of lines.
fn kill_at(folder: &Folder, arguments: &str, journal: &str, counts: &[usize]) {
    let done = || {
        std::fs::read(folder.path().join(journal))
            .map_or(0, |bytes| bytes.iter().filter(|&&byte| byte == b'\n').count())
    };
    for &count in counts {
        let mut child =
            command(folder.path(), arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while done() < count && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_micros(200));
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
}

#[test]
fn a_chain_needs_four_times_the_energy_for_each_node() {
    let folder = Folder::new();
    let report = folder.json("study chain:weight=0.5 --vary n=5:40:x2 --nodes 1");
    let growth = &report["growth"][0]["energy"];
    assert_eq!(growth["law"], "exponential");
    assert!((growth["exponential"]["slope"].as_f64().unwrap() - 2.0 * LOG10_2).abs() < 1e-9);
    assert_eq!(
        table(&folder, "study.csv").iter().map(|row| &row["n"]).collect::<Vec<_>>(),
        ["5", "10", "20", "40"]
    );
    assert!(folder.read("study.svg").contains("1e-20"));
    assert_eq!(folder.json("study chain:weight=0.5 --vary n=5:80:x2 --nodes 1")["resumed"], 4);
    assert_eq!(folder.json("study chain:weight=0.25 --vary n=5:40:x2 --nodes 1")["resumed"], 0);
}

#[test]
fn points_agree_with_place_and_lie_under_the_bound() {
    let folder = Folder::new();
    folder.json("study ring:n=12,rho=0.75 --vary m=25%:75%:25% --method exact,greedy,random --repeats 2");
    let rows = table(&folder, "study.csv");
    assert_eq!(rows.len(), 12);
    for row in rows.iter().filter(|row| row["repeat"] == "1") {
        let alone =
            folder.json(&format!("place ring:n=12,rho=0.75 -m {} --method {}", row["m"], row["method"]));
        let [value, bound] = ["value", "paper_bound"].map(|column| row[column].parse::<f64>().unwrap());
        assert!(
            (value - alone["objective"]["value"].as_f64().unwrap()).abs() <= 1e-6 * value && value <= bound
        );
        assert_eq!(row["status"], alone["status"].as_str().unwrap());
    }
}

#[test]
fn a_failed_point_does_not_end_a_sweep_and_a_slip_does_not_start_one() {
    let folder = Folder::new();
    let report = folder.json("study ring:n=8 --vary rho=0.5,1.5,0.7 -m 4");
    assert_eq!([&report["done"], &report["failed"]], [2, 1]);
    assert_eq!(
        table(&folder, "study.csv").iter().map(|row| &row["status"]).collect::<Vec<_>>(),
        ["optimal", "failed", "optimal"]
    );
    for (slip, expected) in [("m=1,x", "m=x"), ("colour=1:3 -m 2", "no setting"), ("rho=0.1,0.2", "needs -m")]
    {
        assert!(folder.error(&format!("study ring:n=8 --out other.csv --vary {slip}"), 2).contains(expected));
    }
    assert!(!folder.path().join("other.csv").exists());
}

#[test]
fn a_killed_study_resumes_to_the_same_table() {
    const STUDY: &str = "study ring:n=24,rho=0.75 --vary m=2:21 --method trace,random --repeats 19 --out";
    let folder = Folder::new();
    folder.json(&format!("{STUDY} whole.csv"));
    kill_at(&folder, &format!("{STUDY} killed.csv"), "killed.csv.journal", &[0, 1, 60, 200]);
    assert!(folder.json(&format!("{STUDY} killed.csv"))["resumed"].as_u64().unwrap() >= 200);
    let [whole, killed] = ["whole.csv", "killed.csv"].map(|name| {
        let mut rows = table(&folder, name);
        rows.iter_mut().for_each(|row| drop(row.remove("seconds")));
        rows
    });
    assert_eq!(whole, killed);
    assert_eq!(lines(&folder, "killed.csv.journal").len(), 400);
}

#[test]
fn a_killed_batch_resumes_with_each_job_once() {
    let folder = Folder::new();
    let jobs: String = (3..63).map(|n| format!("[[job]]\nnetwork = 'chain:n={n}'\n")).collect();
    folder.write("jobs.toml", format!("[defaults]\ncommand = 'metrics'\nnodes = [1]\n{jobs}"));
    kill_at(&folder, "batch jobs.toml", "jobs.jsonl", &[0, 1, 10, 30]);
    assert!(folder.json("batch jobs.toml")["skipped"].as_u64().unwrap() >= 30);
    let results = lines(&folder, "jobs.jsonl");
    assert_eq!(results.len(), 60);
    for (n, line) in (3..).zip(&results) {
        crate::support::assert_close(&line["result"]["lambda_min"], f64::from(2 - 2 * n) * LOG10_2, 1e-6);
    }
}

#[test]
fn a_batch_goes_past_a_failure_and_notices_a_changed_input() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path().join("work")).unwrap();
    let jobs = "[defaults]\nnetwork = 'a.txt'\nm = 1\n[[job]]\nname = 'first'\ncommand = 'place'\nthreads = 1\n\
                [[job]]\ncommand = 'generate'\nnetwork = 'ring:n=4'\nout = 'ring.mtx'\n\
                [[job]]\ncommand = 'info'\nnetwork = 'ring.mtx'\n";
    folder.write("work/jobs.toml", jobs).write("work/a.txt", "2");
    assert!(folder.error("batch work/jobs.toml", 1).contains("job 1 (first) failed"));
    assert_eq!(
        lines(&folder, "work/jobs.jsonl").iter().map(|line| &line["status"]).collect::<Vec<_>>(),
        ["failed", "ok", "ok"]
    );
    for (weight, expected) in [("0.5", [1, 2]), ("0.5", [0, 3]), ("0", [1, 2])] {
        let report = folder.write("work/a.txt", weight).json("batch work/jobs.toml");
        assert_eq!([&report["done"], &report["skipped"]], expected);
    }
    let results = lines(&folder, "work/jobs.jsonl");
    assert_eq!(results.len(), 3);
    assert_eq!(
        results[2]["files"]["a.txt"],
        "5feceb66ffc86f38d952786c6d696c79c2dbc239dd4e91b46729d73a27fb57e9"
    );
    assert_eq!(results[2]["version"], env!("CARGO_PKG_VERSION"));
}

#[test]
fn a_batch_is_checked_whole_before_anything_runs() {
    let folder = Folder::new();
    let good = "[[job]]\ncommand = 'generate'\nnetwork = 'ring:n=4'\nout = 'ring.mtx'\n";
    let cases = [
        ("[[job]]\ncommand = 'plaice'", "job 2: `plaice`"),
        ("[[job]]\ncommand = 'place'\nnetwork = 'ring:n=4'\nm = 'two'", "invalid value"),
        ("[[job]]\ncommand = 'info'\nnetwork = 'ring:n=4'\ncolour = 1", "no option `colour`"),
        ("[[job]]\ncommand = 'info'\nnetwork = 'absent.csv'", "no file absent.csv"),
        ("[defaults]\nhorizn = 3", "`horizn`"),
        ("[[job]\n", "line 5"),
        (good, "repeats"),
    ];
    for (bad, expected) in cases {
        let message = folder.write("jobs.toml", format!("{good}{bad}")).error("batch jobs.toml", 2);
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn the_paper_is_reproduced_without_data() {
    let folder = Folder::new();
    let report = folder.json("reproduce --out paper --only limits,power");
    assert_eq!([&report["findings"][0]["verdict"], &report["findings"][1]["verdict"]], ["holds", "not-run"]);
    let rows = table(&folder, "paper/figure1.csv");
    assert!(rows[0]["value"] == "0" && rows[1]["value"].starts_with("1.0613"), "{:?}", &rows[..2]);
    let page = folder.read("paper/index.html");
    assert!(
        page.contains("figure1.svg")
            && page.contains("MATPOWER")
            && folder.read("paper/figure1.svg").contains("<svg")
    );
}

#[test]
fn every_command_has_an_example_and_completes() {
    let folder = Folder::new();
    let text = |arguments: &str| String::from_utf8(folder.run(arguments).stdout).unwrap();
    let help = text("--help");
    let script = text("completions bash");
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<&str> =
        listed.filter_map(|line| line.split_whitespace().next()).filter(|&name| name != "help").collect();
    assert!(commands.len() >= 14);
    for name in commands {
        assert!(text(&format!("{name} --help")).contains("Example"), "{name}");
        assert!(script.contains(&format!("netgram,{name})")), "{name}");
    }
}
