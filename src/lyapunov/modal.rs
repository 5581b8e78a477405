//! The modal solution for a symmetric A = VΛVᵀ: (VᵀWV)[i][j] = gᵢ·gⱼ Σ_τ (λᵢλⱼ)^τ, where gᵢ is a row of VᵀB.
//!
//! In continuous time the sum is the integral of e^{(λᵢ+λⱼ)t}. It costs one eigendecomposition, and then n²m for m inputs, at any horizon.

use faer::{Accum, Mat};
use rayon::prelude::*;

use super::enclosure::{Enclosure, Size};
use crate::linalg::array::{Array, largest, norm};
use crate::linalg::eigen::Eigen;
use crate::linalg::spectral::dominant_error;
use crate::linalg::{Sparse, dense};
use crate::monitor::Check;
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::system::{Dynamics, Form, Span, quotient};
use crate::{Result, System, graph};

pub(super) struct Modes {
    form: Form,
    /// The eigenvalues of A − shift·I.
    pub(super) rates: Vec<f64>,
    /// One a column, in node coordinates.
    pub(super) vectors: Mat<f64>,
    /// A bound on ‖Av − λv‖ for each eigenpair, with the exact A. A noisy run has none.
    residuals: Vec<f64>,
    run: usize,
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
    /// About what the modes of a state of dimension `n` cost, in operations at the pace of a matrix product.
    pub(super) fn flops(n: usize) -> f64 {
        10.0 * (n as f64).powi(3)
    }

    /// The modes of an A whose entries have the relative error `data`.
    pub(super) fn new(dynamics: &Dynamics, data: f64) -> Result<Self> {
        let (rates, vectors) = dense::into_symmetric_eigen(dynamics.dense_step())?;
        let mut residuals = dense::product(dynamics.dense_step().as_ref(), vectors.as_ref());
        // A change of scale is relative to each eigenvalue, and the rest to the norm.
        let rounding = (2.0 * f64::EPSILON + data - dynamics.scale_error) * norm_of(dynamics, &rates);
        let residual = |j: usize| {
            f64::add_multiple(residuals.col_as_slice_mut(j), -rates[j], vectors.col_as_slice(j));
            norm(residuals.col_as_slice(j))
                + rounding
                + dynamics.scale_error * (rates[j] + dynamics.leak).abs()
        };
        let residuals = (0..rates.len()).map(residual).collect();
        Ok(Self { residuals, ..Self::from_state(dynamics, rates, vectors, 0) })
    }

    /// The modes in double-double, rounded, so that even a slow one has the digits of its own rate.
    pub(super) fn refined(system: &System, dynamics: &Dynamics, check: Check) -> Result<Option<Self>> {
        let noise = &mut Noise::new(0);
        let step = system.wide_step::<DoubleDouble>(dynamics, noise, check)?;
        let Some(eigen) = Eigen::new(step, noise, check)? else { return Ok(None) };
        let rates: Vec<f64> = eigen.values.iter().map(|rate| rate.rounded()).collect();
        let vectors =
            eigen.enter(Array::identity(rates.len()), noise).rounded().view().transpose().to_owned();
        let rounding = 16.0 * dominant_error(rates.len()) * norm_of(dynamics, &rates);
        let residuals = rates.iter().map(|rate| f64::EPSILON * (rate.abs() + rounding)).collect();
        Ok(Some(Self { residuals, ..Self::from_state(dynamics, rates, vectors, 0) }))
    }

    /// The modes of a run with noise, given the `plain` eigenvalues. An eigendecomposition is exact for a matrix
    /// within rounding of the given one in norm, so that is how A is perturbed.
    pub(super) fn noisy(dynamics: &Dynamics, run: usize, plain: &[f64]) -> Result<Self> {
        let size = norm_of(dynamics, plain);
        let mut noise = Noise::new(run);
        let mut step = dynamics.dense_step();
        (0..step.ncols()).for_each(|j| noise.blur(&mut step.col_as_slice_mut(j)[j..], size));
        let (mut rates, vectors) = dense::into_symmetric_eigen(step)?;
        // Doubles are discrete, so once in some dozens of runs an eigenvalue or a gap would not move at all.
        let spacing = f64::EPSILON * size;
        let mut earlier = 0.0;
        for (rate, plain) in rates.iter_mut().zip(plain) {
            let moved = (*rate + dynamics.leak) * (noise.bias(dynamics.scale_error) - 1.0) + (*rate - plain);
            let shows = |moved: &f64| moved.abs().min((moved - earlier).abs()) >= 2.0 * spacing;
            earlier =
                [0.0, 5.0, 10.0].map(|step| moved + step * spacing).into_iter().find(shows).unwrap_or(moved);
            *rate = plain + earlier;
        }
        Ok(Self::from_state(dynamics, rates, vectors, run))
    }

    fn from_state(dynamics: &Dynamics, rates: Vec<f64>, vectors: Mat<f64>, run: usize) -> Self {
        let vectors = if dynamics.quotient { quotient::lift(vectors.as_ref()) } else { vectors };
        Self { form: dynamics.form(), rates, vectors, residuals: Vec::new(), run }
    }

    /// Whether every mode decays, by more than the error of its eigenvalue.
    pub(super) fn is_stable(&self) -> bool {
        let rounding = 64.0 * f64::EPSILON * largest(&self.rates);
        self.rates.iter().all(|&rate| self.form.decay(rate, rate) > rounding)
    }

    /// Σ_τ (λᵢλⱼ)^τ, or its integral.
    pub(super) fn kernel(&self, i: usize, j: usize, span: Span) -> f64 {
        let decay = self.form.decay(self.rates[i], self.rates[j]);
        match span {
            Span::Duration(duration) if (decay * duration).abs() < f64::EPSILON => duration,
            Span::Duration(duration) => -(-decay * duration).exp_m1() / decay,
            _ => geometric_sum(decay, span.steps()),
        }
    }

    /// The weight of an input on each mode, and λ, λ², λ⁴, … up to the horizon or until all have faded. In continuous
    /// time they are those of a Cayley transform, which follows a finite horizon only roughly.
    pub(super) fn powers(&self, span: Span) -> (Vec<f64>, Vec<Vec<f64>>) {
        const FADED: f64 = 1e-9;
        /// A finite horizon of continuous time is cut into at least this many steps.
        const FEWEST_STEPS: f64 = 64.0;
        let mut rates = self.rates.clone();
        let mut weights = vec![1.0; rates.len()];
        let mut steps = span.length();
        if self.form == Form::Continuous {
            let mut pole = 2.0 * largest(&rates);
            if let Span::Duration(duration) = span {
                steps = (pole * duration).max(FEWEST_STEPS).log2().ceil().exp2();
                pole = 2.0 * steps / duration;
            }
            weights = rates.iter().map(|rate| pole / (pole - rate)).collect();
            rates.iter_mut().for_each(|rate| *rate *= 2.0 / (pole - *rate));
        }
        let shift = f64::from(self.form != Form::Plain);
        let square = |rates: &Vec<f64>| Some(rates.iter().map(|x| x * (2.0 * shift + x)).collect());
        let powers = std::iter::successors(Some(rates), square)
            .map(|rates| rates.iter().map(|rate| shift + rate).collect::<Vec<f64>>())
            .take(steps.log2().ceil().min(f64::MAX_EXP.into()) as usize)
            .take_while(|powers| largest(powers).abs() > FADED);
        (weights, powers.collect())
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

    /// VᵀWV.
    pub(super) fn gramian(&self, input_rows: &Sparse, span: Span) -> Mat<f64> {
        /// Entries that are worth a task of their own.
        const GRAIN: usize = 1 << 16;
        let n = self.rates.len();
        let mut w = dense::outer(self.inputs(input_rows).view());
        w.par_col_iter_mut().enumerate().with_min_len(GRAIN / n.max(1)).for_each(|(j, mut column)| {
            (j..n).for_each(|i| column[i] *= self.kernel(i, j, span));
        });
        dense::mirror_lower(w.as_mut());
        w
    }

    /// X, the Gramian of an input at every node, which is diagonal here.
    pub(super) fn sensitivities(&self, span: Span) -> Vec<f64> {
        (0..self.rates.len()).map(|i| self.kernel(i, i, span)).collect()
    }

    /// The error of [`Self::gramian`], for these inputs or any part of them, where W has at most this `norm`.
    ///
    /// The modes are exact for some A + Δ, where Δ has the residuals as its columns. That leaves ΔWAᵀ + AWΔᵀ as the
    /// residual of each step, and ‖ΔW‖² ≤ ‖ΔXΔᵀ‖·‖B‖²·‖W‖, since W ⪯ ‖B‖²X.
    pub(super) fn enclosure(&self, input_rows: &Sparse, span: Span, norm_of_w: f64) -> Enclosure {
        let n = self.rates.len();
        let sums = self.sensitivities(span);
        let mut diagonal = vec![0.0; self.vectors.nrows()];
        for (j, sum) in sums.iter().enumerate() {
            diagonal.iter_mut().zip(self.vectors.col_as_slice(j)).for_each(|(x, v)| *x += sum * v * v);
        }
        let sensitivity = Size { norm: largest(&sums), entry: largest(&diagonal) };
        let is_continuous = self.form == Form::Continuous;
        let shift = f64::from(self.form == Form::Shifted);
        let radius = self.rates.iter().map(|rate| (shift + rate).abs()).fold(0.0, f64::max);
        // The kernel is an exponential, which magnifies the rounding of its argument.
        let exponent = (sensitivity.norm * if is_continuous { 2.0 * radius } else { 1.0 }).ln().max(0.0);
        let radius = if is_continuous { 1.0 } else { radius };
        let inputs = graph::squared_norm_bound(input_rows);
        let weighted: Vec<f64> = self.residuals.iter().zip(&sums).map(|(r, sum)| r * sum.sqrt()).collect();
        let residual = 2.0 * radius * norm(&weighted) * inputs.sqrt() * norm_of_w.sqrt();
        // V is orthogonal, and the kernel right, only to rounding.
        let of_basis = 2.0 * dominant_error(n) * (inputs * sensitivity.norm).sqrt() * norm_of_w.sqrt();
        let rounding = of_basis + (2.0 * dominant_error(n) + f64::EPSILON * exponent) * norm_of_w;
        // Where a mode grows, the large residuals of the late steps have no time left to grow in.
        let by_steps = 2.0 * norm(&self.residuals) * inputs * span.length();
        if (radius > 1.0 || is_continuous) && by_steps < residual {
            return Enclosure {
                rest: Size::of_norm(by_steps * sensitivity.norm + rounding),
                ..Default::default()
            };
        }
        Enclosure { residual, sensitivity, rest: Size::of_norm(rounding) }
    }

    /// V W Vᵀ.
    pub(super) fn congruence(&self, w: Mat<f64>) -> Mat<f64> {
        let half = dense::product(self.vectors.as_ref(), w.as_ref());
        drop(w);
        let mut out = Mat::zeros(half.nrows(), half.nrows());
        dense::multiply_lower_into(
            out.as_mut(),
            Accum::Replace,
            half.as_ref(),
            self.vectors.transpose(),
            1.0,
        );
        dense::mirror_lower(out.as_mut());
        out
    }

    /// Vx.
    pub(super) fn leave(&self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.vectors.nrows()];
        x.iter().enumerate().for_each(|(j, &x)| f64::add_multiple(&mut y, x, self.vectors.col_as_slice(j)));
        y
    }
}

/// ‖A − shift·I‖₂, or more: the projection of a quotient may cancel most of A, but not its rounding errors.
fn norm_of(dynamics: &Dynamics, rates: &[f64]) -> f64 {
    largest(rates).max(dynamics.scale * largest(dynamics.core.data()) + dynamics.leak)
}
