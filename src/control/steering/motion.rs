//! x(t+1) = A x(t) + B u(t) and its transpose, in any arithmetic.

use rayon::prelude::*;
use sprs::CsMat;

use crate::Result;
use crate::linalg::Sparse;
use crate::linalg::array::Array;
use crate::monitor::Monitor;
use crate::scalar::real::{Real, vectorized};

/// Rows of A that are worth a thread.
const GRAIN: usize = 4096;

pub(super) struct Motion<'a, T> {
    /// Whether A is I + `step`, and not `step` alone.
    pub(super) shifted: bool,
    pub(super) step: CsMat<T>,
    /// Bᵀ.
    pub(super) input_rows: &'a Sparse,
    pub(super) steps: usize,
    pub(super) monitor: &'a Monitor,
}

impl<T: Real> Motion<'_, T> {
    fn report(&self, t: usize) -> Result<()> {
        if !t.is_multiple_of((1usize << 16).div_ceil(self.step.nnz() + self.step.rows())) {
            return Ok(());
        }
        self.monitor.progress("simulating", Some(t as f64 / self.steps as f64))
    }

    /// y = A x.
    fn advance(&self, x: &[T], y: &mut [T]) {
        let (starts, columns, values) =
            (self.step.indptr().into_raw_storage(), self.step.indices(), self.step.data());
        let rows = |(chunk, y): (usize, &mut [T])| {
            vectorized(
                #[inline(always)]
                || {
                    for (i, y) in (chunk * GRAIN..).zip(y) {
                        *y = if self.shifted { x[i] } else { T::ZERO };
                        for entry in starts[i]..starts[i + 1] {
                            *y = *y + values[entry] * x[columns[entry]];
                        }
                    }
                },
            );
        };
        if y.len() <= GRAIN { rows((0, y)) } else { y.par_chunks_mut(GRAIN).enumerate().for_each(rows) }
    }

    /// The final state from `from` under `input(t, k)`. `visit` sees the state after every step.
    pub(super) fn run(
        &self,
        from: &[f64],
        input: &dyn Fn(usize, usize) -> T,
        visit: &mut dyn FnMut(usize, &[T]),
    ) -> Result<Vec<T>> {
        let (mut state, mut next) = (widen(from), vec![T::ZERO; from.len()]);
        let (starts, nodes, weights) =
            (self.input_rows.indptr().into_raw_storage(), self.input_rows.indices(), self.input_rows.data());
        for t in 0..self.steps {
            self.report(t)?;
            self.advance(&state, &mut next);
            for (k, span) in starts.windows(2).enumerate() {
                let value = input(t, k);
                for entry in span[0]..span[1] {
                    let push = if weights[entry] == 1.0 { value } else { T::exact(weights[entry]) * value };
                    next[nodes[entry]] = next[nodes[entry]] + push;
                }
            }
            std::mem::swap(&mut state, &mut next);
            visit(t + 1, &state);
        }
        Ok(state)
    }

    /// The final state from rest under `input(t, k)`.
    pub(super) fn reach(&self, input: &dyn Fn(usize, usize) -> T) -> Result<Vec<T>> {
        self.run(&vec![0.0; self.step.rows()], input, &mut |_, _| {})
    }

    /// Bᵀ(Aᵀ)^{T−t−1} p, one row for each t: the transpose of [`Self::reach`].
    pub(super) fn read(&self, p: &[T]) -> Result<Array<T>> {
        let (mut out, mut costate) = (Array::zeros(self.steps, self.input_rows.rows()), p.to_vec());
        for t in (0..self.steps).rev() {
            self.report(self.steps - 1 - t)?;
            for (&weight, (k, node)) in self.input_rows {
                out[(t, k)] = out[(t, k)] + T::exact(weight) * costate[node];
            }
            let mut next = if self.shifted { costate.clone() } else { vec![T::ZERO; p.len()] };
            for (&value, (i, j)) in &self.step {
                next[j] = next[j] + value * costate[i];
            }
            costate = next;
        }
        Ok(out)
    }
}

pub(super) fn widen<T: Real>(x: &[f64]) -> Vec<T> {
    x.iter().map(|&x| T::exact(x)).collect()
}

pub(super) fn rounded<T: Real>(x: &[T]) -> Vec<f64> {
    x.iter().map(|x| x.rounded()).collect()
}

/// a − b.
pub(super) fn difference<T: Real>(a: &[T], b: &[T]) -> Vec<T> {
    a.iter().zip(b).map(|(&a, &b)| a - b).collect()
}
