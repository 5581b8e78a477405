//! How far an enumeration has come.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::leaders::Leaders;

/// A shard is this many ranges, spread over the whole order, since pruning makes some parts far cheaper.
const RANGES_A_SHARD: u128 = 64;

/// The ranks that are still open, and the best sets among the others.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    /// Disjoint, rising and not empty.
    pub(super) open: Vec<Range<u128>>,
    /// How many subsets are accounted for, and how many the search or its shard has in all.
    pub(super) done: u128,
    pub(super) size: u128,
    pub(super) leaders: Leaders,
}

impl State {
    pub(crate) fn is_done(&self) -> bool {
        self.open.is_empty()
    }

    pub(super) fn remaining(&self) -> u128 {
        self.open.iter().map(|range| range.end - range.start).sum()
    }

    /// Keeps one of `count` shards, from 0, of a search of `total` subsets that has not begun.
    pub(super) fn restrict(&mut self, total: u128, index: usize, count: usize) {
        let (index, count) = (index as u128, count as u128);
        let pieces = count * RANGES_A_SHARD;
        let edge = |piece: u128| total / pieces * piece + piece.min(total % pieces);
        self.open.clear();
        // Dealing each round from the next shard on keeps the deal out of step with patterns in the order.
        for piece in (0..RANGES_A_SHARD).map(|round| round * count + (index + round) % count) {
            self.reopen(edge(piece)..edge(piece + 1));
        }
        self.size = self.remaining();
    }

    /// The best sets, with no work.
    pub(crate) fn findings(&self) -> Self {
        Self { open: Vec::new(), done: 0, size: self.size, leaders: self.leaders.clone() }
    }

    /// Takes away the last of `parts` equal parts of the work.
    pub(crate) fn split_off(&mut self, parts: usize) -> Self {
        let (mut part, mut wanted) = (self.findings(), self.remaining() / parts as u128);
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
        self.done += other.done;
        self.leaders.extend(other.leaders.sets());
        other.open.into_iter().for_each(|range| self.reopen(range));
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
            let mut whole = State { open: Vec::new(), done: 0, size: 0, leaders: Leaders::new(1) };
            let mut sizes = Vec::new();
            for index in 0..count {
                let mut shard = whole.findings();
                shard.restrict(total, index, count);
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
