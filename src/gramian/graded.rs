//! The route that serves any A and any horizon: staircase form, then doubling on a triangular factor.
//!
//! With W = LLᵀ for k steps and P = A^k, the factor for 2k steps is the triangle of [L, PL]. Reflections from
//! the right never mix rows, so each level of the staircase keeps its own relative accuracy. A doubling costs
//! about 2.5n³ multiplications, and there are log₂ T of them.

use super::factor::{Factor, Readings, Wanted};
use super::problem::Problem;
use crate::Result;
use crate::linalg::Sparse;
use crate::linalg::array::{Array, absorb, largest, norm};
use crate::linalg::staircase::{Basis, Staircase};
use crate::scalar::noise::Noise;
use crate::scalar::real::{NO_EXPONENT, Real};
use crate::system::quotient;

/// How many bits a row of the factor may lie below its scale before underflow could reach its digits.
const DEEPEST_ROW: i64 = 700;

/// One run of the route.
#[derive(Clone, Copy)]
pub(super) struct Graded<'a> {
    pub(super) problem: &'a Problem,
    pub(super) input_rows: &'a Sparse,
    /// The exact widths of the levels, for inputs that do not reach everything.
    pub(super) widths: Option<&'a [usize]>,
    pub(super) check: &'a (dyn Fn() -> Result<()> + Sync),
}

impl Graded<'_> {
    fn staircase<T: Real>(&self, noise: &mut Noise) -> Result<Staircase<T>> {
        let Problem { system, dynamics, .. } = self.problem;
        let step = system.wide_step(dynamics, noise, self.check)?;
        let inputs = system.noisy_inputs(self.input_rows, noise);
        Staircase::new(step, inputs, self.widths, noise, self.check)
    }

    /// The factor of W on the subspace that is reached, and the basis that it is in. None if this arithmetic
    /// overflows, or finds W singular or the series divergent.
    pub(super) fn factor<T: Real>(&self, run: usize) -> Result<Option<(Factor<T>, Basis<T>)>> {
        let (problem, mut noise) = (self.problem, Noise::new(run));
        let Staircase { a: mut step, b: mut inputs, basis, levels } = self.staircase::<T>(&mut noise)?;
        let rank = self.widths.map_or(problem.dimension(), |widths| widths.iter().sum());
        if step.rows() < rank || problem.steps().is_some_and(|steps| steps < levels as u64) {
            return Ok(None);
        }
        // The scale of a row is known only once it is summed, so rows that sink too deep take another pass.
        let mut row_exponents = vec![0; rank];
        let mut shifts = vec![largest(&inputs.entries).exponent(); rank];
        for _ in 0..=levels {
            step.scale(|i, j| shifts[j] - shifts[i]);
            inputs.scale(|i, _| -shifts[i]);
            row_exponents.iter_mut().zip(&shifts).for_each(|(exponent, shift)| *exponent += shift);
            let Some(lower) = self.sum(&step, &inputs, &mut noise)? else { break };
            let sizes = lower.row_exponents();
            let deepest = sizes.iter().fold(0, |most, &size| size.max(most)) - DEEPEST_ROW;
            if !T::NARROW_RANGE || sizes.iter().all(|&size| size >= deepest) {
                return Ok(Some((Factor { row_exponents, ..Factor::new(lower) }.balanced(), basis)));
            }
            shifts = sizes.iter().map(|&size| size.max(deepest)).collect();
            if row_exponents.iter().any(|&exponent| exponent < -DEEPEST_ROW * 64) {
                break;
            }
        }
        Ok(None)
    }

    /// The lower factor of Σ_{τ<T} A^τ B Bᵀ (Aᵀ)^τ.
    fn sum<T: Real>(
        &self,
        step: &Array<T>,
        inputs: &Array<T>,
        noise: &mut Noise,
    ) -> Result<Option<Array<T>>> {
        let (n, steps, shifted) = (step.rows(), self.problem.steps(), self.problem.dynamics.shift != 0.0);
        let mut lower = Array::zeros(n, n);
        absorb(&mut lower, inputs.clone());
        let mut power = Power { step: step.clone(), shifted };
        // A mode that has not decayed by then is within rounding of the unit circle.
        let patience = T::BITS + 16 - largest(&step.entries).exponent().clamp(-2200, 0);
        for bit in (0..steps.map_or(patience, |steps| steps.ilog2().into())).rev() {
            (self.check)()?;
            let mut added = power.times(&lower);
            if !added.is_finite() || !lower.is_finite() {
                return Ok(None);
            }
            let pivots = (0..n).map(|i| lower[(i, i)].exponent());
            if added
                .row_exponents()
                .into_iter()
                .zip(pivots)
                .all(|(size, pivot)| size == NO_EXPONENT || size <= pivot - T::BITS)
            {
                return Ok(Some(lower));
            }
            noise.shake(&mut added.entries);
            absorb(&mut lower, added);
            noise.shake(&mut lower.entries);
            let advances = steps.is_some_and(|steps| steps >> bit & 1 == 1);
            if bit > 0 || advances {
                power.square();
                noise.shake(&mut power.step.entries);
            }
            if advances {
                absorb(&mut lower, power.times(inputs));
                power.advance(step, shifted);
            }
        }
        Ok((steps.is_some() && lower.is_finite()).then_some(lower))
    }

    pub(super) fn read<T: Real>(&self, run: usize, wanted: &Wanted) -> Result<Readings<T>> {
        let Some((factor, basis)) = self.factor::<T>(run)? else { return Ok(Readings::default()) };
        let mut readings = factor.read(wanted, self.check)?.0;
        readings.target =
            readings.target.take().map(|target| self.in_nodes(&basis, target.into_iter().map(T::exact)));
        Ok(readings)
    }

    /// A vector of the staircase's coordinates in those of the nodes.
    pub(super) fn in_nodes<T: Real>(&self, basis: &Basis<T>, x: impl Iterator<Item = T>) -> Vec<f64> {
        let mut x: Vec<T> = x.collect();
        x.resize(self.problem.dimension(), T::ZERO);
        basis.leave(&mut x);
        self.problem.in_nodes(x.into_iter().map(T::rounded).collect())
    }

    /// The unit vector along the part of `node` that the inputs do not reach.
    pub(super) fn unreachable_part<T: Real>(&self, node: usize, run: usize) -> Result<Vec<f64>> {
        let form = self.staircase::<T>(&mut Noise::new(run))?;
        let system = &self.problem.system;
        let unit = Sparse::new((1, system.size()), vec![0, 1], vec![node], vec![1.0]);
        let mut x = system.wide_inputs::<T>(&unit).entries;
        form.basis.enter(&mut x);
        x[..form.a.rows()].fill(T::ZERO);
        let length = norm(&x);
        Ok(self.in_nodes(&form.basis, x.into_iter().map(|x| x / length)))
    }
}

impl Problem {
    /// A vector of the state in node coordinates.
    pub(super) fn in_nodes(&self, x: Vec<f64>) -> Vec<f64> {
        if !self.dynamics.quotient {
            return x;
        }
        quotient::lift(faer::MatRef::from_column_major_slice(&x, x.len(), 1)).col_as_slice(0).to_vec()
    }
}

/// A power of A, held as its difference from I for as long as that keeps more digits.
struct Power<T> {
    step: Array<T>,
    shifted: bool,
}

impl<T: Real> Power<T> {
    fn times(&self, x: &Array<T>) -> Array<T> {
        let mut product = T::product(&self.step, x);
        if self.shifted {
            product.add(x);
        }
        product
    }

    fn square(&mut self) {
        let mut square = T::product(&self.step, &self.step);
        if self.shifted {
            T::add_multiple(&mut square.entries, T::exact(2.0), &self.step.entries);
            if (0..square.rows()).all(|i| square[(i, i)].exponent() >= 0) {
                square.add_to_diagonal(T::exact(1.0));
                self.shifted = false;
            }
        }
        self.step = square;
    }

    /// P ← PA, where A is `step`, plus I if it is `shifted`.
    fn advance(&mut self, step: &Array<T>, shifted: bool) {
        let mut product = self.times(step);
        if shifted {
            product.add(&self.step);
        }
        self.step = product;
    }
}
