//! Scores that rank the nodes one by one.

mod average;
mod modal;
mod single;

pub(crate) use average::average_controllability;
pub(crate) use modal::{modal_controllability, stand_in};

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use super::Partition;
use super::decoupled::cluster_energies;
use crate::{Context, Error, Quantity, Result, System};

/// A score of one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Score {
    /// Average controllability: the trace of the node's own Gramian
    Average,
    /// Modal controllability: the node's share in the modes that fade fast
    Modal,
    /// The least eigenvalue of the node's own Gramian
    LambdaMin,
    /// The worst energy of the node's cluster, times the node's coupling to other clusters
    Centrality,
}

/// Which scores to compute, and how.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RankOptions {
    /// By default all four.
    pub scores: Vec<Score>,
    /// The clusters of the centrality. By default Louvain's, of at most 16 nodes.
    pub partition: Partition,
    /// How long λmin may take for all the nodes together. By default a minute.
    pub time_limit: Duration,
    /// Lists the nodes by this score, highest first. Scores that agree to about ten digits keep the order of their nodes.
    pub sort: Option<Score>,
    /// Lists only this many nodes, and computes for the others only what the order needs.
    pub top: Option<usize>,
}

impl Default for RankOptions {
    fn default() -> Self {
        Self {
            scores: vec![Score::Average, Score::Modal, Score::LambdaMin, Score::Centrality],
            partition: Partition::Louvain(Some(16)),
            time_limit: Duration::from_secs(60),
            sort: None,
            top: None,
        }
    }
}

/// Each score, with one value for each of the `nodes`. One that was asked for and is missing has its reason in `notes`.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Ranking {
    /// The positions that are listed: all in their order, unless they were sorted or cut short.
    pub nodes: Vec<usize>,
    /// tr W_k. On a very large network these may be of [`Kind::Estimate`](crate::Kind::Estimate).
    pub average: Option<Vec<Quantity>>,
    /// φ_k = Σ_j (1 − |λ_j|²)|v_kj|², over unit left eigenvectors. Continuous time has 1 − |e^λ| for 1 − |λ|².
    pub modal: Option<Vec<f64>>,
    /// λmin(W_k), which is exactly zero where node k alone does not control the system.
    pub lambda_min: Option<Vec<Option<Quantity>>>,
    /// Λ of node k's cluster, times the 2-norm of its row's and its column's entries outside that cluster.
    pub centrality: Option<Vec<Quantity>>,
    /// The cluster of each node, from 0, where there is a centrality.
    pub cluster: Option<Vec<usize>>,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

/// Scores every node by what it can do alone.
///
/// ```
/// use netgram::{Context, Network, RankOptions, System, rank};
///
/// let path = System::new(Network::generate("path:n=4,weight=0.5")?, &Default::default())?;
/// let found = rank(&path, &RankOptions::default(), &Context::default())?;
/// assert_eq!(found.modal.unwrap(), [0.75, 0.5, 0.5, 0.75]);
/// # Ok::<(), netgram::Error>(())
/// ```
///
/// # Errors
/// If the horizon is infinite and the system unstable, unless only the modal score is wanted, or if the
/// partition does not fit the network.
pub fn rank(system: &System, options: &RankOptions, context: &Context) -> Result<Ranking> {
    system.require_whole_state("a ranking")?;
    let wants = |score: &Score| options.scores.contains(score) || options.sort == Some(*score);
    if wants(&Score::Average) || wants(&Score::LambdaMin) {
        crate::system::stability::require_convergence(system, context)?;
    }
    let mut found = Ranking { nodes: (0..system.size()).collect(), ..Ranking::default() };
    if let (Some(Score::Average), Some(top)) = (options.sort, options.top) {
        found.nodes = average::shortlist(system, top, context)?;
    }
    options.sort.map(|score| found.add(score, system, options, context)).transpose()?;
    let mut places: Vec<usize> = (0..found.nodes.len()).collect();
    if let Some(score) = options.sort {
        places.sort_by_cached_key(|&place| {
            let signed = |(size, is_negative): (Quantity, bool)| {
                let steps = (1e10 * size.log10()).round() as i128;
                (!is_negative, if is_negative { -steps } else { steps })
            };
            Reverse(found.score(score, place).map(signed))
        });
    }
    places.truncate(options.top.unwrap_or(usize::MAX));
    found.select(&places);
    let scores = [Score::Centrality, Score::Average, Score::Modal, Score::LambdaMin];
    for score in scores.into_iter().filter(|score| wants(score) && options.sort != Some(*score)) {
        found.add(score, system, options, context)?;
    }
    Ok(found)
}

impl Ranking {
    /// The size of a score at one place of the list, and whether it is negative, as only a modal one can be.
    pub(crate) fn score(&self, score: Score, place: usize) -> Option<(Quantity, bool)> {
        let size = match score {
            Score::Average => self.average.as_ref()?[place].clone(),
            Score::LambdaMin => self.lambda_min.as_ref()?[place].clone()?,
            Score::Centrality => self.centrality.as_ref()?[place].clone(),
            Score::Modal => {
                let value = Some(self.modal.as_ref()?[place]).filter(|value| value.is_finite())?;
                return Some((Quantity::new(value.abs(), 0.0), value < 0.0));
            }
        };
        Some((size, false))
    }

    /// Keeps these places of the list, in this order.
    fn select(&mut self, places: &[usize]) {
        self.nodes = selected(&self.nodes, places);
        self.average = self.average.take().map(|values| selected(&values, places));
        self.modal = self.modal.take().map(|values| selected(&values, places));
        self.lambda_min = self.lambda_min.take().map(|values| selected(&values, places));
        self.centrality = self.centrality.take().map(|values| selected(&values, places));
        self.cluster = self.cluster.take().map(|values| selected(&values, places));
    }

    /// Computes one score for the nodes of the list.
    fn add(&mut self, score: Score, system: &System, options: &RankOptions, context: &Context) -> Result<()> {
        match score {
            Score::Average => self.add_average(system, context)?,
            Score::Modal => {
                let modal = modal_controllability(system, context)?;
                let values = selected(&modal.values, &self.nodes);
                self.modal = self.attempt(
                    "modal",
                    modal.fallback.map_or(Ok(values), |reason| Err(Error::NoAnswer(reason))),
                )?;
            }
            Score::LambdaMin => {
                let limited = context.until(Instant::now().checked_add(options.time_limit));
                self.lambda_min = Some(single::lambda_min(system, &self.nodes, &limited, &mut self.notes)?);
            }
            Score::Centrality => {
                let found = centrality(system, &options.partition, &self.nodes, context);
                (self.centrality, self.cluster) = self.attempt("centrality", found)?.unzip();
            }
        }
        Ok(())
    }

    /// A score that cannot be had leaves a note, and the others stand.
    fn attempt<T>(&mut self, name: &str, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(Error::NoAnswer(reason) | Error::TooLarge(reason)) => {
                self.notes.push(format!("{name} is left out: {reason}"));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    fn add_average(&mut self, system: &System, context: &Context) -> Result<()> {
        let Some(traces) = self.attempt("average", average::of_nodes(system, &self.nodes, context))? else {
            return Ok(());
        };
        let kind = if traces.estimated { crate::Kind::Estimate } else { crate::Kind::Value };
        if traces.estimated {
            self.notes.push(format!(
                "average is a stochastic estimate, within {:.1}%; a short ‹horizon› makes it exact",
                100.0 * traces.rel_error
            ));
        }
        let quantity = |&value: &f64| Quantity::new(value.max(0.0), traces.rel_error).with_kind(kind);
        self.average = Some(traces.values.iter().map(quantity).collect());
        Ok(())
    }
}

fn selected<T: Clone>(values: &[T], places: &[usize]) -> Vec<T> {
    places.iter().map(|&place| values[place].clone()).collect()
}

/// The centrality of each of some `nodes`, and its cluster.
fn centrality(
    system: &System,
    partition: &Partition,
    nodes: &[usize],
    context: &Context,
) -> Result<(Vec<Quantity>, Vec<usize>)> {
    let (labels, energies) = cluster_energies(system, partition, nodes, context)?;
    let dynamics = system.dynamics(&context.monitor)?;
    let mut couplings = vec![0.0f64; system.size()];
    for (&entry, (i, j)) in dynamics.core.iter().filter(|(_, (i, j))| labels[*i] != labels[*j]) {
        for node in [i, j] {
            couplings[node] = couplings[node].hypot(dynamics.scale * entry).min(f64::MAX);
        }
    }
    let error = dynamics.scale_error + 16.0 * f64::EPSILON;
    let score = |(&node, energy): (&usize, &Quantity)| energy.times(&Quantity::new(couplings[node], error));
    Ok((nodes.iter().zip(&energies).map(score).collect(), nodes.iter().map(|&node| labels[node]).collect()))
}
