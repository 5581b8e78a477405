//! Greedy choice and iterated local search by exact rank and then a graded factor, with no prices: for
//! small networks, sets that do not control the network, and Gramians that no double can hold.

use rayon::prelude::*;

use crate::gramian::Evaluator;
use crate::placement::candidates::Candidates;
use crate::placement::clock::Clock;
use crate::placement::objective::signed;
use crate::placement::problem::Problem;
use crate::scalar::random::Random;
use crate::{Metric, Result};

/// About how many multiplications a greedy pass, or a round of swaps, may take.
const WORK: f64 = 4e10;
/// A pass that takes this many times fewer is brief.
const THOROUGH: usize = 50;

/// The dimension that a set reaches, then an estimate of its objective.
type Value = (usize, f64);

pub(super) struct Graded<'a> {
    evaluator: &'a Evaluator,
    dimension: usize,
    metric: Metric,
    candidates: &'a Candidates,
    clock: Clock<'a>,
    seed: u64,
}

impl<'a> Graded<'a> {
    pub(super) fn new(problem: &'a Problem) -> Result<Self> {
        Ok(Self {
            evaluator: problem.evaluator()?,
            dimension: problem.system.dimension(),
            metric: problem.metric(),
            candidates: &problem.candidates,
            clock: problem.clock,
            seed: problem.options.seed,
        })
    }

    /// Whether trying every node in every place takes a moment.
    pub(super) fn is_thorough(&self) -> bool {
        self.breadth() >= THOROUGH * self.candidates.free.len()
    }

    fn value(&self, picks: &[usize]) -> Result<Value> {
        let nodes = self.candidates.nodes(picks);
        let rank = self.evaluator.rank(&nodes)?;
        let log10 =
            (rank == self.dimension).then(|| self.evaluator.estimate(&nodes, self.metric)).transpose()?;
        let objective = log10.filter(|log10| !log10.is_nan()).map(|log10| signed(self.metric, log10));
        Ok((rank, objective.unwrap_or(f64::NEG_INFINITY)))
    }

    /// How many others can be tried in the place of each pick.
    fn breadth(&self) -> usize {
        (WORK / (20.0 * (self.dimension as f64).powi(3) * self.candidates.choose as f64)) as usize
    }

    /// Adds the best pick among those of `favoured` (which win ties) and a draw of the rest.
    fn add_best(&self, picks: &mut Vec<usize>, favoured: &[usize], random: &mut Random) -> Result<Value> {
        let mut others: Vec<usize> =
            (0..self.candidates.free.len()).filter(|k| !favoured.contains(k)).collect();
        random.shuffle(&mut others);
        let open = favoured.iter().copied().chain(others).filter(|pick| !picks.contains(pick));
        let tried: Vec<usize> = open.take(self.breadth().max(2)).collect();
        let in_time = tried.par_iter().filter(|&&pick| pick == tried[0] || !self.clock.is_overdue());
        let values = in_time.map(|&pick| Ok((self.value(&[picks, &[pick][..]].concat())?, pick)));
        let values = values.collect::<Result<Vec<_>>>()?.into_iter();
        let (value, pick) =
            values.reduce(|best, next| if next.0 > best.0 { next } else { best }).unwrap_or_default();
        picks.push(pick);
        Ok(value)
    }

    /// The better of `rough`, which double precision chose, and forward selection.
    pub(super) fn greedy(&self, rough: Vec<usize>) -> Result<Vec<usize>> {
        let mut random = Random::stream(self.seed, 7);
        let mut picks = Vec::new();
        while picks.len() < rough.len() && self.breadth() > 0 && !self.clock.is_overdue() {
            let value = self.add_best(&mut picks, &rough, &mut random)?;
            if picks.len() == rough.len() && value > self.value(&rough)? {
                return Ok(picks);
            }
        }
        Ok(rough)
    }

    /// Moves each pick in turn to its best place, until `patience` rounds in a row gain nothing.
    pub(super) fn improve(&self, mut picks: Vec<usize>, patience: usize) -> Result<Vec<usize>> {
        let choose = self.candidates.choose;
        let spare = self.candidates.free.len() - choose;
        let mut random = Random::stream(self.seed, 8);
        let mut value = self.value(&picks)?;
        let mut best = (value, picks.clone());
        let mut idle = 0;
        while idle < patience && choose > 0 && spare > 0 && !self.clock.is_stopped() {
            let before = value;
            for _ in (0..choose).take_while(|_| !self.clock.is_stopped()) {
                let dropped = picks.remove(0);
                value = self.add_best(&mut picks, &[dropped], &mut random)?;
            }
            idle += 1;
            if value > best.0 {
                best = (value, picks.clone());
                idle = 0;
            } else if value <= before {
                // No single move helps, so two picks of the best set move at random.
                picks.clone_from(&best.1);
                for _ in 0..2 {
                    let other = (0..choose + spare).filter(|k| !picks.contains(k)).nth(random.below(spare));
                    picks.remove(random.below(choose));
                    picks.extend(other);
                }
            }
        }
        Ok(best.1)
    }
}
