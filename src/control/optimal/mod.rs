//! The input that joins two states at the least cost, in either time.
//!
//! The cost is the sum, or the integral, of (x − r)ᵀS(x − r) + ρ‖u‖². With Q = S/ρ the optimum is u = −Bᵀp, where
//!
//! ```text
//! ẋ = Ax − BBᵀp,   ṗ = −Q(x − r) − Aᵀp.
//! ```
//!
//! Half of the solutions of that pair grow as fast as the others fade, so shooting from the first costate loses every
//! digit on a long horizon. [`interval`] joins short intervals instead, and [`modal`] solves each mode by itself.

mod cost;
mod ends;
mod interval;
pub(super) mod modal;
pub(super) mod pairs;
pub(super) mod path;
mod precision;
mod problem;
mod scalar;

pub(super) use cost::require_state;
pub use cost::{Cost, Reference, StateWeight};
pub(super) use problem::Problem;
