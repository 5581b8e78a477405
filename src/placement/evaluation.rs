//! The metric of a set that is to be reported, to as many digits as there is time for.

use std::time::{Duration, Instant};

use super::control::controls;
use super::problem::Problem;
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

/// The metric of a set, and whether it controls the system.
#[derive(Default)]
pub(super) struct Evaluation {
    pub(super) objective: Option<Quantity>,
    pub(super) controllable: Option<bool>,
    pub(super) notes: Vec<String>,
}

/// About how many operations it takes to evaluate a set by dense methods.
pub(super) fn flops(problem: &Problem) -> Result<f64> {
    let equation = problem.evaluator()?.equation();
    Ok(equation.operator_flops() + 3.0 * equation.rounded_flops(problem.candidates.count()))
}

pub(super) fn evaluate(problem: &Problem, nodes: &[usize]) -> Result<Evaluation> {
    let metric = problem.metric();
    let controllable = controls(problem, nodes)?;
    let known = |objective| Evaluation { objective, controllable, notes: Vec::new() };
    if controllable == Some(false) && metric != Metric::Trace {
        return Ok(known((metric != Metric::TraceInverse).then_some(Quantity::ZERO)));
    }
    let found = problem.finish(&|context| {
        if problem.system.size() <= LARGEST_SHARED
            && context.fits(6.0 * (problem.system.size() as f64).powi(2))
        {
            let mut found = known(problem.evaluator()?.under(context).value(nodes, metric)?);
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
        Err(Error::TooLarge(reason)) => format!("the set was not evaluated: {reason}"),
        Err(Error::Interrupted) => "the set was not evaluated before the interruption".into(),
        found => return found,
    };
    Ok(Evaluation { notes: vec![reason], ..known(None) })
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
