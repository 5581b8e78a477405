//! The Gramian of a symmetric A in its eigenvectors, where W[i][j] = gᵢ·gⱼ Σ_τ (aᵢaⱼ)^τ and g = VᵀB.

use faer::{Accum, Mat};
use rayon::prelude::*;

use super::factor::Factor;
use crate::Result;
use crate::monitor::Monitor;
use crate::network::{Dynamics, quotient};
use crate::numeric::array::{Array, largest};
use crate::numeric::noise::Noise;
use crate::numeric::real::{Real, vectorized};
use crate::numeric::{Sparse, dense};

pub(super) struct Modes {
    shift: f64,
    /// The eigenvalues of A − shift·I.
    rates: Vec<f64>,
    /// One a column, in node coordinates.
    pub(super) vectors: Mat<f64>,
    run: usize,
}

/// 1 − ab for the eigenvalues a = shift + x and b = shift + y, with no cancellation against the shift.
#[inline(always)]
fn decay(shift: f64, x: f64, y: f64) -> f64 {
    (1.0 - shift) - (shift * (x + y) + x * y)
}

/// Σ_{τ<T} r^τ for r = 1 − `decay`.
fn geometric_sum(decay: f64, steps: Option<u64>) -> f64 {
    match steps {
        None => 1.0 / decay,
        Some(steps) if decay == 0.0 => steps as f64,
        Some(steps) if decay < 1.0 => -(steps as f64 * (-decay).ln_1p()).exp_m1() / decay,
        Some(steps) => {
            let size_less_one = (steps as f64 * (decay - 2.0).ln_1p()).exp_m1();
            (if steps % 2 == 0 { -size_less_one } else { 2.0 + size_less_one }) / decay
        }
    }
}

impl Modes {
    /// An eigendecomposition is exact for a matrix within rounding of the given one in norm, so that is how a
    /// run after the first perturbs A, whose norm is `size`.
    pub(super) fn new(dynamics: &Dynamics, run: usize, size: f64) -> Result<Self> {
        let (mut step, mut noise) = (dynamics.dense_step(), Noise::new(run));
        // The projection of a quotient may cancel most of A, but not its rounding errors.
        let size = size.max(dynamics.scale * largest(dynamics.core.data()));
        (0..step.ncols()).for_each(|j| noise.blur(&mut step.col_as_slice_mut(j)[j..], size));
        let (mut rates, vectors) = dense::symmetric_eigen(step.as_ref())?;
        drop(step);
        rates.iter_mut().for_each(|rate| *rate *= noise.bias(dynamics.scale_error));
        let vectors = if dynamics.quotient { quotient::lift(vectors.as_ref()) } else { vectors };
        Ok(Self { shift: dynamics.shift, rates, vectors, run })
    }

    /// ‖A − shift·I‖₂.
    pub(super) fn norm(&self) -> f64 {
        largest(&self.rates)
    }

    fn decays(&self) -> impl Iterator<Item = f64> {
        self.rates.iter().map(|&rate| decay(self.shift, rate, rate))
    }

    /// Whether every mode decays, by more than the error of its eigenvalue.
    pub(super) fn is_stable(&self) -> bool {
        let rounding = 64.0 * f64::EPSILON * self.norm();
        self.decays().all(|decay| decay > rounding)
    }

    /// The number of steps over which the slowest mode matters.
    pub(super) fn memory(&self, steps: Option<u64>) -> f64 {
        let longest = steps.map_or(f64::INFINITY, |steps| steps as f64);
        self.decays()
            .map(|decay| if decay > 0.0 { longest.min(1.0 / decay) } else { longest })
            .fold(1.0, f64::max)
    }

    /// ‖A^T‖₂², or 1 if that is less.
    pub(super) fn growth(&self, steps: Option<u64>) -> f64 {
        let least = self.decays().fold(0.0, f64::min);
        (steps.unwrap_or(0) as f64 * (-least).ln_1p()).exp()
    }

    /// VᵀB.
    pub(super) fn inputs(&self, input_rows: &Sparse) -> Array<f64> {
        let mut g = Array::zeros(self.rates.len(), input_rows.rows());
        for mode in 0..self.rates.len() {
            let vector = self.vectors.col_as_slice(mode);
            for (&value, (input, node)) in input_rows {
                g[(mode, input)] += value * vector[node];
            }
        }
        let mut noise = Noise::new(self.run);
        for (column, input) in g.columns_mut().zip(input_rows.outer_iterator()) {
            noise.blur(column, largest(input.data()) / (column.len() as f64).sqrt());
        }
        g
    }

    /// The lower triangle of VᵀWV.
    pub(super) fn gramian(&self, input_rows: &Sparse, steps: Option<u64>) -> Mat<f64> {
        /// Entries that are worth a task of their own.
        const GRAIN: usize = 1 << 16;
        let (g, n) = (self.inputs(input_rows), self.rates.len());
        let mut w = Mat::zeros(n, n);
        dense::multiply_lower_into(w.as_mut(), Accum::Replace, g.view(), g.view().transpose(), 1.0);
        w.par_col_iter_mut().enumerate().with_min_len(GRAIN / n).for_each(|(j, mut column)| {
            for i in j..n {
                column[i] *= geometric_sum(decay(self.shift, self.rates[i], self.rates[j]), steps);
            }
        });
        w
    }

    /// Vx.
    pub(super) fn leave(&self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.vectors.nrows()];
        x.iter().enumerate().for_each(|(j, &x)| f64::add_multiple(&mut y, x, self.vectors.col_as_slice(j)));
        y
    }

    /// The pivoted factor of VᵀWV at an infinite horizon, with the mode of each of its rows; none if it is
    /// singular or a mode does not decay. Costs n²m.
    ///
    /// The matrix gᵢ·gⱼ / (1 − aᵢaⱼ) keeps its form under elimination. Once the pivot's g is turned onto the
    /// first axis, the step only multiplies the first entry of every other g by (aᵢ − aₖ) / (1 − aᵢaₖ).
    /// No sum cancels, so each pivot has a small relative error however small it is.
    pub(super) fn cauchy_factor(
        &self,
        input_rows: &Sparse,
        monitor: &Monitor,
    ) -> Result<Option<(Factor<f64>, Vec<usize>)>> {
        if !self.is_stable() {
            return Ok(None);
        }
        let n = self.rates.len();
        let mut state = Elimination {
            shift: self.shift,
            g: self.inputs(input_rows),
            exponent: 0,
            rates: self.rates.clone(),
            order: (0..n).collect(),
            factor: Factor::new(Array::zeros(n, n)),
            scratch: vec![0.0; n],
            mirror: vec![0.0; input_rows.rows()],
        };
        state.rescale(largest(&state.g.entries).exponent());
        for k in 0..n {
            monitor.check()?;
            if !vectorized(
                #[inline(always)]
                || state.eliminate(k),
            ) {
                return Ok(None);
            }
        }
        Ok(Some((state.factor, state.order)))
    }
}

struct Elimination {
    shift: f64,
    /// The rows that are left are these times 2^`exponent`.
    g: Array<f64>,
    exponent: i64,
    rates: Vec<f64>,
    order: Vec<usize>,
    factor: Factor<f64>,
    scratch: Vec<f64>,
    mirror: Vec<f64>,
}

impl Elimination {
    fn rescale(&mut self, exponent: i64) {
        self.g.entries.iter_mut().for_each(|x| *x = x.scaled(-exponent));
        self.exponent += exponent;
    }

    /// Moves the largest diagonal entry that is left to row `k`, and gives it.
    #[inline(always)]
    fn pivot(&mut self, k: usize) -> f64 {
        let diagonal = &mut self.scratch[k..];
        diagonal.fill(0.0);
        for j in 0..self.g.columns() {
            diagonal.iter_mut().zip(&self.g.column(j)[k..]).for_each(|(sum, g)| *sum += g * g);
        }
        diagonal.iter_mut().zip(&self.rates[k..]).for_each(|(sum, &x)| *sum /= decay(self.shift, x, x));
        let (offset, &size) = (diagonal.iter().enumerate())
            .fold((0, &0.0), |most, next| if next.1 > most.1 { next } else { most });
        self.g.swap_rows(k, k + offset);
        self.rates.swap(k, k + offset);
        self.order.swap(k, k + offset);
        self.factor.lower.columns_mut().take(k).for_each(|column| column.swap(k, k + offset));
        size
    }

    /// Reflects every row of g so that row `k` lies on the first axis, and gives its entry there.
    #[inline(always)]
    fn turn(&mut self, k: usize) -> f64 {
        self.mirror.iter_mut().enumerate().for_each(|(j, x)| *x = self.g[(k, j)]);
        if let [only] = self.mirror[..] {
            return only;
        }
        let image = -self.mirror.iter().map(|x| x * x).sum::<f64>().sqrt().copysign(self.mirror[0]);
        self.mirror[0] -= image;
        let (weight, along) = (1.0 / (image * self.mirror[0]), &mut self.scratch[k + 1..]);
        along.fill(0.0);
        for (j, v) in self.mirror.iter().enumerate() {
            along.iter_mut().zip(&self.g.column(j)[k + 1..]).for_each(|(sum, g)| *sum += v * g);
        }
        for (column, v) in self.g.columns_mut().zip(&self.mirror) {
            column[k + 1..].iter_mut().zip(&*along).for_each(|(g, along)| *g += weight * v * along);
        }
        image
    }

    /// Fills column `k` of the factor, or returns false if the pivot is lost.
    #[inline(always)]
    fn eliminate(&mut self, k: usize) -> bool {
        let size = self.pivot(k);
        if !(1e-250..1e250).contains(&size) {
            return false;
        }
        let (lead, rate, shift) = (self.turn(k), self.rates[k], self.shift);
        let (root, root_exponent) = libm::frexp(size.sqrt());
        let weight = root * decay(shift, rate, rate) / lead;
        let column = &mut self.factor.lower.column_mut(k)[k..];
        column[0] = root;
        let rest = column[1..].iter_mut().zip(&mut self.g.column_mut(0)[k + 1..]).zip(&self.rates[k + 1..]);
        for ((entry, g), &other) in rest {
            let share = *g / decay(shift, other, rate);
            (*entry, *g) = (weight * share, (other - rate) * share);
        }
        self.factor.column_exponents[k] = self.exponent + i64::from(root_exponent);
        if root_exponent < -64 {
            self.g.columns_mut().for_each(|column| column[..=k].fill(0.0));
            self.rescale(largest(&self.g.entries).exponent().max(-1000));
        }
        true
    }
}
