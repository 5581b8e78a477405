//! The ADI iteration, for the infinite-horizon Gramian of a sparse symmetric A whose series converges too slowly to sum.
//!
//! For any poles pⱼ in (−1, 1), with Kⱼ = I − pⱼA and bⱼ = Kⱼ⁻¹(A − pⱼI),
//!
//! W = Σⱼ (1 − pⱼ²) ZⱼZⱼᵀ + bWb, where Zⱼ = Kⱼ⁻¹bⱼ₋₁⋯b₁B and b is the product of all the bⱼ.
//!
//! In continuous time Kⱼ = qⱼI − A for some qⱼ > 0, bⱼ = Kⱼ⁻¹(qⱼI + A), and the weight of a term is 2qⱼ.
//!
//! With every pole at 0 this is the plain series. Poles spread over the spectrum make
//! ‖b‖ small after a number of terms that grows only with the logarithm of the slowest time scale. W is formed
//! by panels of columns, with two sparse solves a pole (Penzl, "A cyclic low-rank Smith method for large sparse Lyapunov
//! equations", 1999).

use faer::Mat;
use rayon::prelude::*;

use crate::Result;
use crate::graph;
use crate::linalg::lanczos::{End, Lanczos, random_start};
use crate::linalg::panel::{Line, WIDTH, transfer};
use crate::linalg::sparse_cholesky::{Factors, Pattern};
use crate::linalg::{Sparse, dense, vector};
use crate::monitor::Monitor;
use crate::scalar::noise::Noise;
use crate::scalar::real::vectorized;
use crate::system::{Dynamics, Form};

/// A step divides by its pole, so none may be nearer to zero than this.
const LEAST_POLE: f64 = 0.1;

/// The spectrum of G = I − A may span this ratio at most; past it, its low end is not known well enough.
const WIDEST_SPECTRUM: f64 = 1e10;

/// G = I − A, or −A in continuous time, ready to be factored, and an interval that holds its eigenvalues on the state.
pub(super) struct Adi {
    pub(super) pattern: Pattern,
    low: f64,
    high: f64,
    is_continuous: bool,
    leak: f64,
}

/// (1 − a)/(1 + a) for a = 1 − `gap`: in this variable, poles are best spread geometrically.
fn cayley(gap: f64) -> f64 {
    gap / (2.0 - gap)
}

impl Adi {
    /// None if the factors would have more than `most_entries`, or the spectrum comes too near the unit circle.
    pub(super) fn new(dynamics: &Dynamics, most_entries: usize, monitor: &Monitor) -> Result<Option<Self>> {
        if dynamics.core.nnz() > 2 * most_entries {
            return Ok(None);
        }
        let mut g = dynamics.step().map(|value| -value);
        let is_continuous = dynamics.form() == Form::Continuous;
        if dynamics.form() == Form::Plain {
            g = &g + &Sparse::eye(g.rows());
        }
        let Some(pattern) = Pattern::new(&g, most_entries) else { return Ok(None) };
        let size = graph::squared_norm_bound(&g).sqrt();
        let least = |alpha, beta| least_eigenvalue(&pattern, alpha, beta, size, dynamics.quotient, monitor);
        let high =
            if size < 1.5 || is_continuous { Some(size) } else { least(2.0, -1.0)?.map(|gap| 2.0 - gap) };
        let size = if dynamics.form() == Form::Plain { size.max(1.0) } else { size };
        let ends = least(0.0, 1.0)?.zip(high).filter(|&(low, _)| low * WIDEST_SPECTRUM > size);
        Ok(ends.map(|(low, high)| Self { pattern, low, high, is_continuous, leak: dynamics.leak }))
    }

    /// A bound on ‖(I − A²)⁻¹‖₂, or on ‖(2A)⁻¹‖₂.
    pub(super) fn sensitivity(&self) -> f64 {
        if self.is_continuous {
            return 0.5 / self.low;
        }
        [self.low, self.high].map(|gap| (gap * (2.0 - gap)).recip()).into_iter().fold(1.0, f64::max)
    }

    /// The gaps 1 − pⱼ, or the qⱼ, each put where the product of those before it is largest, until ‖b‖² is within `tail`.
    /// Also gives ‖b‖².
    pub(super) fn gaps(&self, tail: f64) -> (Vec<f64>, f64) {
        /// Samples of the spectrum: dozens between any two poles, so that no peak is missed by half.
        const SAMPLES: usize = 4000;
        let cayley = |gap: f64| if self.is_continuous { gap } else { cayley(gap) };
        let low = cayley(self.low);
        let high = cayley(self.high);
        let sample = |k: usize| (low * (high / low).powf(k as f64 / SAMPLES as f64), 2.0);
        let (mut samples, mut gaps): (Vec<(f64, f64)>, _) = ((0..=SAMPLES).map(sample).collect(), Vec::new());
        loop {
            let (place, peak) =
                samples.iter().fold((low, 0.0), |most, &next| if next.1 > most.1 { next } else { most });
            if peak <= tail {
                return (gaps, peak);
            }
            let gap = match 2.0 * place / (1.0 + place) {
                _ if self.is_continuous => place,
                gap if (1.0 - gap).abs() < LEAST_POLE => 1.0 - LEAST_POLE.copysign(1.0 - gap),
                gap => gap,
            };
            samples
                .iter_mut()
                .for_each(|(s, square)| *square *= ((cayley(gap) - *s) / (cayley(gap) + *s)).powi(2));
            gaps.push(gap);
        }
    }

    /// The sum over `gaps` in node coordinates, with the noise of this run; for a quotient, not yet projected.
    pub(super) fn sum(
        &self,
        gaps: &[f64],
        input_rows: &Sparse,
        run: usize,
        bias: f64,
        monitor: &Monitor,
    ) -> Result<Option<Mat<f64>>> {
        let places = &self.pattern.places;
        let n = places.len();
        let mut noise = Noise::new(run);
        let mut step = |gap: f64| {
            monitor.check().ok()?;
            if self.is_continuous {
                let factors = self
                    .pattern
                    .factor(gap + self.leak * (1.0 - bias), bias, &mut |values| noise.shake(values))?;
                return Some(Step { factors, pole: 1.0, weight: 2.0 * gap });
            }
            // I − p·bias·A, for a scale that may be off.
            let pole = (1.0 - gap) * bias;
            let factors = self
                .pattern
                .factor(gap + (1.0 - gap) * (1.0 - bias), pole, &mut |values| noise.shake(values))?;
            Some(Step { factors, pole: 1.0 - gap, weight: gap * (2.0 - gap) })
        };
        let Some(steps) = gaps.iter().map(|&gap| step(gap)).collect::<Option<Vec<_>>>() else {
            return monitor.check().map(|()| None);
        };
        let taps: Vec<_> =
            input_rows.iter().map(|(&value, (k, node))| (k as u32, value, places[node] as u32)).collect();
        let mut w = Mat::zeros(n, n);
        let workspace =
            || [n, n, steps.len() * input_rows.rows()].map(|length| vec![Line::default(); length]);
        let done = std::sync::atomic::AtomicUsize::new(0);
        let panels = w.par_col_chunks_mut(WIDTH).enumerate().with_min_len(16);
        panels.try_for_each_init(workspace, |[x, solved, records], (index, mut columns)| {
            let share = done.fetch_add(WIDTH, std::sync::atomic::Ordering::Relaxed) as f64 / n as f64;
            monitor.progress("shifted solves", Some(share))?;
            x.fill(Line::default());
            (0..columns.ncols()).for_each(|lane| x[places[index * WIDTH + lane]].0[lane] = 1.0);
            multiply(&steps, &taps, x, solved, records);
            for lane in 0..columns.ncols() {
                (index * WIDTH..n).for_each(|i| columns[(i, lane)] = x[places[i]].0[lane]);
            }
            Ok(())
        })?;
        dense::mirror_lower(w.as_mut());
        Ok(Some(w))
    }
}

struct Step<'a> {
    /// Of K = I − pA.
    factors: Factors<'a>,
    pole: f64,
    /// 1 − p², with which b = (`weight`·K⁻¹ − I)/p. Continuous time has 2q, and 1 in the place of p.
    weight: f64,
}

/// x ← Wx: Zⱼᵀx is recorded on the way out, and Horner's rule sums the terms on the way back.
fn multiply(
    steps: &[Step],
    taps: &[(u32, f64, u32)],
    x: &mut [Line],
    solved: &mut [Line],
    records: &mut [Line],
) {
    let inputs = records.len() / steps.len();
    for (step, record) in steps.iter().zip(records.chunks_mut(inputs)) {
        solved.copy_from_slice(x);
        step.factors.solve(solved);
        record.fill(Line::default());
        transfer(record, solved, taps.iter().copied(), true);
        step.finish(x, solved);
    }
    x.fill(Line::default());
    for (step, record) in steps.iter().zip(records.chunks(inputs)).rev() {
        solved.copy_from_slice(x);
        transfer(
            solved,
            record,
            taps.iter().map(|&(input, value, place)| (place, step.pole * value, input)),
            true,
        );
        step.factors.solve(solved);
        step.finish(x, solved);
    }
}

impl Step<'_> {
    /// x ← (`weight`·`solved` − x)/p.
    fn finish(&self, x: &mut [Line], solved: &[Line]) {
        let (of_solved, of_x) = (self.weight / self.pole, -1.0 / self.pole);
        vectorized(
            #[inline(always)]
            || {
                for (x, solved) in x.iter_mut().zip(solved) {
                    *x = solved.times(of_solved).plus(x.times(of_x));
                }
            },
        );
    }
}

/// A close lower bound on the least eigenvalue of αI + βG on the state, by Lanczos steps on its inverse. None if
/// it is too small beside `size`.
fn least_eigenvalue(
    pattern: &Pattern,
    alpha: f64,
    beta: f64,
    size: f64,
    quotient: bool,
    monitor: &Monitor,
) -> Result<Option<f64>> {
    // A quotient has the eigenvalue 0 outside its state.
    let lift = size / WIDEST_SPECTRUM;
    let Some(factors) = pattern.factor(alpha + lift, beta, &mut |_| {}) else { return Ok(None) };
    let project = |x: &mut [f64]| {
        if quotient {
            vector::centre(x);
        }
    };
    let mut panel = Vec::new();
    let mut solve = |x: &[f64], y: &mut [f64]| {
        let mut x: Vec<f64> = x.iter().map(|x| size * x).collect();
        project(&mut x);
        factors.solve_vector(&x, y, &mut panel);
        project(y);
        monitor.check()
    };
    let mut start = random_start(pattern.places.len(), 0);
    project(&mut start);
    let ritz = Lanczos::new(start).extreme(&mut solve, End::Largest, 0.05, 300)?;
    Ok(Some(0.99 * size / (ritz.value + ritz.error) - lift).filter(|&least| least > lift))
}
