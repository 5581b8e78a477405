//! Screening subsets on the CPU.
//!
//! The subsets form a tree, in which each node is taken and then left out. A chain of losses, the unions of
//! subtrees and a pool of cuts reject whole subtrees. The sets that remain are factored in batches, one in each SIMD
//! lane, and those that fail teach further cuts.

mod chain;
mod lanes;
mod packed;
mod pool;
mod separator;
mod tangent;
#[cfg(test)]
mod tests;
mod unions;

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pulp::{Arch, Simd, WithSimd};

use crate::Result;
use crate::backend::{Metric, Screener, Screening, Survivors};
use chain::Chain;
use lanes::Lanes;
use packed::{Packed, Slack, WIDEST};
use pool::Pool;
pub(crate) use separator::Separator;
use tangent::Tangents;
use unions::Unions;

/// How long one call works: short, so that idle threads soon get a share of its range.
const SLICE: Duration = Duration::from_millis(2);
/// Steps through the tree between looks at the clock.
const STEPS: u32 = 4096;
/// Failed batches between cuts, when the pool rejects nothing.
const PATIENCE: f64 = 300.0;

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
        left * (self.omitted() + 1) + spare
    }

    #[inline(always)]
    fn omitted(self) -> usize {
        self.nodes - self.choose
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
    /// For det, in a search large enough to repay it.
    slack: Option<Slack>,
}

impl Tables {
    fn new(arch: Arch, job: &Screening) -> Self {
        let shape = Shape { nodes: job.gramians.len(), choose: job.choose };
        let mut counts = vec![1u128; shape.states()];
        for left in 1..=shape.choose {
            for spare in 1..=shape.omitted() {
                let (with, without) = (shape.state(left - 1, spare), shape.state(left, spare - 1));
                counts[shape.state(left, spare)] = counts[with].saturating_add(counts[without]);
            }
        }
        let packed = Packed::new(job);
        let large = counts[shape.states() - 1] > 32 * shape.nodes as u128;
        let slack = (job.metric == Metric::Det && large).then(|| Slack::new(job, &packed)).flatten();
        Self { arch, metric: job.metric, shape, packed, counts, slack }
    }
}

/// A threshold, as each test needs it, rounded down.
#[derive(Clone, Copy)]
struct Bar {
    /// A set passes if the score that [`Lanes`] gives it with this shift reaches this floor.
    shift: f64,
    floor: f64,
    /// What every cut must reach.
    need: f64,
    /// Whether factoring a set can tell anything.
    factors: bool,
}

impl Bar {
    fn new(Tables { metric, packed, .. }: &Tables, threshold: f64) -> Self {
        let lowered = packed.lowered(threshold);
        let (shift, floor) = if *metric == Metric::LambdaMin { (lowered, 0.0) } else { (0.0, lowered) };
        let factors = *metric != Metric::Trace && threshold > f64::NEG_INFINITY;
        Self { shift, floor, need: tangent::need(*metric, packed, threshold), factors }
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
    chain: Option<Chain>,
    /// The sets that were factored since the chain was made.
    factored: usize,
    unions: Unions,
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
            chain: None,
            factored: 0,
            unions: Unions::new(arch, &tables),
            lanes: Lanes::new(arch, packed, shape.choose, metric),
            batch: [0; WIDEST],
            tangents,
            pace: Pace::default(),
            chosen: Vec::with_capacity(shape.choose),
            failed: Vec::with_capacity(shape.choose),
            tables,
        }
    }

    /// Factors the waiting sets, and keeps those that may reach the bar.
    fn settle(&mut self, bar: Bar, survivors: &mut Vec<u128>) {
        let (Tables { metric, packed, .. }, filled) = (&*self.tables, self.lanes.len());
        let scores = match bar.factors {
            true => self.lanes.scores(packed, *metric, [bar.shift; WIDEST], bar.floor),
            false => [f64::INFINITY; WIDEST],
        };
        self.factored += filled;
        survivors.extend((0..filled).filter(|&lane| scores[lane] >= bar.floor).map(|lane| self.batch[lane]));
        if let Some(lane) = (0..filled).rfind(|&lane| scores[lane] < bar.floor)
            && self.pace.is_due(filled)
        {
            self.failed.clear();
            self.failed.extend(self.lanes.set(lane));
            self.learn(bar);
        }
        self.lanes.clear();
    }

    /// Probes the subtree that decides the nodes from `next` on, and gives the batches that it took.
    fn probe(&mut self, next: usize, bar: Bar) -> u32 {
        let (batches, needed) = self.unions.probe(&self.tables, &self.chosen, next, bar);
        let sets = batches as usize * self.lanes.width();
        self.factored += sets;
        if let Some(needed) = needed
            && self.pace.is_due(sets)
        {
            self.failed.clear();
            self.failed.extend(
                self.chosen.iter().copied().chain(next..self.tables.shape.nodes).filter(|&k| k != needed),
            );
            self.learn(bar);
        }
        batches
    }

    /// Adds a cut that rejects the failed set.
    fn learn(&mut self, bar: Bar) {
        if self.tangents.separate(&self.tables.packed, &self.failed, bar.need) {
            self.pool.insert(&self.tangents.row, &self.chosen);
        }
    }
}

impl Screener for CpuScreener {
    fn lanes(&self) -> usize {
        rayon::current_num_threads()
    }

    fn sibling(&self) -> Option<Box<dyn Screener>> {
        Some(Box::new(Self::sharing(self.tables.clone())))
    }

    fn screen(&mut self, ranks: Range<u128>, threshold: f64, limit: usize) -> Result<Survivors> {
        if ranks.is_empty() || threshold == f64::INFINITY {
            return Ok(Survivors { ranks: Vec::new(), end: ranks.end });
        }
        let bar = Bar::new(&self.tables, threshold);
        if bar.factors
            && let Some(chain) =
                Chain::improved(self.chain.as_ref(), &self.tables, threshold, self.factored as f64)
        {
            (self.chain, self.factored) = (Some(chain), 0);
        }
        let mut chain = self.chain.take_if(|chain| chain.holds_for(threshold));
        let survivors =
            self.tables.arch.dispatch(Walk { screener: self, chain: chain.as_mut(), ranks, bar, limit });
        self.chain = chain.or(self.chain.take());
        Ok(survivors)
    }
}

struct Walk<'a> {
    screener: &'a mut CpuScreener,
    chain: Option<&'a mut Chain>,
    ranks: Range<u128>,
    bar: Bar,
    limit: usize,
}

impl WithSimd for Walk<'_> {
    type Output = Survivors;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Survivors {
        let Self { screener: this, mut chain, ranks, bar, limit } = self;
        let (tables, began) = (this.tables.clone(), Instant::now());
        let shape = tables.shape;
        // A batch counts as the steps that would take as long.
        let batch_steps = (tables.packed.dimension.pow(3) / 512).clamp(1, STEPS as usize) as u32;
        let (mut survivors, mut steps) = (Vec::new(), 0);
        // The subtree in hand decides the nodes from `next` on, and its first subset has this rank.
        let (mut next, mut rank) = (0, 0);
        this.chosen.clear();
        this.unions.restart();
        let mut unprobed = bar.factors;
        loop {
            let depth = this.chosen.len();
            let (left, spare) = (shape.choose - depth, shape.omitted() + depth - next);
            let state = shape.state(left, spare);
            let count = tables.counts[state];
            steps += 1;
            if rank + count <= ranks.start
                || chain.as_ref().is_some_and(|chain| chain.bound(next - depth, next) < bar.floor)
                || this.unions.rejects(next, spare, count, bar.floor)
            {
            } else if this.pool.rejects(simd, depth, state, bar.need) {
                this.pace.rejected += count.min(1 << 20) as u32 as f64;
            } else if count == 1 {
                this.batch[this.lanes.len()] = rank;
                this.lanes.push(this.chosen.iter().copied().chain(next..next + left));
                if this.lanes.is_full() {
                    this.settle(bar, &mut survivors);
                    steps += batch_steps;
                }
            } else {
                if unprobed && rank >= ranks.start && this.unions.is_worthwhile(left, spare, count) {
                    steps += batch_steps * this.probe(next, bar);
                } else {
                    this.pool.descend(simd, depth, next);
                    this.chosen.push(next);
                    next += 1;
                }
                unprobed = false;
                continue;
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
            let earlier = last + 1 - depth;
            if let Some(chain) = &mut chain {
                chain.leave_out(earlier, last);
            }
            this.unions.leave_out(last, shape.omitted() - earlier - 1);
            (next, unprobed) = (last + 1, bar.factors);
        }
        if this.lanes.len() > 0 {
            this.settle(bar, &mut survivors);
        }
        Survivors { ranks: survivors, end: rank.min(ranks.end) }
    }
}
