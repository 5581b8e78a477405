//! λmin of each node's own Gramian.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::gramian::Evaluator;
use crate::{Context, Error, Metric, Quantity, Result, System};

/// Each node costs about n³ operations, so past this size not even a few would finish in time.
const LARGEST: usize = 2000;

/// One value for each of some `nodes`, or none where the time or the memory of the context ran out.
pub(super) fn lambda_min(
    system: &System,
    nodes: &[usize],
    context: &Context,
    notes: &mut Vec<String>,
) -> Result<Vec<Option<Quantity>>> {
    let n = system.size();
    let mut needed = system.inputs_needed(&system.pattern()).max(system.inputs_for_horizon());
    let mut values = vec![None; nodes.len()];
    if needed == 1 && (n > LARGEST || !context.fits(12.0 * (n as f64).powi(2))) {
        notes.push(
            "lambda_min is left out: it takes a dense Gramian for each node, and there are too many".into(),
        );
        return Ok(values);
    }
    if needed == 1
        && let Some(evaluator) = unless_stopped(Evaluator::new(system, context))?
    {
        needed = unless_stopped(evaluator.nodes_needed())?.unwrap_or(1);
        if needed <= 1 {
            values = each_node(&evaluator, nodes, context)?;
        }
    }
    let missing = values.iter().filter(|value| value.is_none()).count();
    if needed > 1 {
        notes.push(format!("lambda_min is 0 for every node, since it takes at least {needed} together"));
        values.fill(Some(Quantity::ZERO));
    } else if missing > 0 {
        notes.push(format!(
            "lambda_min is missing for {missing} nodes, for want of time (‹time_limit›) or memory"
        ));
    }
    Ok(values)
}

fn unless_stopped<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Interrupted | Error::TooLarge(_)) => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn each_node(evaluator: &Evaluator, nodes: &[usize], context: &Context) -> Result<Vec<Option<Quantity>>> {
    let done = AtomicUsize::new(0);
    let one = |&node: &usize| {
        let share = done.fetch_add(1, Ordering::Relaxed) as f64 / nodes.len() as f64;
        let started = context.monitor.progress("λmin of each node", Some(share));
        unless_stopped(started.and_then(|()| evaluator.value(&[node], Metric::LambdaMin)))
            .map(Option::flatten)
    };
    // The first node runs alone, so that the eigenvectors which all share are found once.
    let (first, rest) = nodes.split_at(nodes.len().min(1));
    let first: Vec<_> = first.iter().map(one).collect::<Result<_>>()?;
    Ok([first, rest.par_iter().map(one).collect::<Result<_>>()?].concat())
}
