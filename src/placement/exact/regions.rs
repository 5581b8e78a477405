//! Cuts that count: a region needs so many picks, even with every other node controlled.
//!
//! Each comes from a small search of its own. They sum over parts of the network that hardly interact,
//! where branching alone would multiply the parts' trees.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::cut::Cut;
use super::lp::Lp;
use super::state::Subtree;
use super::tree::Worker;

impl Worker<'_> {
    /// One randomised attempt at a counting cut of about `size` picks that `x`, the point of `lp`, violates.
    pub(super) fn region_cut(
        &mut self,
        lp: &Lp,
        x: &[f64],
        size: usize,
        patience: Duration,
    ) -> Option<Arc<Cut>> {
        let hope =
            self.hopes.iter().rposition(|cut| cut.violation(x) > 0.1).map(|at| self.hopes.swap_remove(at));
        let hoped = hope.map(|cut| cut.terms.iter().map(|term| term.0).collect());
        let Some(region) = hoped.or_else(|| self.grow_region(lp, x, size)) else {
            self.reach = (self.reach * 1.01).min(x.len() as f64 + 6.0);
            return None;
        };
        let held: f64 = region.iter().map(|&pick| x[pick]).sum();
        let mut demand = (held + 0.02) as usize + 1;
        let began = Instant::now();
        let needed = self.needs(&region, demand, patience);
        // Regions grow until about one in twenty runs out of time.
        let late = !needed && began.elapsed() >= patience;
        self.reach = (self.reach * if late { 0.9 } else { 1.006 }).clamp(6.0, x.len() as f64 + 6.0);
        if !needed {
            return None;
        }
        let patience = patience.min(2 * began.elapsed() + Duration::from_micros(300));
        while demand < region.len() && self.needs(&region, demand + 1, patience) {
            demand += 1;
        }
        Some(self.learn(Cut::counting(region, demand, self.separator.threshold)))
    }

    /// Whether it can be shown in time that `region` needs `demand` picks.
    fn needs(&mut self, region: &[usize], demand: usize, patience: Duration) -> bool {
        let mut fixed = vec![Some(true); self.picks()];
        region.iter().for_each(|&pick| fixed[pick] = None);
        let budget = fixed.len() - region.len() + demand - 1;
        let subtree = Subtree::without_symmetry(fixed.clone());
        self.dive(Lp::new(fixed), subtree, budget, Instant::now() + patience).is_closed()
    }

    /// Joins tight cuts that overlap, and stops where `x` is furthest below the next whole number.
    fn grow_region(&mut self, lp: &Lp, x: &[f64], size: usize) -> Option<Vec<usize>> {
        /// A pick with a smaller coefficient is not counted into the region of a cut.
        const MEMBER: f64 = 0.4;
        let members =
            |cut: &Cut| cut.terms.iter().filter(|term| term.1 >= MEMBER).map(|term| term.0).collect();
        let mut supports: Vec<Vec<usize>> = lp.tight().map(|(cut, _)| members(cut)).collect();
        let is_fractional = |&pick: &usize| (x[pick] - x[pick].round()).abs() > 1e-3;
        let random = &mut self.separator.random;
        random.shuffle(&mut supports);
        let mut next =
            supports.iter().position(|support| support.len() < size && support.iter().any(is_fractional))?;
        let (mut inside, mut region, mut best) = (vec![false; x.len()], Vec::new(), None);
        while region.len() < size {
            region.extend(
                supports
                    .swap_remove(next)
                    .into_iter()
                    .filter(|&pick| !std::mem::replace(&mut inside[pick], true)),
            );
            let shortfall = 1.0 - (region.iter().map(|&pick| x[pick]).sum::<f64>() + 0.02).fract();
            // A region that is nearly due for another pick is the likeliest to need it, but gains the least.
            let promise = shortfall * (1.1 - shortfall) * region.len() as f64;
            if shortfall > 0.15
                && region.len() <= size + size / 4
                && best.is_none_or(|(most, _)| promise > most)
            {
                best = Some((promise, region.len()));
            }
            let mut overlap = |support: &Vec<usize>| {
                let shared = support.iter().filter(|&&pick| inside[pick]).count();
                let added = support.len() - shared;
                if added == 0 { 0.0 } else { shared as f64 / added as f64 * (0.5 + random.uniform()) }
            };
            let ranked = supports.iter().map(&mut overlap).enumerate().filter(|entry| entry.1 > 0.0);
            let Some((closest, _)) = ranked.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            next = closest;
        }
        region.truncate(best?.1);
        Some(region)
    }
}
