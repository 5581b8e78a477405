//! A section of the page: its findings, and the studies and plots that are their evidence.

use std::path::{Path, PathBuf};

use clap::Parser;

use crate::cli::commands::study::{self, Results};
use crate::cli::global::{Global, Run};
use crate::cli::plot::chart::Chart;
use crate::{Error, Quantity, Result};

#[derive(Parser)]
struct StudyLine {
    #[command(flatten)]
    args: study::Args,
    #[command(flatten)]
    global: Global,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Verdict {
    Holds,
    PartlyHolds,
    Fails,
    /// A search ran out of time, or a point failed.
    Undecided,
    NotRun,
}

impl Verdict {
    pub(super) fn of(holds: bool, decided: bool) -> Self {
        match (holds, decided) {
            (false, _) => Self::Fails,
            (true, true) => Self::Holds,
            (true, false) => Self::Undecided,
        }
    }

    pub(super) fn text(self) -> &'static str {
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
pub(super) struct Finding {
    /// Where the paper makes it.
    pub(super) source: String,
    pub(super) claim: String,
    pub(super) found: String,
    pub(super) verdict: Verdict,
}

/// A part of the page: its findings and their evidence.
#[derive(Default)]
pub(super) struct Section {
    pub(super) title: String,
    pub(super) setup: String,
    pub(super) findings: Vec<Finding>,
    pub(super) commands: Vec<String>,
    /// Names of files in the folder.
    pub(super) plots: Vec<String>,
    pub(super) tables: Vec<String>,
}

/// A section while its evidence is being made.
pub(super) struct Draft<'a> {
    /// The folders of the results, and of the real networks.
    pub(super) out: &'a Path,
    pub(super) data: Option<&'a Path>,
    pub(super) run: &'a Run,
    pub(super) section: Section,
}

impl Draft<'_> {
    pub(super) fn about(&mut self, title: &str, setup: impl ToString) {
        (self.section.title, self.section.setup) = (title.into(), setup.to_string());
    }

    pub(super) fn finding(&mut self, source: &str, claim: &str, verdict: Verdict, found: String) {
        self.section.findings.push(Finding { source: source.into(), claim: claim.into(), found, verdict });
    }

    /// The arguments of a study that writes `name`.csv, and a run with the digits that it asks for.
    pub(super) fn arguments(&self, name: &str, network: &str, options: &str) -> Result<(study::Args, Run)> {
        let out = self.out.join(format!("{name}.csv"));
        let words = ["study", "--fresh"].into_iter().chain(options.split(' ')).map(Into::into);
        let words = words.chain(["--out".into(), out.into_os_string(), "--".into(), network.into()]);
        let parsed = StudyLine::try_parse_from::<_, std::ffi::OsString>(words);
        let Ok(StudyLine { args, global: Global { digits, .. } }) = parsed else {
            return Err(Error::Failed(format!("the study `{options}` is malformed")));
        };
        let Run { global, context, console, files } = self.run;
        let (global, context) = (Global { digits, ..global.clone() }, context.clone().with_digits(digits));
        Ok((args, Run { global, context, console: console.clone(), files: files.clone() }))
    }

    pub(super) fn study(&mut self, name: &str, network: &str, options: &str) -> Result<Results> {
        let (args, run) = self.arguments(name, network, options)?;
        let results = study::sweep(&args, &run, None)?;
        // Every run starts afresh, so a journal that stays does no harm.
        let _ = std::fs::remove_file(self.out.join(format!("{name}.csv.journal")));
        self.run.context.monitor.check()?;
        let seed = Some(self.run.global.seed).filter(|&seed| seed != 0).map(|seed| format!(" --seed {seed}"));
        self.section.commands.push(format!("netgram study {network} {options}{}", seed.unwrap_or_default()));
        self.section.tables.push(format!("{name}.csv"));
        Ok(results)
    }

    /// The path of a plot that the section shows.
    pub(super) fn plot_path(&mut self, name: &str) -> PathBuf {
        self.section.plots.push(format!("{name}.svg"));
        self.out.join(format!("{name}.svg"))
    }

    pub(super) fn plot(&mut self, name: &str, title: &str, chart: Chart) -> Result<()> {
        Chart { title: title.into(), ..chart }.save(&self.plot_path(name))
    }
}

/// 10^`log10` to three digits.
pub(super) fn number(log10: f64) -> String {
    if log10 < f64::INFINITY { format!("{:.3}", Quantity::from_log10(log10, 0.0)) } else { "∞".into() }
}

pub(super) fn is_complete(results: &Results) -> bool {
    results.rows.iter().all(|row| row.as_ref().is_some_and(|row| !row.has_failed()))
}
