//! Numbers: floating point of any width, residues modulo a prime, and quantities that carry their error.

pub(crate) mod double_double;
pub(crate) mod field;
pub(crate) mod modular;
pub(crate) mod multiprecision;
pub(crate) mod noise;
mod quantity;
pub(crate) mod random;
pub(crate) mod real;
pub(crate) mod subsets;
pub(crate) mod width;

pub use quantity::{Kind, Quantity};
