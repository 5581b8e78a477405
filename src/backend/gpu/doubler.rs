//! Doubling, with every matrix resident: a step reads back only its three measures.

use faer::{Mat, MatRef};

use super::blocks::{Blocks, Start};
use super::device::{Buffer, Gpu, Launch};
use super::program::Program;
use crate::Result;
use crate::backend::{Doubler, Doubling, Growth};

/// The workgroups of `measure`, whose sums the host adds up.
const MEASURE_GROUPS: usize = 32;

pub(super) struct Powers<'a> {
    gpu: &'a Gpu,
    job: Doubling<'a>,
    shift: usize,
    gramian: Blocks,
    /// P − shift·I.
    step: Blocks,
    /// P·W, and then the next `step`.
    spare: Blocks,
    totals: Buffer,
    /// Only a finite horizon needs these, so they wait for the first [`Doubler::advance`].
    single: Option<SingleStep>,
}

struct SingleStep {
    /// A − shift·I.
    step: Blocks,
    inputs: Blocks,
    /// P·B.
    moved: Blocks,
}

impl<'a> Powers<'a> {
    pub(super) fn new(gpu: &'a Gpu, job: &Doubling<'a>) -> Result<Self> {
        let n = job.step.nrows();
        let (gramian, inputs) = (Blocks::new(gpu, n, n, true)?, Blocks::upload(gpu, job.inputs, false)?);
        gramian.set_product(gpu, Start::Zero, inputs.plus(0), inputs.plus(0).transpose())?;
        Ok(Self {
            gpu,
            job: *job,
            shift: job.shift as usize,
            gramian,
            step: Blocks::upload(gpu, job.step, false)?,
            spare: Blocks::new(gpu, n, n, false)?,
            totals: gpu.upload(&[0.0; 3 * MEASURE_GROUPS])?,
            single: None,
        })
    }

    /// Leaves the parts of a [`Growth`] in `totals`, while `spare` holds P·W.
    fn measure(&self) -> Result<()> {
        let groups = self.measure_groups();
        for (place, (i, j, step)) in self.step.stored().enumerate() {
            let (rows, columns) = self.step.spans(i, j);
            let words = [rows.len(), columns.len(), (i == j).into(), self.shift, (place > 0).into(), groups];
            let buffers = [step, self.spare.block(i, j), self.gramian.block(i, i), &self.totals];
            self.gpu.device.launch(&[Launch::new(Program::Measure, &words, &buffers, groups)])?;
        }
        Ok(())
    }

    fn measure_groups(&self) -> usize {
        self.job.step.nrows().div_ceil(32).clamp(1, MEASURE_GROUPS.min(self.gpu.limits.groups))
    }
}

impl Doubler for Powers<'_> {
    fn double(&mut self) -> Result<Growth> {
        let (gpu, power) = (self.gpu, self.step.plus(self.shift));
        self.spare.set_product(gpu, Start::Zero, power, self.gramian.plus(0))?;
        self.gramian.set_product(gpu, Start::Itself, self.spare.plus(0), power.transpose())?;
        self.measure()?;
        let totals = gpu.read::<[f64; 3]>(&self.totals, self.measure_groups())?;
        // 2E + E² as (E + 2I)·E, whose rounding is relative to E. It runs while the totals are read.
        self.spare.set_product(gpu, Start::Zero, self.step.plus(2 * self.shift), self.step.plus(0))?;
        std::mem::swap(&mut self.step, &mut self.spare);
        let totals = totals()?;
        let total = |which: usize| totals.iter().map(|sums| sums[which]).sum::<f64>();
        Ok(Growth { power_norm: total(0).sqrt(), added: total(1), trace: total(2) })
    }

    fn advance(&mut self) -> Result<()> {
        let (gpu, inputs) = (self.gpu, self.job.inputs);
        let single = match &mut self.single {
            Some(single) => single,
            absent => absent.insert(SingleStep {
                step: Blocks::upload(gpu, self.job.step, false)?,
                inputs: Blocks::upload(gpu, inputs, false)?,
                moved: Blocks::new(gpu, inputs.nrows(), inputs.ncols(), false)?,
            }),
        };
        single.moved.set_product(gpu, Start::Zero, self.step.plus(self.shift), single.inputs.plus(0))?;
        self.gramian.set_product(
            gpu,
            Start::Itself,
            single.moved.plus(0),
            single.moved.plus(0).transpose(),
        )?;
        let start = if self.shift == 0 { Start::Zero } else { Start::Matrix(&single.step) };
        self.spare.set_product(gpu, start, single.step.plus(self.shift), self.step.plus(0))?;
        std::mem::swap(&mut self.step, &mut self.spare);
        Ok(())
    }

    fn times(&self, x: MatRef<f64>, transposed: bool) -> Result<Mat<f64>> {
        let power = self.step.plus(self.shift);
        if transposed { power.transpose() } else { power }.times(self.gpu, x)
    }

    fn finish(self: Box<Self>) -> Result<Mat<f64>> {
        self.gramian.download(self.gpu)
    }
}
