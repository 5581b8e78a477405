//! From what a method found to what can be said about it.

use super::{Outcome, Placement, Problem, RankedSet, Status};
use crate::{Quantity, Result};

/// Evaluates the sets of an outcome to all their digits.
pub(super) fn answer(problem: &Problem, outcome: Outcome) -> Result<Placement> {
    let Outcome { nodes, status, bound, subsets, top, clusters, backend, notes } = outcome;
    let (evaluator, metric) = (problem.evaluator()?, problem.metric());
    let objective = evaluator.value(&nodes, metric)?;
    let controllable = Some(evaluator.rank(&nodes)? == problem.system.dimension());
    let bound = match status {
        Status::Optimal => objective.clone(),
        _ => bound.filter(|&log10| log10 < f64::INFINITY).map(|log10| Quantity::from_log10(log10, 0.0)),
    };
    let ranked = |nodes: Vec<usize>| Ok(RankedSet { objective: evaluator.value(&nodes, metric)?, nodes });
    let top = top.into_iter().map(ranked).collect::<Result<_>>()?;
    Ok(Placement {
        nodes,
        objective,
        bound,
        controllable,
        status,
        subsets,
        top,
        nodes_needed: None,
        clusters,
        backend,
        notes,
    })
}
