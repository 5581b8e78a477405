//! The sets that a search has to beat from its start. In lexicographic order the first sets are poor, and
//! each better one would have to be evaluated in turn.

use super::shortlist::{Quantised, Shortlist};
use crate::Result;
use crate::placement::clock::Clock;
use crate::placement::objective::Objective;
use crate::scalar::subsets::{rank, unrank};

/// At most one set in this many is evaluated here.
const RARITY: u128 = 10_000;

/// Evaluates `start`. For a list of several of the `total` sets, it goes on to those a few swaps away.
pub(super) fn shortlist(
    objective: &Objective,
    clock: Clock,
    start: &[usize],
    wanted: usize,
    total: u128,
) -> Result<Shortlist> {
    let free = objective.candidates.free.len();
    let choose = start.len();
    let evaluate = |mut picks: Vec<usize>, cutoff| -> Result<_> {
        picks.sort_unstable();
        Ok(Quantised::of(objective, &picks, cutoff)?.map(|value| (rank(free, &picks), value)))
    };
    let mut shortlist = Shortlist::new(wanted);
    shortlist.extend(evaluate(start.to_vec(), Quantised::SINGULAR)?);
    if wanted == 1 || objective.is_below_rounding(shortlist.best().objective(objective)) {
        return Ok(shortlist);
    }
    let swaps = choose * (free - choose);
    let mut visited = Vec::new();
    for _ in 0..(total / RARITY / swaps.max(1) as u128).min(2 + wanted as u128 / 16) {
        let centre = shortlist.ranking().into_iter().find(|rank| !visited.contains(rank));
        let Some(centre) = centre.filter(|_| !clock.is_stopped()) else { break };
        visited.push(centre);
        let picks = unrank(free, choose, centre);
        let cutoff = shortlist.cutoff(0);
        for (place, other) in (0..choose).flat_map(|place| (0..free).map(move |other| (place, other))) {
            if !picks.contains(&other) && !clock.is_stopped() {
                let mut swapped = picks.clone();
                swapped[place] = other;
                shortlist.extend(evaluate(swapped, cutoff)?);
            }
        }
    }
    Ok(shortlist)
}
