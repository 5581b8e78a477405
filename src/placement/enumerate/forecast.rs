//! How long the rest of an enumeration will take.

use std::time::{Duration, Instant};

use super::state::{State, part};
use super::worker::Worker;
use crate::Result;
use crate::monitor::Monitor;
use crate::scalar::random::Random;

/// About how many floating-point operations a core does each second when it factors subsets.
pub(super) const FLOPS: f64 = 4e10;
/// The seconds that make a search long.
const LONG: f64 = 600.0;
/// Random paths are followed for this long, and at least one.
const SAMPLING: Duration = Duration::from_millis(200);
const BRANCHES: u128 = 4;

/// The seconds of one core that it takes to factor every one of so many subsets.
pub(super) fn unpruned_seconds(subsets: f64, dimension: usize) -> f64 {
    let d = dimension as f64;
    subsets * (d * d * (d / 3.0 + 6.0) + 200.0) / FLOPS
}

/// Says how long the search will take, if that is long. `extrapolated` is one core's seconds at the rate so far.
pub(super) fn warn_if_long(
    monitor: &Monitor,
    workers: &mut [Worker],
    state: &State,
    extrapolated: f64,
) -> Result<()> {
    let remaining = state.remaining() as f64;
    let threads = workers.len() as f64;
    // A device's shortest step is too long for sampling.
    let estimate = |worker: &mut Worker| match worker.settled {
        Some(_) => Ok(Some(extrapolated)),
        None => sampled_seconds(monitor, worker, state),
    };
    if extrapolated.max(unpruned_seconds(remaining, workers[0].objective.dimension)) / threads > LONG
        && let Some(seconds) = estimate(&mut workers[0])?
        && seconds / threads > LONG
    {
        monitor.note(&format!(
            "searching {remaining:.1e} subsets will take roughly {}; ‹time_limit› stops early, ‹checkpoint› \
             saves progress, and ‹shard› or ‹mpi› spreads the work",
            duration_text(seconds / threads)
        ));
    }
    Ok(())
}

/// The seconds that one worker would take over the open ranges; none if it was cancelled.
///
/// Pruning makes the cost of a range too uneven to extrapolate from its start. This is Knuth's estimate of the
/// size of a tree (1975): split a range, try each part briefly, and follow at random one that is not finished.
fn sampled_seconds(monitor: &Monitor, worker: &mut Worker, state: &State) -> Result<Option<f64>> {
    let began = Instant::now();
    let mut random = Random::new(0);
    let mut paths = 0.0;
    let mut seconds = 0.0;
    while paths == 0.0 || began.elapsed() < SAMPLING {
        let mut open = state.open.clone();
        let mut weight = 1.0;
        while !open.is_empty() {
            if monitor.cancelled() {
                return Ok(None);
            }
            weight *= open.len() as f64;
            let range = open.swap_remove(random.below(open.len()));
            let tried = Instant::now();
            open.clear();
            for part in (0..BRANCHES).map(|k| part(&range, k, BRANCHES)).filter(|part| !part.is_empty()) {
                let end = worker
                    .step(
                        &part,
                        state.shortlist.cutoff(if worker.order.is_some() { 0 } else { range.start }),
                    )?
                    .end;
                open.extend((end < part.end).then_some(end..part.end));
            }
            seconds += weight * tried.elapsed().as_secs_f64();
        }
        paths += 1.0;
    }
    Ok(Some(seconds / paths))
}

/// A rough duration for people to read.
pub(super) fn duration_text(seconds: f64) -> String {
    let units = [("years", 31_557_600.0), ("days", 86_400.0), ("hours", 3600.0), ("minutes", 60.0)];
    let (unit, length) =
        units.into_iter().find(|&(_, length)| seconds >= 2.0 * length).unwrap_or(("seconds", 1.0));
    match seconds / length {
        count if count < 1e4 => format!("{count:.0} {unit}"),
        count => format!("{count:.0e} {unit}"),
    }
}
