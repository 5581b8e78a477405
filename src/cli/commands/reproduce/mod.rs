//! `netgram reproduce`: each figure is a study, run by the code of `netgram study`.

mod networks;
mod page;
mod section;
mod synthetic;

use std::path::PathBuf;
use std::time::Instant;

use crate::cli::global::Run;
use crate::cli::hints::with_flags;
use crate::cli::report::{FAILED, INTERRUPTED, Report};
use crate::{Error, Result};
use section::{Draft, Finding, Section, Verdict};

#[derive(clap::Args, Debug)]
#[command(
    after_help = "Examples:\n  netgram reproduce --out paper\n  netgram reproduce --out paper --data networks"
)]
pub(in crate::cli) struct Args {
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

impl Part {
    fn reproduce(self, draft: &mut Draft) -> Result<()> {
        match self {
            Self::Chain => synthetic::chain(draft),
            Self::Limits => synthetic::limits(draft),
            Self::NodesNeeded => synthetic::nodes_needed(draft),
            Self::RingClaim => synthetic::ring_claim(draft),
            Self::Clusters => synthetic::clusters(draft),
            Self::Power => networks::compare(draft, &networks::POWER),
            Self::Social => networks::compare(draft, &networks::SOCIAL),
            Self::Epidemic => networks::compare(draft, &networks::EPIDEMIC),
        }
    }
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    if let Some(folder) = args.data.as_ref().filter(|folder| !folder.is_dir()) {
        return Err(Error::input(folder, None, "--data takes a folder, and this is none"));
    }
    std::fs::create_dir_all(&args.out).map_err(|source| Error::output(&args.out, source))?;
    let (mut sections, mut report, began) = (Vec::new(), Report::default(), Instant::now());
    let parts = <Part as clap::ValueEnum>::value_variants();
    for &part in parts.iter().filter(|part| args.only.is_empty() || args.only.contains(part)) {
        let mut draft =
            Draft { out: &args.out, data: args.data.as_deref(), run, section: Section::default() };
        match part.reproduce(&mut draft) {
            Ok(()) => {}
            Err(Error::Interrupted) => {
                report.status = INTERRUPTED;
                break;
            }
            Err(error @ Error::Output { .. }) => return Err(error),
            Err(error) => {
                let title = draft.section.title.clone();
                run.console.note(&format!("{title}: {error}"));
                draft.finding(&title, "", Verdict::NotRun, format!("It failed: {}.", with_flags(error)));
                report.status = FAILED;
            }
        }
        sections.push(draft.section);
    }
    let page = args.out.join("index.html");
    page::write(&page, &sections, began.elapsed())?;
    let findings: Vec<&Finding> = sections.iter().flat_map(|section| &section.findings).collect();
    for finding in &findings {
        report.row(&finding.source, finding.verdict.text());
    }
    report.field("findings", findings).entry("page", page.to_string_lossy());
    Ok(report)
}
