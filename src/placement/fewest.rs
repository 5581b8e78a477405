//! The fewest nodes whose λmin reaches a level.

use std::time::Instant;

use super::answer::answer;
use super::evaluation::{LARGEST_SHARED, evaluate};
use super::method::solve;
use super::problem::{Outcome, Problem, unless_stopped};
use super::{branch_and_cut, heuristic};
use crate::system::stability::require_convergence;
use crate::{Error, Kind, Method, Metric, Placement, Result, Status};

/// The fewest nodes that are known to reach λmin = 10^`level`, and how many are known to be needed.
struct Bracket<'a> {
    problem: &'a Problem<'a>,
    level: f64,
    best: Outcome,
    needed: usize,
}

/// Whether the Gramians of all nodes are within reach, as a proof needs them to be.
fn is_held(problem: &Problem) -> bool {
    let is_in_time = problem.options.time_limit.is_none() || !problem.is_large();
    is_in_time
        && (problem.system.size() <= LARGEST_SHARED || !problem.is_large())
        && problem.context.fits(problem.gramian_doubles())
}

/// Whether λmin of these nodes is at least 10^`level`, as far as its error lets one tell.
fn reaches(problem: &Problem, nodes: &[usize], level: f64) -> Result<bool> {
    // A proof rests on the answer, so where there may be one no clock cuts it short.
    let value = match is_held(problem) {
        true => unless_stopped(problem.evaluator()?.value(nodes, Metric::LambdaMin))?.flatten(),
        false => evaluate(problem, nodes)?.objective,
    };
    let value = value.filter(|value| value.kind() == Kind::Value);
    let most = value.map(|value| value.log10() + value.rel_error().min(problem.tolerance()) / 2.0 + 1e-15);
    Ok(most >= Some(level))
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
    let proves = method == Method::Exhaustive || method == Method::Exact && is_held(problem);
    // Whatever cannot fit is refused before the long work on every node begins.
    if proves {
        problem.reserve_gramians()?;
    }
    let level = at_least.log10();
    let all = problem.candidates.allowed();
    if !reaches(problem, &all, level)? {
        problem.context.monitor.check()?;
        let most = evaluate(problem, &all)?.objective.map_or("out of reach".into(), |most| most.to_string());
        return Err(Error::NoAnswer(format!(
            "no set reaches λmin = {at_least:e}: with every allowed node it is {most}; lower ‹at_least›"
        )));
    }
    problem.draft.propose(all.clone());
    let limits = problem.finish(&|context| problem.shared.limits(problem.system, &context.inner()));
    let limit = unless_stopped(limits)?.and_then(|limits| limits.nodes_needed(level).ok());
    let needed = limit.map_or(1, |limit| limit.count).clamp(problem.candidates.required.len(), all.len());
    let mut bracket = Bracket { problem, level, best: Outcome::new(all, Status::Heuristic), needed };
    let gramians = if proves && method == Method::Exact { problem.gramians()? } else { None };
    bracket.bisect(if proves || method == Method::Exact { heuristic::greedy } else { solve })?;
    if gramians.is_some_and(|gramians| gramians.scale.score(Metric::LambdaMin, level) > 4.0 * gramians.error)
    {
        let reaches = |nodes: &[usize]| reaches(problem, nodes, level);
        let step = bracket.step(problem.candidates.count())?;
        let model = branch_and_cut::model(&step)?;
        branch_and_cut::fewest(&model, level, &mut bracket.best.nodes, &mut bracket.needed, reaches)?;
    } else if proves {
        bracket.ascend()?;
    }
    let Bracket { best, needed, .. } = bracket;
    let stopped = proves && problem.clock.is_stopped();
    // The status is about the count, and the bound about sets of that count.
    let placement = answer(&problem.with_count(best.nodes.len())?, best)?;
    let status = match placement.status {
        _ if placement.nodes.len() <= needed => Status::Optimal,
        Status::Interrupted => Status::Interrupted,
        _ if stopped => problem.clock.status(),
        _ => Status::Heuristic,
    };
    Ok(Placement { status, nodes_needed: Some(needed), ..placement })
}

impl<'a> Bracket<'a> {
    /// The problem of one count on the way.
    fn step(&self, count: usize) -> Result<Problem<'a>> {
        Ok(Problem { draft: self.problem.draft.for_a_step(), ..self.problem.with_count(count)? })
    }

    fn accept(&mut self, outcome: Outcome) {
        self.problem.draft.propose(outcome.nodes.clone());
        self.problem.draft.record(&outcome.nodes, Some(true));
        self.best = outcome;
    }

    /// Halves the range of counts by a method that proves nothing, which has a share of the time for each.
    fn bisect(&mut self, method: fn(&Problem) -> Result<Outcome>) -> Result<()> {
        let mut low = self.needed;
        while low < self.best.nodes.len() && !self.problem.clock.is_overdue() {
            let high = self.best.nodes.len();
            let mut middle = self.step((low + high) / 2)?;
            if let Some(left) = middle.clock.left().filter(|left| !left.is_zero()) {
                let allowance = left / ((high - low).ilog2() + 1);
                middle.clock.deadline = Some(Instant::now() + allowance);
                middle.clock.end =
                    middle.clock.end.min(Instant::now().checked_add(allowance.saturating_mul(2)));
            }
            let outcome = method(&middle)?;
            if reaches(&middle, &outcome.nodes, self.level)? {
                self.accept(outcome);
            } else {
                low = middle.candidates.count() + 1;
            }
        }
        Ok(())
    }

    /// Finds the optimum of each count in turn, from the least that may do.
    fn ascend(&mut self) -> Result<()> {
        while self.needed < self.best.nodes.len() && !self.problem.clock.is_stopped() {
            let outcome = solve(&self.step(self.needed)?)?;
            if reaches(self.problem, &outcome.nodes, self.level)? {
                self.accept(outcome);
            } else if outcome.status == Status::Optimal {
                self.needed += 1;
            } else {
                break;
            }
        }
        Ok(())
    }
}
