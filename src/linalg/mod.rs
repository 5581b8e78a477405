//! Linear algebra that knows nothing of networks.

pub(crate) mod array;
pub(crate) mod conjugate_gradients;
pub(crate) mod dense;
pub(crate) mod eigen;
pub(crate) mod eigenbasis;
pub(crate) mod exponential;
pub(crate) mod lanczos;
mod matrix;
pub(crate) mod packed;
pub(crate) mod panel;
pub(crate) mod pivoted;
pub(crate) mod slicing;
pub(crate) mod sparse_cholesky;
pub(crate) mod spectral;
pub(crate) mod staircase;
mod tridiagonal;
pub(crate) mod vector;

pub use matrix::Matrix;

/// A sparse matrix in compressed rows, with sorted columns.
pub(crate) type Sparse = sprs::CsMat<f64>;
