//! Bounds from the union of the sets in a subtree.
//!
//! Every metric rises with the set. So if the union U fails without some node, each set of the subtree that
//! leaves that node out fails too. For det there is more: ln det is submodular, so a set loses at least the
//! sum of what U loses by each of its missing nodes alone. A *probe* factors U without each undecided node.

use pulp::Arch;

use super::lanes::Lanes;
use super::packed::WIDEST;
use super::{Bar, Shape, Tables};
use crate::backend::Metric;

/// Subtrees that leave out more nodes are not probed, since so large a union hardly ever fails.
const MOST_SPARE: usize = 24;
/// What a rejection saves is counted as at most this many sets, since smaller probes would cut it short.
const MOST_SAVED: u128 = 64;
/// The cost of a set in a probe, in sets of a plain batch, which fails sooner and shares more of its sum.
const COST: f32 = 1.5;
/// The share of the time that probes get where they have not paid, and the most that they can have in hand.
const ALLOWANCE: f32 = 0.02;
const MOST_BALANCE: f32 = 2048.0;

/// What the latest probe on the way to a subtree says about it.
#[derive(Clone, Copy)]
struct Frame {
    /// The probed subtree's count of nodes to leave out, which numbers its tables, and its state.
    spare: usize,
    state: usize,
    /// A bound on the score of the union, or its floor where the score is not needed.
    value: f64,
}

pub(super) struct Unions {
    shape: Shape,
    lanes: Lanes,
    /// For each count of nodes still to leave out.
    frames: Vec<Option<Frame>>,
    /// For each probe and node, the least that leaving it out loses.
    losses: Vec<Vec<f64>>,
    /// For each probe, node and count, the least that leaving out so many from that node on loses.
    tails: Vec<Vec<f64>>,
    /// For each state, the sets that its probes have saved, less their cost.
    balances: Vec<f32>,
}

impl Unions {
    pub(super) fn new(arch: Arch, tables: &Tables) -> Self {
        let (shape, most) = (tables.shape, MOST_SPARE.min(tables.shape.omitted()));
        Self {
            shape,
            lanes: Lanes::new(arch, &tables.packed, shape.choose + most, tables.metric),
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

    /// Whether to probe a subtree of `count` sets, judging by how others of its state have paid.
    #[inline(always)]
    pub(super) fn is_worthwhile(&mut self, left: usize, spare: usize, count: u128) -> bool {
        let cost = COST * (left + spare + 1).next_multiple_of(self.lanes.width()) as f32;
        let sets = count.min(MOST_SAVED) as u8 as f32;
        if !(2..=MOST_SPARE).contains(&spare) || count <= cost as u128 {
            return false;
        }
        let balance = &mut self.balances[self.shape.state(left, spare)];
        let worthwhile = *balance >= 0.0;
        *balance = (*balance + if worthwhile { -cost } else { ALLOWANCE * sets }).min(MOST_BALANCE);
        worthwhile
    }

    /// Probes the subtree that has taken `chosen` and decides the nodes from `next` on. Gives the batches it
    /// took, and the first node without which the union fails.
    pub(super) fn probe(
        &mut self,
        tables: &Tables,
        chosen: &[usize],
        next: usize,
        bar: Bar,
    ) -> (u32, Option<usize>) {
        let (nodes, left) = (self.shape.nodes, self.shape.choose - chosen.len());
        let spare = nodes - next - left;
        let (lower, raise) = tables.slack.map_or((0.0, 0.0), |slack| (slack.lower, slack.raise));
        let (losses, mut whole, mut batches) = (&mut self.losses[spare], f64::NEG_INFINITY, 0);
        // Leaving out the node past the last gives the union itself, whose score is wanted from below.
        let end = nodes + usize::from(tables.slack.is_some());
        for first in (next..end).step_by(self.lanes.width()) {
            let (batch, mut shifts) = (first..end.min(first + self.lanes.width()), [0.0; WIDEST]);
            self.lanes.push_all_but_one(chosen.iter().copied().chain(next..nodes), batch.clone());
            batch
                .clone()
                .zip(&mut shifts)
                .for_each(|(k, shift)| *shift = if k < nodes { bar.shift - raise } else { lower });
            for (k, score) in batch.zip(self.lanes.scores(&tables.packed, tables.metric, shifts, bar.floor)) {
                *losses.get_mut(k).unwrap_or(&mut whole) = score;
            }
            self.lanes.clear();
            batches += 1;
        }

        let additive = tables.metric == Metric::Det && whole.is_finite();
        let (needed, rounding) = ((next..nodes).find(|&k| losses[k] < bar.floor), tables.packed.rounding);
        for loss in &mut losses[next..] {
            *loss = match *loss {
                score if score < bar.floor => f64::INFINITY,
                score if additive => whole - score - rounding * (whole.abs() + score.abs()),
                _ => 0.0,
            };
        }
        let value = if additive { whole } else { bar.floor };
        self.frames[spare] = Some(Frame { spare, state: self.shape.state(left, spare), value });

        let (tails, row) = (&mut self.tails[spare], spare + 1);
        tails[nodes * row + 1..].fill(f64::INFINITY);
        for k in (next..nodes).rev() {
            let (here, after) = tails[k * row..].split_at_mut(row);
            (1..row).for_each(|count| here[count] = after[count].min(losses[k] + after[count - 1]));
        }
        (batches, needed)
    }
}
