//! `netgram reproduce`.

use super::{Report, Run};
use crate::{Error, Result};

#[derive(clap::Args, Debug)]
pub(super) struct Args {}

pub(super) fn run(_args: &Args, _run: &Run) -> Result<Report> {
    Err(Error::Failed("PENDING(files)".into()))
}
