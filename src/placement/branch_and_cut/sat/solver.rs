//! The search: decide, propagate, and learn a clause from each conflict.

use super::Literal;
use super::activity::Activity;
use super::clauses::{Clause, Clauses, FOREVER};
use super::knapsacks::Knapsacks;
use super::trail::Trail;
use crate::work;

/// The level of the assumptions. Below it are the facts, and above it the decisions.
const ASSUMED: u32 = 1;
/// The conflicts between restarts, for each unit of Luby's sequence.
const RESTART: u64 = 100;
/// The new clauses between reductions: at first, and more as the square root of their number.
const REDUCTION: (u64, u64) = (2000, 300);
/// The reductions that a clause from outside outlasts with no use.
const LAZY_LIFE: u32 = 20;
/// How many reasons in a row are followed to shorten a learnt clause.
const DEPTH: u32 = 4;

pub(in super::super) enum Answer {
    /// The inputs that are true.
    Satisfied(Vec<usize>),
    /// Assumptions that cannot all hold. With none, the clauses cannot.
    Core(Vec<Literal>),
    Unknown,
}

pub(in super::super) struct Solver {
    inputs: usize,
    trail: Trail,
    clauses: Clauses,
    knapsacks: Knapsacks,
    activity: Activity,
    is_contradicted: bool,
    /// The variables of the conflict in hand.
    seen: Vec<bool>,
    marked: Vec<usize>,
    conflicts: u64,
    /// Those that came from clauses, and not from rows.
    pub(in super::super) clause_conflicts: u64,
    restarts: u64,
    /// The conflicts, and clauses from outside, that may yet come before the next restart and the next reduction.
    until_restart: u64,
    until_reduction: u64,
    reductions: u64,
}

impl Solver {
    /// All other variables come from totalisers, so a search ends once the `inputs` have values.
    pub(in super::super) fn new(inputs: usize) -> Self {
        let mut solver = Self {
            inputs,
            trail: Trail::default(),
            clauses: Clauses::default(),
            knapsacks: Knapsacks::new(inputs),
            activity: Activity::new(),
            is_contradicted: false,
            seen: Vec::new(),
            marked: Vec::new(),
            conflicts: 0,
            clause_conflicts: 0,
            restarts: 0,
            until_restart: 0,
            until_reduction: 0,
            reductions: 0,
        };
        (0..inputs).for_each(|_| _ = solver.add_variable());
        solver
    }

    pub(super) fn add_variable(&mut self) -> Literal {
        self.trail.add_variable();
        self.clauses.add_variable();
        self.activity.add_variable();
        self.seen.push(false);
        Literal::new(self.seen.len() - 1, true)
    }

    pub(in super::super) fn add_clause(&mut self, literals: &[Literal]) {
        self.add(literals, FOREVER);
    }

    /// Adds a clause that the caller can find again, so that it may be dropped once it has long been of no use.
    pub(in super::super) fn add_lazy_clause(&mut self, literals: &[Literal]) {
        self.until_reduction = self.until_reduction.saturating_sub(1);
        self.add(literals, LAZY_LIFE);
    }

    /// Adds the row Σ weight·x ≥ `demand` on some inputs, which may be dropped too.
    pub(in super::super) fn add_knapsack(&mut self, terms: &[(usize, f64)], demand: f64) {
        self.knapsacks.add(terms, demand);
    }

    /// The variables of the `literals` must differ.
    fn add(&mut self, literals: &[Literal], life: u32) {
        self.backtrack(0);
        if literals.iter().any(|&literal| self.trail.value(literal) == Some(true)) {
            return;
        }
        match Vec::from_iter(literals.iter().copied().filter(|&literal| self.trail.value(literal).is_none()))
            [..]
        {
            [] => self.is_contradicted = true,
            [fact] => self.trail.assign(fact, None),
            ref open => _ = self.clauses.add(open, life),
        }
    }

    fn backtrack(&mut self, level: u32) {
        self.trail.backtrack(level, |variable| self.activity.insert(variable));
        self.knapsacks.backtrack(self.trail.literals.len());
    }

    /// Searches under the `assumptions`, for at most so many `conflicts`.
    pub(in super::super) fn solve(&mut self, assumptions: &[Literal], conflicts: u64) -> Answer {
        let end = self.conflicts + conflicts;
        let mut assumed = 0;
        self.backtrack(0);
        let answer = loop {
            if self.is_contradicted {
                break Answer::Core(Vec::new());
            } else if let Some(conflict) = self.conflict() {
                match self.trail.level() {
                    0 => self.is_contradicted = true,
                    ASSUMED => break Answer::Core(self.core(&conflict)),
                    _ => self.learn(&conflict),
                }
            } else if self.trail.level() == 0 {
                if self.until_reduction == 0 {
                    self.clauses.reduce(&self.trail);
                    self.reductions += 1;
                    self.until_reduction = REDUCTION.0 + REDUCTION.1 * self.reductions.isqrt();
                }
                self.trail.begin_level();
                assumed = 0;
            } else if let Some(&assumption) = assumptions.get(assumed) {
                match self.trail.value(assumption) {
                    Some(false) => break Answer::Core([self.core(&[assumption]), vec![assumption]].concat()),
                    Some(true) => {}
                    None => self.trail.assign(assumption, None),
                }
                assumed += 1;
            } else if self.conflicts >= end {
                break Answer::Unknown;
            } else if self.until_restart == 0 {
                self.restarts += 1;
                self.until_restart = RESTART * luby(self.restarts);
                self.backtrack(if self.until_reduction == 0 { 0 } else { ASSUMED });
            } else if let Some(decision) = self.decision() {
                self.trail.begin_level();
                self.trail.assign(decision, None);
            } else {
                let is_true = |&input: &usize| self.trail.value(Literal::new(input, true)) == Some(true);
                break Answer::Satisfied((0..self.inputs).filter(is_true).collect());
            }
        };
        work::charge(40 * std::mem::take(&mut self.clauses.visits));
        answer
    }

    /// The input that has lately been in most conflicts, of those that neither the facts nor the `assumptions` name.
    pub(in super::super) fn most_active_input(&self, assumptions: &[Literal]) -> Option<Literal> {
        let is_open = |input: &Literal| {
            (self.trail.value(*input).is_none() || self.trail.levels[input.variable()] > ASSUMED)
                && assumptions.iter().all(|assumption| assumption.variable() != input.variable())
        };
        let score = |input: &Literal| self.activity.scores[input.variable()];
        let inputs = (0..self.inputs).map(|input| Literal::new(input, true));
        inputs.filter(is_open).max_by(|a, b| score(a).total_cmp(&score(b)))
    }

    /// Propagates, and gives a clause that is false, if any is. The trail then ends at the last level of that clause.
    fn conflict(&mut self) -> Option<Vec<Literal>> {
        if let Some(clause) = self.clauses.propagate(&mut self.trail) {
            self.clauses.mark_used(clause);
            self.clause_conflicts += u64::from(self.trail.level() > ASSUMED);
            return Some(self.clauses.literals(clause).to_vec());
        }
        let cover = self.knapsacks.conflict(&self.trail)?;
        self.backtrack(cover.iter().map(|literal| self.trail.levels[literal.variable()]).max().unwrap_or(0));
        Some(cover)
    }

    /// The most active variable that is open, with its last value. None once all inputs have values.
    fn decision(&mut self) -> Option<Literal> {
        (0..self.inputs).find(|&input| self.trail.value(Literal::new(input, true)).is_none())?;
        let mut variables = std::iter::from_fn(|| self.activity.pop());
        let variable =
            variables.find(|&variable| self.trail.value(Literal::new(variable, true)).is_none())?;
        Some(Literal::new(variable, self.trail.phases[variable]))
    }

    /// Marks the variable of a literal, and says whether it is new and no fact.
    fn mark(seen: &mut [bool], marked: &mut Vec<usize>, trail: &Trail, literal: Literal) -> bool {
        let is_new = !seen[literal.variable()] && trail.levels[literal.variable()] > 0;
        if is_new {
            seen[literal.variable()] = true;
            marked.push(literal.variable());
        }
        is_new
    }

    fn unmark_from(&mut self, count: usize) {
        self.marked.drain(count..).for_each(|variable| self.seen[variable] = false);
    }

    /// The assumptions that make these literals false.
    fn core(&mut self, conflict: &[Literal]) -> Vec<Literal> {
        let Self { trail, clauses, seen, marked, .. } = self;
        conflict.iter().for_each(|&literal| _ = Self::mark(seen, marked, trail, literal));
        let mut core = Vec::new();
        for &literal in trail.literals.iter().rev() {
            match trail.reasons[literal.variable()] {
                _ if !seen[literal.variable()] => {}
                None => core.push(literal),
                Some(reason) => {
                    clauses.mark_used(reason);
                    clauses
                        .literals(reason)
                        .iter()
                        .for_each(|&other| _ = Self::mark(seen, marked, trail, other));
                }
            }
        }
        self.unmark_from(0);
        core
    }

    /// Resolves a conflict back to its first unique implication point, and jumps back to where that clause forces it.
    fn learn(&mut self, conflict: &[Literal]) {
        let Self { trail, clauses, activity, seen, marked, .. } = self;
        let mut learnt = vec![conflict[0]];
        let mut place = trail.literals.len();
        let mut pending = 0;
        let mut reason: Option<Clause> = None;
        loop {
            for &literal in reason.map_or(conflict, |reason| clauses.literals(reason)) {
                if Self::mark(seen, marked, trail, literal) {
                    activity.bump(literal.variable());
                    if trail.levels[literal.variable()] == trail.level() {
                        pending += 1
                    } else {
                        learnt.push(literal)
                    }
                }
            }
            place = (0..place).rfind(|&place| seen[trail.literals[place].variable()]).unwrap_or(0);
            pending -= 1;
            reason = trail.reasons[trail.literals[place].variable()].filter(|_| pending > 0);
            let Some(reason) = reason else { break };
            clauses.mark_used(reason);
        }
        learnt[0] = !trail.literals[place];
        let forced = learnt[0];
        learnt.retain(|&literal| literal == forced || !self.is_implied(literal, DEPTH));
        self.clauses.visits += 4 * self.marked.len();
        self.unmark_from(0);

        let level = |literal: &Literal| self.trail.levels[literal.variable()];
        learnt.sort_unstable_by_key(|literal| std::cmp::Reverse(level(literal)));
        let levels = learnt.chunk_by(|a, b| level(a) == level(b)).count();
        self.backtrack(learnt.get(1).map_or(0, level));
        let reason = (learnt.len() > 1).then(|| self.clauses.add(&learnt, life(levels)));
        self.trail.assign(learnt[0], reason);
        self.activity.decay();
        self.conflicts += 1;
        self.until_restart = self.until_restart.saturating_sub(1);
        self.until_reduction = self.until_reduction.saturating_sub(1);
    }

    /// Whether the marked variables force that of this literal, through at most `depth` reasons in a row.
    fn is_implied(&mut self, literal: Literal, depth: u32) -> bool {
        let Some(reason) = self.trail.reasons[literal.variable()].filter(|_| depth > 0) else { return false };
        (0..self.clauses.literals(reason).len()).all(|place| {
            let other = self.clauses.literals(reason)[place];
            other.variable() == literal.variable()
                || self.seen[other.variable()]
                || self.trail.levels[other.variable()] == 0
                || self.is_implied(other, depth - 1)
                    && Self::mark(&mut self.seen, &mut self.marked, &self.trail, other)
        })
    }
}

/// The reductions that a learnt clause of so many levels outlasts with no use (Audemard and Simon, 2009).
fn life(levels: usize) -> u32 {
    match levels {
        ..=2 => 20,
        3..=5 => 3,
        _ => 1,
    }
}

/// The sequence 1, 1, 2, 1, 1, 2, 4, … of Luby, Sinclair and Zuckerman (1993), from place 1.
fn luby(place: u64) -> u64 {
    if (place + 1).is_power_of_two() { place.div_ceil(2) } else { luby(place - (1 << place.ilog2()) + 1) }
}
