//! All threads on one threshold: strengthening the root, and searching the tree below it.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::crew;
use super::cut::Cut;
use super::lp::Lp;
use super::separate::Separator;
use super::state::{Subtree, open_share};
use super::symmetry::Symmetry;
use super::tree::{Verdict, Worker};
use crate::placement::Problem;
use crate::placement::gramians::NodeGramians;
use crate::placement::heuristic::anneal::neighbours;
use crate::placement::strips::Terms;
use crate::scalar::random::Random;

/// What the probes of one problem share.
pub(super) struct Ground {
    pub(super) terms: Terms,
    pub(super) neighbours: Vec<Vec<usize>>,
    pub(super) symmetry: Symmetry,
}

impl Ground {
    pub(super) fn new(problem: &Problem, gramians: &NodeGramians) -> Self {
        let terms = Terms::new(gramians);
        Self { neighbours: neighbours(problem, &terms), terms, symmetry: Symmetry::new(problem) }
    }
}

/// How a stretch of work ended.
pub(super) enum Step {
    /// No set that was open passes.
    Refuted,
    Passes(Vec<usize>),
    Paused,
}

/// Asks whether `budget` picks lift λmin above a threshold.
pub(super) struct Probe<'a> {
    pub(super) threshold: f64,
    pub(super) budget: usize,
    /// Each with its own copy of the root.
    workers: Vec<(Worker<'a>, Lp)>,
    /// Time spent on the root.
    strengthened: Duration,
    /// Time spent in the tree.
    explored: Duration,
    /// The bound of the root, and the time spent, when the tree was begun.
    planted: (f64, Duration),
    /// The bound of the root, and the time spent on it, when it last rose.
    risen: (f64, Duration),
    ground: &'a Ground,
}

impl<'a> Probe<'a> {
    pub(super) fn new(ground: &'a Ground, threshold: f64, budget: usize, random: &mut Random) -> Self {
        let picks = ground.terms.len();
        let mut worker = || {
            let separator =
                Separator::new(&ground.terms, &ground.neighbours, threshold, Random::new(random.bits()));
            (Worker::new(separator, &ground.symmetry, picks), Lp::new(vec![None; picks]))
        };
        let workers = (0..rayon::current_num_threads()).map(|_| worker()).collect();
        Self {
            threshold,
            budget,
            workers,
            strengthened: Duration::ZERO,
            explored: Duration::ZERO,
            planted: (0.0, Duration::ZERO),
            risen: (0.0, Duration::ZERO),
            ground,
        }
    }

    /// Whatever was cut off or closed stays so at a higher threshold.
    pub(super) fn raise(&mut self, threshold: f64) {
        self.threshold = self.threshold.max(threshold);
        self.workers.iter_mut().for_each(|(worker, _)| worker.separator.threshold = self.threshold);
    }

    pub(super) fn cuts(&self) -> impl Iterator<Item = &Cut> {
        self.workers[0].0.pool.cuts().iter().map(|cut| &**cut)
    }

    /// Takes what holds of `cuts` at this threshold.
    pub(super) fn adopt<'c>(&mut self, cuts: impl Iterator<Item = &'c Cut>) {
        let threads = self.workers.len();
        for (turn, cut) in cuts.enumerate() {
            let Some(cut) = cut.at(self.threshold) else {
                self.workers[turn % threads].0.hopes.extend((cut.demand > 1.0).then(|| cut.clone()));
                continue;
            };
            // Each worker has its own copy, so that no count of references is shared between cores.
            self.workers.iter_mut().for_each(|(worker, _)| _ = worker.pool.insert(cut.clone().into()));
        }
    }

    /// Whether these picks pass the test in double precision.
    pub(super) fn passes(&mut self, picks: &[usize]) -> bool {
        let members = (0..self.ground.terms.len()).map(|pick| f64::from(picks.contains(&pick)));
        !self.workers[0].0.separator.fails(members.collect())
    }

    /// Takes a cut that double precision could not find again.
    pub(super) fn insist(&mut self, cut: Cut) {
        self.workers[0].0.learn(cut);
        self.exchange();
    }

    /// How many picks the root proves that any passing set needs, or one more than the budget.
    pub(super) fn picks_needed(&mut self) -> usize {
        let (worker, root) = &mut self.workers[0];
        worker
            .bound(root, self.budget)
            .map_or(self.budget + 1, |certificate| certificate.bound.ceil() as usize)
    }

    fn exchange(&mut self) {
        let fresh: Vec<_> =
            self.workers.iter_mut().map(|(worker, _)| std::mem::take(&mut worker.fresh)).collect();
        self.workers.par_iter_mut().enumerate().for_each(|(own, (worker, _))| {
            let others = fresh.iter().enumerate().filter(|entry| entry.0 != own).flat_map(|entry| entry.1);
            others.for_each(|cut| _ = worker.pool.insert(Cut::clone(cut).into()));
        });
    }

    /// The bound of the root on the number of picks.
    fn root_value(&self) -> f64 {
        self.workers.iter().map(|(_, root)| root.value).fold(0.0, f64::max)
    }

    pub(super) fn spent(&self) -> Duration {
        self.strengthened + self.explored
    }

    /// Works on the root or on the `open` subtrees, whichever is due. If they are the `whole` search, it may
    /// start them afresh, since branching chosen under a weak root is worth little.
    pub(super) fn advance(&mut self, open: &mut Vec<Subtree>, whole: bool, until: Instant) -> Step {
        let until = until.min(Instant::now() + (self.spent() / 8).max(Duration::from_millis(1)));
        // The root keeps half of the time for as long as its bound keeps rising.
        let (value, spent) = (self.root_value(), self.spent());
        if value > self.risen.0 + 0.1 {
            self.risen = (value, self.strengthened);
        }
        let share = if self.strengthened < 2 * self.risen.1 { 0.5 } else { 0.15 };
        if self.strengthened.as_secs_f64() <= share * spent.as_secs_f64() + 0.004 {
            let step = self.strengthen(until);
            if let Step::Refuted = step {
                open.clear();
            }
            return step;
        }
        let untouched = open_share(open) > 0.9;
        if whole && untouched && value > self.planted.0 + 0.2 && spent > 2 * self.planted.1 {
            (*open, self.planted) = (vec![self.ground.symmetry.root()], (value, spent));
        }
        self.explore(open, until)
    }

    /// Looks near `incumbent` for picks that pass.
    pub(super) fn repair(
        &mut self,
        incumbent: &[usize],
        patience: Duration,
        until: Instant,
    ) -> Vec<Vec<usize>> {
        let found = self
            .workers
            .par_iter_mut()
            .filter_map(|(worker, _)| worker.repair(incumbent, patience, until))
            .collect();
        self.exchange();
        found
    }

    /// Adds cuts at the root.
    fn strengthen(&mut self, until: Instant) -> Step {
        let (began, budget) = (Instant::now(), self.budget);
        // Many small regions lift the bound faster than a few large ones.
        let patience = (self.strengthened / 200).max(Duration::from_millis(1));
        let work = |(worker, root): &mut (Worker, Lp)| worker.strengthen(root, budget, patience, until);
        let steps: Vec<Step> = self.workers.par_iter_mut().map(work).collect();
        self.exchange();
        self.strengthened += began.elapsed();
        steps.into_iter().find(|step| !matches!(step, Step::Paused)).unwrap_or(Step::Paused)
    }

    fn explore(&mut self, open: &mut Vec<Subtree>, until: Instant) -> Step {
        let (began, budget) = (Instant::now(), self.budget);
        let mut found = crew::explore(&mut self.workers, open, until, |(worker, root), subtree, pause| {
            worker.dive(root.clone(), subtree, budget, pause)
        });
        self.exchange();
        self.explored += began.elapsed();
        found.pop().map_or(if open.is_empty() { Step::Refuted } else { Step::Paused }, Step::Passes)
    }
}

impl Worker<'_> {
    fn strengthen(&mut self, root: &mut Lp, budget: usize, patience: Duration, until: Instant) -> Step {
        loop {
            if root.pivots > 2000 {
                *root = root.rebuilt();
            }
            self.credit = patience.as_secs_f64() * 0.3;
            let x = match self.tighten(root, budget, 40) {
                Verdict::Pruned => return Step::Refuted,
                Verdict::Passes(picks) => return Step::Passes(picks),
                Verdict::Open(x) => x,
            };
            root.tidy(2);
            if Instant::now() >= until {
                return Step::Paused;
            }
            let next = until.min(Instant::now() + patience);
            while Instant::now() < next {
                let size = 4.0 * (self.reach / 4.0).powf(self.separator.random.uniform().powf(0.4));
                if self.region_cut(root, &x, size as usize, patience).is_some() {
                    break;
                }
            }
        }
    }
}
