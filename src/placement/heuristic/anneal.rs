//! Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) over swaps, at one factorisation a swap at most.
//!
//! λmin is flat under most swaps, since it depends only on the weakest part of the network. Its search follows
//! tr (W − sI)⁻¹ instead, moves s from 0 up towards λmin as it cools, and ends with a descent on λmin itself.

use super::descent::descend;
use super::memory::{Recalled, Swap, SwapMemory};
use super::scorer::{Scorer, Solution};
use crate::linalg::packed::{Cholesky, Symmetric};
use crate::placement::candidates::positions;
use crate::placement::clock::Clock;
use crate::placement::terms::Terms;
use crate::scalar::random::Random;
use crate::{Metric, work};

/// The share of the swaps for the worse that are taken: the range of it at the start of a run, and at the end.
const HOT: (f64, f64) = (0.035, 0.3);
const COLD: f64 = 0.002;
/// The share of the swaps that are tried again, of those that would fail if their gain is what it likely is.
const RETRIED: f64 = 0.1;
/// Swaps between two adjustments of the temperature and the shift.
const STAGE: usize = 64;
/// The least relative gain that a descent takes: at the end of a run, and from the best set of a round.
const LEAST_GAINS: (f64, f64) = (1e-4, 1e-7);
/// The runs in a round. It is fixed so that the result does not depend on the threads.
const RUNS: u64 = 4;

/// For each pick, the others, starting with those that can best stand in for it.
pub(in crate::placement) fn neighbours(terms: &Terms, clock: Clock) -> Vec<Vec<usize>> {
    let mut factor = Cholesky::new(terms.order);
    let mut random = Random::new(0);
    factor.exceeds(&terms.total(), terms.floor());
    let alike = |k: usize| {
        let mut others: Vec<usize> = (0..terms.len()).filter(|&j| j != k).collect();
        if !clock.is_overdue() {
            // The direction that most depends on k, and how well each other node reaches it.
            let mut v: Vec<f64> = (0..terms.order.next_multiple_of(8)).map(|_| random.normal()).collect();
            for _ in 0..2 {
                v = terms.each[k].times(&v);
                factor.inverse_iteration(&mut v, 1);
            }
            let reach: Vec<f64> = terms.each.iter().map(|w| w.quadratic(&v)).collect();
            others.sort_by(|&a, &b| reach[b].total_cmp(&reach[a]));
        }
        others
    };
    (0..terms.len()).map(alike).collect()
}

/// Rounds of annealing from the best set so far, each longer than the last.
pub(in crate::placement) struct Annealer<'a> {
    terms: &'a Terms,
    neighbours: &'a [Vec<usize>],
    metric: Metric,
    clock: Clock<'a>,
    pub(in crate::placement) best: Solution,
    rounds: u64,
}

impl<'a> Annealer<'a> {
    pub(in crate::placement) fn new(
        terms: &'a Terms,
        neighbours: &'a [Vec<usize>],
        metric: Metric,
        clock: Clock<'a>,
        start: Vec<usize>,
    ) -> Self {
        Self { terms, neighbours, metric, clock, best: Scorer::new(terms).solution(metric, start), rounds: 0 }
    }

    /// Goes on from these picks.
    pub(in crate::placement) fn restart(&mut self, picks: Vec<usize>) {
        self.best = Scorer::new(self.terms).solution(self.metric, picks);
    }

    /// Whether it found a better set.
    pub(in crate::placement) fn round(&mut self, seed: u64) -> bool {
        let swaps = 8.0 * self.terms.len() as f64 * 1.6f64.powi(self.rounds.min(8) as i32);
        let run =
            |run: &mut u64| self.run(swaps as usize, Random::stream(seed, 16 + RUNS * self.rounds + *run));
        let found = work::side_by_side(&mut Vec::from_iter(0..RUNS), run);
        let before = self.best.value;
        self.best = found.into_iter().fold(self.best.clone(), better);
        if self.metric == Metric::LambdaMin && self.best.value > before && !self.clock.is_stopped() {
            self.best = descend(self.terms, self.clock, LEAST_GAINS.1, self.best.clone());
        }
        self.rounds += 1;
        self.best.value > before + 1e-7 * before.abs()
    }

    /// log₁₀ of the metric of the best set.
    pub(super) fn log10(&self) -> f64 {
        let value = self.best.value;
        let score = if self.metric == Metric::TraceInverse { -(-value).exp() } else { value };
        self.terms.scale.log10(self.metric, score)
    }

    /// The best set met in one run of about so many `swaps`.
    pub(super) fn run(&self, swaps: usize, mut random: Random) -> Solution {
        let Self { terms, metric, clock, .. } = *self;
        let mut best = self.best.clone();
        if best.picks.is_empty() || best.picks.len() == terms.len() {
            return best;
        }
        // No one schedule suits both sparse and dense networks, so each run draws its own.
        let mut between = |(low, high): (f64, f64)| low * (high / low).powf(random.uniform());
        let closeness = between((0.01, 0.5));
        let delay = between((2.0, 8.0));
        let hot = between(HOT);
        let mut chain = Chain {
            annealer: self,
            scorer: Scorer::new(terms),
            random,
            chosen: (0..terms.len()).map(|k| best.picks.contains(&k)).collect(),
            w: terms.base.clone(),
            proposed: terms.base.clone(),
            shift: terms.floor(),
            value: 0.0,
            worth: vec![0.0; terms.len()],
            memory: SwapMemory::new(self.neighbours),
        };
        let stages = swaps.div_ceil(STAGE);
        let mut temperature = 0.01;
        for stage in (0..stages).take_while(|_| !clock.is_stopped()) {
            let cooled = (stage + 1) as f64 / stages as f64;
            if stage % 4 == 0 {
                chain.refresh(1.0 - closeness.powf(cooled.powf(delay)));
            }
            let mut worse = 0.0;
            for _ in 0..STAGE {
                let before = chain.value;
                if chain.try_swap(temperature) {
                    worse += f64::from(chain.value < before - 1e-9);
                    best = chain.record(best);
                }
            }
            let wanted = STAGE as f64 * hot * (COLD / hot).powf(cooled);
            let rate = (20.0 / stages as f64).clamp(0.05, 0.5);
            temperature *= (rate * ((wanted - worse) / (wanted + 1.0)).max(-2.0)).exp();
        }
        if metric != Metric::LambdaMin {
            return best;
        }
        let last = descend(terms, clock, LEAST_GAINS.0, chain.solution());
        better(
            if best.value > self.best.value { descend(terms, clock, LEAST_GAINS.0, best) } else { best },
            last,
        )
    }
}

fn better(first: Solution, second: Solution) -> Solution {
    if second.value > first.value { second } else { first }
}

/// The Markov chain of one run.
struct Chain<'a> {
    annealer: &'a Annealer<'a>,
    scorer: Scorer<'a>,
    random: Random,
    chosen: Vec<bool>,
    w: Symmetric,
    proposed: Symmetric,
    shift: f64,
    value: f64,
    /// What each pick was last seen to be worth: its gain if it is out, and minus its loss if it is in.
    worth: Vec<f64>,
    memory: SwapMemory<'a>,
}

impl Chain<'_> {
    fn solution(&mut self) -> Solution {
        self.scorer.solution(self.annealer.metric, positions(&self.chosen, true))
    }

    /// Sums W afresh, and sets the shift to this `share` of λmin.
    fn refresh(&mut self, share: f64) {
        let Annealer { terms, metric, .. } = *self.annealer;
        let floor = terms.floor();
        self.w = terms.sum(&positions(&self.chosen, true));
        if metric == Metric::LambdaMin {
            self.shift = floor + share * (self.scorer.factor.least_eigenvalue(&self.w, floor, 1e-2) - floor);
        }
        self.value = self.scorer.smooth(metric, &self.w, None, self.shift);
    }

    /// The best by worth of a few picks that are in, or out.
    fn tournament(&mut self, inside: bool, draws: usize) -> usize {
        let drawn = std::iter::repeat_with(|| self.random.below(self.chosen.len()));
        let drawn = drawn.filter(|&k| self.chosen[k] == inside).take(draws);
        drawn.max_by(|&a, &b| self.worth[a].total_cmp(&self.worth[b])).unwrap_or(0)
    }

    /// A pick to drop and one to add: mostly a neighbour, and sometimes a promising one from anywhere.
    fn propose(&mut self) -> Swap {
        if self.random.below(3) == 0 {
            for inside in [true, false] {
                if self.random.below(10) == 0 {
                    let k = self.tournament(inside, 1);
                    let change = Some((if inside { -1.0 } else { 1.0 }, k));
                    self.worth[k] =
                        self.scorer.smooth(self.annealer.metric, &self.w, change, self.shift) - self.value;
                }
            }
            return (self.tournament(true, 8), self.tournament(false, 5));
        }
        let out = self.tournament(true, 1);
        let further = (-2.0 * (1.0 - self.random.uniform()).ln()) as usize;
        let open = self.annealer.neighbours[out].iter().copied().filter(|&k| !self.chosen[k]);
        (out, open.take(1 + further).last().unwrap_or(out))
    }

    /// One Metropolis step.
    fn try_swap(&mut self, temperature: f64) -> bool {
        let Annealer { terms, metric, .. } = *self.annealer;
        let swap @ (out, into) = self.propose();
        let least_gain = temperature * (1.0 - self.random.uniform()).ln();
        work::charge(terms.len());
        match self.memory.recall(swap) {
            Some(Recalled::Fresh(gain)) if gain < least_gain => return false,
            Some(Recalled::Likely(gain)) if gain < least_gain && self.random.uniform() > RETRIED => {
                return false;
            }
            _ => {}
        }
        self.proposed.copy_from(&self.w);
        self.proposed.add(1.0, &terms.each[into]);
        let value = self.scorer.smooth(metric, &self.proposed, Some((-1.0, out)), self.shift);
        self.memory.note_gain(swap, value - self.value);
        if value <= self.value + least_gain {
            return false;
        }
        self.memory.note_move(swap);
        self.proposed.add(-1.0, &terms.each[out]);
        std::mem::swap(&mut self.w, &mut self.proposed);
        self.value = value;
        self.chosen.swap(out, into);
        (self.worth[out], self.worth[into]) = (-self.worth[into], -self.worth[out]);
        true
    }

    /// The better of `best` and the current set.
    fn record(&mut self, best: Solution) -> Solution {
        let promising = match self.annealer.metric {
            Metric::LambdaMin => self.scorer.factor.exceeds(&self.w, best.value + 1e-9 * best.value.abs()),
            _ => self.value > best.value + 1e-12,
        };
        if promising { better(best, self.solution()) } else { best }
    }
}
