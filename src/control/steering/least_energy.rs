//! The least-energy input, by the cheapest method that can find it.

use faer::MatRef;

use super::task::{Question, Task};
use super::transition::{Found, Transition};
use super::wide;
use crate::gramian::matrix_free::{self, Costate};
use crate::linalg::array::norm;
use crate::system::structure;
use crate::{Error, Result};

const DAMPED: &str = "the rest of the target is out of reach, or would take an input so large that rounding it to \
                      doubles would undo it; more control nodes would help";

const STALLED: &str = "conjugate gradients stopped short, because part of the target is out of reach or the Gramian \
                       is too ill-conditioned for them; add control nodes, or use ‹law=decoupled›";

impl Found {
    fn dense(task: &Task, answer: &[f64], method: String) -> Self {
        let input = MatRef::from_column_major_slice(answer, task.steps, task.input_rows.rows()).to_owned();
        Self { input, method, backend: "cpu".into(), notes: Vec::new(), shortfall: None }
    }
}

/// With `nearest`, a target that cannot be met is approached, and not refused.
pub(super) fn least_energy(task: &Task, transition: Transition, nearest: bool) -> Result<Found> {
    let question = Question::Steer { from: transition.from, target: transition.target };
    if task.iterates_first()
        && let Some(found) = iterate(task, transition, &task.gap(question)?, nearest)?
    {
        return Ok(found);
    }
    match task.refine(question)? {
        Some(answer) => Ok(Found::dense(task, &answer, "refined factor".into())),
        None => ill_conditioned(task, transition, question, nearest),
    }
}

/// An iteration that leaves more than this share of the distance has not found an input at all.
const STALL: f64 = 1e-3;

/// A target that a moderate input reaches loses most of its distance within this many iterations.
const PROBE_STEPS: usize = 300;

/// Conjugate gradients. None if they fall short and a dense method can take over.
fn iterate(task: &Task, transition: Transition, gap: &[f64], nearest: bool) -> Result<Option<Found>> {
    let last_resort = !task.dense_fits();
    if !nearest && last_resort {
        refuse_distant_nodes(task, transition, gap)?;
    }
    // With a singular W the iteration would spend its whole budget on a target that is out of reach.
    if let Some(obstacle) =
        matrix_free::obstacle(task.system, task.dynamics, task.input_rows).filter(|_| !nearest)
    {
        let probe = task.iterate(gap, PROBE_STEPS)?;
        if probe.residual > 10.0 * STALL {
            let reason =
                format!("the network is not controllable ({obstacle}), conjugate gradients find no input");
            let refusal = transition.unreachable(&reason, "at most ", probe.residual * norm(gap));
            return if last_resort { Err(refusal) } else { Ok(None) };
        }
    }
    let tolerance = (1e-4 * task.context.tolerance()).max(4.0 * f64::EPSILON);
    let found = match Costate::new(task.system, task.input_rows, gap, tolerance, usize::MAX, task.context) {
        Err(Error::TooLarge(_) | Error::Failed(_)) if !last_resort => return Ok(None),
        outcome => outcome?,
    };
    let converged = found.solution.residual * norm(gap) <= 1e-2 * transition.tolerance * transition.length;
    if !converged && !last_resort {
        return Ok(None);
    }
    if found.solution.residual > STALL && !nearest {
        return Err(Error::NoAnswer(format!(
            "the best input found leaves {:.1e} of the distance to the target: {STALLED}; ‹nearest› gives that input",
            found.solution.residual
        )));
    }
    let input = found.input(task.input_rows, task.steps);
    let method = "conjugate gradients".into();
    Ok(Some(Found { input, method, backend: found.backend, notes: Vec::new(), shortfall: Some(STALLED) }))
}

/// A miss this small is only the rounding of a well-conditioned input.
const ROUNDING: f64 = 1e-12;

/// The exact answer, unless a damped one meets the target where that misses, or as well and for far less.
fn ill_conditioned(task: &Task, transition: Transition, question: Question, nearest: bool) -> Result<Found> {
    let n = task.system.size();
    let subspace = task.equation.reach(task.input_rows)?;
    let rank = subspace.rank;
    let reach = format!("the inputs reach {rank} of {n} dimensions within the horizon");
    let (mut best, mut notes, mut distance) = (None, Vec::new(), 0.0);
    if let Some(solved) = wide::exact(task, question, &subspace)? {
        distance = solved.distance / transition.length;
        if distance > transition.tolerance && !nearest {
            return Err(transition.unreachable(&reach, "", solved.distance));
        }
        let mut found = Found::dense(task, &solved.answer, format!("pivoted factor, {}", solved.width));
        if distance > transition.tolerance {
            found.shortfall = Some("the input leads to the nearest state that can be reached");
        }
        best = Some((transition.miss(task, &found.input)?, found));
    }
    if rank < n {
        notes.push(format!("the network is not controllable: {reach}"));
    }
    if let Some(solved) = wide::damped(task, question)? {
        let found =
            Found { shortfall: Some(DAMPED), ..Found::dense(task, &solved.answer, "damped factor".into()) };
        let miss = transition.miss(task, &found.input)?;
        if best.is_none() && rank < n && miss > transition.tolerance && !nearest {
            return Err(transition.unreachable(&reach, "at most ", miss * transition.length));
        }
        let serves_better = |(exact_miss, exact): &(f64, Found)| {
            let nearer = *exact_miss > distance + ROUNDING && miss < exact_miss / 2.0;
            // Then all that the exact input spends more goes on the rounding of the target.
            let cheaper = miss <= ROUNDING && found.input.norm_l2() < exact.input.norm_l2() / 2.0;
            (nearest || miss <= transition.tolerance) && (nearer || cheaper)
        };
        if best.as_ref().is_none_or(serves_better) {
            notes.push(
                "the Gramian is too ill-conditioned for an exact input in doubles: this one has the least \
                        energy for the state that it does reach"
                    .into(),
            );
            best = Some((miss, found));
        }
    }
    let refusal = "the Gramian is too ill-conditioned for doubles, and too large for wider arithmetic; add control \
                   nodes, shorten the horizon or use ‹law=decoupled›";
    best.map(|(_, found)| Found { notes, ..found }).ok_or_else(|| Error::TooLarge(refusal.into()))
}

/// On a large network, the nodes that no input reaches in time settle the question without an iteration.
fn refuse_distant_nodes(task: &Task, transition: Transition, gap: &[f64]) -> Result<()> {
    let hops = structure::distances(&task.dynamics.core, task.input_rows);
    let distant = |node: &usize| hops[*node].is_none_or(|hops| hops as usize >= task.steps);
    let nodes: Vec<usize> = (0..hops.len()).filter(distant).collect();
    let distance = norm(&nodes.iter().map(|&node| gap[node]).collect::<Vec<_>>());
    if distance <= transition.tolerance * transition.length {
        return Ok(());
    }
    Err(transition.unreachable(
        &format!("no input reaches {} of the nodes within the horizon", nodes.len()),
        "at least ",
        distance,
    ))
}
