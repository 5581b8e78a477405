//! Divides the time of a λmin search between a better set, a lower bound and the proof.
//!
//! The *proof* is a probe just above the incumbent, and its open subtrees are those of the state. A *scout* is a
//! probe between the incumbent and the bound. It ends far sooner, and either lowers the bound or finds a
//! much better set.

use std::time::{Duration, Instant};

use super::cut::Cut;
use super::probe::{Ground, Probe, Step};
use super::referee::Referee;
use super::state::{State, Subtree};
use crate::Result;
use crate::placement::Problem;
use crate::placement::heuristic::greedy::Scorer;
use crate::scalar::random::Random;

struct Scout<'a> {
    probe: Probe<'a>,
    open: Vec<Subtree>,
    /// The merit that it asks about.
    merit: f64,
    /// How long it may run before it asks an easier question.
    allowance: Duration,
}

pub(super) struct Campaign<'a> {
    problem: &'a Problem<'a>,
    ground: &'a Ground,
    referee: &'a Referee<'a>,
    random: Random,
    proof: Probe<'a>,
    scout: Option<Scout<'a>>,
    /// The cuts of the last scout, much of which holds lower down.
    legacy: Vec<Cut>,
    scouted: Duration,
    pub(super) repaired: Duration,
    /// The share of the gap that the next scout tries to close.
    daring: f64,
}

impl<'a> Campaign<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        ground: &'a Ground,
        referee: &'a Referee<'a>,
        state: &State,
    ) -> Self {
        let mut random = Random::stream(problem.options.seed, 9);
        let proof = Probe::new(ground, referee.threshold(referee.bar(state)), problem.choose, &mut random);
        let (legacy, scouted, repaired) = Default::default();
        Self { problem, ground, referee, random, proof, scout: None, legacy, scouted, repaired, daring: 0.5 }
    }

    /// Brings the probes up to the incumbent.
    fn follow(&mut self, state: &State) -> f64 {
        let bar = self.referee.bar(state);
        self.proof.raise(self.referee.threshold(bar));
        if let Some(scout) = self.scout.take_if(|scout| scout.merit <= bar) {
            self.proof.adopt(scout.probe.cuts());
        }
        bar
    }

    /// One stretch of search near the incumbent.
    pub(super) fn repair(&mut self, state: &mut State, until: Instant) -> Result<()> {
        self.follow(state);
        let (began, patience) = (Instant::now(), (self.repaired / 50).max(Duration::from_millis(2)));
        for picks in self.proof.repair(&state.incumbent, patience, until.min(began + 4 * patience)) {
            self.offer(state, picks)?;
        }
        self.repaired += began.elapsed();
        Ok(())
    }

    /// The share of the probes' time that is due to scouts.
    fn scouting_share(&self, state: &State, gap: f64) -> f64 {
        /// Below this gap in decades, a scout costs as much as the proof.
        const NARROW: f64 = 2e-3;
        // Once it is clear that the time limit matters, the bound at the end is what a user will have.
        let pressed = self.problem.time_share().is_some_and(|share| share > 0.1);
        match gap {
            ..NARROW => 0.0,
            _ if state.divided => 0.1,
            _ if pressed && gap > 10.0 * NARROW => 0.85,
            _ if pressed => 0.5,
            _ => 0.25,
        }
    }

    /// One stretch of whichever probe is behind its share of the time.
    pub(super) fn advance(&mut self, state: &mut State, until: Instant) -> Result<()> {
        // Scouts rely on double precision, so they stay above its rounding.
        let low = self.follow(state).max(self.referee.least_resolved());
        let gap = state.bound.map_or(0.0, |bound| bound - low);
        if self.scouted.as_secs_f64()
            < self.scouting_share(state, gap) * (self.scouted + self.proof.spent()).as_secs_f64()
        {
            return self.scout(state, low, gap, until);
        }
        if let Step::Passes(picks) = self.proof.advance(&mut state.open, !state.divided, until) {
            self.offer(state, picks.clone())?;
            let bar = self.follow(state);
            if self.proof.passes(&picks) {
                let cover = Cut::counting(self.referee.cover(picks, bar)?, 1, self.proof.threshold);
                self.proof.insist(cover);
            }
        }
        Ok(())
    }

    fn offer(&self, state: &mut State, mut picks: Vec<usize>) -> Result<()> {
        Scorer::new(&self.ground.terms).fill(&mut picks, self.problem.choose);
        self.referee.offer(state, picks)
    }

    fn send_scout(&mut self, merit: f64) -> Scout<'a> {
        let mut probe =
            Probe::new(self.ground, self.referee.threshold(merit), self.problem.choose, &mut self.random);
        probe.adopt(self.proof.cuts().chain(&self.legacy));
        let mut allowance = (3 * self.scouted).max(Duration::from_millis(300));
        if let Some(deadline) = self.problem.deadline {
            allowance = allowance.min(deadline.saturating_duration_since(Instant::now()) / 3);
        }
        Scout { probe, open: vec![self.ground.symmetry.root()], merit, allowance }
    }

    fn scout(&mut self, state: &mut State, low: f64, gap: f64, until: Instant) -> Result<()> {
        let (began, high) = (Instant::now(), low + gap);
        let mut scout = self.scout.take().unwrap_or_else(|| self.send_scout(high - self.daring * gap));
        let step = scout.probe.advance(&mut scout.open, true, until);
        self.scouted += began.elapsed();
        let retreats = match step {
            Step::Refuted => {
                state.tighten(scout.merit);
                // Each scout should cost a few times the last, so that the latest takes most of the time.
                let ease = 1.0 - scout.probe.spent().as_secs_f64() / scout.allowance.as_secs_f64().max(1e-3);
                self.daring = ((high - scout.merit) / gap * (0.9 + 0.4 * ease.max(0.0))).clamp(0.05, 0.75);
                self.legacy = scout.probe.cuts().cloned().collect();
                if self.daring > 0.5 {
                    self.proof.adopt(self.legacy.iter());
                }
                return Ok(());
            }
            Step::Passes(picks) => {
                self.offer(state, picks)?;
                // Within rounding of the scout's threshold, a set may pass without being better.
                self.referee.bar(state) < scout.merit
            }
            Step::Paused => scout.probe.spent() > scout.allowance,
        };
        if retreats {
            (scout.merit, scout.allowance) =
                (scout.merit + 0.4 * (high - scout.merit), scout.allowance.mul_f64(1.3));
            scout.probe.raise(self.referee.threshold(scout.merit));
        }
        self.scout = Some(scout);
        Ok(())
    }
}
