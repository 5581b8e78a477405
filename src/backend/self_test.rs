//! Holds a device against the reference, and times it against the CPU.

use super::Backend;
use super::benchmark::{Timing, measure};
use super::conformance::{Job, cases, probe};
use super::inventory::Inventory;
use crate::monitor::Monitor;
use crate::{DeviceInfo, Error, Result};

/// What the report calls each of [`Job::ALL`].
const NAMES: [&str; Job::ALL.len()] = ["search", "accumulation", "doubling", "operator"];

/// How much is asked of a device.
#[derive(Clone, Copy)]
pub(crate) struct Trial {
    /// Whether it runs the whole conformance suite, or only the probe.
    pub(crate) is_thorough: bool,
    /// Timed cases grow until one takes this many seconds.
    pub(crate) long_enough: f64,
}

/// How one device did at one job.
#[derive(Debug)]
pub(crate) struct JobTest {
    pub(crate) job: &'static str,
    /// How many cases of the suite it got right.
    pub(crate) passed: usize,
    /// What stopped it, if anything did.
    pub(crate) failure: Option<String>,
    /// Smallest first.
    pub(crate) timings: Vec<Timing>,
}

/// Tests each usable device that is `wanted`, and gives its number with its tests. With no double
/// precision a device is only tested on searching, which is all that it is ever given.
pub(crate) fn self_test(
    trial: Trial,
    wanted: impl Fn(usize, &DeviceInfo) -> bool,
    monitor: &Monitor,
) -> Result<Vec<(usize, Vec<JobTest>)>> {
    let mut outcomes = Vec::new();
    for (number, found) in Inventory::take().found.iter().enumerate() {
        if found.info.unusable.is_some() || !wanted(number, &found.info) {
            continue;
        }
        let backend = (found.open)();
        let mut tests = Vec::new();
        for job in Job::ALL.into_iter().filter(|&job| job == Job::Screen || found.info.doubles) {
            let mut test =
                JobTest { job: NAMES[job as usize], passed: 0, failure: None, timings: Vec::new() };
            let stage = format!("testing device {number}: {}", test.job);
            test.failure =
                match backend.as_ref().map(|backend| test.run(&**backend, job, trial, &stage, monitor)) {
                    Ok(Err(Error::Interrupted)) => return Err(Error::Interrupted),
                    Ok(outcome) => outcome.err().map(|error| error.to_string()),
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
        trial: Trial,
        stage: &str,
        monitor: &Monitor,
    ) -> Result<()> {
        let cases = if trial.is_thorough { cases(job)? } else { probe(backend, job).map(|()| Vec::new())? };
        for case in &cases {
            monitor.progress(stage, Some(self.passed as f64 / cases.len() as f64))?;
            case.run(backend)?;
            self.passed += 1;
        }
        monitor.progress(stage, None)?;
        measure(backend, job, trial.long_enough, &mut self.timings, monitor)
    }
}
