//! Which nodes of a network should be controlled, and at what energy?
//!
//! A [`Network`] and a model make a [`System`], which the functions here answer questions about: [`place`] chooses
//! nodes, [`metrics`] judges them, [`steer`] finds their input, and [`transitions`] its energy between many states. A [`Context`] says how many digits to give and
//! where to run. Figures come as a [`Quantity`], which has its error and may lie outside the range of a double.
//!
//! ```
//! use netgram::{Context, Goal, Network, PlaceOptions, Status, System, SystemOptions, place};
//!
//! let system = System::new(Network::generate("ring:n=16,rho=0.5")?, &SystemOptions::default())?;
//! let best = place(&system, Goal::Count(8), &PlaceOptions::default(), &Context::default())?;
//! assert_eq!((best.status, best.nodes.len()), (Status::Optimal, 8));
//! # Ok::<(), netgram::Error>(())
//! ```
#![cfg_attr(not(feature = "cli"), expect(unused, reason = "some of each layer serves only the command line"))]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

mod backend;
mod context;
mod control;
mod error;
mod formats;
mod gramian;
mod graph;
mod linalg;
mod lyapunov;
mod memory;
mod monitor;
mod network;
mod placement;
mod runtime;
mod scalar;
mod sync;
mod system;
mod work;

pub use backend::{BackendChoice, DeviceInfo, DeviceKind, Devices, Metric, devices};
pub use context::Context;
pub use control::{Bounds, Limit, NodesNeeded, bounds, nodes_needed};
pub use control::{Comparison, Cost, Reference, StateWeight, TransitionOptions, Transitions, transitions};
pub use control::{Coupling, DecoupleOptions, Decoupling, Partition, decouple};
pub use control::{DriverOptions, Drivers, drivers};
pub use control::{Estimate, SteerOptions, Steering, estimate, steer, steer_decoupled};
pub use control::{RankOptions, Ranking, Score, rank};
pub use error::{Error, Result, Setting};
pub use formats::{Decimal, Format, ReadOptions};
pub use gramian::{Gramian, GramianOptions, Metrics, MetricsOptions, Solver, gramian, metrics};
pub use linalg::Matrix;
pub use monitor::Event;
pub use network::{Model, Network, Null, Symmetrize};
pub use placement::{Goal, Method, PlaceOptions, Placement, RankedSet, Status, place};
pub use scalar::{Kind, Quantity};
pub use system::{Horizon, Inputs, Outputs, PerNode, System, SystemOptions, Time};
