//! One case of the suite.

use crate::backend::Backend;
use crate::{Error, Result};

type Check = Box<dyn Fn(&dyn Backend) -> Result<()> + Send + Sync>;

/// A job, and what a back end must make of it.
pub(in crate::backend) struct Case {
    name: String,
    check: Check,
}

impl Case {
    pub(super) fn new(
        name: String,
        check: impl Fn(&dyn Backend) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self { name, check: Box::new(check) }
    }

    pub(in crate::backend) fn run(&self, backend: &dyn Backend) -> Result<()> {
        (self.check)(backend).map_err(|error| match error {
            Error::Failed(why) => {
                Error::Backend(format!("wrong answer to a known case ({}): {why}", self.name))
            }
            other => other,
        })
    }
}

pub(super) fn ensure(holds: bool, why: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Failed(why())) }
}
