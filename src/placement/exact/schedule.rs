//! Shares the time of an exact search between finding good sets and closing subtrees.

use std::time::{Duration, Instant};

use super::campaign::Campaign;
use super::probe::Ground;
use super::referee::Referee;
use super::relaxed::Relaxation;
use super::state::open_share;
use super::{STRETCH, State, gramians};
use crate::placement::Problem;
use crate::placement::exhaustive::Pause;
use crate::placement::heuristic::Annealer;
use crate::placement::heuristic::anneal::Found;
use crate::{Event, Metric, Result};

/// The share of the time that annealing has while sets keep improving. It falls to a tenth of this after.
const ANNEALING: f64 = 0.15;
/// The time for repairs, against that for annealing.
const REPAIRING: f64 = 0.7;
/// An easy search is over before this, with no annealing at all.
const HEAD_START: Duration = Duration::from_millis(5);

struct Schedule<'a> {
    problem: &'a Problem<'a>,
    ground: &'a Ground,
    referee: &'a Referee<'a>,
    annealer: Annealer<'a>,
    /// For λmin.
    campaign: Option<Campaign<'a>>,
    began: Instant,
    annealed: Duration,
    /// When the incumbent last improved.
    improved: Duration,
}

/// Works on `state` for as long as `pause` says.
pub(in crate::placement) fn run(problem: &Problem, state: &mut State, pause: Pause<State>) -> Result<()> {
    let gramians = gramians(problem)?;
    let ground = &Ground::new(problem, gramians);
    let referee = &Referee::new(problem, gramians, &ground.terms);
    let annealer = Annealer::new(problem, &ground.terms, &ground.neighbours, state.incumbent.clone());
    let campaign =
        (problem.metric() == Metric::LambdaMin).then(|| Campaign::new(problem, ground, referee, state));
    let (began, annealed, improved) = (Instant::now(), Duration::ZERO, Duration::ZERO);
    let mut schedule = Schedule { problem, ground, referee, annealer, campaign, began, annealed, improved };
    while let Some(until) = pause(state)? {
        while !state.is_done() {
            schedule.step(state, until.min(Instant::now() + STRETCH))?;
            report(problem, state);
            if Instant::now() >= until || problem.stop().is_some() {
                break;
            }
        }
    }
    Ok(())
}

impl Schedule<'_> {
    /// One stretch of whichever job is behind its share.
    fn step(&mut self, state: &mut State, until: Instant) -> Result<()> {
        let (problem, referee, before) = (self.problem, self.referee, state.merit);
        let elapsed = self.began.elapsed();
        let promise = ((self.improved.as_secs_f64() + 1.0) / elapsed.as_secs_f64()).sqrt().clamp(0.1, 1.0);
        if state.bound.is_some_and(|bound| bound <= referee.bar(state)) {
            state.open.clear();
        } else if self.annealed < elapsed.saturating_sub(HEAD_START).mul_f64(ANNEALING * promise) {
            self.annealer.best = Found::new(problem, &self.ground.terms, state.incumbent.clone());
            if self.annealer.round() {
                referee.offer(state, self.annealer.best.picks.clone())?;
            }
            self.annealed += self.began.elapsed() - elapsed;
        } else if let Some(campaign) = &mut self.campaign {
            match campaign.repaired < self.annealed.mul_f64(REPAIRING) {
                true => campaign.repair(state, until)?,
                false => campaign.advance(state, until)?,
            }
        } else {
            let (gramians, symmetry) = (gramians(problem)?, &self.ground.symmetry);
            let threshold = referee.threshold(referee.bar(state));
            for picks in
                (Relaxation { problem, gramians, symmetry, threshold }).explore(&mut state.open, until)
            {
                referee.offer(state, picks)?;
            }
        }
        if state.merit > before {
            self.improved = self.began.elapsed();
        }
        Ok(())
    }
}

fn report(problem: &Problem, state: &State) {
    let bound = if state.divided { state.bound } else { state.best_bound() };
    let closed = (!state.divided).then(|| 1.0 - open_share(&state.open));
    problem.context.monitor.report(Event::Search {
        best_log10: state.merit.map(|merit| problem.merit(merit)),
        bound_log10: bound.map(|merit| problem.merit(merit)),
        share: problem.time_share().or(closed),
    });
}
