//! Each job as its definition reads. Slow, and the oracle for every other back end.

use std::ops::Range;

use faer::{Mat, MatRef};

use super::{Backend, Doubler, Doubling, Growth, Metric, Operator, Screener, Screening, Series, Survivors};
use crate::Result;
use crate::linalg::dense::{self, product};
use crate::monitor::Monitor;
use crate::scalar::subsets::unrank;

pub(crate) struct Reference;

impl Backend for Reference {
    fn screener<'a>(&'a self, job: &'a Screening) -> Result<Box<dyn Screener + 'a>> {
        Ok(Box::new(job))
    }

    fn accumulate(&self, job: &Series, _: &Monitor) -> Result<Mat<f64>> {
        let a = dense::from_sparse(job.a);
        let mut block = dense::from_sparse(job.input_rows).transpose().to_owned();
        let mut sum = Mat::zeros(a.nrows(), a.nrows());
        for _ in 0..job.steps {
            sum += outer(&block);
            block = product(a.as_ref(), block.as_ref());
        }
        Ok(sum)
    }

    fn doubler<'a>(&'a self, job: &Doubling<'a>) -> Result<Box<dyn Doubler + 'a>> {
        Ok(Box::new(Powers { job: *job, step: job.step.to_owned(), gramian: outer(&job.inputs.to_owned()) }))
    }

    fn operator<'a>(&'a self, job: &Series<'a>) -> Result<Box<dyn Operator + 'a>> {
        Ok(Box::new(self.accumulate(job, &Monitor::default())?))
    }
}

fn outer(block: &Mat<f64>) -> Mat<f64> {
    product(block.as_ref(), block.transpose())
}

fn trace(w: &Mat<f64>) -> f64 {
    (0..w.nrows()).map(|i| w[(i, i)]).sum()
}

/// The eigenvalues of one subset's W, rising, and a bound on their error.
pub(super) fn spectrum(job: &Screening, rank: u128) -> Result<(Vec<f64>, f64)> {
    let subset = unrank(job.gramians.len(), job.choose, rank);
    let w = subset.iter().fold(job.base.clone(), |sum, &k| sum + &job.gramians[k]);
    let error = (w.nrows() + job.choose) as f64 * f64::EPSILON * w.norm_l2();
    Ok((dense::symmetric_eigenvalues(w.as_ref())?, error))
}

/// The score of W + `shift`·I, from the eigenvalues of W.
pub(super) fn shifted_score(metric: Metric, spectrum: &[f64], shift: f64) -> f64 {
    let values = spectrum.iter().map(|value| value + shift);
    match metric {
        Metric::LambdaMin => spectrum[0] + shift,
        Metric::Trace => values.sum(),
        _ if spectrum[0] + shift <= 0.0 => f64::NEG_INFINITY,
        Metric::TraceInverse => -values.map(f64::recip).sum::<f64>(),
        Metric::Det => values.map(f64::ln).sum(),
    }
}

/// The score of one subset, after moving every eigenvalue by `roundings` times their error.
pub(crate) fn score(job: &Screening, rank: u128, roundings: f64) -> Result<f64> {
    let (spectrum, error) = spectrum(job, rank)?;
    Ok(shifted_score(job.metric, &spectrum, roundings * error))
}

impl Screener for &Screening {
    fn lanes(&self) -> usize {
        1
    }

    fn screen(&mut self, ranks: Range<u128>, threshold: f64, limit: usize) -> Result<Survivors> {
        const BATCH: usize = 256;
        let mut survivors = Survivors { ranks: Vec::new(), end: ranks.start };
        for rank in ranks.take(BATCH) {
            survivors.end = rank + 1;
            if score(self, rank, 1.0)? >= threshold {
                survivors.ranks.push(rank);
                if survivors.ranks.len() >= limit {
                    break;
                }
            }
        }
        Ok(survivors)
    }
}

struct Powers<'a> {
    job: Doubling<'a>,
    /// P − shift·I.
    step: Mat<f64>,
    gramian: Mat<f64>,
}

impl Powers<'_> {
    fn power(&self) -> Mat<f64> {
        let n = self.step.nrows();
        Mat::from_fn(n, n, |i, j| self.step[(i, j)] + if i == j { self.job.shift } else { 0.0 })
    }

    /// P ← (shift·I + `other`)·P.
    fn multiply(&mut self, other: &Mat<f64>) {
        self.step = product(other.as_ref(), self.step.as_ref()) + (other + &self.step) * self.job.shift;
    }
}

impl Doubler for Powers<'_> {
    fn double(&mut self) -> Result<Growth> {
        let power = self.power();
        let added = product(product(power.as_ref(), self.gramian.as_ref()).as_ref(), power.transpose());
        self.gramian += &added;
        self.multiply(&self.step.clone());
        Ok(Growth { power_norm: power.norm_l2(), added: trace(&added), trace: trace(&self.gramian) })
    }

    fn advance(&mut self) -> Result<()> {
        self.gramian += outer(&product(self.power().as_ref(), self.job.inputs));
        self.multiply(&self.job.step.to_owned());
        Ok(())
    }

    fn times(&self, x: MatRef<f64>, transposed: bool) -> Result<Mat<f64>> {
        let power = self.power();
        Ok(product(if transposed { power.transpose() } else { power.as_ref() }, x))
    }

    fn finish(mut self: Box<Self>) -> Result<Mat<f64>> {
        dense::mirror_lower(self.gramian.as_mut());
        Ok(self.gramian)
    }
}

impl Operator for Mat<f64> {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        for (j, entry) in y.iter_mut().enumerate() {
            *entry = self.col_as_slice(j).iter().zip(x).map(|(w, x)| w * x).sum();
        }
        Ok(())
    }
}
