//! The fewest nodes that reach a given λmin, by probes at that threshold with a falling budget.

use std::time::Instant;

use super::cut::Cut;
use super::probe::{Ground, Probe, Step};
use super::referee::Referee;
use super::{STRETCH, gramians};
use crate::placement::Problem;
use crate::placement::fewest::{Bracket, reaches};
use crate::scalar::random::Random;
use crate::{Event, Result};

/// Narrows `bracket` until it closes or the search must stop.
pub(in crate::placement) fn fewest(problem: &Problem, level: f64, bracket: &mut Bracket) -> Result<()> {
    let gramians = gramians(problem)?;
    let ground = Ground::new(problem, gramians);
    let (referee, required) = (Referee::new(problem, gramians, &ground.terms), problem.required.len());
    let mut probe =
        Probe::new(&ground, referee.threshold(level), 0, &mut Random::stream(problem.options.seed, 9));
    let mut open = vec![ground.symmetry.root()];
    while !bracket.is_closed() && problem.stop().is_none() {
        // What was closed under one budget stays closed under a lower one.
        probe.budget = bracket.best.nodes.len() - required - 1;
        match probe.advance(&mut open, true, Instant::now() + STRETCH) {
            Step::Refuted => bracket.needed = bracket.best.nodes.len(),
            Step::Paused => bracket.needed = bracket.needed.max(required + probe.picks_needed()),
            Step::Passes(picks) if reaches(problem, &problem.nodes(&picks), level)? => {
                bracket.best.nodes = problem.nodes(&picks);
            }
            Step::Passes(picks) => {
                probe.insist(Cut::counting(referee.cover(picks, level)?, 1, probe.threshold))
            }
        }
        let stage =
            format!("{} nodes are enough, and {} are needed", bracket.best.nodes.len(), bracket.needed);
        problem.context.monitor.report(Event::Progress { stage: &stage, share: None });
    }
    Ok(())
}
