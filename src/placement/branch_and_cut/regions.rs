//! Counting cuts, or rank inequalities: a region needs so many picks, even with every other node controlled.
//!
//! Each is proved by a small search of its own. They sum over parts of the network that hardly interact,
//! where branching alone would multiply the parts' trees.

use std::time::Duration;

use super::cut::Cut;
use super::simplex::Lp;
use super::tree::Tree;
use super::tuning::*;
use crate::scalar::random::Random;
use crate::work;

pub(super) struct Regions {
    /// About the largest region that can be settled in time. It grows until one in twenty is not.
    pub(super) size: f64,
    /// Counting cuts of a higher threshold, whose regions are worth trying at this one.
    pub(super) hints: Vec<Cut>,
}

impl Regions {
    /// One randomised attempt at a cut that `x`, the point of `lp`, violates. Says whether `tree` has gained one.
    pub(super) fn separate(&mut self, tree: &mut Tree, lp: &Lp, x: &[f64], limit: Duration) -> bool {
        work::charge(512 * x.len());
        let (in_time, late, none) = REGION_GROWTH;
        let random = &mut tree.separator.random;
        let size = SMALLEST_REGION * (self.size / SMALLEST_REGION).powf(random.uniform().powf(REGION_SKEW));
        let hint = self.hints.iter().rposition(|cut| cut.violation(x) > HINT_VIOLATION);
        let hinted = hint.map(|at| self.hints.swap_remove(at).picks_from(0.0).collect());
        let mut resize =
            |by: f64| self.size = (self.size * by).clamp(REGION_SIZE.1, REGION_SIZE.1 + x.len() as f64);
        let Some(region) = hinted.or_else(|| grow(lp, x, size as usize, random)) else {
            resize(none);
            return false;
        };
        let mut demand = held(&region, x) as usize + 1;
        let began = tree.model.clock.now();
        let proved = needs(tree, &region, demand, limit);
        resize(if proved || tree.model.clock.now() - began < limit { in_time } else { late });
        if proved {
            let limit = limit.min(2 * (tree.model.clock.now() - began) + DEMAND_TIME);
            while demand < region.len() && needs(tree, &region, demand + 1, limit) {
                demand += 1;
            }
            tree.learn(Cut::counting(region, demand, tree.separator.threshold));
        }
        proved
    }
}

fn held(region: &[usize], x: &[f64]) -> f64 {
    region.iter().map(|&pick| x[pick]).sum::<f64>() + REGION_SLACK
}

/// Whether it can be shown in time that `region` needs `demand` picks.
fn needs(tree: &mut Tree, region: &[usize], demand: usize, limit: Duration) -> bool {
    let mut fixed = vec![Some(true); tree.model.terms.len()];
    region.iter().for_each(|&pick| fixed[pick] = None);
    let budget = fixed.len() - region.len() + demand - 1;
    tree.subproblem(fixed, budget, limit).is_closed()
}

/// Joins tight cuts that overlap, up to about `size` picks, and stops where a cut would be most promising.
fn grow(lp: &Lp, x: &[f64], size: usize, random: &mut Random) -> Option<Vec<usize>> {
    let mut supports: Vec<Vec<usize>> =
        lp.tight().map(|cut| cut.picks_from(REGION_MEMBER).collect()).collect();
    random.shuffle(&mut supports);
    let is_fractional = |&pick: &usize| (x[pick] - x[pick].round()).abs() > NEARLY_INTEGRAL;
    let mut next =
        supports.iter().position(|support| support.len() < size && support.iter().any(is_fractional));
    let mut inside = vec![false; x.len()];
    let mut region = Vec::new();
    let mut best = (0.0, 0);
    while let Some(at) = next.filter(|_| region.len() < size) {
        region.extend(
            supports.swap_remove(at).into_iter().filter(|&k| !std::mem::replace(&mut inside[k], true)),
        );
        let violation = 1.0 - held(&region, x).fract();
        let promise = violation * (REGION_PROMISE - violation) * region.len() as f64;
        if violation > REGION_VIOLATION && region.len() <= size + size / 4 && promise > best.0 {
            best = (promise, region.len());
        }
        let overlap = |support: &Vec<usize>| {
            let shared = support.iter().filter(|&&pick| inside[pick]).count();
            let added = support.len() - shared;
            if added == 0 { 0.0 } else { shared as f64 / added as f64 * (0.5 + random.uniform()) }
        };
        let overlapping = supports.iter().map(overlap).enumerate().filter(|entry| entry.1 > 0.0);
        next = overlapping.max_by(|a, b| a.1.total_cmp(&b.1)).map(|closest| closest.0);
    }
    region.truncate(best.1);
    (!region.is_empty()).then_some(region)
}
