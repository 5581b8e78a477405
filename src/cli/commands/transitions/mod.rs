//! `netgram transitions`.

mod cohort;
mod table;

use std::path::PathBuf;

use rayon::prelude::*;

use crate::cli::cost::CostArgs;
use crate::cli::global::Run;
use crate::cli::network::{InputArgs, SystemArgs};
use crate::cli::plot;
use crate::cli::report::{INTERRUPTED, Report};
use crate::system::Span;
use crate::{Error, Network, Null, Result, TransitionOptions, transitions};
use cohort::Cohort;
use table::{Answer, Subject};

#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  netgram transitions brain.npy --model scaled --time continuous --horizon 1 --nodes all --states systems.txt
  netgram transitions sub-*.csv --model scaled --horizon 10 --nodes all --states states.csv --out energy.csv")]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    system: SystemArgs,
    /// Further networks, with the same nodes. One file may also hold an array of three dimensions
    #[arg(value_name = "FILE")]
    more: Vec<String>,
    /// The states: one row a node and one column a state, or one label a node, which makes a unit state of each label
    #[arg(long, value_name = "FILE")]
    states: PathBuf,
    #[command(flatten)]
    inputs: InputArgs,
    /// Write the energies, from the row's state to the column's: .npy, .csv or .mtx
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Draw the energies, or for several networks their geometric means, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// For least energy: write each node's share (W⁺d)∘d of it, with one column a pair
    #[arg(long, value_name = "FILE")]
    shares: Option<PathBuf>,
    /// Compare each energy with this many null networks, drawn from --seed
    #[arg(long, value_name = "N")]
    nulls: Option<usize>,
    /// What those keep [default: rewire]
    #[arg(long, value_enum, requires = "nulls")]
    null: Option<Null>,
    #[command(flatten)]
    cost: CostArgs,
}

impl Args {
    fn answer(&self, network: Network, run: &Run) -> Result<Answer> {
        network.warnings().iter().for_each(|warning| run.console.note(warning));
        let system = self.system.apply(network, run)?;
        let network = system.network();
        let states = run.files.states(&self.states, network)?;
        let inputs = self.inputs.load(network, system.observe, &run.files)?;
        let options = TransitionOptions {
            cost: self.cost.load(network, run)?,
            nulls: self.nulls.unwrap_or(0),
            null: self.null.unwrap_or_default(),
            seed: run.global.seed,
            shares: self.shares.is_some(),
        };
        let found = transitions(&system, &inputs, &states.matrix, &options, &run.context)?;
        Ok(Answer { about: Report::about_inputs(&system, &inputs), states: states.names, found })
    }

    /// Each network's answer, as far as they were reached before any interruption.
    fn answers(&self, cohort: &Cohort, run: &Run) -> Vec<Subject> {
        let count = cohort.count();
        let done = std::sync::atomic::AtomicUsize::new(0);
        let one = |index: usize| {
            let own = run.for_one_of_many();
            let mut answer =
                run.context.monitor.check().and_then(|()| self.answer(cohort.network(index, &own)?, &own));
            if let Ok(answer) = &mut answer {
                answer.found.notes.splice(0..0, own.console.notes());
                // What is said of the first network stands for all.
                answer.about = if index == 0 { std::mem::take(&mut answer.about) } else { Report::default() };
            }
            let share = (1 + done.fetch_add(1, std::sync::atomic::Ordering::Relaxed)) as f64 / count as f64;
            run.context.monitor.report(crate::Event::Progress { stage: "networks", share: Some(share) });
            Subject { name: cohort.name(index), answer }
        };
        // A thread that waits inside one network would otherwise start on others, and hold them all at once.
        let indices: Vec<usize> = (0..count).collect();
        let batches = indices.chunks(4 * rayon::current_num_threads());
        batches.flat_map(|batch| batch.par_iter().map(|&index| one(index)).collect::<Vec<_>>()).collect()
    }
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    if args.system.horizon == Span::Infinite {
        return Err(Error::Usage(
            "a transition needs a finite horizon: give the number of steps, or the time, with --horizon"
                .into(),
        ));
    }
    args.out.iter().chain(&args.shares).try_for_each(|path| run.files.check_matrix_path(path))?;
    args.plot.iter().try_for_each(|path| run.files.check_picture_path(path))?;
    let (subjects, mut report) = match Cohort::open(&args.system.network, &args.more, run) {
        None => {
            let mut answer = args.answer(args.system.network.load(run)?, run)?;
            if let Some((path, shares)) = args.shares.as_ref().zip(answer.found.shares.as_ref()) {
                run.files.write_matrix(path, shares.0.as_ref(), None, Some(&answer.pair_names()))?;
            }
            let report = table::report_one(&mut answer, run);
            args.out.iter().try_for_each(|path| table::write_one(path, &answer, run))?;
            (vec![Subject { name: String::new(), answer: Ok(answer) }], report)
        }
        Some(_) if args.shares.is_some() => return Err(Error::Usage("--shares takes one network".into())),
        Some(cohort) => {
            let mut subjects = args.answers(&cohort, run);
            let report = table::report_many(&mut subjects, run)?;
            args.out.iter().try_for_each(|path| table::write_many(path, &subjects, run))?;
            (subjects, report)
        }
    };
    if let Some((path, (names, energy))) = args.plot.as_ref().zip(table::typical(&subjects)) {
        let title = if subjects.len() > 1 {
            "Energy of each transition, geometric mean"
        } else {
            "Energy of each transition"
        };
        run.files.write_picture(path, &plot::draw_heat_map(title, names, &energy)?)?;
    }
    if let Some(count) = args.nulls {
        report.field("null", args.null.unwrap_or_default()).field("null_count", count);
    }
    for (name, path) in [("energies", &args.out), ("shares", &args.shares), ("plot", &args.plot)] {
        path.iter().for_each(|path| _ = report.written(name, path, &run.files));
    }
    if run.context.monitor.cancelled() {
        report.status = INTERRUPTED;
    }
    Ok(report)
}
