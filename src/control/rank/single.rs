//! λmin of each node's own Gramian.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::gramian::Evaluator;
use crate::{Context, Error, Metric, Quantity, Result, System};

/// Each node costs about n³ operations, so past this size not even a few would finish in time.
const LARGEST: usize = 2000;

/// One value a node, or none where time or memory ran out.
pub(super) fn lambda_min(
    system: &System,
    time_limit: Duration,
    context: &Context,
    notes: &mut Vec<String>,
) -> Result<Vec<Option<Quantity>>> {
    let (n, dynamics) = (system.size(), system.dynamics(&context.monitor)?);
    let by_horizon = system.horizon.steps().map_or(1, |steps| (system.dimension() as u64).div_ceil(steps));
    let mut needed = system.inputs_needed(&dynamics).max(by_horizon as usize);
    if needed == 1 && (n > LARGEST || !context.fits(12.0 * (n as f64).powi(2))) {
        notes.push(
            "lambda_min is left out: it takes a dense Gramian for each node, and there are too many".into(),
        );
        return Ok(vec![None; n]);
    }
    let mut values = vec![Some(Quantity::ZERO); n];
    with_time_limit(time_limit, context, &mut |limited| {
        if needed == 1 {
            let evaluator = Evaluator::new(system, limited)?;
            needed = unless_stopped(evaluator.nodes_needed())?.unwrap_or(1);
            if needed <= 1 {
                values = each_node(&evaluator, n, limited)?;
            }
        }
        Ok(())
    })?;
    let missing = values.iter().filter(|value| value.is_none()).count();
    if needed > 1 {
        notes.push(format!("lambda_min is 0 for every node, since it takes at least {needed} together"));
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

fn each_node(evaluator: &Evaluator, n: usize, context: &Context) -> Result<Vec<Option<Quantity>>> {
    let done = AtomicUsize::new(0);
    let one = |node: usize| {
        let share = done.fetch_add(1, Ordering::Relaxed) as f64 / n as f64;
        let started = context.monitor.progress("λmin of each node", Some(share));
        unless_stopped(started.and_then(|()| evaluator.value(&[node], Metric::LambdaMin)))
            .map(Option::flatten)
    };
    // The first node runs alone, so that the eigenvectors which all share are found once.
    let first = one(0)?;
    let rest: Vec<_> = (1..n).into_par_iter().map(one).collect::<Result<_>>()?;
    Ok(std::iter::once(first).chain(rest).collect())
}

/// Runs `job` in a context that is also cancelled once `limit` has passed.
fn with_time_limit(
    limit: Duration,
    context: &Context,
    job: &mut dyn FnMut(&Context) -> Result<()>,
) -> Result<()> {
    const POLL: Duration = Duration::from_millis(20);
    let (stop, start) = (Arc::new(AtomicBool::new(limit.is_zero())), Instant::now());
    let limited = context.clone().with_cancel(stop.clone());
    let (running, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                stop.store(context.monitor.cancelled() || start.elapsed() > limit, Ordering::Relaxed);
            }
        });
        // Dropping the sender, however the job ends, releases the watcher.
        let _running = running;
        job(&limited)
    })
}
