//! Which nodes of a network should be controlled, and at what energy?
#![allow(dead_code, unused_imports)] // PENDING(lead): remove once every layer is in

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

mod backend;
mod context;
mod control;
mod error;
mod formats;
mod gramian;
mod memory;
mod monitor;
mod network;
mod numeric;
mod placement;
mod study;

pub use backend::{BackendChoice, DeviceInfo, DeviceKind, Devices, Metric, devices};

pub use context::Context;

pub use control::{Bounds, Limit, NodesNeeded, bounds, nodes_needed};
pub use control::{Coupling, DecoupleOptions, Decoupling, Partition, decouple};

pub use control::{Estimate, SteerOptions, Steering, estimate, steer, steer_decoupled};

pub use control::{RankOptions, Ranking, Score, rank};

pub use error::{Error, Result};

pub use formats::{Decimal, Format, ReadOptions};

pub use gramian::{Gramian, GramianOptions, Metrics, MetricsOptions, Solver, gramian, metrics};

pub use monitor::Event;

pub use network::{Horizon, Inputs, Model, Network, PerNode, System, SystemOptions};

pub use numeric::{Kind, Matrix, Quantity};

pub use placement::{Goal, Method, PlaceOptions, Placement, RankedSet, Status, place};
