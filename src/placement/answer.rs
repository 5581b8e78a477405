//! From what a method found to what can be said about it.

use super::bound::quick_bound;
use super::{Outcome, Placement, Problem, RankedSet, Status};
use crate::gramian::metrics;
use crate::{Error, Inputs, Metric, MetricsOptions, Quantity, Result};

/// Up to this size a set is evaluated by dense routes, which share their work between sets.
const LARGEST_DENSE: usize = 1000;

/// The metric of a set, and whether it controls the system.
pub(super) struct Evaluation {
    pub(super) objective: Option<Quantity>,
    pub(super) controllable: Option<bool>,
    pub(super) notes: Vec<String>,
}

pub(super) fn evaluate(problem: &Problem, nodes: &[usize]) -> Result<Evaluation> {
    let metric = problem.metric();
    let refused = |reason| Evaluation { objective: None, controllable: None, notes: vec![reason] };
    if problem.system.size() <= LARGEST_DENSE {
        let evaluator = problem.evaluator()?;
        let controllable = Some(evaluator.rank(nodes)? == problem.system.dimension());
        return match evaluator.value(nodes, metric) {
            Err(Error::TooLarge(reason)) => Ok(Evaluation { controllable, ..refused(reason) }),
            value => Ok(Evaluation { objective: value?, controllable, notes: Vec::new() }),
        };
    }
    let options = MetricsOptions { only: Some(metric), seed: problem.options.seed, ..Default::default() };
    let found = match metrics(problem.system, &Inputs::Nodes(nodes.to_vec()), &options, problem.context) {
        Err(Error::TooLarge(reason)) => return Ok(refused(reason)),
        Err(Error::Interrupted) => {
            return Ok(refused("the set was not evaluated before the interruption".into()));
        }
        found => found?,
    };
    let objective = match metric {
        Metric::LambdaMin => found.lambda_min,
        Metric::TraceInverse => found.trace_inverse,
        Metric::Det => found.det,
        Metric::Trace => found.trace,
    };
    Ok(Evaluation { objective, controllable: found.controllable, notes: found.notes })
}

/// Evaluates the sets of an outcome to all their digits, and sets the best bound that is at hand beside them.
pub(super) fn answer(problem: &Problem, outcome: Outcome) -> Result<Placement> {
    let Outcome { nodes, mut status, bound, subsets, top, clusters, backend, mut notes } = outcome;
    let Evaluation { objective, controllable, notes: remarks } = evaluate(problem, &nodes)?;
    notes.extend(remarks);
    let small = problem.system.size() <= LARGEST_DENSE;
    if problem.context.monitor.cancelled() && status != Status::Optimal {
        status = Status::Interrupted;
    }
    let bound = match status {
        Status::Optimal => objective.clone(),
        Status::Interrupted if !small => bound.and_then(as_quantity),
        _ => {
            let merits = bound.into_iter().chain(quick_bound(problem)?).map(|log10| problem.merit(log10));
            merits.reduce(f64::min).and_then(|merit| as_quantity(problem.merit(merit)))
        }
    };
    if bound.is_none() && status != Status::Optimal {
        notes.push("no bound on the optimum is within reach at this size".into());
    }
    let mut nodes_needed = None;
    if controllable == Some(false) && problem.metric() != Metric::Trace {
        let (count, needed) = (nodes.len(), if small { problem.evaluator()?.nodes_needed()? } else { 0 });
        let hopeless =
            bound.as_ref().is_some_and(Quantity::is_zero) && problem.metric() != Metric::TraceInverse;
        let constrained = problem.free.len() < problem.system.size();
        let verb = if problem.system.observe { "observe" } else { "control" };
        if status == Status::Optimal || needed > count || hopeless {
            nodes_needed = Some(needed.max(count + 1));
            let within =
                if constrained && needed <= count { " within ‹require› and ‹forbid›" } else { "" };
            let needed = needed.max(count + 1);
            notes.push(format!(
                "no set of {count}{within} can {verb} the network: at least {needed} nodes are needed"
            ));
        } else {
            notes.push(format!("these nodes do not {verb} the network, though other sets of {count} may"));
        }
    }
    let ranked = |nodes: Vec<usize>| Ok(RankedSet { objective: evaluate(problem, &nodes)?.objective, nodes });
    let top = top.into_iter().map(ranked).collect::<Result<_>>()?;
    Ok(Placement {
        nodes,
        objective,
        bound,
        controllable,
        status,
        subsets,
        top,
        nodes_needed,
        clusters,
        backend,
        notes,
    })
}

fn as_quantity(log10: f64) -> Option<Quantity> {
    (log10 < f64::INFINITY).then(|| Quantity::from_log10(log10, 0.0))
}
