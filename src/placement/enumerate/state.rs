//! How far an enumeration has come.

use std::ops::Range;

use super::shortlist::Shortlist;
use crate::placement::candidates::Candidates;

/// A shard is this many ranges, spread over the whole order, since pruning makes some parts far cheaper.
/// Stored shards depend on it.
const RANGES_A_SHARD: u128 = 64;

/// The ranks that are still open, and the best sets among the others.
#[derive(Clone, Debug)]
pub(crate) struct State {
    /// Disjoint, rising and not empty.
    pub(crate) open: Vec<Range<u128>>,
    /// How many subsets are accounted for, and how many the search or its shard has in all.
    pub(crate) done: u128,
    pub(crate) size: u128,
    pub(crate) shortlist: Shortlist,
}

/// Part `index`, from 0, of `count` nearly equal parts of a range.
pub(super) fn part(range: &Range<u128>, index: u128, count: u128) -> Range<u128> {
    let length = range.end - range.start;
    let edge = |index: u128| range.start + length / count * index + index.min(length % count);
    edge(index)..edge(index + 1)
}

impl State {
    /// Shard `index`, from 0, of `count`, of a search of `total` subsets.
    pub(super) fn shard(shortlist: Shortlist, total: u128, index: usize, count: usize) -> Self {
        let mut state = Self { open: Vec::new(), done: 0, size: 0, shortlist };
        let count = count as u128;
        // Dealing each round from the next shard on keeps the deal out of step with patterns in the order.
        for piece in (0..RANGES_A_SHARD).map(|round| round * count + (index as u128 + round) % count) {
            state.reopen(part(&(0..total), piece, count * RANGES_A_SHARD));
        }
        Self { size: state.remaining(), ..state }
    }

    pub(crate) fn is_done(&self) -> bool {
        self.open.is_empty()
    }

    pub(super) fn remaining(&self) -> u128 {
        self.open.iter().map(|range| range.end - range.start).sum()
    }

    /// Whether a state that was read from a file can belong to a search of these sets.
    pub(in crate::placement) fn fits(&self, candidates: &Candidates) -> bool {
        let total = candidates.total().unwrap_or(0);
        self.open.iter().flat_map(|range| [range.start, range.end]).chain([total]).is_sorted()
            && self.open.iter().all(|range| !range.is_empty())
            && self.done.checked_add(self.remaining()) == Some(self.size)
            && self.shortlist.wanted > 0
            && self.shortlist.sets.keys().all(|&rank| rank < total)
    }

    /// The best sets, with no work.
    pub(crate) fn findings(&self) -> Self {
        Self { open: Vec::new(), done: 0, size: self.size, shortlist: self.shortlist.clone() }
    }

    /// Takes away the last of `parts` equal parts of the work.
    pub(crate) fn split_off(&mut self, parts: usize) -> Self {
        let mut part = self.findings();
        let mut wanted = self.remaining() / parts as u128;
        while wanted > 0
            && let Some(range) = self.open.pop()
        {
            let middle = range.end - wanted.min(range.end - range.start);
            wanted -= range.end - middle;
            self.reopen(range.start..middle);
            part.reopen(middle..range.end);
        }
        part
    }

    /// Takes in another part of the same search.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.done = self.done.wrapping_add(other.done);
        self.shortlist.extend(other.shortlist.sets);
        other.open.into_iter().for_each(|range| self.reopen(range));
    }

    /// Reopens ranks that were counted as done. If that count has gone to another rank, this one's wraps below zero
    /// until it follows.
    pub(super) fn undo(&mut self, range: Range<u128>) {
        self.done = self.done.wrapping_sub(range.end - range.start);
        self.reopen(range);
    }

    pub(super) fn reopen(&mut self, mut range: Range<u128>) {
        if range.is_empty() {
            return;
        }
        let place = self.open.partition_point(|open| open.start < range.start);
        if self.open.get(place).is_some_and(|after| after.start == range.end) {
            range.end = self.open.remove(place).end;
        }
        match self.open[..place].last_mut() {
            Some(before) if before.end == range.start => before.end = range.end,
            _ => self.open.insert(place, range),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_and_their_parts_make_up_the_whole() {
        for (total, count) in [(1, 3), (100, 7), (40_116_600, 5), (u128::MAX, 1000)] {
            let mut whole = State { open: Vec::new(), done: 0, size: 0, shortlist: Shortlist::new(1) };
            let mut sizes = Vec::new();
            for index in 0..count {
                let mut shard = State::shard(Shortlist::new(1), total, index, count);
                sizes.push(shard.remaining());
                if count < 10 {
                    whole.absorb(shard.split_off(3));
                    whole.absorb(shard);
                }
            }
            assert_eq!(sizes.iter().sum::<u128>(), total);
            assert!(sizes.iter().all(|size| size.abs_diff(sizes[0]) <= 1));
            assert!(count >= 10 || whole.open.iter().eq([&(0..total)]));
        }
    }
}
