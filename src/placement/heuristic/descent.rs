//! Swaps that raise λmin itself, until there is none.
//!
//! A swap that fails leaves a direction v, and vᵀWv is an upper bound on λmin that adds over picks. A few such
//! directions turn down most other swaps in nanoseconds.

use super::anneal::Found;
use crate::placement::Problem;
use crate::placement::strips::{Factor, Terms};

const DIRECTIONS: usize = 32;

/// vᵀWv for each direction.
struct Sieve {
    each: Vec<[f64; DIRECTIONS]>,
    /// For the current set.
    sums: [f64; DIRECTIONS],
    oldest: usize,
}

impl Sieve {
    /// Whether λmin after this swap may exceed `level`.
    fn admits(&self, out: usize, into: usize, level: f64) -> bool {
        (0..DIRECTIONS).all(|lane| self.sums[lane] - self.each[out][lane] + self.each[into][lane] > level)
    }

    /// Takes `v` in place of the oldest direction.
    fn learn(&mut self, terms: &Terms, picks: &[usize], v: &[f64]) {
        let lane = self.oldest;
        self.oldest = (lane + 1) % DIRECTIONS;
        self.each.iter_mut().zip(&terms.each).for_each(|(own, term)| own[lane] = term.quadratic(v));
        self.sums[lane] =
            terms.base.quadratic(v) + picks.iter().map(|&pick| self.each[pick][lane]).sum::<f64>();
    }
}

/// A set that no single swap improves by more than a part in ten thousand.
pub(super) fn descend(problem: &Problem, terms: &Terms, mut best: Found) -> Found {
    /// A direction costs about as much as this many factorisations.
    const FAILURES_A_DIRECTION: usize = 8;
    let mut sieve =
        Sieve { each: vec![[0.0; DIRECTIONS]; terms.len()], sums: [f64::INFINITY; DIRECTIONS], oldest: 0 };
    let (mut factor, mut failures, mut idle) = (Factor::new(terms.order), 0usize, 0);
    let mut w = terms.sum(best.picks.iter().copied());
    for place in (0..best.picks.len()).cycle().take_while(|_| problem.stop().is_none()) {
        let (out, level) = (best.picks[place], best.merit + 1e-4 * best.merit.abs() + terms.error);
        w.add(-1.0, &terms.each[out]);
        let mut gains = |&into: &usize| {
            if !sieve.admits(out, into, level) || best.picks.contains(&into) {
                return false;
            }
            let passes = factor.exceeds_with(&w, 1.0, &terms.each[into], level);
            if !passes && failures.is_multiple_of(FAILURES_A_DIRECTION) {
                let mut v = factor.witness();
                if factor.exceeds_with(&w, 1.0, &terms.each[into], -8.0 * terms.error) {
                    factor.weaken(&mut v, 3);
                }
                sieve.learn(terms, &best.picks, &v);
            }
            failures += usize::from(!passes);
            passes
        };
        if let Some(into) = (0..terms.len()).find(&mut gains) {
            (0..DIRECTIONS)
                .for_each(|lane| sieve.sums[lane] += sieve.each[into][lane] - sieve.each[out][lane]);
            best.picks[place] = into;
            w = terms.sum(best.picks.iter().copied());
            (best.merit, idle) = (factor.least_eigenvalue(&w, level, 1e-10), 0);
        } else {
            w.add(1.0, &terms.each[out]);
            idle += 1;
        }
        if idle >= best.picks.len() {
            break;
        }
    }
    best
}
