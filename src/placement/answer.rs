//! From what a method found to what can be said about it.

use super::bound::quick_bound;
use super::objective::signed;
use super::problem::{Outcome, Problem};
use crate::{Error, Inputs, Metric, MetricsOptions, Placement, Quantity, RankedSet, Result, Status, metrics};

/// Up to this size a set is evaluated by dense methods, which share their work between sets.
const LARGEST_DENSE: usize = 1000;

/// The metric of a set, and whether it controls the system.
#[derive(Default)]
pub(super) struct Evaluation {
    pub(super) objective: Option<Quantity>,
    controllable: Option<bool>,
    notes: Vec<String>,
}

pub(super) fn evaluate(problem: &Problem, nodes: &[usize]) -> Result<Evaluation> {
    let metric = problem.metric();
    let refused = |reason| Evaluation { notes: vec![reason], ..Evaluation::default() };
    if problem.system.size() <= LARGEST_DENSE {
        let evaluator = problem.evaluator()?;
        let controllable = Some(evaluator.rank(nodes)? == problem.system.dimension());
        return match evaluator.value(nodes, metric) {
            Err(Error::TooLarge(reason)) => Ok(Evaluation { controllable, ..refused(reason) }),
            value => Ok(Evaluation { objective: value?, controllable, notes: Vec::new() }),
        };
    }
    let options = MetricsOptions { only: Some(metric), seed: problem.options.seed, ..Default::default() };
    match metrics(problem.system, &Inputs::Nodes(nodes.to_vec()), &options, problem.context) {
        Err(Error::TooLarge(reason)) => Ok(refused(reason)),
        Err(Error::Interrupted) => Ok(refused("the set was not evaluated before the interruption".into())),
        found => found.map(|found| Evaluation {
            objective: found.of(metric).cloned(),
            controllable: found.controllable,
            notes: found.notes,
        }),
    }
}

/// Evaluates the sets of an outcome to all their digits, and sets the best bound that is at hand beside them.
pub(super) fn answer(problem: &Problem, outcome: Outcome) -> Result<Placement> {
    let Outcome { nodes, mut status, bound, subsets, top, clusters, backend, mut notes } = outcome;
    let Evaluation { objective, controllable, notes: remarks } = evaluate(problem, &nodes)?;
    notes.extend(remarks);
    let metric = problem.metric();
    let small = problem.system.size() <= LARGEST_DENSE;
    if problem.context.monitor.cancelled() && status != Status::Optimal {
        status = Status::Interrupted;
    }
    let as_quantity = |log10: f64| (log10 < f64::INFINITY).then(|| Quantity::from_log10(log10, 0.0));
    let bound = match status {
        Status::Optimal => objective.clone(),
        Status::Interrupted if !small => bound.and_then(as_quantity),
        _ => {
            let bounds = bound.map(|log10| signed(metric, log10)).into_iter().chain(quick_bound(problem)?);
            bounds.reduce(f64::min).and_then(|least| as_quantity(signed(metric, least)))
        }
    };
    if bound.is_none() && status != Status::Optimal {
        notes.push("no bound on the optimum is within reach at this size".into());
    }
    let mut nodes_needed = None;
    if controllable == Some(false) && metric != Metric::Trace {
        let count = nodes.len();
        let needed = if small { problem.evaluator()?.nodes_needed()? } else { 0 };
        let hopeless = bound.as_ref().is_some_and(Quantity::is_zero) && metric != Metric::TraceInverse;
        let constrained = problem.candidates.free.len() < problem.system.size() && needed <= count;
        let within = if constrained { " within ‹require› and ‹forbid›" } else { "" };
        let verb = if problem.system.observe { "observe" } else { "control" };
        nodes_needed =
            (status == Status::Optimal || needed > count || hopeless).then(|| needed.max(count + 1));
        notes.push(match nodes_needed {
            Some(n) => {
                format!("no set of {count}{within} can {verb} the network: at least {n} nodes are needed")
            }
            None => format!("these nodes do not {verb} the network, though other sets of {count} may"),
        });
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
