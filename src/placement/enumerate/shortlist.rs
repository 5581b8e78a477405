//! The sets that may still be in the answer.
//!
//! The answer is the first set, in lexicographic order, within the tolerance of the best. So that it cannot
//! depend on the order in which sets are met, objectives are rounded down to a small fraction of the tolerance.
//! A set that an earlier one then matches can never be the answer, so a search can pass over any number of ties.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use crate::Result;
use crate::placement::objective::{CONTROLLING, Objective};

/// The steps in one tolerance. Stored searches depend on this and on the offset.
const STEPS: f64 = 256.0;
/// Round values such as 1 tie often, and must not lie on the edge between two steps.
const OFFSET: f64 = 0.381_966;

/// An objective as a whole number of steps, which is always finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quantised(pub(crate) f64);

impl Quantised {
    /// That of a set that does not control the network.
    pub(super) const SINGULAR: Self = Self(f64::MIN);

    /// That of these picks, if it is at least `cutoff`.
    pub(super) fn of(objective: &Objective, picks: &[usize], cutoff: Self) -> Result<Option<Self>> {
        let value = objective.evaluate(picks, cutoff.objective(objective))?;
        let steps = value.map(|value| (value.nearest / (objective.tolerance / STEPS) + OFFSET).floor());
        Ok(steps.map(|steps| Self(steps.clamp(f64::MIN, f64::MAX) + 0.0)).filter(|&found| found >= cutoff))
    }

    /// The least objective that has this many steps.
    pub(super) fn objective(self, objective: &Objective) -> f64 {
        match self.0 {
            steps if steps > f64::MIN / 2.0 => (steps - OFFSET) * (objective.tolerance / STEPS),
            steps if steps > f64::MIN => CONTROLLING,
            _ => f64::NEG_INFINITY,
        }
    }

    pub(super) fn next(self) -> Self {
        Self((self.0 + 1.0).max(self.0.next_up()))
    }

    pub(super) fn lowest_tie(self) -> Self {
        Self(self.0 - (STEPS - 1.0))
    }
}

impl Eq for Quantised {}

impl Ord for Quantised {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Quantised {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// The sets, by rank, that may be among the `wanted` best.
#[derive(Clone, Debug)]
pub(crate) struct Shortlist {
    pub(crate) wanted: usize,
    pub(crate) sets: BTreeMap<u128, Quantised>,
}

impl Shortlist {
    pub(super) fn new(wanted: usize) -> Self {
        Self { wanted, sets: BTreeMap::new() }
    }

    pub(super) fn best(&self) -> Quantised {
        self.sets.values().copied().max().unwrap_or(Quantised::SINGULAR)
    }

    pub(super) fn extend(&mut self, sets: impl IntoIterator<Item = (u128, Quantised)>) {
        let before = self.sets.len();
        self.sets.extend(sets);
        // A long list is pruned less often, since that takes a pass over all of it.
        if self.sets.len() > before.max(self.wanted + self.wanted / 8) {
            self.prune();
        }
    }

    fn prune(&mut self) {
        let cutoff = self.cutoff(0);
        let mut earlier = BinaryHeap::new();
        self.sets.retain(|_, &mut value| {
            let outdone =
                earlier.len() == self.wanted && earlier.peek().is_some_and(|&Reverse(least)| least >= value);
            if value < cutoff || outdone {
                return false;
            }
            earlier.push(Reverse(value));
            if earlier.len() > self.wanted {
                earlier.pop();
            }
            true
        });
    }

    /// The least objective that matters in a set of this rank or a later one.
    pub(super) fn cutoff(&self, rank: u128) -> Quantised {
        let last_wanted = |mut values: Vec<Quantised>| {
            let place = values.len().checked_sub(self.wanted)?;
            Some(*values.select_nth_unstable(place).1)
        };
        let overall = last_wanted(self.sets.values().copied().collect()).map(Quantised::lowest_tie);
        let earlier = last_wanted(self.sets.range(..rank).map(|set| *set.1).collect()).map(Quantised::next);
        overall.max(earlier).unwrap_or(Quantised::SINGULAR)
    }

    /// The ranks of the best sets. Each is the first of those that tie with the best that remains.
    pub(super) fn ranking(&self) -> Vec<u128> {
        let mut remaining: BTreeSet<_> = self.sets.iter().map(|(&rank, &value)| (value, rank)).collect();
        let mut falling = remaining.clone().into_iter().rev().peekable();
        let mut tied = BTreeMap::new();
        let next = || {
            let lowest = remaining.last()?.0.lowest_tie();
            while let Some((value, rank)) = falling.next_if(|set| set.0 >= lowest) {
                tied.insert(rank, value);
            }
            let (rank, value) = tied.pop_first()?;
            remaining.remove(&(value, rank));
            Some(rank)
        };
        std::iter::from_fn(next).take(self.wanted).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::random::Random;

    #[test]
    fn the_order_of_arrival_does_not_matter() {
        for (seed, wanted) in (0..60).zip([1, 2, 5, 20].into_iter().cycle()) {
            let mut random = Random::new(seed);
            let mut sets: Vec<_> =
                (0..80).map(|rank| (rank, Quantised(100.0 * random.below(9) as f64))).collect();
            let mut rest = sets.clone();
            let expected: Vec<u128> = (0..wanted)
                .map(|_| {
                    let best = rest.iter().map(|set| set.1.0).fold(0.0, f64::max);
                    rest.remove(rest.iter().position(|set| best - set.1.0 < STEPS).unwrap()).0
                })
                .collect();
            random.shuffle(&mut sets);
            let mut shortlist = Shortlist::new(wanted);
            for (rank, value) in sets {
                if value >= shortlist.cutoff(rank) {
                    shortlist.extend([(rank, value)]);
                }
            }
            assert_eq!(shortlist.ranking(), expected);
        }
    }
}
