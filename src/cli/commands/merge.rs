//! `netgram merge`.

use std::path::PathBuf;

use super::place;
use crate::cli::global::Run;
use crate::cli::report::Report;
use crate::runtime::search::merge;
use crate::{Goal, Result};

#[derive(clap::Args, Debug)]
#[command(after_help = "Example:\n  netgram place case39.m -m 12 --shard 1/2 --json > shard-1.json\n  \
                        netgram place case39.m -m 12 --shard 2/2 --json > shard-2.json\n  \
                        netgram merge shard-*.json")]
pub(in crate::cli) struct Args {
    /// One file for each shard: its --json output, or its --checkpoint
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    let merged = merge(&args.files, &run.context)?;
    let goal = Goal::Count(merged.placement.nodes.len());
    let mut report = place::report(&merged.system, goal, &merged.options, &merged.placement, merged.digits);
    report.notes(merged.system.notes()).entry("shards", args.files.len());
    Ok(report)
}
