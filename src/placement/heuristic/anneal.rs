//! Annealed swaps among Gramians that are held in memory.
//!
//! λmin is flat under most swaps, since it hears only of the weakest part of the network. Its search
//! follows tr (W − sI)⁻¹ instead, moves s from 0 up towards λmin as it cools, and ends with a descent on λmin itself.

use super::descent::descend;
use super::greedy::Scorer;
use crate::Metric;
use crate::placement::Problem;
use crate::placement::strips::{Strips, Terms};
use crate::scalar::random::Random;

/// The share of the swaps for the worse that are taken: the range of it at the start of a run, and at the end.
const HOT: (f64, f64) = (0.025, 0.15);
const COLD: f64 = 0.001;
/// Swaps between two adjustments of the temperature and the shift.
const STAGE: usize = 64;

/// A set with its merit: for λmin the value itself, from below.
#[derive(Clone, Debug)]
pub(in crate::placement) struct Found {
    pub(in crate::placement) picks: Vec<usize>,
    pub(in crate::placement) merit: f64,
}

impl Found {
    pub(in crate::placement) fn new(problem: &Problem, terms: &Terms, picks: Vec<usize>) -> Self {
        Self { merit: Scorer::new(terms).merit(problem.metric(), &picks), picks }
    }
}

/// For each pick, the others, starting with those that can best stand in for it.
pub(in crate::placement) fn neighbours(problem: &Problem, terms: &Terms) -> Vec<Vec<usize>> {
    let n = terms.len();
    let mut scorer = Scorer::new(terms);
    let mut random = Random::new(0);
    scorer.factor.exceeds(&terms.sum(0..n), scorer.floor);
    let alike = |k: usize| {
        let mut others: Vec<usize> = (0..n).filter(|&j| j != k).collect();
        if problem.is_overdue() {
            return others;
        }
        // The direction that most depends on k, and how well each other node reaches it.
        let mut v: Vec<f64> = (0..terms.order.next_multiple_of(8)).map(|_| random.normal()).collect();
        for _ in 0..2 {
            v = terms.each[k].times(&v);
            scorer.factor.weaken(&mut v, 1);
        }
        let reach: Vec<f64> = terms.each.iter().map(|w| w.quadratic(&v)).collect();
        others.sort_by(|&a, &b| reach[b].total_cmp(&reach[a]));
        others
    };
    (0..n).map(alike).collect()
}

struct Run<'a> {
    scorer: Scorer<'a>,
    metric: Metric,
    neighbours: &'a [Vec<usize>],
    random: Random,
    chosen: Vec<bool>,
    w: Strips,
    trial: Strips,
    shift: f64,
    score: f64,
    /// What each pick was last seen to be worth: its gain if it is out, and minus its loss if it is in.
    worth: Vec<f64>,
}

/// The best set met in a run of about `swaps` trials from `start`.
pub(in crate::placement) fn anneal(
    problem: &Problem,
    terms: &Terms,
    neighbours: &[Vec<usize>],
    start: &Found,
    swaps: usize,
    random: Random,
) -> Found {
    let (n, metric) = (terms.len(), problem.metric());
    if start.picks.is_empty() || start.picks.len() == n {
        return start.clone();
    }
    let mut best = start.clone();
    let (scorer, chosen) = (Scorer::new(terms), (0..n).map(|k| start.picks.contains(&k)).collect());
    let (w, trial, worth) = (terms.base.clone(), terms.base.clone(), vec![0.0; n]);
    let mut run =
        Run { shift: scorer.floor, scorer, metric, neighbours, random, chosen, w, trial, score: 0.0, worth };
    // No one schedule suits both sparse and dense networks, so each run draws its own.
    let mut between = |(low, high): (f64, f64)| low * (high / low).powf(run.random.uniform());
    let (closeness, delay, hot) = (between((0.01, 0.5)), between((2.0, 8.0)), between(HOT));
    let (stages, mut temperature) = (swaps.div_ceil(STAGE), 0.01);
    for stage in (0..stages).take_while(|_| problem.stop().is_none()) {
        let cooled = (stage + 1) as f64 / stages as f64;
        if stage % 4 == 0 {
            run.refresh(1.0 - closeness.powf(cooled.powf(delay)));
        }
        let mut worse = 0;
        for _ in 0..STAGE {
            let before = run.score;
            if run.try_swap(temperature) {
                worse += usize::from(run.score < before - 1e-9);
                run.record(&mut best);
            }
        }
        let wanted = STAGE as f64 * hot * (COLD / hot).powf(cooled);
        let rate = (20.0 / stages as f64).clamp(0.05, 0.5);
        temperature *= (rate * ((wanted - worse as f64) / (wanted + 1.0)).max(-2.0)).exp();
    }
    if metric != Metric::LambdaMin {
        return best;
    }
    let last = descend(problem, terms, Found::new(problem, terms, run.picks()));
    let best = if best.merit > start.merit { descend(problem, terms, best) } else { best };
    if last.merit > best.merit { last } else { best }
}

impl Run<'_> {
    fn picks(&self) -> Vec<usize> {
        (0..self.chosen.len()).filter(|&k| self.chosen[k]).collect()
    }

    /// Sums W afresh, and sets the shift to this `share` of λmin.
    fn refresh(&mut self, share: f64) {
        let floor = self.scorer.floor;
        self.w = self.scorer.terms.sum(self.picks());
        if self.metric == Metric::LambdaMin {
            self.shift = floor + share * (self.scorer.factor.least_eigenvalue(&self.w, floor, 1e-2) - floor);
        }
        self.score = self.scorer.smooth(self.metric, &self.w, (0.0, 0), self.shift);
    }

    /// The best by worth of a few picks that are in, or out.
    fn promising(&mut self, inside: bool, draws: usize) -> usize {
        let mut draw = || loop {
            let k = self.random.below(self.chosen.len());
            if self.chosen[k] == inside {
                break k;
            }
        };
        (0..draws).map(|_| draw()).max_by(|&a, &b| self.worth[a].total_cmp(&self.worth[b])).unwrap_or(0)
    }

    /// A pick to drop and one to add: mostly a step to a neighbour, and sometimes a leap.
    fn propose(&mut self) -> (usize, usize) {
        if self.random.below(3) == 0 {
            for inside in [true, false] {
                if self.random.below(4) == 0 {
                    let k = self.promising(inside, 1);
                    let change = (if inside { -1.0 } else { 1.0 }, k);
                    self.worth[k] = self.scorer.smooth(self.metric, &self.w, change, self.shift) - self.score;
                }
            }
            return (self.promising(true, 8), self.promising(false, 5));
        }
        let out = self.promising(true, 1);
        let mut open = self.neighbours[out].iter().copied().filter(|&k| !self.chosen[k]);
        let nearest = open.next().unwrap_or(out);
        let further = (-2.0 * (1.0 - self.random.uniform()).ln()) as usize;
        (out, open.take(further).last().unwrap_or(nearest))
    }

    fn try_swap(&mut self, temperature: f64) -> bool {
        let (out, into) = self.propose();
        self.trial.copy_from(&self.w);
        self.trial.add(1.0, &self.scorer.terms.each[into]);
        let score = self.scorer.smooth(self.metric, &self.trial, (-1.0, out), self.shift);
        if score <= self.score + temperature * (1.0 - self.random.uniform()).ln() {
            return false;
        }
        self.trial.add(-1.0, &self.scorer.terms.each[out]);
        std::mem::swap(&mut self.w, &mut self.trial);
        (self.chosen[out], self.chosen[into], self.score) = (false, true, score);
        (self.worth[out], self.worth[into]) = (-self.worth[into], -self.worth[out]);
        true
    }

    fn record(&mut self, best: &mut Found) {
        let promising = match self.metric {
            Metric::LambdaMin => self.scorer.factor.exceeds(&self.w, best.merit + 1e-9 * best.merit.abs()),
            _ => self.score > best.merit + 1e-12,
        };
        if promising {
            let picks = self.picks();
            let merit = self.scorer.merit(self.metric, &picks);
            if merit > best.merit {
                *best = Found { picks, merit };
            }
        }
    }
}
