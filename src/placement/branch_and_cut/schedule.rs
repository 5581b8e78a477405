//! Shares the time of an exact search between finding good sets and closing subtrees.

use std::time::{Duration, Instant};

use super::bisection::Bisection;
use super::master::Proof;
use super::model::Model;
use super::omitting::Omitting;
use super::state::{State, open_share};
use super::tuning::*;
use crate::placement::clock::Pause;
use crate::placement::heuristic::anneal::Annealer;
use crate::placement::heuristic::controlling;
use crate::placement::heuristic::exchange::Exchange;
use crate::placement::objective::signed;
use crate::{Metric, Result};

/// A share of the time, within a range, that falls once the `grace` after the last improvement has passed.
fn fading_share((least, most): (f64, f64), grace: f64, improved: f64, elapsed: Duration) -> f64 {
    (most * ((improved + grace) / elapsed.as_secs_f64()).sqrt()).clamp(least, most)
}

fn best_bound(state: &State) -> f64 {
    if state.divided { state.bound } else { state.best_bound() }
}

/// Whether the proof has had its trial, in the time that was `tried`.
fn has_had_trial(model: &Model, is_resolved: bool, tried: Duration) -> bool {
    let (share, seconds) = match model.objective.metric {
        _ if !is_resolved => TRIAL_BELOW_ROUNDING,
        Metric::LambdaMin => TRIAL,
        // The bounds of the other metrics stay wide until their proofs end.
        _ => return false,
    };
    tried.as_secs_f64()
        > model.problem.options.time_limit.map_or(seconds, |limit| share * limit.as_secs_f64())
}

/// The range of the share of the time that is better spent on the set, if the gap is wide. The bound on λmin may stay far
/// off until a proof that `is_near` ends.
fn diverted_shares(state: &State, is_near: bool) -> Option<(f64, f64)> {
    match best_bound(state) - state.objective {
        _ if !state.objective.is_finite() => None,
        HOPELESS_GAP.. if !is_near => Some(HOPELESS_SHARE),
        DISTANT_GAP.. => Some(DISTANT_SHARE),
        _ => None,
    }
}

/// The searches for a better set.
struct Heuristics<'a> {
    model: &'a Model<'a>,
    annealer: Annealer<'a>,
    /// For sets below rounding, once it has been asked for.
    exchange: Option<Option<Exchange<'a>>>,
}

impl Heuristics<'_> {
    fn anneal(&mut self, state: &mut State) -> Result<()> {
        self.annealer.restart(state.incumbent.clone());
        if self.annealer.round(self.model.seed) {
            self.model.offer(state, self.annealer.best.picks.clone())?;
        }
        Ok(())
    }

    fn exchange(&mut self, state: &mut State, until: Duration) -> Result<()> {
        if self.exchange.is_none() {
            self.exchange = Some(controlling::exchange(self.model.problem, &state.incumbent)?);
        }
        let Some(Some(exchange)) = &mut self.exchange else { return self.anneal(state) };
        if exchange.advance(until) {
            self.model.offer(state, exchange.picks().to_vec())?;
        }
        Ok(())
    }
}

/// Works on `state` for as long as `pause` says, and no longer than its `allowance`. Each slice goes to whichever job
/// is behind its share.
pub(in crate::placement) fn run(
    model: &Model,
    state: &mut State,
    allowance: Duration,
    pause: Pause<State>,
) -> Result<()> {
    let clock = model.clock;
    let metric = model.objective.metric;
    if !state.open.iter().all(|subtree| model.symmetry.has_all(&subtree.symmetries)) {
        state.forget_symmetries();
    }
    let annealer =
        Annealer::new(&model.terms, model.neighbours(), metric, model.clock, state.incumbent.clone());
    let mut heuristics = Heuristics { model, annealer, exchange: None };
    let mut bisection = (metric == Metric::LambdaMin).then(|| Bisection::new(model, state));
    let mut proof = Proof::default();
    let mut omitting = Omitting::new(model);
    let began = clock.now();
    let mut annealed = Duration::ZERO;
    // The time that went to the set because the gap was wide.
    let mut diverted = Duration::ZERO;
    let mut is_resolved = model.terms.resolves(&state.incumbent);
    let mut may_warn = clock.deadline.is_none();
    // The second in which the incumbent last improved.
    let mut improved = 0.0;
    while let Some(until) = pause(state)? {
        // The wall clock must not end a slice, unless pauses are so frequent that it has to.
        let slice = TIME_SLICE.min(until.saturating_duration_since(Instant::now()));
        while !state.is_done() {
            let before = state.objective;
            omitting.review(state, clock.now() - began);
            let allowance = if omitting.is_active { Duration::MAX } else { allowance };
            let elapsed = clock.now() - began;
            if elapsed >= allowance {
                return Ok(());
            }
            let end = began + allowance.min(elapsed + slice);
            let tried = elapsed - diverted;
            let share = fading_share(ANNEALING_SHARE, ANNEALING_GRACE, improved, elapsed);
            let diverted_share =
                diverted_shares(state, bisection.as_ref().is_some_and(Bisection::is_near_its_end))
                    .filter(|_| has_had_trial(model, is_resolved, tried))
                    .map_or(0.0, |shares| fading_share(shares, DIVERSION_GRACE, improved, elapsed));
            if state.bound <= model.cutoff(state) {
                state.open.clear();
            } else if diverted < elapsed.mul_f64(diverted_share) && !omitting.is_active {
                if is_resolved { heuristics.anneal(state) } else { heuristics.exchange(state, end) }?;
                diverted += clock.now() - began - elapsed;
            } else if annealed < tried.saturating_sub(ANNEALING_DELAY).mul_f64(share) {
                heuristics.anneal(state)?;
                annealed += clock.now() - began - elapsed;
            } else if omitting.is_active {
                omitting.advance(state, end)?;
            } else if let Some(bisection) = &mut bisection {
                bisection.advance(state, annealed.mul_f64(NEIGHBOURHOOD_SHARE), end)?;
            } else {
                proof.advance(model, state, end)?;
            }
            if state.objective > before {
                improved = (clock.now() - began).as_secs_f64();
                is_resolved = model.terms.resolves(&state.incumbent);
            }
            let bound = best_bound(state);
            if may_warn
                && clock.began.elapsed().as_secs_f64() > NOTEWORTHY.1
                && bound - state.objective > NOTEWORTHY.0
            {
                may_warn = false;
                clock.monitor.note(
                    "no proof is in sight yet, and the search goes on until there is one; Ctrl-C stops it and keeps \
                     the best set, and so does a ‹time_limit›",
                );
            }
            let closed = (!state.divided).then(|| 1.0 - open_share(&state.open));
            clock.report(signed(metric, state.objective), signed(metric, bound), clock.share().or(closed));
            if Instant::now() >= until || clock.is_stopped() {
                break;
            }
        }
    }
    Ok(())
}
