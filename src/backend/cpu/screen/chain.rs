//! A bound from what the score loses as nodes are left out, one after another.
//!
//! ln det of a sum of semidefinite matrices is submodular: leaving a node out loses more when more are
//! out already. So each node that is left out loses at least what it does when only the few that were left
//! out just before it are missing. For the other metrics the loss is infinite if the network fails without
//! those few nodes, and otherwise nothing. The losses are tabulated, and a dynamic programme gives the least
//! that the rest of any subtree must lose. The bound is sharp where nodes that interact are close in the
//! numbering, as along a ring, a line or a radial grid.

use super::lanes::Lanes;
use super::packed::{Packed, WIDEST};
use super::{Bar, Tables};
use crate::backend::Metric;
use crate::scalar::subsets::binomial;

/// The most earlier nodes that a loss takes into account.
const LONGEST: usize = 5;
/// Tables are made only after this many times their cost has gone into the search itself.
const THRIFT: f64 = 4.0;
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
    threshold: f64,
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
        let (shape, work) = (tables.shape, (tables.packed.dimension as f64).powi(3) / 6.0);
        let affordable = |&memory: &usize| {
            binomial(shape.nodes + memory, memory + 1).map(|windows| windows as f64).is_some_and(|windows| {
                THRIFT * windows <= factored
                    && windows * shape.omitted() as f64 <= MOST_ENTRIES
                    && windows * work <= MOST_WORK
            })
        };
        let memory = (1..shape.omitted().min(LONGEST + 1)).rfind(affordable)?;
        let stale = |chain: &Self| {
            chain.threshold.is_finite()
                && !(0.0..=2.0 * LEEWAY * threshold.abs()).contains(&(threshold - chain.threshold))
        };
        let better =
            current.is_none_or(|chain| memory > chain.memory || memory == chain.memory && stale(chain));
        (better && (tables.metric != Metric::Det || tables.slack.is_some()))
            .then(|| Self::new(tables, memory, threshold))
            .flatten()
    }

    /// None if rounding hides the losses.
    pub(super) fn new(tables: &Tables, memory: usize, threshold: f64) -> Option<Self> {
        let Tables { arch, metric, shape, ref packed, .. } = *tables;
        let places = (1..=memory + 1)
            .map(|j| (0..=shape.nodes + memory).map(|x| binomial(x, j).map(|count| count as usize)).collect())
            .collect::<Option<_>>()?;
        let (omitted, (losses, tails)) = (shape.omitted(), Default::default());
        let (out, steps) = ((0..memory + omitted).collect(), vec![(0, 0.0); omitted + 1]);
        let mut chain =
            Self { memory, omitted, threshold: f64::NEG_INFINITY, places, losses, tails, out, steps };
        let mut lanes = Lanes::new(arch, packed, shape.nodes, metric);
        let mut scores =
            |length, shift, floor| chain.scores(&mut lanes, packed, metric, length, shift, floor);
        if metric == Metric::Det {
            let slack = tables.slack?;
            let before = scores(memory, slack.lower, f64::NEG_INFINITY);
            let mut losses = scores(memory + 1, -slack.raise, f64::NEG_INFINITY);
            lanes.push(0..shape.nodes);
            chain.steps[0].1 =
                -packed.lowered(-lanes.scores(packed, metric, [-slack.raise; WIDEST], f64::NEG_INFINITY)[0]);
            each_list(shape.nodes + memory, memory + 1, |window| {
                let (before, after) =
                    (before[chain.rank(&window[..memory])], &mut losses[chain.rank(window)]);
                *after = (packed.lowered(before) + packed.lowered(-*after)).max(0.0);
            });
            chain.losses = losses;
        } else {
            let threshold = threshold - LEEWAY * threshold.abs();
            let bar = Bar::new(tables, threshold);
            let loss = |score| if score < bar.floor { f64::INFINITY } else { 0.0 };
            chain.losses = scores(memory + 1, bar.shift, bar.floor).into_iter().map(loss).collect();
            chain.threshold = threshold;
        }
        chain.tabulate(shape.nodes);
        Some(chain)
    }

    pub(super) fn holds_for(&self, threshold: f64) -> bool {
        threshold >= self.threshold
    }

    /// Leaves out `node`, after the first `count` that were left out.
    #[inline(always)]
    pub(super) fn leave_out(&mut self, count: usize, node: usize) {
        let (memory, (earlier, bound)) = (self.memory, self.steps[count]);
        self.out[count + memory] = node + memory;
        let loss = self.losses[earlier + self.places[memory][node + memory]];
        self.steps[count + 1] = (self.rank(&self.out[count + 1..][..memory]), bound - loss);
    }

    /// The most that [`Lanes`] could score a set, with `count` nodes left out before `next`.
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
    fn scores(
        &self,
        lanes: &mut Lanes,
        packed: &Packed,
        metric: Metric,
        length: usize,
        shift: f64,
        floor: f64,
    ) -> Vec<f64> {
        let count = self.places[length - 1][packed.nodes + self.memory];
        let (mut values, mut ranks, mut seen) = (vec![0.0; count], Vec::new(), 0);
        each_list(packed.nodes + self.memory, length, |list| {
            lanes.push_all_but(list.iter().filter_map(|x| x.checked_sub(self.memory)));
            ranks.push(self.rank(list));
            seen += 1;
            if lanes.is_full() || seen == count {
                let scores = lanes.scores(packed, metric, [shift; WIDEST], floor);
                ranks.drain(..).zip(scores).for_each(|(rank, score)| values[rank] = score);
                lanes.clear();
            }
        });
        values
    }

    fn tabulate(&mut self, nodes: usize) {
        let (memory, omitted, end) = (self.memory, self.omitted, nodes + self.memory);
        let mut tails = vec![f64::INFINITY; self.losses.len() * omitted];
        for last in (memory..end).rev() {
            let (place, next) = (self.places[memory][last], self.places[memory][last + 1]);
            let (these, later) = tails.split_at_mut(next * omitted);
            each_list(last, memory, |earlier| {
                let (rank, shifted) =
                    (self.rank(earlier), self.rank(&earlier[1..]) + self.places[memory - 1][last]);
                let (loss, here) =
                    (self.losses[rank + place], &mut these[(rank + place) * omitted..][..omitted]);
                here[0] = loss;
                if last + 1 < end {
                    let (kept, left_out) =
                        (&later[rank * omitted..][..omitted], &later[shifted * omitted..][..omitted]);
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
