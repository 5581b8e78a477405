//! Running a command as one of the ranks of an MPI job.

use std::sync::Arc;

use super::global::Run;
use super::progress::Console;
use super::report::Report;
use crate::backend::Backends;
use crate::runtime::cluster::Cluster;
use crate::{Error, Result};

/// Runs `command`, and with `mpi` gives it the cluster and a GPU of its own. The first rank alone prints.
pub(super) fn on_each(
    mpi: bool,
    run: &Run,
    command: impl FnOnce(&Run, Option<&mut Cluster>) -> Result<Report>,
) -> Result<Report> {
    if !mpi {
        return command(run, None);
    }
    let mut cluster = Cluster::join()?;
    let report = for_rank(run, &cluster).and_then(|run| command(&run, Some(&mut cluster)));
    if !cluster.leads() {
        if let Err(error) = report {
            cluster.give_up(&error.to_string());
        }
        return Ok(Report::silent());
    }
    let mut report = report?;
    report.field("mpi", cluster.traffic);
    Ok(report)
}

fn for_rank(run: &Run, cluster: &Cluster) -> Result<Run> {
    let global = run.global.clone();
    let mut context = run.context.clone();
    let backends = Backends::seated(global.backend, &global.device, cluster.local_rank);
    context.backends = Arc::new(backends.map_err(|error| Error::Usage(error.to_string()))?);
    if !cluster.leads() {
        context.monitor = context.monitor.silent();
    }
    let console = if cluster.leads() { run.console.clone() } else { Arc::new(Console::new(true)) };
    Ok(Run { global, context, console, files: run.files.clone() })
}
