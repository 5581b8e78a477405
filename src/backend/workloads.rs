//! Seeded jobs of rising size, by which a device is timed beside the CPU.

use std::time::Instant;

use faer::Mat;
use rayon::prelude::*;

use super::conformance::Job;
use super::conformance::screening::{search, survivors};
use super::conformance::sums::{DenseSystem, SparseSystem};
use super::{Backend, reference};
use crate::Result;
use crate::monitor::Monitor;
use crate::scalar::subsets::binomial;

/// Each has several times the work of the last.
pub(super) const LEVELS: usize = 6;

type Run = Box<dyn Fn(&dyn Backend) -> Result<Vec<f64>>>;

pub(super) struct Workload {
    pub(super) name: String,
    run: Run,
}

/// Every column's sum under unequal weights, in which a wrong or misplaced entry shows.
fn checksums(w: Mat<f64>) -> Vec<f64> {
    w.col_iter().map(|column| column.iter().enumerate().map(|(i, x)| x * (1 + i % 7) as f64).sum()).collect()
}

impl Workload {
    pub(super) fn new(job: Job, level: usize) -> Result<Self> {
        let (name, run): (String, Run) = match job {
            Job::Screen => {
                let nodes = 14 + 4 * level;
                let choose = 6 + level;
                (format!("{choose} of {nodes} nodes, n = 32"), screening(nodes, choose)?)
            }
            Job::Accumulate => {
                let n = [256, 512, 1024, 2048, 3072, 4096][level];
                let system = SparseSystem::new(n, n / 4, 20);
                let run = move |backend: &dyn Backend| {
                    backend.accumulate(&system.series(), &Monitor::default()).map(checksums)
                };
                (format!("n = {n}, 20 steps"), Box::new(run))
            }
            Job::Double => {
                let n = [128, 256, 512, 1024, 2048, 4096][level];
                let system = DenseSystem::new(n, n, 0.0, 0.9);
                (
                    format!("n = {n}, 4 doublings"),
                    Box::new(move |backend| Ok(checksums(system.run(backend, "dddd")?.1))),
                )
            }
            Job::Operator => {
                let n = [4_000, 16_000, 64_000, 250_000, 500_000, 1_000_000][level];
                let system = SparseSystem::new(n, n / 4, 20);
                let run = move |backend: &dyn Backend| {
                    let mut operator = backend.operator(&system.series())?;
                    let x = vec![1.0; n];
                    let mut y = vec![0.0; n];
                    (0..5).try_for_each(|_| operator.apply(&x, &mut y)).map(|()| y)
                };
                (format!("n = {n}, 20 steps, 5 vectors"), Box::new(run))
            }
        };
        Ok(Self { name, run })
    }

    /// The seconds that it takes, with uploads and reading back, and numbers that every back end must agree on.
    pub(super) fn time(&self, backend: &dyn Backend) -> Result<(f64, Vec<f64>)> {
        let began = Instant::now();
        (self.run)(backend).map(|answer| (began.elapsed().as_secs_f64(), answer))
    }
}

/// Finds the ranks of the sets that beat the best of a sample.
fn screening(nodes: usize, choose: usize) -> Result<Run> {
    let job = search(32, nodes, choose, |_| 6);
    let count = binomial(nodes, choose).unwrap_or(0);
    let mut threshold = f64::NEG_INFINITY;
    let samples = (count / 64).min(4000);
    for sample in 0..samples {
        threshold = threshold.max(reference::score(&job, count / samples * sample, 0.0)?);
    }
    Ok(Box::new(move |backend| {
        let lanes = backend.screener(&job)?.lanes() as u128;
        let lane = |lane: u128| {
            let ranks = count * lane / lanes..count * (lane + 1) / lanes;
            survivors(&mut *backend.screener(&job)?, ranks, threshold * (1.0 + 1e-6), 1 << 20)
        };
        let found = (0..lanes).into_par_iter().map(lane).collect::<Result<Vec<_>>>()?;
        Ok(found.into_iter().flatten().map(|rank| rank as f64).collect())
    }))
}
