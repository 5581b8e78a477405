//! Finds cuts that a point violates: knapsack covers, strengthened by mixed-integer rounding (Nemhauser and
//! Wolsey, *Integer and Combinatorial Optimization*). A set *fails* if its λmin is at most the threshold.
//!
//! Any unit vector v gives a row a_k = vᵀW_k v, and a set above the threshold t has Σ a_k x_k > t. Granting
//! a set S for free leaves the demand r = t − a(S), and no node can give more than all of it, so
//! Σ_{k∉S} min(1, a_k/r)·x_k ≥ 1. When S is a maximal failing set every coefficient is 1: a *cover*.

use super::cut::{Cut, clipped};
use super::tuning::*;
use crate::linalg::packed::{Cholesky, Symmetric};
use crate::placement::terms::Terms;
use crate::scalar::random::Random;

pub(super) struct Separator<'a> {
    terms: &'a Terms,
    neighbours: &'a [Vec<usize>],
    pub(super) threshold: f64,
    pub(super) random: Random,
    factor: Cholesky,
    total: Symmetric,
    /// The share of each pick that is in `w`.
    weights: Vec<f64>,
    w: Symmetric,
}

impl<'a> Separator<'a> {
    pub(super) fn new(
        terms: &'a Terms,
        neighbours: &'a [Vec<usize>],
        threshold: f64,
        random: Random,
    ) -> Self {
        let factor = Cholesky::new(terms.order);
        let w = terms.base.clone();
        Self { terms, neighbours, threshold, random, factor, total: terms.total(), weights: Vec::new(), w }
    }

    pub(super) fn set_fails(&mut self, picks: &[usize]) -> bool {
        let mut weights = vec![0.0; self.terms.len()];
        picks.iter().for_each(|&pick| weights[pick] = 1.0);
        self.fails(weights)
    }

    /// Whether λmin with these weights is at most the threshold.
    fn fails(&mut self, weights: Vec<f64>) -> bool {
        let count = |weight: f64| weights.iter().filter(|&&own| own == weight).count();
        let from = f64::from(count(1.0) > count(0.0));
        self.w.copy_from(if from == 1.0 { &self.total } else { &self.terms.base });
        for (term, &weight) in self.terms.each.iter().zip(&weights).filter(|pair| *pair.1 != from) {
            self.w.add(weight - from, term);
        }
        self.weights = weights;
        !self.factor.exceeds(&self.w, self.threshold)
    }

    /// After a failed test: the weakest direction of `w`.
    fn weakest(&mut self) -> Vec<f64> {
        self.factor.weakest(&self.w, 0.0, &self.w, self.terms.floor())
    }

    /// After a failed test: raises weights to 1 for as long as it still fails, those that add least first.
    /// The weakest direction is found again after every `stride` tests that fail, and the last one is given.
    fn grow(&mut self, mut open: Vec<usize>, stride: usize) -> Vec<f64> {
        loop {
            let v = self.weakest();
            let mut room = UNTESTED_ROOM * (self.threshold - self.w.quadratic(&v));
            let keyed = |&pick: &usize| {
                let gain = (1.0 - self.weights[pick]) * self.terms.each[pick].quadratic(&v);
                (gain * (1.0 + self.random.uniform()), gain, pick)
            };
            let mut ranked: Vec<_> = open.iter().map(keyed).collect();
            ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            while let Some((_, gain, pick)) = ranked.pop_if(|last| last.1 < room) {
                room -= gain;
                self.raise(pick);
            }
            open = ranked.into_iter().map(|entry| entry.2).collect();
            if std::iter::from_fn(|| open.pop())
                .filter(|&pick| self.try_raise(pick))
                .nth(stride - 1)
                .is_none()
            {
                return v;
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
        self.cover_with_direction().0
    }

    /// The same, and the direction in which all other picks together fall short.
    pub(super) fn cover_with_direction(&mut self) -> (Cut, Vec<f64>) {
        let mut v = self.grow(self.unraised(), COVER_STRIDE);
        // The set fails from its own λmin up, and a converged v shows where that is.
        let mut from = self.threshold;
        if self.factor.exceeds(&self.w, self.terms.floor()) {
            self.factor.inverse_iteration(&mut v, COVER_STEPS);
            from = from.min(self.w.quadratic(&v));
        }
        (Cut::counting(self.unraised(), 1, from), v)
    }

    /// The row of a unit vector, with nothing granted.
    pub(super) fn row(&self, v: &[f64]) -> Option<Cut> {
        let residual = self.threshold - self.terms.base.quadratic(v);
        let terms = self.terms.each.iter().map(|w| clipped(w.quadratic(v).max(0.0), residual)).enumerate();
        (residual > CANCELLATION * self.threshold.abs()).then(|| Cut {
            terms: terms.collect(),
            demand: 1.0,
            threshold: self.threshold,
            residual,
        })
    }

    /// After a failed test: the cut of its weakest direction that `x` violates most.
    fn weighted(&mut self, x: &[f64]) -> Option<Cut> {
        let v = self.weakest();
        self.cut_of(&v, x)
    }

    /// One randomised attempt at a fractional point.
    pub(super) fn separate(&mut self, x: &[f64]) -> Option<Cut> {
        let mut fractional: Vec<usize> =
            (0..x.len()).filter(|&k| x[k] > INTEGRAL && x[k] < 1.0 - INTEGRAL).collect();
        if fractional.is_empty() {
            return None;
        }
        let cut = if self.random.uniform() < GREEDY_SHARE {
            let keys: Vec<f64> = x.iter().map(|x| x * (0.5 + self.random.uniform())).collect();
            fractional.sort_unstable_by(|&a, &b| keys[b].total_cmp(&keys[a]));
            self.greedy(x, &fractional)
        } else {
            let seed = fractional[self.random.below(fractional.len())];
            self.around(x, seed)
        };
        cut.filter(|cut| cut.violation(x) > NEW_VIOLATION)
    }

    /// Grows a failing set through the picks that `x` holds most of.
    fn greedy(&mut self, x: &[f64], fractional: &[usize]) -> Option<Cut> {
        if !self.fails(x.iter().map(|&x| f64::from(x >= 1.0 - INTEGRAL)).collect()) {
            return None;
        }
        let mut held = 0.0;
        for &pick in fractional {
            if !self.try_raise(pick) {
                held += x[pick];
                if held > GREEDY_HELD {
                    break;
                }
            }
        }
        if self.factor.exceeds(&self.w, self.threshold) {
            return None;
        }
        if held > GREEDY_HELD {
            let cut = self.weighted(x)?;
            return self.refine(x, cut);
        }
        Some(self.cover())
    }

    /// Starts from the guess that the nodes nearest to `seed` are the ones whose coefficient is 1.
    fn around(&mut self, x: &[f64], seed: usize) -> Option<Cut> {
        let mut room = self.random.uniform().sqrt() * LOCAL_HELD;
        let near = std::iter::once(seed).chain(self.neighbours[seed].iter().copied()).take(LOCAL_PICKS);
        let fits = |&pick: &usize| {
            x[pick] < room && {
                room -= x[pick];
                true
            }
        };
        let guess = Cut::counting(near.filter(fits), 1, self.threshold);
        let cut = self.beside(&guess, x)?;
        self.refine(x, cut)
    }

    /// A cut that `x` violates, in the best direction for one whose coefficients are 1 where those of `cut` are.
    fn beside(&mut self, cut: &Cut, x: &[f64]) -> Option<Cut> {
        if self.fails(weights_beside(cut, x, 1.0)) { self.weighted(x) } else { None }
    }

    /// Improves the direction of a cut, then makes it sparser among the picks that `x` lacks.
    fn refine(&mut self, x: &[f64], rough: Cut) -> Option<Cut> {
        let cut = self.beside(&rough, x)?;
        if !self.fails(weights_beside(&cut, x, 1.0 - SPARSITY_SHARE * cut.violation(x))) {
            return Some(cut);
        }
        let open = cut.picks_from(0.0).filter(|&pick| x[pick] < INTEGRAL).collect();
        let v = self.grow(open, 1);
        self.cut_of(&v, x).or(Some(cut))
    }

    fn cut_of(&self, v: &[f64], x: &[f64]) -> Option<Cut> {
        // What `x` holds whole is granted, and needs no entry of its own.
        let granted = |pick: usize| x[pick] >= 1.0 - INTEGRAL && self.weights[pick] == 1.0;
        let entry = |k: usize| if granted(k) { 0.0 } else { self.terms.each[k].quadratic(v).max(0.0) };
        let row: Vec<f64> = (0..x.len()).map(entry).collect();
        let others: f64 = row.iter().zip(&self.weights).map(|(entry, weight)| entry * weight).sum();
        knapsack(&row, self.threshold - (self.w.quadratic(v) - others), x, self.threshold)
    }
}

/// The weights that fail exactly when some cut, with a coefficient of 1 where `cut` has, holds less than
/// `level` of its demand at `x`.
fn weights_beside(cut: &Cut, x: &[f64], level: f64) -> Vec<f64> {
    let room = (level - cut.picks_from(1.0).map(|pick| x[pick]).sum::<f64>()).max(CANCELLATION);
    let mut weights: Vec<f64> =
        x.iter().map(|&x| if x < INTEGRAL { 0.0 } else { (x / room + INTEGRAL).min(1.0) }).collect();
    cut.picks_from(1.0).for_each(|pick| weights[pick] = 0.0);
    weights
}

/// The cut from Σ `row`·x > `demand` that `x` holds least of.
fn knapsack(row: &[f64], whole: f64, x: &[f64], threshold: f64) -> Option<Cut> {
    let least = (whole > 0.0).then_some(CANCELLATION * whole)?;
    let mut support: Vec<usize> = (0..x.len()).filter(|&k| x[k] > INTEGRAL).collect();
    support.sort_unstable_by(|&a, &b| x[b].total_cmp(&x[a]).then(row[a].total_cmp(&row[b])));
    // Picks are granted in that order. The best prefix has what `x` then holds, its length, and the demand left.
    let mut best = (f64::INFINITY, 0, whole);
    let mut granted = Vec::new();
    let mut open = support.clone();
    let mut left = whole;
    for next in support.into_iter().map(Some).chain([None]) {
        if next.is_none_or(|pick| x[pick] < 1.0 - INTEGRAL) {
            let held: f64 = open.iter().map(|&k| x[k] * (row[k] / left).min(1.0)).sum();
            best = if held < best.0 { (held, granted.len(), left) } else { best };
        }
        if let Some(pick) = next.filter(|&pick| left - row[pick] > least) {
            left -= row[pick];
            granted.push(pick);
            open.retain(|&k| k != pick);
        }
    }
    let (_, length, mut demand) = best;
    let faint = LEAST_COEFFICIENT * demand;
    let mut terms = Vec::new();
    for pick in (0..x.len()).filter(|pick| !granted[..length].contains(pick)) {
        if row[pick] < faint && demand - row[pick] >= least {
            demand -= row[pick];
        } else if row[pick] > 0.0 {
            terms.push((pick, row[pick]));
        }
    }
    terms.iter_mut().for_each(|term| term.1 = clipped(term.1, demand));
    let partial: f64 = terms.iter().map(|term| term.1.fract()).sum();
    let cut = Cut { terms, demand: 1.0, threshold, residual: demand };
    // If even all together the partial ones fall short, the others are a cover.
    let cover = || Cut::counting(cut.picks_from(1.0), 1, threshold - (1.0 - partial) * demand);
    Some(if partial < 1.0 { cover() } else { round(cut, x) })
}

/// Mixed-integer rounding: three nodes that give 0.6 each are worth only a half each.
fn round(cut: Cut, x: &[f64]) -> Cut {
    let rounded = |coefficient: f64, unit: f64| {
        let units = coefficient / unit;
        (units.floor() + (units.fract() / unit.recip().fract()).min(1.0)) / unit.recip().ceil()
    };
    let held: Vec<_> = cut.terms.iter().filter(|term| x[term.0] > INTEGRAL).collect();
    let units = held
        .iter()
        .map(|term| term.1)
        .filter(|&unit| unit > LEAST_UNIT && unit.recip().fract() > LEAST_FRACTION);
    let holds = |unit: f64| held.iter().map(|term| x[term.0] * rounded(term.1, unit)).sum::<f64>();
    match units.map(|unit| (holds(unit), unit)).min_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((holds, unit)) if 1.0 - holds > cut.violation(x) + NEW_VIOLATION => {
            let terms = cut.terms.iter().map(|&(pick, own)| (pick, (rounded(own, unit) + ROUND_UP).min(1.0)));
            Cut { terms: terms.collect(), residual: 0.0, ..cut }
        }
        _ => cut,
    }
}
