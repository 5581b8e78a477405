//! Closing the gap on λmin from both sides.
//!
//! The *proof* is the feasibility search just above the incumbent, whose open subtrees are those of the state.
//! Beside it runs one *test* at a time: a feasibility search between the incumbent and the bound. It ends far
//! sooner, and either lowers the bound to its level or finds a much better set.

use std::time::Duration;

use super::dive::Verdict;
use super::feasibility::{Feasibility, Lessons};
use super::model::Model;
use super::state::{State, Subtree};
use super::tuning::*;
use crate::placement::heuristic::scorer::Scorer;
use crate::scalar::random::Random;
use crate::{Metric, Result};

struct Test<'a> {
    search: Feasibility<'a>,
    open: Vec<Subtree>,
    /// The objective that it asks about.
    level: f64,
    /// How long it may run before it moves to an easier level.
    allowance: Duration,
}

pub(super) struct Bisection<'a> {
    model: &'a Model<'a>,
    random: Random,
    proof: Feasibility<'a>,
    test: Option<Test<'a>>,
    /// What the last test that ended has learnt. Much is valid at the next one's lower level, if weakened.
    inherited: Lessons,
    /// The time spent on tests, and on large-neighbourhood search.
    testing: Duration,
    improving: Duration,
    /// The share of the gap that the next test tries to close.
    step: f64,
}

impl<'a> Bisection<'a> {
    pub(super) fn new(model: &'a Model, state: &State) -> Self {
        let mut random = Random::stream(model.seed, 9);
        Self {
            model,
            proof: Feasibility::new(model, model.cutoff(state), &mut random),
            random,
            test: None,
            inherited: Lessons::default(),
            testing: Duration::ZERO,
            improving: Duration::ZERO,
            step: FIRST_STEP,
        }
    }

    /// One slice of large-neighbourhood search, if that has had less than its `due`; or else of the test or
    /// the proof, whichever is behind its share.
    pub(super) fn advance(&mut self, state: &mut State, due: Duration, until: Duration) -> Result<()> {
        let began = self.model.clock.now();
        let resolved = self.model.terms.scale.log10(Metric::LambdaMin, RESOLVED * self.model.terms.error);
        let gap = state.bound - self.follow(state).max(resolved);
        if self.improving < due {
            let limit = self.improving.mul_f64(NEIGHBOURHOOD_TIME.0).max(NEIGHBOURHOOD_TIME.1);
            let until = until.min(began + NEIGHBOURHOODS_A_SLICE * limit);
            for picks in self.proof.search_near(&state.incumbent, limit, until) {
                self.offer(state, picks)?;
            }
            self.improving += self.model.clock.now() - began;
        } else if self.testing < (self.testing + self.proof.spent()).mul_f64(self.testing_share(state, gap)) {
            self.advance_test(state, gap, until)?;
        } else if let Verdict::Feasible(picks) = self.proof.advance(&mut state.open, !state.divided, until) {
            self.offer(state, picks.clone())?;
            let cutoff = self.follow(state);
            // It is no better than the incumbent, but too near for double precision to cut it off.
            if self.proof.passes(&picks) {
                self.proof.add_cut(self.model.cover(picks, cutoff)?);
            }
        }
        Ok(())
    }

    pub(super) fn is_near_its_end(&self) -> bool {
        self.proof.is_near_its_end()
    }

    /// Brings the searches up to the cutoff of the incumbent, and gives that.
    fn follow(&mut self, state: &State) -> f64 {
        let cutoff = self.model.cutoff(state);
        self.proof.raise(cutoff);
        if let Some(test) = self.test.take_if(|test| test.level <= cutoff) {
            self.proof.adopt(&test.search.lessons());
        }
        cutoff
    }

    fn testing_share(&self, state: &State, gap: f64) -> f64 {
        let [least, usual, pressed, wide] = BISECTION_SHARES;
        let is_near = self.proof.is_near_its_end();
        let is_pressed = self.model.clock.share() > Some(PRESSED[usize::from(is_near)]);
        match gap {
            ..NARROW_GAP | f64::INFINITY => 0.0,
            _ if state.divided || is_near && !is_pressed => least,
            _ if !is_pressed => usual,
            ..=WIDE_GAP => pressed,
            _ => wide,
        }
    }

    /// A feasible set may have fewer picks than the budget, so it is filled up first.
    fn offer(&self, state: &mut State, mut picks: Vec<usize>) -> Result<()> {
        Scorer::new(&self.model.terms).fill(&mut picks, self.model.choose());
        self.model.offer(state, picks)
    }

    fn new_test(&mut self, level: f64) -> Test<'a> {
        let mut search = Feasibility::new(self.model, level, &mut self.random);
        search.adopt(&self.proof.lessons());
        search.adopt(&self.inherited);
        let left = self.model.clock.left().unwrap_or(Duration::MAX);
        let allowance = (ALLOWANCE_RATIO * self.testing).max(LEAST_ALLOWANCE).min(left / PARTS_OF_TIME_LEFT);
        Test { search, open: vec![self.model.symmetry.root()], level, allowance }
    }

    fn advance_test(&mut self, state: &mut State, gap: f64, until: Duration) -> Result<()> {
        let began = self.model.clock.now();
        let bound = state.bound;
        let mut test = self.test.take().unwrap_or_else(|| self.new_test(bound - self.step * gap));
        let verdict = test.search.advance(&mut test.open, true, until);
        self.testing += self.model.clock.now() - began;
        let retreats = match verdict {
            Verdict::Infeasible => {
                state.tighten(test.level);
                // Each test should cost a few times the last, so that the latest takes most of the time.
                let used = test.search.spent().div_duration_f64(test.allowance.max(SHORT_SLICE)).min(1.0);
                let growth = STEP_GROWTH.0 + used * (STEP_GROWTH.1 - STEP_GROWTH.0);
                self.step = ((bound - test.level) / gap * growth).clamp(STEP_RANGE.0, STEP_RANGE.1);
                self.inherited = test.search.lessons();
                if self.step > FIRST_STEP {
                    self.proof.adopt(&self.inherited);
                }
                return Ok(());
            }
            Verdict::Feasible(picks) => {
                self.offer(state, picks)?;
                // Within rounding of the level, a set may pass without being better.
                self.model.cutoff(state) < test.level
            }
            Verdict::Open(()) => test.search.spent() > test.allowance,
        };
        if retreats {
            test.level += RETREAT * (bound - test.level);
            test.allowance = test.allowance.mul_f64(ALLOWANCE_GROWTH);
            test.search.raise(test.level);
        }
        self.test = Some(test);
        Ok(())
    }
}
