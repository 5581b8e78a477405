//! Steering, transitions, decoupled control, clustering and the limits that no placement can beat.

mod bounds;
pub(crate) mod clusters;
pub(crate) mod decoupled;
pub(crate) mod drivers;
mod factor;
mod optimal;
mod peak_gain;
mod rank;
mod steering;
mod transitions;

pub use bounds::{Bounds, Limit, NodesNeeded, bounds, nodes_needed};
pub(crate) use bounds::{Effort, Limits};
pub use clusters::Partition;
pub use decoupled::{Coupling, DecoupleOptions, Decoupling, decouple};
pub use drivers::{DriverOptions, Drivers, drivers};
pub use optimal::{Cost, Reference, StateWeight};
pub use rank::{RankOptions, Ranking, Score, rank};
pub(crate) use rank::{average_controllability, modal_controllability, stand_in};
pub use steering::{Estimate, SteerOptions, Steering, estimate, steer, steer_decoupled};
pub use transitions::{Comparison, TransitionOptions, Transitions, transitions};
