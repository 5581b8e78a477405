//! `netgram generate`.

use std::path::PathBuf;

use crate::cli::files::Written;
use crate::cli::global::Run;
use crate::cli::network::NetworkArgs;
use crate::cli::report::Report;
use crate::linalg::dense;
use crate::{Matrix, Result, formats};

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
    let n = network.size();
    if run.files.held(&args.out).is_some() {
        run.context.reserve("the dense matrix", (n as f64).powi(2))?;
        run.files.keep(&args.out, || Written::Table(Matrix(dense::from_sparse(&network.weights))));
    } else if !formats::write_network(&args.out, &network)? {
        run.console.note(
            "this format has no node names, so nodes are 1 to n in it; .csv, .edges and .graphml keep them",
        );
    }
    let nonzeros = network.weights.nnz();
    let out = args.out.display().to_string();
    let mut report = Report::default();
    report.field("n", n).field("nonzeros", nonzeros).field("out", &out);
    report.text(format!("wrote {out}: {n} nodes, {nonzeros} nonzero weights"));
    Ok(report)
}
