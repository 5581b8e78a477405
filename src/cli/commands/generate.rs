//! `netgram generate`.

use std::path::PathBuf;

use crate::cli::global::Run;
use crate::cli::network::NetworkArgs;
use crate::cli::report::Report;
use crate::{Result, formats};

#[derive(clap::Args, Debug)]
#[command(after_help = "Example:\n  netgram generate scale-free:n=1000,seed=7 --out network.mtx")]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    network: NetworkArgs,
    /// The file to write: .mtx, .npy, .csv (a matrix), .edges (a CSV of arcs) or .graphml
    #[arg(long, short, value_name = "FILE", help_heading = None)]
    out: PathBuf,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    formats::check_folder(&args.out)?;
    let network = args.network.load(run)?;
    if !formats::write_network(&args.out, &network)? {
        run.console.note(
            "this format has no node names, so nodes are 1 to n in it; .csv, .edges and .graphml keep them",
        );
    }
    let (n, nonzeros, out) = (network.size(), network.weights.nnz(), args.out.display().to_string());
    let mut report = Report::default();
    report.field("n", n).field("nonzeros", nonzeros).field("out", &out);
    report.text(format!("wrote {out}: {n} nodes, {nonzeros} nonzero weights"));
    Ok(report)
}
