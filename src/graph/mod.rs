//! Graph algorithms.

mod pattern;

pub(crate) use pattern::*;
