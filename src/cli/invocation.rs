//! One command with its options, as a batch or a calling program gives it.

use super::commands::Command;
use super::global::Global;

/// The options that name a file to write. Any other `FILE` is read.
pub(super) const OUTPUTS: [&str; 6] = ["out", "plot", "trajectory", "save-target", "checkpoint", "shares"];

/// The words that some options take in place of a file.
pub(super) const WORDS: [(&str, &[&str]); 3] = [
    ("target", &["zero", "random"]),
    ("from", &["zero", "random"]),
    ("reference", &["zero", "from", "target", "midpoint"]),
];

#[derive(clap::Parser)]
#[command(name = "netgram", disable_help_subcommand = true)]
pub(super) struct Invocation {
    #[command(subcommand)]
    pub(super) command: Command,
    #[command(flatten)]
    pub(super) global: Global,
}

/// What a job file calls an option.
pub(super) fn name_of(arg: &clap::Arg) -> String {
    match (arg.get_short(), arg.get_long()) {
        (Some('m'), _) => "m".into(),
        (_, Some(long)) => long.into(),
        _ => arg.get_id().to_string(),
    }
}
