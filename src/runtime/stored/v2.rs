//! The types of format version 2 of a search. They are frozen, as those of version 1 are.
//!
//! It is written only for a question that version 1 cannot hold, which an earlier release must not take for another.

use serde::{Deserialize, Serialize};

use super::v1;

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) format: String,
    pub(super) format_version: u32,
    /// The SHA-256 of this record as compact JSON, with an empty text here.
    pub(super) checksum: String,
    pub(super) extension: Extension,
    pub(super) search: v1::Record,
}

/// What a question has beyond version 1.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Extension {
    pub(super) continuous: bool,
    /// The horizon of continuous time, if it is finite.
    pub(super) duration: Option<f64>,
    pub(super) outputs: Option<Outputs>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Outputs {
    /// Positions, from 0.
    Nodes(Vec<usize>),
    /// The rows of C.
    Matrix(Vec<Vec<f64>>),
}
