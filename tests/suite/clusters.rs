//! Checkpoints, shards and MPI.
//!
//! Nothing here depends on how far a search has come at some time. One that must be unfinished has a time limit
//! of zero, or is endless.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::support::{Folder, assert_close, command};

/// It has 1e18 sets, and no machine will finish it.
const ENDLESS: &str = "place torus:side=8,rho=0.5 -m 28 --metric det --method exhaustive --threads 1";
/// Usually stopped midway, and full of ties.
const LONG: &str = "place torus:side=5,rho=0.5 -m 11 --metric det --method exhaustive --top 3 --threads 1";
const SHORT: &str = "place ring:n=20,rho=0.75 -m 7 --method exhaustive";
/// Searches of a tree.
const TREES: [&str; 2] =
    ["place path:n=36,weight=0.4 -m 14 --threads 1", "place ring:n=64,rho=0.5 -m 32 --threads 1"];

/// All that must not depend on how a search was run.
fn answer(report: &Value) -> [&Value; 6] {
    ["nodes", "objective", "bound", "status", "subsets", "top"].map(|field| &report[field])
}

#[track_caller]
fn assert_same_optimum(found: &Value, expected: &Value) {
    assert_eq!((&found["status"], &expected["status"]), (&"optimal".into(), &"optimal".into()));
    assert_close(&found["objective"], expected["objective"]["log10"].as_f64().unwrap(), 3e-7);
}

/// Starts a search, and waits until its checkpoint has changed so many times, or it has ended.
fn run_until_saved(folder: &Folder, mut search: Command, saves: usize) -> Child {
    let read = || std::fs::read(folder.path().join("saved")).unwrap_or_default();
    let mut last = read();
    let mut seen = 0;
    let mut child = search.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while seen < saves && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
        let now = read();
        seen += usize::from(now != last);
        last = now;
    }
    child
}

fn kill_once_saved(folder: &Folder, job: &str, saves: usize) {
    let mut child = run_until_saved(folder, command(folder.path(), &saving(job)), saves);
    child.kill().unwrap();
    child.wait().unwrap();
}

fn saving(job: &str) -> String {
    format!("{job} --checkpoint saved --checkpoint-every 0.01")
}

#[test]
fn a_search_that_is_killed_again_and_again_gives_the_same_answer() {
    let folder = Folder::new();
    assert_eq!(folder.json(&format!("{} --time-limit 0", saving(LONG)))["status"], "time-limit");
    for saves in [1, 2, 3, 5, 2] {
        kill_once_saved(&folder, LONG, saves);
    }
    let resumed = folder.json(&saving(LONG).replace("--threads 1", "--threads 3"));
    assert_eq!(answer(&resumed), answer(&folder.json(LONG)));
    assert_eq!(answer(&folder.json(&saving(LONG))), answer(&resumed));
}

#[test]
fn a_search_that_is_killed_keeps_its_progress() {
    let folder = Folder::new();
    let mut before = 0;
    for saves in [6, 1, 1] {
        kill_once_saved(&folder, ENDLESS, saves);
        let saved = folder.json("merge saved");
        let done = saved["subsets"].as_u64().unwrap();
        assert!(saved["status"] == "time-limit" && done > before, "{done} after {before}");
        assert_eq!(folder.json(&format!("{} --time-limit 0", saving(ENDLESS)))["subsets"], done);
        before = done;
    }
}

#[test]
fn an_exact_search_that_is_killed_or_sharded_proves_the_same_optimum() {
    for job in TREES {
        let folder = Folder::new();
        let expected = folder.json(job);
        for saves in [1, 3, 6] {
            kill_once_saved(&folder, job, saves);
            let bound = folder.json("merge saved")["bound"]["log10"].as_f64().unwrap();
            assert!(bound > expected["objective"]["log10"].as_f64().unwrap() - 1e-6);
        }
        assert!(folder.read("saved").contains(r#""tree":"#));
        assert_same_optimum(&folder.json(&saving(job)), &expected);
        (1..=3).for_each(|index| write_shard(&folder, &format!("s{index}"), job, &format!("{index}/3")));
        assert_same_optimum(&folder.json("merge s1 s2 s3"), &expected);
    }
}

#[cfg(unix)]
#[test]
fn a_signal_saves_the_search_and_prints_the_best_set_so_far() {
    for signal in ["-INT", "-TERM"] {
        let folder = Folder::new();
        let child =
            run_until_saved(&folder, command(folder.path(), &saving(&format!("{ENDLESS} --json"))), 2);
        let kill = format!("kill {signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        let output = child.wait_with_output().unwrap();
        let printed: Value = serde_json::from_slice(&output.stdout).unwrap();
        let saved = folder.json("merge saved");
        assert_eq!((output.status.code(), &printed["status"]), (Some(130), &"interrupted".into()));
        assert_eq!((&saved["subsets"], &saved["nodes"]), (&printed["subsets"], &printed["nodes"]));
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_that_leaves_the_last_checkpoint_whole() {
    let folder = Folder::new();
    folder.json(&format!("{} --time-limit 0", saving(LONG)));
    let before = folder.read("saved");
    // A limit on the size of files makes a write fail part-way, as a full disk does.
    let limited = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {}", saving(LONG));
    let mut shell = Command::new("sh");
    let output = shell
        .args(["-c", &limited, env!("CARGO_BIN_EXE_netgram")])
        .current_dir(folder.path())
        .output()
        .unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && message.contains("cannot write saved"), "{message}");
    assert_eq!((folder.read("saved"), std::fs::read_dir(folder.path()).unwrap().count()), (before, 1));
    assert_eq!(folder.json(&saving(LONG))["subsets"], 4_457_400);
}

#[test]
fn a_foreign_or_damaged_checkpoint_is_refused_and_left_alone() {
    let folder = Folder::new();
    folder.json(&saving(SHORT));
    let good = folder.read("saved");
    let cases = [
        (SHORT.replace("0.75", "0.76"), good.clone(), "another network"),
        (SHORT.replace("-m 7", "-m 8"), good.clone(), "another -m"),
        (format!("{SHORT} --metric det"), good.clone(), "another --metric"),
        (format!("{SHORT} --forbid 3"), good.clone(), "another --forbid"),
        (format!("{SHORT} --horizon 30"), good.clone(), "another --horizon"),
        (format!("{SHORT} --shard 1/2"), good.clone(), "shard 1/1, not 1/2"),
        (SHORT.into(), good.replace("77520", "77521"), "damaged"),
        (SHORT.into(), good[..good.len() / 2].into(), "damaged"),
        (SHORT.into(), good.replace(r#""format_version":1"#, r#""format_version":3"#), "format_version"),
        (SHORT.into(), "my notes".into(), "no checkpoint"),
    ];
    for (job, content, cause) in cases {
        let message = folder.write("saved", &content).error(&saving(&job), 2);
        assert!(message.contains(cause), "{job}: {message}");
        assert_eq!(folder.read("saved"), content);
    }
}

fn write_shard(folder: &Folder, name: &str, job: &str, shard: &str) {
    let output = folder.run(&format!("{job} --shard {shard} --json"));
    assert!(output.status.success(), "{job}: {}", String::from_utf8_lossy(&output.stderr));
    folder.write(name, output.stdout);
}

#[test]
fn merged_shards_give_the_answer_of_one_process() {
    let folder = Folder::new();
    folder.write("net.edges", "ann bo 1\nbo cy 2\ncy di 1\ndi ann 3\nann cy 1\ncy ed 1\ned bo 2\n");
    let jobs = [
        format!("{SHORT} --top 25"),
        format!("{SHORT} --metric trace-inverse --require 4 --forbid 1,2 --digits 3"),
        "place net.edges --model sis --curing uniform:0.2,0.9 --horizon 9 --observe -m 2 --method exhaustive"
            .into(),
        "place path:n=24,weight=0.05 -m 2 --method exhaustive".into(),
        "place ring:n=4,rho=0.5 -m 4 --method exhaustive".into(),
        "place path:n=30,weight=0.3 -m 15 --metric trace".into(),
    ];
    for job in jobs {
        (1..=3).for_each(|index| write_shard(&folder, &format!("s{index}"), &job, &format!("{index}/3")));
        assert_eq!(answer(&folder.json("merge s3 s1 s2")), answer(&folder.json(&job)), "{job}");
        assert!(!folder.read("s1").contains(r#""status":"optimal""#), "one shard proves nothing");
    }
}

#[test]
fn merge_refuses_missing_repeated_and_foreign_shards() {
    let folder = Folder::new();
    for (name, job, shard) in [("a", SHORT, "1/3"), ("b", SHORT, "2/3"), ("half", SHORT, "2/2")] {
        write_shard(&folder, name, job, shard);
    }
    write_shard(&folder, "other", &format!("{SHORT} --observe"), "3/3");
    folder.json(&format!("{SHORT} --shard 3/3 --checkpoint c --time-limit 0"));
    folder.write("plain", folder.json(SHORT).to_string());
    let refusals = [
        ("a", "2 of 3 shards missing: 2, 3"),
        ("a b c b", "2/3 is repeated"),
        ("a b other", "another --observe"),
        ("a half", "split in 3"),
        ("a b plain", "neither"),
        ("a b absent", "absent"),
    ];
    for (files, cause) in refusals {
        let message = folder.error(&format!("merge {files}"), 2);
        assert!(message.contains(cause), "{files}: {message}");
    }
    assert_eq!(folder.json("merge a b c")["status"], "time-limit");
    folder.json(&format!("{SHORT} --shard 3/3 --checkpoint c"));
    assert_eq!(answer(&folder.json("merge a b c")), answer(&folder.json(SHORT)));
    for misuse in ["--shard 0/3", "--shard 4/3", "--shard 3", "--checkpoint nowhere/file"] {
        folder.error(&format!("{SHORT} {misuse}"), 2);
    }
    folder.error("place ring:n=20,rho=0.75 -m 7 --method greedy --shard 1/2", 2);
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_how_to_get_it() {
    assert!(Folder::new().error(&format!("{SHORT} --mpi"), 2).contains("--features mpi"));
}

#[cfg(feature = "mpi")]
mod mpi {
    use super::*;

    /// Ranks on this machine, which talk through shared memory and the loopback interface only.
    fn mpirun(folder: &Folder, ranks: usize, job: &str) -> Command {
        const LOCAL: &str = "--allow-run-as-root --oversubscribe --mca btl self,vader --mca pml ob1 --mca oob_tcp_if_include lo";
        let mut mpirun = Command::new("mpirun");
        mpirun
            .current_dir(folder.path())
            .env("TMPDIR", folder.path())
            .stdin(Stdio::null())
            .args(LOCAL.split(' '));
        mpirun
            .args(["-np", &ranks.to_string(), env!("CARGO_BIN_EXE_netgram")])
            .args(job.split(' '))
            .args(["--mpi", "--json"]);
        mpirun
    }

    fn report(folder: &Folder, ranks: usize, job: &str) -> Value {
        let output = mpirun(folder, ranks, job).output().unwrap();
        assert!(output.status.success(), "{job}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn is_installed() -> bool {
        let version = Command::new("mpirun").arg("--version").output();
        let found = version.is_ok_and(|output| String::from_utf8_lossy(&output.stdout).contains("Open MPI"));
        if !found {
            crate::support::skip("Open MPI's mpirun is not installed");
        }
        found
    }

    #[test]
    fn one_two_and_three_ranks_give_the_answer_of_one_process() {
        if is_installed() {
            let folder = Folder::new();
            let enumerated = folder.json(LONG);
            let proved = folder.json(TREES[0]);
            for ranks in 1..=3 {
                let shared = report(&folder, ranks, LONG);
                assert_eq!(answer(&shared), answer(&enumerated), "{ranks} ranks");
                assert!(
                    shared["mpi"]["messages"].as_u64().unwrap() >= 3 * (ranks as u64 - 1),
                    "{}",
                    shared["mpi"]
                );
                assert_same_optimum(&report(&folder, ranks, TREES[0]), &proved);
            }
        }
    }

    #[test]
    fn a_checkpoint_made_while_other_ranks_work_resumes_on_other_ranks() {
        if is_installed() {
            let folder = Folder::new();
            let other = Folder::new();
            let child = run_until_saved(&folder, mpirun(&folder, 3, &saving(LONG)), 8);
            other.write("saved", folder.read("saved"));
            let whole = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
            // Wherever this stops, the ranks must hand back their work.
            report(&other, 2, &format!("{} --time-limit 0.02", saving(LONG)));
            assert_eq!(answer(&report(&other, 2, &saving(LONG))), answer(&whole));
        }
    }

    #[test]
    fn bad_input_is_one_error_however_many_ranks() {
        if is_installed() {
            let folder = Folder::new();
            for job in [format!("{SHORT} --require 99"), saving(SHORT)] {
                let output = mpirun(folder.write("saved", "my notes"), 3, &job).output().unwrap();
                let message = String::from_utf8_lossy(&output.stderr);
                assert_eq!(
                    (output.status.code(), message.matches("error:").count()),
                    (Some(2), 1),
                    "{message}"
                );
            }
        }
    }

    #[test]
    fn tasks_that_cannot_see_each_other_are_refused() {
        if is_installed() {
            let folder = Folder::new();
            let mut alone = crate::support::command(folder.path(), &format!("{} --mpi", saving(SHORT)));
            alone.env("SLURM_STEP_NUM_TASKS", "4").env("TMPDIR", folder.path());
            let local = [
                ("ess_singleton_isolated", "1"),
                ("btl", "self"),
                ("pml", "ob1"),
                ("oob_tcp_if_include", "lo"),
            ];
            let output =
                alone.envs(local.map(|(name, value)| (format!("OMPI_MCA_{name}"), value))).output().unwrap();
            assert!(String::from_utf8_lossy(&output.stderr).contains("--mpi=pmix"));
            assert!(output.status.code() == Some(2) && !folder.path().join("saved").exists());
        }
    }

    #[test]
    fn ranks_share_the_points_of_a_study() {
        if is_installed() {
            let folder = Folder::new();
            let study = "study ring:n=14,rho=0.75 --vary m=2:13 --method exhaustive,random";
            folder.json(&format!("{study} --out alone.csv"));
            assert_eq!(report(&folder, 3, &format!("{study} --out shared.csv"))["done"], 132);
            let values = |name| {
                let table = folder.read(name);
                let columns = table.split(',').position(|column| column == "seconds").unwrap();
                table.lines().map(|line| line.split(',').take(columns).collect()).collect::<Vec<String>>()
            };
            assert_eq!(values("shared.csv"), values("alone.csv"));
        }
    }
}
