//! The command line: one file a command. Arguments, reports, progress and plots; no mathematics.

mod global;
mod hints;
mod network;
mod plot;
mod progress;
mod ranks;
mod report;
mod spread;

mod batch;
mod bounds;
mod completions;
mod decouple;
mod devices;
mod estimate;
mod generate;
mod gramian;
mod info;
mod merge;
mod metrics;
mod place;
mod rank;
mod reproduce;
mod steer;
mod study;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::formats::printable;
use crate::{Error, Result};
use global::{Global, Run};
use report::Report;

/// Which nodes of a network should be controlled, and at what energy?
#[derive(Parser, Debug)]
#[command(name = "netgram", version, max_term_width = 110)]
#[command(after_help = "Example:\n  netgram place ring:n=40,rho=0.5 -m 20")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(clap::Subcommand, Debug)]
#[allow(clippy::large_enum_variant, reason = "one value a run")]
enum Command {
    /// Size, symmetry, stability, and how the file was read
    Info(info::Args),
    /// Which nodes to control
    Place(place::Args),
    /// Whether some nodes control the network, and at what energy
    Metrics(metrics::Args),
    /// Write the Gramian, or a factor of it
    Gramian(gramian::Args),
    /// What no choice of nodes can beat
    Bounds(bounds::Args),
    /// The input that reaches a target
    Steer(steer::Args),
    /// Recover the initial state from measurements
    Estimate(estimate::Args),
    /// Clusters, their control nodes and the energy they guarantee
    Decouple(decouple::Args),
    /// Controllability of each node
    Rank(rank::Args),
    /// Sweep a setting, for a table and a plot
    Study(study::Args),
    /// Every example and figure of the paper
    Reproduce(reproduce::Args),
    /// Run a file of jobs, resumably
    Batch(batch::Args),
    /// Join the shards of a search
    Merge(merge::Args),
    /// Write a network to a file
    Generate(generate::Args),
    /// List and test the compute devices
    Devices(devices::Args),
    /// Print a completion script for a shell
    Completions(completions::Args),
}

impl Command {
    fn run(&self, run: &Run) -> Result<Report> {
        match self {
            Self::Info(args) => info::run(args, run),
            Self::Place(args) => place::run(args, run),
            Self::Metrics(args) => metrics::run(args, run),
            Self::Gramian(args) => gramian::run(args, run),
            Self::Bounds(args) => bounds::run(args, run),
            Self::Steer(args) => steer::run(args, run),
            Self::Estimate(args) => estimate::run(args, run),
            Self::Decouple(args) => decouple::run(args, run),
            Self::Rank(args) => rank::run(args, run),
            Self::Study(args) => study::run(args, run),
            Self::Reproduce(args) => reproduce::run(args, run),
            Self::Batch(args) => batch::run(args, run),
            Self::Merge(args) => merge::run(args, run),
            Self::Generate(args) => generate::run(args, run),
            Self::Devices(args) => devices::run(args, run),
            Self::Completions(args) => completions::run(args, run),
        }
    }
}

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const INTERRUPTED: u8 = 130;

fn exit_status(error: &Error) -> u8 {
    match error {
        Error::Usage(_) | Error::Input { .. } | Error::NoAnswer(_) | Error::TooLarge(_) => BAD_INPUT,
        Error::Backend(_) | Error::Failed(_) | Error::Output { .. } => FAILED,
        Error::Interrupted => INTERRUPTED,
    }
}

/// The whole program. It is public only so that the binary can call it.
pub fn main() -> ExitCode {
    ExitCode::from(answer(&Cli::parse()).unwrap_or_else(|error| {
        // With standard error closed, the status is all that is left to say.
        let _ = writeln!(std::io::stderr(), "error: {}", printable(&hints::with_flags(&error)));
        exit_status(&error)
    }))
}

fn answer(cli: &Cli) -> Result<u8> {
    let run = Run::start(&cli.global)?;
    let report = cli.command.run(&run);
    run.console.clear();
    let mut report = report?;
    report.gather_notes(&run.console);
    match report.print(cli.global.json, &mut std::io::stdout().lock()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::output("standard output".as_ref(), error))
        }
        _ => Ok(report.status),
    }
}
