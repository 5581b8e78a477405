//! The methods that give each node a number and take the largest.

use super::problem::{Outcome, Problem};
use crate::control::{average_controllability, modal_controllability, stand_in};
use crate::gramian::matrix_free::Traces;
use crate::lyapunov::{Accuracy, Equation};
use crate::scalar::random::Random;
use crate::system::Readout;
use crate::{Context, Metric, Result, Status};

/// The picks of largest value. Values that agree to twelve digits tie, and the earlier node wins.
fn largest(problem: &Problem, values: &[f64]) -> Vec<usize> {
    const DROPPED_BITS: u32 = 10;
    let key = |pick: &usize| {
        let bits = values[problem.candidates.free[*pick]].to_bits().saturating_add(1 << (DROPPED_BITS - 1));
        f64::from_bits(bits >> DROPPED_BITS << DROPPED_BITS)
    };
    let mut picks: Vec<usize> = (0..problem.candidates.free.len()).collect();
    picks.sort_by(|a, b| key(b).total_cmp(&key(a)));
    picks.truncate(problem.candidates.choose);
    picks
}

/// tr CW_kCᵀ for each node: the diagonal of the adjoint Gramian of Cᵀ. The error is that of the best set's sum.
fn output_traces(problem: &Problem, outputs: &Readout, context: &Context) -> Result<Traces> {
    let count = problem.candidates.count() as f64;
    let accuracy = Accuracy::Entries((context.tolerance() / count).max(1e-15));
    let found = Equation::new(&problem.system.transposed(), context)?.solve(
        &outputs.rows,
        accuracy,
        problem.clock.end,
    )?;
    let values = found.diagonal();
    let best: f64 =
        problem.candidates.nodes(&largest(problem, &values)).iter().map(|&node| values[node]).sum();
    let error = count * found.rel_error * found.largest();
    Ok(Traces { values, rel_error: if error == 0.0 { 0.0 } else { error / best.max(0.0) }, estimated: false })
}

/// The nodes of largest tr W_k. The trace adds over nodes, so for that metric they are optimal.
pub(super) fn trace(problem: &Problem) -> Result<Outcome> {
    let context = problem.context.clone().with_digits(problem.context.digits.min(12) + 1);
    let traces = match &problem.system.outputs {
        Some(outputs) => output_traces(problem, outputs, &context)?,
        None => average_controllability(problem.system, &context)?,
    };
    let mut outcome = problem.outcome(&largest(problem, &traces.values), Status::Heuristic);
    if traces.estimated {
        outcome
            .notes
            .push("the trace of each node is a stochastic estimate, so the set may not be the best".into());
    } else if problem.metric() == Metric::Trace {
        let sum: f64 = outcome.nodes.iter().map(|&node| traces.values[node]).sum();
        outcome.bound = Some((sum * (1.0 + traces.rel_error + 1e-14)).log10());
        if 2.0 * traces.rel_error <= problem.tolerance() {
            outcome.status = Status::Optimal;
        }
    }
    Ok(outcome)
}

/// The nodes of largest modal controllability.
pub(super) fn modal(problem: &Problem) -> Result<Outcome> {
    let modal = modal_controllability(problem.system, problem.context)?;
    let mut outcome = problem.outcome(&largest(problem, &modal.values), Status::Heuristic);
    outcome.notes.extend(
        modal.fallback.map(|reason| format!("{reason}, so nodes are ranked by {}", stand_in(problem.system))),
    );
    Ok(outcome)
}

/// A seeded draw.
pub(super) fn random(problem: &Problem) -> Outcome {
    let mut picks: Vec<usize> = (0..problem.candidates.free.len()).collect();
    Random::stream(problem.options.seed, 5).shuffle(&mut picks);
    problem.outcome(&picks[..problem.candidates.choose], Status::Heuristic)
}
