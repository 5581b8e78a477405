//! The points of a study, and the computing of any one of them.

use std::collections::BTreeMap;

use super::args::{Args, StudyMethod};
use super::settings::{OF_THE_QUESTION, Settings};
use crate::cli::global::Run;
use crate::cli::hints::with_flags;
use crate::cli::progress::Console;
use crate::runtime::grid::{self, Axis, MOST_POINTS};
use crate::runtime::point::Subject;
use crate::runtime::stored::hash::{hash_network, hash_text};
use crate::runtime::stored::v1::Row;
use crate::system::Span;
use crate::{Context, Error, Event, Method, Network, Result};

pub(super) struct Point {
    /// An index into each axis.
    pub(super) choices: Vec<usize>,
    pub(super) repeat: u32,
    /// A hash of all that its answer depends on, so that a longer sweep reuses the points of a shorter one.
    pub(super) id: String,
}

/// Every process that is given the same arguments makes the same plan.
pub(super) struct Plan {
    pub(super) base: Settings,
    /// The first is the x axis, and one of them is `method`.
    pub(super) axes: Vec<Axis>,
    /// Those of one system follow each other.
    pub(super) points: Vec<Point>,
}

fn axes_of(args: &Args) -> Result<Vec<Axis>> {
    let mut axes = args.vary.clone();
    let varies = |name: &str| args.vary.iter().any(|axis| axis.name == name);
    if !args.method.is_empty() || !varies("method") {
        let placed = args.count.is_some() || args.at_least.is_some() || varies("m") || varies("at-least");
        let given = args.nodes.is_some() || varies("nodes");
        let clustered = args.partition.is_some() || varies("partition");
        let usual = [
            (StudyMethod::Place(Method::Exact), placed || !(given || clustered)),
            (StudyMethod::Given, given),
            (StudyMethod::Boundary, clustered),
            (StudyMethod::GainBound, clustered && args.criteria.metric == crate::Metric::LambdaMin),
        ];
        let usual =
            usual.into_iter().filter(|method| method.1 && args.method.is_empty()).map(|method| method.0);
        axes.push(Axis::new(
            "method",
            args.method.iter().copied().chain(usual).map(|method| method.to_string()),
        ));
    }
    match (1..axes.len()).find(|&k| axes[..k].iter().any(|axis| axis.name == axes[k].name)) {
        Some(k) => Err(Error::Usage(format!("{} is given twice; list all its values at once", axes[k].name))),
        None => Ok(axes),
    }
}

fn shapes_system(axis: &Axis) -> bool {
    !OF_THE_QUESTION.contains(&&*axis.name)
}

impl Plan {
    /// Checks every point, so that a slip in the last value does not show only hours later.
    fn new(args: &Args, run: &Run, file: Option<&Network>) -> Result<Self> {
        let axes = axes_of(args)?;
        let family = args.system.network.family()?;
        let args = Args { vary: Vec::new(), ..args.clone() };
        let base = Settings {
            args,
            global: run.global.clone(),
            family,
            horizon_share: None,
            method: StudyMethod::Given,
        };
        let mut plan = Self { base, axes, points: Vec::new() };
        let mut order: Vec<usize> = (0..plan.axes.len()).collect();
        order.sort_by_key(|&k| !shapes_system(&plan.axes[k]));
        let network = file.map(hash_network);
        let mut hashes = BTreeMap::new();
        for sorted in grid::points(&order.iter().map(|&k| &plan.axes[k]).collect::<Vec<_>>())? {
            let mut choices = vec![0; order.len()];
            order.iter().zip(sorted).for_each(|(&k, choice)| choices[k] = choice);
            let settings = plan.settings(&choices)?;
            if let Some(lack) = settings.lack() {
                return Err(Error::Usage(format!("the method {} needs {lack}", settings.method)));
            }
            let threads = plan.value(&choices, "threads");
            let mut identity = serde_json::json!([network, threads, settings.identity()]).to_string();
            for path in settings.files() {
                if !hashes.contains_key(path) {
                    hashes.insert(path.to_owned(), run.files.hash(path.as_ref())?);
                }
                identity += &hashes[path];
            }
            for repeat in 0..if settings.method == StudyMethod::Place(Method::Random) {
                settings.args.repeats
            } else {
                1
            } {
                let id = hash_text(&format!("{identity}{repeat}"))[..32].to_owned();
                plan.points.push(Point { choices: choices.clone(), repeat, id });
            }
            if plan.points.len() > MOST_POINTS {
                return Err(Error::TooLarge(format!(
                    "the study has more than {MOST_POINTS} points; lower --repeats"
                )));
            }
        }
        Ok(plan)
    }

    /// A hash of all the points, in their order.
    pub(super) fn hash(&self) -> String {
        hash_text(&self.points.iter().map(|point| &*point.id).collect::<String>())
    }

    pub(super) fn settings(&self, choices: &[usize]) -> Result<Settings> {
        let mut settings = self.base.clone();
        for (axis, &choice) in self.axes.iter().zip(choices) {
            settings.set(&axis.name, &axis.values[choice])?;
        }
        Ok(settings)
    }

    /// The value of an axis, if there is one of this name.
    pub(super) fn value(&self, choices: &[usize], name: &str) -> Option<&str> {
        let (axis, &choice) = self.axes.iter().zip(choices).find(|(axis, _)| axis.name == name)?;
        Some(&axis.values[choice])
    }
}

/// What the points of one system share.
struct Stage {
    /// The choices along the axes that shape the system.
    choices: Vec<usize>,
    subject: Subject,
    context: Context,
    pool: Option<rayon::ThreadPool>,
}

pub(super) struct Sweep<'a> {
    pub(super) plan: Plan,
    run: &'a Run,
    /// The network, if it comes from a file.
    file: Option<Network>,
    stage: Option<Stage>,
}

impl<'a> Sweep<'a> {
    pub(super) fn new(args: &Args, run: &'a Run) -> Result<Self> {
        let source = &args.system.network;
        let file = source.family()?.is_none().then(|| source.load(run)).transpose()?;
        Ok(Self { plan: Plan::new(args, run, file.as_ref())?, run, file, stage: None })
    }

    /// The row of a point; `share` is how much of the study is done. Only an interruption is an error.
    pub(super) fn compute(&mut self, point: usize, share: f64) -> Result<Row> {
        self.run.context.monitor.progress("study", Some(share))?;
        let row = match self.try_compute(point, share) {
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            outcome => outcome.unwrap_or_else(|error| Row::failed(&error)),
        };
        Ok(Row { note: with_flags(&row.note), ..row })
    }

    fn try_compute(&mut self, point: usize, share: f64) -> Result<Row> {
        let Point { choices, repeat, .. } = &self.plan.points[point];
        let settings = self.plan.settings(choices)?;
        let shaping = self.plan.axes.iter().zip(choices).filter(|(axis, _)| shapes_system(axis));
        let shaping: Vec<usize> = shaping.map(|(_, &choice)| choice).collect();
        let stage = match self.stage.take().filter(|stage| stage.choices == shaping) {
            Some(stage) => stage,
            None => self.stage(&settings, shaping)?,
        };
        let Stage { subject, context, pool, .. } = self.stage.insert(stage);
        let network = subject.system.network();
        let question = settings.question(network, &self.run.files)?;
        let options = settings.options(network, *repeat, &self.run.files)?;
        // The events of a point only keep the study's own bar moving; its notes are in its row.
        let monitor = self.run.context.monitor.clone();
        let context = context
            .clone()
            .with_listener(move |_| monitor.report(Event::Progress { stage: "study", share: Some(share) }));
        let mut answer = || subject.answer(&question, &options, !settings.args.no_bound, &context);
        match pool {
            Some(pool) => pool.install(answer),
            None => answer(),
        }
    }

    fn stage(&self, settings: &Settings, choices: Vec<usize>) -> Result<Stage> {
        let global = settings.global.clone();
        let mut system = settings.args.system.clone();
        let mut context = self.run.context.clone().with_digits(global.digits);
        if global.backend != self.run.global.backend {
            context = context.with_backend(global.backend, &global.device)?;
        }
        let pool = (global.threads != self.run.global.threads).then(|| global.pool()).transpose()?.flatten();
        // What is said of the first system holds for the others, but for its numbers.
        let first = choices.iter().all(|&choice| choice == 0);
        let console = if first { self.run.console.clone() } else { Console::new(true).into() };
        let run = Run { global, context, console, files: self.run.files.clone() };
        if let Some(family) = &settings.family {
            system.network.network = family.to_string();
        }
        let network = self.file.clone().map_or_else(|| system.network.load(&run), Ok)?;
        if let Some(share) = settings.horizon_share {
            system.horizon = Span::Steps(share.of(network.size()) as u64);
        }
        Ok(Stage { choices, subject: Subject::new(system.apply(network, &run)?), context: run.context, pool })
    }
}
