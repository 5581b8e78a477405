//! The options of `place` for long searches: checkpoints, shards and MPI.

use std::path::PathBuf;
use std::time::Duration;

use super::commands::place::report;
use super::global::{Run, parse_seconds};
use super::report::Report;
use crate::placement::Shard;
use crate::runtime::cluster::Cluster;
use crate::runtime::search::{self, Spread};
use crate::{Goal, PlaceOptions, Placement, Result, Status, System};

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Long searches")]
pub(super) struct SpreadArgs {
    /// Save the search in this file as it runs, and resume from it if it exists
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// The time between saves
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "3", requires = "checkpoint")]
    checkpoint_every: Duration,
    /// Search part I of N, from 1; `netgram merge` joins their --json outputs or checkpoints
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Share the search among the ranks that mpirun or srun started
    #[arg(long)]
    pub(super) mpi: bool,
}

impl SpreadArgs {
    /// The placement and its report; none on any rank but the first.
    pub(super) fn place(
        &self,
        system: &System,
        goal: Goal,
        options: &PlaceOptions,
        run: &Run,
        cluster: Option<&mut Cluster>,
    ) -> Result<Option<(Placement, Report)>> {
        if self.checkpoint.is_none() && self.shard.is_none() && cluster.is_none() {
            let placement = crate::place(system, goal, options, &run.context)?;
            let report = report(system, goal, options, &placement, run.global.digits);
            return Ok(Some((placement, report)));
        }
        if self.shard.is_some() && self.checkpoint.is_none() && !run.global.json {
            run.console.note("`netgram merge` needs the --json output or the --checkpoint of each shard");
        }
        let checkpoint = self.checkpoint.as_deref().map(|path| (path, self.checkpoint_every));
        let spread = Spread { shard: self.shard.unwrap_or(Shard::WHOLE), checkpoint, cluster };
        let Some((placement, mut record)) = search::place(system, goal, options, spread, &run.context)?
        else {
            return Ok(None);
        };
        let stopped = matches!(placement.status, Status::TimeLimit | Status::Interrupted);
        let mut report = report(system, goal, options, &placement, run.global.digits);
        if let Some(shard) = self.shard {
            report.row("shard", format!("{shard}, {}", if stopped { "unfinished" } else { "finished" }));
            let text = record.text();
            report.long_field("shard", move |out| out.write_all(text.as_bytes()));
        }
        if let Some((path, _)) = checkpoint.filter(|_| stopped) {
            run.console.note(&format!("saved in {}; run the same command again to go on", path.display()));
        }
        Ok(Some((placement, report)))
    }
}
