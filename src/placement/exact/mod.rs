//! The optimum, with proof.
//!
//! λmin is searched by branch and cut ([`campaign`]), det W and tr W⁻¹ by their tangents ([`relaxed`]).

mod campaign;
mod crew;
mod cut;
mod fewest;
mod lp;
mod probe;
mod referee;
mod regions;
mod relaxed;
mod repair;
mod separate;
mod state;
mod symmetry;
mod tree;

use std::time::{Duration, Instant};

use super::bound::relaxation;
use super::exhaustive::{self, Pause};
use super::gramians::NodeGramians;
use super::heuristic::{self, Annealer, anneal::Found};
use super::strips::Terms;
use super::{Outcome, Problem, Status};
use crate::numeric::subsets::log10_binomial;
use crate::{Error, Event, Metric, Result};
use campaign::Campaign;
pub(super) use fewest::fewest;
use probe::Ground;
use referee::Referee;
use relaxed::Relaxation;
pub(crate) use state::State;
use symmetry::Symmetry;

pub(super) fn knob(name: &str, default: f64) -> f64 {
    static ALL: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?)))
            .collect()
    });
    ALL.iter().find(|k| k.0 == name).map_or(default, |k| k.1)
}

/// The longest stretch between two looks at the clock and the cancellation flag.
const STRETCH: Duration = Duration::from_millis(50);

/// The best set, or the best so far with a bound.
pub(super) fn exact(problem: &Problem) -> Result<Outcome> {
    if knob("T", 999.0) != 999.0 {
        let g = gramians(problem)?;
        let ground = Ground::new(problem, g);
        let mut probe = probe::Probe::new(
            &ground,
            g.scale.score(problem.metric(), knob("T", 0.0)),
            problem.choose,
            &mut crate::numeric::random::Random::new(problem.options.seed),
        );
        let mut open = vec![ground.symmetry.root()];
        while problem.stop().is_none()
            && matches!(probe.advance(&mut open, true, Instant::now() + STRETCH), probe::Step::Paused)
        {
        }
        println!("{} open {:.4}", probe.stats(), open.iter().map(|s| s.share).sum::<f64>());
        std::process::exit(0);
    }
    if knob("RUNS", 0.0) > 0.0 {
        let g = gramians(problem)?;
        let ground = Ground::new(problem, g);
        let start = Found::new(problem, &ground.terms, heuristic::greedy::greedy(problem, &ground.terms));
        use rayon::prelude::*;
        let t0 = Instant::now();
        let mut all: Vec<f64> = (0..knob("RUNS", 0.0) as u64)
            .into_par_iter()
            .map(|i| {
                g.scale.log10(
                    problem.metric(),
                    heuristic::anneal::anneal(
                        problem,
                        &ground.terms,
                        &ground.neighbours,
                        &start,
                        knob("SWAPS", 8000.0) as usize,
                        crate::numeric::random::Random::new(i),
                    )
                    .merit,
                )
            })
            .collect();
        all.sort_by(f64::total_cmp);
        println!(
            "mean {:.4} top {:.4?} {:.2?}",
            all.iter().sum::<f64>() / all.len() as f64,
            &all[all.len() - 3..],
            t0.elapsed()
        );
        std::process::exit(0);
    }
    if enumerates(problem)? {
        let outcome = exhaustive::exhaustive(problem, heuristic::quick(problem)?.as_deref())?;
        return Ok(Outcome { subsets: None, ..outcome });
    }
    let mut state = begin(problem, 0, 1)?;
    run(problem, &mut state, &mut |state| {
        Ok((!state.is_done() && problem.stop().is_none()).then(|| Instant::now() + STRETCH))
    })?;
    Ok(outcome(problem, &state))
}

/// Whether it is better to look at every subset. The answer depends on the problem alone.
pub(super) fn enumerates(problem: &Problem) -> Result<bool> {
    let (seconds, subsets) =
        (exhaustive::seconds(problem), log10_binomial(problem.free.len(), problem.choose));
    if knob("ENUM", -1.0) >= 0.0 {
        return Ok(knob("ENUM", 0.0) > 0.0);
    }
    let affordable = if problem.metric() == Metric::LambdaMin { 0.1 } else { 100.0 };
    if seconds < affordable || subsets == 0.0 {
        return Ok(true);
    }
    let Some(gramians) = problem.gramians()? else { return Ok(true) };
    if subsets > 7.0 {
        return Ok(false);
    }
    // Below rounding, each test of the tree would need a graded route.
    let (terms, context) = (Terms::new(gramians), problem.lasting_context());
    let mut untimed = problem.with_context(&context);
    untimed.deadline = None;
    Ok(!terms.resolves(&heuristic::greedy::greedy(&untimed, &terms)))
}

fn gramians<'a>(problem: &'a Problem) -> Result<&'a NodeGramians> {
    problem.gramians()?.ok_or_else(|| Error::Failed("the Gramians lie outside the range of a double".into()))
}

/// Shard `index`, from 0, of `count`, with a greedy incumbent and nothing closed.
pub(super) fn begin(problem: &Problem, index: usize, count: usize) -> Result<State> {
    /// Subtrees differ widely in cost, so each shard takes many.
    const SUBTREES_A_SHARD: usize = 16;
    let (gramians, symmetry) = (gramians(problem)?, Symmetry::new(problem));
    let terms = Terms::new(gramians);
    let incumbent = heuristic::start(problem, &terms)?.0;
    let merit = Referee::new(problem, gramians, &terms).merit(&incumbent)?;
    let mut open = vec![symmetry.root()];
    for pick in 0..problem.free.len() {
        if count > 1 && open.len() < SUBTREES_A_SHARD * count {
            let split = |subtree: state::Subtree| match subtree.fixed[pick] {
                None => symmetry.split(subtree, pick).to_vec(),
                Some(_) => vec![subtree],
            };
            open = open.into_iter().flat_map(split).collect();
        }
    }
    open = open.into_iter().skip(index).step_by(count).collect();
    if merit.is_none() && problem.evaluator()?.nodes_needed()? > problem.count() {
        open.clear();
    }
    let mut state = State { incumbent, merit, bound: None, open, divided: count > 1 };
    relaxation(problem)?.into_iter().for_each(|bound| state.tighten(bound));
    Ok(state)
}

/// Works on `state` for as long as `pause` says.
pub(super) fn run(problem: &Problem, state: &mut State, pause: Pause<State>) -> Result<()> {
    let gramians = gramians(problem)?;
    let ground = Ground::new(problem, gramians);
    let referee = Referee::new(problem, gramians, &ground.terms);
    let mut annealer = Annealer::new(problem, &ground.terms, &ground.neighbours, state.incumbent.clone());
    let mut campaign =
        (problem.metric() == Metric::LambdaMin).then(|| Campaign::new(problem, &ground, &referee, state));
    let (began, mut annealed, mut improved) = (Instant::now(), Duration::ZERO, Duration::ZERO);
    while let Some(until) = pause(state)? {
        loop {
            let (now, before) = (Instant::now(), state.merit);
            // Annealing has a quarter of the time while sets keep improving, and less and less after.
            let share = knob("ANNEAL", 0.15)
                * ((improved.as_secs_f64() + 1.0) / (now - began).as_secs_f64()).sqrt().clamp(0.1, 1.0);
            if state.is_done() {
                break;
            } else if state.bound.is_some_and(|bound| bound <= referee.bar(state)) {
                state.open.clear();
            } else if annealed.as_secs_f64() <= share * (now - began).as_secs_f64() {
                annealer.best = Found::new(problem, &ground.terms, state.incumbent.clone());
                if annealer.round() {
                    referee.offer(state, annealer.best.picks.clone())?;
                    if knob("V", 0.0) > 0.0 {
                        eprintln!("annealed {:?} at {:.2?}", state.merit, began.elapsed());
                    }
                }
                annealed += now.elapsed();
            } else if let Some(campaign) = campaign.as_mut().filter(|campaign| {
                campaign.repaired().as_secs_f64() < knob("REPAIR", 0.7) * annealed.as_secs_f64()
            }) {
                campaign.repair(state, until.min(now + STRETCH))?;
            } else if let Some(campaign) = &mut campaign {
                campaign.advance(state, until.min(now + STRETCH))?;
            } else {
                let threshold = referee.threshold(referee.bar(state));
                let relaxation = Relaxation { problem, gramians, symmetry: &ground.symmetry, threshold };
                let (mut crew, until) = (vec![(); rayon::current_num_threads()], until.min(now + STRETCH));
                for picks in crew::explore(&mut crew, &mut state.open, until, |(), subtree, pause| {
                    relaxation.dive(subtree, pause)
                }) {
                    referee.offer(state, picks)?;
                }
            }
            if state.merit > before {
                improved = began.elapsed();
            }
            report(problem, state);
            if Instant::now() >= until || problem.stop().is_some() {
                break;
            }
        }
    }
    if knob("V", 0.0) > 0.0
        && let Some(campaign) = &campaign
    {
        campaign.tell();
    }
    Ok(())
}

fn report(problem: &Problem, state: &State) {
    let bound = if state.divided { state.bound } else { state.best_bound() };
    let closed = (!state.divided).then(|| 1.0 - state.open_share());
    problem.context.monitor.report(Event::Search {
        best_log10: state.merit.map(|merit| problem.merit(merit)),
        bound_log10: bound.map(|merit| problem.merit(merit)),
        share: problem.time_share().or(closed),
    });
}

/// What a search has found, if `state` holds all of its open work.
pub(super) fn outcome(problem: &Problem, state: &State) -> Outcome {
    let status =
        if state.is_done() { Status::Optimal } else { problem.stop().unwrap_or(Status::Interrupted) };
    let slack = problem.tolerance() * std::f64::consts::LOG10_E;
    let bound = state.best_bound().map(|merit| problem.merit(merit + slack));
    Outcome { bound, ..Outcome::new(problem.nodes(&state.incumbent), status) }
}
