//! The sets that a search has to beat from its start. In lexicographic order the first sets are poor, and
//! each better one would have to be graded in turn.

use super::judge::Judge;
use super::leaders::{Grade, Leaders};
use crate::placement::{Problem, heuristic};
use crate::scalar::subsets::{rank, unrank};
use crate::{Metric, Result};

/// The opening grades at most one set in this many.
const RARITY: u128 = 10_000;

/// Grades `start`, which is nodes, or else a guess. For a list, it goes on to the sets a few swaps away.
pub(super) fn leaders(
    problem: &Problem,
    judge: &Judge,
    start: Option<&[usize]>,
    wanted: usize,
    total: u128,
) -> Result<Leaders> {
    let (nodes, choose) = (problem.free.len(), problem.choose);
    let picks = match start.map(|nodes| problem.picks(nodes)).filter(|picks| picks.len() == choose) {
        Some(picks) => picks,
        None => guess(problem, judge)?,
    };
    let (mut leaders, grade) =
        (Leaders::new(wanted), judge.grade(&picks, Grade::ZERO)?.unwrap_or(Grade::ZERO));
    leaders.extend([(rank(nodes, &picks), grade)]);
    let neighbours = choose * (nodes - choose);
    if wanted == 1 || judge.is_below_rounding(grade) {
        return Ok(leaders);
    }
    let mut visited = Vec::new();
    for _ in 0..(total / RARITY / neighbours.max(1) as u128).min(2 + wanted as u128 / 16) {
        let centre = leaders.ranking().into_iter().find(|rank| !visited.contains(rank));
        let Some(centre) = centre.filter(|_| problem.stop().is_none()) else { break };
        visited.push(centre);
        let (picks, floor) = (unrank(nodes, choose, centre), leaders.floor(0));
        for (place, other) in (0..choose).flat_map(|place| (0..nodes).map(move |other| (place, other))) {
            if !picks.contains(&other) && problem.stop().is_none() {
                let mut swapped = picks.clone();
                swapped[place] = other;
                swapped.sort_unstable();
                leaders.extend(judge.grade(&swapped, floor)?.map(|grade| (rank(nodes, &swapped), grade)));
            }
        }
    }
    Ok(leaders)
}

fn guess(problem: &Problem, judge: &Judge) -> Result<Vec<usize>> {
    let (nodes, choose) = (problem.free.len(), problem.choose);
    if let Some(gramians) = judge.gramians.filter(|_| problem.metric() == Metric::Trace) {
        let traces: Vec<f64> =
            gramians.each.iter().map(|w| (0..w.nrows()).map(|i| w[(i, i)]).sum()).collect();
        let mut picks: Vec<usize> = (0..nodes).collect();
        picks.sort_by(|&a, &b| traces[b].total_cmp(&traces[a]));
        picks.truncate(choose);
        picks.sort_unstable();
        return Ok(picks);
    }
    let evenly_spaced = || (0..choose).map(|j| (2 * j + 1) * nodes / (2 * choose)).collect();
    Ok(heuristic::quick(problem)?.map_or_else(evenly_spaced, |nodes| problem.picks(&nodes)))
}
