//! The commands that a batch can run too, one file each.

mod bounds;
mod decouple;
mod devices;
mod drivers;
mod estimate;
mod generate;
mod gramian;
mod info;
mod merge;
mod metrics;
pub(super) mod place;
mod rank;
mod reproduce;
mod steer;
mod study;
mod transitions;

use super::global::Run;
use super::report::Report;
use crate::Result;

#[derive(clap::Subcommand, Debug)]
#[allow(clippy::large_enum_variant, reason = "one value a run")]
pub(super) enum Command {
    /// Size, symmetry, stability, and how the file was read
    Info(info::Args),
    /// Which nodes to control
    Place(place::Args),
    /// Whether some nodes control the network, and at what energy
    Metrics(metrics::Args),
    /// Write the Gramian, or a factor of it
    Gramian(gramian::Args),
    /// What no choice of nodes can beat
    Bounds(bounds::Args),
    /// The fewest nodes that control the network at all
    Drivers(drivers::Args),
    /// The input that reaches a target
    Steer(steer::Args),
    /// The energy between each pair of some states, for one network or many
    Transitions(transitions::Args),
    /// Recover the initial state from measurements
    Estimate(estimate::Args),
    /// Clusters, their control nodes and the energy they guarantee
    Decouple(decouple::Args),
    /// Controllability of each node
    Rank(rank::Args),
    /// Sweep a setting, for a table and a plot
    Study(study::Args),
    /// Every example and figure of the paper
    Reproduce(reproduce::Args),
    /// Join the shards of a search
    Merge(merge::Args),
    /// Write a network to a file
    Generate(generate::Args),
    /// List and test the compute devices
    Devices(devices::Args),
}

impl Command {
    pub(super) fn run(&self, run: &Run) -> Result<Report> {
        match self {
            Self::Info(args) => info::run(args, run),
            Self::Place(args) => place::run(args, run),
            Self::Metrics(args) => metrics::run(args, run),
            Self::Gramian(args) => gramian::run(args, run),
            Self::Bounds(args) => bounds::run(args, run),
            Self::Drivers(args) => drivers::run(args, run),
            Self::Steer(args) => steer::run(args, run),
            Self::Transitions(args) => transitions::run(args, run),
            Self::Estimate(args) => estimate::run(args, run),
            Self::Decouple(args) => decouple::run(args, run),
            Self::Rank(args) => rank::run(args, run),
            Self::Study(args) => study::run(args, run),
            Self::Reproduce(args) => reproduce::run(args, run),
            Self::Merge(args) => merge::run(args, run),
            Self::Generate(args) => generate::run(args, run),
            Self::Devices(args) => devices::run(args, run),
        }
    }
}
