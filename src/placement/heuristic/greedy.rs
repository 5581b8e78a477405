//! Greedy choice among Gramians that are held in memory, with lazy evaluation (Minoux, 1978): a step changes what
//! few other nodes are worth, so only those that lead are scored again, at d³/6 multiply-adds each.

use super::scorer::{Scorer, Solution};
use crate::Metric;
use crate::placement::candidates::positions;
use crate::placement::clock::Clock;
use crate::placement::terms::Terms;

/// The better of forward selection and backward elimination.
pub(super) fn greedy(terms: &Terms, metric: Metric, choose: usize, clock: Clock) -> Vec<usize> {
    let walk = |adding| walk(terms, metric, choose, adding, clock);
    let (forward, backward) = rayon::join(|| walk(true), || walk(false));
    if forward.value > backward.value { forward.picks } else { backward.picks }
}

/// Adds the best pick to none, or drops the least useful from all, until there are `choose`.
fn walk(terms: &Terms, metric: Metric, choose: usize, adding: bool, clock: Clock) -> Solution {
    let n = terms.len();
    let sign = if adding { 1.0 } else { -1.0 };
    let mut scorer = Scorer::new(terms);
    let mut chosen = vec![!adding; n];
    let mut w = terms.sum(&positions(&chosen, true));
    let mut gains = vec![f64::INFINITY; n];
    for _ in 0..if adding { choose } else { n - choose } {
        // The determinant counts directions, so it leads out of a singular W, as tr W⁻¹ hardly does.
        let guide = if adding && !scorer.factor.exceeds(&w, -terms.floor()) { Metric::Det } else { metric };
        let before = scorer.smooth(guide, &w, None, terms.floor());
        if adding && guide != Metric::Det {
            gains.fill(f64::INFINITY);
        }
        let mut fresh = vec![clock.is_overdue(); n];
        let pick = loop {
            let open = (0..n).rev().filter(|&k| chosen[k] != adding);
            let leader = open.max_by(|&a, &b| gains[a].total_cmp(&gains[b])).unwrap_or(0);
            if std::mem::replace(&mut fresh[leader], true) {
                break leader;
            }
            let change = scorer.smooth(guide, &w, Some((sign, leader)), terms.floor()) - before;
            gains[leader] = if guide == Metric::Det { change } else { -(-change).exp_m1() * (-before).exp() };
        };
        chosen[pick] = adding;
        w.add(sign, &terms.each[pick]);
    }
    scorer.solution(metric, positions(&chosen, true))
}
