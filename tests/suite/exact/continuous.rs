//! Continuous time, and outputs in both times.

use dashu_ratio::RBig;

use super::cases::{Draws, KINDS, Rows, csv, names, positions, rows};
use super::commands::{FIGURES, subsets};
use super::rational::{Exact, exact, total};
use super::truth::{Truth, parse};
use crate::support::Folder;

/// A system in a folder, with the Gramian of each node as the outputs see it.
struct Question {
    folder: Folder,
    flags: String,
    gramians: Vec<Exact>,
    nodes: Vec<usize>,
}

impl Question {
    /// It has no outputs, some nodes for outputs, or a general C.
    fn new(a: &Rows, mut flags: String, gramians: Vec<Exact>, draws: &mut Draws) -> Self {
        let n = a.len();
        let folder = Folder::new();
        folder.write("a.csv", csv(a));
        let c = match draws.below(3) {
            0 => Exact::identity(n),
            1 => {
                flags += &format!(" --output-nodes 1,{n}");
                Exact::selection(n, &[0, n - 1]).transpose()
            }
            _ => {
                let c = &rows(n, |_, _| draws.pick(&[-1.5, 0.25, 1.0, 2.0]))[..2];
                folder.write("c.csv", csv(c));
                flags += " --outputs c.csv";
                Exact::of_rows(c)
            }
        };
        let gramians = gramians.iter().map(|w| c.times(w).times(&c.transpose())).collect();
        let first = draws.below(n);
        let nodes = (0..n).filter(|&node| node == first || draws.below(3) == 0).collect();
        eprintln!("{flags} on\n{}", csv(a));
        Self { folder, flags: format!("a.csv --format matrix {flags}"), gramians, nodes }
    }

    fn check_metrics(&self) {
        let w = total(&self.gramians, &self.nodes);
        let command = format!("metrics {} --nodes {}", self.flags, names(&self.nodes));
        let found = self.folder.json(&command);
        assert_eq!(found["controllable"], w.definite_det().is_some());
        if w.trace() == RBig::ZERO {
            return assert_eq!(found["trace"]["value"], 0.0);
        }
        FIGURES.iter().for_each(|field| Truth::of(&w, field).assert_right(&found[field], field));
        // Sparse products may refuse, or give few digits, but no wrong ones.
        let output = self.folder.run(&format!("{command} --solver matrix-free --time-limit 0.3 --json"));
        let Ok(found) = serde_json::from_slice::<serde_json::Value>(&output.stdout) else {
            return assert_eq!(output.status.code(), Some(2));
        };
        for field in FIGURES.into_iter().filter(|field| !found[field].is_null()) {
            Truth::of(&w, field).assert_honest(&found[field], field);
        }
    }

    fn check_optimum(&self, method: &str, field: &str) {
        let metric = field.replace('_', "-");
        let found =
            self.folder.json(&format!("place {} -m 2 --method {method} --metric {metric}", self.flags));
        assert_eq!(found["status"], "optimal");
        let truth = |nodes: &[usize]| Truth::of(&total(&self.gramians, nodes), field);
        truth(&positions(&found["nodes"])).assert_right(&found["objective"], "the objective");
        let ceiling = parse(&found["objective"]).0 * exact(1.0 + 3e-7);
        assert!(subsets(self.gramians.len(), 2).all(|nodes| !truth(&nodes).exceeds(&ceiling)), "{found}");
        let bound = &self.folder.json(&format!("bounds {} -m 2", self.flags))["lambda_min_upper"];
        if field == "lambda_min" && !bound.is_null() {
            assert!(
                !truth(&positions(&found["nodes"])).exceeds(&(parse(bound).0 * exact(1.0 + 1e-6))),
                "{bound}"
            );
        }
    }

    fn check(&self, seed: u64) {
        self.check_metrics();
        self.check_optimum(
            ["exact", "exhaustive"][seed as usize % 2],
            ["lambda_min", "det"][seed as usize / 2 % 2],
        );
    }
}

#[test]
fn an_infinite_horizon_agrees_with_rational_arithmetic() {
    for (kind, seed) in KINDS.into_iter().flat_map(|kind| (0..8).map(move |seed| (kind, seed))) {
        let mut draws = Draws::new(100 * seed + kind as u64);
        let n = 3 + draws.below(3);
        let s = draws.matrix(kind, n).0;
        // Shifted, a stable matrix is stable in continuous time. One fast node makes it stiff.
        let (rate, fast) = (draws.pick(&[1.0, 1024.0, 1.0 / 4096.0]), draws.pick(&[0.0, 0.0, 1e6]));
        let a = rows(n, |i, j| rate * (s[i][j] - f64::from(i == j) - fast * f64::from(i + j == 0)));
        if let Some(gramians) = Exact::of_rows(&a).solve_lyapunov(true) {
            Question::new(&a, "--time continuous".into(), gramians, &mut draws).check(seed);
        }
        let gramians = Exact::of_rows(&s).node_gramians(Some(7)).unwrap();
        Question::new(&s, "--horizon 7".into(), gramians, &mut draws).check(seed);
    }
}

/// For a nilpotent A, e^{At} is a polynomial, and so is its Gramian.
#[test]
fn any_finite_horizon_agrees_with_a_polynomial() {
    for seed in 0..16 {
        let mut draws = Draws::new(seed);
        let n = 3 + draws.below(3);
        let a = draws.sheared(rows(n, |i, j| f64::from(i == j + 1)), seed as usize % 4);
        let duration = draws.pick(&[1e-6, 0.01, 1.0, 30.0, 1e6]);
        let step = Exact::of_rows(&a).scaled(&exact(duration));
        let of_node = |node: usize| {
            let mut terms = vec![Exact::selection(n, &[node])];
            (1..n).for_each(|k| terms.push(step.times(&terms[k - 1]).scaled(&(RBig::ONE / RBig::from(k)))));
            let integral = |(j, k): (usize, usize)| {
                terms[j].times(&terms[k].transpose()).scaled(&(exact(duration) / RBig::from(j + k + 1)))
            };
            (0..n * n).map(|pair| integral((pair / n, pair % n))).reduce(|sum, term| sum.plus(&term)).unwrap()
        };
        let flags = format!("--time continuous --horizon {duration}");
        Question::new(&a, flags, (0..n).map(of_node).collect(), &mut draws).check(seed);
    }
}
