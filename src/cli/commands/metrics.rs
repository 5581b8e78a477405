//! `netgram metrics`.

use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;

use crate::cli::global::{Run, parse_seconds};
use crate::cli::network::{InputArgs, SystemArgs, write_state};
use crate::cli::report::{FAILED, INTERRUPTED, Report};
use crate::cli::text::{node_text, nodes_text, output_name, output_node, yes_or_no};
use crate::{Error, Inputs, Metric, Metrics, MetricsOptions, Result, System};

/// The hardest nodes are listed until they hold this share of the hardest target, or there are this many.
const HARDEST: (f64, usize) = (0.9, 8);

#[derive(clap::Args, Debug)]
#[command(after_help = "Example:\n  netgram metrics ring:n=20,rho=0.75 --nodes 1,2")]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    system: SystemArgs,
    #[command(flatten)]
    inputs: InputArgs,
    /// Compute this metric alone
    #[arg(long, value_enum, value_name = "METRIC")]
    only: Option<Metric>,
    /// Write the hardest unit target, or one that cannot be reached (.npy, .mtx or .csv)
    #[arg(long, value_name = "FILE")]
    save_target: Option<PathBuf>,
    /// Work this long for the digits, then give those that are known [default: 300; matrix-free, about 30]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,
    /// Whether to form the Gramian
    #[arg(long, value_enum, default_value_t)]
    solver: crate::Solver,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    if let Some(path) = &args.save_target {
        if args.only.is_some_and(|metric| metric != Metric::LambdaMin) {
            return Err(Error::Usage(
                "the hardest target comes with lambda-min, which --only leaves out".into(),
            ));
        }
        run.files.check_matrix_path(path)?;
    }
    let system = args.system.load(run)?;
    let inputs = args.inputs.load(system.network(), system.observe, &run.files)?;
    let options = MetricsOptions {
        only: args.only,
        seed: run.global.seed,
        time_limit: args.time_limit,
        solver: args.solver,
        unreachable_target: args.save_target.is_some(),
    };
    let found = crate::metrics(&system, &inputs, &options, &run.context)?;
    let mut report = describe(&system, &inputs, &found, run.global.digits);
    if let Some(path) = &args.save_target {
        if let Some(target) = &found.hardest_target {
            write_state(path, target, &system, "target", &run.files)?;
            report.written("target", path, &run.files);
        } else {
            report.notes(&[format!("there is no target to write to {}", path.display())]).status = FAILED;
        }
    }
    if run.context.monitor.cancelled() {
        report.status = INTERRUPTED;
    }
    Ok(report)
}

fn describe(system: &System, inputs: &Inputs, found: &Metrics, digits: u32) -> Report {
    let (mut report, network) = (Report::about_inputs(system, inputs), system.network());
    let verdict = yes_or_no(found.controllable);
    let rank = found.rank.map(|rank| format!(" (rank {rank} of {})", system.dimension())).unwrap_or_default();
    report
        .field("controllable", found.controllable)
        .field("rank", found.rank)
        .row(if system.observe { "observable" } else { "controllable" }, format!("{verdict}{rank}"))
        .quantity("lambda_min", "lambda min", found.lambda_min.as_ref(), digits)
        .quantity("lambda_max", "lambda max", found.lambda_max.as_ref(), digits)
        .quantity("trace", "trace", found.trace.as_ref(), digits)
        .quantity("det", "det", found.det.as_ref(), digits)
        .quantity("trace_inverse", "trace inverse", found.trace_inverse.as_ref(), digits);
    let worst_energy = found.lambda_min.as_ref().filter(|value| value.kind() != crate::Kind::UpperBound);
    let worst_energy = worst_energy.and_then(|value| value.reciprocal());
    if let Some(energy) = &worst_energy {
        report.row("worst energy", format!("{energy:.*}", digits as usize));
    }
    let target = found.hardest_target.as_deref().filter(|_| found.controllable != Some(false));
    list_hardest(&mut report, system, target);
    let unreachable: Vec<String> = found.unreachable.iter().map(|&row| output_name(system, row)).collect();
    report.field("unreachable_nodes", &unreachable);
    if !found.unreachable.is_empty() {
        let label = if system.observe { "hidden" } else { "unreachable" };
        let nodes: Option<Vec<usize>> =
            found.unreachable.iter().map(|&row| output_node(system, row)).collect();
        report.row(label, nodes.map_or_else(|| unreachable.join(", "), |nodes| nodes_text(network, &nodes)));
    }
    report.method(&found.method, &found.backend).notes(&found.notes);
    report
}

/// The nodes with the largest squared entries in the hardest target.
fn list_hardest(report: &mut Report, system: &System, target: Option<&[f64]>) {
    let Some(target) = target else {
        report.field("hardest_nodes", ());
        return;
    };
    // Shares that differ only by rounding are listed in the order of their nodes.
    let mut shares: Vec<(usize, f64)> =
        target.iter().map(|x| (x * x * 1e6).round() / 1e6).enumerate().collect();
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut held = 0.0;
    shares.truncate(HARDEST.1);
    shares.retain(|(_, share)| {
        held += share;
        held - share < HARDEST.0
    });
    let name = |row| {
        output_node(system, row)
            .map_or_else(|| output_name(system, row), |node| node_text(system.network(), node))
    };
    let text = shares.iter().map(|&(k, share)| format!("{} ({:.0}%)", name(k), 100.0 * share));
    let fields = shares.iter().map(|&(k, share)| json!({"name": output_name(system, k), "share": share}));
    report
        .field("hardest_nodes", fields.collect::<Vec<_>>())
        .row("hardest nodes", text.collect::<Vec<_>>().join(", "));
}
