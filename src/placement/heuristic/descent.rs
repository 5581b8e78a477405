//! Local search on λmin itself: swaps that raise it, until there is none.
//!
//! A swap that fails leaves a direction v, and vᵀWv is an upper bound on λmin that adds over picks. A few such
//! Rayleigh quotients reject most other swaps with no factorisation.

use super::scorer::Solution;
use crate::linalg::packed::Cholesky;
use crate::placement::clock::Clock;
use crate::placement::terms::Terms;

const DIRECTIONS: usize = 32;
/// A direction costs about as much as this many factorisations.
const FAILURES_A_DIRECTION: usize = 8;

/// A set that no single swap improves by more than this `share`.
pub(super) fn descend(terms: &Terms, clock: Clock, share: f64, mut best: Solution) -> Solution {
    // vᵀWv in each direction: for each pick, and for the current set.
    let mut each = vec![[0.0; DIRECTIONS]; terms.len()];
    let mut sums = [f64::INFINITY; DIRECTIONS];
    let mut factor = Cholesky::new(terms.order);
    let mut w = terms.sum(&best.picks);
    let mut failures = 0;
    let mut idle = 0;
    for place in (0..best.picks.len()).cycle().take_while(|_| !clock.is_stopped()) {
        let out = best.picks[place];
        let level = best.value + share * best.value.abs() - terms.floor();
        w.add(-1.0, &terms.each[out]);
        let gains = |&into: &usize| {
            let admitted = (0..DIRECTIONS).all(|k| sums[k] - each[out][k] + each[into][k] > level);
            if !admitted || best.picks.contains(&into) {
                return false;
            }
            let passes = factor.exceeds_with(&w, 1.0, &terms.each[into], level);
            if !passes && failures % FAILURES_A_DIRECTION == 0 {
                let v = factor.weakest(&w, 1.0, &terms.each[into], terms.floor());
                let oldest = failures / FAILURES_A_DIRECTION % DIRECTIONS;
                each.iter_mut().zip(&terms.each).for_each(|(own, term)| own[oldest] = term.quadratic(&v));
                sums[oldest] =
                    terms.base.quadratic(&v) + best.picks.iter().map(|&k| each[k][oldest]).sum::<f64>();
            }
            failures += usize::from(!passes);
            passes
        };
        if let Some(into) = (0..terms.len()).find(gains) {
            (0..DIRECTIONS).for_each(|k| sums[k] += each[into][k] - each[out][k]);
            best.picks[place] = into;
            w = terms.sum(&best.picks);
            best.value = factor.least_eigenvalue(&w, level, 1e-10);
            idle = 0;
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
