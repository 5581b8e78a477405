//! The cuts in use, summed along the enumeration, one cut in each SIMD lane.
//!
//! A subtree has its first nodes fixed, and chooses r more among those from `next` on. No set in it can
//! bring a cut's row to more than the fixed nodes' sum plus the r largest entries of that tail. Both are
//! tabulated, so testing a subtree against a vector of cuts is one addition.

use pulp::Simd;

use super::tables::Shape;
use crate::linalg::packed::simd::{Aligned, LINE, vectors, vectors_mut};

/// Cuts are tested this many at a time, between looks at the outcome.
const BLOCK: usize = 32;
const MOST: usize = 512;
/// A cut is worth its place if it rejects once in this many tests.
const WORTH: u32 = 4096;
/// The doubles of the table of tails, which should stay in the second-level cache.
const TABLE: usize = 1 << 17;

pub(super) struct Pool {
    shape: Shape,
    capacity: usize,
    /// Between rows of each table. It is no power of two, so that they do not share cache sets.
    stride: usize,
    live: usize,
    /// `live` when the pool is next thinned out.
    crowded: usize,
    /// How often each cut was the first to reject, lately.
    credits: Vec<u32>,
    /// The tests in the same time.
    tests: u32,
    /// One row for each node, and a last one for the base.
    rows: Aligned,
    /// For each state of [`Shape`], the most that its tail can add.
    tails: Aligned,
    /// For each depth, the sum over the base and the nodes fixed so far.
    sums: Aligned,
}

impl Pool {
    pub(super) fn new(shape: Shape) -> Self {
        let capacity = (TABLE / shape.states()).clamp(BLOCK, MOST) / BLOCK * BLOCK;
        let stride = capacity + LINE;
        let mut pool = Self {
            shape,
            capacity,
            stride,
            live: 0,
            crowded: BLOCK,
            credits: vec![0; capacity],
            tests: 0,
            rows: Aligned::zeros((shape.nodes + 1) * stride),
            tails: Aligned::zeros(shape.states() * stride),
            sums: Aligned::zeros((shape.choose + 1) * stride),
        };
        pool.sums.fill(f64::INFINITY);
        pool
    }

    #[inline(always)]
    fn tested(&self) -> usize {
        self.live.next_multiple_of(BLOCK)
    }

    /// Fixes `node` after the first `depth`.
    #[inline(always)]
    pub(super) fn descend<S: Simd>(&mut self, simd: S, depth: usize, node: usize) {
        let tested = self.tested();
        let (before, after) = self.sums[depth * self.stride..].split_at_mut(self.stride);
        let terms = vectors::<S>(before).iter().zip(vectors::<S>(&self.rows[node * self.stride..]));
        for (out, (&sum, &entry)) in vectors_mut::<S>(&mut after[..tested]).iter_mut().zip(terms) {
            *out = simd.add_f64s(sum, entry);
        }
    }

    /// Whether some cut stays below `need` throughout a subtree.
    #[inline(always)]
    pub(super) fn rejects<S: Simd>(&mut self, simd: S, depth: usize, state: usize, need: f64) -> bool {
        self.tests = self.tests.saturating_add(1);
        let sums = self.sums[depth * self.stride..][..self.tested()].as_chunks::<BLOCK>().0;
        let tails = self.tails[state * self.stride..].as_chunks::<BLOCK>().0;
        for (block, (sums, tails)) in sums.iter().zip(tails).enumerate() {
            let mut least = simd.splat_f64s(f64::INFINITY);
            for (&sum, &tail) in vectors::<S>(sums).iter().zip(vectors::<S>(tails)) {
                least = simd.min_f64s(least, simd.add_f64s(sum, tail));
            }
            if simd.first_true_m64s(simd.less_than_f64s(least, simd.splat_f64s(need))) < S::F64_LANES {
                let below =
                    (0..BLOCK).fold(0u32, |bits, cut| bits | u32::from(sums[cut] + tails[cut] < need) << cut);
                let credit = &mut self.credits[block * BLOCK + below.trailing_zeros() as usize];
                *credit = credit.saturating_add(1);
                return true;
            }
        }
        false
    }

    /// Adds a cut, while the enumeration has fixed the nodes `chosen`.
    pub(super) fn insert(&mut self, row: &[f64], chosen: &[usize]) {
        let mut stale = self.live;
        if self.live == self.crowded {
            self.thin();
            stale = 0;
        }
        row.iter().enumerate().for_each(|(k, &entry)| self.rows[k * self.stride + self.live] = entry);
        self.credits[self.live] = 1;
        self.live += 1;
        self.tabulate(stale, chosen);
    }

    /// The row of each cut, with the base last. The busiest come first.
    pub(super) fn cuts(&self) -> impl Iterator<Item = Vec<f64>> {
        (0..self.live).map(|cut| self.rows[cut..].iter().step_by(self.stride).copied().collect())
    }

    /// Drops the cuts that reject least, and puts the busiest first.
    fn thin(&mut self) {
        let mut kept: Vec<_> = (0..self.live).map(|cut| (self.credits[cut], cut)).collect();
        kept.retain(|&(credit, _)| credit > self.tests / WORTH);
        kept.sort_unstable_by(|a, b| b.cmp(a));
        kept.truncate(self.capacity - BLOCK.max(self.capacity / 4).min(self.capacity / 2));
        let before = self.rows.clone();
        for (row, before) in self.rows.chunks_mut(self.stride).zip(before.chunks(self.stride)) {
            row.iter_mut().zip(&kept).for_each(|(entry, &(_, cut))| *entry = before[cut]);
        }
        self.credits.iter_mut().zip(&kept).for_each(|(credit, kept)| *credit = kept.0 / 2);
        self.tests /= 2;
        self.live = kept.len();
        self.crowded = (self.live + self.live / 2 + BLOCK / 2).next_multiple_of(BLOCK).min(self.capacity);
        self.sums.fill(f64::INFINITY);
    }

    /// Fills the tables for the cuts from `first` on.
    fn tabulate(&mut self, first: usize, chosen: &[usize]) {
        let Self { shape: Shape { nodes, choose }, stride, ref rows, ref mut tails, ref mut sums, .. } =
            *self;
        let cuts = first..self.live;
        for left in 1..=choose {
            for spare in 0..=nodes - choose {
                let (before, here) = tails.split_at_mut(self.shape.state(left, spare) * stride);
                let with = &before[self.shape.state(left - 1, spare) * stride..];
                let without = (spare > 0).then(|| &before[self.shape.state(left, spare - 1) * stride..]);
                let row = &rows[(nodes - left - spare) * stride..];
                for cut in cuts.clone() {
                    let taken = row[cut] + with[cut];
                    here[cut] = without.map_or(taken, |without| taken.max(without[cut]));
                }
            }
        }
        sums[cuts.clone()].copy_from_slice(&rows[nodes * stride..][cuts.clone()]);
        for (depth, &node) in chosen.iter().enumerate() {
            for cut in cuts.clone() {
                sums[(depth + 1) * stride + cut] = sums[depth * stride + cut] + rows[node * stride + cut];
            }
        }
    }
}
