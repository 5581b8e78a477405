//! The command line: arguments, reports, progress and plots; no mathematics.

mod batch;
mod commands;
mod cost;
pub mod embedded;
mod files;
mod global;
mod hints;
mod invocation;
mod network;
mod plot;
mod progress;
mod ranks;
mod report;
mod text;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};

use clap::{CommandFactory, Parser};
use clap_complete::Shell;

use crate::formats::printable;
use crate::{Error, Result};
use global::{Global, Run};
use report::{Report, exit_status};

/// Which nodes of a network should be controlled, and at what energy?
#[derive(Parser, Debug)]
#[command(name = "netgram", version, max_term_width = 110)]
#[command(after_help = "Example:\n  netgram place ring:n=40,rho=0.5 -m 20")]
struct Cli {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    global: Global,
}

#[derive(clap::Subcommand, Debug)]
#[allow(clippy::large_enum_variant, reason = "one value a run")]
enum Action {
    #[command(flatten)]
    Command(commands::Command),
    /// Run a file of jobs, resumably
    Batch(batch::Args),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  netgram completions bash > ~/.local/share/bash-completion/completions/netgram"
    )]
    Completions {
        /// The shell that will load the script
        #[arg(value_enum, ignore_case = true)]
        shell: Shell,
    },
}

fn completions(shell: Shell) -> Report {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "netgram", &mut script);
    let script = String::from_utf8_lossy(&script);
    let mut report = Report::default();
    script.lines().fold(&mut report, Report::text).field("shell", shell.to_string()).field("script", &script);
    report
}

/// The whole program, given its words, with its exit status. It is public only so that a binary can call it.
pub fn run(words: impl IntoIterator<Item = OsString>) -> u8 {
    answer(&Cli::parse_from(words)).unwrap_or_else(|error| {
        // With standard error closed, the status is all that is left to say.
        let _ = writeln!(std::io::stderr(), "error: {}", printable(&hints::with_flags(&error)));
        exit_status(&error)
    })
}

/// The same, with the words of this process.
pub fn main() -> std::process::ExitCode {
    run(std::env::args_os()).into()
}

fn answer(cli: &Cli) -> Result<u8> {
    let run = Run::start(&cli.global)?;
    let report = match &cli.action {
        Action::Command(command) => command.run(&run),
        Action::Batch(args) => batch::run(args, &run),
        Action::Completions { shell } => Ok(completions(*shell)),
    };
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
