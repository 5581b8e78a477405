//! Annealed swaps among Gramians that are held in memory.
//!
//! λmin is flat under most swaps, since it hears only of the weakest part of the network. Its search
//! follows tr (W − sI)⁻¹ instead, and moves s from 0 up towards λmin as it cools.

use super::greedy::Scorer;
use super::sieve::Sieve;
use crate::Metric;
use crate::numeric::random::Random;
use crate::placement::Problem;
use crate::placement::exact::knob;
use crate::placement::strips::{Strips, Terms};

/// The share of the swaps for the worse that are taken, at the start and the end of a run.
const ACCEPTANCE: (f64, f64) = (0.12, 0.004);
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
    sieve: Sieve,
    failures: usize,
    knobs: [f64; 4],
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
    let mut best = start.clone();
    if start.picks.is_empty() || start.picks.len() == n {
        return best;
    }
    let (scorer, chosen) = (Scorer::new(terms), (0..n).map(|k| start.picks.contains(&k)).collect());
    let (w, trial, worth) = (terms.base.clone(), terms.base.clone(), vec![0.0; n]);
    let mut run = Run {
        shift: scorer.floor,
        scorer,
        metric,
        neighbours,
        random,
        chosen,
        w,
        trial,
        score: 0.0,
        worth,
        sieve: Sieve::new(n),
        failures: 0,
        knobs: [knob("LEAP", 0.33), knob("FAR", 2.0), knob("LEARN", 16.0), knob("DRAWS", 1.0)],
    };
    let closeness = knob("CLOSE", 0.3) * knob("CLOSER", 0.03).powf(run.random.uniform());
    let acceptance = (knob("HOT", ACCEPTANCE.0), knob("COLD", ACCEPTANCE.1));
    let ramp = knob("RAMP", 1.0);
    let (stages, mut temperature) = (swaps.div_ceil(STAGE), 0.01);
    for stage in (0..stages).take_while(|_| problem.stop().is_none()) {
        let cooled = (stage + 1) as f64 / stages as f64;
        if stage % 4 == 0 {
            run.refresh(1.0 - closeness.powf(cooled.powf(ramp)));
        }
        let mut worse = 0;
        for _ in 0..STAGE {
            let before = run.score;
            if run.try_swap(temperature) {
                worse += usize::from(run.score < before - 1e-9);
                run.record(&mut best);
            }
        }
        let wanted = STAGE as f64 * acceptance.0 * (acceptance.1 / acceptance.0).powf(cooled);
        let rate = (20.0 / stages as f64).clamp(0.05, 0.5);
        temperature *= (rate * ((wanted - worse as f64) / (wanted + 1.0)).max(-2.0)).exp();
    }
    best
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
        if self.random.uniform() < self.knobs[0] {
            return (
                self.promising(true, (8.0 * self.knobs[3]).ceil() as usize),
                self.promising(false, (5.0 * self.knobs[3]).ceil() as usize),
            );
        }
        let out = self.promising(true, 1);
        let mut open = self.neighbours[out].iter().copied().filter(|&k| !self.chosen[k]);
        let nearest = open.next().unwrap_or(out);
        let further = (-self.knobs[1] * (1.0 - self.random.uniform()).ln()) as usize;
        (out, open.take(further).last().unwrap_or(nearest))
    }

    fn try_swap(&mut self, temperature: f64) -> bool {
        const MOST_PROPOSALS: usize = 16;
        if self.random.below(6) == 0 {
            let k = self.random.below(self.chosen.len());
            let change = (if self.chosen[k] { -1.0 } else { 1.0 }, k);
            self.worth[k] = self.scorer.smooth(self.metric, &self.w, change, self.shift) - self.score;
        }
        let needed = self.score + temperature * (1.0 - self.random.uniform()).ln();
        // The trace of the inverse is at least its largest eigenvalue.
        let level = if self.metric == Metric::Det { self.shift } else { self.shift + needed.exp() };
        let admitted = |_| Some(self.propose()).filter(|&(out, into)| self.sieve.admits(out, into, level));
        let Some((out, into)) = (0..MOST_PROPOSALS).find_map(admitted) else { return false };
        self.trial.copy_from(&self.w);
        self.trial.add(1.0, &self.scorer.terms.each[into]);
        let score = self.scorer.smooth(self.metric, &self.trial, (-1.0, out), self.shift);
        if score == f64::NEG_INFINITY {
            self.failures += 1;
            if self.failures.is_multiple_of(self.knobs[2] as usize) {
                self.sieve.learn(self.scorer.terms, &self.chosen, &self.scorer.factor.witness());
            }
        }
        if score <= needed {
            return false;
        }
        self.sieve.swap(out, into);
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
