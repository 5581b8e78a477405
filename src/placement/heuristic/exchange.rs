//! Local search by prices (after the exchange algorithm of optimal design: Fedorov, 1972), at one or two
//! factorisations a move, however far below rounding λmin is.
//!
//! Prices lead to a local optimum in few moves, which on a large network is all that there is time for. Once they stop
//! helping, more moves are blind, and runs of simulated annealing start from the best set. It never leaves the sets that
//! control the network.

use std::time::{Duration, Instant};

use super::prices::{Assessed, Batch, Factoring, Pricer, Set};
use super::tuning::*;
use crate::Metric;
use crate::graph;
use crate::placement::objective::signed;
use crate::scalar::random::Random;
use crate::work;

/// A smaller rise of a logarithm is no gain.
const LEAST_GAIN: f64 = 1e-7;

/// A run of annealing.
struct Run {
    length: usize,
    done: usize,
    heat: f64,
}

pub(in crate::placement) struct Exchange<'a> {
    pricer: Pricer<'a>,
    factoring: Factoring,
    /// Picks that control the network, so that any set with them does.
    pub(super) drivers: Vec<usize>,
    current: Assessed,
    best: Assessed,
    random: Random,
    /// The most nodes that a move exchanges.
    size: f64,
    /// None during the first descent.
    run: Option<Run>,
    runs: i32,
    moves: usize,
    /// The moves and the runs since the best set last improved.
    idle_moves: usize,
    idle_runs: usize,
    /// How long the last step took.
    pace: Duration,
}

fn between((low, high): (f64, f64), random: &mut Random) -> f64 {
    low * (high / low).powf(random.uniform())
}

impl<'a> Exchange<'a> {
    /// From picks that control the network, and are not all that there are. None if they cannot be factored.
    pub(super) fn new(pricer: Pricer<'a>, picks: &[usize], drivers: Vec<usize>) -> Option<Self> {
        let (set, factoring) = pricer.resolve(picks, None, pricer.finest(FEWEST_GRADED))?;
        let current = pricer.sharpen(&pricer.score(set)?);
        let spare = pricer.problem.candidates.free.len() - picks.len();
        Some(Self {
            random: Random::stream(pricer.problem.options.seed, 10),
            size: (FIRST_SIZE * picks.len().min(spare) as f64).max(1.0),
            best: current.clone(),
            pricer,
            factoring,
            drivers,
            current,
            run: None,
            runs: 0,
            moves: 0,
            idle_moves: 0,
            idle_runs: 0,
            pace: Duration::ZERO,
        })
    }

    /// The picks of the best set.
    pub(in crate::placement) fn picks(&self) -> &[usize] {
        &self.best.set.picks
    }

    /// An estimate of its objective, if it stands clear of the rounding of doubles.
    pub(in crate::placement) fn resolved_objective(&self) -> Option<f64> {
        (self.factoring == Factoring::Rounded && self.best.set.root.is_resolved)
            .then_some(self.best.objective)
    }

    /// Goes on from these picks, which control the network, if they are better than the best.
    pub(super) fn adopt(&mut self, picks: &[usize]) {
        let found = self.pricer.assess(picks.to_vec(), &self.best.set, self.factoring, self.best.objective);
        if let Some(found) = found.filter(|found| found.objective > self.best.objective) {
            self.best = found.clone();
            self.current = found;
        }
    }

    /// Searches until the time limit or, with none, until moves stop helping.
    pub(super) fn finish(&mut self) {
        match self.pricer.problem.clock.deadline {
            Some(_) => self.search_while(&|_| true),
            None => self.converge(),
        }
    }

    /// Searches until moves stop helping, or the time is up.
    pub(in crate::placement) fn converge(&mut self) {
        let each = 2.5 * self.pricer.flops(self.factoring);
        let moves = |flops: f64| (flops / each).max(FEWEST_MOVES) as usize;
        self.search_while(&|search| {
            search.idle_runs <= IDLE_RUNS
                && search.idle_moves <= moves(IDLE_FLOPS)
                && search.moves <= moves(MOST_FLOPS)
        });
    }

    fn search_while(&mut self, goes_on: &dyn Fn(&Self) -> bool) {
        let problem = self.pricer.problem;
        let clock = problem.clock;
        while goes_on(self) && !clock.is_stopped() && clock.left().is_none_or(|left| left > self.pace / 2) {
            self.step();
            clock.report(signed(problem.metric(), self.best.objective), f64::INFINITY, clock.share());
        }
    }

    /// Searches for one step at least. Whether it found a better set.
    pub(in crate::placement) fn advance(&mut self, until: Duration) -> bool {
        let clock = self.pricer.problem.clock;
        let mut gained = self.step();
        while clock.now() < until && !clock.is_stopped() {
            gained |= self.step();
        }
        gained
    }

    /// Tries some moves side by side, and makes the best of those that pass. Whether it found a better set.
    fn step(&mut self) -> bool {
        let began = Instant::now();
        let flops = self.pricer.flops(self.factoring);
        let width = WIDTHS.iter().find(|width| flops < width.1).map_or(1, |width| width.0);
        let mut seeds: Vec<u64> = (0..width).map(|_| self.random.bits()).collect();
        let attempt = |seed: &mut u64| {
            work::charge(flops as usize / 2);
            self.try_move(&mut Random::new(*seed))
        };
        let passed: Vec<Assessed> = work::side_by_side(&mut seeds, attempt).into_iter().flatten().collect();
        let mut gained = false;
        for found in &passed {
            let gains = |found: &Assessed| found.objective > self.best.objective + LEAST_GAIN;
            if let Some(found) = gains(found).then(|| self.pricer.sharpen(found)).filter(gains) {
                self.best = found;
                gained = true;
            }
        }
        let next = passed.into_iter().max_by(|one, other| one.value.total_cmp(&other.value));
        let growth = if next.is_some() && self.run.is_none() { SIZE_GROWTH.0 } else { SIZE_GROWTH.1 };
        self.size =
            (self.size * growth).clamp(1.0, (self.best.set.picks.len() / 8).clamp(1, LARGEST_BATCH) as f64);
        if let Some(next) = next {
            self.current = self.pricer.refresh(next);
        }
        self.moves += width;
        self.idle_moves += width;
        if gained {
            self.idle_moves = 0;
            self.idle_runs = 0;
            self.pricer.problem.propose(&self.best.set.picks);
        }
        self.cool(width);
        self.pace = began.elapsed();
        gained
    }

    /// Counts some moves towards the end of the run, and there starts the next.
    fn cool(&mut self, moves: usize) {
        let problem = self.pricer.problem;
        let n = problem.candidates.free.len();
        let is_over = match &mut self.run {
            Some(run) => {
                run.done += moves;
                run.done >= run.length
            }
            None => self.idle_moves >= DESCENT_MOVES * n,
        };
        if is_over {
            let decades = (self.pricer.operator.largest.log10() + self.best.set.root.log10_trace).max(1.0);
            // Many eigenvalues move together, and the determinant adds them up.
            let scale = if problem.metric() == Metric::Det { (n as f64).sqrt() } else { 1.0 };
            let heat = between(HEAT, &mut self.random) * scale * decades / problem.candidates.count() as f64;
            let length = RUN_MOVES * n as f64 * RUN_GROWTH.powi(self.runs.min(MOST_GROWTHS));
            self.run = Some(Run { length: length as usize, done: 0, heat });
            self.runs += 1;
            self.idle_runs += 1;
            self.current = self.best.clone();
        }
    }

    fn temperature(&self) -> f64 {
        let warmth = |run: &Run| run.heat * (1.0 - run.done as f64 / (COOLING * run.length as f64)).max(0.0);
        self.run.as_ref().map_or(0.0, warmth)
    }

    /// The set after a random move, if it passes the Metropolis test or is the best so far.
    fn try_move(&self, random: &mut Random) -> Option<Assessed> {
        let threshold = self.current.value + LEAST_GAIN + self.temperature() * (1.0 - random.uniform()).ln();
        let idle = self.idle_moves as f64;
        let is_blind = random.uniform() < MOST_BLIND * idle / (idle + BLIND_DELAY);
        let picks = if is_blind { self.blind_move(random)? } else { self.priced_move(random)? };
        let found = self.pricer.assess(picks, &self.current.set, self.factoring, threshold)?;
        let passes = found.value > threshold || found.objective > self.best.objective + LEAST_GAIN;
        (passes && found.set.picks.len() == self.current.set.picks.len() && self.controls(&found.set))
            .then_some(found)
    }

    fn has_quick_rank(&self) -> bool {
        self.pricer.problem.system.size() <= LARGEST_RANKED
    }

    /// Below its rounding a factor cannot tell a singular W from any other.
    fn controls(&self, set: &Set) -> bool {
        let problem = self.pricer.problem;
        let rank = || self.pricer.evaluator.rank(&problem.candidates.nodes(&set.picks)).ok();
        set.root.is_resolved
            || self.drivers.iter().all(|pick| set.picks.contains(pick))
            || self.has_quick_rank() && rank() == Some(problem.system.dimension())
    }

    /// The picks that must stay, since nothing else could show that the set controls the network.
    fn pinned(&self) -> &[usize] {
        if self.current.set.root.is_resolved || self.has_quick_rank() { &[] } else { &self.drivers }
    }

    /// The current picks after an exchange.
    fn exchanged(&self, removed: &[usize], added: &[usize]) -> Vec<usize> {
        self.pricer.without(self.current.set.picks.iter().chain(added).copied(), removed)
    }

    /// Adds and then removes, or removes and then adds, or does both by the same prices.
    fn priced_move(&self, random: &mut Random) -> Option<Vec<usize>> {
        let pricer = &self.pricer;
        let current = &self.current.set;
        let powers = pricer.powers();
        let batch = Batch {
            size: (between((0.5, 1.0), random) * self.size).round().max(1.0) as usize,
            power: powers[random.below(powers.len())],
            noise: between(NOISE, random) / self.size.sqrt(),
        };
        let halfway = |picks| pricer.factor(picks, Some(current), self.factoring, f64::NEG_INFINITY);
        let added;
        let removed;
        match random.below(3) {
            0 => {
                added = pricer.additions(current, &[], batch, random);
                let larger = halfway(self.exchanged(&[], &added))?;
                removed = pricer.removals(&larger, &[self.pinned(), &added].concat(), batch, random);
            }
            1 if current.picks.len() > batch.size => {
                removed = pricer.removals(current, self.pinned(), batch, random);
                added = pricer.additions(&halfway(self.exchanged(&removed, &[]))?, &removed, batch, random);
            }
            _ => {
                added = pricer.additions(current, &[], batch, random);
                removed = pricer.removals(current, self.pinned(), batch, random);
            }
        }
        Some(self.exchanged(&removed, &added))
    }

    /// Moves any pick a few steps along strong couplings, or to anywhere.
    fn blind_move(&self, random: &mut Random) -> Option<Vec<usize>> {
        let free = &self.pricer.problem.candidates.free;
        let picks = &self.current.set.picks;
        let removed = *picks.get(random.below(picks.len())).filter(|pick| !self.pinned().contains(pick))?;
        let core = &self.pricer.evaluator.equation().dynamics.core;
        let mut node = free[removed];
        for _ in 0..random.below(5) {
            let (others, weights) = graph::row(core, node);
            let drawn = (0..3).map(|_| random.below(others.len()));
            let arcs = drawn.filter(|&k| others.get(k).is_some_and(|&other| other != node));
            let strongest = arcs.max_by(|&one, &other| weights[one].abs().total_cmp(&weights[other].abs()));
            node = strongest.map_or(node, |k| others[k]);
        }
        let near = free.binary_search(&node).ok().filter(|pick| !picks.contains(pick));
        let open = self.pricer.without(0..free.len(), picks);
        let added = near.or_else(|| open.get(random.below(open.len())).copied())?;
        Some(self.exchanged(&[removed], &[added]))
    }
}
