//! The files that later releases must still read.

pub(crate) mod hash;
pub(crate) mod journal;
pub(crate) mod question;
pub(crate) mod record;
pub(crate) mod v1;
mod v2;
