//! Backward elimination that keeps a well-conditioned zero forcing set, in about linear time.
//!
//! In the dual problem the chosen nodes are read, and the equation of a node v that is known gives the one node u
//! that it pulls on and that is not: v *forces* u. An error in the readings then grows as in back substitution,
//!
//! ```text
//! e_u = (rate·e_v + Σ_{w≠u} |a_wv|·e_w) / |a_uv|,
//! ```
//!
//! and λmin is roughly 1/e² for the largest. A sweep drops each node that a neighbour can force with no error passing a
//! bound, and bisection finds a low bound at which enough are dropped.

use super::tuning::{AHEAD, BISECTIONS, FORCERS, MOST_ERROR_BITS, TRIAL_ENTRIES};
use crate::graph::traversal::level_order;
use crate::placement::candidates::Candidates;
use crate::placement::clock::Clock;
use crate::placement::couplings::Couplings;

/// The picks of such a set. None if they would be too many, or the time is up before any are found.
pub(super) fn eliminate(couplings: &Couplings, candidates: &Candidates, clock: Clock) -> Option<Vec<usize>> {
    let Candidates { required, free, choose } = candidates;
    let neighbours = |node| couplings.sources(node).chain(couplings.targets(node)).map(|arc| arc.0);
    // In this order each node is packed against those that were dropped just before it.
    let order = level_order(couplings.size(), neighbours).into_iter();
    let (droppable, forbidden): (Vec<usize>, Vec<usize>) = order
        .filter(|node| required.binary_search(node).is_err())
        .partition(|node| free.binary_search(node).is_ok());
    let least = couplings.rates.iter().copied().fold(f64::INFINITY, f64::min).sqrt();
    let attempt = |bits: f64| {
        let mut sweep = Sweep::new(couplings);
        forbidden.iter().for_each(|&node| _ = sweep.drop_node(node, least * MOST_ERROR_BITS.exp2()));
        let dropped = droppable.iter().filter(|&&node| sweep.drop_node(node, least * bits.exp2())).count();
        (dropped + choose >= free.len()).then_some(sweep)
    };
    let mut low = 0.0;
    let mut high = 2.0;
    let mut best = loop {
        match attempt(high) {
            Some(sweep) => break sweep,
            None if high >= MOST_ERROR_BITS || clock.is_overdue() => return None,
            None => low = high,
        }
        high *= 2.0;
    };
    for _ in (0..BISECTIONS).take_while(|_| !clock.is_overdue()) {
        let middle = low.midpoint(high);
        match attempt(middle) {
            Some(sweep) => {
                best = sweep;
                high = middle;
            }
            None => low = middle,
        }
    }
    // Where more were dropped than need be, those of the largest errors come back.
    let need = |pick: usize| if best.is_forced[free[pick]] { best.errors[free[pick]] } else { f64::INFINITY };
    let mut picks: Vec<usize> = (0..free.len()).collect();
    picks.sort_by(|&one, &other| need(other).total_cmp(&need(one)));
    picks.truncate(*choose);
    picks.sort_unstable();
    Some(picks)
}

struct Sweep<'a> {
    couplings: &'a Couplings,
    errors: Vec<f64>,
    /// Σ_w |a_wv|·e_w for each node v.
    loads: Vec<f64>,
    /// The node that each one forces, and the size of that coupling.
    forces: Vec<Option<(usize, f64)>>,
    is_forced: Vec<bool>,
    is_passed: Vec<bool>,
    /// What the present trial adds to each error, and where that is not zero.
    rises: Vec<f64>,
    risen: Vec<usize>,
}

impl<'a> Sweep<'a> {
    /// With every node chosen.
    fn new(couplings: &'a Couplings) -> Self {
        let n = couplings.size();
        let errors: Vec<f64> = couplings.rates.iter().map(|rate| rate.sqrt()).collect();
        let load = |node| couplings.targets(node).map(|(target, size)| size * errors[target]).sum();
        Self {
            couplings,
            loads: (0..n).map(load).collect(),
            errors,
            forces: vec![None; n],
            is_forced: vec![false; n],
            is_passed: vec![false; n],
            rises: vec![0.0; n],
            risen: Vec::new(),
        }
    }

    /// Drops a node, if a neighbour can force it with every error within `bound`.
    fn drop_node(&mut self, node: usize, bound: f64) -> bool {
        let couplings = self.couplings;
        let option = |(forcer, size): (usize, f64)| {
            let others = (self.loads[forcer] / size - self.errors[node]).max(0.0);
            (couplings.fading(forcer, node, size) * self.errors[forcer] + others, forcer, size)
        };
        let idle = couplings.sources(node).filter(|&(forcer, _)| self.forces[forcer].is_none());
        let mut options: Vec<_> = idle.map(option).filter(|option| option.0 <= bound).collect();
        self.is_passed[node] = true;
        let cost = |option: &(f64, usize, f64)| option.0 * if self.is_passed[option.1] { 1.0 } else { AHEAD };
        options.sort_by(|one, other| cost(one).total_cmp(&cost(other)));
        for (error, forcer, size) in options.into_iter().take(FORCERS) {
            self.forces[forcer] = Some((node, size));
            let holds = self.propagate(node, (error - self.errors[node]).max(0.0), bound);
            for risen in self.risen.drain(..) {
                let rise = std::mem::take(&mut self.rises[risen]);
                if holds {
                    self.errors[risen] += rise;
                    couplings.sources(risen).for_each(|(source, size)| self.loads[source] += size * rise);
                }
            }
            if holds {
                self.is_forced[node] = true;
                return true;
            }
            self.forces[forcer] = None;
        }
        false
    }

    /// Follows a `rise` in the error of `root` through all that is derived from it. False if an error passes the
    /// `bound`, or `root` turns out to be derived from itself.
    fn propagate(&mut self, root: usize, rise: f64, bound: f64) -> bool {
        let couplings = self.couplings;
        let mut pending = vec![(root, rise)];
        let mut entries = 0;
        while let Some((node, rise)) = pending.pop() {
            self.risen.push(node);
            self.rises[node] += rise;
            if self.errors[node] + self.rises[node] > bound || entries > TRIAL_ENTRIES {
                return false;
            }
            let known = pending.len();
            if let Some((forced, size)) = self.forces[node] {
                pending.push((forced, rise * couplings.fading(node, forced, size)));
            }
            for (source, weight) in couplings.sources(node) {
                let derived = self.forces[source].filter(|&(forced, _)| forced != node);
                pending.extend(derived.map(|(forced, size)| (forced, rise * weight / size)));
                entries += usize::from(node != root);
            }
            if pending[known..].iter().any(|&(forced, _)| forced == root) {
                return false;
            }
        }
        true
    }
}
