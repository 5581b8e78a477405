//! Divides the time of a λmin search between a better set, a lower bound and the proof.
//!
//! The *proof* is a probe just above the incumbent, and its open subtrees are those of the state. A *scout* is a
//! probe between the incumbent and the bound. It ends far sooner, and either lowers the bound or finds a
//! much better set.

use std::time::{Duration, Instant};

use super::cut::Cut;
use super::knob;
use super::probe::{Ground, Probe, Step};
use super::referee::Referee;
use super::state::{State, Subtree};
use crate::Result;
use crate::numeric::random::Random;
use crate::placement::Problem;
use crate::placement::heuristic::greedy::Scorer;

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
    /// The cuts of the last scout, some of which hold lower down.
    legacy: Vec<Cut>,
    scouted: Duration,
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
        Self {
            problem,
            ground,
            referee,
            random,
            proof,
            scout: None,
            legacy: Vec::new(),
            scouted: Duration::ZERO,
            daring: 0.5,
        }
    }

    /// One stretch of whichever probe is behind its share of the time.
    pub(super) fn advance(&mut self, state: &mut State, until: Instant) -> Result<()> {
        let bar = self.referee.bar(state);
        self.proof.raise(self.referee.threshold(bar));
        if let Some(scout) = self.scout.take_if(|scout| scout.merit <= bar) {
            self.proof.adopt(scout.probe.cuts());
        }
        // Scouts rely on double precision, so they stay above its rounding.
        let low = bar.max(self.referee.least_resolved());
        let gap = state.bound.map_or(0.0, |bound| bound - low);
        let share = match (state.divided, self.problem.deadline) {
            _ if gap < 1e-4 => 0.0,
            (true, _) => 0.1,
            (_, Some(_)) if gap > knob("NEAR", 0.02) => 0.8,
            _ if self.proof.spent() < Duration::from_millis(500) => 0.5,
            _ => 0.3,
        };
        if self.scouted.as_secs_f64() < share * (self.scouted + self.proof.spent()).as_secs_f64() {
            return self.scout(state, low, gap, until);
        }
        if let Step::Passes(picks) = self.proof.advance(&mut state.open, !state.divided, until) {
            self.offer(state, picks.clone())?;
            let bar = self.referee.bar(state);
            self.proof.raise(self.referee.threshold(bar));
            if self.proof.passes(&picks) {
                let cover = Cut::counting(self.referee.cover(picks, bar)?, 1, self.proof.threshold);
                self.proof.insist(cover);
            }
        }
        Ok(())
    }

    fn offer(&self, state: &mut State, mut picks: Vec<usize>) -> Result<()> {
        let (mut scorer, short) = (Scorer::new(&self.ground.terms), picks.len() < self.problem.choose);
        scorer.fill(&mut picks, self.problem.choose);
        let better = self.referee.offer(state, picks)?;
        if knob("V", 0.0) > 0.0 {
            eprintln!("found {better} short {short} {:?}", state.merit);
        }
        Ok(())
    }

    fn scout(&mut self, state: &mut State, low: f64, gap: f64, until: Instant) -> Result<()> {
        let (began, high) = (Instant::now(), low + gap);
        let mut scout = self.scout.take().unwrap_or_else(|| {
            let merit = high - self.daring * gap;
            let mut probe =
                Probe::new(self.ground, self.referee.threshold(merit), self.problem.choose, &mut self.random);
            probe.adopt(self.proof.cuts().chain(&self.legacy));
            let mut allowance = (2 * self.scouted).max(Duration::from_millis(100));
            if let Some(deadline) = self.problem.deadline {
                allowance = allowance.min(deadline.saturating_duration_since(began) / 2);
            }
            Scout { probe, open: vec![self.ground.symmetry.root()], merit, allowance }
        });
        let step = scout.probe.advance(&mut scout.open, true, until);
        self.scouted += began.elapsed();
        match step {
            Step::Refuted => {
                if knob("V", 0.0) > 0.0 {
                    eprintln!(
                        "refuted {:.5} (best {low:.5}) in {:.2?} root {:.2}; proof {:.2?} root {:.2} open {:.4}",
                        scout.merit,
                        scout.probe.spent(),
                        scout.probe.root_value(),
                        self.proof.spent(),
                        self.proof.root_value(),
                        state.open_share()
                    );
                }
                state.tighten(scout.merit);
                let easy = 3 * scout.probe.spent() < self.scouted;
                self.daring = ((high - scout.merit) / gap * if easy { 1.5 } else { 1.0 }).clamp(0.05, 0.6);
                self.legacy = scout.probe.cuts().cloned().collect();
            }
            Step::Passes(picks) => {
                self.offer(state, picks)?;
                // Within rounding of the scout's threshold, a set may pass without being better.
                if self.referee.bar(state) < scout.merit {
                    scout.merit = (scout.merit + high) / 2.0;
                    scout.probe.raise(self.referee.threshold(scout.merit));
                }
                self.scout = Some(scout);
            }
            Step::Paused => {
                if scout.probe.spent() > scout.allowance {
                    if knob("V", 0.0) > 0.0 {
                        eprintln!("retreat from {:.5} after {:.2?}", scout.merit, scout.probe.spent());
                    }
                    (scout.merit, scout.allowance) =
                        ((scout.merit + high) / 2.0, scout.allowance.mul_f64(1.5));
                    scout.probe.raise(self.referee.threshold(scout.merit));
                }
                self.scout = Some(scout);
            }
        }
        Ok(())
    }
}
