//! Screening subsets on the CPU.
//!
//! The subsets form a tree, in which each node is taken and then left out. A pool of cuts, and for det a
//! chain of losses, reject whole subtrees. The sets that remain are factored in batches, one in each SIMD
//! lane, and those that fail teach further cuts.

mod chain;
mod lanes;
mod packed;
mod pool;
mod tangent;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pulp::{Arch, Simd, WithSimd};

use crate::Result;
use crate::backend::{Cut, Metric, Screener, Screening, Survivors};
use chain::{Chain, Trail};
use lanes::Lanes;
use packed::{Packed, WIDEST};
use pool::Pool;
pub(crate) use tangent::CutMaker;
use tangent::Tangents;

/// How long one call works: short, so that idle threads soon get a share of its range.
const SLICE: Duration = Duration::from_millis(2);
/// Steps through the tree between looks at the clock.
const STEPS: u32 = 4096;
/// Failed batches between cuts, when the pool rejects nothing.
const PATIENCE: f64 = 200.0;

/// How many nodes there are, and how many a set holds.
#[derive(Clone, Copy)]
struct Shape {
    nodes: usize,
    choose: usize,
}

impl Shape {
    /// Numbers the subtrees that still take `left` nodes and leave out `spare`.
    #[inline(always)]
    fn state(self, left: usize, spare: usize) -> usize {
        left * (self.nodes - self.choose + 1) + spare
    }

    fn states(self) -> usize {
        self.state(self.choose + 1, 0)
    }
}

/// What the screeners of one job share.
struct Tables {
    arch: Arch,
    metric: Metric,
    shape: Shape,
    packed: Packed,
    /// The subsets in a subtree of each state.
    counts: Vec<u128>,
    chain: Option<Chain>,
}

impl Tables {
    fn new(arch: Arch, job: &Screening) -> Self {
        let shape = Shape { nodes: job.gramians.len(), choose: job.choose };
        let mut counts = vec![1u128; shape.states()];
        for left in 1..=shape.choose {
            for spare in 1..=shape.nodes - shape.choose {
                let (with, without) = (shape.state(left - 1, spare), shape.state(left, spare - 1));
                counts[shape.state(left, spare)] = counts[with].saturating_add(counts[without]);
            }
        }
        let packed = Packed::new(job);
        let chain = (job.metric == Metric::Det).then(|| Chain::new(arch, job, &packed, shape)).flatten();
        Self { arch, metric: job.metric, shape, packed, counts, chain }
    }
}

/// Decides which failed batches are worth a cut, which costs as much as some ten batches.
#[derive(Default)]
struct Pace {
    /// Batches to go until the next cut.
    wait: u32,
    /// Subsets that the pool rejected, and that were factored, lately.
    rejected: f64,
    factored: f64,
}

impl Pace {
    fn is_due(&mut self, batch: usize) -> bool {
        self.factored += batch as f64;
        if self.wait > 0 {
            self.wait -= 1;
            return false;
        }
        // The more the pool rejects for each set that gets past it, the more time it is given.
        self.wait = (PATIENCE * self.factored / (self.rejected + self.factored)) as u32;
        self.rejected *= 0.95;
        self.factored *= 0.95;
        true
    }
}

pub(super) struct CpuScreener {
    tables: Arc<Tables>,
    pool: Pool,
    trail: Option<Trail>,
    lanes: Lanes,
    /// The rank of the set in each lane.
    batch: [u128; WIDEST],
    tangents: Tangents,
    pace: Pace,
    /// The nodes taken on the way to the subtree in hand.
    chosen: Vec<usize>,
    failed: Vec<usize>,
}

impl CpuScreener {
    pub(super) fn new(job: &Screening) -> Self {
        Self::sharing(Arc::new(Tables::new(Arch::new(), job)))
    }

    fn sharing(tables: Arc<Tables>) -> Self {
        let Tables { arch, metric, shape, ref packed, .. } = *tables;
        let (mut pool, mut tangents) = (Pool::new(shape), Tangents::new(arch, packed, metric));
        if metric == Metric::Trace && tangents.separate(packed, &[], f64::INFINITY) {
            pool.insert(&tangents.row, &[]);
        }
        Self {
            pool,
            trail: tables.chain.as_ref().map(Trail::new),
            lanes: Lanes::new(arch, packed, shape.choose, metric),
            batch: [0; WIDEST],
            tangents,
            pace: Pace::default(),
            chosen: Vec::with_capacity(shape.choose),
            failed: Vec::with_capacity(shape.choose),
            tables,
        }
    }

    /// Factors the waiting sets, and keeps those that may reach the threshold.
    fn settle(&mut self, threshold: f64, survivors: &mut Vec<u128>) {
        let Tables { metric, ref packed, .. } = *self.tables;
        let (filled, lowered) = (self.lanes.len(), threshold - packed.rounding * threshold.abs());
        let (shift, floor) = if metric == Metric::LambdaMin { (lowered, 0.0) } else { (0.0, lowered) };
        let scores = match metric == Metric::Trace || threshold == f64::NEG_INFINITY {
            true => [f64::INFINITY; WIDEST],
            false => self.lanes.scores(packed, metric, shift, floor),
        };
        survivors.extend((0..filled).filter(|&lane| scores[lane] >= floor).map(|lane| self.batch[lane]));
        if let Some(lane) = (0..filled).rfind(|&lane| scores[lane] < floor)
            && self.pace.is_due(filled)
        {
            self.failed.clear();
            self.failed.extend(self.lanes.set(lane));
            if self.tangents.separate(packed, &self.failed, self.need(threshold)) {
                self.pool.insert(&self.tangents.row, &self.chosen);
            }
        }
        self.lanes.clear();
    }

    /// What every cut must reach, rounded down.
    fn need(&self, threshold: f64) -> f64 {
        let packed = &self.tables.packed;
        let need = tangent::need(
            self.tables.metric,
            packed.dimension,
            threshold - packed.rounding * threshold.abs(),
        );
        need - packed.rounding * need.abs()
    }
}

impl Screener for CpuScreener {
    fn lanes(&self) -> usize {
        rayon::current_num_threads()
    }

    fn sibling(&self) -> Option<Box<dyn Screener>> {
        Some(Box::new(Self::sharing(self.tables.clone())))
    }

    fn screen(&mut self, ranks: Range<u128>, threshold: f64, _: &[Cut], limit: usize) -> Result<Survivors> {
        if ranks.is_empty() || threshold == f64::INFINITY {
            return Ok(Survivors { ranks: Vec::new(), end: ranks.end });
        }
        Ok(self.tables.arch.dispatch(Walk { screener: self, ranks, threshold, limit }))
    }
}

struct Walk<'a> {
    screener: &'a mut CpuScreener,
    ranks: Range<u128>,
    threshold: f64,
    limit: usize,
}

impl WithSimd for Walk<'_> {
    type Output = Survivors;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Survivors {
        let Self { screener: this, ranks, threshold, limit } = self;
        let (tables, need, began) = (this.tables.clone(), this.need(threshold), Instant::now());
        let Shape { nodes, choose } = tables.shape;
        // A batch counts as the steps that would take as long.
        let batch_steps = (tables.packed.dimension.pow(3) / 512).clamp(1, STEPS as usize) as u32;
        let (mut survivors, mut steps) = (Vec::new(), 0);
        // The subtree in hand decides the nodes from `next` on, and its first subset has this rank.
        let (mut next, mut rank) = (0, 0);
        this.chosen.clear();
        loop {
            let depth = this.chosen.len();
            let (left, out) = (choose - depth, next - depth);
            let state = tables.shape.state(left, nodes - choose - out);
            let (count, chain) = (tables.counts[state], tables.chain.as_ref());
            steps += 1;
            if rank + count <= ranks.start
                || chain
                    .zip(this.trail.as_ref())
                    .is_some_and(|(chain, trail)| trail.bound(chain, out, next) < threshold)
            {
            } else if this.pool.rejects(simd, depth, state, need) {
                this.pace.rejected += count.min(1 << 20) as u32 as f64;
            } else if count > 1 {
                this.pool.descend(simd, depth, next);
                this.chosen.push(next);
                next += 1;
                continue;
            } else {
                this.batch[this.lanes.len()] = rank;
                this.lanes.push(this.chosen.iter().copied().chain(next..next + left));
                if this.lanes.is_full() {
                    this.settle(threshold, &mut survivors);
                    steps += batch_steps;
                }
            }
            rank += count;
            let tired = steps >= STEPS && {
                steps = 0;
                began.elapsed() >= SLICE
            };
            if rank >= ranks.end || rank > ranks.start && (tired || survivors.len() >= limit) {
                break;
            }
            let Some(last) = this.chosen.pop() else { break };
            if let Some((chain, trail)) = chain.zip(this.trail.as_mut()) {
                trail.leave_out(chain, last + 1 - depth, last);
            }
            next = last + 1;
        }
        if this.lanes.len() > 0 {
            this.settle(threshold, &mut survivors);
        }
        Survivors { ranks: survivors, end: rank.min(ranks.end) }
    }
}
