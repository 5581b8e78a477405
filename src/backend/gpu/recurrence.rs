//! W·X = Σ_{τ<T} A^τ B Bᵀ (Aᵀ)^τ X for a sparse A and a panel X, by Horner's rule and without W.
//!
//! T steps of z ← Aᵀz record u(τ) = Bᵀz, and T steps of
//! y ← Ay + Bu(τ) play them back. One vector makes the operator, and panels of I accumulate W itself.

use faer::Mat;

use super::device::{Buffer, Gpu, Launch};
use super::program::{MOST_LANES, Program, WARP};
use crate::backend::{Operator, Series};
use crate::linalg::{Sparse, dense};
use crate::monitor::Monitor;
use crate::{Error, Result};

/// The doubles of a panel: enough to fill a card, and few enough for its cache.
const PANEL_DOUBLES: usize = 1 << 20;
/// The doubles that a panel's inputs may take over the whole horizon, unless it is one vector wide.
const HISTORY_DOUBLES: usize = 1 << 25;
/// The multiplications, and the launches, after which the queue is handed to the device.
const BURST: (usize, usize) = (1 << 28, 128);

/// Some rows of a sparse matrix, which one launch multiplies.
struct Slab {
    program: Program,
    rows: usize,
    groups: usize,
    /// Between the nonzeros of a row.
    stride: usize,
    multiplications: usize,
    /// The segments, the columns and the values.
    buffers: [Buffer; 3],
}

#[derive(Default)]
struct SlabBuilder {
    segments: Vec<[u32; 3]>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl SlabBuilder {
    /// With the rows of each warp interleaved, so that its lanes read neighbouring memory. Nearby rows are first sorted by
    /// their length, which keeps the padding small: SELL-C-σ (Kreutzer et al., 2014).
    fn sliced(&self) -> Self {
        const SORTED: usize = 8 * WARP;
        let length = |&[_, begin, end]: &[u32; 3]| (end - begin) as usize;
        let mut sliced = Self { segments: self.segments.clone(), ..Self::default() };
        sliced.segments.chunks_mut(SORTED).for_each(|rows| rows.sort_by_key(length));
        for slice in sliced.segments.chunks_mut(WARP) {
            let start = sliced.values.len();
            let end = start + WARP * slice.iter().map(length).max().unwrap_or(0);
            sliced.columns.resize(end, 0);
            sliced.values.resize(end, 0.0);
            for (first, segment) in (start..).zip(slice) {
                for (to, from) in (first..).step_by(WARP).zip(segment[1] as usize..segment[2] as usize) {
                    sliced.columns[to] = self.columns[from];
                    sliced.values[to] = self.values[from];
                }
                *segment = [segment[0], first as u32, (first + WARP * length(segment)) as u32];
            }
        }
        sliced
    }

    fn flush(&mut self, gpu: &Gpu, cooperative: bool, width: usize, slabs: &mut Vec<Slab>) -> Result<()> {
        let plain = std::mem::take(self);
        // The lanes of a wider panel share their rows, and read neighbouring memory as it is.
        let sliced = (width == 1 && !cooperative).then(|| plain.sliced());
        let sliced = sliced.filter(|sliced| 8 * sliced.values.len() <= gpu.limits.buffer_bytes);
        let stride = if sliced.is_some() { WARP } else { 1 };
        let Self { segments, columns, values } = sliced.unwrap_or(plain);
        if !segments.is_empty() {
            let entries = segments.len() * width;
            slabs.push(Slab {
                program: Program::Propagate { cooperative },
                rows: segments.len(),
                groups: if cooperative { entries } else { entries.div_ceil(MOST_LANES) },
                stride,
                multiplications: values.len() * width + entries,
                buffers: [gpu.upload(&segments)?, gpu.upload(&columns)?, gpu.upload(&values)?],
            });
        }
        Ok(())
    }
}

/// Cuts a matrix into slabs that fit the device. Its long rows go apart, to be shared by whole workgroups.
fn slabs(gpu: &Gpu, matrix: &Sparse, width: usize) -> Result<Vec<Slab>> {
    // In a wide panel the lanes beside a long row are busy with it too, so it holds nobody up.
    let longest_alone = if width < 32 { 256 } else { 4096 };
    let most_values = (gpu.limits.buffer_bytes / 8).min(BURST.0 / width);
    let (mut slabs, mut builders) = (Vec::new(), [SlabBuilder::default(), SlabBuilder::default()]);
    for (i, row) in matrix.outer_iterator().enumerate() {
        let cooperative = row.nnz() > longest_alone;
        let builder = &mut builders[usize::from(cooperative)];
        let most_entries = gpu.limits.groups * if cooperative { 1 } else { MOST_LANES };
        let most_rows = (most_entries / width).min(gpu.limits.buffer_bytes / 12);
        if builder.segments.len() >= most_rows || builder.values.len() + row.nnz() > most_values {
            builder.flush(gpu, cooperative, width, &mut slabs)?;
        }
        let begin = builder.values.len();
        builder.segments.push([i, begin, begin + row.nnz()].map(|index| index as u32));
        builder.columns.extend(row.indices().iter().map(|&j| j as u32));
        builder.values.extend_from_slice(row.data());
    }
    for (builder, cooperative) in builders.iter_mut().zip([false, true]) {
        builder.flush(gpu, cooperative, width, &mut slabs)?;
    }
    Ok(slabs)
}

pub(super) struct Recurrence<'a> {
    gpu: &'a Gpu,
    n: usize,
    width: usize,
    steps: usize,
    /// [Aᵀ; Bᵀ].
    adjoint: Vec<Slab>,
    /// [A B].
    forward: Vec<Slab>,
    /// Each step reads one and writes the other. The panel starts and ends in the first.
    states: [Buffer; 2],
    /// The inputs, `steps_a_page` steps to a buffer and `step_doubles` to a step.
    history: Vec<Buffer>,
    steps_a_page: usize,
    step_doubles: usize,
}

impl<'a> Recurrence<'a> {
    pub(super) fn new(gpu: &'a Gpu, job: &Series, width: usize) -> Result<Self> {
        let (n, step_doubles) = (job.a.rows(), job.input_rows.rows() * width);
        let states = [gpu.allocate(8 * n * width)?, gpu.allocate(8 * n * width)?];
        let steps_a_page = (gpu.limits.buffer_bytes / 8 / step_doubles.max(1)).clamp(1, job.steps);
        let page = |first: usize| gpu.allocate(8 * step_doubles * steps_a_page.min(job.steps - first));
        let history = (0..job.steps).step_by(steps_a_page).map(page).collect::<Result<_>>()?;
        let stacked = sprs::vstack(&[job.a.transpose_view().to_csr().view(), job.input_rows.view()]);
        let adjoint = slabs(gpu, &stacked, width)?;
        let forward = slabs(gpu, &stacked.transpose_into().to_csr(), width)?;
        Ok(Self {
            gpu,
            n,
            width,
            steps: job.steps,
            adjoint,
            forward,
            states,
            history,
            steps_a_page,
            step_doubles,
        })
    }

    /// Queues the product of W with a panel, stored by rows, and tells `report` the share that is queued.
    fn queue(&self, panel: &[f64], report: &dyn Fn(f64) -> Result<()>) -> Result<()> {
        self.gpu.write(&self.states[0], panel)?;
        let (mut launches, mut multiplications, mut behind) = (Vec::new(), 0, None);
        for turn in 0..2 * self.steps {
            let (slabs, step) = match turn.checked_sub(self.steps) {
                None => (&self.adjoint, turn),
                Some(returned) => (&self.forward, self.steps - 1 - returned),
            };
            let (state, next) = (&self.states[turn % 2], &self.states[1 - turn % 2]);
            let (page, moment) =
                (&self.history[step / self.steps_a_page], step % self.steps_a_page * self.step_doubles);
            for slab in slabs {
                let words = [slab.rows, self.width, self.n, moment, (turn == self.steps).into(), slab.stride];
                let [segments, columns, values] = &slab.buffers;
                let buffers = [segments, columns, values, state, next, page];
                launches.push(Launch::new(slab.program, &words, &buffers, slab.groups));
                multiplications += slab.multiplications;
                if multiplications >= BURST.0 || launches.len() >= BURST.1 {
                    self.gpu.device.launch(&std::mem::take(&mut launches))?;
                    multiplications = 0;
                    // The host stays one burst ahead and no more, so that it can stop when asked.
                    behind.replace(self.gpu.read::<u32>(next, 1)?).map(|wait| wait()).transpose()?;
                    report(turn as f64 / (2 * self.steps) as f64)?;
                }
            }
        }
        self.gpu.device.launch(&launches)
    }
}

impl Operator for Recurrence<'_> {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.queue(x, &|_| Ok(()))?;
        y.copy_from_slice(&self.gpu.read(&self.states[0], self.n)?()?);
        Ok(())
    }
}

/// Panels of equal width, as wide as the limits allow.
fn panel_width(gpu: &Gpu, job: &Series) -> usize {
    let (n, inputs) = (job.a.rows(), job.input_rows.rows().max(1));
    let widest = (PANEL_DOUBLES / n)
        .max(32)
        .min(HISTORY_DOUBLES / inputs / job.steps)
        .min(gpu.limits.buffer_bytes / 8 / n.max(inputs))
        .min(gpu.limits.groups);
    n.div_ceil(n.div_ceil(widest.max(1)))
}

pub(super) fn accumulate(gpu: &Gpu, job: &Series, monitor: &Monitor) -> Result<Mat<f64>> {
    let (n, width) = (job.a.rows(), panel_width(gpu, job));
    let recurrence = Recurrence::new(gpu, job, width)?;
    let start = |left: usize| {
        let report = |share: f64| {
            let done = (left as f64 + share * width as f64) / n as f64;
            monitor.progress("summing the Gramian", Some(done.min(1.0)))
        };
        report(0.0)?;
        let mut panel = vec![0.0; n * width];
        (left..n.min(left + width)).for_each(|j| panel[j * width + j - left] = 1.0);
        recurrence.queue(&panel, &report)?;
        Ok::<_, Error>((left, gpu.read::<f64>(&recurrence.states[0], n * width)?))
    };
    let mut gramian = Mat::zeros(n, n);
    let mut under_way = Some(start(0)?);
    while let Some((left, wait)) = under_way {
        under_way = (left + width < n).then(|| start(left + width)).transpose()?;
        // Row j of the panel is part of row j of W, and so of column j.
        let end = n.min(left + width);
        for (j, row) in wait()?.chunks(width).enumerate().take(end) {
            gramian.col_as_slice_mut(j)[left..end].copy_from_slice(&row[..end - left]);
        }
    }
    dense::mirror_lower(gramian.as_mut());
    Ok(gramian)
}
