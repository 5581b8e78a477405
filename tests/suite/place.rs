//! `netgram place`: known optima, the heuristics, `--at-least`, early stops and bad input.

use serde_json::Value;

use crate::support::{Folder, assert_close, data, json};

fn log10(quantity: &Value) -> f64 {
    quantity["log10"].as_f64().unwrap_or(f64::NEG_INFINITY)
}

fn node_list(found: &Value) -> String {
    found["nodes"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect::<Vec<_>>().join(",")
}

#[test]
fn the_ends_of_clusters_of_four_are_proved_best_on_long_rings() {
    for n in [32, 64] {
        let found = json(&format!("place ring:n={n},rho=0.5 -m {}", n / 2));
        let ends = json(&format!("metrics ring:n={n},rho=0.5 --nodes 1-{n}/4,4-{n}/4"));
        assert_eq!(found["status"], "optimal");
        assert_close(&found["objective"], log10(&ends["lambda_min"]), 2e-7);
        assert_close(&found["worst_energy"], -log10(&ends["lambda_min"]), 2e-7);
    }
}

#[test]
fn public_networks_have_their_known_optima() {
    for (name, settings, optimum) in [
        ("power/case39.m", "-m 10", 0.774_941_270_268_597_5),
        ("power/case39.m", "-m 3", -8.631_867_112_308_51),
        ("classic/karate.mtx", "--model scaled -m 17", -3.052_463_154_805_641),
        ("paper/Sandi_authors.mtx", "--model consensus -m 60", -0.633_034_340_051_956_8),
    ] {
        let Some(path) = data(name) else { return };
        let found = json(&format!("place {} {settings}", path.display()));
        assert_eq!(found["status"], "optimal");
        assert_close(&found["objective"], optimum, 1e-6);
    }
}

#[test]
fn every_method_reports_its_true_metric_and_a_bound_on_the_optimum() {
    let problem = "asymmetric-line:n=16 --observe";
    for (metric, sign) in [("lambda-min", 1.0), ("trace-inverse", -1.0), ("det", 1.0), ("trace", 1.0)] {
        let place = |method| {
            json(&format!(
                "place {problem} -m 6 --require 2 --forbid 9,10 --metric {metric} --method {method}"
            ))
        };
        let optimum = sign * log10(&place("exhaustive")["objective"]);
        for method in ["exact", "local", "greedy", "partition", "modal", "trace", "random"] {
            let found = place(method);
            let nodes = found["nodes"].as_array().unwrap();
            assert!(
                nodes.len() == 6 && nodes.contains(&"2".into()) && !nodes.contains(&"9".into()),
                "{found}"
            );
            let measured = json(&format!("metrics {problem} --nodes {}", node_list(&found)));
            assert_close(&found["objective"], log10(&measured[metric.replace('-', "_")]), 1e-6);
            assert!(sign * log10(&found["bound"]) >= optimum - 1e-7, "{found}");
            if ["exact", "local"].contains(&method) {
                assert!((sign * log10(&found["objective"]) - optimum).abs() < 1e-6, "{found}");
            }
        }
    }
}

#[test]
fn every_method_answers_when_there_is_only_one_set() {
    let ring = "ring:n=6";
    for (network, constraints, nodes) in [
        (ring, "-m 6 --require all", "1,2,3,4,5,6"),
        (ring, "-m 6", "1,2,3,4,5,6"),
        (ring, "-m 2 --require 1,2", "1,2"),
        (ring, "-m 2 --require 1,2 --forbid 3-6", "1,2"),
        (ring, "-m 3 --require 5 --forbid 1-3", "4,5,6"),
        (ring, "-m 1 --require 1 --forbid 2-6", "1"),
        ("path:n=12,weight=0.001", "-m 1 --require 1 --forbid 2-12", "1"),
        ("path:n=3,weight=2 --horizon 40", "-m 3 --require all", "1,2,3"),
        ("chain:n=1", "-m 1", "1"),
        ("chain:n=1", "-m 1 --require 1", "1"),
    ] {
        let measured = json(&format!("metrics {network} --nodes {nodes}"));
        for method in ["exact", "exhaustive", "local", "greedy", "partition", "modal", "trace", "random"] {
            for metric in ["lambda-min", "trace-inverse", "det", "trace"] {
                let job = format!("place {network} {constraints} --metric {metric} --method {method}");
                let found = json(&job);
                let value = log10(&found["objective"]);
                let expected = log10(&measured[metric.replace('-', "_")]);
                assert!(
                    node_list(&found) == nodes && (value == expected || (value - expected).abs() < 1e-6),
                    "{job}"
                );
                assert!(!method.starts_with("ex") || found["status"] == "optimal", "{job}");
            }
        }
    }
}

#[test]
fn every_method_finds_the_fewest_when_no_node_is_free() {
    for method in ["exact", "exhaustive", "local", "greedy", "partition", "modal", "trace", "random"] {
        for (question, m) in
            [("ring:n=6 --require all", 6), ("ring:n=6 --require 1-4 --forbid 5,6", 4), ("chain:n=1", 1)]
        {
            let found = json(&format!("place {question} --at-least 1e-3 --method {method}"));
            assert_eq!(
                (&found["m"], &found["status"]),
                (&m.into(), &"optimal".into()),
                "{question} {method}"
            );
        }
    }
}

#[test]
fn heuristics_make_progress_below_rounding() {
    let place =
        |method| log10(&json(&format!("place path:n=40,weight=0.25 -m 2 --method {method}"))["objective"]);
    let [optimum, local, greedy] = ["exact", "local", "greedy"].map(place);
    assert!(optimum < -20.0 && (local - optimum).abs() < 1e-6, "{local} against {optimum}");
    assert!(greedy > optimum - 6.0, "{greedy} against {optimum}");
}

#[test]
fn a_time_limit_leaves_room_for_the_greedy_start_below_rounding() {
    let place = |how| log10(&json(&format!("place path:n=24,weight=0.01 -m 2 --method {how}"))["objective"]);
    assert!(place("local --time-limit 0") >= place("greedy") - 1e-6);
}

#[test]
fn heuristics_beat_chance_where_no_gramian_is_held_for_each_node() {
    let place =
        |method| json(&format!("place geometric:n=360,seed=1 --model scaled -m 150 --method {method}"));
    let [random, greedy, local] = ["random", "greedy", "local"].map(place);
    assert_eq!(greedy["controllable"], true);
    assert!(log10(&greedy["objective"]) > log10(&random["objective"]) + 1.0);
    assert!(log10(&local["objective"]) > log10(&greedy["objective"]) - 0.1);
    assert!(log10(&local["bound"]) > log10(&local["objective"]));
}

#[test]
fn at_least_finds_the_count_at_which_the_optimum_crosses_the_level() {
    for (network, m) in [("ring:n=20,rho=0.75", 10), ("ring:n=20,rho=0.75", 5), ("path:n=24,weight=0.1", 2)] {
        let optimum = json(&format!("place {network} -m {m} --method exhaustive"))["objective"]["value"]
            .as_f64()
            .unwrap();
        for (level, needed) in [(optimum * 0.999_99, m), (optimum * 1.000_01, m + 1)] {
            let found = json(&format!("place {network} --at-least {level:e}"));
            assert_eq!(
                (&found["status"], &found["m"], &found["nodes_needed"]),
                (&"optimal".into(), &needed.into(), &needed.into())
            );
            let greedy = json(&format!("place {network} --at-least {level:e} --method greedy"));
            assert!(log10(&found["objective"]).min(log10(&greedy["objective"])) >= level.log10());
        }
    }
}

#[test]
fn says_how_many_nodes_are_needed_when_no_set_controls() {
    // The leaves of a star share an eigenvalue, so all but one of them must be controlled.
    let folder = Folder::new();
    folder.write("star.txt", (2..=40).map(|leaf| format!("1 {leaf}\n")).collect::<String>());
    let found = folder.json("place star.txt --undirected --model scaled -m 20");
    assert_eq!((&found["controllable"], &found["status"]), (&false.into(), &"optimal".into()));
    assert_eq!((found["objective"]["value"].as_f64(), found["nodes_needed"].as_u64()), (Some(0.0), Some(38)));
}

#[test]
fn a_search_that_is_stopped_at_once_still_has_a_set_and_a_bound() {
    for metric in ["lambda-min", "det", "trace-inverse"] {
        let found = json(&format!("place torus:side=9,rho=0.5 -m 30 --metric {metric} --time-limit 0"));
        assert_eq!((&found["status"], &found["m"]), (&"time-limit".into(), &30.into()));
        assert_eq!(log10(&found["bound"]) > log10(&found["objective"]), metric != "trace-inverse");
    }
}

#[test]
fn a_cancelled_search_answers_with_its_best_set() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};
    let network = netgram::Network::generate("torus:side=9,rho=0.5").unwrap();
    let system = netgram::System::new(network, &Default::default()).unwrap();
    let flag = Arc::new(AtomicBool::new(false));
    let context = netgram::Context::default().with_cancel(flag.clone()).with_listener(move |event| {
        flag.fetch_or(matches!(event, netgram::Event::Search { .. }), Ordering::Relaxed);
    });
    let found = netgram::place(&system, netgram::Goal::Count(30), &Default::default(), &context).unwrap();
    assert_eq!((found.status, found.nodes.len()), (netgram::Status::Interrupted, 30));
    assert!(found.bound.unwrap().log10() > found.objective.unwrap().log10());
}

#[test]
fn bad_questions_get_one_line_that_says_what_to_do() {
    let folder = Folder::new();
    for (arguments, advice) in [
        ("ring:n=8,rho=0.5 -m 0", "at least 1"),
        ("ring:n=8,rho=0.5 -m 9", "8 nodes"),
        ("ring:n=8,rho=0.5 -m 2 --require 1-3", "--require"),
        ("ring:n=8,rho=0.5 -m 2 --require 1 --forbid 1", "both"),
        ("ring:n=8,rho=0.5 -m 7 --forbid 1,2", "--forbid"),
        ("ring:n=8,rho=0.5 -m 2 --require 77", "77"),
        ("ring:n=8,rho=1.5 -m 2", "--horizon"),
        ("chain:n=1 --model swing -m 1 --quiet", "no state left"),
        ("chain:n=1 --model swing -m 1 --method greedy --quiet", "no state left"),
        ("chain:n=1 --model swing --at-least 1 --quiet", "no state left"),
        ("ring:n=8,rho=0.5 --at-least 5", "lower --at-least"),
        ("ring:n=8,rho=0.5 --at-least -1", "positive"),
        ("ring:n=600,rho=0.5 -m 3 --method exhaustive --max-memory 200M", "--method local"),
    ] {
        let message = folder.error(&format!("place {arguments}"), 2);
        assert!(message.contains(advice) && message.lines().count() == 1, "{arguments}: {message}");
    }
}

/// Each of these has many optimal sets, and which of them a search meets first depends on its whole schedule.
#[test]
fn a_search_with_no_time_limit_repeats_exactly() {
    for question in ["ring:n=40,rho=0.5 -m 20", "torus:side=6,rho=0.5 -m 30", "ring:n=52,rho=0.5 -m 26"] {
        for threads in [1, 3] {
            let run = || json(&format!("place {question} --threads {threads}"));
            let first = run();
            assert_eq!(first["status"], "optimal");
            (0..2).for_each(|_| assert_eq!(run(), first, "{question}"));
        }
    }
}
