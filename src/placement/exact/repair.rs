//! Looks for a better set by freeing a few neighbourhoods of the incumbent, and searching those exactly.

use std::time::{Duration, Instant};

use super::lp::Lp;
use super::state::Subtree;
use super::tree::Worker;

impl Worker<'_> {
    /// Picks that pass, if some are found near `incumbent` in time.
    pub(super) fn repair(
        &mut self,
        incumbent: &[usize],
        patience: Duration,
        until: Instant,
    ) -> Option<Vec<usize>> {
        let members: Vec<f64> = (0..self.picks()).map(|pick| f64::from(incumbent.contains(&pick))).collect();
        if !self.separator.fails(members.clone()) {
            return None;
        }
        let weak = self.separator.cover().terms;
        while Instant::now() < until && !weak.is_empty() {
            let mut fixed: Vec<_> = members.iter().map(|&member| Some(member > 0.0)).collect();
            let (neighbours, random) = (self.separator.neighbours, &mut self.separator.random);
            // One neighbourhood is where the set is weakest. The others may have a node to spare.
            let parts = 1 + random.below(3);
            for part in 0..parts {
                let seed =
                    if part == 0 { weak[random.below(weak.len())].0 } else { random.below(members.len()) };
                let near =
                    std::iter::once(&seed).chain(&neighbours[seed]).take(self.freedom as usize / parts);
                near.for_each(|&pick| fixed[pick] = None);
            }
            let subtree = Subtree::without_symmetry(fixed.clone());
            let dive = self.dive(Lp::new(fixed), subtree, incumbent.len(), Instant::now() + patience);
            let growth = if dive.is_closed() { 1.02 } else { 0.93 };
            self.freedom = (self.freedom * growth).clamp(8.0, 3.0 * members.len() as f64 + 8.0);
            if dive.found.is_some() {
                return dive.found;
            }
        }
        None
    }
}
