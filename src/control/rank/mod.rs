//! Scores that rank the nodes one by one.

mod average;
mod modal;
mod single;

pub(crate) use average::average_controllability;
pub(crate) use modal::modal_controllability;

use std::time::Duration;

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
}

impl Default for RankOptions {
    fn default() -> Self {
        Self {
            scores: vec![Score::Average, Score::Modal, Score::LambdaMin, Score::Centrality],
            partition: Partition::Louvain(Some(16)),
            time_limit: Duration::from_secs(60),
        }
    }
}

/// Each score, with one value a node. One that was asked for and is missing has its reason in `notes`.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Ranking {
    /// tr W_k. On a very large network these may be of [`Kind::Estimate`](crate::Kind::Estimate).
    pub average: Option<Vec<Quantity>>,
    /// φ_k = Σ_j (1 − |λ_j|²)|v_kj|², over unit left eigenvectors.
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
    let (wants, mut found) = (|score| options.scores.contains(&score), Ranking::default());
    if wants(Score::Average) || wants(Score::LambdaMin) {
        crate::system::stability::require_convergence(system, context)?;
    }
    if wants(Score::Centrality) {
        (found.centrality, found.cluster) =
            found.attempt("centrality", centrality(system, &options.partition, context))?.unzip();
    }
    if wants(Score::Average) {
        found.add_average(system, context)?;
    }
    if wants(Score::Modal) {
        let modal = modal_controllability(system, context)?;
        let outcome = modal.fallback.map_or(Ok(modal.values), |reason| Err(Error::NoAnswer(reason)));
        found.modal = found.attempt("modal", outcome)?;
    }
    if wants(Score::LambdaMin) {
        found.lambda_min = Some(single::lambda_min(system, options.time_limit, context, &mut found.notes)?);
    }
    Ok(found)
}

impl Ranking {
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
        let Some(traces) = self.attempt("average", average_controllability(system, context))? else {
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

/// Each node's centrality, and its cluster.
fn centrality(
    system: &System,
    partition: &Partition,
    context: &Context,
) -> Result<(Vec<Quantity>, Vec<usize>)> {
    let (clusters, energies) = cluster_energies(system, partition, context)?;
    let (dynamics, mut labels) = (system.dynamics(&context.monitor)?, vec![0; system.size()]);
    for (label, nodes) in clusters.iter().enumerate() {
        nodes.iter().for_each(|&node| labels[node] = label);
    }
    let mut couplings = vec![0.0f64; system.size()];
    for (&entry, (i, j)) in dynamics.core.iter().filter(|(_, (i, j))| labels[*i] != labels[*j]) {
        for node in [i, j] {
            couplings[node] = couplings[node].hypot(dynamics.scale * entry).min(f64::MAX);
        }
    }
    let error = dynamics.scale_error + 16.0 * f64::EPSILON;
    let score = |(&coupling, &label): (&f64, &usize)| energies[label].times(&Quantity::new(coupling, error));
    Ok((couplings.iter().zip(&labels).map(score).collect(), labels))
}
