//! `netgram drivers`.

use std::time::Duration;

use crate::cli::global::{Run, parse_seconds};
use crate::cli::network::SystemArgs;
use crate::cli::report::{INTERRUPTED, Report};
use crate::cli::text::yes_or_no;
use crate::{DriverOptions, Result};

#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  netgram drivers torus:side=6,rho=0.5
  netgram drivers case118.m --forbid 1-50")]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    system: SystemArgs,
    /// Nodes that must be in the set
    #[arg(long, value_name = "LIST")]
    require: Option<String>,
    /// Nodes that must not be
    #[arg(long, value_name = "LIST")]
    forbid: Option<String>,
    /// Answer from the pattern of the network if exact rank takes longer than this
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = parse_seconds)]
    time_limit: Duration,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    let system = args.system.load(run)?;
    let list = |text: &Option<String>| {
        text.as_ref().map_or(Ok(Vec::new()), |text| run.files.node_list(text, system.network()))
    };
    let options = DriverOptions {
        require: list(&args.require)?,
        forbid: list(&args.forbid)?,
        time_limit: args.time_limit,
        seed: run.global.seed,
    };
    let found = crate::drivers(&system, &options, &run.context)?;
    let is_interrupted = run.context.monitor.cancelled();
    let (status, verdict) = match found.is_optimal() {
        true => ("optimal", "proved fewest"),
        false if is_interrupted => ("interrupted", "interrupted"),
        false => ("heuristic", "the fewest found"),
    };
    let mut report = Report::about(&system);
    report
        .nodes("nodes", system.network(), &found.nodes)
        .field("m", found.nodes.len())
        .field("controllable", found.controllable)
        .field("nodes_needed", found.nodes_needed)
        .field("structural", found.structural)
        .field("status", status)
        .field("method", &found.method)
        .row("controllable", yes_or_no(found.controllable))
        .row("count", format!("{}, {verdict} ({})", found.nodes.len(), found.method))
        .row("needed", format!("at least {}", found.nodes_needed))
        .row("structural", format!("{} (maximum matching)", found.structural))
        .notes(&found.notes);
    if is_interrupted {
        report.status = INTERRUPTED;
    }
    Ok(report)
}
