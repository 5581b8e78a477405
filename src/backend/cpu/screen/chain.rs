//! A bound from what the score loses as nodes are left out, one after another.
//!
//! ln det of a sum of semidefinite matrices is submodular: leaving a node out loses more when more are
//! out already. So each node that is left out loses at least what it does when only the few that were left
//! out just before it are missing. For the other metrics the loss is infinite if the network fails without
//! those few nodes, and otherwise nothing. The losses are tabulated, and a dynamic programme gives the least
//! that the rest of any subtree must lose. The bound is sharp where nodes that interact are close in the
//! numbering, as along a ring, a line or a radial grid.

use super::batch::Batch;
use super::tables::Tables;
use crate::backend::Metric;
use crate::linalg::packed::simd::LINE;
use crate::scalar::subsets::binomial;

/// The most earlier nodes that a loss takes into account.
const LONGEST: usize = 5;
/// Tables are made only after this many times their cost has gone into the search itself.
const AMORTISATION: f64 = 4.0;
/// At most this many doubles, and this many multiply-adds, go into them.
const MOST_ENTRIES: f64 = 1e6;
const MOST_WORK: f64 = 2e9;
/// Tables that depend on the threshold are made for one this much lower, and again once it has risen by as much.
const LEEWAY: f64 = 1e-3;

/// A *window* is the last `memory` nodes that were left out, and then one more node, rising. So that every
/// window is full, nodes are numbered from `memory`, and the numbers below count as left out.
pub(super) struct Chain {
    memory: usize,
    omitted: usize,
    /// The least threshold that the losses hold for.
    pub(super) threshold: f64,
    /// `places[j][x]` = C(x, j + 1). Their sum over a rising list is its colexicographic rank.
    places: Vec<Vec<usize>>,
    /// For each window, the loss of its last node.
    losses: Vec<f64>,
    /// For each window and count, the least loss of that many nodes from its last one on.
    tails: Vec<f64>,
    /// The nodes that the enumeration has left out, in this numbering.
    out: Vec<usize>,
    /// After each count of them: the rank of the last few, and the bound so far.
    steps: Vec<(usize, f64)>,
}

impl Chain {
    /// A chain better than `current`, if the sets that were `factored` since that was made justify its cost.
    pub(super) fn improved(
        current: Option<&Self>,
        tables: &Tables,
        threshold: f64,
        factored: f64,
    ) -> Option<Self> {
        let shape = tables.shape;
        let work = (tables.tiles.dimension as f64).powi(3) / 6.0;
        let affordable = |&memory: &usize| {
            let windows = binomial(shape.nodes + memory, memory + 1).unwrap_or(u128::MAX) as f64;
            AMORTISATION * windows <= factored
                && windows * shape.omitted() as f64 <= MOST_ENTRIES
                && windows * work <= MOST_WORK
        };
        let memory = (1..shape.omitted().min(LONGEST + 1)).rfind(affordable)?;
        let stale = |chain: &Self| {
            chain.threshold.is_finite()
                && !(0.0..=2.0 * LEEWAY * threshold.abs()).contains(&(threshold - chain.threshold))
        };
        let better =
            current.is_none_or(|chain| memory > chain.memory || memory == chain.memory && stale(chain));
        let possible = tables.metric != Metric::Det || tables.slack.is_some();
        if better && possible { Self::new(tables, memory, threshold) } else { None }
    }

    /// None if rounding hides the losses.
    pub(super) fn new(tables: &Tables, memory: usize, threshold: f64) -> Option<Self> {
        let Tables { metric, shape, ref tiles, .. } = *tables;
        let omitted = shape.omitted();
        let column = |j| (0..=shape.nodes + memory).map(|x| Some(binomial(x, j)? as usize)).collect();
        let mut chain = Self {
            memory,
            omitted,
            threshold: f64::NEG_INFINITY,
            places: (1..=memory + 1).map(column).collect::<Option<_>>()?,
            losses: Vec::new(),
            tails: Vec::new(),
            out: (0..memory + omitted).collect(),
            steps: vec![(0, 0.0); omitted + 1],
        };
        if metric == Metric::Det {
            let slack = tables.slack?;
            let raised = |score: f64| -tiles.lowered(-score);
            let before = chain.scores(tables, memory, slack.lower, f64::NEG_INFINITY);
            let mut losses = chain.scores(tables, memory + 1, -slack.raise, f64::NEG_INFINITY);
            each_list(shape.nodes + memory, memory + 1, |window| {
                let after = &mut losses[chain.rank(window)];
                *after = (tiles.lowered(before[chain.rank(&window[..memory])]) - raised(*after)).max(0.0);
            });
            chain.losses = losses;
            chain.steps[0].1 = raised(chain.scores(tables, 0, -slack.raise, f64::NEG_INFINITY)[0]);
        } else {
            chain.threshold = threshold - LEEWAY * threshold.abs();
            let cutoff = tables.cutoff(chain.threshold);
            let scores = chain.scores(tables, memory + 1, cutoff.shift, cutoff.floor).into_iter();
            chain.losses =
                scores.map(|score| if score < cutoff.floor { f64::INFINITY } else { 0.0 }).collect();
        }
        chain.tabulate(shape.nodes);
        Some(chain)
    }

    /// Leaves out `node`, after the first `count` that were left out.
    #[inline(always)]
    pub(super) fn leave_out(&mut self, count: usize, node: usize) {
        let memory = self.memory;
        let (earlier, bound) = self.steps[count];
        self.out[count + memory] = node + memory;
        let loss = self.losses[earlier + self.places[memory][node + memory]];
        self.steps[count + 1] = (self.rank(&self.out[count + 1..][..memory]), bound - loss);
    }

    /// The most that [`Batch`] could score a set, with `count` nodes left out before `next`.
    #[inline(always)]
    pub(super) fn bound(&self, count: usize, next: usize) -> f64 {
        let (earlier, bound) = self.steps[count];
        if count == self.omitted {
            return bound;
        }
        let window = earlier + self.places[self.memory][next + self.memory];
        bound - self.tails[window * self.omitted + self.omitted - count - 1]
    }

    #[inline(always)]
    fn rank(&self, list: &[usize]) -> usize {
        list.iter().zip(&self.places).map(|(&x, places)| places[x]).sum()
    }

    /// The score of the network without the nodes of each list of this length, by the rank of the list.
    fn scores(&self, tables: &Tables, length: usize, shift: f64, floor: f64) -> Vec<f64> {
        let end = tables.shape.nodes + self.memory;
        let mut values = vec![0.0; length.checked_sub(1).map_or(1, |j| self.places[j][end])];
        let mut batch = Batch::new(tables, tables.shape.nodes);
        let mut ranks = Vec::new();
        each_list(end, length, |list| {
            batch.push_all_but(list.iter().filter_map(|x| x.checked_sub(self.memory)));
            ranks.push(self.rank(list));
            // The last list in this order also has the last rank.
            if batch.is_full() || ranks.last() == Some(&(values.len() - 1)) {
                let scores = batch.scores(tables, [shift; LINE], floor);
                ranks.drain(..).zip(scores).for_each(|(rank, score)| values[rank] = score);
                batch.clear();
            }
        });
        values
    }

    fn tabulate(&mut self, nodes: usize) {
        let Self { memory, omitted, .. } = *self;
        let mut tails = vec![f64::INFINITY; self.losses.len() * omitted];
        for last in (memory..nodes + memory).rev() {
            let (these, later) = tails.split_at_mut(self.places[memory][last + 1] * omitted);
            each_list(last, memory, |earlier| {
                let rank = self.rank(earlier);
                let window = rank + self.places[memory][last];
                let loss = self.losses[window];
                let here = &mut these[window * omitted..][..omitted];
                here[0] = loss;
                if !later.is_empty() {
                    let shifted = self.rank(&earlier[1..]) + self.places[memory - 1][last];
                    let kept = &later[rank * omitted..][..omitted];
                    let left_out = &later[shifted * omitted..][..omitted];
                    here[0] = loss.min(kept[0]);
                    (1..omitted).for_each(|more| here[more] = kept[more].min(loss + left_out[more - 1]));
                }
            });
        }
        self.tails = tails;
    }
}

/// Visits every rising list of `length` numbers below `end`, in lexicographic order.
fn each_list(end: usize, length: usize, mut visit: impl FnMut(&[usize])) {
    let mut list: Vec<usize> = (0..length).collect();
    loop {
        visit(&list);
        let Some(moved) = (0..length).rfind(|&j| list[j] + length - j < end) else { return };
        list[moved] += 1;
        (moved + 1..length).for_each(|j| list[j] = list[j - 1] + 1);
    }
}
