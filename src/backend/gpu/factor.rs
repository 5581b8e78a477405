//! The second stage of a search: a shifted Cholesky factorisation of each subset, in one precision. The shift
//! covers the backward error (Higham, Accuracy and Stability of Numerical Algorithms, chapter 10).

use std::ops::Range;

use faer::Mat;

use super::device::{Buffer, Gpu, Launch};
use super::program::{MOST_LANES, Precision, Program, WARP};
use super::window::Window;
use crate::Result;
use crate::backend::{Metric, Screening};

/// The loop iterations allowed to one invocation for its columns, of the 65,535 that lavapipe has.
const ITERATIONS: usize = 40_000;
/// The room for matrices that do not fit in workgroup memory.
const SCRATCH_BYTES: usize = 1 << 27;
/// The warps of a block, where each has a matrix. A multiprocessor holds too few blocks to be filled by single warps.
const WARPS: usize = 4;

/// Some columns, which one launch eliminates, and those columns of every Gramian.
struct Stage {
    columns: Range<usize>,
    gramians: Buffer,
}

pub(super) struct Factoriser<'a> {
    gpu: &'a Gpu,
    job: &'a Screening,
    precision: Precision,
    program: Program,
    stages: Vec<Stage>,
    /// The subsets that one launch can take.
    slots: usize,
    /// At least the trace and the Frobenius norm of every W, and of the sum of its terms' absolute values.
    size: f64,
    base: Buffer,
    scratch: Buffer,
}

impl<'a> Factoriser<'a> {
    pub(super) fn new(gpu: &'a Gpu, job: &'a Screening, precision: Precision) -> Result<Self> {
        let (n, real) = (job.base.nrows(), precision.bytes());
        let stages = stage_columns(job, gpu.limits.buffer_bytes / real)
            .into_iter()
            .map(|columns| {
                let mut bytes = Vec::new();
                job.gramians.iter().for_each(|gramian| pack(gramian, columns.clone(), precision, &mut bytes));
                Ok(Stage { columns, gramians: gpu.upload(&bytes)? })
            })
            .collect::<Result<Vec<_>>>()?;
        // Between launches, a matrix has to rest in a buffer.
        let room = if stages.len() == 1 { gpu.limits.workgroup_bytes } else { 0 };
        let program = fitting_program(n, job.choose, precision, room, gpu.limits.warps);
        let resident = matches!(program, Program::Factor { resident: true, .. });
        let square = if resident { 0 } else { real * n * n };
        let slots = (SCRATCH_BYTES.min(gpu.limits.buffer_bytes) / square.max(1)).clamp(1, gpu.limits.groups);
        let mut sizes: Vec<f64> = job.gramians.iter().map(size).collect();
        sizes.sort_by(|a, b| b.total_cmp(a));
        Ok(Self {
            gpu,
            job,
            precision,
            program,
            stages,
            slots,
            size: size(&job.base) + sizes[..job.choose].iter().sum::<f64>(),
            base: gpu.allocate(real * (n * (n + 1) / 2 + 2))?,
            scratch: gpu.allocate(slots * square)?,
        })
    }

    /// The multiple of I that outweighs all rounding, when `shift` is taken from the diagonal.
    ///
    /// With ε a unit in the last place, rounding the m + 1 terms and adding them up moves W by at most
    /// (m + 2)·ε·size. The factors are exact for a matrix at most (n + 5)·ε·size from that, and each column of
    /// their inverse for one twice as far again. Every metric rises with W, so what is computed from the raised
    /// matrix is at least the true score. The factor 2 covers second-order terms, and the floor underflow.
    fn margin(&self, shift: f64) -> f64 {
        let n = self.job.base.nrows();
        let passes = if self.job.metric == Metric::TraceInverse { 3 } else { 1 };
        let roundings = (self.job.choose + 2 + passes * (n + 5)) as f64;
        2.0 * roundings * self.precision.epsilon() * (self.size + n as f64 * (-shift).max(0.0)) + 1e-30
    }

    /// Writes the shifted sum of the nodes that `window` has fixed, then the least pivot and the goal.
    /// Gives the goal's exponent.
    fn write_base(&self, window: &Window, threshold: f64) -> Result<i32> {
        let n = self.job.base.nrows();
        let slack = 1.0 + (4 * n + MOST_LANES) as f64 * self.precision.epsilon();
        let (shift, least_pivot, goal, exponent) = match self.job.metric {
            // No eigenvalue lies outside this range, and f32 holds it.
            Metric::LambdaMin => (threshold.clamp(-self.size, 2.0 * self.size), 0.0, 0.0, 0.0),
            // tr W⁻¹ is at least one over any pivot.
            Metric::TraceInverse => {
                let goal = (-threshold * slack).clamp(1e-30, 1e35);
                (0.0, 1.0 / (goal * slack), goal, 0.0)
            }
            Metric::Det => {
                let log2 = (-threshold / std::f64::consts::LN_2).clamp(-1e8, 1e8);
                let log2 = log2 + 4.0 * f64::EPSILON * log2.abs();
                (0.0, 0.0, (log2 - log2.floor()).exp2() * slack, log2.floor())
            }
            Metric::Trace => (0.0, 0.0, 0.0, 0.0),
        };
        let mut base = window.taken.iter().fold(self.job.base.clone(), |sum, &k| sum + &self.job.gramians[k]);
        let raise = self.margin(shift) - shift;
        (0..n).for_each(|i| base[(i, i)] += raise);
        let mut bytes = Vec::new();
        pack(&base, 0..n, self.precision, &mut bytes);
        self.precision.extend(&mut bytes, &[least_pivot, goal]);
        self.gpu.write(&self.base, &bytes)?;
        Ok(exponent as i32)
    }

    /// Makes `survivors` the queue of those of the `count` candidates that may reach the threshold. No launch takes more
    /// than `quota` of them.
    pub(super) fn launch(
        &self,
        window: &Window,
        threshold: f64,
        count: usize,
        quota: usize,
        [binomials, candidates, survivors]: [&Buffer; 3],
    ) -> Result<()> {
        let exponent = self.write_base(window, threshold)? as u32 as usize;
        let metric = match self.job.metric {
            Metric::LambdaMin | Metric::Trace => 0,
            Metric::TraceInverse => 1,
            Metric::Det => 2,
        };
        self.gpu.write(survivors, &[0u32])?;
        let matrices = if let Program::Factor { matrices, .. } = self.program { matrices } else { 1 };
        let most = quota.min(self.slots * matrices);
        for first in (0..count).step_by(most) {
            let end = count.min(first + most);
            for Stage { columns, gramians } in &self.stages {
                let rest = [self.job.base.nrows(), columns.start, columns.end, metric, exponent, end];
                let words = [&[first][..], &window.words, &rest].concat();
                let buffers = [binomials, &self.base, gramians, candidates, survivors, &self.scratch];
                self.gpu.device.launch(&[Launch::new(
                    self.program,
                    &words,
                    &buffers,
                    (end - first).div_ceil(matrices),
                )])?;
            }
        }
        Ok(())
    }
}

/// The variant for matrices of order n, which are resident if `room` bytes of workgroup memory hold them.
pub(super) fn fitting_program(
    n: usize,
    choose: usize,
    precision: Precision,
    room: usize,
    warps: bool,
) -> Program {
    let (order, members) = (n.max(1).next_multiple_of(8), choose.next_power_of_two().max(32));
    let bytes = precision.bytes() * (order * order + order + MOST_LANES + 4) + 4 * members;
    let resident = bytes <= room;
    let matrices = if warps && order <= WARP && WARPS * bytes <= room { WARPS } else { 1 };
    // Only a resident matrix pays for a loose order, so the others share fewer variants.
    let order = if resident { order } else { order.next_power_of_two() };
    Program::Factor { precision, order, members, resident, matrices }
}

fn size(matrix: &Mat<f64>) -> f64 {
    matrix.norm_l2().max((0..matrix.nrows()).map(|i| matrix[(i, i)].abs()).sum())
}

/// Appends some columns of a lower triangle.
fn pack(matrix: &Mat<f64>, columns: Range<usize>, precision: Precision, bytes: &mut Vec<u8>) {
    columns.for_each(|j| precision.extend(bytes, &matrix.col_as_slice(j)[j..]));
}

/// Splits the columns so that each launch is short, and its share of the Gramians has at most `most` entries.
fn stage_columns(job: &Screening, most: usize) -> Vec<Range<usize>> {
    let n = job.base.nrows();
    let (mut stages, mut first, mut iterations, mut entries) = (Vec::new(), 0, 0, 0);
    for j in 0..n {
        let (work, more) = (n.div_ceil(MOST_LANES) * (job.choose + j + 8), job.gramians.len() * (n - j));
        if j > first && (iterations + work > ITERATIONS || entries + more > most) {
            stages.push(first..j);
            (first, iterations, entries) = (j, 0, 0);
        }
        iterations += work;
        entries += more;
    }
    stages.push(first..n);
    stages
}
