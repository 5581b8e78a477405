//! A bound on ln det, from what it loses as nodes are left out.
//!
//! ln det of a sum of semidefinite matrices is submodular: leaving a node out loses more when more are
//! out already. So the loss of each node that is left out is at least its loss when only the few that
//! were left out just before it are missing. Those losses are tabulated, and a dynamic programme gives the
//! least that the rest of any subtree must lose. The bound is sharp where nodes that interact are close
//! in the numbering, as along a ring, a line or a radial grid.

use pulp::Arch;

use super::Shape;
use super::lanes::Lanes;
use super::packed::Packed;
use crate::backend::{Metric, Screening};
use crate::numeric::dense;
use crate::numeric::subsets::binomial;

/// The most earlier nodes that a loss takes into account.
const LONGEST: usize = 4;
/// The tables may take as many factorisations as this share of the subsets.
const SHARE: u128 = 1024;
/// At most this many doubles, and this many multiply-adds, go into them.
const MOST_ENTRIES: f64 = 4e6;
const MOST_WORK: f64 = 4e9;

/// A *window* is the last `memory` nodes that were left out, and then one more node, rising. So that every
/// window is full, nodes are numbered from `memory`, and the numbers below count as left out.
pub(super) struct Chain {
    memory: usize,
    omitted: usize,
    /// `places[j][x]` = C(x, j + 1). Their sum over a rising list is its colexicographic rank.
    places: Vec<Vec<usize>>,
    /// ln det with every node.
    ceiling: f64,
    /// For each window, the loss of its last node.
    losses: Vec<f64>,
    /// For each window and count, the least loss of that many nodes from its last one on.
    tails: Vec<f64>,
}

impl Chain {
    /// None if the search is too small to repay the tables, or the matrices do not allow them.
    pub(super) fn new(arch: Arch, job: &Screening, packed: &Packed, shape: Shape) -> Option<Self> {
        let (nodes, omitted) = (shape.nodes, shape.nodes - shape.choose);
        let subsets = binomial(nodes, shape.choose)?;
        let affordable = |&memory: &usize| {
            binomial(nodes + memory, memory + 1).is_some_and(|windows| {
                windows <= subsets / SHARE
                    && windows as f64 * omitted as f64 <= MOST_ENTRIES
                    && windows as f64 * (packed.dimension as f64).powi(3) / 6.0 <= MOST_WORK
            })
        };
        Self::with_memory(arch, job, packed, shape, (1..=LONGEST.min(omitted)).rfind(affordable)?)
    }

    pub(super) fn with_memory(
        arch: Arch,
        job: &Screening,
        packed: &Packed,
        shape: Shape,
        memory: usize,
    ) -> Option<Self> {
        let places = (1..=memory + 1)
            .map(|j| (0..=shape.nodes + memory).map(|x| binomial(x, j).map(|count| count as usize)).collect())
            .collect::<Option<_>>()?;
        let omitted = shape.nodes - shape.choose;
        let mut chain = Self { memory, omitted, places, ceiling: 0.0, losses: Vec::new(), tails: Vec::new() };
        // The bound is that of matrices raised until they are surely semidefinite, which only raises ln det.
        // Their sums lie between the packed ones less two margins, and the packed ones plus `raise`.
        let raise = job
            .gramians
            .iter()
            .zip(&packed.sizes)
            .map(|(w, size)| deficit(w, packed.rounding * size))
            .sum::<Option<f64>>()?;
        let lower = 2.0 * packed.rounding * packed.sizes.iter().sum::<f64>() + f64::EPSILON;
        let mut lanes = Lanes::new(arch, packed, shape.nodes, Metric::Det);
        let before = chain.log_dets(&mut lanes, packed, memory, lower);
        let after = chain.log_dets(&mut lanes, packed, memory + 1, -raise);
        lanes.push(0..shape.nodes);
        chain.ceiling = lanes.scores(packed, Metric::Det, -raise, f64::NEG_INFINITY)[0];
        // This covers the rounding of the logarithms and of their sums.
        let safe = 1.0 - 4.0 * packed.rounding;
        chain.ceiling += chain.ceiling.abs() * packed.rounding;
        chain.losses = vec![0.0; after.len()];
        each_list(shape.nodes + memory, memory + 1, |window| {
            let (before, after) = (before[chain.rank(&window[..memory])], after[chain.rank(window)]);
            let rank = chain.rank(window);
            chain.losses[rank] = (before - after - (1.0 - safe) * before.abs()).max(0.0) * safe;
        });
        chain.tabulate(shape.nodes);
        chain.ceiling.is_finite().then_some(chain)
    }

    #[inline(always)]
    fn rank(&self, list: &[usize]) -> usize {
        list.iter().zip(&self.places).map(|(&x, places)| places[x]).sum()
    }

    /// ln det (W − `shift`·I) without the nodes of each list of this length, by the rank of the list.
    fn log_dets(&self, lanes: &mut Lanes, packed: &Packed, length: usize, shift: f64) -> Vec<f64> {
        let count = self.places[length - 1][packed.nodes + self.memory];
        let (mut values, mut ranks, mut seen) = (vec![0.0; count], Vec::new(), 0);
        each_list(packed.nodes + self.memory, length, |list| {
            lanes.push((0..packed.nodes).filter(|k| !list.contains(&(k + self.memory))));
            ranks.push(self.rank(list));
            seen += 1;
            if lanes.is_full() || seen == count {
                let scores = lanes.scores(packed, Metric::Det, shift, f64::NEG_INFINITY);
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
            let next = (last + 1 < end).then(|| self.places[memory][last + 1]);
            each_list(last, memory, |earlier| {
                let here = self.rank(earlier) + self.places[memory][last];
                let kept = next.map(|next| (self.rank(earlier) + next) * omitted);
                let left_out = next
                    .map(|next| (self.rank(&earlier[1..]) + self.places[memory - 1][last] + next) * omitted);
                for more in 0..omitted.min(end - last) {
                    let rest = if more == 0 {
                        0.0
                    } else {
                        left_out.map_or(f64::INFINITY, |row| tails[row + more - 1])
                    };
                    tails[here * omitted + more] =
                        (self.losses[here] + rest).min(kept.map_or(f64::INFINITY, |row| tails[row + more]));
                }
            });
        }
        self.tails = tails;
    }
}

/// How far the enumeration has come along a [`Chain`].
pub(super) struct Trail {
    /// The nodes left out, in the chain's numbering.
    out: Vec<usize>,
    /// After each count of them: the rank of the last few, and the bound so far.
    steps: Vec<(usize, f64)>,
}

impl Trail {
    pub(super) fn new(chain: &Chain) -> Self {
        Self {
            out: (0..chain.memory + chain.omitted).collect(),
            steps: vec![(0, chain.ceiling); chain.omitted + 1],
        }
    }

    /// Leaves out `node`, after the first `count` that were left out.
    #[inline(always)]
    pub(super) fn leave_out(&mut self, chain: &Chain, count: usize, node: usize) {
        let (memory, (earlier, bound)) = (chain.memory, self.steps[count]);
        self.out[count + memory] = node + memory;
        let loss = chain.losses[earlier + chain.places[memory][node + memory]];
        self.steps[count + 1] = (chain.rank(&self.out[count + 1..][..memory]), bound - loss);
    }

    /// The most that ln det can be, with `count` nodes left out before `next`.
    #[inline(always)]
    pub(super) fn bound(&self, chain: &Chain, count: usize, next: usize) -> f64 {
        let (earlier, bound) = self.steps[count];
        if count == chain.omitted {
            return bound;
        }
        let window = earlier + chain.places[chain.memory][next + chain.memory];
        bound - chain.tails[window * chain.omitted + chain.omitted - count - 1]
    }
}

/// A multiple of I that makes `w` semidefinite, if a small one does. `margin` covers a factorisation's error.
fn deficit(w: &faer::Mat<f64>, margin: f64) -> Option<f64> {
    let margin = margin.max(f64::MIN_POSITIVE.sqrt());
    [1.0, 1e2, 1e4, 1e6].into_iter().find_map(|margins| {
        let mut raised = w.clone();
        (0..w.nrows()).for_each(|i| raised[(i, i)] += margins * margin);
        dense::cholesky_in_place(raised.as_mut()).then_some((margins + 1.0) * margin)
    })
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
