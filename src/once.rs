//! Shared work that is done when it is first needed.

use std::sync::OnceLock;

use crate::Result;

/// Fills `cell` without holding its lock: `make` may use the thread pool, whose other tasks may want the cell.
pub(crate) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(known) => Ok(known),
        None => make().map(|made| cell.get_or_init(|| made)),
    }
}
