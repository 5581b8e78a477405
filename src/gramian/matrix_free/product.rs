//! The product W x = Σ_{τ<T} A^τ B Bᵀ (Aᵀ)^τ x, for vectors of the state or of the outputs. It takes 2T sparse products.

use faer::{Mat, MatRef};

use super::powers::Powers;
use crate::backend::cpu::Cpu;
use crate::backend::{Operator, Series, Work};
use crate::graph;
use crate::linalg::lanczos::Apply;
use crate::linalg::{Sparse, vector};
use crate::system::quotient;
use crate::{Context, Result};

/// The entries in bands that an iteration may read before it settles for a wider error: some tens of seconds' worth.
const ITERATION_WORK: f64 = 1e11;

/// The first `steps` terms of a Gramian's series.
#[derive(Clone, Copy)]
pub(super) struct Product<'a> {
    pub(super) powers: &'a Powers,
    pub(super) input_rows: &'a Sparse,
    pub(super) steps: usize,
}

impl Product<'_> {
    pub(super) fn dimension(self) -> usize {
        let state = self.powers.a.rows() - usize::from(self.powers.dynamics.quotient);
        self.powers.outputs.as_ref().map_or(state, |outputs| outputs.count())
    }

    /// The entries that one product with W reads or writes.
    fn work(self) -> f64 {
        let steps = self.steps as f64;
        // G is a band of about this width, and its entries take an eighth of the time.
        let mixing = self.powers.continuous.map_or(0.0, |_| steps.min(24.0 * steps.sqrt()) / 8.0);
        steps * (2.0 * self.powers.product_work() + (1.0 + mixing) * self.input_rows.nnz() as f64)
    }

    /// How many products an iteration can make use of, however long it may take.
    pub(super) fn most_products(self) -> usize {
        (50 * self.dimension()).clamp(1000, 200_000)
    }

    /// How many products an iteration takes at most, unless it is given a time limit.
    pub(super) fn budget(self) -> usize {
        ((ITERATION_WORK / (self.work() * self.powers.entry_cost)) as usize).clamp(100, self.most_products())
    }

    /// Runs `job` with the product, on the back end that suits about `products` of them, and names that.
    pub(super) fn run<T>(
        self,
        stage: &str,
        products: usize,
        context: &Context,
        job: &mut dyn FnMut(&mut Apply) -> Result<T>,
    ) -> Result<(T, String)> {
        let (a, m) = (&self.powers.a, self.input_rows.rows());
        let kept = if 9 * m >= 4 * a.rows() { m.max(a.rows()) } else { m };
        let doubles = kept as f64 * self.steps as f64 + 12.0 * self.powers.product_work();
        context.reserve(&format!("a matrix-free Gramian of {} steps", self.steps), doubles)?;
        let outputs =
            self.powers.outputs.as_ref().map(|outputs| (&outputs.rows, graph::transposed(&outputs.rows)));
        let project = |x: &mut [f64]| {
            if self.powers.dynamics.quotient {
                vector::centre(x);
            }
        };
        let mut drive = |operator: &mut dyn Operator| {
            job(&mut |x, y| {
                context.monitor.progress(stage, None)?;
                if let Some((read, spread)) = &outputs {
                    let [mut state, mut image] = [(); 2].map(|()| vec![0.0; a.rows()]);
                    vector::multiply(spread, x, &mut state);
                    project(&mut state);
                    operator.apply(&state, &mut image)?;
                    project(&mut image);
                    vector::multiply(read, &image, y);
                    return Ok(());
                }
                if !self.powers.dynamics.quotient {
                    return operator.apply(x, y);
                }
                let mut image = vec![0.0; a.rows()];
                operator.apply(&quotient::lift_vector(x), &mut image)?;
                let image = MatRef::from_column_major_slice(&image, a.rows(), 1);
                y.copy_from_slice(quotient::reduce(image).col_as_slice(0));
                Ok(())
            })
        };
        let mixing = self.powers.continuous.map(|series| series.mixing(self.steps, self.powers.ratio.sqrt()));
        if self.powers.dynamics.quotient && !self.powers.symmetric {
            let found = drive(&mut Projected { product: self, transpose: graph::transposed(a), mixing })?;
            return Ok((found, "cpu".into()));
        }
        let series = Series { a, input_rows: self.input_rows, steps: self.steps };
        if let Some(mixing) = mixing {
            return Ok((drive(&mut *Cpu.mixed_operator(&series, mixing)?)?, "cpu".into()));
        }
        let work = Work::Operator(2.0 * self.work() * products as f64);
        context.run(work, |backend| drive(&mut *backend.operator(&series)?))
    }

    /// Gives `visit` each τ with Bᵀ(Aᵀ)^τ x.
    pub(super) fn read_out(self, transpose: &Sparse, x: &[f64], visit: &mut dyn FnMut(usize, &[f64])) {
        let (mut current, mut next) = (x.to_vec(), vec![0.0; x.len()]);
        let mut reading = vec![0.0; self.input_rows.rows()];
        for step in 0..self.steps {
            vector::multiply(self.input_rows, &current, &mut reading);
            visit(step, &reading);
            self.powers.advance(transpose, &current, &mut next);
            std::mem::swap(&mut current, &mut next);
        }
    }
}

/// The product on the quotient of an A that is not symmetric, where each step must be projected.
struct Projected<'a> {
    product: Product<'a>,
    transpose: Sparse,
    mixing: Option<Mat<f64>>,
}

impl Operator for Projected<'_> {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let Product { powers, input_rows, .. } = self.product;
        let mut readings = Vec::new();
        self.product.read_out(&self.transpose, x, &mut |_, reading| readings.extend_from_slice(reading));
        if let Some(mixing) = &self.mixing {
            vector::mix(&mut Vec::from_iter(readings.chunks_mut(input_rows.rows())), mixing);
        }
        let mut later = vec![0.0; x.len()];
        for reading in readings.rchunks(input_rows.rows()) {
            vector::multiply(&powers.a, &later, y);
            input_rows.iter().for_each(|(value, (input, node))| y[node] += value * reading[input]);
            vector::centre(y);
            later.copy_from_slice(y);
        }
        Ok(())
    }
}
