//! Shares the time of an exact search between finding good sets and closing subtrees.

use std::time::{Duration, Instant};

use super::bisection::Bisection;
use super::convex;
use super::model::Model;
use super::state::{State, open_share};
use super::tuning::*;
use crate::placement::clock::Pause;
use crate::placement::heuristic::anneal::Annealer;
use crate::placement::objective::signed;
use crate::{Metric, Result};

/// Works on `state` for as long as `pause` says. Each slice goes to whichever job is behind its share.
pub(in crate::placement) fn run(model: &Model, state: &mut State, pause: Pause<State>) -> Result<()> {
    let metric = model.objective.metric;
    if !state.open.iter().all(|subtree| model.symmetry.has_all(&subtree.symmetries)) {
        state.forget_symmetries();
    }
    let mut annealer =
        Annealer::new(&model.terms, model.neighbours(), metric, model.clock, state.incumbent.clone());
    let mut bisection = (metric == Metric::LambdaMin).then(|| Bisection::new(model, state));
    let began = Instant::now();
    let mut annealed = Duration::ZERO;
    // The second in which the incumbent last improved.
    let mut improved = 0.0;
    while let Some(until) = pause(state)? {
        while !state.is_done() {
            let before = state.objective;
            let elapsed = began.elapsed();
            let end = until.min(Instant::now() + TIME_SLICE);
            let (least, most) = ANNEALING_SHARE;
            let share =
                (most * ((improved + ANNEALING_GRACE) / elapsed.as_secs_f64()).sqrt()).clamp(least, most);
            if state.bound <= model.cutoff(state) {
                state.open.clear();
            } else if annealed < elapsed.saturating_sub(ANNEALING_DELAY).mul_f64(share) {
                annealer.restart(state.incumbent.clone());
                if annealer.round(model.seed) {
                    model.offer(state, annealer.best.picks.clone())?;
                }
                annealed += began.elapsed() - elapsed;
            } else if let Some(bisection) = &mut bisection {
                bisection.advance(state, annealed.mul_f64(NEIGHBOURHOOD_SHARE), end)?;
            } else {
                convex::advance(model, state, end)?;
            }
            if state.objective > before {
                improved = began.elapsed().as_secs_f64();
            }
            let bound = if state.divided { state.bound } else { state.best_bound() };
            let closed = (!state.divided).then(|| 1.0 - open_share(&state.open));
            model.clock.report(
                signed(metric, state.objective),
                signed(metric, bound),
                model.clock.share().or(closed),
            );
            if Instant::now() >= until || model.clock.is_stopped() {
                break;
            }
        }
    }
    Ok(())
}
