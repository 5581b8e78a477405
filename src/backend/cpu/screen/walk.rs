//! The depth-first walk through a range of subsets.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pulp::{Arch, Simd};

use super::batch::Batch;
use super::chain::Chain;
use super::cut_rate::CutRate;
use super::gains::Gains;
use super::handover::Handover;
use super::pool::Pool;
use super::separator::Separator;
use super::tables::{Cutoff, Tables};
use super::unions::Unions;
use crate::Result;
use crate::backend::{Factored, Metric, Screener, Screening, Survivors};
use crate::linalg::packed::simd::{LINE, dispatch};
use crate::scalar::subsets::{self, unrank};

/// How long one call works: short, so that idle threads soon get a share of its range.
const TIME_SLICE: Duration = Duration::from_millis(2);
/// Steps through the tree between looks at the clock.
const STEPS: u32 = 4096;

pub(crate) struct CpuScreener {
    tables: Arc<Tables>,
    pool: Pool,
    pub(super) chain: Option<Chain>,
    /// The sets that were factored, and those that were left to a device.
    factored: u64,
    deferred: u64,
    /// Both together, when the chain was made.
    at_chain: u64,
    unions: Unions,
    gains: Option<Gains>,
    handover: Option<Handover>,
    batch: Batch,
    /// The rank of the set in each lane.
    ranks: [u128; LINE],
    separator: Separator,
    rate: CutRate,
    /// The nodes taken on the way to the subtree in hand.
    chosen: Vec<usize>,
    /// Subtrees of at most `grain` sets join the `frontier` in place of being searched.
    grain: u128,
    frontier: Vec<Range<u128>>,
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
            deferred: 0,
            at_chain: 0,
            unions: Unions::new(&tables),
            gains: Gains::new(&tables),
            handover: Handover::new(&tables),
            batch: Batch::new(&tables, tables.shape.choose),
            ranks: [0; LINE],
            separator: Separator::new(tables.clone()),
            rate: CutRate::default(),
            chosen: Vec::with_capacity(tables.shape.choose),
            grain: 0,
            frontier: Vec::new(),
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
        self.factored += filled as u64;
        survivors
            .extend((0..filled).filter(|&lane| scores[lane] >= cutoff.floor).map(|lane| self.ranks[lane]));
        if let Some(lane) = (0..filled).rfind(|&lane| scores[lane] < cutoff.floor)
            && self.rate.is_due(filled)
        {
            self.add_cut(self.batch.set(lane).collect(), cutoff.need);
        }
        self.batch.clear();
    }

    /// Has a subtree of `count` sets searched on its omissions, and factors what survives. False if that gave up.
    fn hand_over(&mut self, next: usize, count: u128, cutoff: Cutoff, survivors: &mut Vec<u128>) -> bool {
        let search = |handover: &mut Handover| handover.search(&self.chosen, next, count, cutoff.threshold);
        let Some(mut sets) = self.handover.as_mut().and_then(search) else { return false };
        sets.sort_unstable();
        for set in sets {
            self.ranks[self.batch.filled] = subsets::rank(self.tables.shape.nodes, &set);
            self.batch.push(set.into_iter());
            if self.batch.is_full() {
                self.flush(cutoff, survivors);
            }
        }
        true
    }

    /// Tests the union of the subtree that decides the nodes from `next` on, and gives the batches that it took.
    fn test_union(&mut self, next: usize, cutoff: Cutoff) -> u32 {
        let (batches, needed) = self.unions.test(&self.tables, &self.chosen, next, cutoff);
        let sets = batches as usize * self.batch.width;
        self.factored += sets as u64;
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

    /// Leaves a subtree to the device. Unless it is `sampled` for a cut, it counts towards the next.
    fn defer(&mut self, ranks: Range<u128>, sampled: bool) {
        self.deferred += (ranks.end - ranks.start) as u64;
        self.frontier.push(ranks);
        if !sampled && self.frontier.len().is_multiple_of(self.batch.width) {
            self.rate.is_due(self.batch.width);
        }
    }

    /// Walks for one time slice, or until it has about `limit` survivors, or sets in the frontier.
    fn advance(&mut self, ranks: Range<u128>, threshold: f64, limit: usize) -> Survivors {
        let cutoff = self.tables.cutoff(threshold);
        let work = self.factored + self.deferred;
        if cutoff.factors
            && let Some(chain) =
                Chain::improved(self.chain.as_ref(), &self.tables, threshold, (work - self.at_chain) as f64)
        {
            self.chain = Some(chain);
            self.at_chain = work;
        }
        self.chain.take_if(|chain| threshold < chain.threshold);
        let arch = self.tables.arch;
        let this = self;
        dispatch!(arch, walk(this: &mut CpuScreener, ranks: Range<u128>, cutoff: Cutoff, limit: usize) -> Survivors)
    }
}

/// The host's part in a search on a device.
#[cfg_attr(not(any(feature = "wgpu", feature = "cuda")), expect(dead_code))]
impl CpuScreener {
    /// Walks a leading part of `ranks`, and gives its end and the subtrees in it that no bound rejects: about `limit`
    /// sets in all, and at most `grain` in each.
    pub(crate) fn expand(
        &mut self,
        ranks: Range<u128>,
        threshold: f64,
        grain: usize,
        limit: usize,
    ) -> (Vec<Range<u128>>, u128) {
        self.grain = grain as u128;
        // A coarse grain means that the host is short of time.
        self.rate.least_wait = (grain - 1) as f64;
        let end = self.advance(ranks, threshold, limit).end;
        self.grain = 0;
        (std::mem::take(&mut self.frontier), end)
    }

    /// Those of `ranks` that pass in double precision.
    pub(crate) fn confirm(&mut self, ranks: &[u128], threshold: f64) -> Vec<u128> {
        let shape = self.tables.shape;
        let mut survivors = Vec::new();
        for batch in ranks.chunks(self.batch.width) {
            self.ranks[..batch.len()].copy_from_slice(batch);
            batch
                .iter()
                .for_each(|&rank| self.batch.push(unrank(shape.nodes, shape.choose, rank).into_iter()));
            self.flush(self.tables.cutoff(threshold), &mut survivors);
        }
        survivors
    }

    /// The rows of the cuts, with the base last, and what the sum of each must reach for this threshold.
    pub(crate) fn cuts(&self, threshold: f64) -> (impl Iterator<Item = Vec<f64>>, f64) {
        (self.pool.cuts(), self.tables.cutoff(threshold).need)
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
        Ok(self.advance(ranks, threshold, limit))
    }

    fn factored(&self) -> Factored {
        let otherwise = self.handover.as_ref().map_or(0.0, Handover::seconds);
        Factored { on_host: self.factored, on_device: 0, otherwise }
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
    let mut prefix_is_new = cutoff.factors;
    let may_hand_over = cutoff.factors && this.grain == 0;
    let full = this.deferred.saturating_add(limit as u64);
    this.chosen.clear();
    this.unions.restart();
    this.gains.iter_mut().for_each(Gains::restart);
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
            || this.gains.as_mut().is_some_and(|gains| gains.rejects(next, left, count, cutoff.floor))
        {
            // The subtree lies before the range, or is rejected.
        } else if this.pool.rejects(simd, depth, state, cutoff.need) {
            this.rate.rejected += count.min(1 << 20) as u32 as f64;
        } else if count <= this.grain && !this.rate.is_near() {
            this.defer(rank.max(ranks.start)..(rank + count).min(ranks.end), false);
        } else if count == 1 {
            if this.grain > 0 {
                this.defer(rank..rank + 1, true);
            }
            this.ranks[this.batch.filled] = rank;
            this.batch.push(this.chosen.iter().copied().chain(next..next + left));
            if this.batch.is_full() {
                this.flush(cutoff, &mut survivors);
                steps += batch_steps;
            }
        } else if may_hand_over
            && this.handover.as_ref().is_some_and(|handover| handover.is_worthwhile(left, spare, count))
            && ranks.start <= rank
            && rank + count <= ranks.end
            && this.hand_over(next, count, cutoff, &mut survivors)
        {
            steps = STEPS;
        } else {
            if union_is_new && rank >= ranks.start && this.unions.is_worthwhile(left, spare, count) {
                steps += batch_steps * this.test_union(next, cutoff);
            } else if std::mem::take(&mut prefix_is_new)
                && let Some(gains) = &mut this.gains
                && gains.is_worthwhile(left, spare, count)
            {
                let batches = gains.test(&tables, &this.chosen, next, cutoff.floor);
                this.factored += u64::from(batches) * this.batch.width as u64;
                steps += batch_steps * batches;
            } else {
                this.gains.iter_mut().for_each(|gains| gains.take(next, left - 1));
                prefix_is_new = cutoff.factors;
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
        if rank >= ranks.end
            || rank > ranks.start && (late || survivors.len() >= limit || this.deferred >= full)
        {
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
        prefix_is_new = false;
    }
    if this.batch.filled > 0 {
        this.flush(cutoff, &mut survivors);
    }
    Survivors { ranks: survivors, end: rank.min(ranks.end) }
}
