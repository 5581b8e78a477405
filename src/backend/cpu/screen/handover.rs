//! Which subtrees go whole to the search on [`Omissions`], in place of having their sets factored.

use super::tables::{Shape, Tables};
use crate::backend::cpu::omission::Omissions;

/// The fewest sets that repay the set-up, and the most that a subtree has at first.
const SETS: (u128, u128) = (1000, 100_000);
/// The most nodes that are left out for each that is taken. The work for a set grows as the cube of this.
const MOST_RATIO: usize = 2;
/// The work that a subtree should take, and at which it is given up.
const USUAL_WORK: u64 = 1_000_000;
const MOST_WORK: u64 = 8 * USUAL_WORK;
/// It is given up too if it has more survivors than this.
const MOST_SURVIVORS: usize = 256;

pub(super) struct Handover {
    search: Omissions,
    shape: Shape,
    /// The most sets that are likely to take the usual work.
    most: u128,
}

impl Handover {
    pub(super) fn new(tables: &Tables) -> Option<Self> {
        Some(Self { search: Omissions::new(tables.factors.clone()?), shape: tables.shape, most: SETS.1 })
    }

    /// About the seconds that it has worked.
    pub(super) fn seconds(&self) -> f64 {
        self.search.work() as f64 * Omissions::SECONDS
    }

    #[inline(always)]
    pub(super) fn is_worthwhile(&self, left: usize, spare: usize, count: u128) -> bool {
        (SETS.0..=self.most).contains(&count) && spare <= MOST_RATIO * left
    }

    /// The sets that may reach the `threshold`, of the `count` that have taken `chosen` and decide the nodes from `next` on.
    /// None if it gives up.
    pub(super) fn search(
        &mut self,
        chosen: &[usize],
        next: usize,
        count: u128,
        threshold: f64,
    ) -> Option<Vec<Vec<usize>>> {
        let mut fixed = Vec::from_iter((0..self.shape.nodes).map(|k| (k < next).then_some(false)));
        chosen.iter().for_each(|&k| fixed[k] = Some(true));
        let began = self.search.work();
        self.search.start(&fixed, self.shape.choose, threshold);
        let end = self.search.work() + MOST_WORK;
        let sets = Vec::from_iter(std::iter::from_fn(|| self.search.next(end)).take(MOST_SURVIVORS));
        let most = if !self.search.is_done() {
            count / 3
        } else if self.search.work() - began > USUAL_WORK {
            self.most - self.most / 10
        } else if count > self.most / 4 {
            self.most.saturating_add(self.most / 10)
        } else {
            self.most
        };
        self.most = most.max(2 * SETS.0);
        self.search.is_done().then_some(sets)
    }
}
