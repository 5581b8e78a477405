//! Scores that rank the nodes one by one.

mod average;
mod modal;

pub(crate) use average::average_controllability;
pub(crate) use modal::modal_controllability;
