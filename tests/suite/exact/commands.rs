//! What each command promises of any system.

use std::sync::atomic::{AtomicUsize, Ordering};

use dashu_ratio::RBig;
use serde_json::Value;

use super::cases::{Case, Kind, csv, for_each_case, names, positions};
use super::rational::{Exact, exact, rounded, total};
use super::truth::{PRINTING, Truth, parse};
use crate::support::Folder;

pub(super) const FIGURES: [&str; 5] = ["lambda_min", "lambda_max", "trace", "det", "trace_inverse"];

/// The numbers of a CSV file that netgram wrote, without its header and its first `names` columns.
fn read_table(folder: &Folder, file: &str, names: usize) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split(',').skip(names).map(|cell| cell.parse().unwrap()).collect();
    folder.read(file).lines().skip(1).map(numbers).collect()
}

pub(super) fn subsets(n: usize, m: usize) -> impl Iterator<Item = Vec<usize>> {
    let members = move |bits: usize| (0..n).filter(|node| bits >> node & 1 == 1).collect::<Vec<_>>();
    (0..1 << n).map(members).filter(move |nodes| nodes.len() == m)
}

pub(super) fn check_dense_metrics(case: &Case, folder: &Folder) {
    let found = case.json(folder, &format!("metrics --nodes {}", names(&case.nodes)));
    let w = case.gramian(&case.nodes);
    assert_eq!(found["controllable"], w.definite_det().is_some());
    FIGURES.iter().for_each(|field| Truth::of(&w, field).assert_right(&found[field], field));
}

/// Whether the solver answered. It may refuse, and it may give few digits.
pub(super) fn check_matrix_free(case: &Case, folder: &Folder) -> bool {
    let command = format!("metrics --nodes {} --solver matrix-free --json", names(&case.nodes));
    let output = folder.run(&case.command(folder, &command));
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains("--solver dense"), "{message}");
        return false;
    }
    let found: Value = serde_json::from_slice(&output.stdout).unwrap();
    let w = case.gramian(&case.nodes);
    assert!(found["controllable"].is_null() || found["controllable"] == w.definite_det().is_some());
    for field in FIGURES.into_iter().filter(|field| !found[field].is_null()) {
        Truth::of(&w, field).assert_honest(&found[field], field);
    }
    true
}

#[test]
fn dense_metrics() {
    for_each_case(check_dense_metrics);
}

#[test]
fn matrix_free_metrics() {
    let answers = AtomicUsize::new(0);
    for_each_case(|case, folder| {
        // The series of a nearly unstable system has millions of terms.
        if case.kind != Kind::NearlyUnstable || case.horizon.is_some() {
            answers.fetch_add(check_matrix_free(case, folder).into(), Ordering::Relaxed);
        }
    });
    assert!(answers.into_inner() >= 45, "the solver refuses too much");
}

#[test]
fn gramian_and_factor() {
    for_each_case(|case, folder| {
        let w = case.gramian(&case.nodes);
        let n = case.size();
        let largest = (0..n).map(|i| rounded(&w[(i, i)])).fold(0.0, f64::max);
        for flag in ["", "--factor"] {
            let found =
                case.json(folder, &format!("gramian --nodes {} --out w.csv {flag}", names(&case.nodes)));
            let error = found["rel_error"].as_f64().unwrap();
            let text = folder.read("w.csv");
            // A factor has no header.
            let lines: Vec<&str> = text.lines().skip(text.lines().count() - n).collect();
            let cell = |i: usize, j: usize| exact(lines[i].split(',').nth(1 + j).unwrap().parse().unwrap());
            let written = Exact::from_fn(n, found["columns"].as_u64().unwrap() as usize, cell);
            let difference = w.minus(&if flag.is_empty() { written } else { written.outer() });
            let worst = (0..n * n).map(|k| rounded(&difference[(k / n, k % n)]).abs()).fold(0.0, f64::max);
            assert!(worst <= (error + PRINTING) * largest && error <= 1e-7, "{found} is off by {worst:e}");
        }
    });
}

#[test]
fn place_by_each_metric() {
    for_each_case(|case, folder| {
        let m = case.nodes.len().min(case.size() - 1);
        for field in ["lambda_min", "trace_inverse", "det", "trace"] {
            for method in ["exact", "exhaustive"] {
                let command = format!("place -m {m} --metric {} --method {method}", field.replace('_', "-"));
                let found = case.json(folder, &command);
                let truth = |nodes: &[usize]| Truth::of(&case.gramian(nodes), field);
                truth(&positions(&found["nodes"])).assert_right(&found["objective"], &command);
                assert_eq!(found["status"], "optimal", "{command}");
                for nodes in subsets(case.size(), m) {
                    let rival = truth(&nodes);
                    for limit in
                        [&found["objective"], &found["bound"]].into_iter().filter(|limit| !limit.is_null())
                    {
                        let (value, error) = parse(limit);
                        let beaten = match field {
                            "trace_inverse" => !rival.exceeds(&(value * exact(1.0 - 1e-7 - error))),
                            _ => rival.exceeds(&(value * exact(1.0 + 1e-7 + error))),
                        };
                        assert!(!beaten, "{command}: {} beats {limit}", names(&nodes));
                    }
                    assert!(!found["objective"].is_null() || matches!(rival, Truth::Undefined), "{command}");
                }
            }
        }
    });
}

pub(super) fn check_rank(case: &Case, folder: &Folder) {
    let found = case.json(folder, "rank --only average,lambda-min");
    let error = found["average_rel_error"].as_f64().unwrap();
    for (row, w) in found["nodes"].as_array().unwrap().iter().zip(&case.gramians) {
        let average = exact(row["average"].as_f64().unwrap());
        assert!(
            Truth::of(w, "trace").is_near(&average, error + PRINTING) && error <= 1e-7,
            "{row}, within {error:e}"
        );
        Truth::of(w, "lambda_min").assert_right(&row["lambda_min"], "λmin of a node");
    }
}

#[test]
fn rank() {
    for_each_case(check_rank);
}

/// The case's nodes if they give a regular one of these `gramians`, and otherwise all.
fn enough_nodes(case: &Case, gramians: &[Exact]) -> Vec<usize> {
    let regular = total(gramians, &case.nodes).definite_det().is_some();
    if regular { case.nodes.clone() } else { (0..case.size()).collect() }
}

pub(super) fn check_steer(case: &Case, folder: &Folder) {
    let nodes = enough_nodes(case, &case.gramians);
    folder.write("x.csv", csv(&case.state.iter().map(|&x| vec![x]).collect::<Vec<_>>()));
    let found =
        case.json(folder, &format!("steer --nodes {} --target x.csv --out u.csv --nearest", names(&nodes)));
    let b = Exact::selection(case.size(), &nodes);
    let target = Exact::column(&case.state);
    let mut state = target.scaled(&RBig::ZERO);
    let mut energy = RBig::ZERO;
    for input in read_table(folder, "u.csv", 0).iter().map(|row| Exact::column(row)) {
        state = case.a.times(&state).plus(&b.times(&input));
        energy += input.squared_norm();
    }
    let miss = rounded(&(state.minus(&target).squared_norm() / target.squared_norm())).sqrt();
    assert!(
        (found["miss"].as_f64().unwrap() - miss).abs() <= 1e-13 + 0.05 * miss,
        "{found} misses by {miss:e}"
    );
    let least = target.transpose().times(&case.gramian(&nodes).solve(&target).unwrap()).trace();
    let is_damped = found["method"].as_str().unwrap().starts_with("damped");
    assert!(is_damped || Truth::Number(least).is_near(&energy, 1e-6), "{found} is not the least energy");
    Truth::Number(energy).assert_right(&found["energy"], "the energy");
}

#[test]
fn steer() {
    for_each_case(|case, folder| {
        if case.horizon.is_some() {
            check_steer(case, folder);
        }
    });
}

#[test]
fn estimate() {
    for_each_case(|case, folder| {
        let Some(steps) = case.horizon else { return };
        let gramians = case.a.transpose().node_gramians(case.horizon).unwrap();
        let sensors = enough_nodes(case, &gramians);
        let start = Exact::column(&case.state);
        let states = std::iter::successors(Some(start.clone()), |x| Some(case.a.times(x)));
        let read = |x: Exact| sensors.iter().map(|&node| rounded(&x[(node, 0)])).collect();
        folder.write("y.csv", csv(&states.take(steps).map(read).collect::<Vec<_>>()));
        let found = case.json(folder, &format!("estimate --nodes {} --measurements y.csv", names(&sensors)));
        assert_eq!(found["rank"], case.size());
        let state: Vec<f64> = serde_json::from_value(found["state"].clone()).unwrap();
        let error = exact(found["error"].as_f64().unwrap());
        assert!(Exact::column(&state).minus(&start).squared_norm() <= &error * &error, "{found}");
        let (gain, error) = parse(&found["noise_gain"]);
        let truth = Truth::Largest(total(&gramians, &sensors).inverse().unwrap());
        assert!(truth.is_near(&(&gain * &gain), error * (2.0 + error)), "{found}");
    });
}

/// UᵀU, for the map U from a target to the input of the decoupled law, whose clusters together are `own`.
fn energy_form(a: &Exact, own: &Exact, nodes: &[usize], inverse: &Exact, steps: usize) -> Exact {
    let controlled = Exact::selection(a.size(), nodes).outer();
    let costates = std::iter::successors(Some(inverse.clone()), |p| Some(own.transpose().times(p)));
    let own_inputs: Vec<Exact> = costates.take(steps).map(|p| controlled.times(&p)).collect();
    let mut state = a.scaled(&RBig::ZERO);
    let mut form = state.clone();
    for own_input in own_inputs.iter().rev() {
        form = form.plus(&own_input.minus(&a.minus(own).times(&state)).transpose().outer());
        state = own.times(&state).plus(own_input);
    }
    form
}

pub(super) fn check_decouple(case: &Case, folder: &Folder, partition: &str) {
    let found = case.json(folder, &format!("decouple --partition {partition}"));
    let clusters: Vec<Vec<usize>> = found["clusters"].as_array().unwrap().iter().map(positions).collect();
    let own = own_dynamics(case, |node| clusters.iter().position(|members| members.contains(&node)).unwrap());
    let nodes = positions(&found["nodes"]);
    let inverse = total(&own.node_gramians(case.horizon).unwrap(), &nodes).inverse().unwrap();
    for (members, energy) in clusters.iter().zip(found["lambda"].as_array().unwrap()) {
        let block =
            Exact::from_fn(members.len(), members.len(), |i, j| inverse[(members[i], members[j])].clone());
        Truth::Largest(block).assert_right(energy, "Λ");
    }
    // No law spends less than the least energy.
    let mut floor = case.gramian(&nodes).inverse().unwrap();
    if let Some(steps) = case.horizon {
        floor = energy_form(&case.a, &own, &nodes, &inverse, steps);
        Truth::Largest(floor.clone()).assert_right(&found["worst_energy"], "the worst energy");
    }
    for field in
        ["worst_energy", "gain_bound", "coupling_bound"].into_iter().filter(|field| !found[field].is_null())
    {
        let (value, error) = parse(&found[field]);
        assert!(
            !Truth::Largest(floor.clone()).exceeds(&(value / exact(1.0 - error))),
            "{field} is too low: {found}"
        );
    }
}

fn own_dynamics(case: &Case, cluster_of: impl Fn(usize) -> usize) -> Exact {
    let entry = |i, j| if cluster_of(i) == cluster_of(j) { case.a[(i, j)].clone() } else { RBig::ZERO };
    Exact::from_fn(case.size(), case.size(), entry)
}

#[test]
fn decouple() {
    for_each_case(|case, folder| {
        let size = case.size().div_ceil(2);
        if case.horizon.is_some() || own_dynamics(case, |node| node / size).node_gramians(None).is_some() {
            return check_decouple(case, folder, &format!("blocks:{size}"));
        }
        let command = case.command(folder, &format!("decouple --partition blocks:{size}"));
        assert!(folder.error(&command, 2).contains("not stable"));
    });
}

#[test]
fn bounds() {
    for_each_case(|case, folder| {
        let m = case.nodes.len();
        let found = case.json(folder, &format!("bounds -m {m}"));
        let limits = found["limits"].as_object().unwrap().values().map(|limit| &limit["bound"]);
        for limit in limits.filter(|limit| !limit.is_null()).chain([&found["lambda_min_upper"]]) {
            let beats =
                |nodes: &Vec<usize>| Truth::of(&case.gramian(nodes), "lambda_min").exceeds(&parse(limit).0);
            assert_eq!(subsets(case.size(), m).find(beats), None, "{limit} is beaten");
        }
    });
}

#[test]
fn info() {
    for_each_case(|case, folder| {
        let found = case.json(folder, "info");
        let radius = found["spectral_radius"].as_f64().unwrap();
        let error = found["spectral_radius_error"].as_f64().unwrap() + PRINTING * radius + 1e-30;
        let is_below =
            |x: f64| x > 0.0 && case.a.scaled(&(RBig::ONE / exact(x))).node_gramians(None).is_some();
        assert!(is_below(radius + error) && !is_below(radius - error), "{found}");
        assert_ne!(found["stable"], false);
    });
}
