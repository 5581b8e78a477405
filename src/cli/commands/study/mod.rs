//! `netgram study`.

mod args;
mod curves;
mod record;
mod settings;
mod sweep;

pub(super) use args::Args;
pub(super) use curves::Results;

use crate::cli::global::Run;
use crate::cli::ranks;
use crate::cli::report::{INTERRUPTED, Report};
use crate::runtime::cluster::Cluster;
use crate::{Error, Result};
use record::Record;
use sweep::Sweep;

/// Computes the points that are not yet done, and writes the table. An interruption leaves rows missing.
pub(super) fn sweep(args: &Args, run: &Run, cluster: Option<&mut Cluster>) -> Result<Results> {
    let mut sweep = Sweep::new(args, run)?;
    let mut record = Record::open(&sweep.plan, &args.out, args.fresh)?;
    let pending = record.pending();
    if let Some(cluster) = cluster {
        let mut own = Sweep::new(args, run)?;
        let compute = |point, share| own.compute(point, share);
        let add = |point, row| record.add(&sweep.plan, point, row);
        cluster.hand_out(&sweep.plan.hash(), &pending, &run.context.monitor, compute, add)?;
    } else {
        for (done, &point) in pending.iter().enumerate() {
            match sweep.compute(point, done as f64 / pending.len() as f64) {
                Err(Error::Interrupted) => break,
                row => record.add(&sweep.plan, point, row?)?,
            }
        }
    }
    let rows = record.close(&sweep.plan)?;
    Ok(Results { resumed: rows.len() - pending.len(), rows, plan: sweep.plan })
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    ranks::on_each(args.mpi, run, |run, cluster| match cluster {
        Some(cluster) if !cluster.leads() => {
            let mut sweep = Sweep::new(args, run)?;
            cluster.take_tasks(&sweep.plan.hash(), |point| sweep.compute(point, 0.0))?;
            Ok(Report::silent())
        }
        cluster => lead(args, run, cluster),
    })
}

fn lead(args: &Args, run: &Run, cluster: Option<&mut Cluster>) -> Result<Report> {
    if !args.out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        return Err(Error::Usage(format!("the table is CSV, so {} should end in .csv", args.out.display())));
    }
    let plot = args.plot.clone().unwrap_or_else(|| args.out.with_extension("svg"));
    crate::formats::check_picture_path(&plot)?;
    let results = sweep(args, run, cluster)?;
    let total = results.rows.len();
    let done = results.rows.iter().flatten().count();
    let failures: Vec<&str> =
        results.rows.iter().flatten().filter(|row| row.has_failed()).map(|row| &*row.note).collect();
    if let Some(first) = failures.first() {
        if failures.len() == total {
            return Err(Error::NoAnswer(format!("every point failed: {first}")));
        }
        run.console.note(&format!("{} of {total} points failed; the first: {first}", failures.len()));
    }
    results.chart().save(&plot)?;

    let mut report = Report::default();
    let mut tally = format!("{} of {total} done", done - failures.len());
    for (count, what) in [(results.resumed, "from an earlier run"), (failures.len(), "failed")] {
        tally.extend((count > 0).then(|| format!(", {count} {what}")));
    }
    report.field("points", total).field("done", done - failures.len()).field("failed", failures.len());
    report.field("resumed", results.resumed).row("points", tally);
    for (name, path) in [("table", &args.out), ("plot", &plot)] {
        report.entry(name, path.to_string_lossy());
    }
    results.report_growth(&mut report);
    if done < total {
        run.console.note("interrupted; run the same command again to go on");
        report.status = INTERRUPTED;
    }
    Ok(report)
}
