//! The depth-first walk through a range of subsets.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pulp::{Arch, Simd};

use super::batch::Batch;
use super::chain::Chain;
use super::pool::Pool;
use super::separator::Separator;
use super::tables::{Cutoff, Tables};
use super::unions::Unions;
use crate::Result;
use crate::backend::{Metric, Screener, Screening, Survivors};
use crate::linalg::packed::simd::{LINE, dispatch};

/// How long one call works: short, so that idle threads soon get a share of its range.
const TIME_SLICE: Duration = Duration::from_millis(2);
/// Steps through the tree between looks at the clock.
const STEPS: u32 = 4096;
/// Failed batches between cuts, when the pool rejects nothing.
const LONGEST_WAIT: f64 = 300.0;

/// Decides which failed batches are worth a cut, which costs as much as some ten batches.
#[derive(Default)]
struct CutRate {
    /// Batches to go until the next cut.
    wait: u32,
    /// Subsets that the pool rejected, and that were factored, lately.
    rejected: f64,
    factored: f64,
}

impl CutRate {
    fn is_due(&mut self, factored: usize) -> bool {
        self.factored += factored as f64;
        if self.wait > 0 {
            self.wait -= 1;
            return false;
        }
        // The more the pool rejects for each set that gets past it, the more time it is given.
        self.wait = (LONGEST_WAIT * self.factored / (self.rejected + self.factored)) as u32;
        self.rejected *= 0.95;
        self.factored *= 0.95;
        true
    }
}

pub(crate) struct CpuScreener {
    tables: Arc<Tables>,
    pool: Pool,
    pub(super) chain: Option<Chain>,
    /// The sets that were factored since the chain was made.
    factored: usize,
    unions: Unions,
    batch: Batch,
    /// The rank of the set in each lane.
    ranks: [u128; LINE],
    separator: Separator,
    rate: CutRate,
    /// The nodes taken on the way to the subtree in hand.
    chosen: Vec<usize>,
}

impl CpuScreener {
    pub(crate) fn new(job: &Screening) -> Self {
        Self::sharing(Arc::new(Tables::new(Arch::new(), job)))
    }

    pub(super) fn sharing(tables: Arc<Tables>) -> Self {
        let mut screener = Self {
            pool: Pool::new(tables.shape),
            chain: None,
            factored: 0,
            unions: Unions::new(&tables),
            batch: Batch::new(&tables, tables.shape.choose),
            ranks: [0; LINE],
            separator: Separator::sharing(tables.clone()),
            rate: CutRate::default(),
            chosen: Vec::with_capacity(tables.shape.choose),
            tables,
        };
        if screener.tables.metric == Metric::Trace {
            screener.add_cut(Vec::new(), f64::INFINITY);
        }
        screener
    }

    /// Factors the waiting sets, and keeps those that may reach the cutoff.
    fn flush(&mut self, cutoff: Cutoff, survivors: &mut Vec<u128>) {
        let filled = self.batch.filled;
        let scores = match cutoff.factors {
            true => self.batch.scores(&self.tables, [cutoff.shift; LINE], cutoff.floor),
            false => [f64::INFINITY; LINE],
        };
        self.factored += filled;
        survivors
            .extend((0..filled).filter(|&lane| scores[lane] >= cutoff.floor).map(|lane| self.ranks[lane]));
        if let Some(lane) = (0..filled).rfind(|&lane| scores[lane] < cutoff.floor)
            && self.rate.is_due(filled)
        {
            self.add_cut(self.batch.set(lane).collect(), cutoff.need);
        }
        self.batch.clear();
    }

    /// Tests the union of the subtree that decides the nodes from `next` on, and gives the batches that it took.
    fn test_union(&mut self, next: usize, cutoff: Cutoff) -> u32 {
        let (batches, needed) = self.unions.test(&self.tables, &self.chosen, next, cutoff);
        let sets = batches as usize * self.batch.width;
        self.factored += sets;
        if let Some(needed) = needed
            && self.rate.is_due(sets)
        {
            let union = self.chosen.iter().copied().chain(next..self.tables.shape.nodes);
            self.add_cut(union.filter(|&k| k != needed).collect(), cutoff.need);
        }
        batches
    }

    fn add_cut(&mut self, failed: Vec<usize>, need: f64) {
        if let Some(row) = self.separator.separate(&failed, need) {
            self.pool.insert(row, &self.chosen);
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
        let cutoff = self.tables.cutoff(threshold);
        if cutoff.factors
            && let Some(chain) =
                Chain::improved(self.chain.as_ref(), &self.tables, threshold, self.factored as f64)
        {
            self.chain = Some(chain);
            self.factored = 0;
        }
        self.chain.take_if(|chain| threshold < chain.threshold);
        let arch = self.tables.arch;
        let this = self;
        Ok(
            dispatch!(arch, walk(this: &mut CpuScreener, ranks: Range<u128>, cutoff: Cutoff, limit: usize) -> Survivors),
        )
    }
}

#[inline(always)]
fn walk<S: Simd>(
    simd: S,
    this: &mut CpuScreener,
    ranks: Range<u128>,
    cutoff: Cutoff,
    limit: usize,
) -> Survivors {
    let began = Instant::now();
    let tables = this.tables.clone();
    let shape = tables.shape;
    // A batch counts as the steps that would take as long.
    let batch_steps = (tables.tiles.dimension.pow(3) / 512).clamp(1, STEPS as usize) as u32;
    let mut steps = 0;
    let mut survivors = Vec::new();
    // The subtree in hand decides the nodes from `next` on, and its first subset has this rank.
    let mut next = 0;
    let mut rank = 0;
    let mut union_is_new = cutoff.factors;
    this.chosen.clear();
    this.unions.restart();
    loop {
        let depth = this.chosen.len();
        let left = shape.choose - depth;
        let spare = shape.omitted() + depth - next;
        let state = shape.state(left, spare);
        let count = tables.counts[state];
        steps += 1;
        if rank + count <= ranks.start
            || this.chain.as_ref().is_some_and(|chain| chain.bound(next - depth, next) < cutoff.floor)
            || this.unions.rejects(next, spare, count, cutoff.floor)
        {
            // The subtree lies before the range, or is rejected.
        } else if this.pool.rejects(simd, depth, state, cutoff.need) {
            this.rate.rejected += count.min(1 << 20) as u32 as f64;
        } else if count == 1 {
            this.ranks[this.batch.filled] = rank;
            this.batch.push(this.chosen.iter().copied().chain(next..next + left));
            if this.batch.is_full() {
                this.flush(cutoff, &mut survivors);
                steps += batch_steps;
            }
        } else {
            if union_is_new && rank >= ranks.start && this.unions.is_worthwhile(left, spare, count) {
                steps += batch_steps * this.test_union(next, cutoff);
            } else {
                this.pool.descend(simd, depth, next);
                this.chosen.push(next);
                next += 1;
            }
            union_is_new = false;
            continue;
        }
        rank += count;
        let late = steps >= STEPS && {
            steps = 0;
            began.elapsed() >= TIME_SLICE
        };
        if rank >= ranks.end || rank > ranks.start && (late || survivors.len() >= limit) {
            break;
        }
        let Some(last) = this.chosen.pop() else { break };
        let earlier = last + 1 - depth;
        if let Some(chain) = &mut this.chain {
            chain.leave_out(earlier, last);
        }
        this.unions.leave_out(last, shape.omitted() - earlier - 1);
        next = last + 1;
        union_is_new = cutoff.factors;
    }
    if this.batch.filled > 0 {
        this.flush(cutoff, &mut survivors);
    }
    Survivors { ranks: survivors, end: rank.min(ranks.end) }
}
