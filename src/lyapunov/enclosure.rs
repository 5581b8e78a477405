//! What is known of the error of a Gramian Ŵ that was formed in doubles.
//!
//! Let X be the Gramian of an input at every node. The map from BBᵀ to W is linear and keeps the Loewner order, so
//! if each step of W ← A W Aᵀ + BBᵀ is off by a residual of norm r, then −rX ⪯ W − Ŵ ⪯ rX (Hewer and Kenney, "The
//! sensitivity of the stable Lyapunov equation", 1988).

use faer::MatRef;

use crate::linalg::dense;

/// Bounds on a symmetric matrix.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    /// On its 2-norm, and on that of its entries made positive.
    pub(crate) norm: f64,
    /// On its entries.
    pub(crate) entry: f64,
}

impl Size {
    /// Of a semidefinite matrix.
    pub(super) fn of(w: MatRef<f64>) -> Self {
        let diagonal = w.diagonal().column_vector();
        Self { norm: dense::one_norm(w).min(diagonal.norm_l1()), entry: diagonal.norm_max() }
    }

    pub(super) fn of_norm(norm: f64) -> Self {
        Self { norm, entry: norm }
    }

    pub(super) fn times(self, factor: f64) -> Self {
        Self { norm: factor * self.norm, entry: factor * self.entry }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self { norm: self.norm + other.norm, entry: self.entry + other.entry }
    }
}

/// W − Ŵ is a matrix between ±`residual`·X, plus one of the size of `rest`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Enclosure {
    pub(super) residual: f64,
    /// The size of X.
    pub(super) sensitivity: Size,
    pub(super) rest: Size,
}

impl Enclosure {
    /// The size of W − Ŵ. Whatever overflowed on the way makes it infinite.
    pub(super) fn error(self) -> Size {
        let Size { norm, entry } = self.sensitivity.times(self.residual).plus(self.rest);
        Size { norm: norm.min(f64::INFINITY), entry: entry.min(f64::INFINITY) }
    }
}

/// The most that is cut from a series. Meeting either bound meets a request.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tail {
    /// Its norm, relative to that of W.
    pub(crate) norm: f64,
    /// Its largest entry, relative to that of W.
    pub(crate) entry: Option<f64>,
}

impl Tail {
    pub(crate) const fn of_norm(norm: f64) -> Self {
        Self { norm, entry: None }
    }

    /// Its size, for a W of this one.
    pub(super) fn size(self, w: Size) -> Size {
        let norm = self.norm * w.norm;
        Size { norm, entry: self.entry.map_or(norm, |share| norm.min(share * w.entry)) }
    }
}
