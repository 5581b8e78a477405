//! Numbers and linear algebra that know nothing of networks.

pub(crate) mod conjugate_gradients;
pub(crate) mod dense;
pub(crate) mod field;
pub(crate) mod lanczos;
mod matrix;
mod quantity;
pub(crate) mod random;
pub(crate) mod subsets;
mod tridiagonal;
pub(crate) mod vector;

pub use matrix::Matrix;
pub use quantity::{Kind, Quantity};

/// A sparse matrix in compressed rows, with sorted columns.
pub(crate) type Sparse = sprs::CsMat<f64>;
