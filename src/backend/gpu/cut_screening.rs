//! Cut screening, the first stage of a search. A cut is a linear upper bound on the metric. The device applies the
//! busiest of the host's, in f32, within the subtrees that the host has not opened.

use super::device::{Buffer, Gpu, Launch};
use super::program::Program;
use super::window::Window;
use crate::Result;
use crate::backend::Screening;

/// The cuts of a bank, whose sums the kernel keeps in registers.
const BANK: usize = 32;
/// On a ring of 24 nodes, one bank lets a seventh of the subsets through, and eight let one in 200.
const MOST_BANKS: usize = 8;
/// The tables should stay in a card's cache, so there is a second bank only if both fit in this.
const TABLE_BYTES: usize = 1 << 21;
/// The loop iterations allowed to one invocation.
const ITERATIONS: usize = 1 << 15;
/// Covers values that a device flushes to zero. Rows are scaled to at most 1.
const UNDERFLOW: f64 = 1e-30;

/// Rejects the subsets whose entries, with the base's, add up to less than a need.
struct Cut {
    /// One for each node, and then the base's.
    entries: Vec<f64>,
    /// The kernel's tables are divided by this, to bring them into the range of f32, and rounded up.
    unit: f64,
    row: Vec<f32>,
    /// For each k and `left`, the most that `left` of the nodes from k on can add.
    best_rest: Vec<f32>,
}

impl Cut {
    fn new(entries: Vec<f64>, choose: usize) -> Self {
        let (nodes, stride) = (entries.len() - 1, choose + 1);
        let unit = entries[..nodes].iter().fold(f64::MIN_POSITIVE, |largest, entry| largest.max(entry.abs()));
        let (mut row, mut best_rest) = (vec![0.0; nodes], vec![0.0; (nodes + 1) * stride]);
        let mut best = vec![f64::NEG_INFINITY; stride];
        best[0] = 0.0;
        for k in (0..nodes).rev() {
            let entry = raised(entries[k] / unit, choose);
            row[k] = entry as f32;
            for left in (1..stride.min(nodes - k + 1)).rev() {
                best[left] = best[left].max(best[left - 1] + entry);
                best_rest[k * stride + left] = raised(best[left], choose) as f32;
            }
        }
        Self { entries, unit, row, best_rest }
    }

    /// By how much the nodes `taken` alone exceed the need, rounded up.
    fn slack(&self, taken: &[usize], need: f64, choose: usize) -> f32 {
        let terms = taken.iter().map(|&k| self.entries[k]).chain([self.entries[self.row.len()], -need]);
        let rounding = (taken.len() + 2) as f64 * f64::EPSILON;
        let sum: f64 = terms.map(|term| term + rounding * term.abs()).sum();
        // No subset adds or takes away this much, so nothing is lost by staying in range.
        let most = 2.0 * self.row.len() as f64;
        (raised((sum / self.unit).min(most).max(-most), choose) + UNDERFLOW) as f32
    }
}

/// `value` plus its share of the rounding of a sum of `choose` terms in f32, which can then only come out high.
fn raised(value: f64, choose: usize) -> f64 {
    value + (choose + 4) as f64 * f64::from(f32::EPSILON) * value.abs()
}

pub(super) struct CutPool<'a> {
    gpu: &'a Gpu,
    job: &'a Screening,
    cuts: Vec<Cut>,
    most_banks: usize,
    subtrees: Buffer,
    slack: Buffer,
    rows: Buffer,
    best_rest: Buffer,
}

/// The loop iterations that one bank costs a rank at worst, when it is unranked by a binary search a member.
fn iterations(job: &Screening) -> usize {
    job.choose * ((job.gramians.len() - job.choose + 1).ilog2() as usize + 3) + 20
}

impl<'a> CutPool<'a> {
    /// For batches of at most `capacity` subtrees.
    pub(super) fn new(gpu: &'a Gpu, job: &'a Screening, capacity: usize) -> Result<Self> {
        let row_bytes = 4 * BANK * (job.gramians.len() + 1);
        let best_rest_bytes = row_bytes * (job.choose + 1);
        let room = TABLE_BYTES.min(gpu.limits.buffer_bytes) / best_rest_bytes;
        let most_banks = room.min(ITERATIONS / iterations(job)).clamp(1, MOST_BANKS);
        let table = |bytes: usize| gpu.allocate(most_banks * bytes);
        let (slack, rows, best_rest) = (table(4 * BANK)?, table(row_bytes)?, table(best_rest_bytes)?);
        let subtrees = gpu.allocate(8 * capacity)?;
        let pool = Self { gpu, job, cuts: Vec::new(), most_banks, subtrees, slack, rows, best_rest };
        pool.upload()?;
        Ok(pool)
    }

    fn banks(&self) -> usize {
        self.cuts.len().div_ceil(BANK).max(1)
    }

    /// Writes the kernel's tables, in which the cuts of a bank lie side by side.
    fn upload(&self) -> Result<()> {
        let interleaved = |length: usize, table: fn(&Cut) -> &[f32]| {
            let mut banks = vec![[0f32; BANK]; self.banks() * length];
            for (place, cut) in self.cuts.iter().enumerate() {
                let bank = banks[place / BANK * length..].iter_mut();
                bank.zip(table(cut)).for_each(|(entries, &entry)| entries[place % BANK] = entry);
            }
            banks.into_flattened()
        };
        let places = self.job.gramians.len() + 1;
        self.gpu.write(&self.rows, &interleaved(places, |cut| &cut.row))?;
        self.gpu.write(&self.best_rest, &interleaved(places * (self.job.choose + 1), |cut| &cut.best_rest))
    }

    /// The most sets that one invocation can take.
    pub(super) fn longest_run(&self) -> usize {
        (ITERATIONS / (self.most_banks * iterations(self.job))).max(1)
    }

    /// Makes `queue` the sets of some `subtrees` of `window` whose sum reaches the `need` in each of the first `rows`.
    pub(super) fn launch(
        &mut self,
        window: &Window,
        subtrees: &[[u32; 2]],
        rows: impl Iterator<Item = Vec<f64>>,
        need: f64,
        [binomials, queue]: [&Buffer; 2],
    ) -> Result<()> {
        let choose = self.job.choose;
        let rows: Vec<_> = rows.take(self.most_banks * BANK).collect();
        if !rows.iter().eq(self.cuts.iter().map(|cut| &cut.entries)) {
            self.cuts = rows.into_iter().map(|row| Cut::new(row, choose)).collect();
            self.upload()?;
        }
        let mut slack: Vec<_> = self.cuts.iter().map(|cut| cut.slack(&window.taken, need, choose)).collect();
        slack.resize(self.banks() * BANK, 1.0);
        self.gpu.write(&self.slack, &slack)?;
        self.gpu.write(&self.subtrees, subtrees)?;
        self.gpu.write(queue, &[0u32])?;
        let buffers = [binomials, &self.slack, &self.rows, &self.best_rest, &self.subtrees, queue];
        let lanes = Program::CutScreening.lanes();
        let most = self.gpu.limits.groups * lanes;
        let launch = |first: usize| {
            let end = subtrees.len().min(first + most);
            let words = [&[first, end][..], &window.words, &[self.banks()]].concat();
            Launch::new(Program::CutScreening, &words, &buffers, (end - first).div_ceil(lanes))
        };
        self.gpu.device.launch(&Vec::from_iter((0..subtrees.len()).step_by(most).map(launch)))
    }
}
