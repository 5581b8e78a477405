//! Steering, decoupled control, clustering and the limits that no placement can beat.

mod bounds;
pub(crate) mod clusters;
pub(crate) mod decoupled;
pub(crate) mod drivers;
mod factor;
mod peak_gain;
mod rank;
mod steering;

pub use bounds::{Bounds, Limit, NodesNeeded, bounds, nodes_needed};
pub(crate) use bounds::{Effort, Limits};
pub use clusters::Partition;
pub use decoupled::{Coupling, DecoupleOptions, Decoupling, decouple};
pub use drivers::{DriverOptions, Drivers, drivers};
pub use rank::{RankOptions, Ranking, Score, rank};
pub(crate) use rank::{average_controllability, modal_controllability};
pub use steering::{Estimate, SteerOptions, Steering, estimate, steer, steer_decoupled};
