//! Sweeps, batches and searches that span machines.

// Only the command line runs sweeps and batches.
#[cfg(feature = "cli")]
pub(crate) mod cluster;
#[cfg(feature = "cli")]
pub(crate) mod grid;
#[cfg(feature = "cli")]
pub(crate) mod growth;
#[cfg(feature = "cli")]
pub(crate) mod journal;
#[cfg(feature = "cli")]
pub(crate) mod point;
#[cfg(feature = "cli")]
pub(crate) mod search;
