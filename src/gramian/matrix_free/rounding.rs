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

use super::powers::{Powers, Truncation};
use crate::graph;
use crate::linalg::Sparse;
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
    /// 4γT where that applies.
    without_cancellation: f64,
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
        let norms = powers.norms(series.steps, monitor)?;
        let Powers { a, dynamics, .. } = powers;
        let steps = series.steps as f64;
        // The errors of a sum's terms have mixed signs, so they grow as the root of their number.
        let unit = (4.0 + ((longest_line(a) + longest_line(input_rows)) as f64).sqrt()) * f64::EPSILON;
        let nonnegative = |a: &Sparse| a.data().iter().all(|&value| value >= 0.0);
        // Adding the shift to a diagonal entry near −1 is a cancellation too.
        let cancels = dynamics.quotient
            || !nonnegative(a)
            || !nonnegative(input_rows)
            || (dynamics.shift != 0.0 && a.diag_iter().flatten().any(|&entry| entry < 0.5));
        Ok(Self {
            unit,
            magnitude: graph::squared_norm_bound(a).sqrt() + 2.0 * dynamics.shift,
            norms,
            mean: if dynamics.quotient { steps.sqrt() } else { 0.0 },
            without_cancellation: if cancels { f64::INFINITY } else { 4.0 * unit * steps },
            of_scale: (-2.0 * steps * (-dynamics.scale_error.min(1.0)).ln_1p()).exp_m1(),
        })
    }

    /// The bound for g² = `gain_square`, after `products` errors of that size have added up at random.
    pub(super) fn error(&self, gain_square: f64, products: usize) -> Result<f64> {
        let gain = gain_square.sqrt();
        let mut state = 0.0f64;
        let mut sum = 0.0;
        for (early, late) in self.norms.iter().zip(self.norms.iter().rev()) {
            sum += late * (1.0 + self.magnitude * (state.min(gain) + self.mean));
            state = state.hypot(*early);
        }
        let error = (products as f64).sqrt() * self.without_cancellation.min(4.0 * self.unit * sum / gain);
        if error + self.of_scale <= MOST_ERROR {
            return Ok(error);
        }
        let cause = "the powers of A magnify rounding so much that sparse products in doubles give no digit";
        Err(Error::TooLarge(format!("{cause}; use ‹solver=dense›, or shorten the ‹horizon›")))
    }
}
