//! Core-guided search for the fewest picks that meet every cover: the OLL algorithm (Andres, Kaufmann, Matheis and Schaub,
//! 2012), with the covers found as they are needed.
//!
//! It assumes that no pick is taken. A *core* is a set of assumptions that cannot all hold. It raises the bound by one, and
//! gives way to the assumption that just one of its members fails. Small cores stay within a part of the network, so the
//! parts are counted one by one, where a tree would multiply them.
//!
//! The last core takes most of the time, so the threads divide it by *cubes*: values of a few picks, which they assume.

use std::collections::HashSet;
use std::time::Duration;

use super::cut::Cut;
use super::dive::Verdict;
use super::model::Model;
use super::sat::{Answer, Literal, Solver};
use super::separate::Separator;
use super::tuning::*;
use crate::scalar::random::Random;

/// A count, of which each unit past those that the bound holds costs a pick.
struct Count {
    /// What is true from each further unit on, the next one last. That one is assumed to be false.
    units: Vec<Literal>,
    /// How many picks it rests on.
    size: usize,
}

/// One run of the algorithm.
struct Run {
    solver: Solver,
    counts: Vec<Count>,
    /// Those that are not assumed until the others have no core, which keeps the cores apart.
    delayed: Vec<Count>,
    bound: usize,
    /// The core in hand: the members that it could not do without, and those that are still to try.
    needed: Vec<Literal>,
    untried: Vec<Literal>,
    /// For the last core: its cube, unless it needs one. And its clauses against cubes that the other threads have not seen.
    cube: Option<Vec<Literal>>,
    unsent: Vec<Vec<Literal>>,
}

/// One thread's search.
pub(super) struct Cores<'a> {
    model: &'a Model<'a>,
    run: Run,
    /// Cores that were found with few covers can make the rest very hard, so after so many conflicts it starts again.
    patience: u64,
    /// The picks that every set needs, or one more than the budget.
    pub(super) bound: usize,
    /// The covers for the next run, and their fingerprints.
    pub(super) covers: Vec<Cut>,
    known: HashSet<u64>,
    /// The clauses against all threads' cubes. They hold for the sets within the budget.
    refuted: Vec<Vec<Literal>>,
    /// The cuts that the other threads have not seen.
    pub(super) fresh: Vec<Cut>,
}

fn taken(pick: usize) -> Literal {
    Literal::new(pick, true)
}

impl Count {
    fn assumption(&self) -> Literal {
        !self.units[self.units.len() - 1]
    }
}

impl Run {
    fn new(model: &Model, random: &mut Random) -> Self {
        let picks = model.terms.len();
        let mut solver = Solver::new(picks);
        // Twins may as well be taken in order.
        for (pick, next) in model.symmetry.successive_twins() {
            solver.add_clause(&[taken(pick), !taken(next)]);
        }
        let mut counts = Vec::from_iter((0..picks).map(|pick| Count { units: vec![taken(pick)], size: 1 }));
        random.shuffle(&mut counts);
        Self {
            solver,
            counts,
            delayed: Vec::new(),
            bound: 0,
            needed: Vec::new(),
            untried: Vec::new(),
            cube: None,
            unsent: Vec::new(),
        }
    }

    fn add(&mut self, cut: &Cut) {
        if cut.is_cover() {
            self.solver.add_lazy_clause(&Vec::from_iter(cut.picks_from(0.0).map(taken)));
        } else {
            self.solver.add_knapsack(&cut.terms, cut.demand);
        }
    }

    /// One short call of the solver. A feasible set has just as many picks as the bound, and meets the cuts that it knows.
    fn step(&mut self, budget: usize) -> Verdict {
        if self.bound > budget {
            return Verdict::Infeasible;
        } else if self.bound == budget {
            // The budget only falls, so no assumption can be given up any more.
            let counts = self.counts.drain(..).chain(self.delayed.drain(..));
            counts.for_each(|count| self.solver.add_clause(&[count.assumption()]));
        }
        if let Some(tried) = self.untried.pop() {
            match self.solver.solve(&[&self.needed[..], &self.untried].concat(), MINIMISING_CONFLICTS) {
                Answer::Core(core) if core.is_empty() => return Verdict::Infeasible,
                Answer::Core(core) => {
                    self.needed.retain(|member| core.contains(member));
                    self.untried.retain(|member| core.contains(member));
                }
                _ => self.needed.push(tried),
            }
            if self.untried.is_empty() {
                self.relax(budget);
            }
            return Verdict::Open(());
        }
        let cube = self.cube.iter().flatten().copied();
        let assumptions = Vec::from_iter(self.counts.iter().map(Count::assumption).chain(cube));
        match self.solver.solve(&assumptions, CONFLICTS_A_CALL) {
            Answer::Core(core) if core.is_empty() => return Verdict::Infeasible,
            Answer::Core(core) if self.cube.is_some() => {
                let clause = Vec::from_iter(core.into_iter().map(|member| !member));
                self.solver.add_clause(&clause);
                self.unsent.push(clause);
                self.cube = None;
            }
            Answer::Core(mut core) => {
                // The largest counts are the first to be left out.
                let count = |member: &Literal| self.counts.iter().find(|count| count.assumption() == *member);
                core.sort_by_cached_key(|member| count(member).map(|count| count.size));
                self.untried = core;
            }
            Answer::Satisfied(picks) if self.delayed.is_empty() => return Verdict::Feasible(picks),
            Answer::Satisfied(_) => self.counts.append(&mut self.delayed),
            Answer::Unknown => {}
        }
        Verdict::Open(())
    }

    /// Pays one pick for the core in hand, and counts how many of its members fail.
    fn relax(&mut self, budget: usize) {
        let core = std::mem::take(&mut self.needed);
        self.bound += 1;
        let mut members =
            Vec::from_iter(self.counts.extract_if(.., |count| core.contains(&count.assumption())));
        let failures = Vec::from_iter(members.iter_mut().filter_map(|count| count.units.pop()));
        self.solver.add_clause(&failures);
        // No count can use more units than the budget has left.
        let mut units = self.solver.totaliser(&failures, (budget + 2).saturating_sub(self.bound).max(2));
        units.reverse();
        units.pop();
        members.push(Count { units, size: members.iter().map(|count| count.size).sum() });
        self.delayed.extend(members.into_iter().filter(|count| !count.units.is_empty()));
    }
}

impl<'a> Cores<'a> {
    pub(super) fn new(model: &'a Model, random: &mut Random) -> Self {
        let run = Run::new(model, random);
        Self {
            model,
            run,
            patience: FIRST_PATIENCE,
            bound: 0,
            covers: Vec::new(),
            known: HashSet::new(),
            refuted: Vec::new(),
            fresh: Vec::new(),
        }
    }

    /// Adds a cut from elsewhere, unless it is known.
    pub(super) fn adopt(&mut self, cut: &Cut) {
        if !self.known.contains(&cut.fingerprint()) {
            self.add(cut);
        }
    }

    /// Adds a cut that a set has just missed. If it is known, the solver had dropped it.
    pub(super) fn add(&mut self, cut: &Cut) {
        self.run.add(cut);
        if cut.is_cover() && self.known.insert(cut.fingerprint()) {
            self.covers.push(cut.clone());
        }
        if self.covers.len() > MOST_COVERS {
            self.covers.sort_by_key(|cover| cover.terms.len());
            self.covers
                .drain(MOST_COVERS / 2..)
                .for_each(|cover| _ = self.known.remove(&cover.fingerprint()));
        }
    }

    /// Asks, until a time, whether `budget` picks pass the `separator`'s test. Later calls may not have a larger budget.
    pub(super) fn advance(&mut self, separator: &mut Separator, budget: usize, until: Duration) -> Verdict {
        loop {
            let patience = self.patience * if self.run.bound == budget { LAST_CORE_PATIENCE } else { 1 };
            if self.run.solver.clause_conflicts > patience {
                self.patience *= PATIENCE_GROWTH;
                self.run = Run::new(self.model, &mut separator.random);
                self.covers.iter().for_each(|cover| self.run.add(cover));
                self.refuted.iter().for_each(|clause| self.run.solver.add_clause(clause));
            }
            match self.run.step(budget) {
                Verdict::Feasible(picks) if separator.set_fails(&picks) => self.cut_off(separator, picks),
                Verdict::Open(()) => self.bound = self.bound.max(self.run.bound),
                verdict => return verdict,
            }
            if self.model.clock.now() >= until {
                return Verdict::Open(());
            }
        }
    }

    /// Tells all `threads` which cubes are refuted. One that is at its last core with no cube takes half of the widest.
    ///
    /// Cubes only guide the threads. The proof ends when the clauses against them contradict each other.
    pub(super) fn divide(threads: &mut [&mut Self], budget: usize) {
        let refuted =
            Vec::from_iter(threads.iter_mut().flat_map(|cores| std::mem::take(&mut cores.run.unsent)));
        for cores in threads.iter_mut() {
            refuted.iter().for_each(|clause| cores.run.solver.add_clause(clause));
            cores.refuted.extend_from_slice(&refuted);
        }
        for idle in 0..threads.len() {
            if threads[idle].run.cube.is_some() || threads[idle].run.bound < budget {
                continue;
            }
            let busy =
                threads.iter_mut().filter_map(|cores| Some((cores.run.cube.as_mut()?, &cores.run.solver)));
            let half = busy.min_by_key(|(cube, _)| cube.len()).and_then(|(cube, solver)| {
                let pick = solver.most_active_input(cube)?;
                let half = [&cube[..], &[!pick]].concat();
                cube.push(pick);
                Some(half)
            });
            threads[idle].run.cube = Some(half.unwrap_or_default());
        }
    }

    /// After a failed test of these picks: adds a few covers that they miss, in different places.
    fn cut_off(&mut self, separator: &mut Separator, mut picks: Vec<usize>) {
        for _ in 0..COVERS_A_SET {
            let (cover, direction) = separator.cover_with_direction();
            let length = cover.terms.len();
            picks.extend(cover.picks_from(0.0).nth(separator.random.below(length.max(1))));
            // A long cover is one of very many that share its direction.
            let row = (length >= LONG_COVER).then(|| separator.row(&direction)).flatten();
            let images = Vec::from_iter(self.model.symmetry.images(&cover));
            for cut in images.into_iter().chain([cover]).chain(row) {
                self.add(&cut);
                self.fresh.push(cut);
            }
            if length == 0 || !separator.set_fails(&picks) {
                break;
            }
        }
    }
}
