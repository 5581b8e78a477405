//! `netgram estimate`.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::cli::files::Files;
use crate::cli::global::Run;
use crate::cli::network::{InputArgs, SystemArgs, write_state};
use crate::cli::report::Report;
use crate::cli::text::{residual_text, yes_or_no};
use crate::system::Span;
use crate::{Estimate, Inputs, Network, Result, estimate, formats};

/// The text report lists a state of up to this many nodes.
const LISTED: usize = 120;

#[derive(clap::Args, Debug)]
#[command(
    after_help = "Example:\n  netgram estimate ring:n=24,rho=0.5 --nodes 1,2,9,10 --measurements y.csv --out x0.csv"
)]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    sensors: InputArgs,
    /// What the sensors read: one row a step from t = 0, and one column a sensor, in the order of --nodes
    #[arg(long, value_name = "FILE")]
    measurements: PathBuf,
    /// Write the initial state, one row a node: .npy, .csv or .mtx
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    system: SystemArgs,
}

/// The sensors in the order in which they were typed, since that is the order of the columns.
fn sensors(args: &InputArgs, network: &Network, files: &Files) -> Result<Inputs> {
    let sensors = args.load(network, true, files)?;
    let items =
        args.nodes.iter().flat_map(|list| list.split(',')).filter_map(|item| network.select(item).ok());
    let mut seen = HashSet::new();
    let typed: Vec<usize> = items.flatten().filter(|&node| seen.insert(node)).collect();
    Ok(match sensors {
        Inputs::Nodes(nodes)
            if nodes.len() == typed.len() && nodes.iter().all(|node| seen.contains(node)) =>
        {
            Inputs::Nodes(typed)
        }
        other => other,
    })
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    args.out.as_deref().map(|path| run.files.check_matrix_path(path)).transpose()?;
    let network = args.system.network.load(run)?;
    let (sensors, mut measurements) = (
        sensors(&args.sensors, &network, &run.files)?,
        run.files.matrix(&args.measurements, formats::read_matrix)?,
    );
    // A vector has no orientation: it is one sensor over time, or all the sensors at one step.
    if measurements.columns() != sensors.count()
        && measurements.rows() == sensors.count()
        && measurements.rows().min(measurements.columns()) == 1
    {
        measurements = measurements.transpose();
    }
    let mut settings = SystemArgs { observe: true, ..args.system.clone() };
    if settings.horizon == Span::Infinite {
        settings.horizon = Span::Steps(measurements.rows().max(1) as u64);
    }
    let system = settings.apply(network, run)?;
    let (network, found) = (system.network(), estimate(&system, &sensors, &measurements, &run.context)?);
    if let Some(path) = &args.out {
        write_state(path, &found.state, &system, "x0", &run.files)?;
    }

    let mut report = Report::about(&system);
    match &sensors {
        Inputs::Nodes(nodes) => report.nodes("sensors", network, nodes),
        _ => report
            .field("nodes", ())
            .notes(&["the sensors are the columns of B, so there are no nodes".into()]),
    };
    report
        .field("method", &found.method)
        .field("observable", found.observable)
        .field("rank", found.rank)
        .row("observable", yes_or_no(found.observable))
        .field("misfit", found.misfit)
        .row("misfit", residual_text(found.misfit))
        .quantity("noise_gain", "noise gain", found.noise_gain.as_ref(), run.global.digits)
        .field("error", found.error)
        .field("state", &found.state)
        .notes(&found.notes);
    match &args.out {
        Some(path) => report.row("state", path.display()),
        None if network.size() > LISTED => report.row("state", "--out writes it, and --json lists it"),
        None => report.text("").table(&state_table(network, &found, run.global.digits), false),
    };
    Ok(report)
}

/// The state, down to the last decimal place that the digits and its error allow.
fn state_table(network: &Network, found: &Estimate, digits: u32) -> Vec<Vec<String>> {
    let largest = found.state.iter().fold(0.0, |most, x| x.abs().max(most));
    let top = if largest > 0.0 { (largest.log10() + 1e-9).floor() as i32 } else { 0 };
    let known = found.error.map_or(i32::MIN, |error| error.log10().ceil() as i32);
    let last = known.max(top + 1 - digits.min(15) as i32).min(top);
    let text = |x: f64| match top {
        -4..=6 if last <= 0 => {
            format!("{:.*}", -last as usize, (x / 10f64.powi(last)).round() * 10f64.powi(last) + 0.0)
        }
        _ => format!("{:.*}e{top}", (top - last) as usize, x / 10f64.powi(top)),
    };
    let lines = found.state.iter().enumerate().map(|(node, &x)| vec![network.name(node), text(x)]);
    [vec!["node".into(), "x(0)".into()]].into_iter().chain(lines).collect()
}
