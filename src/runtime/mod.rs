//! Sweeps, batches and searches that span machines. Only the command line runs them.
#![cfg(feature = "cli")]

pub(crate) mod cluster;
pub(crate) mod grid;
pub(crate) mod growth;
pub(crate) mod point;
pub(crate) mod search;
pub(crate) mod stored;
