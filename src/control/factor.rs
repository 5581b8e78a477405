//! A triangular factor of a Gramian, W = L Lᵀ, in double precision and without forming W.
//!
//! An input computed from L misses its target by about ε·cond(L), where one from W would lose cond(L)².
//! The horizon is doubled by L ← lq[L, P L] and P ← P², and raised by one by L ← lq[L, P B] and P ← A P.

use faer::{Accum, Mat, MatRef};

use crate::linalg::array::{Array, norm};
use crate::linalg::panel::{Line, WIDTH};
use crate::linalg::{Sparse, dense, vector};
use crate::monitor::Monitor;
use crate::scalar::real::{Real, vectorized};
use crate::{Horizon, Result};

/// A power of A this small adds nothing that a double can hold.
const NEGLIGIBLE: f64 = f64::EPSILON / 16.0;

/// Once rounding in the powers has grown to this, a mode that has not decayed cannot be called stable.
const LOST: f64 = 0.01;

pub(crate) struct Factor {
    /// L⁻¹. Where L is singular to working precision, that of W plus a multiple of I at the noise level.
    pub(crate) inverse: Mat<f64>,
    /// The largest row norm of L.
    size: f64,
    /// `size` × ‖L⁻¹‖_F.
    pub(crate) condition: f64,
    /// The error of L, relative to `size`.
    noise: f64,
    /// The relative error that slowly decaying modes gather.
    drift: f64,
    /// k and ‖A^k‖_F, for each k that was reached.
    pub(crate) powers: Vec<(f64, f64)>,
}

/// A^k, held as A^k − I while that is small, which keeps the digits of a small step.
struct Power {
    shift: f64,
    rest: Mat<f64>,
}

impl Power {
    fn times(&self, x: MatRef<f64>) -> Mat<f64> {
        if self.shift == 0.0 {
            return dense::product(self.rest.as_ref(), x);
        }
        let mut out = x.to_owned();
        dense::multiply_into(out.as_mut(), Accum::Add, self.rest.as_ref(), x, 1.0);
        out
    }

    /// The product with another power of the same matrix.
    fn compose(&self, other: &Self) -> Self {
        let (n, mut rest) = (self.rest.nrows(), self.times(other.rest.as_ref()));
        let mut shift = self.shift * other.shift;
        if other.shift != 0.0 {
            (0..n).for_each(|j| (0..n).for_each(|i| rest[(i, j)] += self.rest[(i, j)]));
        }
        if shift != 0.0 && rest.norm_l2() > 0.5 {
            (0..n).for_each(|i| rest[(i, i)] += 1.0);
            shift = 0.0;
        }
        Self { shift, rest }
    }

    fn norm(&self) -> f64 {
        self.rest.norm_l2() + self.shift * (self.rest.nrows() as f64).sqrt()
    }
}

impl Factor {
    /// The factor for A = `shift`·I + `step`. None if it overflows, or if an infinite sum does not settle.
    pub(crate) fn new(
        shift: f64,
        step: Mat<f64>,
        inputs: MatRef<f64>,
        horizon: Horizon,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let (n, steps) = (step.nrows(), horizon.steps());
        let rounding = f64::EPSILON * if shift == 0.0 { 1.0 } else { step.norm_l2().min(1.0) };
        let mut power = Power { shift, rest: step.clone() };
        let a = Power { shift, rest: step };
        let mut lower = Mat::zeros(n, n);
        absorb(&mut lower, inputs);
        let (mut k, mut drift, mut powers) = (1.0, 0.0, vec![(1.0, a.norm())]);
        let levels = steps.map_or(f64::MAX_EXP as u32, u64::ilog2);
        for bit in (0..levels).rev() {
            let norm = powers[powers.len() - 1].1;
            if norm < NEGLIGIBLE {
                break;
            }
            drift += 4.0 * k * rounding * norm.min(1.0);
            if !norm.is_finite() || (steps.is_none() && (drift > LOST || bit == 0)) {
                return Ok(None);
            }
            monitor
                .progress("factoring the Gramian", Some(f64::from(levels - 1 - bit) / f64::from(levels)))?;
            let later = power.times(lower.as_ref());
            absorb(&mut lower, later.as_ref());
            (power, k) = (power.compose(&power), 2.0 * k);
            if steps.is_some_and(|steps| steps >> bit & 1 == 1) {
                absorb(&mut lower, power.times(inputs).as_ref());
                (power, k) = (a.compose(&power), k + 1.0);
            }
            powers.push((k, power.norm()));
        }
        Ok(lower.norm_l2().is_finite().then(|| Self::invert(lower, drift, powers)))
    }

    fn invert(mut lower: Mat<f64>, drift: f64, powers: Vec<(f64, f64)>) -> Self {
        let n = lower.nrows();
        let size = (0..n).map(|i| lower.row(i).norm_l2()).fold(0.0, f64::max);
        let size = if size > 0.0 { size } else { 1.0 };
        // The last power was never applied.
        let growth = powers.iter().rev().skip(1).fold((n as f64).sqrt(), |most, power| most.max(power.1));
        let noise = f64::EPSILON * growth * (4 + 2 * powers.len()) as f64;
        let mut inverse = dense::invert_lower(lower.as_ref());
        let mut condition = size * inverse.norm_l2();
        if condition.is_nan() || condition * f64::EPSILON > 1.0 {
            let floor = Mat::from_fn(n, n, |i, j| if i == j { f64::EPSILON * size } else { 0.0 });
            absorb(&mut lower, floor.as_ref());
            inverse = dense::invert_lower(lower.as_ref());
            condition = (size * inverse.norm_l2()).max(f64::EPSILON.recip());
        }
        Self { inverse, size, condition, noise, drift, powers }
    }

    /// A bound on the relative error of xᵀW⁻¹x, for any x. Below 1, it proves W positive definite.
    pub(crate) fn error(&self) -> f64 {
        2.0 * self.noise * self.condition + self.drift
    }

    /// About how many steps A takes to forget its state.
    pub(crate) fn memory(&self) -> f64 {
        self.powers.iter().map(|&(k, norm)| 2.0 * k * norm.min(1.0)).fold(1.0, f64::max)
    }

    /// W⁻¹x.
    pub(crate) fn solve(&self, x: &[f64]) -> Vec<f64> {
        let half = dense::product(self.inverse.as_ref(), MatRef::from_column_major_slice(x, x.len(), 1));
        dense::product(self.inverse.transpose(), half.as_ref()).col_as_slice(0).to_vec()
    }

    /// For each node, the energy of moving it alone, up to a common factor.
    pub(crate) fn node_energies(&self) -> Vec<f64> {
        self.inverse.col_iter().map(|column| (self.size * column.norm_l2()).powi(2)).collect()
    }

    /// The condition up to which [`Self::error`] stays well under `error`, drift apart.
    pub(crate) fn condition_for(&self, error: f64) -> f64 {
        error / (4.0 * self.noise)
    }

    /// At least one and at most `most` of the `free` nodes, each the hardest to move once those before it
    /// are controlled. The list ends when the condition would be under `limit`. Only the first `steps` of a
    /// chosen node's effect through `a` are counted, at 3n² multiplications each.
    pub(crate) fn weakest(
        &self,
        a: &Sparse,
        steps: usize,
        mut free: Vec<usize>,
        most: usize,
        limit: f64,
    ) -> Vec<usize> {
        let (n, mut chosen) = (a.rows(), Vec::new());
        let mut rest = Array::from_fn(n, n, |i, j| self.inverse[(i, j)]);
        while chosen.is_empty() || self.size * norm(&rest.entries) > limit {
            let norms: Vec<f64> = free.iter().map(|&k| norm(rest.column(k))).collect();
            // Near ties go to the first node, so that rounding does not choose among symmetric ones.
            let largest = norms.iter().copied().fold(0.0, f64::max);
            let Some(place) = norms.iter().position(|&norm| norm >= 0.999 * largest) else { break };
            chosen.push(free.remove(place));
            if chosen.len() >= most {
                break;
            }
            let (mut effect, mut next) = (vec![0.0; n], vec![0.0; n]);
            effect[chosen[chosen.len() - 1]] = 1.0;
            for _ in 0..steps {
                if !(self.size / limit..self.size * limit).contains(&norm(&effect)) {
                    break;
                }
                add_square(&mut rest, &effect);
                vector::multiply(a, &effect, &mut next);
                std::mem::swap(&mut effect, &mut next);
            }
        }
        chosen
    }
}

/// Turns K with KᵀK = W⁻¹ into one for W + zzᵀ, by shrinking it along K z.
fn add_square(half: &mut Array<f64>, z: &[f64]) {
    let mut along = half.apply(z);
    let shrink = 1.0 - vector::normalise(&mut along).hypot(1.0).recip();
    for column in half.columns_mut() {
        let overlap = f64::dot(&along, column);
        f64::add_multiple(column, -shrink * overlap, &along);
    }
}

/// L Lᵀ += E Eᵀ by Householder reflections, eight rows at a time, which then stay in cache.
fn absorb(lower: &mut Mat<f64>, extra: MatRef<f64>) {
    let (n, m) = extra.shape();
    let (mut tails, mut weights, mut strip) = (vec![0.0; n * m], vec![0.0; n], vec![Line::default(); m]);
    vectorized(
        #[inline(always)]
        || {
            for top in (0..n).step_by(WIDTH) {
                let rows = WIDTH.min(n - top);
                for (c, entries) in strip.iter_mut().enumerate() {
                    entries.0 =
                        std::array::from_fn(|lane| if lane < rows { extra[(top + lane, c)] } else { 0.0 });
                }
                for i in 0..top + rows {
                    let (column, tail) = (&mut lower.col_as_slice_mut(i)[top..], &mut tails[i * m..][..m]);
                    let mut head = Line(std::array::from_fn(|lane| column.get(lane).copied().unwrap_or(0.0)));
                    if let Some(lane) = i.checked_sub(top) {
                        weights[i] = reflector(&mut head, &mut strip, lane, tail);
                    } else {
                        reflect(&mut head, &mut strip, weights[i], tail);
                    }
                    column[..rows].copy_from_slice(&head.0[..rows]);
                }
            }
        },
    );
}

/// Finds and applies the reflection I − weight·[1, tail]ᵀ[1, tail] that clears one row of the strip.
#[inline(always)]
fn reflector(head: &mut Line, strip: &mut [Line], lane: usize, tail: &mut [f64]) -> f64 {
    let mut squares = 0.0;
    for (entry, column) in tail.iter_mut().zip(&mut *strip) {
        *entry = std::mem::take(&mut column.0[lane]);
        squares += *entry * *entry;
    }
    if squares < f64::MIN_POSITIVE {
        return 0.0;
    }
    let old = std::mem::take(&mut head.0[lane]);
    let pivot = -(old * old + squares).sqrt().copysign(old);
    let (weight, scale) = ((pivot - old) / pivot, (old - pivot).recip());
    tail.iter_mut().for_each(|entry| *entry *= scale);
    reflect(head, strip, weight, tail);
    head.0[lane] = pivot;
    weight
}

#[inline(always)]
fn reflect(head: &mut Line, strip: &mut [Line], weight: f64, tail: &[f64]) {
    if weight == 0.0 {
        return;
    }
    let (mut even, mut odd) = (*head, Line::default());
    let ((column_pairs, last_column), (pairs, last)) = (strip.as_chunks::<2>(), tail.as_chunks::<2>());
    for (columns, entries) in column_pairs.iter().zip(pairs) {
        even.add_scaled(entries[0], &columns[0]);
        odd.add_scaled(entries[1], &columns[1]);
    }
    for (column, &entry) in last_column.iter().zip(last) {
        even.add_scaled(entry, column);
    }
    let change = even.plus(odd).times(-weight);
    head.add_scaled(1.0, &change);
    for (column, &entry) in strip.iter_mut().zip(tail) {
        column.add_scaled(entry, &change);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::random::Random;

    #[test]
    fn inverts_the_plain_sum_with_and_without_a_shift() {
        for (n, shift, steps) in [(3, 0.0, 1), (11, 0.0, 13), (9, 1.0, 22), (17, 1.0, 7)] {
            let mut random = Random::new(steps);
            let step = Mat::from_fn(n, n, |_, _| random.normal() * (0.2 - 0.18 * shift));
            let a = Mat::from_fn(n, n, |i, j| step[(i, j)] + if i == j { shift } else { 0.0 });
            let b = Mat::from_fn(n, n.min(7), |_, _| random.normal());
            let (mut sum, mut term) = (Mat::zeros(n, n), b.clone());
            for _ in 0..steps {
                dense::multiply_into(sum.as_mut(), Accum::Add, term.as_ref(), term.transpose(), 1.0);
                term = dense::product(a.as_ref(), term.as_ref());
            }
            let factor = Factor::new(shift, step, b.as_ref(), Horizon::Steps(steps), &Monitor::default());
            let solved = factor.unwrap().unwrap().solve(sum.col_as_slice(0));
            assert!(
                (solved[0] - 1.0).abs() < 1e-7 && solved[1..].iter().all(|x| x.abs() < 1e-7),
                "{solved:?}"
            );
        }
    }

    #[test]
    fn an_infinite_sum_keeps_the_digits_of_a_small_step_and_refuses_a_unit_mode() {
        let one = Mat::from_fn(1, 1, |_, _| 1.0);
        let sum = |shift, step| {
            let step = Mat::from_fn(1, 1, |_, _| step);
            Factor::new(shift, step, one.as_ref(), Horizon::Infinite, &Monitor::default()).unwrap()
        };
        let slow = sum(1.0, -1e-12).unwrap();
        assert!((slow.solve(&[1.0])[0] / (2e-12 - 1e-24) - 1.0).abs() < slow.error() && slow.error() < 1e-12);
        assert!(sum(0.0, 1.0).is_none() && sum(1.0, 0.0).is_none() && sum(0.0, -1.5).is_none());
    }
}
