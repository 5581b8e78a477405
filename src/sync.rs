//! State that threads share.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use crate::Result;

/// Fills `cell` without holding its lock: `make` may use the thread pool, whose other tasks may want the cell.
pub(crate) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(known) => Ok(known),
        None => make().map(|made| cell.get_or_init(|| made)),
    }
}

/// Locks a mutex even if a thread has panicked with it: that panic is reported where the thread is joined.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
