//! Times a device beside the CPU at rising sizes, and checks its answers.

use super::Backend;
use super::conformance::Job;
use super::cpu::Cpu;
use super::workloads::{LEVELS, Workload};
use crate::monitor::Monitor;
use crate::{Error, Result};

/// How far the answers may differ, relative to the largest.
const TOLERANCE: f64 = 1e-9;

#[derive(Debug, serde::Serialize)]
pub(crate) struct Timing {
    pub(crate) case: String,
    pub(crate) seconds: f64,
    pub(crate) cpu_seconds: f64,
}

/// Adds a timing for each size of a job, until one takes so many seconds on the device or on the CPU.
pub(super) fn measure(
    backend: &dyn Backend,
    job: Job,
    long_enough: f64,
    timings: &mut Vec<Timing>,
    monitor: &Monitor,
) -> Result<()> {
    // This compiles the kernels.
    Workload::new(job, 0)?.time(backend)?;
    for level in 0..LEVELS {
        monitor.check()?;
        let workload = Workload::new(job, level)?;
        let (seconds, found) = workload.time(backend)?;
        let (cpu_seconds, expected) = workload.time(&Cpu)?;
        let allowed = TOLERANCE * expected.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
        if found.len() != expected.len()
            || !found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= allowed)
        {
            return Err(Error::Backend(format!("its answer differs from the CPU's for {}", workload.name)));
        }
        timings.push(Timing { case: workload.name, seconds, cpu_seconds });
        if seconds.max(cpu_seconds) > long_enough {
            break;
        }
    }
    Ok(())
}
