//! The forward bound on det W, which serves where few nodes remain to be chosen.
//!
//! f(S) = ln det(W_S + εI) is submodular and at least the score, so a set that extends S scores at most f(S) plus the
//! sum of what its other nodes gain on S alone (Nemhauser, Wolsey and Fisher, 1978). *Testing* a subtree factors S with
//! each undecided node. Its gains then bound all that lies below, until a deeper test refreshes them.

use super::batch::Batch;
use super::tables::{Shape, Tables};

/// ε, as a share of λmin of a good set. A smaller one lets many nodes claim the same weak direction, and a larger one
/// lifts every score.
const REGULARISATION: f64 = 0.3;
/// Subtrees that take more nodes are not tested, since the gains of so many overlap too much.
const MOST_LEFT: usize = 12;
/// What a rejection saves is counted as at most this many sets, and this share of them, since other bounds would have
/// rejected most.
const MOST_SAVED: u128 = 1024;
const SAVED_SHARE: f32 = 0.5;
/// The share of the time that tests get where they have saved nothing, and the most credit that they can have.
const ALLOWANCE: f32 = 0.02;
const MOST_BALANCE: f32 = 8192.0;

/// What the latest test on the way to a subtree says about it.
#[derive(Clone, Copy)]
struct Frame {
    /// The tested subtree's count of nodes to take, which numbers its tables, and its state.
    left: usize,
    state: usize,
    /// f(S), plus the gains of the nodes taken since.
    value: f64,
}

pub(super) struct Gains {
    shape: Shape,
    /// The shifts at which a batch gives f from above, and from below.
    shifts: (f64, f64),
    batch: Batch,
    /// The nodes of the test in hand.
    tested: Vec<usize>,
    /// For each count of nodes still to take.
    frames: Vec<Option<Frame>>,
    /// For each test and node, the most that taking it gains.
    gains: Vec<Vec<f64>>,
    /// For each test, node and count, the most that taking so many from that node on gains.
    tails: Vec<Vec<f64>>,
    /// For each state, the sets that its tests have saved, less their cost.
    balances: Vec<f32>,
}

impl Gains {
    /// None unless the metric is det and the terms are known to be nearly semidefinite.
    pub(super) fn new(tables: &Tables) -> Option<Self> {
        let slack = tables.slack?;
        let shape = tables.shape;
        let most = MOST_LEFT.min(shape.choose);
        let epsilon = (REGULARISATION * tables.weakest).max(4.0 * slack.lower);
        let rounding = epsilon * tables.tiles.rounding * tables.tiles.dimension as f64;
        Some(Self {
            shape,
            shifts: (-(epsilon + rounding + slack.raise), slack.lower + rounding - epsilon),
            batch: Batch::new(tables, shape.choose),
            tested: Vec::with_capacity(shape.nodes + 1),
            frames: vec![None; shape.choose + 1],
            gains: vec![vec![0.0; shape.nodes + 1]; most + 1],
            tails: (0..=most).map(|left| vec![0.0; (shape.nodes + 1) * (left + 1)]).collect(),
            balances: vec![0.0; shape.states()],
        })
    }

    /// Goes back to the root.
    pub(super) fn restart(&mut self) {
        self.frames[self.shape.choose] = None;
    }

    /// Takes `node`, after which `left` remain to be taken.
    #[inline(always)]
    pub(super) fn take(&mut self, node: usize, left: usize) {
        let gain = |frame: Frame| Frame { value: frame.value + self.gains[frame.left][node], ..frame };
        self.frames[left] = self.frames[left + 1].map(gain);
    }

    /// Whether all `count` sets that take `left` nodes from `next` on score below `floor`.
    #[inline(always)]
    pub(super) fn rejects(&mut self, next: usize, left: usize, count: u128, floor: f64) -> bool {
        let Some(frame) = self.frames[left] else { return false };
        let rejected = frame.value + self.tails[frame.left][next * (frame.left + 1) + left] < floor;
        if rejected {
            self.balances[frame.state] += SAVED_SHARE * count.min(MOST_SAVED) as u16 as f32;
        }
        rejected
    }

    /// Whether to test a subtree of `count` sets, going by what the tests of others in its state have saved.
    #[inline(always)]
    pub(super) fn is_worthwhile(&mut self, left: usize, spare: usize, count: u128) -> bool {
        if !(2..=MOST_LEFT).contains(&left) {
            return false;
        }
        let cost = (left + spare + 1).next_multiple_of(self.batch.width) as f32;
        let sets = SAVED_SHARE * count.min(MOST_SAVED) as u16 as f32;
        let balance = &mut self.balances[self.shape.state(left, spare)];
        let worthwhile = *balance >= 0.0 && sets > cost;
        *balance = (*balance + if worthwhile { -cost } else { ALLOWANCE * sets }).min(MOST_BALANCE);
        worthwhile
    }

    /// Tests the subtree that has taken `chosen` and decides the nodes from `next` on. Gives the batches it took.
    pub(super) fn test(&mut self, tables: &Tables, chosen: &[usize], next: usize, floor: f64) -> u32 {
        let nodes = self.shape.nodes;
        let left = self.shape.choose - chosen.len();
        // The gains are refreshed lazily: not for a node that the old ones keep out of every set that passes.
        let may_serve = |&k: &usize| {
            self.frames[left].is_none_or(|old| {
                old.value + self.gains[old.left][k] + self.tails[old.left][next * (old.left + 1) + left - 1]
                    >= floor
            })
        };
        self.tested.clear();
        // Taking the node past the last gives S itself, whose score is wanted from below.
        self.tested.extend((next..nodes).filter(may_serve).chain([nodes]));
        let gains = &mut self.gains[left];
        gains[next..].fill(f64::NEG_INFINITY);
        for added in self.tested.chunks(self.batch.width) {
            let shift = |lane| if added.get(lane) == Some(&nodes) { self.shifts.1 } else { self.shifts.0 };
            self.batch.push_toggled(chosen.iter().copied(), added.iter().copied());
            let scores = self.batch.scores(tables, std::array::from_fn(shift), f64::NEG_INFINITY);
            added.iter().zip(scores).for_each(|(&k, score)| gains[k] = score);
            self.batch.clear();
        }
        let value = gains[nodes];
        let is_finite = self.tested.iter().all(|&k| gains[k].is_finite());
        let state = self.shape.state(left, nodes - next - left);
        self.frames[left] = is_finite.then_some(Frame { left, state, value });

        let tails = &mut self.tails[left];
        tails[nodes * (left + 1) + 1..].fill(f64::NEG_INFINITY);
        for k in (next..nodes).rev() {
            if gains[k].is_finite() {
                gains[k] += 2.0 * tables.tiles.rounding * (value.abs() + gains[k].abs()) - value;
            }
            let (here, after) = tails[k * (left + 1)..].split_at_mut(left + 1);
            (1..=left).for_each(|count| here[count] = after[count].max(gains[k] + after[count - 1]));
        }
        self.tested.len().div_ceil(self.batch.width) as u32
    }
}
