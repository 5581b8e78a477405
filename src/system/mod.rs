//! A network with a model, a horizon and inputs.

mod definition;
mod dynamics;
mod inputs;
pub(crate) mod kalman;
pub(crate) mod quotient;
pub(crate) mod spectrum;
pub(crate) mod stability;
pub(crate) mod structure;
mod widened;

pub(crate) use definition::Settings;
pub use definition::{Horizon, PerNode, System, SystemOptions};
pub(crate) use dynamics::Dynamics;
pub use inputs::Inputs;
pub(crate) use widened::Scale;
