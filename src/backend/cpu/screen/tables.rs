//! What the screeners of one job share.

use std::sync::Arc;

use pulp::Arch;

use super::tiles::{Slack, Tiles};
use crate::backend::cpu::omission::Factors;
use crate::backend::{Metric, Screening, tangent};

/// The sets for each node from which its low-rank factor is worth making.
const FACTORED_FROM: u128 = 10_000;
/// If more nodes than this are left out for each that is taken, hardly any subtree is handed over.
const FACTORED_RATIO: usize = 4;

/// How many nodes there are, and how many a set holds.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) nodes: usize,
    pub(super) choose: usize,
}

impl Shape {
    /// Numbers the subtrees that still take `left` nodes and leave out `spare`.
    #[inline(always)]
    pub(super) fn state(self, left: usize, spare: usize) -> usize {
        left * (self.omitted() + 1) + spare
    }

    #[inline(always)]
    pub(super) fn omitted(self) -> usize {
        self.nodes - self.choose
    }

    pub(super) fn states(self) -> usize {
        self.state(self.choose + 1, 0)
    }
}

pub(super) struct Tables {
    pub(super) arch: Arch,
    pub(super) metric: Metric,
    pub(super) shape: Shape,
    pub(super) tiles: Tiles,
    /// The subsets in a subtree of each state.
    pub(super) counts: Vec<u128>,
    /// For det, in a search large enough to repay it.
    pub(super) slack: Option<Slack>,
    /// For the search on omissions, where that repays them.
    pub(super) factors: Option<Arc<Factors>>,
    /// As [`Screening::weakest`].
    pub(super) weakest: f64,
}

/// A threshold, as each test needs it, rounded down.
#[derive(Clone, Copy)]
pub(super) struct Cutoff {
    /// The score itself.
    pub(super) threshold: f64,
    /// A set passes if the score that a batch gives it with this shift reaches this floor.
    pub(super) shift: f64,
    pub(super) floor: f64,
    /// What every cut must reach.
    pub(super) need: f64,
    /// Whether factoring a set can tell anything.
    pub(super) factors: bool,
}

impl Tables {
    pub(super) fn new(arch: Arch, job: &Screening) -> Self {
        let shape = Shape { nodes: job.gramians.len(), choose: job.choose };
        let mut counts = vec![1u128; shape.states()];
        for left in 1..=shape.choose {
            for spare in 1..=shape.omitted() {
                let with = counts[shape.state(left - 1, spare)];
                counts[shape.state(left, spare)] = with.saturating_add(counts[shape.state(left, spare - 1)]);
            }
        }
        let tiles = Tiles::new(job);
        let large = counts[shape.states() - 1] > 32 * shape.nodes as u128;
        let slack = (job.metric == Metric::Det && large).then(|| Slack::new(job, &tiles)).flatten();
        let is_long = counts[shape.states() - 1] > FACTORED_FROM * shape.nodes as u128;
        let has_use = is_long && shape.omitted() <= FACTORED_RATIO * shape.choose;
        let factors =
            has_use.then(|| Factors::new(job.metric, &job.base, &job.gramians)).flatten().map(Arc::new);
        Self { arch, metric: job.metric, shape, tiles, counts, slack, factors, weakest: job.weakest }
    }

    pub(super) fn cutoff(&self, threshold: f64) -> Cutoff {
        let lowered = self.tiles.lowered(threshold);
        Cutoff {
            threshold: lowered,
            shift: if self.metric == Metric::LambdaMin { lowered } else { 0.0 },
            floor: if self.metric == Metric::LambdaMin { 0.0 } else { lowered },
            need: self.tiles.lowered(tangent::need(self.metric, self.tiles.dimension, lowered)),
            factors: self.metric != Metric::Trace && threshold > f64::NEG_INFINITY,
        }
    }
}
