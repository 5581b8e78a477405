//! The metric of a set that is to be reported, to as many digits as there is time for.

use std::time::{Duration, Instant};

use super::control::controls;
use super::problem::{Problem, unless_stopped};
use crate::linalg::dense;
use crate::{
    Context, Error, Inputs, Kind, Metric, Metrics, MetricsOptions, Quantity, Result, Solver, metrics,
};

/// Up to this size a set is evaluated by dense methods, which share their work between sets.
pub(super) const LARGEST_SHARED: usize = 1000;
/// Under a time limit, dense methods come first up to this size.
const LARGEST_DENSE_FIRST: usize = 2000;
/// An iteration is told to stop after this share of the time, so that what it has found is not lost.
const ITERATION_SHARE: f64 = 0.8;

/// The digits that are secured first where time may run out, and what they cost in Gramians of a search.
const FIRST_DIGITS: u32 = 2;
const GRAMIANS: f64 = 14.0;
/// One that doubles resolve needs only itself, its factor and the bound on its error.
const RESOLVED_GRAMIANS: f64 = 6.0;

/// With no Cauchy form they may take staircases too, which run on one thread, and cost as much as this many.
const STAIRCASES: f64 = 16.0;

/// The metric of a set, and whether it controls the system.
#[derive(Default)]
pub(super) struct Evaluation {
    pub(super) objective: Option<Quantity>,
    pub(super) controllable: Option<bool>,
    pub(super) notes: Vec<String>,
}

/// About how many operations it takes to evaluate a set by dense methods.
pub(super) fn flops(problem: &Problem, is_resolved: bool) -> Result<f64> {
    let equation = problem.evaluator()?.equation();
    let count = problem.candidates.count();
    if is_resolved {
        return Ok(RESOLVED_GRAMIANS * equation.rounded_flops(count));
    }
    let staircases = if equation.has_cauchy_form() { 0.0 } else { STAIRCASES };
    Ok(GRAMIANS * equation.rounded_flops(count) + staircases * equation.graded_flops(count))
}

pub(super) fn evaluate(problem: &Problem, nodes: &[usize]) -> Result<Evaluation> {
    // On a large network exact rank costs as much as a metric, which proves control too if it has a digit.
    if problem.is_large() && problem.metric() != Metric::Trace && problem.draft.is_resolved(nodes) {
        let found = evaluate_given(problem, nodes, None)?;
        return Ok(Evaluation {
            controllable: found
                .controllable
                .map_or_else(|| controls(problem, nodes), |known| Ok(Some(known)))?,
            ..found
        });
    }
    evaluate_given(problem, nodes, controls(problem, nodes)?)
}

fn evaluate_given(problem: &Problem, nodes: &[usize], controllable: Option<bool>) -> Result<Evaluation> {
    let metric = problem.metric();
    let known = |objective| Evaluation { objective, controllable, notes: Vec::new() };
    if controllable == Some(false) && metric != Metric::Trace {
        return Ok(known((metric != Metric::TraceInverse).then_some(Quantity::ZERO)));
    }
    let found = problem.finish(&|context| {
        let n = problem.system.size();
        // Where the search has left the eigenvectors, they are the quickest way at any size.
        if (n <= LARGEST_SHARED || problem.has_operator() || problem.has_rounded())
            && context.fits(6.0 * (n as f64).powi(2))
        {
            let mut found = known(shared_value(problem, nodes, context)?);
            let is_definite = found.objective.as_ref().is_some_and(|value| !value.is_zero());
            found.controllable = controllable.or((is_definite && metric != Metric::Trace).then_some(true));
            let error = found.objective.as_ref().map_or(0.0, Quantity::rel_error);
            if error > context.tolerance() && context.monitor.deadline.is_some() {
                found.notes.push(format!("there was time for only {} digits", -error.log10() as u32));
            }
            return Ok(found);
        }
        let found = measure(problem, nodes, context)?;
        let objective = found.of(metric).cloned();
        Ok(Evaluation { objective, controllable: controllable.or(found.controllable), notes: found.notes })
    });
    let reason = match found {
        Err(Error::TooLarge(reason)) if !problem.context.monitor.cancelled() => {
            format!("the set was not evaluated: {reason}")
        }
        Err(Error::TooLarge(_) | Error::Interrupted) => {
            "the set was not evaluated before the interruption".into()
        }
        found => return found,
    };
    Ok(Evaluation { notes: vec![reason], ..known(None) })
}

/// The metric by the work that all sets share. If time may run out, a few digits come first.
fn shared_value(problem: &Problem, nodes: &[usize], context: &Context) -> Result<Option<Quantity>> {
    let value = |context: &Context| problem.evaluator()?.under(context).value(nodes, problem.metric());
    let is_quick = !problem.is_large() && problem.system.size() <= LARGEST_SHARED;
    if context.monitor.deadline.is_none() || is_quick || context.digits <= FIRST_DIGITS {
        return value(context);
    }
    let Some(first) = value(&context.clone().with_digits(FIRST_DIGITS))? else { return Ok(None) };
    if !first.is_zero() && problem.metric() != Metric::Trace {
        problem.draft.record(nodes, Some(true));
    }
    if first.rel_error() <= context.tolerance() / 2.0 {
        return Ok(Some(first));
    }
    problem.draft.objective.get_or_init(|| (nodes.to_vec(), first.clone()));
    let second = unless_stopped(value(context))?.flatten();
    Ok(second.filter(|second| second.rel_error() < first.rel_error()).or(Some(first)))
}

/// The metrics of a set of a large network, by the solver that can finish.
fn measure(problem: &Problem, nodes: &[usize], context: &Context) -> Result<Metrics> {
    let metric = problem.metric();
    let n = problem.system.size();
    let left = || context.monitor.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
    let by = |solver| {
        let time_limit = left().map(|left: Duration| left.mul_f64(ITERATION_SHARE));
        let seed = problem.options.seed;
        let options = MetricsOptions { only: Some(metric), seed, time_limit, solver, ..Default::default() };
        metrics(problem.system, &Inputs::Nodes(nodes.to_vec()), &options, context)
    };
    if left().is_none() {
        return by(Solver::Auto);
    }
    let has_room = || {
        context.fits(6.0 * (n as f64).powi(2))
            && context.monitor.afford("a Gramian", dense::seconds(3.0 * (n as f64).powi(3))).is_ok()
    };
    if n <= LARGEST_DENSE_FIRST && has_room() {
        return by(Solver::Dense);
    }
    let has_value = |found: &Result<Metrics>| {
        found.as_ref().is_ok_and(|found| found.of(metric).is_some_and(|value| value.kind() == Kind::Value))
    };
    let sparse = by(Solver::MatrixFree);
    if has_value(&sparse) || !has_room() {
        return sparse;
    }
    let dense = by(Solver::Dense);
    if has_value(&dense) || sparse.is_err() { dense } else { sparse }
}
