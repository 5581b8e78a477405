//! Greedy choice among Gramians that are held in memory.

use crate::Metric;
use crate::placement::Problem;
use crate::placement::strips::{Factor, Strips, Terms};

/// How many times its error is added to a Gramian, so that a singular one still has a score.
const REGULARISATION: f64 = 8.0;

/// Scores sets smoothly, singular ones too.
pub(in crate::placement) struct Scorer<'a> {
    pub(super) terms: &'a Terms,
    pub(super) factor: Factor,
    /// The multiple of I to subtract from a singular W.
    pub(super) floor: f64,
}

impl<'a> Scorer<'a> {
    pub(in crate::placement) fn new(terms: &'a Terms) -> Self {
        Self { terms, factor: Factor::new(terms.order), floor: -REGULARISATION * terms.error }
    }

    /// ln det or else −ln tr of the inverse, of `w` + `sign`·W_`pick` − `shift`·I; −∞ if that is not definite.
    pub(super) fn smooth(
        &mut self,
        metric: Metric,
        w: &Strips,
        (sign, pick): (f64, usize),
        shift: f64,
    ) -> f64 {
        match self.factor.exceeds_with(w, sign, &self.terms.each[pick], shift) {
            false => f64::NEG_INFINITY,
            true if metric == Metric::Det => self.factor.log_det(),
            true => -self.factor.trace_inverse().ln(),
        }
    }

    /// A number that rises with the metric of these picks.
    pub(super) fn merit(&mut self, metric: Metric, picks: &[usize]) -> f64 {
        let w = self.terms.sum(picks.iter().copied());
        match metric {
            Metric::LambdaMin => self.factor.least_eigenvalue(&w, self.floor, 1e-10),
            _ => self.smooth(metric, &w, (0.0, 0), self.floor),
        }
    }

    /// Adds to `picks` those that help most, until there are `count`.
    pub(in crate::placement) fn fill(&mut self, picks: &mut Vec<usize>, count: usize) {
        while picks.len() < count {
            let w = self.terms.sum(picks.iter().copied());
            let open = (0..self.terms.len()).filter(|pick| !picks.contains(pick));
            let scored =
                open.map(|pick| (self.smooth(Metric::TraceInverse, &w, (1.0, pick), self.floor), pick));
            picks.extend(scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1));
        }
    }

    /// Adds the best node (`sign` 1) or drops the least useful one (−1), until `choose` are left.
    ///
    /// A step changes what few other nodes are worth, so only those that lead are scored again.
    fn walk(&mut self, problem: &Problem, sign: f64) -> Vec<usize> {
        let n = self.terms.len();
        let mut chosen = vec![sign < 0.0; n];
        let mut w = self.terms.sum((0..n).filter(|&k| chosen[k]));
        let mut gains = vec![f64::INFINITY; n];
        for _ in 0..if sign < 0.0 { n - problem.choose } else { problem.choose } {
            // Counting directions leads out of a singular W, and the trace of the inverse hardly does.
            let singular = !self.factor.exceeds(&w, -self.floor);
            let metric = if singular && sign > 0.0 { Metric::Det } else { problem.metric() };
            let before = self.smooth(metric, &w, (0.0, 0), self.floor);
            let hurried = problem.is_overdue();
            if sign > 0.0 && metric != Metric::Det {
                gains.fill(f64::INFINITY);
            }
            let mut fresh = vec![hurried; n];
            let pick = loop {
                let open = (0..n).rev().filter(|&k| chosen[k] == (sign < 0.0));
                let leader = open.max_by(|&a, &b| gains[a].total_cmp(&gains[b])).unwrap_or(0);
                if std::mem::replace(&mut fresh[leader], true) {
                    break leader;
                }
                let change = self.smooth(metric, &w, (sign, leader), self.floor) - before;
                gains[leader] =
                    if metric == Metric::Det { change } else { -(-change).exp_m1() * (-before).exp() };
            };
            chosen[pick] = sign > 0.0;
            w.add(sign, &self.terms.each[pick]);
        }
        (0..n).filter(|&k| chosen[k]).collect()
    }
}

/// The better of greedy addition and greedy removal.
pub(in crate::placement) fn greedy(problem: &Problem, terms: &Terms) -> Vec<usize> {
    let walk = |sign| {
        let mut scorer = Scorer::new(terms);
        let picks = scorer.walk(problem, sign);
        (scorer.merit(problem.metric(), &picks), picks)
    };
    let (up, down) = rayon::join(|| walk(1.0), || walk(-1.0));
    if up.0 > down.0 { up.1 } else { down.1 }
}
