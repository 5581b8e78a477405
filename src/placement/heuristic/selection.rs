//! Forward and backward selection by prices, in batches that shrink as the set nears its size.

use std::time::Instant;

use super::prices::{Batch, Factoring, Pricer, Set};
use super::tuning::*;
use crate::Event;
use crate::placement::couplings::Couplings;
use crate::scalar::random::Random;

/// Adds to `picks` until the set is full, in about this `share` of the time. It may end short if the time is up.
/// Also gives whether doubles resolve its Gramian.
pub(super) fn forward(pricer: &Pricer, mut picks: Vec<usize>, share: f64) -> (Vec<usize>, bool) {
    let problem = pricer.problem;
    let clock = problem.clock;
    let choose = problem.candidates.choose;
    let mut random = Random::stream(problem.options.seed, 6);
    let mut schedule = Schedule::new(pricer, share);
    let finest = pricer.finest(schedule.planned.min((choose - picks.len()) as f64));
    let mut last: Option<(Set, Factoring)> = None;
    while picks.len() < choose && !clock.is_overdue() {
        let done = Some(picks.len() as f64 / choose as f64);
        clock.monitor.report(Event::Progress { stage: "adding nodes", share: done });
        last = pricer.resolve(&picks, last.as_ref().map(|last| &last.0), finest);
        let Some((set, _)) = &last else { break };
        let batch =
            Batch { size: schedule.size(choose - picks.len()), power: pricer.powers()[0], noise: 0.0 };
        picks.extend(pricer.additions(set, &[], batch, &mut random));
        schedule.count_batch();
    }
    (picks, last.is_some_and(|(set, factoring)| factoring == Factoring::Rounded && set.root.is_resolved))
}

/// Drops picks from the whole of a sparse network, until the set is small enough. None if λmin sinks below rounding on the
/// way, or the time is up.
///
/// A price is of first order, and does not show that a node is the only one to reach some direction. So after each batch
/// the nodes that are missed most come back, and stay.
pub(super) fn backward(pricer: &Pricer, couplings: &Couplings, share: f64) -> Option<Vec<usize>> {
    let problem = pricer.problem;
    let choose = problem.candidates.choose;
    let all = problem.candidates.free.len();
    let mut random = Random::stream(problem.options.seed, 9);
    let mut schedule = Schedule::new(pricer, share);
    let factor = |picks, near: &Set| pricer.factor(picks, Some(near), Factoring::Rounded, f64::NEG_INFINITY);
    let batch = |size| Batch { size, power: pricer.powers()[0], noise: 0.0 };
    let began = Instant::now();
    let mut set = pricer.factor((0..all).collect(), None, Factoring::Rounded, f64::NEG_INFINITY)?;
    let affordable = match problem.clock.left() {
        Some(time) => time.div_duration_f64(began.elapsed()),
        None => problem.clock.flops() / pricer.flops(Factoring::Rounded),
    };
    let coarseness = (FEWEST_FACTORS / affordable).clamp(FINEST, 1.0);
    let mut kept = Vec::new();
    while set.picks.len() > choose && set.root.is_resolved {
        // Overtime is better spent on the last few batches than on a set that owes nothing to the earlier ones.
        if problem.context.monitor.cancelled() || problem.clock.end.is_some_and(|end| end < Instant::now()) {
            return None;
        }
        let left = set.picks.len() - choose;
        let done = Some(1.0 - left as f64 / (all - choose) as f64);
        problem.clock.monitor.report(Event::Progress { stage: "dropping nodes", share: done });
        if kept.len() >= choose {
            kept.clear();
        }
        let smallest = (coarseness * set.picks.len() as f64 / DROPS.0) as usize;
        let size = schedule.size(left).max(left.min(smallest)).min(set.picks.len().div_ceil(DROPS.1));
        let began = Instant::now();
        let mut dropped = pricer.distant_removals(&set, &kept, batch(size), couplings, &mut random);
        let mut next = factor(pricer.without(set.picks.iter().copied(), &dropped), &set)?;
        let pace = began.elapsed();
        let returned = (dropped.len() as f64 * RETURNED * coarseness.sqrt()).ceil() as usize;
        while next.root.log10_trace > set.root.log10_trace + coarseness * RISE && !dropped.is_empty() {
            let is_late = problem
                .clock
                .left()
                .is_some_and(|time| time < pace * (1 + left.div_ceil(size.max(1)) as u32));
            if next.root.is_resolved
                && (is_late || pricer.largest_gain(&next, &dropped, &mut random) < coarseness * MISSED)
            {
                break;
            }
            let barred = pricer.without(0..all, &dropped);
            let missed = pricer.additions(&next, &barred, batch(returned.min(dropped.len())), &mut random);
            let mended = factor([&next.picks[..], &missed].concat(), &next)?;
            if mended.root.is_resolved && mended.root.log10_trace > next.root.log10_trace - MENDED {
                break;
            }
            dropped = pricer.without(dropped.into_iter(), &missed);
            kept.extend(missed);
            next = mended;
        }
        set = next;
        schedule.count_batch();
    }
    (set.picks.len() == choose && set.root.is_resolved).then_some(set.picks)
}

/// How many batches are left, by plan and by the clock.
struct Schedule {
    began: Instant,
    seconds: Option<f64>,
    planned: f64,
    done: f64,
}

impl Schedule {
    fn new(pricer: &Pricer, share: f64) -> Self {
        let clock = pricer.problem.clock;
        let affordable = share * clock.flops() / (2.0 * pricer.flops(Factoring::Rounded));
        let seconds = clock.seconds().map(|seconds| share * seconds);
        // With a time limit the clock corrects the plan.
        let planned =
            if seconds.is_some() { 4.0 * affordable } else { affordable }.clamp(BATCHES.0, BATCHES.1);
        Self { began: Instant::now(), seconds, planned, done: 0.0 }
    }

    /// The size of the next batch, when this many nodes are `left`.
    fn size(&self, left: usize) -> usize {
        let elapsed = self.began.elapsed().as_secs_f64();
        let in_time =
            self.seconds.filter(|_| self.done > 0.0).map(|seconds| (seconds / elapsed - 1.0) * self.done);
        let batches = (self.planned - self.done).min(in_time.unwrap_or(f64::INFINITY)).max(1.0);
        ((2.0 * left as f64 / (batches + 1.0)).ceil() as usize).min(left).min(LARGEST_BATCH)
    }

    fn count_batch(&mut self) {
        self.done += 1.0;
    }
}
