//! Screening in batches: cuts, then a factorisation in f32, then one in f64 if many subsets are left.
//!
//! A queue is a buffer of 32-bit words: a count, and then ranks within the batch's window.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::cut_screening::CutPool;
use super::device::{Buffer, Gpu};
use super::factor::Factoriser;
use super::program::Precision;
use super::window::{Binomials, Window};
use crate::Result;
use crate::backend::{Metric, Screener, Screening, Survivors};

/// How long a batch should take: long against a round trip to the device, short against its watchdog.
const BATCH: Duration = Duration::from_millis(20);
/// How long one call goes on starting batches.
const SLICE: Duration = Duration::from_millis(80);
/// The most ranks that a queue holds.
const CAPACITY: usize = 1 << 20;
/// The ranks that are read with a queue's count, in the hope that they are all.
const HEAD: usize = 255;
/// So few survivors are not worth a pass in f64.
const FEW: usize = 4;
/// The subsets that must get past the cuts for the host to separate new ones.
const SEPARATION_TRIGGER: usize = 16;

/// Sizes batches by how the last one went.
struct BatchSize {
    /// The ranks of a batch.
    span: usize,
    /// The most subsets that it may factor. If more get past the cuts, it is tried again, shorter.
    quota: usize,
    quotas: Range<usize>,
}

impl BatchSize {
    fn new(n: usize, capacity: usize) -> Self {
        // Even a software device factors this many in about the time of a batch.
        let least = ((1 << 25) / (n + 8).pow(3)).clamp(2, capacity);
        Self { span: least, quota: least, quotas: least..capacity }
    }

    fn record(&mut self, span: usize, candidates: usize, took: Duration) {
        let room = BATCH.div_duration_f64(took).clamp(0.5, 4.0);
        if room < 1.0 || 4 * candidates > self.quota {
            self.quota = ((self.quota as f64 * room) as usize).clamp(self.quotas.start, self.quotas.end);
        }
        // A slow batch with few ranks was held up by something else. A short one says little about a long one.
        let by_time = (self.span as f64 * room).max(f64::from(1 << 16)).min(4.0 * self.span.max(span) as f64);
        self.span = (by_time as usize).min(self.span_for(span, candidates));
    }

    /// The span that would fill half the quota, if `span` ranks gave so many candidates.
    fn span_for(&self, span: usize, candidates: usize) -> usize {
        let span = span as f64 * self.quota as f64 / (2.0 * candidates as f64);
        (span.min(u32::MAX.into()) as usize).max(self.quota)
    }
}

/// Some ranks of one window, whose cut screening is under way.
struct Batch<'a> {
    window: Window,
    ranks: Range<u128>,
    head: QueueHead<'a>,
}

/// The outcome of the last run of batches. It may hold far more survivors than the caller takes at a time.
#[derive(Default)]
struct Screened {
    ranks: Range<u128>,
    threshold: f64,
    survivors: Vec<u128>,
}

impl Screened {
    /// At most `limit` survivors of `ranks`, which start within the outcome.
    fn leading(&self, ranks: Range<u128>, limit: usize) -> Survivors {
        let rest = &self.survivors[self.survivors.partition_point(|&rank| rank < ranks.start)..];
        let end = rest.get(limit).map_or(self.ranks.end, |&next| next).min(ranks.end);
        Survivors { ranks: rest.iter().copied().take_while(|&rank| rank < end).collect(), end }
    }
}

enum Next<'a> {
    Batch(Batch<'a>),
    /// Every rank before this one is settled, or in an earlier batch.
    StopAt(u128),
}

/// Waits for the count of a queue and its first ranks.
type QueueHead<'a> = Box<dyn FnOnce() -> Result<(usize, Vec<u32>)> + 'a>;

pub(super) struct Batches<'a> {
    gpu: &'a Gpu,
    job: &'a Screening,
    binomials: Binomials,
    table: Buffer,
    pool: CutPool<'a>,
    /// A trace is its own cut, and needs none.
    single: Option<Factoriser<'a>>,
    /// Made when it is first needed.
    double: Option<Factoriser<'a>>,
    /// What got past the cuts, past f32 and past f64.
    queues: [Buffer; 3],
    size: BatchSize,
    screened: Screened,
}

impl<'a> Batches<'a> {
    pub(super) fn new(gpu: &'a Gpu, job: &'a Screening) -> Result<Self> {
        let binomials = Binomials::new(job.gramians.len(), job.choose);
        let capacity = CAPACITY.min(gpu.limits.buffer_bytes / 4 - 1);
        let queue = || gpu.allocate(4 * (1 + capacity));
        let factored = job.metric != Metric::Trace;
        Ok(Self {
            gpu,
            job,
            table: gpu.upload(&binomials.narrowed())?,
            binomials,
            pool: CutPool::new(gpu, job)?,
            single: factored.then(|| Factoriser::new(gpu, job, Precision::Single)).transpose()?,
            double: None,
            queues: [queue()?, queue()?, queue()?],
            size: BatchSize::new(if factored { job.base.nrows() } else { 0 }, capacity),
            screened: Screened::default(),
        })
    }

    fn head(&self, queue: usize) -> Result<QueueHead<'a>> {
        let wait = self.gpu.read::<u32>(&self.queues[queue], 1 + HEAD)?;
        Ok(Box::new(|| {
            let words = wait()?;
            Ok((words[0] as usize, words[1..].iter().copied().take(words[0] as usize).collect()))
        }))
    }

    /// All the ranks of a queue that nothing has written since its head was read.
    fn whole(&self, queue: usize, (count, head): (usize, Vec<u32>)) -> Result<Vec<u32>> {
        if count == head.len() {
            return Ok(head);
        }
        Ok(self.gpu.read(&self.queues[queue], 1 + count)?()?.split_off(1))
    }

    /// Starts a batch, after passing over any branches at the start of `ranks` that are too large for a window
    /// and that a cut rejects whole. If that takes all of them, or lasts until `deadline`, it says where it got to.
    fn start(&self, mut ranks: Range<u128>, threshold: f64, deadline: Instant) -> Result<Next<'a>> {
        while !ranks.is_empty() {
            match self
                .binomials
                .window(ranks.start, |taken, start| self.pool.rejects(taken, start, threshold))
            {
                Ok(window) => return Ok(Next::Batch(self.apply_cuts(window, ranks, threshold)?)),
                Err(end) => ranks.start = end.min(ranks.end),
            }
            if Instant::now() > deadline {
                break;
            }
        }
        Ok(Next::StopAt(ranks.start))
    }

    fn apply_cuts(&self, window: Window, ranks: Range<u128>, threshold: f64) -> Result<Batch<'a>> {
        let span = self.size.span.min(self.pool.most_ranks()).min(1 << 31) as u128;
        let ranks = ranks.start..ranks.end.min(window.ranks.end).min(ranks.start.saturating_add(span));
        let within = (ranks.start - window.ranks.start) as usize..(ranks.end - window.ranks.start) as usize;
        self.pool.launch(&window, within, threshold, self.size.quotas.end, [&self.table, &self.queues[0]])?;
        Ok(Batch { window, ranks, head: self.head(0)? })
    }

    /// Starts to factor the `count` candidates. The result no longer needs their queue.
    fn factor(&self, window: &Window, threshold: f64, count: usize) -> Result<QueueHead<'a>> {
        match &self.single {
            _ if count == 0 => Ok(Box::new(|| Ok((0, Vec::new())))),
            Some(single) => {
                single.launch(window, threshold, count, [&self.table, &self.queues[0], &self.queues[1]])?;
                self.head(1)
            }
            None => {
                let wait = self.gpu.read::<u32>(&self.queues[0], 1 + count)?;
                Ok(Box::new(move || Ok((count, wait()?.split_off(1)))))
            }
        }
    }

    /// The survivors of f32, thinned out in f64 where that is present and worth while.
    fn refine(&mut self, window: &Window, threshold: f64, head: (usize, Vec<u32>)) -> Result<Vec<u32>> {
        if head.0 <= FEW || self.single.is_none() || !self.gpu.limits.doubles {
            return self.whole(1, head);
        }
        let double = match &mut self.double {
            Some(double) => double,
            absent => absent.insert(Factoriser::new(self.gpu, self.job, Precision::Double)?),
        };
        double.launch(window, threshold, head.0, [&self.table, &self.queues[1], &self.queues[2]])?;
        self.whole(2, self.head(2)?()?)
    }

    /// Appends the survivors of a leading part of `ranks`, a batch at a time, and gives the end of that part.
    fn run(
        &mut self,
        ranks: Range<u128>,
        threshold: f64,
        limit: usize,
        survivors: &mut Vec<u128>,
    ) -> Result<u128> {
        let mut since = Instant::now();
        let deadline = since + SLICE;
        let mut next = self.start(ranks.clone(), threshold, deadline)?;
        loop {
            let Batch { window, ranks: batch, head } = match next {
                Next::Batch(batch) => batch,
                Next::StopAt(end) => return Ok(end),
            };
            let ((count, sample), span) = (head()?, (batch.end - batch.start) as usize);
            let widen =
                |within: Vec<u32>| within.into_iter().map(|rank| window.ranks.start + u128::from(rank));
            let factoring =
                (count <= self.size.quota).then(|| self.factor(&window, threshold, count)).transpose()?;
            // The host separates cuts, and queues the next batch, while the device factors this one.
            if count >= self.size.quotas.start.min(SEPARATION_TRIGGER) {
                self.pool.separate(widen(sample), threshold)?;
            }
            let Some(factoring) = factoring else {
                self.size.span = self.size.span_for(span, count);
                next = self.start(batch.start..ranks.end, threshold, deadline)?;
                since = Instant::now();
                continue;
            };
            next = match Instant::now() < deadline {
                true => self.start(batch.end..ranks.end, threshold, deadline)?,
                false => Next::StopAt(batch.end),
            };
            let mut passed = self.refine(&window, threshold, factoring()?)?;
            self.size.record(span, count, std::mem::replace(&mut since, Instant::now()).elapsed());
            passed.sort_unstable();
            survivors.extend(widen(passed));
            if survivors.len() >= limit {
                return Ok(batch.end);
            }
        }
    }
}

impl Screener for Batches<'_> {
    fn lanes(&self) -> usize {
        1
    }

    fn screen(&mut self, ranks: Range<u128>, threshold: f64, limit: usize) -> Result<Survivors> {
        let limit = limit.clamp(1, CAPACITY);
        if ranks.is_empty() || threshold == f64::INFINITY {
            return Ok(Survivors { ranks: Vec::new(), end: ranks.end });
        }
        if threshold == f64::NEG_INFINITY || self.job.choose == 0 {
            let all: Vec<u128> = ranks.clone().take(limit).collect();
            return Ok(Survivors { end: ranks.start + all.len() as u128, ranks: all });
        }
        let unspent = self.screened.ranks.contains(&ranks.start);
        if !unspent || threshold != self.screened.threshold {
            // While the threshold keeps rising, long batches are mostly done in vain.
            if unspent {
                self.size.span = (self.size.span / 4).max(self.size.quotas.start);
            }
            let mut survivors = Vec::new();
            let end = self.run(ranks.clone(), threshold, limit, &mut survivors)?;
            self.screened = Screened { ranks: ranks.start..end, threshold, survivors };
        }
        Ok(self.screened.leading(ranks, limit))
    }
}
