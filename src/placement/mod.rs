//! Choosing control nodes.

mod options;

pub use options::{Goal, Method, PlaceOptions, Placement, RankedSet, Status};

use crate::{Context, Error, Result, System};

/// Chooses control nodes.
pub fn place(
    _system: &System,
    _goal: Goal,
    _options: &PlaceOptions,
    _context: &Context,
) -> Result<Placement> {
    Err(Error::Failed("PENDING(lead)".into()))
}
