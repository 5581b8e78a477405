//! Holds a device against the reference, and times it against the CPU.

use std::time::Instant;

use rayon::prelude::*;

use super::conformance::screening::{search, survivors};
use super::conformance::sums::{DenseSystem, SparseSystem};
use super::conformance::{Case, Job, cases};
use super::cpu::Cpu;
use super::inventory::Inventory;
use super::{Backend, reference};
use crate::monitor::Monitor;
use crate::scalar::subsets::binomial;
use crate::{DeviceInfo, Error, Result};

/// Timed cases grow until one takes this many seconds, on the device or on the CPU.
const LONG_ENOUGH: f64 = 0.5;

/// What the report calls each of [`Job::ALL`].
const NAMES: [&str; Job::ALL.len()] = ["search", "accumulation", "doubling", "operator"];

/// How one device did at one job.
#[derive(Debug, serde::Serialize)]
pub(crate) struct JobTest {
    pub(crate) job: &'static str,
    /// How many cases it got right.
    pub(crate) passed: usize,
    /// What stopped it, if anything did.
    pub(crate) failure: Option<String>,
    pub(crate) timing: Option<Timing>,
}

#[derive(Debug, serde::Serialize)]
pub(crate) struct Timing {
    pub(crate) case: String,
    pub(crate) seconds: f64,
    pub(crate) cpu_seconds: f64,
}

/// Tests each usable device that is `wanted`, and gives its number with its tests. With no double
/// precision a device is only tested on searching, which is all that it is ever given.
pub(crate) fn self_test(
    wanted: impl Fn(usize, &DeviceInfo) -> bool,
    monitor: &Monitor,
) -> Result<Vec<(usize, Vec<JobTest>)>> {
    let mut outcomes = Vec::new();
    for (number, found) in Inventory::take().found.iter().enumerate() {
        if found.info.unusable.is_some() || !wanted(number, &found.info) {
            continue;
        }
        let (mut tests, backend) = (Vec::new(), (found.open)());
        for job in Job::ALL.into_iter().filter(|&job| job == Job::Screen || found.info.doubles) {
            let mut test = JobTest { job: NAMES[job as usize], passed: 0, failure: None, timing: None };
            let stage = format!("testing device {number}: {}", test.job);
            monitor.progress(&stage, None)?;
            test.failure = match &backend {
                Ok(backend) => {
                    match test.run(&**backend, job, &cases(job)?, &|share| monitor.progress(&stage, share)) {
                        Err(Error::Interrupted) => return Err(Error::Interrupted),
                        outcome => outcome.err().map(|error| error.to_string()),
                    }
                }
                Err(error) => Some(error.to_string()),
            };
            tests.push(test);
        }
        outcomes.push((number, tests));
    }
    Ok(outcomes)
}

impl JobTest {
    fn run(
        &mut self,
        backend: &dyn Backend,
        job: Job,
        cases: &[Case],
        progress: &dyn Fn(Option<f64>) -> Result<()>,
    ) -> Result<()> {
        for case in cases {
            progress(Some(self.passed as f64 / cases.len() as f64))?;
            case.run(backend)?;
            self.passed += 1;
        }
        // The first, small case also compiles whatever the later ones need.
        for level in 0..6 {
            progress(None)?;
            let (case, workload) = workload(job, level)?;
            let time = |backend| {
                let start = Instant::now();
                workload(backend).map(|()| start.elapsed().as_secs_f64())
            };
            let timing =
                self.timing.insert(Timing { case, seconds: time(backend)?, cpu_seconds: time(&Cpu)? });
            if level > 0 && timing.seconds.max(timing.cpu_seconds) > LONG_ENOUGH {
                break;
            }
        }
        Ok(())
    }
}

type Workload = Box<dyn Fn(&dyn Backend) -> Result<()>>;

/// A case to time, with several times the work at each level.
fn workload(job: Job, level: usize) -> Result<(String, Workload)> {
    Ok(match job {
        Job::Screen => {
            let (nodes, choose) = (20 + 3 * level, 8 + level / 2);
            let (job, count) = (search(32, nodes, choose, |_| 6), binomial(nodes, choose).unwrap_or(0));
            let mut threshold = f64::NEG_INFINITY;
            for sample in 0..1000 {
                threshold = threshold.max(reference::score(&job, count / 1000 * sample, 0.0)?);
            }
            let run = move |backend: &dyn Backend| {
                let lanes = backend.screener(&job)?.lanes() as u128;
                let lane = |lane: u128| {
                    let ranks = count * lane / lanes..count * (lane + 1) / lanes;
                    survivors(&mut *backend.screener(&job)?, ranks, threshold, 1 << 20).map(drop)
                };
                (0..lanes).into_par_iter().try_for_each(lane)
            };
            (format!("{choose} of {nodes} nodes, n = 32"), Box::new(run))
        }
        Job::Accumulate => {
            let n = [256, 512, 1024, 2048, 3072, 4096][level];
            let system = SparseSystem::new(n, n / 4, 20);
            let run = move |backend: &dyn Backend| {
                backend.accumulate(&system.series(), &Monitor::default()).map(drop)
            };
            (format!("n = {n}, 20 steps"), Box::new(run))
        }
        Job::Double => {
            let n = [128, 256, 512, 1024, 1536, 2048][level];
            let system = DenseSystem::new(n, n, 0.0, 0.9);
            (format!("n = {n}, 4 doublings"), Box::new(move |backend| system.run(backend, "dddd").map(drop)))
        }
        Job::Operator => {
            let n = [4_000, 16_000, 64_000, 250_000, 500_000, 1_000_000][level];
            let system = SparseSystem::new(n, n / 4, 20);
            let run = move |backend: &dyn Backend| {
                let (mut operator, x, mut y) =
                    (backend.operator(&system.series())?, vec![1.0; n], vec![0.0; n]);
                (0..5).try_for_each(|_| operator.apply(&x, &mut y))
            };
            (format!("n = {n}, 20 steps, 5 vectors"), Box::new(run))
        }
    })
}
