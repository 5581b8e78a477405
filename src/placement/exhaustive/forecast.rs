//! How long the rest of an enumeration will take.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::State;
use super::leaders::Grade;
use super::worker::Worker;
use crate::Result;
use crate::placement::Problem;
use crate::scalar::random::Random;

/// Dives are made for this long, and at least one.
const SAMPLING: Duration = Duration::from_millis(200);
const BRANCHES: u128 = 4;

/// The seconds that one worker would take over the open ranges; none if it was cancelled.
///
/// Pruning makes the cost of a range too uneven to extrapolate from its start. This is Knuth's estimate of
/// the size of a tree: split a range, try each part briefly, and follow at random one that is not finished.
pub(super) fn seconds(problem: &Problem, worker: &mut Worker, state: &State) -> Result<Option<f64>> {
    let (began, mut random, mut dives) = (Instant::now(), Random::new(0), Vec::new());
    while dives.is_empty() || began.elapsed() < SAMPLING {
        let (mut open, mut weight, mut seconds) = (state.open.clone(), 1.0, 0.0);
        while !open.is_empty() {
            if problem.context.monitor.cancelled() {
                return Ok(None);
            }
            weight *= open.len() as f64;
            let (range, tried) = (open.swap_remove(random.below(open.len())), Instant::now());
            open = unfinished_parts(worker, &range, state.leaders.floor(range.start))?;
            seconds += weight * tried.elapsed().as_secs_f64();
        }
        dives.push(seconds);
    }
    Ok(Some(dives.iter().sum::<f64>() / dives.len() as f64))
}

fn unfinished_parts(worker: &mut Worker, range: &Range<u128>, floor: Grade) -> Result<Vec<Range<u128>>> {
    let (length, mut unfinished) = (range.end - range.start, Vec::new());
    let edge = |part: u128| range.start + length / BRANCHES * part + part.min(length % BRANCHES);
    for part in (0..BRANCHES).map(|part| edge(part)..edge(part + 1)).filter(|part| !part.is_empty()) {
        let end = worker.step(part.clone(), floor)?.end;
        unfinished.extend((end < part.end).then_some(end..part.end));
    }
    Ok(unfinished)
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
