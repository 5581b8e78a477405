//! Seeded systems of the kinds that defeat floating point, each with its exact A.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use dashu_ratio::RBig;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use serde_json::Value;

use super::rational::{Exact, exact, total};
use crate::support::Folder;

const SEEDS: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Companion,
    Defective,
    /// A nilpotent matrix plus a multiple of I, in a basis that hides it.
    Nilpotent,
    Graded,
    NearlyUnstable,
}

pub(super) const KINDS: [Kind; 5] =
    [Kind::Companion, Kind::Defective, Kind::Nilpotent, Kind::Graded, Kind::NearlyUnstable];

pub(super) struct Draws(Xoshiro256PlusPlus);

pub(super) type Rows = Vec<Vec<f64>>;

pub(super) fn rows(n: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Rows {
    (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()
}

impl Draws {
    pub(super) fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub(super) fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub(super) fn below(&mut self, count: usize) -> usize {
        self.0.next_u64() as usize % count
    }

    pub(super) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Similarity by some shears, which on small dyadic entries round nothing.
    pub(super) fn sheared(&mut self, mut s: Rows, shears: usize) -> Rows {
        let n = s.len();
        for _ in 0..shears {
            let i = self.below(n);
            let j = (i + 1 + self.below(n - 1)) % n;
            (0..n).for_each(|k| s[i][k] += s[j][k]);
            (0..n).for_each(|k| s[k][j] -= s[k][i]);
        }
        s
    }

    fn perhaps_symmetric(&mut self, s: Rows) -> Rows {
        if self.below(2) == 0 { rows(s.len(), |i, j| s[i.min(j)][i.max(j)]) } else { s }
    }

    /// A stable matrix, and its spectral radius where that is known exactly.
    pub(super) fn matrix(&mut self, kind: Kind, n: usize) -> (Rows, Option<f64>) {
        match kind {
            Kind::Companion => {
                let lowest = self.pick(&[-0.9, 0.0, 0.7]);
                let mut polynomial = vec![0.0; n + 1];
                polynomial[0] = 1.0;
                for _ in 0..n {
                    let root = self.between(lowest, 0.97);
                    (1..=n).rev().for_each(|k| polynomial[k] -= root * polynomial[k - 1]);
                }
                (rows(n, |i, j| if i == 0 { -polynomial[j + 1] } else { f64::from(i == j + 1) }), None)
            }
            Kind::Defective => {
                let size = self.pick(&[0.5, 0.9375]);
                let eigenvalues: Vec<f64> = (0..n).map(|_| self.pick(&[size, size, -size])).collect();
                let jordan = rows(n, |i, j| if i == j { eigenvalues[i] } else { f64::from(i + 1 == j) });
                (self.sheared(jordan, 3), Some(size))
            }
            Kind::Nilpotent => {
                let shift = self.pick(&[0.0, 0.5, 0.875]);
                let weight = self.pick(&[1.0, 3.0, 10.0]);
                let jordan = rows(n, |i, j| if i == j { shift } else { weight * f64::from(i + 1 == j) });
                (self.sheared(jordan, 2 * n), Some(shift))
            }
            Kind::Graded => {
                let s = rows(n, |i, j| {
                    let present = i.abs_diff(j) == 1 || self.below(3) == 0;
                    f64::from(present) * 10f64.powf(self.between(-12.0, 0.0)) * 0.9 / n as f64
                });
                (self.perhaps_symmetric(s), None)
            }
            Kind::NearlyUnstable => {
                let s = rows(n, |_, _| self.between(0.1, 1.0));
                let s = self.perhaps_symmetric(s);
                let scale =
                    self.pick(&[1.0, -1.0]) * (1.0 - 10f64.powf(self.between(-12.0, -3.0))) / perron_root(&s);
                (rows(n, |i, j| scale * s[i][j]), None)
            }
        }
    }
}

/// The spectral radius of a positive matrix, by the power method.
fn perron_root(s: &Rows) -> f64 {
    let mut x = vec![1.0; s.len()];
    for _ in 0..500 {
        x = s.iter().map(|row| row.iter().zip(&x).map(|(entry, value)| entry * value / x[0]).sum()).collect();
    }
    x[0]
}

pub(super) fn csv(rows: &[Vec<f64>]) -> String {
    rows.iter().map(|row| row.iter().map(|x| format!("{x:?}")).collect::<Vec<_>>().join(",") + "\n").collect()
}

pub(super) fn names(nodes: &[usize]) -> String {
    nodes.iter().map(|node| (node + 1).to_string()).collect::<Vec<_>>().join(",")
}

pub(super) fn positions(names: &Value) -> Vec<usize> {
    names
        .as_array()
        .unwrap()
        .iter()
        .map(|name| name.as_str().unwrap().parse::<usize>().unwrap() - 1)
        .collect()
}

pub(super) struct Case {
    pub(super) kind: Kind,
    /// The file of weights, and the flags that make `a` of them.
    weights: String,
    flags: String,
    pub(super) a: Exact,
    pub(super) horizon: Option<usize>,
    /// The Gramian of each node.
    pub(super) gramians: Vec<Exact>,
    /// Some nodes, and a state.
    pub(super) nodes: Vec<usize>,
    pub(super) state: Vec<f64>,
}

impl Case {
    /// The system of a file. With the `radius` of its weights, the model is `scaled`.
    pub(super) fn new(kind: Kind, weights: &str, radius: Option<f64>, horizon: Option<usize>) -> Self {
        let parse = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let s: Rows = weights.lines().map(parse).collect();
        let n = s.len();
        let a = Exact::from_fn(n, n, |i, j| exact(s[i][j]) / (RBig::ONE + exact(radius.unwrap_or(0.0))));
        let model = if radius.is_some() { "scaled" } else { "matrix" };
        let steps = horizon.map_or("inf".into(), |steps| steps.to_string());
        Self {
            kind,
            weights: weights.into(),
            flags: format!("--format matrix --model {model} --horizon {steps}"),
            gramians: a.node_gramians(horizon).expect("every case is stable"),
            a,
            horizon,
            nodes: vec![0],
            state: (0..n).map(|k| f64::from(k == 0)).collect(),
        }
    }

    fn draw(kind: Kind, seed: u64) -> Self {
        let mut draws = Draws::new(5 * seed + kind as u64);
        let n = draws.pick(&[2, 3, 3, 4, 4, 5]);
        let (s, radius) = draws.matrix(kind, n);
        let horizon = seed.is_multiple_of(2).then(|| draws.pick(&[n, 2 * n, 16]));
        let mut case = Self::new(kind, &csv(&s), radius.filter(|_| seed.is_multiple_of(3)), horizon);
        let surely = draws.below(n);
        case.nodes = (0..n).filter(|&node| node == surely || draws.below(3) == 0).collect();
        case.state = (0..n).map(|_| draws.between(-1.0, 1.0)).collect();
        case
    }

    pub(super) fn size(&self) -> usize {
        self.a.size()
    }

    pub(super) fn gramian(&self, nodes: &[usize]) -> Exact {
        total(&self.gramians, nodes)
    }

    /// `command` on this system, whose file is put in `folder`.
    pub(super) fn command(&self, folder: &Folder, command: &str) -> String {
        folder.write("a.csv", &self.weights);
        format!("{command} a.csv {} --threads 1", self.flags)
    }

    #[track_caller]
    pub(super) fn json(&self, folder: &Folder, command: &str) -> Value {
        folder.json(&self.command(folder, command))
    }
}

/// Runs `check` on every case, and lists those on which it fails.
pub(super) fn for_each_case(check: impl Fn(&Case, &Folder)) {
    static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
        KINDS.into_iter().flat_map(|kind| (0..SEEDS).map(move |seed| Case::draw(kind, seed))).collect()
    });
    let folder = Folder::new();
    let mut faults = 0;
    for case in CASES.iter() {
        if catch_unwind(AssertUnwindSafe(|| check(case, &folder))).is_err() {
            eprintln!("{:?}, {}, nodes {}, on\n{}", case.kind, case.flags, names(&case.nodes), case.weights);
            faults += 1;
        }
    }
    assert_eq!(faults, 0, "of {} cases", CASES.len());
}
