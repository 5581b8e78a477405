//! Transitions with a cost on the path, against the stationary point of the whole quadratic programme.

use dashu_ratio::RBig;

use super::cases::{Draws, KINDS, csv, names, rows};
use super::rational::{Exact, exact, rounded};
use super::truth::Truth;
use crate::support::{Folder, assert_close};

struct Programme {
    a: Exact,
    b: Exact,
    steps: usize,
    /// S, and ρ.
    weights: (Exact, f64),
}

impl Programme {
    /// Σ‖u‖² of the optimum. None if the inputs do not control the system.
    fn energy(&self, from: &Exact, target: &Exact, reference: &Exact) -> Option<RBig> {
        let (n, m) = (self.a.size(), self.b.width());
        let unknowns = m * self.steps;
        // x(t) is `drift` + `response`·u.
        let (mut drift, mut response) = (from.clone(), Exact::from_fn(n, unknowns, |_, _| RBig::ZERO));
        let mut hessian = Exact::identity(unknowns).scaled(&exact(self.weights.1));
        let mut pull = Exact::from_fn(unknowns, 1, |_, _| RBig::ZERO);
        for t in 0..self.steps {
            if t > 0 {
                let weighted = response.transpose().times(&self.weights.0);
                hessian = hessian.plus(&weighted.times(&response));
                pull = pull.plus(&weighted.times(&reference.minus(&drift)));
            }
            let input = Exact::selection(unknowns, &Vec::from_iter(m * t..m * t + m)).transpose();
            response = self.a.times(&response).plus(&self.b.times(&input));
            drift = self.a.times(&drift);
        }
        let (free, steered) = (hessian.solve(&pull)?, hessian.solve(&response.transpose())?);
        let multiplier =
            response.times(&steered).solve(&target.minus(&drift).minus(&response.times(&free)))?;
        Some(free.plus(&steered.times(&multiplier)).squared_norm())
    }
}

#[test]
fn energies_agree_with_rational_arithmetic() {
    let mut answered = 0;
    for (kind, seed) in KINDS.into_iter().flat_map(|kind| (0..4).map(move |seed| (kind, seed))) {
        let mut draws = Draws::new(100 * seed + kind as u64);
        let n = 3 + draws.below(2);
        let a = draws.matrix(kind, n).0;
        let nodes: Vec<usize> = [vec![0], vec![0, n - 1], (0..n).collect()][draws.below(3)].clone();
        let (weight, rho) = (draws.pick(&[0.0, 1.0, 8.0]), draws.pick(&[1.0, 0.125, 1.0 / 8192.0]));
        let diagonal: Vec<Vec<f64>> =
            (0..n).map(|i| vec![if seed % 2 == 0 || i > 0 { weight } else { 0.0 }]).collect();
        let s = Exact::of_rows(&rows(n, |i, j| f64::from(i == j) * diagonal[i][0]));
        let states: Vec<Vec<f64>> =
            (0..n).map(|_| vec![draws.between(-1.0, 1.0), draws.between(-1.0, 1.0)]).collect();
        let state = |k: usize| Exact::from_fn(n, 1, |i, _| exact(states[i][k]));
        let (reference, of_start, of_end) =
            draws.pick(&[("zero", 0.0, 0.0), ("target", 0.0, 1.0), ("midpoint", 0.5, 0.5)]);
        let programme =
            Programme { a: Exact::of_rows(&a), b: Exact::selection(n, &nodes), steps: 5, weights: (s, rho) };
        let energy = |i: usize, j: usize| {
            let reference = state(i).scaled(&exact(of_start)).plus(&state(j).scaled(&exact(of_end)));
            programme.energy(&state(i), &state(j), &reference)
        };
        let Some(forward) = energy(0, 1) else { continue };

        let folder = Folder::new();
        folder.write("a.csv", csv(&a)).write("s.csv", csv(&diagonal)).write("x.csv", csv(&states));
        (0..2).for_each(|k| {
            _ = folder
                .write(&format!("x{k}.csv"), csv(&Vec::from_iter(states.iter().map(|row| vec![row[k]]))))
        });
        let flags = format!(
            "a.csv --format matrix --horizon 5 --nodes {} --state-weight @s.csv --input-weight {rho} --reference {reference}",
            names(&nodes)
        );
        eprintln!("{flags} on\n{}", csv(&a));
        let found = folder.json(&format!("transitions {flags} --states x.csv"));
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            Truth::Number(energy(i, j).unwrap()).assert_right(&found["energy"][i][j], "an energy");
        }
        let steered = folder.json(&format!("steer {flags} --from x0.csv --target x1.csv"));
        if steered["miss"].as_f64().unwrap() < 1e-9 {
            assert_close(&steered["energy"], rounded(&forward).log10(), 1e-6);
        }
        answered += 1;
    }
    assert!(answered >= 12, "only {answered} systems were controllable");
}
