//! Steering, decoupled control, clustering and the limits that no placement can beat.

pub(crate) mod clusters;
pub(crate) mod decoupled;
mod factor;
mod lanes;
mod peak_gain;

pub use clusters::Partition;
pub use decoupled::{Coupling, DecoupleOptions, Decoupling, decouple};
