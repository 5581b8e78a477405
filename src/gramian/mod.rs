//! The metrics of a Gramian, and the matrix itself.

mod adaptive;
mod all_nodes;
mod evaluator;
mod figures;
mod matrix;
pub(crate) mod matrix_free;
mod metrics;
mod question;
mod solver;

pub(crate) use evaluator::Evaluator;
pub use matrix::{Gramian, GramianOptions, gramian};
pub use metrics::metrics;
pub use question::{Metrics, MetricsOptions, Solver};
