//! A graded factor for any A and any horizon: the staircase form, then the square-root Smith iteration.
//!
//! In the staircase's coordinates what is small in W is small in whole rows, and that iteration keeps each row's own
//! relative accuracy. The reduction costs 2n³ multiplications.

use super::discretise::{Discretised, Fidelity};
use super::equation::Equation;
use super::factor::{Factor, Factored};
use super::smith::Power;
use super::square_root::{Negligible, SquareRoot};
use crate::Result;
use crate::linalg::Sparse;
use crate::linalg::array::{Array, largest, norm, norm_bound};
use crate::linalg::staircase::{Basis, Staircase};
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::system::kalman::Reach;

/// How many bits a row of the factor may lie below its scale before underflow could reach its digits.
const DEEPEST_ROW: i64 = 700;

/// Some inputs, for the factors in wide arithmetic.
#[derive(Clone, Copy)]
pub(crate) struct Graded<'a> {
    pub(crate) equation: &'a Equation,
    pub(crate) input_rows: &'a Sparse,
    /// What they reach. It may be left out if that is everything.
    pub(crate) reach: Option<&'a Reach>,
    pub(crate) check: Check<'a>,
}

impl<'a> Graded<'a> {
    /// A − shift·I and B, in the coordinates of the state.
    fn pair<T: Real>(self, noise: &mut Noise) -> Result<(Array<T>, Array<T>)> {
        let Equation { system, dynamics, .. } = self.equation;
        Ok((system.wide_step(dynamics, noise, self.check)?, system.wide_inputs(self.input_rows, noise)))
    }

    /// The staircase form, with B still times the irrational factor of the `noise`.
    fn staircase<T: Real>(self, noise: &mut Noise) -> Result<Staircase<T>> {
        let (step, inputs) = self.pair(noise)?;
        let partial = self.reach.filter(|reach| reach.rank < self.equation.dimension());
        let widths = partial.map(|reach| &reach.widths[..]);
        let factor = noise.irrational();
        let form =
            Staircase::new(step.multiplied(factor), inputs.multiplied(factor), widths, noise, self.check)?;
        Ok(Staircase { a: form.a.multiplied(T::exact(1.0) / factor), ..form })
    }

    fn sum<T: Real>(
        self,
        step: Array<T>,
        inputs: &Array<T>,
        fidelity: Fidelity,
        noise: &mut Noise,
    ) -> Result<Option<Array<T>>> {
        let Self { equation, check, .. } = self;
        let negligible = match fidelity {
            Fidelity::InNorm => Negligible::InNorm,
            Fidelity::Graded { .. } => Negligible::InEachRow,
        };
        if !equation.system.is_continuous() {
            let a = &Power::new(equation.dynamics.shift, step);
            return SquareRoot { a, inputs, length: equation.steps().into(), negligible, check }
                .factor(noise);
        }
        let discrete = Discretised::new(step, equation.system.span.duration(), fidelity, noise, check)?;
        let inputs = &discrete.input_factor(inputs, noise, check)?;
        SquareRoot { a: &discrete.power(), inputs, length: discrete.length, negligible, check }.factor(noise)
    }

    /// The factor of W on the subspace that is reached, with the noise of this run, and the basis that it is in.
    /// None if this arithmetic overflows, or finds W singular or the series divergent.
    pub(crate) fn factor<T: Real>(self, run: usize) -> Result<Option<(Factor<T>, Basis<T>)>> {
        let noise = &mut Noise::new(run);
        let Staircase { a: mut step, b: mut inputs, basis, levels } = self.staircase::<T>(noise)?;
        let rank = self.reach.map_or(self.equation.dimension(), |reach| reach.rank);
        if step.rows() < rank || self.equation.steps().is_some_and(|steps| steps < levels as u64) {
            return Ok(None);
        }
        let fidelity = Fidelity::Graded { levels, norm: norm_bound(&step) };
        // The scale of a row is known only once it is summed, so rows that sink too deep take another pass.
        let mut row_exponents = vec![0; rank];
        let mut shifts = vec![largest(&inputs.entries).exponent(); rank];
        for _ in 0..=levels {
            step.scale(|i, j| shifts[j] - shifts[i]);
            inputs.scale(|i, _| -shifts[i]);
            row_exponents.iter_mut().zip(&shifts).for_each(|(exponent, shift)| *exponent += shift);
            let Some(lower) = self.sum(step.clone(), &inputs, fidelity, noise)? else { break };
            let sizes = lower.row_exponents();
            let deepest = sizes.iter().fold(0, |most, &size| size.max(most)) - DEEPEST_ROW;
            if !T::NARROW_RANGE || sizes.iter().all(|&size| size >= deepest) {
                let lower = lower.multiplied(T::exact(1.0) / noise.irrational());
                return Ok(Some((Factor { row_exponents, ..Factor::new(lower) }.balanced(), basis)));
            }
            shifts = sizes.iter().map(|&size| size.max(deepest)).collect();
            if row_exponents.iter().any(|&exponent| exponent < -DEEPEST_ROW * 64) {
                break;
            }
        }
        Ok(None)
    }

    /// The same, for those who need its basis only for one vector of doubles. With outputs it is the factor of theirs.
    pub(crate) fn factored<T: Real>(self, run: usize) -> Result<Option<Factored<'a, T>>> {
        let Some(outputs) = self.equation.outputs() else {
            return Ok(self.factor(run)?.map(|(factor, basis)| Factored {
                factor,
                in_nodes: Box::new(move |x| self.in_nodes(&basis, x.into_iter().map(T::exact).collect())),
            }));
        };
        // Outputs can be controlled where the state is not.
        let found = self.reach.is_none().then(|| self.equation.reach(self.input_rows)).transpose()?;
        let graded = Graded { reach: self.reach.or(found.as_ref()), ..self };
        Ok(graded.factor::<T>(run)?.map(|(factor, basis)| {
            let noise = &mut Noise::new(run);
            let mut readout = self.equation.system.wide_inputs::<T>(&outputs.rows, noise);
            readout.columns_mut().for_each(|column| basis.enter(column));
            let c = readout.block(0..factor.lower.rows(), 0..outputs.count()).transposed();
            factor.seen_by(c, noise)
        }))
    }

    /// A factor in the coordinates of the state, which is right only relative to its norm.
    pub(crate) fn plain_factor<T: Real>(self) -> Result<Option<Array<T>>> {
        let noise = &mut Noise::new(0);
        let (step, inputs) = self.pair(noise)?;
        self.sum(step, &inputs, Fidelity::InNorm, noise)
    }

    /// A vector of the staircase's coordinates in those of the nodes.
    fn in_nodes<T: Real>(self, basis: &Basis<T>, mut x: Vec<T>) -> Vec<f64> {
        x.resize(self.equation.dimension(), T::ZERO);
        basis.leave(&mut x);
        self.equation.dynamics.in_nodes(x.into_iter().map(T::rounded).collect())
    }

    /// The unit vector along the part of `node` that the inputs do not reach.
    pub(crate) fn unreachable_part<T: Real>(self, node: usize, run: usize) -> Result<Vec<f64>> {
        let form = self.staircase::<T>(&mut Noise::new(run))?;
        let system = &self.equation.system;
        let unit = Sparse::new((1, system.size()), vec![0, 1], vec![node], vec![1.0]);
        let mut x = system.wide_inputs::<T>(&unit, &mut Noise::new(0)).entries;
        form.basis.enter(&mut x);
        x[..form.a.rows()].fill(T::ZERO);
        let length = norm(&x);
        Ok(self.in_nodes(&form.basis, x.into_iter().map(|x| x / length).collect()))
    }
}
