//! `netgram reproduce`: each figure is a study, run by the code of `netgram study`.

mod networks;
mod page;
mod synthetic;

use std::path::PathBuf;
use std::time::Instant;

use clap::Parser;

use super::global::Global;
use super::plot::chart::Chart;
use super::study::{self, Results};
use super::{Cli, Command, INTERRUPTED, Report, Run};
use crate::{Error, Quantity, Result};

#[derive(clap::Args, Debug)]
#[command(
    after_help = "Examples:\n  netgram reproduce --out paper\n  netgram reproduce --out paper --data networks"
)]
pub(super) struct Args {
    /// The folder for the tables, the plots and index.html
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    /// A folder that holds case118.m, Sandi_authors and GD99_c, at any depth up to three
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Just these parts [default: all]
    #[arg(long, value_enum, value_name = "LIST", value_delimiter = ',')]
    only: Vec<Part>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Part {
    Chain,
    Limits,
    NodesNeeded,
    RingClaim,
    Clusters,
    Power,
    Social,
    Epidemic,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
enum Verdict {
    Holds,
    PartlyHolds,
    Fails,
    /// A search ran out of time, or a point failed.
    Undecided,
    NotRun,
}

impl Verdict {
    fn of(holds: bool, decided: bool) -> Self {
        match (holds, decided) {
            (false, _) => Self::Fails,
            (true, true) => Self::Holds,
            (true, false) => Self::Undecided,
        }
    }

    fn text(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::PartlyHolds => "holds in part",
            Self::Fails => "does not hold",
            Self::Undecided => "undecided",
            Self::NotRun => "not run",
        }
    }
}

/// A claim of the paper, beside what was found.
#[derive(serde::Serialize)]
struct Finding {
    /// Where the paper makes it.
    source: String,
    claim: String,
    found: String,
    verdict: Verdict,
}

/// A part of the page: its findings and their evidence.
#[derive(Default)]
struct Section {
    title: String,
    setup: String,
    findings: Vec<Finding>,
    commands: Vec<String>,
    /// Names of files in the folder.
    plots: Vec<String>,
    tables: Vec<String>,
}

/// Makes the evidence of one section.
struct Bench<'a> {
    args: &'a Args,
    run: &'a Run,
    section: Section,
}

impl Bench<'_> {
    fn about(&mut self, title: &str, setup: impl ToString) {
        (self.section.title, self.section.setup) = (title.into(), setup.to_string());
    }

    fn finding(&mut self, source: &str, claim: &str, verdict: Verdict, found: String) {
        self.section.findings.push(Finding { source: source.into(), claim: claim.into(), found, verdict });
    }

    /// The arguments of a study that writes `name`.csv, and a run with the digits that it asks for.
    fn arguments(&self, name: &str, network: &str, options: &str) -> Result<(study::Args, Run)> {
        let out = self.args.out.join(format!("{name}.csv"));
        let words = ["netgram", "study", "--fresh"].into_iter().chain(options.split(' ')).map(Into::into);
        let words = words.chain(["--out".into(), out.into_os_string(), "--".into(), network.into()]);
        let parsed = Cli::try_parse_from::<_, std::ffi::OsString>(words);
        let Ok(Cli { command: Command::Study(args), global: Global { digits, .. } }) = parsed else {
            return Err(Error::Failed(format!("the study `{options}` is malformed")));
        };
        let Run { global, context, console } = self.run;
        let (global, context) = (Global { digits, ..global.clone() }, context.clone().with_digits(digits));
        Ok((args, Run { global, context, console: console.clone() }))
    }

    fn study(&mut self, name: &str, network: &str, options: &str) -> Result<Results> {
        let (args, run) = self.arguments(name, network, options)?;
        let results = study::sweep(&args, &run, None)?;
        // Every run starts afresh, so a journal that stays does no harm.
        let _ = std::fs::remove_file(self.args.out.join(format!("{name}.csv.journal")));
        self.run.context.monitor.check()?;
        let seed = Some(self.run.global.seed).filter(|&seed| seed != 0).map(|seed| format!(" --seed {seed}"));
        self.section.commands.push(format!("netgram study {network} {options}{}", seed.unwrap_or_default()));
        self.section.tables.push(format!("{name}.csv"));
        Ok(results)
    }

    /// The path of a plot that the section shows.
    fn plot_path(&mut self, name: &str) -> PathBuf {
        self.section.plots.push(format!("{name}.svg"));
        self.args.out.join(format!("{name}.svg"))
    }

    fn plot(&mut self, name: &str, title: &str, chart: Chart) -> Result<()> {
        Chart { title: title.into(), ..chart }.save(&self.plot_path(name))
    }

    fn part(&mut self, part: Part) -> Result<()> {
        match part {
            Part::Chain => synthetic::chain(self),
            Part::Limits => synthetic::limits(self),
            Part::NodesNeeded => synthetic::nodes_needed(self),
            Part::RingClaim => synthetic::ring_claim(self),
            Part::Clusters => synthetic::clusters(self),
            Part::Power => networks::compare(self, &networks::POWER),
            Part::Social => networks::compare(self, &networks::SOCIAL),
            Part::Epidemic => networks::compare(self, &networks::EPIDEMIC),
        }
    }
}

/// 10^`log10` to three digits.
fn number(log10: f64) -> String {
    if log10 < f64::INFINITY { format!("{:.3}", Quantity::from_log10(log10, 0.0)) } else { "∞".into() }
}

fn is_complete(results: &Results) -> bool {
    results.rows.iter().all(|row| row.as_ref().is_some_and(|row| !row.has_failed()))
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    if let Some(folder) = args.data.as_ref().filter(|folder| !folder.is_dir()) {
        return Err(Error::input(folder, None, "--data takes a folder, and this is none"));
    }
    std::fs::create_dir_all(&args.out).map_err(|source| Error::output(&args.out, source))?;
    let (mut sections, mut report, began) = (Vec::new(), Report::default(), Instant::now());
    let parts = <Part as clap::ValueEnum>::value_variants();
    for &part in parts.iter().filter(|part| args.only.is_empty() || args.only.contains(part)) {
        let mut bench = Bench { args, run, section: Section::default() };
        match bench.part(part) {
            Ok(()) => {}
            Err(Error::Interrupted) => {
                report.status = INTERRUPTED;
                break;
            }
            Err(error @ Error::Output { .. }) => return Err(error),
            Err(error) => {
                let title = bench.section.title.clone();
                run.console.note(&format!("{title}: {error}"));
                bench.finding(&title, "", Verdict::NotRun, format!("It failed: {error}."));
                report.status = super::FAILED;
            }
        }
        sections.push(bench.section);
    }
    let page = args.out.join("index.html");
    page::write(&page, &sections, began.elapsed())?;
    let findings: Vec<&Finding> = sections.iter().flat_map(|section| &section.findings).collect();
    for finding in &findings {
        report.row(&finding.source, finding.verdict.text());
    }
    report.field("findings", findings).field("page", page.to_string_lossy()).row("page", page.display());
    Ok(report)
}
