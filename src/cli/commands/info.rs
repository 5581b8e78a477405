//! `netgram info`.

use rayon::prelude::*;
use serde_json::Value;

use crate::cli::global::Run;
use crate::cli::hints::with_flags;
use crate::cli::network::SystemArgs;
use crate::cli::report::{INTERRUPTED, Report};
use crate::cli::text::{node_text, short, yes_or_no};
use crate::graph::{self, strong_components, weak_components};
use crate::network::abridged;
use crate::network::origin::{ColumnChoice, Direction, Origin};
use crate::system::spectrum::Radius;
use crate::system::stability::discrete_remedy;
use crate::{Error, Model, Network, Result, System};

#[derive(clap::Args, Debug)]
#[command(after_help = "Example:\n  netgram info torus:side=8,rho=0.5")]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    system: SystemArgs,
    /// Only read the network: leave out the components and the spectral radius
    #[arg(long, help_heading = None)]
    brief: bool,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    let network = args.system.network.load(run)?;
    let mut report = Report::default();
    let origin = &network.origin;
    let symmetric = origin.direction == Direction::Undirected || network.is_symmetric();
    describe_origin(&mut report, origin);
    describe_weights(&mut report, &network, symmetric);
    for name in
        ["components", "strong_components", "model", "spectral_radius", "spectral_radius_error", "stable"]
    {
        report.field(name, Value::Null);
    }
    if args.brief {
        run.console.note("--brief leaves out the components and the spectral radius");
        return Ok(report);
    }
    describe_components(&mut report, &network, symmetric);
    let system = args.system.apply(network, run)?;
    report.entry("model", system.model()).field("time", system.time);
    let described = system.spectral_radius(&run.context.monitor).and_then(|radius| {
        describe_radius(&mut report, radius, run);
        describe_stability(&mut report, &system, radius, run)
    });
    match described {
        Ok(()) => {}
        Err(Error::Interrupted) => report.status = INTERRUPTED,
        Err(error) => run.console.note(&format!("the spectrum is unknown: {error}")),
    }
    Ok(report)
}

fn describe_origin(report: &mut Report, origin: &Origin) {
    let format = std::iter::once(&origin.format).chain(&origin.details).map(String::as_str);
    let direction = match origin.direction {
        Direction::AsStored => "as stored: row i, column j is the pull of node j on node i",
        Direction::Directed => "directed: an arc u → v is the pull of u on v",
        Direction::Undirected => "undirected",
        Direction::Mixed => "both arcs and undirected edges",
    };
    report.field("read", origin).row("format", format.collect::<Vec<_>>().join(", "));
    if origin.format != "family" {
        report.row("direction", direction);
        let mut weights = origin.weights.clone();
        if let Some(columns) = &origin.columns {
            report.row("source", column_text(&columns.source)).row("target", column_text(&columns.target));
            weights = columns.weight.as_ref().map(column_text).or(weights);
        }
        report.row("weights", weights.as_deref().unwrap_or("none given, so 1 each"));
        report.row("repeated arcs", format!("{} summed", origin.repeated_arcs));
    }
    if !origin.changes.is_empty() {
        report.row("then made", origin.changes.join(", "));
    }
}

fn column_text(ColumnChoice { number, name }: &ColumnChoice) -> String {
    name.as_ref().map_or_else(|| format!("column {number}"), |name| format!("column {number} ({name})"))
}

fn describe_weights(report: &mut Report, network: &Network, symmetric: bool) {
    let (n, weights) = (network.size(), &*network.weights);
    let has_loop = |&node: &usize| graph::row(weights, node).0.contains(&node);
    let loops = (0..n).into_par_iter().with_min_len(1 << 12).filter(has_loop).count();
    let edges = (weights.nnz() - loops) / if symmetric { 2 } else { 1 };
    let widen = |(low, high): (f64, f64), (least, most): (f64, f64)| {
        (if least < low { least } else { low }, if most > high { most } else { high })
    };
    let extremes = |chunk: &[f64]| chunk.iter().map(|&weight| (weight, weight)).reduce(widen);
    let range = weights.data().par_chunks(1 << 16).filter_map(extremes).reduce_with(widen);
    let span = range.map_or(String::new(), |(low, high)| match low == high {
        true => format!(", all {}", short(low, 7)),
        false => format!(", from {} to {}", short(low, 7), short(high, 7)),
    });
    report
        .field("n", n)
        .field("nonzeros", weights.nnz())
        .field("edges", edges)
        .field("weight_range", range)
        .field("symmetric", symmetric)
        .row("nodes", format!("{n}: {}", abridged(n, |k| node_text(network, k))))
        .row(if symmetric { "edges" } else { "arcs" }, edges)
        .entry("loops", loops)
        .row("nonzeros", format!("{}{span}", weights.nnz()))
        .row("symmetric", yes_or_no(Some(symmetric)));
}

fn describe_components(report: &mut Report, network: &Network, symmetric: bool) {
    let weak = weak_components(&network.weights).sizes();
    let strong = if symmetric { weak.clone() } else { strong_components(&network.weights).sizes() };
    let text = |sizes: &[usize]| match sizes {
        [_] => "1".into(),
        _ => format!("{}, the largest of size {}", sizes.len(), sizes.iter().max().unwrap_or(&0)),
    };
    report.field("components", weak.len()).field("strong_components", strong.len());
    report.row("components", text(&weak));
    if !symmetric {
        report.row("strong components", text(&strong));
    }
}

/// A number to the digits that its error leaves, with that error if they are too few.
fn known_digits(value: f64, error: f64, run: &Run) -> String {
    let known = if error > 0.0 { (value.abs() / error).log10().max(1.0) as u32 } else { 17 };
    let text = short(value, known.min(run.global.digits).min(17));
    if known < run.global.digits.min(12) { format!("{text} ± {error:.1e}") } else { text }
}

fn describe_radius(report: &mut Report, radius: Radius, run: &Run) {
    report.field("spectral_radius", radius.value).field("spectral_radius_error", radius.error);
    report.row("spectral radius", known_digits(radius.value, radius.error, run));
}

fn describe_stability(report: &mut Report, system: &System, radius: Radius, run: &Run) -> Result<()> {
    // How far past the edge of stability the spectrum reaches, at least and at most.
    let (low, high, on_edge) = if system.is_continuous() {
        let abscissa = system.spectral_abscissa(&run.context)?;
        report.field("spectral_abscissa", abscissa.value).field("spectral_abscissa_error", abscissa.error);
        report.row("spectral abscissa", known_digits(abscissa.value, abscissa.error, run));
        (abscissa.low(), abscissa.high(), "spectral abscissa is 0")
    } else {
        (radius.low() - 1.0, radius.high() - 1.0, "spectral radius is 1")
    };
    let keeps_ones = matches!(system.model(), Model::Swing | Model::Consensus);
    let stable = match (high < 0.0, low >= 0.0 || keeps_ones) {
        (false, false) => None,
        (stable, _) => Some(stable),
    };
    let verdict = match stable {
        Some(true) => "yes".into(),
        Some(false) if keeps_ones && low <= 0.0 => "marginally: the all-ones vector is kept".into(),
        Some(false) if system.model() == Model::Matrix && !system.is_continuous() => {
            let remedy = discrete_remedy(&system.pattern(), &run.context).trim_start_matches("use ");
            format!("no; use a finite --horizon, or {}", with_flags(remedy))
        }
        Some(false) => "no; use a finite --horizon, or --model scaled".into(),
        None => format!("unknown: the {on_edge} to within its error"),
    };
    if stable.is_none() {
        run.console.note(&format!("the {on_edge} to within its error, so stability is unknown"));
    }
    report.field("stable", stable).row("stable", verdict);
    Ok(())
}
