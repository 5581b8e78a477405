//! `netgram rank`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;
use serde::ser::Serializer;

use crate::cli::global::{Run, parse_seconds};
use crate::cli::network::{SystemArgs, partition};
use crate::cli::report::{INTERRUPTED, Report};
use crate::cli::text::node_text;
use crate::{Error, Kind, Network, Quantity, RankOptions, Ranking, Result, Score, formats};

#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  netgram rank path:n=6,weight=0.4
  netgram rank brain.npy --model scaled --sort modal --top 10
  netgram rank roads.mtx --model scaled --only average,modal --out scores.csv")]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    system: SystemArgs,
    /// Compute only these scores
    #[arg(long, value_enum, value_name = "SCORES", value_delimiter = ',')]
    only: Vec<Score>,
    /// List the nodes by this score, highest first [default: as in the network]
    #[arg(long, value_enum, value_name = "SCORE")]
    sort: Option<Score>,
    /// List only this many nodes, by --sort or else by the first score
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// The clusters of the centrality: blocks:SIZE, fiedler:CLUSTERS, louvain, louvain:MAXSIZE or @FILE
    #[arg(long, value_name = "P", default_value = "louvain:16")]
    partition: String,
    /// Leave λmin out for the nodes not reached in this time
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = parse_seconds)]
    time_limit: Duration,
    /// Print the table as CSV
    #[arg(long, conflicts_with_all = ["out", "json"])]
    csv: bool,
    /// Write the table to a CSV file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    if let Some(path) = &args.out {
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
            return Err(Error::Usage(format!("--out takes a .csv file, not {}", path.display())));
        }
        formats::check_matrix_path(path)?;
    }
    let (system, mut options) = (args.system.load(run)?, RankOptions::default());
    options
        .scores
        .retain(|score| args.only.is_empty() || args.only.contains(score) || args.sort == Some(*score));
    options.partition = partition(&args.partition, system.network(), &run.files)?;
    options.time_limit = args.time_limit;
    options.top = args.top;
    options.sort = args.sort.or(args.top.and(args.only.first().or(options.scores.first()).copied()));
    let found = crate::rank(&system, &options, &run.context)?;
    let table = Table { network: system.network().clone(), found, scores: options.scores };
    let mut report = if args.csv { Report::default() } else { Report::about(&system) };
    report.notes(&table.found.notes);
    if let Some(path) = &args.out {
        formats::write_whole(path, |out| table.csv().try_for_each(|line| writeln!(out, "{line}")))?;
        report.row("scores", path.display());
    } else if args.csv {
        table.csv().for_each(|line| _ = report.text(line));
    } else if !run.global.json {
        table.show(&mut report, run.global.digits);
    }
    let average = table.found.average.as_ref().and_then(|values| values.first());
    report.field("average_rel_error", average.map(Quantity::rel_error));
    report.field("average_kind", average.map(Quantity::kind));
    report.long_field("nodes", move |out| table.write_json(out));
    if run.context.monitor.cancelled() {
        report.status = INTERRUPTED;
    }
    Ok(report)
}

struct Table {
    network: Network,
    found: Ranking,
    scores: Vec<Score>,
}

#[derive(Serialize)]
struct Row<'a> {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    average: Option<f64>,
    modal: Option<f64>,
    lambda_min: Option<Quantity>,
    centrality: Option<Quantity>,
    /// From 1.
    cluster: Option<usize>,
}

fn heading(score: Score) -> &'static str {
    match score {
        Score::Average => "average",
        Score::Modal => "modal",
        Score::LambdaMin => "lambda_min",
        Score::Centrality => "centrality",
    }
}

impl Table {
    /// Each place in the list, with its node.
    fn rows(&self) -> impl Iterator<Item = (usize, usize)> {
        self.found.nodes.iter().copied().enumerate()
    }

    fn size(&self, score: Score, place: usize) -> Option<Quantity> {
        self.found.score(score, place).map(|signed| signed.0)
    }

    /// A score to at most this many digits, and no more than are known.
    fn text(&self, score: Score, place: usize, digits: usize) -> Option<String> {
        self.found.score(score, place).map(|(size, is_negative)| match size.decimal() {
            Some(decimal) => decimal.to_owned(),
            None => format!("{}{:.digits$}", if is_negative { "-" } else { "" }, size.with_kind(Kind::Value)),
        })
    }

    fn cluster(&self, place: usize) -> Option<usize> {
        self.found.cluster.as_ref().map(|labels| labels[place] + 1)
    }

    fn headings(&self) -> impl Iterator<Item = String> {
        let cluster = self.found.cluster.as_ref().map(|_| "cluster");
        self.scores.iter().map(|&score| heading(score)).chain(cluster).map(String::from)
    }

    fn cells(&self, place: usize, digits: usize, missing: &'static str) -> impl Iterator<Item = String> {
        let scores =
            self.scores.iter().map(move |&score| self.text(score, place, digits).unwrap_or(missing.into()));
        scores.chain(self.cluster(place).map(|cluster| cluster.to_string()))
    }

    fn show(&self, report: &mut Report, digits: u32) {
        let line = |(place, node)| {
            let name = formats::printable(&node_text(&self.network, node));
            std::iter::once(name).chain(self.cells(place, digits as usize, "-")).collect::<Vec<_>>()
        };
        let head: Vec<String> = std::iter::once("node".into()).chain(self.headings()).collect();
        let lines: Vec<Vec<String>> = std::iter::once(head).chain(self.rows().map(line)).collect();
        report.table(&lines, true);
    }

    fn csv(&self) -> impl Iterator<Item = String> {
        let labelled = (0..self.network.size()).any(|node| self.network.label(node).is_some());
        let head =
            ["name"].into_iter().chain(labelled.then_some("label")).map(String::from).chain(self.headings());
        let line = move |(place, node)| {
            let label = labelled.then(|| formats::csv_text(self.network.label(node).unwrap_or_default()));
            let names = [formats::csv_text(&self.network.name(node))].into_iter().chain(label);
            names.chain(self.cells(place, f64::DIGITS as usize, "")).collect::<Vec<_>>().join(",")
        };
        [head.collect::<Vec<_>>().join(",")].into_iter().chain(self.rows().map(line))
    }

    fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let rows = self.rows().map(|(place, node)| Row {
            name: self.network.name(node),
            label: self.network.label(node),
            average: self.found.average.as_ref().map(|values| values[place].value().unwrap_or(0.0)),
            modal: self.found.modal.as_ref().map(|values| values[place]).filter(|value| value.is_finite()),
            lambda_min: self.size(Score::LambdaMin, place),
            centrality: self.size(Score::Centrality, place),
            cluster: self.cluster(place),
        });
        Ok(serde_json::Serializer::new(out).collect_seq(rows)?)
    }
}
