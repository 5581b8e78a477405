//! `netgram completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Report, Run};
use crate::Result;

#[derive(clap::Args, Debug)]
#[command(
    after_help = "Example:\n  netgram completions bash > ~/.local/share/bash-completion/completions/netgram"
)]
pub(super) struct Args {
    /// The shell that will load the script
    #[arg(value_enum, ignore_case = true)]
    shell: Shell,
}

pub(super) fn run(args: &Args, _run: &Run) -> Result<Report> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "netgram", &mut script);
    let (script, mut report) = (String::from_utf8_lossy(&script), Report::default());
    for line in script.lines() {
        report.text(line);
    }
    report.field("shell", args.shell.to_string()).field("script", &script);
    Ok(report)
}
