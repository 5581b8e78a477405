//! A network with a model, a horizon, inputs and outputs.

pub(crate) mod abscissa;
mod definition;
mod dynamics;
mod inputs;
pub(crate) mod kalman;
mod outputs;
pub(crate) mod quotient;
pub(crate) mod spectrum;
pub(crate) mod stability;
pub(crate) mod structure;
mod time;
mod widened;

pub(crate) use definition::Settings;
pub use definition::{PerNode, System, SystemOptions};
pub(crate) use dynamics::{Dynamics, Form};
pub use inputs::Inputs;
pub use outputs::Outputs;
pub(crate) use outputs::Readout;
pub(crate) use time::Span;
pub use time::{Horizon, Time};
pub(crate) use widened::Scale;
