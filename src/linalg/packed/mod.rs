//! Packed symmetric storage and its Cholesky factorisation, for searches that sum and factor millions of
//! small matrices.

mod cholesky;
pub(crate) mod simd;
mod symmetric;

pub(crate) use cholesky::Cholesky;
pub(crate) use symmetric::Symmetric;
