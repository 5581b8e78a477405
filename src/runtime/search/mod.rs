//! Searches that outlive a process, or span several: checkpoints, shards and MPI.

mod checkpoint;
mod coordinator;
mod merge;

pub(crate) use checkpoint::{Distribution, place};
pub(crate) use merge::merge;
