//! The sets that may still be in the answer.
//!
//! The answer is the first set, in lexicographic order, within the tolerance of the best. So that it cannot
//! depend on the order in which sets are met, each set has a *grade* of its own: the logarithm of its
//! metric, rounded down to a small fraction of the tolerance. A set that an earlier one matches in grade
//! can never be the answer, and that lets a search pass over any number of ties.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use serde::{Deserialize, Serialize};

/// The grades in one tolerance.
pub(super) const GRADES: f64 = 256.0;

/// Higher is better. It is a whole number, and always finite.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Grade(pub(super) f64);

impl Grade {
    /// That of a set that does not control the network.
    pub(super) const ZERO: Self = Self(f64::MIN);

    pub(super) fn next(self) -> Self {
        Self((self.0 + 1.0).max(self.0.next_up()))
    }

    /// The lowest grade that ties with this one.
    fn lowest_tie(self) -> Self {
        Self(self.0 - (GRADES - 1.0))
    }
}

impl Eq for Grade {}

impl Ord for Grade {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Grade {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// The grades of the sets, by rank, that may be among the `wanted` best.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Leaders {
    wanted: usize,
    grades: BTreeMap<u128, Grade>,
}

impl Leaders {
    pub(super) fn new(wanted: usize) -> Self {
        Self { wanted, grades: BTreeMap::new() }
    }

    pub(super) fn wanted(&self) -> usize {
        self.wanted
    }

    pub(super) fn sets(&self) -> impl Iterator<Item = (u128, Grade)> {
        self.grades.iter().map(|(&rank, &grade)| (rank, grade))
    }

    pub(super) fn best(&self) -> Option<Grade> {
        self.grades.values().copied().max()
    }

    pub(super) fn extend(&mut self, sets: impl IntoIterator<Item = (u128, Grade)>) {
        let before = self.grades.len();
        self.grades.extend(sets);
        // A long list is tidied less often, since that takes a pass over all of it.
        if self.grades.len() > before && self.grades.len() > self.wanted + self.wanted / 8 {
            self.tidy();
        }
    }

    fn tidy(&mut self) {
        let (wanted, floor, mut earlier) = (self.wanted, self.floor(0), BinaryHeap::new());
        self.grades.retain(|_, &mut grade| {
            let outdone =
                earlier.len() == wanted && earlier.peek().is_some_and(|&Reverse(least)| least >= grade);
            if grade < floor || outdone {
                return false;
            }
            earlier.push(Reverse(grade));
            if earlier.len() > wanted {
                earlier.pop();
            }
            true
        });
    }

    /// The least grade that matters in a set of this rank or a later one.
    pub(super) fn floor(&self, rank: u128) -> Grade {
        let last_wanted = |mut grades: Vec<Grade>| {
            let place = grades.len().checked_sub(self.wanted)?;
            Some(*grades.select_nth_unstable(place).1)
        };
        let overall = last_wanted(self.grades.values().copied().collect()).map(Grade::lowest_tie);
        let earlier =
            last_wanted(self.grades.range(..rank).map(|(_, &grade)| grade).collect()).map(Grade::next);
        overall.max(earlier).unwrap_or(Grade::ZERO)
    }

    /// The ranks of the best sets. Each is the first of those that tie with the best that remains.
    pub(super) fn ranking(&self) -> Vec<u128> {
        let mut falling: Vec<_> = self.sets().collect();
        falling.sort_by_key(|&(_, grade)| Reverse(grade));
        let (mut taken, mut tied, mut ranking) = (vec![false; falling.len()], BTreeSet::new(), Vec::new());
        let (mut best, mut admitted) = (0, 0);
        while ranking.len() < self.wanted && best < falling.len() {
            let lowest = falling[best].1.lowest_tie();
            while let Some(&(rank, _)) = falling.get(admitted).filter(|&&(_, grade)| grade >= lowest) {
                tied.insert((rank, admitted));
                admitted += 1;
            }
            let Some((rank, place)) = tied.pop_first() else { break };
            ranking.push(rank);
            taken[place] = true;
            best += taken[best..].iter().take_while(|&&taken| taken).count();
        }
        ranking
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
                (0..80).map(|rank| (rank, Grade(100.0 * random.below(9) as f64))).collect();
            let mut rest = sets.clone();
            let expected: Vec<u128> = (0..wanted)
                .map(|_| {
                    let best = rest.iter().map(|set| set.1.0).fold(0.0, f64::max);
                    rest.remove(rest.iter().position(|set| best - set.1.0 < GRADES).unwrap()).0
                })
                .collect();
            random.shuffle(&mut sets);
            let mut leaders = Leaders::new(wanted);
            for (rank, grade) in sets {
                if grade >= leaders.floor(rank) {
                    leaders.extend([(rank, grade)]);
                }
            }
            assert_eq!(leaders.ranking(), expected);
        }
    }
}
