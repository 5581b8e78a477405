//! From what a method found to what can be said about it.

use super::bound::quick_bound;
use super::control::controls;
use super::evaluation::{Evaluation, LARGEST_SHARED, evaluate};
use super::heuristic::controlling;
use super::objective::signed;
use super::problem::{Outcome, Problem, unless_stopped};
use crate::sync::lock;
use crate::{Method, Metric, Placement, Quantity, RankedSet, Result, Status};

/// A bound on the nodes of any set that controls the network.
fn least_count(problem: &Problem) -> Result<usize> {
    let evaluator = problem.evaluator()?;
    let by_pattern = problem.system.inputs_needed(&evaluator.equation().dynamics);
    if problem.system.size() > LARGEST_SHARED {
        return Ok(by_pattern);
    }
    Ok(unless_stopped(problem.finish(&|context| evaluator.under(context).nodes_needed()))?
        .unwrap_or(by_pattern))
}

/// To the exact searches all singular sets are alike. In the place of one, `exact` gives the highest rank that it finds.
fn with_highest_rank(problem: &Problem, outcome: Outcome) -> Result<Outcome> {
    let is_arbitrary = problem.options.method == Method::Exact
        && problem.metric() != Metric::Trace
        && matches!(outcome.status, Status::Optimal | Status::TimeLimit)
        && !problem.is_large()
        && !problem.clock.is_overdue()
        && controls(problem, &outcome.nodes)? == Some(false);
    if !is_arbitrary {
        return Ok(outcome);
    }
    Ok(Outcome { nodes: problem.candidates.nodes(&controlling::start(problem, None)?), ..outcome })
}

/// Evaluates the sets of an outcome to all their digits, and sets the best bound that is at hand beside them.
pub(super) fn answer(problem: &Problem, outcome: Outcome) -> Result<Placement> {
    let Outcome { nodes, mut status, bound, subsets, top, clusters, backend, mut notes } =
        with_highest_rank(problem, outcome)?;
    let backend = problem.solving_device()?.filter(|_| backend == "cpu").unwrap_or(backend);
    problem.draft.propose(nodes.clone());
    let Evaluation { objective, controllable, notes: remarks } = evaluate(problem, &nodes)?;
    notes.extend(remarks);
    let metric = problem.metric();
    let count = nodes.len();
    let needed =
        (controllable == Some(false) && metric != Metric::Trace).then(|| least_count(problem)).transpose()?;
    if problem.options.method == Method::Exact && problem.is_large() && needed > Some(count) {
        status = Status::Optimal;
    }
    if problem.context.monitor.cancelled() && status != Status::Optimal {
        status = Status::Interrupted;
    }
    let as_quantity = |log10: f64| (log10 < f64::INFINITY).then(|| Quantity::from_log10(log10, 0.0));
    let bound = match status {
        Status::Optimal => objective.clone(),
        _ => {
            let seek = || problem.finish(&|context| quick_bound(&problem.with_context(context)));
            let quick = problem.draft.bound.get().copied().map_or_else(seek, Ok)?;
            let bounds = bound.map(|log10| signed(metric, log10)).into_iter().chain(quick);
            bounds.reduce(f64::min).and_then(|least| as_quantity(signed(metric, least)))
        }
    };
    if bound.is_none() && status != Status::Optimal {
        notes.push("no bound on the optimum is within reach at this size".into());
    }
    let mut nodes_needed = None;
    if let Some(needed) = needed {
        let hopeless = bound.as_ref().is_some_and(Quantity::is_zero) && metric != Metric::TraceInverse;
        let constrained = problem.candidates.free.len() < problem.system.size() && needed <= count;
        let within = if constrained { " within ‹require› and ‹forbid›" } else { "" };
        let verb = if problem.system.observe { "observe" } else { "control" };
        nodes_needed =
            (status == Status::Optimal || needed > count || hopeless).then(|| needed.max(count + 1));
        let object = if problem.system.outputs.is_some() { "outputs" } else { "network" };
        notes.insert(
            0,
            match nodes_needed {
                Some(n) => {
                    format!(
                        "no set of {count}{within} can {verb} the {object}: at least {n} nodes are needed"
                    )
                }
                None => format!("these nodes do not {verb} the {object}, though other sets of {count} may"),
            },
        );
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
        factored: subsets.map(|_| lock(&problem.draft.factored).clone()).unwrap_or_default(),
        top,
        nodes_needed,
        clusters,
        backend,
        notes,
    })
}
