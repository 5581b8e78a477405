//! The feasibility search, on all threads: do `budget` picks lift λmin above a threshold?
//!
//! It alternates between cuts at the root, the tree below it, and the search by [`Cores`]. Each thread has its own of each,
//! and they exchange their new cuts between time slices.

use std::cmp::Ordering;
use std::sync::Arc;
use std::time::Duration;

use super::cores::Cores;
use super::cut::Cut;
use super::dive::{self, Verdict};
use super::model::Model;
use super::neighbourhoods;
use super::regions::Regions;
use super::simplex::Lp;
use super::state::{Subtree, open_share};
use super::tree::Tree;
use super::tuning::*;
use crate::scalar::random::Random;
use crate::{Event, Result, work};

struct Worker<'a> {
    tree: Tree<'a>,
    root: Lp,
    regions: Regions,
    cores: Cores<'a>,
    /// About how many free picks a large-neighbourhood search can settle in time.
    neighbourhood: f64,
}

/// The bound of the root at some time.
#[derive(Default)]
struct Mark {
    bound: f64,
    time: Duration,
}

/// What a search has learnt: the cuts of its tree, and the covers of its cores.
#[derive(Default)]
pub(super) struct Lessons {
    cuts: Vec<Arc<Cut>>,
    covers: Vec<Cut>,
}

pub(super) struct Feasibility<'a> {
    model: &'a Model<'a>,
    budget: usize,
    workers: Vec<Worker<'a>>,
    /// The time spent on the root, in the tree, and on cores.
    at_root: Duration,
    in_tree: Duration,
    on_cores: Duration,
    /// When the tree last restarted, by all the time; and when the root last rose, by its own.
    restarted: Mark,
    risen: Mark,
}

impl<'a> Feasibility<'a> {
    /// Asks for a set whose objective exceeds `cutoff`.
    pub(super) fn new(model: &'a Model, cutoff: f64, random: &mut Random) -> Self {
        let worker = |_| Worker {
            tree: Tree::new(model, model.threshold(cutoff), Random::new(random.bits())),
            root: Lp::new(vec![None; model.terms.len()]),
            regions: Regions { size: REGION_SIZE.0, hints: Vec::new() },
            cores: Cores::new(model, random),
            neighbourhood: NEIGHBOURHOOD_SIZE.0,
        };
        Self {
            model,
            budget: model.choose(),
            workers: (0..rayon::current_num_threads()).map(worker).collect(),
            at_root: Duration::ZERO,
            in_tree: Duration::ZERO,
            on_cores: Duration::ZERO,
            restarted: Mark::default(),
            risen: Mark::default(),
        }
    }

    /// Whatever was cut off or closed stays so at a higher cutoff.
    pub(super) fn raise(&mut self, cutoff: f64) {
        for separator in self.workers.iter_mut().map(|worker| &mut worker.tree.separator) {
            separator.threshold = separator.threshold.max(self.model.threshold(cutoff));
        }
    }

    pub(super) fn spent(&self) -> Duration {
        self.at_root + self.in_tree + self.on_cores
    }

    /// The picks that the cores show every set to need.
    fn core_bound(&self) -> usize {
        self.workers.iter().map(|worker| worker.cores.bound).max().unwrap_or(0)
    }

    /// Whether a few more cores would end it.
    pub(super) fn is_near_its_end(&self) -> bool {
        self.core_bound() > self.budget.saturating_sub(FEW_CORES)
    }

    pub(super) fn lessons(&self) -> Lessons {
        Lessons { cuts: self.workers[0].tree.pool.cuts.clone(), covers: self.workers[0].cores.covers.clone() }
    }

    /// Takes what is valid at this threshold. The other counting cuts become hints, dealt out in turn.
    pub(super) fn adopt(&mut self, lessons: &Lessons) {
        let threshold = self.workers[0].tree.separator.threshold;
        for cover in lessons.covers.iter().filter(|cover| cover.threshold <= threshold) {
            self.workers.iter_mut().for_each(|worker| worker.cores.adopt(cover));
        }
        for (cut, turn) in lessons.cuts.iter().zip((0..self.workers.len()).cycle()) {
            match cut.at(threshold) {
                Some(cut) => self.workers.iter_mut().for_each(|worker| worker.tree.pool.copy(&cut)),
                None if cut.demand > 1.0 => self.workers[turn].regions.hints.push(Cut::clone(cut)),
                None => {}
            }
        }
    }

    /// Whether these picks pass the test in double precision.
    pub(super) fn passes(&mut self, picks: &[usize]) -> bool {
        !self.workers[0].tree.separator.set_fails(picks)
    }

    pub(super) fn add_cut(&mut self, cut: Cut) {
        for cut in self.model.symmetry.images(&cut).chain([cut.clone()]) {
            self.workers.iter_mut().for_each(|worker| worker.cores.add(&cut));
        }
        self.workers[0].tree.learn(cut);
        self.exchange();
    }

    /// Gives each thread the others' new cuts.
    fn exchange(&mut self) {
        let take = |Worker { tree, cores, .. }: &mut Worker| {
            (std::mem::take(&mut tree.fresh), std::mem::take(&mut cores.fresh))
        };
        let fresh: Vec<_> = self.workers.iter_mut().map(take).collect();
        work::side_by_side(&mut Vec::from_iter(self.workers.iter_mut().enumerate()), |(own, worker)| {
            for (of_tree, of_cores) in fresh[..*own].iter().chain(&fresh[*own + 1..]) {
                of_tree.iter().for_each(|cut| worker.tree.pool.copy(cut));
                of_cores.iter().for_each(|cut| worker.cores.adopt(cut));
            }
        });
    }

    /// The bound of the root, as its tableau has it.
    fn root_bound(&self) -> f64 {
        self.workers.iter().map(|worker| worker.root.value).fold(0.0, f64::max)
    }

    /// Works on whatever is due. The `open` subtrees may be the `whole` search, or a part of it.
    pub(super) fn advance(&mut self, open: &mut Vec<Subtree>, whole: bool, until: Duration) -> Verdict {
        let began = self.model.clock.now();
        let until = until.min(began + self.spent().mul_f64(SLICE_SHARE).max(SHORT_SLICE));
        let [least, behind, level, ahead] = CORE_SHARES;
        let share = match self.core_bound().cmp(&(self.root_bound().ceil() as usize)) {
            // Below rounding, double precision finds no covers.
            _ if self.workers[0].tree.separator.threshold <= 0.0 => 0.0,
            _ if self.model.symmetry.len() >= MANY_AUTOMORPHISMS => least,
            // Each part of a divided search would find the same cores.
            _ if !whole => behind,
            Ordering::Less => behind,
            Ordering::Equal => level,
            Ordering::Greater => ahead,
        };
        let found = if self.on_cores < self.spent().saturating_sub(CORE_DELAY).mul_f64(share) {
            self.find_cores(until.min(began + CORE_SLICE))
        } else {
            self.branch_and_cut(open, whole, until)
        };
        if let Some(Verdict::Infeasible) = found {
            open.clear();
        }
        found.unwrap_or(if open.is_empty() { Verdict::Infeasible } else { Verdict::Open(()) })
    }

    /// Gives a verdict if some thread has one.
    pub(super) fn find_cores(&mut self, until: Duration) -> Option<Verdict> {
        let began = self.model.clock.now();
        let budget = self.budget;
        let verdicts = work::side_by_side(&mut self.workers, |Worker { cores, tree, .. }| {
            cores.advance(&mut tree.separator, budget, until)
        });
        self.exchange();
        Cores::divide(&mut Vec::from_iter(self.workers.iter_mut().map(|worker| &mut worker.cores)), budget);
        self.on_cores += self.model.clock.now() - began;
        verdicts.into_iter().find(|verdict| !matches!(verdict, Verdict::Open(())))
    }

    /// Works on the root or on the `open` subtrees, whichever is due. If they are the `whole` search, it may
    /// restart them, since branching chosen under a weak root is worth little.
    fn branch_and_cut(&mut self, open: &mut Vec<Subtree>, whole: bool, until: Duration) -> Option<Verdict> {
        let began = self.model.clock.now();
        let budget = self.budget;
        let time = self.at_root + self.in_tree;
        let bound = self.root_bound();
        if bound > self.risen.bound + ROOT_RISE {
            self.risen = Mark { bound, time: self.at_root };
        }
        let share = if self.at_root < 2 * self.risen.time { ROOT_SHARE.0 } else { ROOT_SHARE.1 };
        let at_root = self.at_root.as_secs_f64() <= share * time.as_secs_f64() + ROOT_FIRST;
        let found = if at_root {
            // Many small regions lift the bound faster than a few large ones.
            let limit = self.at_root.mul_f64(REGION_TIME.0).max(REGION_TIME.1);
            let verdicts =
                work::side_by_side(&mut self.workers, |worker| worker.cut_root(budget, limit, until));
            verdicts.into_iter().find(|verdict| !matches!(verdict, Verdict::Open(())))
        } else {
            let outdated = bound > self.restarted.bound + RESTART_RISE && time > 2 * self.restarted.time;
            if whole && outdated && open_share(open) > RESTART_OPEN {
                *open = vec![self.model.symmetry.root()];
                self.restarted = Mark { bound, time };
            }
            let dive = |worker: &mut Worker, subtree, end| {
                worker.tree.dive(worker.root.clone(), subtree, budget, end)
            };
            dive::explore(&mut self.workers, open, self.model.clock, until, dive).pop().map(Verdict::Feasible)
        };
        self.exchange();
        *(if at_root { &mut self.at_root } else { &mut self.in_tree }) += self.model.clock.now() - began;
        found
    }

    /// Looks near `incumbent` for picks that pass, in searches of at most `limit` each.
    pub(super) fn search_near(
        &mut self,
        incumbent: &[usize],
        limit: Duration,
        until: Duration,
    ) -> Vec<Vec<usize>> {
        let search = |Worker { tree, neighbourhood, .. }: &mut Worker| {
            neighbourhoods::search(tree, neighbourhood, incumbent, limit, until)
        };
        let found = work::side_by_side(&mut self.workers, search).into_iter().flatten().collect();
        self.exchange();
        found
    }
}

impl Worker<'_> {
    /// Adds cuts at the root, among them counting cuts whose proofs take at most `limit` each.
    fn cut_root(&mut self, budget: usize, limit: Duration, until: Duration) -> Verdict {
        let clock = self.tree.model.clock;
        loop {
            if self.root.pivots > ROOT_PIVOTS {
                self.root = self.root.rebuilt();
            }
            self.tree.credit = limit.as_secs_f64() * ROOT_SEPARATION_SHARE;
            let x = match self.tree.tighten(&mut self.root, budget, ROOT_ROUNDS) {
                Verdict::Infeasible => return Verdict::Infeasible,
                Verdict::Feasible(picks) => return Verdict::Feasible(picks),
                Verdict::Open(x) => x,
            };
            self.root.purge(ROW_AGE);
            if clock.now() >= until {
                return Verdict::Open(());
            }
            let next = until.min(clock.now() + limit);
            while clock.now() < next && !self.regions.separate(&mut self.tree, &self.root, &x, limit) {}
        }
    }
}

/// Narrows the gap between the `best` nodes that are known to reach λmin = 10^`level` and the number `needed`,
/// until it closes or the clock stops. It is one search with a falling budget, under which what was closed stays
/// closed. `reaches` has the last word on a set of nodes.
pub(in crate::placement) fn fewest(
    model: &Model,
    level: f64,
    best: &mut Vec<usize>,
    needed: &mut usize,
    reaches: impl Fn(&[usize]) -> Result<bool>,
) -> Result<()> {
    let candidates = model.objective.candidates;
    let mut search = Feasibility::new(model, level, &mut Random::stream(model.seed, 9));
    let mut open = vec![model.symmetry.root()];
    while *needed < best.len() && !model.clock.is_stopped() {
        search.budget = best.len() - candidates.required.len() - 1;
        match search.advance(&mut open, true, model.clock.now() + TIME_SLICE) {
            Verdict::Infeasible => *needed = best.len(),
            Verdict::Feasible(picks) if reaches(&candidates.nodes(&picks))? => {
                *best = candidates.nodes(&picks)
            }
            Verdict::Feasible(picks) => search.add_cut(model.cover(picks, level)?),
            Verdict::Open(()) => {
                let root = search.workers[0].root.bound(search.budget as f64);
                let picks = root.map_or(search.budget + 1, |certificate| certificate.bound.ceil() as usize);
                let picks = picks.max(search.core_bound()).min(search.budget + 1);
                *needed = (candidates.required.len() + picks).max(*needed);
            }
        }
        let stage = format!("{} nodes are enough, and {needed} are needed", best.len());
        model.clock.monitor.report(Event::Progress { stage: &stage, share: None });
    }
    Ok(())
}
