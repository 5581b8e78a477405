//! A triangular factor of a Gramian, whose rows and columns carry exponents of their own.

use faer::Mat;

use crate::linalg::array::{Array, absorb};
use crate::linalg::dense;
use crate::scalar::noise::Noise;
use crate::scalar::real::{NO_EXPONENT, Real};

/// W = FFᵀ, where F[i][j] = `lower`[i][j] × 2^(`row_exponents[i]` + `column_exponents[j]`).
pub(crate) struct Factor<T> {
    pub(crate) lower: Array<T>,
    pub(crate) row_exponents: Vec<i64>,
    pub(crate) column_exponents: Vec<i64>,
}

/// Takes a vector from some orthonormal basis of the state to node coordinates. Outputs keep their own.
pub(crate) type InNodes<'a> = Box<dyn Fn(Vec<f64>) -> Vec<f64> + 'a>;

/// A factor, and the basis that it is in.
pub(crate) struct Factored<'a, T> {
    pub(crate) factor: Factor<T>,
    pub(crate) in_nodes: InNodes<'a>,
}

impl Factor<f64> {
    /// The Cholesky factor of a W whose lower triangle is given, scaled first to a diagonal near 1.
    pub(crate) fn cholesky(w: Mat<f64>) -> Option<Self> {
        /// A smaller diagonal entry may have lost digits to underflow.
        const LEAST: f64 = 1e-280;
        let n = w.nrows();
        let halves = (0..n).map(|i| (w[(i, i)] > LEAST).then(|| w[(i, i)].exponent() / 2));
        let row_exponents: Vec<i64> = halves.collect::<Option<_>>()?;
        let entry = |i: usize, j: usize| w[(i, j)].scaled(-row_exponents[i] - row_exponents[j]);
        let mut lower = Array::from_fn(n, n, |i, j| if i < j { 0.0 } else { entry(i, j) });
        drop(w);
        if !dense::cholesky_in_place(lower.view_mut()) {
            return None;
        }
        lower.columns_mut().enumerate().for_each(|(j, column)| column[..j].fill(0.0));
        Some(Self { row_exponents, ..Self::new(lower) })
    }
}

impl<T: Real> Factor<T> {
    pub(crate) fn new(lower: Array<T>) -> Self {
        let n = lower.rows();
        Self { lower, row_exponents: vec![0; n], column_exponents: vec![0; n] }
    }

    /// Moves the size of each row into its exponent.
    pub(super) fn balanced(mut self) -> Self {
        let sizes: Vec<i64> =
            self.lower.row_exponents().iter().map(|&e| if e == NO_EXPONENT { 0 } else { e }).collect();
        self.lower.scale(|i, _| -sizes[i]);
        self.row_exponents.iter_mut().zip(sizes).for_each(|(exponent, size)| *exponent += size);
        self
    }

    /// The factor of CWCᵀ, for a C in the basis of this one. Its rows mix those of all sizes, so only the `noise` can
    /// tell what is left of their accuracy.
    pub(super) fn seen_by(self, mut c: Array<T>, noise: &mut Noise) -> Factored<'static, T> {
        let Self { mut lower, row_exponents, column_exponents } = self;
        let widest = column_exponents.iter().copied().max().unwrap_or(0);
        lower.scale(|_, j| column_exponents[j] - widest);
        let size = |i: usize| {
            let terms = (0..c.columns()).filter(|&k| !c[(i, k)].is_zero());
            terms.map(|k| c[(i, k)].exponent() + row_exponents[k]).max().unwrap_or(0)
        };
        let sizes: Vec<i64> = (0..c.rows()).map(size).collect();
        c.scale(|i, k| row_exponents[k] - sizes[i]);
        noise.shake(&mut c.entries);
        noise.shake(&mut lower.entries);
        let mut wide = c.times(&lower);
        noise.shake(&mut wide.entries);
        let mut seen = Array::zeros(c.rows(), c.rows());
        absorb(&mut seen, wide);
        let row_exponents = sizes.iter().map(|size| size + widest).collect();
        Factored { factor: Self { row_exponents, ..Self::new(seen) }.balanced(), in_nodes: Box::new(|x| x) }
    }

    /// x ← W⁻¹x.
    pub(crate) fn solve(&self, x: &mut [T]) {
        let divide = |x: &mut [T], exponents: &[i64], times: i64| {
            x.iter_mut().zip(exponents).for_each(|(x, exponent)| *x = x.scaled(-times * exponent));
        };
        divide(x, &self.row_exponents, 1);
        self.lower.solve_lower(x);
        divide(x, &self.column_exponents, 2);
        self.lower.solve_lower_transposed(x);
        divide(x, &self.row_exponents, 1);
    }
}
