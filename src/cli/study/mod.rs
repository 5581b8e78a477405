//! `netgram study`.

mod curves;
mod record;
mod settings;
mod sweep;

use std::path::PathBuf;
use std::time::Duration;

pub(super) use curves::Results;

use super::network::SystemArgs;
use super::place::parse_seconds;
use super::{INTERRUPTED, Report, Run, plot};
use crate::runtime::cluster::Cluster;
use crate::runtime::grid::{Amount, Axis};
use crate::{Error, Metric, Result};
use record::Record;
use settings::Way;
use sweep::Sweep;

#[derive(clap::Args, Clone, Debug)]
#[command(
    after_help = "Examples:\n  netgram study ring:n=20,rho=0.75 --vary m=1:20 --method exact,trace,random\n  \
                        netgram study ring:rho=0.5 --vary n=8:64:x2 -m 25% --out rings.csv\n  \
                        netgram study chain:weight=0.5 --vary n=50:600:50 --nodes 1"
)]
pub(super) struct Args {
    /// A setting and its values: 1:20, 0.1:0.9:0.2, 16:1024:x2 or a list. The first is the x axis
    ///
    /// NAME is m, at-least, method, nodes, partition, horizon, model, offset, step, damping, curing, infection,
    /// seed, backend, threads, digits, time-limit, or a setting of the family such as n or rho. Each further
    /// --vary adds curves, but for seed, which adds bands.
    #[arg(long, value_name = "NAME=VALUES", required = true)]
    vary: Vec<Axis>,
    /// How many nodes to choose: a count, or a share of n such as 25% or n/4
    #[arg(short = 'm', long = "count", value_name = "M")]
    count: Option<Amount>,
    /// Choose the fewest nodes whose λmin is at least this
    #[arg(long, value_name = "EPS", conflicts_with = "count")]
    at_least: Option<f64>,
    /// A fixed set of control nodes, for the method `given`
    #[arg(long, value_name = "LIST")]
    nodes: Option<String>,
    /// Clusters as for `decouple`, for the methods `boundary` and `gain-bound`; blocks:n/6 grows with n
    #[arg(long, value_name = "P")]
    partition: Option<String>,
    /// One curve each: methods of `place`, or given, boundary, gain-bound [default: exact]
    #[arg(long, alias = "methods", value_name = "LIST", value_delimiter = ',')]
    method: Vec<Way>,
    /// What a set is judged by
    #[arg(long, value_enum, default_value_t)]
    metric: Metric,
    /// How many sets the method `random` draws at each point
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    repeats: u32,
    /// Nodes that must be chosen
    #[arg(long, value_name = "LIST")]
    require: Option<String>,
    /// Nodes that must not be chosen
    #[arg(long, value_name = "LIST")]
    forbid: Option<String>,
    /// The time that each point may take
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,
    /// Leave out the paper's bound
    #[arg(long)]
    no_bound: bool,
    /// The table. Finished points are kept beside it, in FILE.journal, and are not computed again
    #[arg(long, short, value_name = "FILE", default_value = "study.csv")]
    out: PathBuf,
    /// The plot [default: the table's name, ending in .svg]
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Compute every point again
    #[arg(long)]
    fresh: bool,
    /// Share the points among the ranks that mpirun or srun started
    #[arg(long)]
    mpi: bool,
    #[command(flatten)]
    pub(super) system: SystemArgs,
}

/// Computes the points that are not yet done, and writes the table. An interruption leaves rows missing.
pub(super) fn sweep(args: &Args, run: &Run, cluster: Option<&mut Cluster>) -> Result<Results> {
    let mut sweep = Sweep::new(args, run)?;
    let mut record = Record::open(&sweep.plan, &args.out, args.fresh)?;
    let pending = record.pending();
    if let Some(cluster) = cluster {
        let mut own = Sweep::new(args, run)?;
        let (compute, add) =
            (|point, share| own.compute(point, share), |point, row| record.add(&sweep.plan, point, row));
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
    super::ranks::spread(args.mpi, run, |run, cluster| match cluster {
        Some(cluster) if !cluster.leads() => {
            let mut sweep = Sweep::new(args, run)?;
            cluster
                .take_tasks(&sweep.plan.hash(), |point| sweep.compute(point, 0.0))
                .map(|()| Report::silent())
        }
        cluster => lead(args, run, cluster),
    })
}

fn lead(args: &Args, run: &Run, cluster: Option<&mut Cluster>) -> Result<Report> {
    if !args.out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        return Err(Error::Usage(format!("the table is CSV, so {} should end in .csv", args.out.display())));
    }
    let plot = args.plot.clone().unwrap_or_else(|| args.out.with_extension("svg"));
    plot::check_path(&plot)?;
    crate::formats::check_folder(&plot)?;
    let results = sweep(args, run, cluster)?;
    let (total, done) = (results.rows.len(), results.rows.iter().flatten().count());
    let failures: Vec<&str> =
        results.rows.iter().flatten().filter(|row| row.has_failed()).map(|row| &*row.note).collect();
    match failures[..] {
        [] => {}
        [first, ..] if failures.len() == total => {
            return Err(Error::NoAnswer(format!("every point failed: {first}")));
        }
        [first, ..] => {
            run.console.note(&format!("{} of {total} points failed; the first: {first}", failures.len()))
        }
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
        report.field(name, path.to_string_lossy()).row(name, path.display());
    }
    results.report_growth(&mut report);
    if done < total {
        run.console.note("interrupted; run the same command again to go on");
        report.status = INTERRUPTED;
    }
    Ok(report)
}
