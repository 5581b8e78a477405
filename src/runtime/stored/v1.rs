//! The types of format version 1. They are frozen.
//!
//! A record's checksum is verified by serialising it again, so a change to the name, type or order of anything
//! here would lose users' files. A new format takes a new module. `Metric` and `Method` are spelt as in every
//! report, which is as fixed.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Method, Metric};

/// A checkpoint, or the result of a shard.
#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) format: String,
    pub(super) format_version: u32,
    pub(super) release: String,
    /// The SHA-256 of this record as compact JSON, with an empty text here.
    pub(super) checksum: String,
    /// The SHA-256 of the question.
    pub(super) problem: String,
    pub(super) part: Part,
    pub(super) backend: String,
    pub(super) state: State,
    pub(super) question: Question,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Part {
    pub(super) index: usize,
    pub(super) count: usize,
}

/// Objectives, of which `merit` is the incumbent's, are none where they are infinite.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum State {
    Ranks { open: Vec<Range<u128>>, done: u128, size: u128, leaders: Leaders },
    Tree { incumbent: Vec<usize>, merit: Option<f64>, bound: Option<f64>, open: Vec<Subtree>, divided: bool },
    Direct,
}

/// The shortlist of an enumeration: quantised objectives, by rank.
#[derive(Serialize, Deserialize)]
pub(crate) struct Leaders {
    pub(super) wanted: usize,
    pub(super) grades: BTreeMap<u128, f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Subtree {
    pub(super) fixed: Vec<Option<bool>>,
    pub(super) symmetries: Vec<usize>,
    pub(super) share: f64,
    pub(super) bound: Option<f64>,
}

/// A placement question, with the network in it, so that it can be asked again without the input files.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Question {
    pub(crate) m: usize,
    pub(super) metric: Metric,
    pub(super) method: Method,
    /// Positions, from 0, as are those of the weights.
    pub(super) require: Vec<usize>,
    pub(super) forbid: Vec<usize>,
    pub(super) top: Option<usize>,
    pub(crate) digits: u32,
    pub(super) model: Model,
    /// None if it is infinite.
    pub(super) horizon: Option<u64>,
    pub(super) observe: bool,
    pub(super) names: Vec<String>,
    pub(super) labels: Vec<String>,
    pub(super) weights: Vec<(usize, usize, f64)>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Model {
    Matrix,
    Scaled { offset: f64 },
    Swing { step: f64, damping: Vec<f64> },
    Consensus,
    Sis { step: f64, curing: Vec<f64>, infection: Vec<f64> },
}

/// A line of a study's journal: the answer at one point, with all that a table or a plot needs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Row {
    pub(crate) n: Option<usize>,
    pub(crate) m: Option<usize>,
    pub(crate) horizon: String,
    pub(crate) backend: String,
    pub(crate) value: Option<Figure>,
    /// What the method proves that no set can beat.
    pub(crate) bound: Option<Figure>,
    /// The paper's upper bound on λmin for this m.
    pub(crate) paper_bound: Option<Figure>,
    /// The paper's lower bound on m, where a λmin is asked for.
    pub(crate) paper_nodes: Option<usize>,
    /// That of a placement, or `computed`, `estimate`, `upper-bound`, `lower-bound` or `failed`.
    pub(crate) status: String,
    pub(crate) seconds: f64,
    pub(crate) nodes: Vec<String>,
    pub(crate) note: String,
}

/// A quantity as a table keeps it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Figure {
    /// In decimal, however far outside the range of a double.
    pub(crate) text: String,
    /// None for zero.
    pub(in crate::runtime) log10: Option<f64>,
    pub(crate) rel_error: f64,
}
