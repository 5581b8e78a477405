//! The factor of an infinite-horizon Gramian of a symmetric A, from its Cauchy form gᵢ·gⱼ / (1 − aᵢaⱼ).
//!
//! The matrix keeps that form under elimination. Once the pivot's g is turned onto the first axis, a step only
//! multiplies the first entry of every other g by (aᵢ − aₖ) / (1 − aᵢaₖ). No sum cancels, so each pivot has a
//! small relative error however small it is. What limits the digits is the eigendecomposition, which is why
//! that is also made in wider arithmetic.

use std::sync::{Arc, OnceLock};

use super::factor::{Factor, Readings, Wanted};
use super::problem::{Problem, RUNS, once};
use crate::Result;
use crate::linalg::Sparse;
use crate::linalg::array::{Array, largest};
use crate::linalg::eigen::Eigen;
use crate::scalar::noise::Noise;
use crate::scalar::real::{Real, vectorized};

type Check<'a> = &'a dyn Fn() -> Result<()>;

/// The eigendecomposition of each run in one arithmetic, or none where it failed.
pub(super) type Decompositions<T> = [OnceLock<Option<Arc<Eigen<T>>>>; RUNS];

/// 1 − ab for the eigenvalues a = shift + x and b = shift + y, with no cancellation against the shift.
#[inline(always)]
pub(super) fn decay<T: Real>(shift: f64, x: T, y: T) -> T {
    if shift == 0.0 { T::exact(1.0) - x * y } else { -(x + y + x * y) }
}

impl Problem {
    pub(super) fn has_cauchy_form(&self) -> bool {
        self.symmetric && self.steps().is_none()
    }

    pub(super) fn read_cauchy_form(
        &self,
        input_rows: &Sparse,
        run: usize,
        wanted: &Wanted,
    ) -> Result<Readings<f64>> {
        let (modes, check) = (self.modes(run)?, &|| self.context.monitor.check());
        let mut readings = read(self.dynamics.shift, &modes.rates, modes.inputs(input_rows), wanted, check)?;
        readings.target = readings.target.take().map(|target| modes.leave(&target));
        Ok(readings)
    }

    /// The same in wide arithmetic, where an eigendecomposition costs about 10n³ multiplications.
    pub(super) fn read_wide_cauchy_form<T: Real>(
        &self,
        kept: &Decompositions<T>,
        input_rows: &Sparse,
        run: usize,
        wanted: &Wanted,
        check: Check,
    ) -> Result<Readings<T>> {
        let decompose = || {
            let noise = &mut Noise::new(run);
            Ok(Eigen::new(self.system.wide_step(&self.dynamics, noise, check)?, noise, check)?.map(Arc::new))
        };
        let eigen = if self.reused { once(&kept[run], decompose)?.clone() } else { decompose()? };
        let Some(eigen) = eigen else { return Ok(Readings::default()) };
        let noise = &mut Noise::new(run);
        let g = eigen.enter(self.system.noisy_inputs(input_rows, noise), noise);
        let mut readings = read(self.dynamics.shift, &eigen.values, g, wanted, check)?;
        readings.target = readings.target.take().map(|target| self.in_nodes(eigen.leave(&target)));
        Ok(readings)
    }
}

/// The figures for the eigenvalues `shift` + `rates`, with the target in their coordinates. There are none if a
/// mode does not decay by more than its error, or a pivot is lost. The factor costs n²m.
fn read<T: Real>(shift: f64, rates: &[T], g: Array<T>, wanted: &Wanted, check: Check) -> Result<Readings<T>> {
    let (n, rounding) = (rates.len(), largest(rates).scaled(7 - T::BITS));
    if !rates.iter().all(|&x| (rounding - decay(shift, x, x)).is_negative()) {
        return Ok(Readings::default());
    }
    let mut state = Elimination {
        shift,
        exponent: 0,
        rates: rates.to_vec(),
        weights: rates.iter().map(|&x| T::exact(1.0) / decay(shift, x, x)).collect(),
        order: (0..n).collect(),
        factor: Factor::new(Array::zeros(n, n)),
        scratch: vec![T::ZERO; n],
        mirror: vec![T::ZERO; g.columns()],
        g,
    };
    state.rescale();
    for k in 0..n {
        check()?;
        let step = vectorized(
            #[inline(always)]
            || state.eliminate(k),
        );
        if !step {
            return Ok(Readings::default());
        }
    }
    let Elimination { factor, order, g, .. } = state;
    drop(g);
    let mut readings = factor.read(wanted, check)?.0;
    readings.target = readings.target.take().map(|pivoted| {
        let mut target = vec![0.0; n];
        order.iter().zip(pivoted).for_each(|(&mode, share)| target[mode] = share);
        target
    });
    Ok(readings)
}

struct Elimination<T> {
    shift: f64,
    /// The rows that are left are these times 2^`exponent`.
    g: Array<T>,
    exponent: i64,
    rates: Vec<T>,
    /// 1 / (1 − a²).
    weights: Vec<T>,
    order: Vec<usize>,
    factor: Factor<T>,
    scratch: Vec<T>,
    mirror: Vec<T>,
}

impl<T: Real> Elimination<T> {
    fn rescale(&mut self) {
        let exponent = largest(&self.g.entries).exponent().max(-1000);
        self.g.entries.iter_mut().for_each(|x| *x = x.scaled(-exponent));
        self.exponent += exponent;
    }

    /// Moves the largest diagonal entry that is left to row `k`, and gives it.
    #[inline(always)]
    fn pivot(&mut self, k: usize) -> T {
        let diagonal = &mut self.scratch[k..];
        diagonal.fill(T::ZERO);
        for j in 0..self.g.columns() {
            diagonal.iter_mut().zip(&self.g.column(j)[k..]).for_each(|(sum, &g)| *sum = *sum + g * g);
        }
        let sizes = diagonal.iter().zip(&self.weights[k..]).map(|(&sum, &weight)| sum * weight).enumerate();
        let (offset, size) =
            sizes.fold((0, T::ZERO), |most, next| if next.1.outweighs(most.1) { next } else { most });
        self.g.swap_rows(k, k + offset);
        self.rates.swap(k, k + offset);
        self.weights.swap(k, k + offset);
        self.order.swap(k, k + offset);
        self.factor.lower.columns_mut().take(k).for_each(|column| column.swap(k, k + offset));
        size
    }

    /// Reflects every row of g so that row `k` lies on the first axis, and gives its entry there.
    #[inline(always)]
    fn turn(&mut self, k: usize) -> T {
        self.mirror.iter_mut().enumerate().for_each(|(j, x)| *x = self.g[(k, j)]);
        if let [only] = self.mirror[..] {
            return only;
        }
        let length = self.mirror.iter().fold(T::ZERO, |sum, &x| sum + x * x).sqrt();
        let image = if self.mirror[0].is_negative() { length } else { -length };
        self.mirror[0] = self.mirror[0] - image;
        let (weight, along) = (T::exact(1.0) / (image * self.mirror[0]), &mut self.scratch[k + 1..]);
        along.fill(T::ZERO);
        for (j, &v) in self.mirror.iter().enumerate() {
            along.iter_mut().zip(&self.g.column(j)[k + 1..]).for_each(|(sum, &g)| *sum = *sum + v * g);
        }
        for (column, v) in self.g.columns_mut().zip(self.mirror.iter().map(|&v| weight * v)) {
            column[k + 1..].iter_mut().zip(&*along).for_each(|(g, &along)| *g = *g + v * along);
        }
        image
    }

    /// Fills column `k` of the factor, or returns false if the pivot is lost.
    #[inline(always)]
    fn eliminate(&mut self, k: usize) -> bool {
        /// Squares within this many bits of 1 are safe from underflow and overflow.
        const SAFE: i64 = 800;
        let size = self.pivot(k);
        if size.is_zero() || T::NARROW_RANGE && size.exponent().abs() > SAFE {
            return false;
        }
        let (lead, rate, shift, root) = (self.turn(k), self.rates[k], self.shift, size.sqrt());
        let column = &mut self.factor.lower.column_mut(k)[k..];
        column[0] = root.scaled(-root.exponent());
        let weight = column[0] / (self.weights[k] * lead);
        let rest = column[1..].iter_mut().zip(&mut self.g.column_mut(0)[k + 1..]).zip(&self.rates[k + 1..]);
        for ((entry, g), &other) in rest {
            let share = *g / decay(shift, other, rate);
            (*entry, *g) = (weight * share, (other - rate) * share);
        }
        self.factor.column_exponents[k] = self.exponent + root.exponent();
        if T::NARROW_RANGE && root.exponent() < -64 {
            self.g.columns_mut().for_each(|column| column[..=k].fill(T::ZERO));
            self.rescale();
        }
        true
    }
}
