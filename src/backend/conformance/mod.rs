//! The one suite that every back end must pass: seeded jobs, with the reference back end's answers.
//!
//! The tests and `devices --self-test` run all of it, and a device runs a little of it before it is trusted.

mod case;
pub(super) mod screening;
pub(super) mod sums;
#[cfg(test)]
pub(super) mod tests;

use super::Backend;
use crate::Result;
pub(super) use case::Case;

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
