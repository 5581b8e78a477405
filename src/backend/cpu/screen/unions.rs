//! Bounds from the union of the sets in a subtree.
//!
//! Every metric rises with the set. So if the union U fails without some node, each set of the subtree that
//! leaves that node out fails too. For det there is more: ln det is submodular, so a set loses at least the
//! sum of what U loses by each of its missing nodes alone. *Testing* a subtree factors U without each undecided node.

use super::batch::Batch;
use super::tables::{Cutoff, Shape, Tables};
use crate::backend::Metric;

/// Subtrees that leave out more nodes are not tested, since so large a union hardly ever fails.
const MOST_SPARE: usize = 24;
/// What a rejection saves is counted as at most this many sets, since smaller tests would cut it short.
const MOST_SAVED: u128 = 64;
/// The cost of a set in a test, in sets of a plain batch, which fails sooner and shares more of its sum.
const COST: f32 = 1.5;
/// The share of the time that tests get where they have saved nothing, and the most credit that they can have.
const ALLOWANCE: f32 = 0.02;
const MOST_BALANCE: f32 = 2048.0;

/// What the latest test on the way to a subtree says about it.
#[derive(Clone, Copy)]
struct Frame {
    /// The tested subtree's count of nodes to leave out, which numbers its tables, and its state.
    spare: usize,
    state: usize,
    /// A bound on the score of the union, or its floor where the score is not needed.
    value: f64,
}

pub(super) struct Unions {
    shape: Shape,
    batch: Batch,
    /// For each count of nodes still to leave out.
    frames: Vec<Option<Frame>>,
    /// For each test and node, the least that leaving it out loses.
    losses: Vec<Vec<f64>>,
    /// For each test, node and count, the least that leaving out so many from that node on loses.
    tails: Vec<Vec<f64>>,
    /// For each state, the sets that its tests have saved, less their cost.
    balances: Vec<f32>,
}

impl Unions {
    pub(super) fn new(tables: &Tables) -> Self {
        let shape = tables.shape;
        let most = MOST_SPARE.min(shape.omitted());
        Self {
            shape,
            batch: Batch::new(tables, shape.choose + most),
            frames: vec![None; shape.omitted() + 1],
            losses: vec![vec![0.0; shape.nodes]; most + 1],
            tails: (0..=most).map(|spare| vec![0.0; (shape.nodes + 1) * (spare + 1)]).collect(),
            balances: vec![0.0; shape.states()],
        }
    }

    /// Goes back to the root.
    pub(super) fn restart(&mut self) {
        self.frames[self.shape.omitted()] = None;
    }

    /// Leaves out `node`, after which `spare` remain to be left out.
    #[inline(always)]
    pub(super) fn leave_out(&mut self, node: usize, spare: usize) {
        let lose = |frame: Frame| Frame { value: frame.value - self.losses[frame.spare][node], ..frame };
        self.frames[spare] = self.frames[spare + 1].map(lose);
    }

    /// Whether all `count` sets that leave out `spare` nodes from `next` on score below `floor`.
    #[inline(always)]
    pub(super) fn rejects(&mut self, next: usize, spare: usize, count: u128, floor: f64) -> bool {
        let Some(frame) = self.frames[spare] else { return false };
        let rejected = frame.value - self.tails[frame.spare][next * (frame.spare + 1) + spare] < floor;
        if rejected {
            self.balances[frame.state] += count.min(MOST_SAVED) as u8 as f32;
        }
        rejected
    }

    /// Whether to test a subtree of `count` sets, going by what the tests of others in its state have saved.
    #[inline(always)]
    pub(super) fn is_worthwhile(&mut self, left: usize, spare: usize, count: u128) -> bool {
        let cost = COST * (left + spare + 1).next_multiple_of(self.batch.width) as f32;
        let sets = count.min(MOST_SAVED) as u8 as f32;
        if !(2..=MOST_SPARE).contains(&spare) || count <= cost as u128 {
            return false;
        }
        let balance = &mut self.balances[self.shape.state(left, spare)];
        let worthwhile = *balance >= 0.0;
        *balance = (*balance + if worthwhile { -cost } else { ALLOWANCE * sets }).min(MOST_BALANCE);
        worthwhile
    }

    /// Tests the subtree that has taken `chosen` and decides the nodes from `next` on. Gives the batches it
    /// took, and the first node without which the union fails.
    pub(super) fn test(
        &mut self,
        tables: &Tables,
        chosen: &[usize],
        next: usize,
        cutoff: Cutoff,
    ) -> (u32, Option<usize>) {
        let nodes = self.shape.nodes;
        let left = self.shape.choose - chosen.len();
        let spare = nodes - next - left;
        let slack = tables.slack.unwrap_or_default();
        let losses = &mut self.losses[spare];
        // Leaving out the node past the last gives the union itself, whose score is wanted from below.
        let end = nodes + usize::from(tables.slack.is_some());
        let mut whole = f64::NEG_INFINITY;
        for first in (next..end).step_by(self.batch.width) {
            let missing = first..end.min(first + self.batch.width);
            let shift = |lane| if first + lane < nodes { cutoff.shift - slack.raise } else { slack.lower };
            self.batch.push_toggled(chosen.iter().copied().chain(next..nodes), missing.clone());
            for (k, score) in missing.zip(self.batch.scores(tables, std::array::from_fn(shift), cutoff.floor))
            {
                *losses.get_mut(k).unwrap_or(&mut whole) = score;
            }
            self.batch.clear();
        }

        let additive = tables.metric == Metric::Det && whole.is_finite();
        let needed = (next..nodes).find(|&k| losses[k] < cutoff.floor);
        for loss in &mut losses[next..] {
            *loss = match *loss {
                score if score < cutoff.floor => f64::INFINITY,
                score if additive => whole - score - tables.tiles.rounding * (whole.abs() + score.abs()),
                _ => 0.0,
            };
        }
        let value = if additive { whole } else { cutoff.floor };
        self.frames[spare] = Some(Frame { spare, state: self.shape.state(left, spare), value });

        let tails = &mut self.tails[spare];
        tails[nodes * (spare + 1) + 1..].fill(f64::INFINITY);
        for k in (next..nodes).rev() {
            let (here, after) = tails[k * (spare + 1)..].split_at_mut(spare + 1);
            (1..=spare).for_each(|count| here[count] = after[count].min(losses[k] + after[count - 1]));
        }
        ((end - next).div_ceil(self.batch.width) as u32, needed)
    }
}
