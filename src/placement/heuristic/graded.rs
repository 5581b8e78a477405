//! Greedy choice and swaps where the metric is below rounding, so that each set needs a graded route.

use rayon::prelude::*;

use crate::placement::Problem;
use crate::scalar::random::Random;
use crate::{Metric, Result};

/// About how many multiplications a greedy pass, or a round of swaps, may take.
const WORK: f64 = 4e10;

/// The dimension that a set reaches, then a number that rises with its metric.
type Merit = (usize, f64);

fn merit(problem: &Problem, picks: &[usize]) -> Result<Merit> {
    let (evaluator, nodes, metric) = (problem.evaluator()?, problem.nodes(picks), problem.metric());
    let rank = evaluator.rank(&nodes)?;
    if rank < problem.system.dimension() {
        return Ok((rank, f64::NEG_INFINITY));
    }
    let log10 = evaluator.estimate(&nodes, metric)?;
    Ok((rank, if metric == Metric::TraceInverse { -log10 } else { log10 }.max(f64::NEG_INFINITY)))
}

/// How many candidates each of the picks can afford.
fn breadth(problem: &Problem) -> usize {
    (WORK / (20.0 * (problem.system.dimension() as f64).powi(3) * problem.choose as f64)) as usize
}

/// The best pick to join `kept`, among those of `favoured` (which win ties) and a draw of the rest.
fn best_addition(
    problem: &Problem,
    kept: &[usize],
    favoured: &[usize],
    random: &mut Random,
) -> Result<(Merit, usize)> {
    let mut others: Vec<usize> = (0..problem.free.len()).filter(|pick| !favoured.contains(pick)).collect();
    random.shuffle(&mut others);
    let open = favoured.iter().copied().chain(others).filter(|pick| !kept.contains(pick));
    let candidates: Vec<usize> = open.take(breadth(problem).max(2)).collect();
    let judged = candidates.par_iter().enumerate().filter(|entry| entry.0 == 0 || !problem.is_overdue());
    let judged = judged.map(|(_, &pick)| Ok((merit(problem, &[kept, &[pick]].concat())?, pick)));
    let first_best = |best: (Merit, usize), next: (Merit, usize)| if next.0 > best.0 { next } else { best };
    Ok(judged.collect::<Result<Vec<_>>>()?.into_iter().reduce(first_best).unwrap_or_default())
}

/// The better of `rough`, which double precision chose, and one node at a time by true merit.
pub(super) fn greedy(problem: &Problem, rough: Vec<usize>) -> Result<Vec<usize>> {
    if breadth(problem) == 0 {
        return Ok(rough);
    }
    let (mut picks, mut reached, mut random) =
        (Vec::new(), (0, 0.0), Random::stream(problem.options.seed, 7));
    while picks.len() < problem.choose {
        if problem.is_overdue() {
            return Ok(rough);
        }
        let (merit, pick) = best_addition(problem, &picks, &rough, &mut random)?;
        picks.push(pick);
        reached = merit;
    }
    Ok(if reached > merit(problem, &rough)? { picks } else { rough })
}

/// Moves each pick in turn to its best place, until `patience` rounds in a row gain nothing.
pub(super) fn improve(problem: &Problem, mut picks: Vec<usize>, patience: usize) -> Result<Vec<usize>> {
    let (mut reached, mut random) = (merit(problem, &picks)?, Random::stream(problem.options.seed, 8));
    let (mut best, mut idle) = ((reached, picks.clone()), 0);
    let (choose, spare) = (problem.choose, problem.free.len() - problem.choose);
    while idle < patience && choose > 0 && spare > 0 && problem.stop().is_none() {
        let before = reached;
        for _ in (0..choose).take_while(|_| problem.stop().is_none()) {
            let dropped = picks.remove(0);
            let (merit, pick) = best_addition(problem, &picks, &[dropped], &mut random)?;
            picks.push(pick);
            reached = merit;
        }
        idle += 1;
        if reached > best.0 {
            (best, idle) = ((reached, picks.clone()), 0);
        } else if reached <= before {
            // No single move helps, so two picks leap at random.
            picks.clone_from(&best.1);
            for _ in 0..2 {
                let leap =
                    (0..problem.free.len()).filter(|pick| !picks.contains(pick)).nth(random.below(spare));
                picks.remove(random.below(choose));
                picks.extend(leap);
            }
        }
    }
    Ok(best.1)
}
