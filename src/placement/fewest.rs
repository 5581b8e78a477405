//! The fewest nodes whose λmin reaches a level.

use std::time::Instant;

use super::answer::{answer, evaluate};
use super::bound::unless_too_large;
use super::gramians::Rounded;
use super::{Method, Outcome, Placement, Problem, Status, exact, heuristic, solve};
use crate::gramian::require_convergence;
use crate::{Error, Kind, Metric, Result};

/// The fewest nodes that are known to be enough, and how many are known to be needed.
pub(super) struct Bracket {
    pub(super) best: Outcome,
    pub(super) needed: usize,
}

impl Bracket {
    pub(super) fn is_closed(&self) -> bool {
        self.best.nodes.len() <= self.needed
    }
}

/// Whether λmin of these nodes is at least 10^`level`, as far as its error lets one tell.
pub(super) fn reaches(problem: &Problem, nodes: &[usize], level: f64) -> Result<bool> {
    let value = evaluate(problem, nodes)?.objective.filter(|value| value.kind() == Kind::Value);
    Ok(value.is_some_and(|value| {
        value.log10() + value.rel_error().min(problem.tolerance()) / 2.0 + 1e-15 >= level
    }))
}

/// `problem` is that of choosing every allowed node.
pub(super) fn fewest(problem: &Problem, at_least: f64) -> Result<Placement> {
    if !(at_least > 0.0 && at_least.is_finite()) {
        return Err(Error::Usage(format!("‹at_least› must be a positive number, not {at_least}")));
    }
    if problem.metric() != Metric::LambdaMin {
        return Err(Error::Usage("‹at_least› is about λmin, so it takes no other ‹metric›".into()));
    }
    require_convergence(problem.system, problem.context)?;
    let method = problem.options.method;
    // Whatever cannot fit is refused before the long work on every node begins.
    match method {
        Method::Exact | Method::Exhaustive => problem.reserve_gramians()?,
        Method::Local | Method::Greedy => Rounded::reserve(problem.system, problem.context)?,
        _ => {}
    }
    let (level, everything) = (at_least.log10(), problem.allowed());
    if !reaches(problem, &everything, level)? {
        problem.context.monitor.check()?;
        let most = evaluate(problem, &everything)?
            .objective
            .map_or("out of reach".into(), |value| value.to_string());
        return Err(Error::NoAnswer(format!(
            "no set reaches λmin = {at_least:e}: with every allowed node it is {most}; lower ‹at_least›"
        )));
    }
    let limit = unless_too_large(problem.limits())?.and_then(|limits| limits.nodes_needed(level).ok());
    let needed = limit.map_or(1, |limit| limit.count).max(problem.required.len()).min(everything.len());
    let mut bracket = Bracket { best: Outcome::new(everything, Status::Heuristic), needed };
    let probes = method == Method::Exact
        && problem
            .gramians()?
            .is_some_and(|gramians| gramians.scale.score(Metric::LambdaMin, level) > 4.0 * gramians.error);
    if probes {
        bisect(problem, level, &mut bracket, heuristic::greedy)?;
        exact::fewest(problem, level, &mut bracket)?;
    } else if matches!(method, Method::Exact | Method::Exhaustive) {
        bisect(problem, level, &mut bracket, heuristic::greedy)?;
        ascend(problem, level, &mut bracket)?;
    } else {
        bisect(problem, level, &mut bracket, solve)?;
    }
    let status = match method {
        _ if bracket.is_closed() => Status::Optimal,
        Method::Exact | Method::Exhaustive => problem.stop().unwrap_or(Status::Heuristic),
        _ => Status::Heuristic,
    };
    let Bracket { best, needed } = bracket;
    // The status is about the count, and the bound about sets of that count.
    let placement = answer(&problem.with_count(best.nodes.len())?, best)?;
    let status = if placement.status == Status::Interrupted && status != Status::Optimal {
        Status::Interrupted
    } else {
        status
    };
    Ok(Placement { status, nodes_needed: Some(needed), ..placement })
}

/// Halves the range of counts by a method that proves nothing, which has a share of the time for each.
fn bisect(
    problem: &Problem,
    level: f64,
    bracket: &mut Bracket,
    method: fn(&Problem) -> Result<Outcome>,
) -> Result<()> {
    let mut low = bracket.needed;
    while low < bracket.best.nodes.len() && !problem.is_overdue() {
        let (high, now) = (bracket.best.nodes.len(), Instant::now());
        let mut trial = problem.with_count((low + high) / 2)?;
        let share = |deadline: Instant| deadline.saturating_duration_since(now) / ((high - low).ilog2() + 1);
        trial.deadline = problem.deadline.map(|deadline| deadline.min(now + share(deadline)));
        let outcome = method(&trial)?;
        if reaches(problem, &outcome.nodes, level)? {
            bracket.best = outcome;
        } else {
            low = trial.count() + 1;
        }
    }
    Ok(())
}

/// Finds the optimum of each count in turn, from the least that may do.
fn ascend(problem: &Problem, level: f64, bracket: &mut Bracket) -> Result<()> {
    while !bracket.is_closed() && problem.stop().is_none() {
        let outcome = solve(&problem.with_count(bracket.needed)?)?;
        if reaches(problem, &outcome.nodes, level)? {
            bracket.best = outcome;
        } else if outcome.status == Status::Optimal {
            bracket.needed += 1;
        } else {
            break;
        }
    }
    Ok(())
}
