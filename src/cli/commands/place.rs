//! `netgram place`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::cli::files::Files;
use crate::cli::global::{Run, parse_seconds, wait_for_saving};
use crate::cli::network::SystemArgs;
use crate::cli::report::{FAILED, INTERRUPTED, Report};
use crate::cli::text::{gap_text, metric_symbol, names, nodes_text, quantity_text, role, spelt};
use crate::cli::{plot, ranks};
use crate::placement::resumable::Shard;
use crate::runtime::cluster::Cluster;
use crate::runtime::search::{self, Distribution};
use crate::{Goal, Method, Metric, Network, PlaceOptions, Placement, Quantity, Result, Status, System};

#[derive(clap::Args, Debug)]
#[command(group(clap::ArgGroup::new("goal").required(true)))]
#[command(after_help = "Examples:\n  netgram place ring:n=40,rho=0.5 -m 20\n  \
                        netgram place case118.m -m 59 --time-limit 60\n  \
                        netgram place case39.m --at-least 100 --forbid 30-39")]
pub(in crate::cli) struct Args {
    /// How many nodes to choose
    #[arg(short = 'm', long = "count", value_name = "M", group = "goal")]
    count: Option<usize>,
    /// Choose the fewest nodes whose λmin is at least this
    #[arg(long, value_name = "EPS", group = "goal", allow_negative_numbers = true)]
    at_least: Option<f64>,
    /// How it is found
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    #[command(flatten)]
    criteria: Criteria,
    /// Answer with the best set so far after this long, or within a tenth and 2 s more
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// With --method exhaustive, list the N best sets
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// Draw the network, with the chosen nodes marked, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    system: SystemArgs,
    /// Save the search in this file as it runs, and resume from it if it exists
    #[arg(long, value_name = "FILE", help_heading = LONG)]
    checkpoint: Option<PathBuf>,
    /// The time between saves
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "3", requires = "checkpoint", help_heading = LONG)]
    checkpoint_every: Duration,
    /// Search part I of N, from 1; `netgram merge` joins their --json outputs or checkpoints
    #[arg(long, value_name = "I/N", help_heading = LONG)]
    shard: Option<Shard>,
    /// Share the search among the ranks that mpirun or srun started
    #[arg(long, help_heading = LONG)]
    mpi: bool,
}

/// What a study shares with a placement.
#[derive(clap::Args, Clone, Debug)]
pub(super) struct Criteria {
    /// What sets are compared by
    #[arg(long, value_enum, default_value_t)]
    pub(super) metric: Metric,
    /// Nodes that must be chosen; they count towards M
    #[arg(long, value_name = "LIST")]
    pub(super) require: Option<String>,
    /// Nodes that must not be chosen
    #[arg(long, value_name = "LIST")]
    pub(super) forbid: Option<String>,
}

impl Criteria {
    pub(super) fn options(&self, network: &Network, files: &Files) -> Result<PlaceOptions> {
        let list =
            |list: &Option<String>| list.as_ref().map_or(Ok(vec![]), |list| files.node_list(list, network));
        let require = list(&self.require)?;
        Ok(PlaceOptions { metric: self.metric, require, forbid: list(&self.forbid)?, ..Default::default() })
    }
}

const LONG: &str = "Long searches";

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    ranks::on_each(args.mpi, run, |run, cluster| run_on(args, run, cluster))
}

fn run_on(args: &Args, run: &Run, cluster: Option<&mut Cluster>) -> Result<Report> {
    args.plot.as_deref().map(|path| run.files.check_picture_path(path)).transpose()?;
    let began = Instant::now();
    let system = args.system.load(run)?;
    let Args { method, time_limit, top, .. } = *args;
    let criteria = args.criteria.options(system.network(), &run.files)?;
    let options = PlaceOptions { method, time_limit, top, seed: run.global.seed, ..criteria };
    let goal = args.at_least.map_or(Goal::Count(args.count.unwrap_or(0)), Goal::AtLeast);
    let checkpoint = args.checkpoint.as_deref().map(|path| (path, args.checkpoint_every));
    if checkpoint.is_some() || args.shard.is_some() || cluster.is_some() {
        wait_for_saving();
    }
    if args.shard.is_some() && checkpoint.is_none() && !run.global.json {
        run.console.note("`netgram merge` needs the --json output or the --checkpoint of each shard");
    }
    let (placement, record) = if checkpoint.is_none() && args.shard.is_none() && cluster.is_none() {
        // Reading the network counts towards the limit.
        let time_limit = time_limit.map(|limit| limit.saturating_sub(began.elapsed()));
        (crate::place(&system, goal, &PlaceOptions { time_limit, ..options.clone() }, &run.context)?, None)
    } else {
        let distribution = Distribution { shard: args.shard.unwrap_or(Shard::WHOLE), checkpoint, cluster };
        let found = search::place(&system, goal, &options, distribution, &run.context)?;
        let Some((placement, record)) = found else { return Ok(Report::silent()) };
        (placement, Some(record))
    };
    let mut report = report(&system, goal, &options, &placement, run.global.digits);
    let stopped = matches!(placement.status, Status::TimeLimit | Status::Interrupted);
    if let Some((shard, record)) = args.shard.zip(record) {
        report.row("shard", format!("{shard}, {}", if stopped { "unfinished" } else { "finished" }));
        report.long_field("shard", move |out| out.write_all(record.to_json().as_bytes()));
    }
    if let Some((path, _)) = checkpoint.filter(|_| stopped) {
        run.console.note(&format!("saved in {}; run the same command again to go on", path.display()));
    }
    if let Some(path) = &args.plot {
        let title = format!("{} {} of {}", placement.nodes.len(), role(&system), system.size());
        // A long search is not thrown away for the sake of its picture.
        let drawn = plot::draw_network(system.network(), &placement.nodes, &placement.clusters, &title);
        if let Err(error) = drawn.and_then(|svg| run.files.write_picture(path, &svg)) {
            report.notes(&[format!("there is no drawing: {error}")]).status = FAILED;
        }
    }
    Ok(report)
}

pub(super) fn report(
    system: &System,
    goal: Goal,
    options: &PlaceOptions,
    placement: &Placement,
    digits: u32,
) -> Report {
    let network = system.network();
    let objective = placement.objective.as_ref();
    let mut report = Report::about(system);
    let is_impossible = placement.controllable == Some(false) && placement.nodes_needed.is_some();
    if is_impossible {
        let verb = if system.observe { "observe" } else { "control" };
        let object = if system.outputs.is_some() { "outputs" } else { "network" };
        let within = if options.require.is_empty() && options.forbid.is_empty() { "" } else { " allowed" };
        report.row("answer", format!("no{within} set of {} can {verb} the {object}", placement.nodes.len()));
    }
    report
        .field("m", placement.nodes.len())
        .field("metric", options.metric)
        .field("method", options.method)
        .field("backend", &placement.backend)
        .nodes(role(system), network, &placement.nodes)
        .quantity("objective", metric_symbol(options.metric), objective, digits);
    if options.metric == Metric::LambdaMin {
        let energy =
            objective.filter(|value| value.kind() == crate::Kind::Value).and_then(Quantity::reciprocal);
        report.quantity("worst_energy", "worst-case energy", energy.as_ref(), digits);
    }
    if placement.controllable == Some(false) {
        report.row(if system.observe { "observable" } else { "controllable" }, "no");
    }
    report
        .field("controllable", placement.controllable)
        .field("status", placement.status)
        .field("bound", &placement.bound)
        .count("subsets", placement.subsets)
        .field("nodes_needed", placement.nodes_needed)
        .row("status", status_text(goal, options.method, placement, is_impossible))
        .notes(&placement.notes);
    if let Some(bound) = placement.bound.as_ref().filter(|_| placement.status != Status::Optimal) {
        let gap = objective.and_then(|best| gap_text(best.log10(), bound.log10()));
        let gap = gap.map(|gap| format!(" (gap {gap})")).unwrap_or_default();
        report.row("no set beats", format!("{bound:.*}{gap}", digits as usize));
    }
    if !placement.factored.is_empty() {
        report.field("factored", &placement.factored);
    }
    if placement.factored.len() > 1 {
        let counts = placement.factored.iter().map(|(backend, count)| format!("{count} on {backend}"));
        report.row("factored", Vec::from_iter(counts).join("; "));
    }
    if let Some(needed) = placement.nodes_needed {
        report.row("nodes needed", format!("at least {needed}"));
    }
    if !placement.clusters.is_empty() {
        let clusters: Vec<_> = placement.clusters.iter().map(|cluster| names(network, cluster)).collect();
        report.row("clusters", clusters.len()).field("clusters", clusters);
    }
    if options.top.is_some() {
        list_top(&mut report, network, placement, digits);
    }
    if placement.status == Status::Interrupted {
        report.status = INTERRUPTED;
    }
    report
}

fn status_text(goal: Goal, method: Method, placement: &Placement, is_impossible: bool) -> String {
    let method = spelt(&method);
    let status = match placement.status {
        Status::Optimal if matches!(goal, Goal::AtLeast(_)) => "proved to be the fewest",
        Status::Optimal if is_impossible => "proved impossible",
        Status::Optimal => "proved optimal",
        Status::TimeLimit => "the best found within the time limit",
        Status::Interrupted => "the best found before the interruption",
        Status::Heuristic => "not proved optimal",
    };
    let subsets = placement.subsets.map(|subsets| format!(", {subsets} subsets")).unwrap_or_default();
    format!("{status} ({method}{subsets})")
}

fn list_top(report: &mut Report, network: &Network, placement: &Placement, digits: u32) {
    let mut sets = Vec::new();
    for (place, set) in (1..).zip(&placement.top) {
        let value = set.objective.as_ref().map_or("none".into(), |value| quantity_text(value, digits));
        report.row(&format!("set {place}"), format!("{value}  {}", nodes_text(network, &set.nodes)));
        sets.push(json!({"nodes": names(network, &set.nodes), "objective": set.objective}));
    }
    report.field("top", sets);
}
