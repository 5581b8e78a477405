//! Forward selection by prices, in batches that shrink as the set fills.

use std::time::Instant;

use super::prices::{Batch, Factoring, Pricer};
use super::tuning::{BATCHES, LARGEST_BATCH};
use crate::Event;
use crate::scalar::random::Random;

/// Adds to `picks` until the set is full, in about this `share` of the time. It may end short if the time is up.
pub(super) fn select(pricer: &Pricer, mut picks: Vec<usize>, share: f64) -> Vec<usize> {
    let problem = pricer.problem;
    let clock = problem.clock;
    let choose = problem.candidates.choose;
    let mut random = Random::stream(problem.options.seed, 6);
    let began = Instant::now();
    let seconds = clock.seconds().map(|seconds| share * seconds);
    let affordable = share * clock.flops() / (2.0 * pricer.flops(Factoring::Rounded));
    let mut planned = affordable.clamp(BATCHES.0, BATCHES.1);
    let mut batches = planned;
    let finest = pricer.finest(planned.min((choose - picks.len()) as f64));
    while picks.len() < choose && !clock.is_overdue() {
        let done = Some(picks.len() as f64 / choose as f64);
        clock.monitor.report(Event::Progress { stage: "adding nodes", share: done });
        let started = Instant::now();
        let Some((set, _)) = pricer.resolve(&picks, finest) else { break };
        let left = choose - picks.len();
        let size = ((2.0 * left as f64 / (batches + 1.0)).ceil() as usize).min(left).min(LARGEST_BATCH);
        let batch = Batch { size, power: pricer.powers()[0], noise: 0.0 };
        picks.extend(pricer.additions(&set, &[], batch, &mut random));
        let pace = started.elapsed().as_secs_f64();
        let in_time =
            seconds.map_or(f64::INFINITY, |seconds| (seconds - began.elapsed().as_secs_f64()) / pace);
        planned -= 1.0;
        batches = planned.min(in_time).max(1.0);
    }
    picks
}
