//! Finds cuts that a point violates.
//!
//! Any unit vector v gives a row a_k = vᵀW_k v, and a set above the threshold t has Σ a_k x_k > t. Granting
//! a set S for free leaves the demand r = t − a(S), and no node can give more than all of it, so
//! Σ_{k∉S} min(1, a_k/r)·x_k ≥ 1. When S is a maximal failing set every coefficient is 1: a *cover*.

use super::cut::{Cut, VIOLATION};

use crate::placement::strips::{Factor, Strips, Terms};
use crate::scalar::random::Random;

pub(super) struct Separator<'a> {
    terms: &'a Terms,
    pub(super) neighbours: &'a [Vec<usize>],
    pub(super) threshold: f64,
    pub(super) random: Random,
    factor: Factor,
    whole: Strips,
    /// The share of each pick that is in `w`.
    weights: Vec<f64>,
    w: Strips,
}

impl<'a> Separator<'a> {
    pub(super) fn new(
        terms: &'a Terms,
        neighbours: &'a [Vec<usize>],
        threshold: f64,
        random: Random,
    ) -> Self {
        let (factor, whole, weights) =
            (Factor::new(terms.order), terms.sum(0..terms.len()), vec![0.0; terms.len()]);
        Self { terms, neighbours, threshold, random, factor, whole, weights, w: terms.base.clone() }
    }

    /// Whether λmin with these weights is at most the threshold.
    pub(super) fn fails(&mut self, weights: Vec<f64>) -> bool {
        let count = |weight: f64| weights.iter().filter(|&&own| own == weight).count();
        let (start, from) =
            if count(1.0) > count(0.0) { (&self.whole, 1.0) } else { (&self.terms.base, 0.0) };
        self.w.copy_from(start);
        for (term, &weight) in self.terms.each.iter().zip(&weights).filter(|pair| *pair.1 != from) {
            self.w.add(weight - from, term);
        }
        self.weights = weights;
        !self.factor.exceeds(&self.w, self.threshold)
    }

    /// The weakest direction of `w`, from the witness of the test that it just failed.
    fn weakest(&mut self) -> Vec<f64> {
        let mut v = self.factor.witness();
        if self.factor.exceeds(&self.w, -8.0 * self.terms.error) {
            self.factor.weaken(&mut v, 3);
        }
        v
    }

    /// After a failed test: raises weights to 1 for as long as it still fails, the least telling first.
    /// Gives the weakest direction of the result.
    fn grow(&mut self, mut open: Vec<usize>) -> Vec<f64> {
        loop {
            let v = self.weakest();
            let mut room = 0.9 * (self.threshold - self.w.quadratic(&v));
            let mut reach = |pick: usize| {
                let reach = (1.0 - self.weights[pick]) * self.terms.each[pick].quadratic(&v);
                (reach * (0.7 + 0.7 * self.random.uniform()), reach, pick)
            };
            let mut ranked: Vec<_> = open.iter().map(|&pick| reach(pick)).collect();
            ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            while let Some((_, reach, pick)) = ranked.pop_if(|last| last.1 < room) {
                room -= reach;
                self.raise(pick);
            }
            open = ranked.into_iter().map(|entry| entry.2).collect();
            loop {
                let Some(pick) = open.pop() else { return v };
                if self.try_raise(pick) {
                    break;
                }
            }
        }
    }

    fn raise(&mut self, pick: usize) {
        self.w.add(1.0 - self.weights[pick], &self.terms.each[pick]);
        self.weights[pick] = 1.0;
    }

    fn try_raise(&mut self, pick: usize) -> bool {
        let rest = 1.0 - self.weights[pick];
        let fails = !self.factor.exceeds_with(&self.w, rest, &self.terms.each[pick], self.threshold);
        if fails {
            self.raise(pick);
        }
        fails
    }

    fn unraised(&self) -> Vec<usize> {
        (0..self.terms.len()).filter(|&pick| self.weights[pick] < 1.0).collect()
    }

    /// After a failed test of a set: a cover that the set misses.
    pub(super) fn cover(&mut self) -> Cut {
        let mut v = self.grow(self.unraised());
        // The set fails from its own λmin up, and a converged v shows where that is.
        let mut from = self.threshold;
        if self.factor.exceeds(&self.w, -8.0 * self.terms.error) {
            self.factor.weaken(&mut v, 2);
            from = from.min(self.w.quadratic(&v));
        }
        Cut::counting(self.unraised(), 1, from)
    }

    /// After a failed test: the cut of its weakest direction that `x` violates most.
    fn weighted(&mut self, x: &[f64]) -> Option<Cut> {
        let v = self.weakest();
        self.cut_of(&v, x)
    }

    /// One randomised attempt at a fractional point.
    pub(super) fn separate(&mut self, x: &[f64]) -> Option<Cut> {
        let mut fractional: Vec<usize> = (0..x.len()).filter(|&k| x[k] > 1e-6 && x[k] < 1.0 - 1e-6).collect();
        if fractional.is_empty() {
            return None;
        }
        let cut = if self.random.uniform() < 0.3 {
            let keys: Vec<f64> = x.iter().map(|x| x * (0.5 + self.random.uniform())).collect();
            fractional.sort_unstable_by(|&a, &b| keys[b].total_cmp(&keys[a]));
            self.greedy(x, &fractional)
        } else {
            let seed = fractional[self.random.below(fractional.len())];
            self.around(x, seed)
        };
        cut.filter(|cut| cut.violation(x) > 10.0 * VIOLATION)
    }

    /// Grows a failing set through the picks that `x` holds most of.
    fn greedy(&mut self, x: &[f64], fractional: &[usize]) -> Option<Cut> {
        if !self.fails(x.iter().map(|&x| f64::from(x >= 1.0 - 1e-6)).collect()) {
            return None;
        }
        let mut held = 0.0;
        for &pick in fractional {
            if !self.try_raise(pick) {
                held += x[pick];
                if held > 0.98 {
                    break;
                }
            }
        }
        if self.factor.exceeds(&self.w, self.threshold) {
            return None;
        }
        if held > 0.98 {
            let cut = self.weighted(x)?;
            return self.refine(x, cut);
        }
        Some(self.cover())
    }

    /// Starts from the guess that the nodes nearest to `seed` are the ones whose coefficient is 1.
    fn around(&mut self, x: &[f64], seed: usize) -> Option<Cut> {
        let mut room = self.random.uniform().sqrt() * 0.95;
        let near = std::iter::once(seed).chain(self.neighbours[seed].iter().copied()).take(16);
        let fits = |&pick: &usize| {
            x[pick] < room && {
                room -= x[pick];
                true
            }
        };
        let guess = Cut::counting(near.filter(fits), 1, self.threshold);
        if !self.fails(weights_beside(&guess, x, 1.0)) {
            return None;
        }
        let cut = self.weighted(x)?;
        self.refine(x, cut)
    }

    /// Finds the best direction for the picks that `cut` clips, then thins out the picks that `x` lacks.
    fn refine(&mut self, x: &[f64], rough: Cut) -> Option<Cut> {
        if !self.fails(weights_beside(&rough, x, 1.0)) {
            return None;
        }
        let cut = self.weighted(x)?;
        // Half of the violation is spent on making the cut sparser.
        if !self.fails(weights_beside(&cut, x, 1.0 - 0.5 * cut.violation(x))) {
            return Some(cut);
        }
        let open = cut.terms.iter().map(|term| term.0).filter(|&pick| x[pick] < 1e-6).collect();
        let v = self.grow(open);
        self.cut_of(&v, x).or(Some(cut))
    }

    fn cut_of(&self, v: &[f64], x: &[f64]) -> Option<Cut> {
        // What `x` holds whole is granted, and needs no entry of its own.
        let granted = |pick: usize| x[pick] >= 1.0 - 1e-6 && self.weights[pick] == 1.0;
        let entry =
            |pick: usize| if granted(pick) { 0.0 } else { self.terms.each[pick].quadratic(v).max(0.0) };
        let row: Vec<f64> = (0..x.len()).map(entry).collect();
        let others: f64 = row.iter().zip(&self.weights).map(|(entry, weight)| entry * weight).sum();
        knapsack(&row, self.threshold - (self.w.quadratic(v) - others), x, self.threshold)
    }
}

/// The weights that fail exactly when some cut, with a coefficient of 1 where `cut` has, holds less than
/// `level` of its demand at `x`.
fn weights_beside(cut: &Cut, x: &[f64], level: f64) -> Vec<f64> {
    let clipped = || cut.terms.iter().filter(|term| term.1 >= 1.0).map(|term| term.0);
    let room = (level - clipped().map(|pick| x[pick]).sum::<f64>()).max(1e-3);
    let mut weights: Vec<f64> =
        x.iter().map(|&x| if x < 1e-6 { 0.0 } else { (x / room + 1e-6).min(1.0) }).collect();
    clipped().for_each(|pick| weights[pick] = 0.0);
    weights
}

/// The cut from Σ `row`·x > `demand` that `x` holds least of.
fn knapsack(row: &[f64], mut demand: f64, x: &[f64], threshold: f64) -> Option<Cut> {
    /// A coefficient below this is granted for free.
    const FAINT: f64 = 1.0 / 255.0;
    let mut support: Vec<usize> = (0..x.len()).filter(|&k| x[k] > 1e-6).collect();
    support.sort_unstable_by(|&a, &b| x[b].total_cmp(&x[a]).then(row[a].total_cmp(&row[b])));
    let (mut granted, mut least, mut left, mut taken) = (0, f64::INFINITY, demand, Vec::new());
    let mut open = support.clone();
    // A difference this much smaller than its terms has lost too many digits.
    let smallest = 1e-3 * demand;
    if demand <= 0.0 {
        return None;
    }
    for next in support.into_iter().map(Some).chain([None]) {
        if next.is_none_or(|pick| x[pick] < 1.0 - 1e-6) {
            let held: f64 = open.iter().map(|&k| x[k] * (row[k] / left).min(1.0)).sum();
            if held < least {
                (least, granted, demand) = (held, taken.len(), left);
            }
        }
        if let Some(pick) = next.filter(|&pick| left - row[pick] > smallest) {
            left -= row[pick];
            taken.push(pick);
            open.retain(|&k| k != pick);
        }
    }
    let mut terms: Vec<_> =
        (0..x.len()).filter(|k| !taken[..granted].contains(k)).map(|k| (k, row[k])).collect();
    let faint = FAINT * demand;
    terms.retain(|term| {
        term.1 >= faint || demand - term.1 < smallest || {
            demand -= term.1;
            false
        }
    });
    terms.iter_mut().for_each(|term| term.1 = (term.1 / demand * (1.0 + 1e-9)).min(1.0));
    terms.retain(|term| term.1 > 0.0);
    let partial: f64 = terms.iter().map(|term| term.1.fract()).sum();
    if partial < 1.0 {
        // Even all together the partial ones fall short, so the others are a cover.
        let whole = terms.iter().filter(|term| term.1 >= 1.0).map(|term| term.0);
        return Some(Cut::counting(whole, 1, threshold - (1.0 - partial) * demand));
    }
    Some(round(Cut { terms, demand: 1.0, threshold, residual: demand }, x))
}

/// Mixed-integer rounding: three nodes that give 0.6 each are worth only a half each.
fn round(cut: Cut, x: &[f64]) -> Cut {
    let rounded = |coefficient: f64, unit: f64| {
        let (units, demand) = (coefficient / unit, unit.recip());
        (units.floor() + (units.fract() / demand.fract()).min(1.0)) / demand.ceil()
    };
    let held: Vec<_> = cut.terms.iter().filter(|term| x[term.0] > 1e-6).collect();
    let units = held.iter().map(|term| term.1).filter(|&unit| unit > 0.15 && unit.recip().fract() > 0.05);
    let holds = |unit: f64| held.iter().map(|term| x[term.0] * rounded(term.1, unit)).sum::<f64>();
    match units.map(|unit| (holds(unit), unit)).min_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((holds, unit)) if 1.0 - holds > cut.violation(x) + 0.01 => {
            let terms = cut.terms.iter().map(|&(pick, own)| (pick, (rounded(own, unit) + 1e-9).min(1.0)));
            Cut { terms: terms.collect(), residual: 0.0, ..cut }
        }
        _ => cut,
    }
}
