//! Rows Σ weight·x ≥ demand on the first variables, which give a clause when too many of those are false.
//!
//! Each row stands for all of its covers. They are summed along the trail, one row in each SIMD lane.

use super::Literal;
use super::trail::Trail;
use crate::scalar::real::vectorized;
use crate::work;

/// The rows that are kept.
const ROWS: usize = 128;

pub(super) struct Knapsacks {
    /// For each variable and row.
    weights: Vec<[f64; ROWS]>,
    demands: [f64; ROWS],
    /// The place in the trail of each false variable so far.
    places: Vec<usize>,
    /// After each count of those, what each row could still have beyond its demand.
    slacks: Vec<[f64; ROWS]>,
    /// How much of the trail has been read.
    head: usize,
    /// For eviction by the clock algorithm.
    used: [bool; ROWS],
    hand: usize,
}

impl Knapsacks {
    pub(super) fn new(variables: usize) -> Self {
        Self {
            weights: vec![[0.0; ROWS]; variables],
            demands: [-1.0; ROWS],
            places: Vec::new(),
            slacks: vec![[1.0; ROWS]; variables + 1],
            head: 0,
            used: [false; ROWS],
            hand: 0,
        }
    }

    /// Adds a row of variables and weights, none negative, in place of a stale one.
    pub(super) fn add(&mut self, terms: &[(usize, f64)], demand: f64) {
        while std::mem::take(&mut self.used[self.hand]) {
            self.hand = (self.hand + 1) % ROWS;
        }
        self.weights.iter_mut().for_each(|column| column[self.hand] = 0.0);
        terms.iter().for_each(|&(variable, weight)| self.weights[variable][self.hand] = weight);
        self.demands[self.hand] = demand;
        self.slacks[0][self.hand] = terms.iter().map(|term| term.1).sum::<f64>() - demand;
        self.used[self.hand] = true;
        self.hand = (self.hand + 1) % ROWS;
        self.backtrack(0);
    }

    /// Follows a trail that was cut to this `length`.
    pub(super) fn backtrack(&mut self, length: usize) {
        self.head = self.head.min(length);
        self.places.truncate(self.places.partition_point(|&place| place < length));
    }

    /// A clause that the `trail` makes false, if it leaves some row short.
    pub(super) fn conflict(&mut self, trail: &Trail) -> Option<Vec<Literal>> {
        let before = self.places.len();
        let unread = self.head == 0;
        let is_short = vectorized(
            #[inline(always)]
            || {
                for (place, literal) in trail.literals.iter().enumerate().skip(self.head) {
                    if let Some(weights) = self.weights.get(literal.variable()).filter(|_| !literal.value()) {
                        let (earlier, later) = self.slacks.split_at_mut(self.places.len() + 1);
                        let earlier = &earlier[self.places.len()];
                        (0..ROWS).for_each(|row| later[0][row] = earlier[row] - weights[row]);
                        self.places.push(place);
                    }
                }
                let slacks = &self.slacks[self.places.len()];
                (unread || self.places.len() > before)
                    && slacks.iter().fold(false, |any, &slack| any | (slack < 0.0))
            },
        );
        self.head = trail.literals.len();
        work::charge(ROWS * (self.places.len() - before));
        is_short.then_some(())?;
        let short = (0..ROWS).filter(|&row| self.slacks[self.places.len()][row] < 0.0);
        let (row, cover) =
            short.filter_map(|row| Some((row, self.cover(row, trail)?))).min_by_key(|found| found.1.len())?;
        self.used[row] = true;
        Some(cover)
    }

    /// The fewest false variables without which a row is short. It is summed afresh, since the slacks suffer cancellation.
    fn cover(&self, row: usize, trail: &Trail) -> Option<Vec<Literal>> {
        work::charge(64 * self.weights.len());
        let weight = |literal: &Literal| self.weights[literal.variable()][row];
        let is_open = |literal: &Literal| trail.value(*literal) != Some(false);
        let all = (0..self.weights.len()).map(|variable| Literal::new(variable, true));
        let (open, mut cover): (Vec<_>, Vec<_>) = all.partition(is_open);
        let mut room = self.demands[row] - open.iter().map(weight).sum::<f64>();
        // A fact costs a clause nothing.
        cover.retain(|literal| trail.levels[literal.variable()] > 0);
        cover.sort_unstable_by(|a, b| weight(b).total_cmp(&weight(a)));
        while let Some(lightest) = cover.pop_if(|last| weight(last) < room) {
            room -= weight(&lightest);
        }
        (room > 0.0).then_some(cover)
    }
}
