//! Closing subtrees by the search on [`Omissions`], whose nodes have weak bounds but cost far less than a linear programme.
//!
//! Its length can be estimated, and that of branch and cut cannot. So it takes over once branch and cut has had a share
//! of that length without ending.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use super::dive::{self, Dive};
use super::model::Model;
use super::state::{State, Subtree};
use super::tuning::*;
use crate::backend::cpu::omission::{Factors, Omissions, Rest};
use crate::linalg::packed::Cholesky;
use crate::placement::objective::signed;
use crate::scalar::random::Random;
use crate::{Metric, Result, work};

pub(super) struct Omitting<'a> {
    model: &'a Model<'a>,
    /// One for each thread, once the factors are made.
    searches: Vec<Omissions>,
    random: Random,
    pub(super) is_active: bool,
    /// The time that it has had, and the time of the whole search at which it is next reviewed.
    spent: Duration,
    review_at: Duration,
    /// The sets that it has met and double precision could not reject, though they are no better.
    ties: AtomicUsize,
}

impl<'a> Omitting<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        let set_up = Factors::seconds(model.terms.len(), model.terms.order);
        Self {
            model,
            searches: Vec::new(),
            random: Random::stream(model.seed, 10),
            is_active: false,
            spent: Duration::ZERO,
            review_at: Duration::from_secs_f64(set_up / REVIEW_SHARE.0).max(FIRST_REVIEW),
            ties: AtomicUsize::new(0),
        }
    }

    /// Makes the factors unless they are made, and says whether there are any.
    pub(super) fn prepare(&mut self) -> bool {
        if self.searches.is_empty()
            && let Some(gramians) = self.model.objective.gramians
        {
            work::charge_seconds(Factors::seconds(gramians.each.len(), self.model.terms.order));
            match Factors::new(self.model.objective.metric, &gramians.raised_base(), &gramians.each) {
                Some(factors) => {
                    self.searches = vec![Omissions::new(Arc::new(factors)); rayon::current_num_threads()]
                }
                None => self.review_at = Duration::MAX,
            }
        }
        !self.searches.is_empty()
    }

    /// Decides, from time to time, whether to be active. It may then start the search again from its root.
    pub(super) fn review(&mut self, state: &mut State, elapsed: Duration) {
        let model = self.model;
        if elapsed < self.review_at {
            return;
        }
        self.review_at = elapsed.mul_f64(REVIEW_GROWTH);
        if !state.objective.is_finite() || !model.terms.resolves(&state.incumbent) || !self.prepare() {
            return;
        }
        let cutoff = model.cutoff(state);
        let time = elapsed.mul_f64(REVIEW_SHARE.1).min(LONGEST_ESTIMATE);
        let most = self.affordable(elapsed);
        let mut open = model.symmetry.used_up(state.open.clone(), model.choose());
        let mut seconds = self.seconds(&open, cutoff, time);
        if !self.is_active {
            if !state.divided {
                let whole = model.symmetry.used_up(vec![model.symmetry.root()], model.choose());
                let afresh = self.seconds(&whole, cutoff, time);
                if afresh < RESTART_GAIN * seconds {
                    (open, seconds) = (whole, afresh);
                }
            }
            // Most estimates are too low, and a few far too high. So a low one is tried again.
            if seconds < most {
                let again = (0..CONFIRMATIONS).map(|_| self.seconds(&open, cutoff, time));
                seconds = again.sum::<f64>() / CONFIRMATIONS as f64;
            }
        }
        if seconds < most && !self.is_active {
            if !state.divided {
                state.tighten(state.best_bound().max(cutoff.next_up()));
            }
            state.open = open;
        }
        self.is_active = seconds < most;
    }

    /// The most seconds that it may still need, if it is to be active until the next review.
    fn affordable(&self, elapsed: Duration) -> f64 {
        let patience = OMISSION_PATIENCE[usize::from(self.model.objective.metric != Metric::LambdaMin)];
        let leeway = if self.is_active { ACTIVE_LEEWAY } else { 1.0 };
        let earned =
            leeway * patience * elapsed.saturating_sub(self.spent).as_secs_f64() - self.spent.as_secs_f64();
        let Some(left) = self.model.clock.left() else { return earned };
        // What would be too late after the next review must begin now.
        let is_last_chance = left < LAST_CHANCE * (self.review_at - elapsed);
        leeway * left.as_secs_f64().min(if is_last_chance { f64::INFINITY } else { earned / leeway })
    }

    /// An estimate of the seconds that all threads would take over the `open` subtrees, made in about this `time`.
    fn seconds(&mut self, open: &[Subtree], cutoff: f64, time: Duration) -> f64 {
        let model = self.model;
        let search = &mut self.searches[0];
        let began = search.work();
        let sizes = Vec::from_iter(open.iter().map(|subtree| subtree.log10_sets(model.choose())));
        let mut draws =
            Vec::from_iter((0..SAMPLED_SUBTREES).filter_map(|_| Omissions::draw(&sizes, &mut self.random)));
        draws.sort_unstable_by_key(|draw| draw.0);
        let mut total = 0.0;
        for same in draws.chunk_by(|one, other| one.0 == other.0) {
            if model.clock.is_stopped() {
                return f64::INFINITY;
            }
            let (place, inverse_chance) = same[0];
            let share = same.len() as f64 / SAMPLED_SUBTREES as f64;
            let before = search.work();
            search.start(&open[place].fixed, model.choose(), model.objective.score(cutoff));
            let set_up = (search.work() - before) as f64;
            let budget = (share * time.as_secs_f64() / Omissions::SECONDS) as u64;
            let (work, sets) = search.estimate(budget, &mut self.random);
            let seconds = (set_up + work) * Omissions::SECONDS + sets * evaluation_seconds(model);
            total += share * inverse_chance * seconds;
        }
        work::charge_seconds((search.work() - began) as f64 * Omissions::SECONDS);
        total / self.searches.len() as f64
    }

    /// Searches the open subtrees on all threads, until the time is up or some sets may beat the incumbent.
    pub(super) fn advance(&mut self, state: &mut State, until: Duration) -> Result<()> {
        let model = self.model;
        let began = model.clock.now();
        let cutoff = model.cutoff(state);
        let found =
            dive::explore(&mut self.searches, &mut state.open, model.clock, until, |search, subtree, end| {
                dive(model, search, subtree, cutoff, end, &self.ties)
            });
        self.spent += model.clock.now() - began;
        // Each tie needs adaptive precision, and one cut would remove a great many.
        if *self.ties.get_mut() > MOST_TIES {
            (self.is_active, self.review_at) = (false, Duration::MAX);
        }
        found.into_iter().try_for_each(|picks| model.offer(state, picks))
    }
}

/// About what it costs to confirm a set.
fn evaluation_seconds(model: &Model) -> f64 {
    Factors::seconds(1, model.terms.order)
}

/// Whether these picks may beat the `cutoff`. Those that only more digits show not to are counted as `ties`.
fn may_beat(model: &Model, picks: &[usize], cutoff: f64, ties: &AtomicUsize) -> bool {
    work::charge_seconds(evaluation_seconds(model));
    let has_test = model.objective.metric == Metric::LambdaMin;
    if has_test && !Cholesky::new(model.terms.order).exceeds(&model.terms.sum(picks), model.threshold(cutoff))
    {
        return false;
    }
    let is_worse = matches!(model.objective.evaluate(picks, cutoff), Ok(None));
    ties.fetch_add(usize::from(has_test && is_worse), Ordering::Relaxed);
    !is_worse
}

fn dive(
    model: &Model,
    search: &mut Omissions,
    subtree: Subtree,
    cutoff: f64,
    until: Duration,
    ties: &AtomicUsize,
) -> Dive {
    let mut charged = search.work();
    search.start(&subtree.fixed, model.choose(), model.objective.score(cutoff));
    // Each part that is left open must be set up again.
    let least = charged + SET_UPS_A_DIVE * (search.work() - charged);
    let mut found;
    loop {
        found =
            search.next(search.work() + OMISSION_STRIDE).filter(|picks| may_beat(model, picks, cutoff, ties));
        let before = std::mem::replace(&mut charged, search.work());
        work::charge_seconds((charged - before) as f64 * Omissions::SECONDS);
        let is_late = model.clock.now() >= until && (charged >= least || model.clock.is_stopped());
        if search.is_done() || found.is_some() || is_late {
            break;
        }
    }
    let metric = model.objective.metric;
    let mut share = subtree.share;
    let part = |Rest { fixed, bound }| {
        let bound = signed(metric, model.terms.scale.log10(metric, bound));
        share /= 2.0;
        Subtree {
            share,
            bound: subtree.bound.min(bound + SUM_ROUNDING * (1.0 + bound.abs())),
            ..Subtree::new(fixed)
        }
    };
    Dive { found, open: search.rest().into_iter().map(part).collect() }
}
