//! Numbers and linear algebra that know nothing of networks.

pub(crate) mod array;
pub(crate) mod conjugate_gradients;
pub(crate) mod dense;
pub(crate) mod eigen;
pub(crate) mod eigenbasis;
pub(crate) mod field;
pub(crate) mod lanczos;
mod matrix;
pub(crate) mod modular;
pub(crate) mod noise;
pub(crate) mod panel;
pub(crate) mod pivoted;
mod quantity;
pub(crate) mod random;
pub(crate) mod real;
pub(crate) mod sparse_cholesky;
pub(crate) mod spectral;
pub(crate) mod staircase;
pub(crate) mod subsets;
mod tridiagonal;
pub(crate) mod twofold;
pub(crate) mod vector;
pub(crate) mod wide;

pub use matrix::Matrix;
pub use quantity::{Kind, Quantity};

/// A sparse matrix in compressed rows, with sorted columns.
pub(crate) type Sparse = sprs::CsMat<f64>;
