//! What rounding does to the first T terms of the series W = Σ A^τ B Bᵀ (Aᵀ)^τ.
//!
//! A step x ← Ax errs by γ‖|A|‖‖x‖, and s steps later that error has grown by up to ‖A^s‖, which in a non-normal
//! A may be huge although the series converges. With g² = λmax/‖B‖², or tr W/‖B‖²_F for a trace, the relative
//! error of a product with W, or of its trace, is at most
//!
//! ```text
//! 4γ/g · Σ_s ‖A^s‖ · (1 + ‖|A|‖ · min(g, √(Σ_{τ<T−1−s} ‖A^τ‖²)))
//! ```
//!
//! The minimum bounds the states that the errors are made in, and the 1 stands for the products with B. If neither
//! A nor B has a negative entry nothing cancels, and the error is also at most 4γT.
//!
//! With outputs, or in continuous time, g² is the sum of the ‖A^τ‖², and the error is a share of that bound on λmax.

use super::powers::{Powers, Truncation};
use crate::graph;
use crate::linalg::{Sparse, vector};
use crate::monitor::Monitor;
use crate::{Error, Result};

/// Past this relative error, the terms of second order that the bound leaves out are no longer small.
const MOST_ERROR: f64 = 0.1;

pub(super) struct Rounding {
    /// γ, the relative error of one sum of products.
    unit: f64,
    /// At least ‖|A|‖₂, with what the model's own arithmetic adds.
    magnitude: f64,
    /// At least ‖A^τ‖₂, for each τ < T.
    norms: Vec<f64>,
    /// On the quotient, the state also gathers a multiple of the all-ones vector, which is at most √T.
    mean: f64,
    /// A bound that needs no norms, where there is one: 4γT with no cancellation, or that of a Poisson series.
    by_steps: f64,
    /// A bound on λmax, if errors are shares of that.
    pub(super) ceiling: Option<f64>,
    /// The relative error that any eigenvalue or trace of W has from the error of A's scale.
    pub(super) of_scale: f64,
}

/// The most entries in a row or a column.
fn longest_line(a: &Sparse) -> usize {
    let mut columns = vec![0; a.cols()];
    a.indices().iter().for_each(|&j| columns[j] += 1);
    columns.into_iter().fold(a.max_outer_nnz(), usize::max)
}

impl Rounding {
    pub(super) fn new(
        powers: &mut Powers,
        input_rows: &Sparse,
        series: Truncation,
        monitor: &Monitor,
    ) -> Result<Self> {
        let norms = if series.is_poisson { Vec::new() } else { powers.norms(series.steps, monitor)? };
        let Powers { a, dynamics, continuous, outputs, ratio, .. } = powers;
        let steps = series.steps as f64;
        // The errors of a sum's terms have mixed signs, so they grow as the root of their number.
        let read = outputs.as_ref().map_or(0, |outputs| longest_line(&outputs.rows));
        let unit = (4.0 + ((longest_line(a) + longest_line(input_rows) + read) as f64).sqrt()) * f64::EPSILON;
        // In continuous time the scale is not that of a whole step, so its error counts as one of each product.
        let unit = unit
            + continuous.map_or(0.0, |mixed| dynamics.scale_error + mixed.mixing_error(series.steps) / steps);
        let nonnegative = |a: &Sparse| a.data().iter().all(|&value| value >= 0.0);
        // Adding the shift to a diagonal entry near −1 is a cancellation too.
        let cancels = dynamics.quotient
            || continuous.is_some()
            || !nonnegative(a)
            || !nonnegative(input_rows)
            || (dynamics.shift != 0.0 && a.diag_iter().flatten().any(|&entry| entry < 0.5));
        let magnitude =
            graph::squared_norm_bound(a).sqrt() + 2.0 * dynamics.shift.max(continuous.is_some().into());
        let mean = if dynamics.quotient { steps.sqrt() } else { 0.0 };
        let by_steps = match (series.is_poisson, cancels) {
            (true, _) => 4.0 * unit * steps * (1.0 + (magnitude + mean) / ratio.sqrt().max(1.0 / steps)),
            (_, true) => f64::INFINITY,
            (_, false) => 4.0 * unit * steps,
        };
        let of_step = if continuous.is_some() { 0.0 } else { -(-dynamics.scale_error.min(1.0)).ln_1p() };
        let ceiling = series.gain.map(|gain| gain * graph::squared_norm_bound(input_rows));
        Ok(Self {
            unit,
            magnitude,
            norms,
            mean,
            by_steps,
            ceiling,
            of_scale: (2.0 * steps * of_step).exp_m1(),
        })
    }

    /// The bound for g² = `gain_square`, after `products` errors of that size have added up at random.
    pub(super) fn error(&self, gain_square: f64, products: usize) -> Result<f64> {
        let gain = if self.ceiling.is_some() { vector::norm(&self.norms) } else { gain_square.sqrt() };
        let mut state = 0.0f64;
        let mut sum = 0.0;
        for (early, late) in self.norms.iter().zip(self.norms.iter().rev()) {
            sum += late * (1.0 + self.magnitude * (state.min(gain) + self.mean));
            state = state.hypot(*early);
        }
        let by_norms = if self.norms.is_empty() { f64::INFINITY } else { 4.0 * self.unit * sum / gain };
        let error = (products as f64).sqrt() * self.by_steps.min(by_norms);
        if error + self.of_scale <= MOST_ERROR {
            return Ok(error);
        }
        let cause = "the powers of A magnify rounding so much that sparse products in doubles give no digit";
        Err(Error::TooLarge(format!("{cause}; use ‹solver=dense›, or shorten the ‹horizon›")))
    }
}
