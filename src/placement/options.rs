//! What a placement is asked, and what it answers.

use std::time::Duration;

use crate::{Metric, Quantity};

/// What the set of nodes must achieve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Goal {
    /// The best metric with this many nodes.
    Count(usize),
    /// The fewest nodes whose λmin is at least this.
    AtLeast(f64),
}

/// How the nodes are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// The optimum with proof; stopped early, the best set so far and a valid bound
    #[default]
    Exact,
    /// Accounts for every subset, on any back end
    Exhaustive,
    /// The best heuristic: a greedy start, then swaps
    Local,
    /// One node at a time
    Greedy,
    /// The paper's Algorithm 1: boundary nodes of Fiedler clusters
    Partition,
    /// The nodes of largest modal controllability
    Modal,
    /// The nodes of largest average controllability, which maximise the trace
    Trace,
    /// A seeded draw
    Random,
}

/// The settings of [`place`](crate::place). Nodes are positions, from 0.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PlaceOptions {
    /// What sets are compared by.
    pub metric: Metric,
    /// How it is found.
    pub method: Method,
    /// Nodes that must be chosen. They count towards the goal.
    pub require: Vec<usize>,
    /// Nodes that must not be.
    pub forbid: Vec<usize>,
    /// When to stop searching and answer with the best set so far.
    pub time_limit: Option<Duration>,
    /// The seed of every draw.
    pub seed: u64,
    /// With [`Method::Exhaustive`], how many of the best sets to list.
    pub top: Option<usize>,
}

/// What is known about a placement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// No set is better by more than one part in 10^digits.
    Optimal,
    /// The search ran out of time.
    TimeLimit,
    /// The search was cancelled.
    Interrupted,
    /// The method proves nothing beyond the bound.
    Heuristic,
}

/// One of the best sets.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct RankedSet {
    /// Positions, rising.
    pub nodes: Vec<usize>,
    /// Its metric.
    pub objective: Option<Quantity>,
}

/// A set of control nodes, with its evidence.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Placement {
    /// Positions, rising.
    pub nodes: Vec<usize>,
    /// The metric of these nodes; none for the tr W⁻¹ of a singular W.
    pub objective: Option<Quantity>,
    /// What no set of as many nodes can beat: from below for tr W⁻¹, and otherwise from above.
    pub bound: Option<Quantity>,
    /// Whether they control the system; unknown only on a very large network.
    pub controllable: Option<bool>,
    /// Whether they are proved best.
    pub status: Status,
    /// How many subsets an exhaustive search accounted for.
    pub subsets: Option<u128>,
    /// How many matrices each back end factored for that, in this process. It varies from run to run.
    pub factored: std::collections::BTreeMap<String, u64>,
    /// The best sets, best first, where they were asked for.
    pub top: Vec<RankedSet>,
    /// How many nodes the goal needs at least: for [`Goal::AtLeast`], or when no set of this size controls.
    pub nodes_needed: Option<usize>,
    /// The clusters of [`Method::Partition`].
    pub clusters: Vec<Vec<usize>>,
    /// Where the search ran.
    pub backend: String,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}
