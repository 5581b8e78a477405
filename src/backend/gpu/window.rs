//! Ranks have 128 bits, and kernels count in 32. So a device sees one branch of the search at a time.

use std::ops::Range;

/// The subsets that hold `taken` and no other node before `start`. Their ranks are consecutive.
pub(super) struct Window {
    pub(super) taken: Vec<usize>,
    pub(super) ranks: Range<u128>,
    /// The kernels' `start`, `nodes`, `choose` (how many more nodes each subset holds) and `stride`.
    pub(super) words: [usize; 4],
}

/// For each k and `left`, the number of ways to take `left` of the nodes from k on, saturated.
pub(super) struct Binomials {
    nodes: usize,
    choose: usize,
    table: Vec<u128>,
}

impl Binomials {
    pub(super) fn new(nodes: usize, choose: usize) -> Self {
        let stride = choose + 1;
        let mut table = vec![0u128; (nodes + 1) * stride];
        table.iter_mut().step_by(stride).for_each(|none_left| *none_left = 1);
        for k in (0..nodes).rev() {
            for left in 1..=choose {
                let later = (k + 1) * stride + left;
                table[k * stride + left] = table[later].saturating_add(table[later - 1]);
            }
        }
        Self { nodes, choose, table }
    }

    fn at(&self, k: usize, left: usize) -> u128 {
        self.table[k * (self.choose + 1) + left]
    }

    /// The table as the kernels read it.
    pub(super) fn narrowed(&self) -> Vec<u32> {
        self.table.iter().map(|&count| u32::try_from(count).unwrap_or(u32::MAX)).collect()
    }

    /// The largest window that holds `rank` and has fewer than 2³² − 1 subsets.
    pub(super) fn window(&self, rank: u128) -> Window {
        let (mut taken, mut start, mut ranks) = (Vec::new(), 0, 0..self.at(0, self.choose));
        while ranks.end - ranks.start >= u32::MAX.into() {
            let split = ranks.start + self.at(start + 1, self.choose - taken.len() - 1);
            if rank < split {
                taken.push(start);
                ranks.end = split;
            } else {
                ranks.start = split;
            }
            start += 1;
        }
        Window { words: [start, self.nodes, self.choose - taken.len(), self.choose + 1], taken, ranks }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::subsets::{binomial, unrank};

    #[test]
    fn a_window_holds_its_rank_and_ranks_alike() {
        for (nodes, choose) in [(9, 4), (40, 20), (131, 65), (300, 7), (300, 293)] {
            let (binomials, count) = (Binomials::new(nodes, choose), binomial(nodes, choose).unwrap());
            for rank in [0, count / 3, count - 1] {
                let window = binomials.window(rank);
                let [start, _, left, _] = window.words;
                assert!(window.ranks.contains(&rank) && left > 0);
                let rest = unrank(nodes - start, left, rank - window.ranks.start);
                let subset: Vec<_> =
                    window.taken.iter().copied().chain(rest.iter().map(|k| k + start)).collect();
                assert_eq!(subset, unrank(nodes, choose, rank));
            }
        }
    }
}
