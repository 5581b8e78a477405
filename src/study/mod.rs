//! Sweeps, batches and searches that span machines.
