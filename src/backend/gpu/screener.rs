//! Screening in batches. The host walks the tree under the CPU's bounds, down to a frontier of small subtrees. The device
//! holds their sets against the cuts, and factors those that pass: in f32, and then in f64 if many are left.
//!
//! A queue is a buffer of 32-bit words: a count, and then ranks within the batch's window.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::cut_screening::CutPool;
use super::device::{Buffer, Gpu};
use super::factor::Factoriser;
use super::grain::{BATCH, Grain, Timing};
use super::program::Precision;
use super::window::{Binomials, Window};
use crate::backend::cpu::CpuScreener;
use crate::backend::{Factored, Screener, Screening, Survivors, reference};
use crate::scalar::random::Random;
use crate::{Error, Result};

/// How long one call goes on starting batches.
const SLICE: Duration = Duration::from_millis(80);
/// The most ranks that a queue holds.
const CAPACITY: usize = 1 << 22;
/// The ranks that are read with a queue's count, in the hope that they are all.
const HEAD: usize = 255;
/// So few survivors are not worth a pass in f64 on the device.
const FEW: usize = 4;
/// After a batch of which f32 rejected under half, so many go straight to f64.
const WITHOUT_SINGLE: usize = 16;
/// An audit looks at so many sets, and is followed by this many times its length without one.
const AUDITED: usize = 4;
const AUDIT_RATIO: u32 = 50;

/// The subtrees that no bound of the host's rejects, among the ranks before `end`.
struct Frontier {
    subtrees: Vec<Range<u128>>,
    end: u128,
}

/// Subtrees of one window, each as its first rank there and its count of sets.
struct Batch {
    window: Window,
    subtrees: Vec<[u32; 2]>,
}

impl Batch {
    fn sets(&self) -> usize {
        self.subtrees.iter().map(|&[_, count]| count as usize).sum()
    }

    fn widen(&self, rank: u32) -> u128 {
        self.window.ranks.start + u128::from(rank)
    }
}

/// The outcome of the last run of batches. It may hold far more survivors than the caller takes at a time.
#[derive(Default)]
struct Screened {
    ranks: Range<u128>,
    threshold: f64,
    survivors: Vec<u128>,
}

/// Waits for the count of a queue and its first ranks.
type QueueHead<'a> = Box<dyn FnOnce() -> Result<(usize, Vec<u32>)> + 'a>;

pub(super) struct Batches<'a> {
    gpu: &'a Gpu,
    job: &'a Screening,
    host: CpuScreener,
    binomials: Binomials,
    table: Buffer,
    pool: CutPool<'a>,
    single: Factoriser<'a>,
    /// Made when it is first needed.
    double: Option<Factoriser<'a>>,
    /// How many more batches pass over f32.
    without_single: usize,
    /// What got past the cuts, past f32 and past f64.
    queues: [Buffer; 3],
    grain: Grain,
    screened: Screened,
    factored: u64,
    next_audit: Instant,
    random: Random,
    has_erred: bool,
}

impl<'a> Batches<'a> {
    pub(super) fn new(gpu: &'a Gpu, job: &'a Screening) -> Result<Self> {
        let binomials = Binomials::new(job.gramians.len(), job.choose);
        let capacity = CAPACITY.min(gpu.limits.buffer_bytes / 8);
        let queue = || gpu.allocate(4 * (1 + capacity));
        let pool = CutPool::new(gpu, job, capacity)?;
        // A walk may pass its span by one subtree.
        let coarsest = pool.longest_run().min(capacity / 2);
        Ok(Self {
            gpu,
            job,
            host: CpuScreener::new(job),
            table: gpu.upload(&binomials.narrowed())?,
            binomials,
            pool,
            single: Factoriser::new(gpu, job, Precision::Single)?,
            double: None,
            without_single: 0,
            queues: [queue()?, queue()?, queue()?],
            grain: Grain::new(job.base.nrows(), gpu.finest_grain.min(coarsest)..=coarsest, capacity / 2),
            screened: Screened::default(),
            factored: 0,
            next_audit: Instant::now(),
            random: Random::new(0),
            has_erred: false,
        })
    }

    /// Walks until there are sets enough for a batch, or for as long as one takes.
    fn expand(&mut self, ranks: Range<u128>, threshold: f64) -> Frontier {
        let began = Instant::now();
        let mut frontier = Frontier { subtrees: Vec::new(), end: ranks.start };
        let mut room = self.grain.span();
        while frontier.end < ranks.end && room > 0 && (frontier.end == ranks.start || began.elapsed() < BATCH)
        {
            let (subtrees, end) = self.host.expand(frontier.end..ranks.end, threshold, self.grain.sets, room);
            room = room.saturating_sub(subtrees.iter().map(|sets| (sets.end - sets.start) as usize).sum());
            frontier.subtrees.extend(subtrees);
            frontier.end = end;
        }
        frontier
    }

    /// One batch for each window that these rising subtrees lie in.
    fn batches(&self, mut subtrees: &[Range<u128>]) -> Vec<Batch> {
        let mut batches = Vec::new();
        while let Some(first) = subtrees.first() {
            let window = self.binomials.window(first.start);
            let (within, rest) =
                subtrees.split_at(subtrees.partition_point(|sets| sets.start < window.ranks.end));
            let narrow = |sets: &Range<u128>| {
                [(sets.start - window.ranks.start) as u32, (sets.end - sets.start) as u32]
            };
            batches.push(Batch { subtrees: within.iter().map(narrow).collect(), window });
            subtrees = rest;
        }
        batches
    }

    fn head(&self, queue: usize) -> Result<QueueHead<'a>> {
        let wait = self.gpu.read::<u32>(&self.queues[queue], 1 + HEAD)?;
        Ok(Box::new(|| {
            let words = wait()?;
            Ok((words[0] as usize, words[1..].iter().copied().take(words[0] as usize).collect()))
        }))
    }

    /// Queues the sets of a batch that pass the cuts, and counts them.
    fn apply_cuts(&mut self, batch: &Batch, threshold: f64) -> Result<usize> {
        let (rows, need) = self.host.cuts(threshold);
        self.pool.launch(&batch.window, &batch.subtrees, rows, need, [&self.table, &self.queues[0]])?;
        Ok(self.head(0)?()?.0)
    }

    /// Queues a batch of single sets, which the host has held against its cuts already.
    fn queue_all(&self, batch: &Batch) -> Result<usize> {
        let ranks = batch.subtrees.iter().map(|&[rank, _]| rank);
        self.gpu.write(
            &self.queues[0],
            &Vec::from_iter([batch.subtrees.len() as u32].into_iter().chain(ranks)),
        )?;
        Ok(batch.subtrees.len())
    }

    /// Starts to factor the `count` sets of a queue, and puts those that pass in the next.
    fn factor(
        &mut self,
        precision: Precision,
        window: &Window,
        threshold: f64,
        queue: usize,
        count: usize,
    ) -> Result<QueueHead<'a>> {
        let factoriser = match (precision, &mut self.double) {
            (Precision::Single, _) => &self.single,
            (_, Some(double)) => double,
            (_, absent) => absent.insert(Factoriser::new(self.gpu, self.job, precision)?),
        };
        let buffers = [&self.table, &self.queues[queue], &self.queues[queue + 1]];
        factoriser.launch(window, threshold, count, self.grain.quota, buffers)?;
        self.head(queue + 1)
    }

    /// The survivors of a batch. The host does what it likes `meanwhile`.
    fn settle(
        &mut self,
        batch: &Batch,
        threshold: f64,
        meanwhile: &mut dyn FnMut(&mut Self),
    ) -> Result<Vec<u128>> {
        let began = Instant::now();
        let sets = batch.sets();
        let count = if sets == batch.subtrees.len() {
            self.queue_all(batch)
        } else {
            self.apply_cuts(batch, threshold)
        }?;
        let mut precision = if self.without_single > 0 { Precision::Double } else { Precision::Single };
        self.without_single = self.without_single.saturating_sub(1);
        let pending = self.factor(precision, &batch.window, threshold, 0, count)?;
        let launched = Instant::now();
        meanwhile(self);
        let walked = launched.elapsed();
        let (mut passed, mut ranks) = pending()?;
        let mut queue = 1;
        if precision == Precision::Single && passed > FEW && self.gpu.limits.doubles {
            self.without_single = if 2 * passed > count { WITHOUT_SINGLE } else { 0 };
            precision = Precision::Double;
            (passed, ranks) = self.factor(precision, &batch.window, threshold, queue, passed)?()?;
            queue += 1;
        }
        if passed > ranks.len() {
            ranks = self.gpu.read(&self.queues[queue], 1 + passed)?()?.split_off(1);
        }
        self.factored += count as u64;
        self.grain.record(Timing { sets, factored: count, walked, waited: began.elapsed() - walked });
        ranks.sort_unstable();
        let survivors: Vec<u128> = ranks.into_iter().map(|rank| batch.widen(rank)).collect();
        Ok(if precision == Precision::Single { self.host.confirm(&survivors, threshold) } else { survivors })
    }

    /// Scores a few sets of a batch on the CPU. None of them may have been wrongly rejected, and since few sets ever are,
    /// every kernel that the job has used must also keep the best of them at its own score.
    fn audit(&mut self, batch: &Batch, threshold: f64, survivors: &[u128]) -> Result<()> {
        let began = Instant::now();
        let mut best = (f64::NEG_INFINITY, 0);
        for _ in 0..AUDITED {
            let [first, count] = batch.subtrees[self.random.below(batch.subtrees.len())];
            let rank = first + self.random.below(count as usize) as u32;
            let score = reference::score(self.job, batch.widen(rank), -2.0)?;
            self.has_erred |= score >= threshold && survivors.binary_search(&batch.widen(rank)).is_err();
            best = if score > best.0 { (score, rank) } else { best };
        }
        let (score, rank) = best;
        if score.is_finite() {
            let known = Batch {
                window: self.binomials.window(batch.widen(rank)),
                subtrees: vec![[rank, 1]; AUDITED],
            };
            let mut kept = self.apply_cuts(&known, score)?;
            let used = [Some(Precision::Single), self.double.as_ref().map(|_| Precision::Double)];
            for (queue, precision) in used.into_iter().flatten().enumerate() {
                kept = self.factor(precision, &known.window, score, queue, kept)?()?.0;
            }
            self.has_erred |= kept != AUDITED;
        }
        self.next_audit = Instant::now() + AUDIT_RATIO * began.elapsed().min(BATCH);
        match self.has_erred {
            true => Err(Error::Backend("it rejected a set that the CPU keeps".into())),
            false => Ok(()),
        }
    }

    /// Screens a leading part of `ranks`, a batch at a time.
    fn run(&mut self, ranks: Range<u128>, threshold: f64, limit: usize) -> Result<Screened> {
        let deadline = Instant::now() + SLICE;
        let mut screened = Screened { ranks: ranks.start..ranks.start, threshold, survivors: Vec::new() };
        let mut next = Some(self.expand(ranks.clone(), threshold));
        while let Some(Frontier { subtrees, end }) = next.take().filter(|_| screened.survivors.len() < limit)
        {
            let mut walk_on = |this: &mut Self| {
                if next.is_none() && end < ranks.end && Instant::now() < deadline {
                    next = Some(this.expand(end..ranks.end, threshold));
                }
            };
            for batch in self.batches(&subtrees) {
                let had_double = self.double.is_some();
                let survivors = self.settle(&batch, threshold, &mut walk_on)?;
                if Instant::now() >= self.next_audit || had_double != self.double.is_some() {
                    self.audit(&batch, threshold, &survivors)?;
                }
                screened.survivors.extend(survivors);
            }
            walk_on(self);
            screened.ranks.end = end;
        }
        Ok(screened)
    }
}

impl Screener for Batches<'_> {
    fn lanes(&self) -> usize {
        1
    }

    fn screen(&mut self, ranks: Range<u128>, threshold: f64, limit: usize) -> Result<Survivors> {
        let limit = limit.clamp(1, CAPACITY);
        if ranks.is_empty() || !threshold.is_finite() || self.job.choose == 0 {
            return self.host.screen(ranks, threshold, limit);
        }
        if !self.screened.ranks.contains(&ranks.start) || threshold < self.screened.threshold {
            self.screened = self.run(ranks.clone(), threshold, limit)?;
        }
        let Screened { survivors, .. } = &self.screened;
        let rest = &survivors[survivors.partition_point(|&rank| rank < ranks.start)..];
        // What passed a threshold that has since risen is thinned out by the host, which may take many at once.
        let is_stale = threshold > self.screened.threshold;
        let taken = if is_stale { limit.max(HEAD) } else { limit };
        let end = rest.get(taken).map_or(self.screened.ranks.end, |&next| next).min(ranks.end);
        let leading = &rest[..rest.partition_point(|&rank| rank < end)];
        Ok(Survivors {
            ranks: if is_stale { self.host.confirm(leading, threshold) } else { leading.to_vec() },
            end,
        })
    }

    fn factored(&self) -> Factored {
        Factored { on_device: self.factored, ..self.host.factored() }
    }

    fn has_erred(&self) -> bool {
        self.has_erred
    }
}
