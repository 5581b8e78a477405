//! One point of a study: a question about a system, and its answer as a row.

use std::time::Instant;

use super::stored::hash::to_json;
use super::stored::v1::{Figure, Row};
use crate::placement::{Shared, place_sharing};
use crate::{
    Context, DecoupleOptions, Decoupling, Error, Goal, Inputs, Kind, Method, Metric, MetricsOptions,
    Partition, PlaceOptions, Placement, Quantity, Result, Status, System, decouple, metrics, place,
};

/// The limits that the paper proves.
const PAPER_LIMITS: [&str; 4] = ["eigenvalue_count", "node_share", "symmetric_least", "symmetric_largest"];

impl Figure {
    pub(crate) fn log10(&self) -> f64 {
        self.log10.unwrap_or(f64::NEG_INFINITY)
    }
}

impl From<&Quantity> for Figure {
    fn from(quantity: &Quantity) -> Self {
        let plain = quantity.clone().with_kind(Kind::Value);
        let text = plain.decimal().map_or_else(|| format!("{plain:.15}"), str::to_owned);
        let log10 = (!quantity.is_zero()).then(|| quantity.log10());
        Self { text, log10, rel_error: quantity.rel_error().min(f64::MAX) }
    }
}

impl Row {
    pub(crate) fn failed(error: &Error) -> Self {
        Self { status: "failed".into(), note: error.to_string(), ..Self::default() }
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.status == "failed"
    }
}

pub(crate) enum Question {
    /// The set that a method chooses.
    Place(Goal),
    /// The same, of as many nodes as the decoupled law controls.
    PlaceAsBoundary(Partition),
    Given(Vec<usize>),
    /// The control nodes of the decoupled law.
    Boundary(Partition),
    /// What the decoupled law guarantees of their λmin: one over its gain bound.
    Guarantee(Partition),
}

/// A system, with the work that all questions about it share.
pub(crate) struct Subject {
    pub(crate) system: System,
    shared: Shared,
    decoupling: Option<(Partition, Decoupling)>,
    /// What the searches have found so far, with the options of each.
    searched: Vec<(PlaceOptions, Placement)>,
}

/// How good a placement is: whether it controls the system, then its metric, of which more is better.
fn merit(placement: &Placement, metric: Metric) -> (Option<bool>, Option<f64>) {
    let sign = if metric == Metric::TraceInverse { -1.0 } else { 1.0 };
    let value = placement.objective.as_ref().filter(|value| value.kind() == Kind::Value);
    (placement.controllable, value.map(|value| sign * value.log10()))
}

/// A status or a kind, as JSON spells it.
fn word(value: impl serde::Serialize) -> String {
    to_json(&value).replace('"', "")
}

impl Subject {
    pub(crate) fn new(system: System) -> Self {
        Self { system, shared: Shared::default(), decoupling: None, searched: Vec::new() }
    }

    /// The row of a question. Only an interruption is an error: any other failure is a row.
    pub(crate) fn answer(
        &mut self,
        question: &Question,
        options: &PlaceOptions,
        with_limits: bool,
        context: &Context,
    ) -> Result<Row> {
        let began = Instant::now();
        let mut row = self.measure(question, options, context).unwrap_or_else(|error| Row::failed(&error));
        row.n = Some(self.system.size());
        row.horizon = self.system.span.to_string();
        row.seconds = began.elapsed().as_secs_f64();
        if let Question::Place(Goal::Count(m)) = question {
            row.m = Some(*m);
        }
        if with_limits && options.metric == Metric::LambdaMin && !row.has_failed() {
            self.add_limits(&mut row, question, context);
        }
        // What was cut short must not pass for a finished point.
        context.monitor.check().map(|()| row)
    }

    fn measure(&mut self, question: &Question, options: &PlaceOptions, context: &Context) -> Result<Row> {
        match question {
            Question::Place(goal) => self.place(*goal, options, context),
            Question::PlaceAsBoundary(partition) => {
                let count = self.decoupling(partition, context)?.nodes.len();
                self.place(Goal::Count(count), options, context)
            }
            Question::Given(nodes) => self.evaluate(nodes, options, context),
            Question::Boundary(partition) => {
                let nodes = self.decoupling(partition, context)?.nodes.clone();
                self.evaluate(&nodes, options, context)
            }
            Question::Guarantee(partition) => {
                let found = self.decoupling(partition, context)?.clone();
                let value = found.gain_bound.as_ref().and_then(Quantity::reciprocal);
                let value = value.ok_or_else(|| Error::NoAnswer(found.notes.join("; ")))?;
                Ok(self.row(&found.nodes, Some(&value), "lower-bound", &found.notes))
            }
        }
    }

    fn row(&self, nodes: &[usize], value: Option<&Quantity>, status: &str, notes: &[String]) -> Row {
        /// A longer list would not fit in a cell of a spreadsheet.
        const MOST_LISTED: usize = 2000;
        let listed = nodes.iter().filter(|_| nodes.len() <= MOST_LISTED);
        let kind = value.map(Quantity::kind).filter(|&kind| kind != Kind::Value);
        Row {
            m: Some(nodes.len()),
            nodes: listed.map(|&node| self.system.network().name(node)).collect(),
            value: value.map(Figure::from),
            status: kind.map_or(status.into(), word),
            backend: "cpu".into(),
            note: notes.join("; "),
            ..Row::default()
        }
    }

    fn place(&mut self, goal: Goal, options: &PlaceOptions, context: &Context) -> Result<Row> {
        let mut found = place_sharing(&self.system, goal, options, context, &self.shared)?;
        let searches = matches!(options.method, Method::Exact | Method::Local | Method::Greedy);
        if searches && matches!(goal, Goal::Count(_)) && found.status != Status::Interrupted {
            found = self.no_worse_than_fewer(found, options, context)?;
            self.searched.push((options.clone(), found.clone()));
        }
        if found.status == Status::Interrupted {
            return Err(Error::Interrupted);
        }
        let row = self.row(&found.nodes, found.objective.as_ref(), &word(found.status), &found.notes);
        Ok(Row { bound: found.bound.as_ref().map(Figure::from), backend: found.backend, ..row })
    }

    /// A node more never does harm. So where the same search did better with fewer nodes, its set is filled up instead.
    fn no_worse_than_fewer(
        &self,
        found: Placement,
        options: &PlaceOptions,
        context: &Context,
    ) -> Result<Placement> {
        let key = |options: &PlaceOptions| (options.method, options.metric, options.time_limit, options.seed);
        let count = found.nodes.len();
        let same =
            self.searched.iter().filter(|earlier| key(&earlier.0) == key(options)).map(|earlier| &earlier.1);
        let fewer =
            same.filter(|earlier| earlier.nodes.len() < count).max_by_key(|earlier| earlier.nodes.len());
        let is_better = |one: &Placement| merit(one, options.metric) > merit(&found, options.metric);
        let Some(fewer) = fewer.filter(|fewer| found.status != Status::Optimal && is_better(fewer)) else {
            return Ok(found);
        };
        let filling =
            PlaceOptions { method: Method::Greedy, require: fewer.nodes.clone(), ..options.clone() };
        let filled = place(&self.system, Goal::Count(count), &filling, context)?;
        if !is_better(&filled) {
            return Ok(found);
        }
        let Placement { nodes, objective, controllable, notes, .. } = filled;
        Ok(Placement { nodes, objective, controllable, notes, ..found })
    }

    fn evaluate(&self, nodes: &[usize], options: &PlaceOptions, context: &Context) -> Result<Row> {
        let PlaceOptions { metric, seed, time_limit, .. } = *options;
        let asked = MetricsOptions { only: Some(metric), seed, time_limit, ..MetricsOptions::default() };
        let found = metrics(&self.system, &Inputs::Nodes(nodes.to_vec()), &asked, context)?;
        if found.of(metric).is_none() && found.controllable != Some(false) {
            return Err(Error::Failed(found.notes.join("; ")));
        }
        Ok(Row {
            backend: found.backend.clone(),
            ..self.row(nodes, found.of(metric), "computed", &found.notes)
        })
    }

    fn decoupling(&mut self, partition: &Partition, context: &Context) -> Result<&Decoupling> {
        let known = self.decoupling.take().filter(|known| known.0 == *partition);
        let options = DecoupleOptions { bounds_only: true, ..DecoupleOptions::default() };
        let found = known
            .map_or_else(|| decouple(&self.system, partition, &options, context), |known| Ok(known.1))?;
        Ok(&self.decoupling.insert((partition.clone(), found)).1)
    }

    /// A point stands without the paper's bound, so a failure here just leaves it out.
    fn add_limits(&self, row: &mut Row, question: &Question, context: &Context) {
        let Some(m @ 1..) = row.m else { return };
        let Ok(limits) = self.shared.limits(&self.system, context) else { return };
        let bounds = limits.bounds(m).limits;
        let paper =
            bounds.iter().filter(|limit| PAPER_LIMITS.contains(&limit.name)).flat_map(|limit| &limit.value);
        row.paper_bound = paper.min_by(|a, b| a.log10().total_cmp(&b.log10())).map(Figure::from);
        if let Question::Place(Goal::AtLeast(least)) = question
            && let Ok(needed) = limits.nodes_needed(least.log10())
        {
            let paper = needed.limits.iter().filter(|limit| PAPER_LIMITS.contains(&limit.name));
            row.paper_nodes = paper.filter_map(|limit| limit.value).max();
        }
    }
}
