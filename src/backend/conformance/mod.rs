//! The one suite that every back end must pass: seeded jobs, with the reference back end's answers.
//!
//! The tests and `devices --self-test` run all of it, and a device runs a little of it before it is trusted.

pub(super) mod screening;
pub(super) mod sums;
#[cfg(test)]
pub(super) mod tests;

use super::Backend;
use crate::{Error, Result};

/// The heavy jobs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Job {
    Screen,
    Accumulate,
    Double,
    Operator,
}

impl Job {
    pub(crate) const ALL: [Self; 4] = [Self::Screen, Self::Accumulate, Self::Double, Self::Operator];
}

/// Just past a tile, a workgroup, workgroup memory, or the loops that lavapipe allows.
#[cfg(any(feature = "cli", test))]
const SIZES: [usize; 6] = [1, 17, 33, 72, 118, 257];

type Check = Box<dyn Fn(&dyn Backend) -> Result<()> + Send + Sync>;

/// A job, and what a back end must make of it.
pub(super) struct Case {
    name: String,
    check: Check,
}

impl Case {
    fn new(name: String, check: impl Fn(&dyn Backend) -> Result<()> + Send + Sync + 'static) -> Self {
        Self { name, check: Box::new(check) }
    }

    pub(super) fn run(&self, backend: &dyn Backend) -> Result<()> {
        (self.check)(backend).map_err(|error| match error {
            Error::Failed(why) => {
                Error::Backend(format!("wrong answer to a known case ({}): {why}", self.name))
            }
            other => other,
        })
    }
}

fn ensure(holds: bool, why: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Failed(why())) }
}

/// The cases of one job on matrices of one size.
pub(super) fn cases_of_size(job: Job, n: usize) -> Result<Vec<Case>> {
    match job {
        Job::Screen => screening::cases(n),
        Job::Accumulate => sums::accumulations(n),
        Job::Double => sums::doublings(n),
        Job::Operator => sums::operators(n),
    }
}

/// Every case of one job.
#[cfg(any(feature = "cli", test))]
pub(super) fn cases(job: Job) -> Result<Vec<Case>> {
    let mut cases = if job == Job::Screen { screening::enumerations()? } else { Vec::new() };
    for n in SIZES {
        cases.extend(cases_of_size(job, n)?);
    }
    Ok(cases)
}

/// A quick look at whether a device gets a job right.
pub(super) fn probe(backend: &dyn Backend, job: Job) -> Result<()> {
    cases_of_size(job, 17)?.iter().try_for_each(|case| case.run(backend))
}
