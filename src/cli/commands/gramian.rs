//! `netgram gramian`.

use std::path::PathBuf;
use std::time::Duration;

use crate::cli::global::{Run, parse_seconds};
use crate::cli::network::{InputArgs, SystemArgs};
use crate::cli::report::Report;
use crate::cli::text::output_names;
use crate::{GramianOptions, Result};

#[derive(clap::Args, Debug)]
#[command(after_help = "Example:\n  netgram gramian ring:n=20,rho=0.75 --nodes 1,2 --out W.npy")]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    system: SystemArgs,
    #[command(flatten)]
    inputs: InputArgs,
    /// Where to write the matrix: .npy, .mtx or .csv
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// Write a Z with W = ZZᵀ in place of W
    #[arg(long)]
    factor: bool,
    /// Stop trying wider arithmetic after this long, and give the digits that are known [default: 300]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    run.files.check_matrix_path(&args.out)?;
    let system = args.system.load(run)?;
    let inputs = args.inputs.load(system.network(), system.observe, &run.files)?;
    let options = GramianOptions { factor: args.factor, time_limit: args.time_limit };
    let found = crate::gramian(&system, &inputs, &options, &run.context)?;
    run.context.monitor.progress("writing", None)?;
    let names = output_names(&system);
    let (rows, columns) = found.matrix.0.shape();
    let headings = (!args.factor).then_some(&names[..]);
    run.files.write_matrix(&args.out, found.matrix.0.as_ref(), Some(&names), headings)?;

    let what = if args.factor { "a factor of the Gramian" } else { "the Gramian" };
    let (verb, place) = match run.files.held(&args.out) {
        Some(_) => ("matrix", String::new()),
        None => ("wrote", format!(", to {}", args.out.display())),
    };
    let mut report = Report::about_inputs(&system, &inputs);
    report
        .field("out", args.out.to_string_lossy())
        .field("factor", args.factor)
        .field("rows", rows)
        .field("columns", columns)
        .row(verb, format!("{what}, {rows} × {columns}{place}"))
        .field("rel_error", found.rel_error)
        .row("error", format!("{:.1e} of the largest entry", found.rel_error))
        .field("residual", found.residual);
    if let Some(residual) = found.residual {
        report.row("residual", if residual == 0.0 { "0".into() } else { format!("{residual:.1e}") });
    }
    report.method(&found.method, &found.backend).notes(&found.notes);
    Ok(report)
}
