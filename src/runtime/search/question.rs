//! All that the answer of a search depends on.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::network::Names;
use crate::system::Settings;
use crate::{
    Error, Horizon, Method, Metric, Model, Network, PerNode, PlaceOptions, Result, System, SystemOptions,
};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum StoredModel {
    Matrix,
    Scaled { offset: f64 },
    Swing { step: f64, damping: Vec<f64> },
    Consensus,
    Sis { step: f64, curing: Vec<f64>, infection: Vec<f64> },
}

/// A placement question, with the network in it, so that it can be asked again without the input files.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Question {
    pub(crate) m: usize,
    metric: Metric,
    method: Method,
    /// Positions, from 0, as are those of the weights.
    require: Vec<usize>,
    forbid: Vec<usize>,
    top: Option<usize>,
    pub(crate) digits: u32,
    model: StoredModel,
    /// None if it is infinite.
    horizon: Option<u64>,
    observe: bool,
    names: Vec<String>,
    labels: Vec<String>,
    weights: Vec<(usize, usize, f64)>,
}

impl Question {
    pub(crate) fn new(system: &System, m: usize, options: &PlaceOptions, digits: u32) -> Self {
        let (network, nodes) = (system.network(), 0..system.size());
        let listed = |list: &[usize]| nodes.clone().filter(|node| list.contains(node)).collect();
        let labelled = nodes.clone().any(|k| network.label(k).is_some());
        let model = match &*system.settings {
            Settings::Matrix => StoredModel::Matrix,
            &Settings::Scaled { offset, .. } => StoredModel::Scaled { offset },
            Settings::Swing { step, damping } => StoredModel::Swing { step: *step, damping: damping.clone() },
            Settings::Consensus => StoredModel::Consensus,
            Settings::Sis { step, curing, infection } => {
                StoredModel::Sis { step: *step, curing: curing.clone(), infection: infection.clone() }
            }
        };
        Self {
            m,
            metric: options.metric,
            method: options.method,
            require: listed(&options.require),
            forbid: listed(&options.forbid),
            top: options.top,
            digits,
            model,
            horizon: system.horizon.steps(),
            observe: system.observe,
            names: nodes.clone().map(|k| network.name(k)).collect(),
            labels: nodes
                .clone()
                .filter(|_| labelled)
                .map(|k| network.label(k).unwrap_or_default().to_owned())
                .collect(),
            weights: network.entries().collect(),
        }
    }

    /// The first thing in which two questions differ, as the command line names it.
    pub(crate) fn difference(&self, other: &Self) -> Option<&'static str> {
        let same = [
            (
                "network",
                self.weights == other.weights && self.names == other.names && self.labels == other.labels,
            ),
            ("‹model› or its settings", self.model == other.model),
            ("‹horizon›", self.horizon == other.horizon),
            ("‹observe›", self.observe == other.observe),
            ("‹m›", self.m == other.m),
            ("‹metric›", self.metric == other.metric),
            ("‹method›", self.method == other.method),
            ("‹require›", self.require == other.require),
            ("‹forbid›", self.forbid == other.forbid),
            ("‹top›", self.top == other.top),
            ("‹digits›", self.digits == other.digits),
        ];
        same.into_iter().find(|&(_, same)| !same).map(|(name, _)| name)
    }

    pub(crate) fn options(&self) -> PlaceOptions {
        let Self { metric, method, top, .. } = *self;
        PlaceOptions {
            metric,
            method,
            top,
            require: self.require.clone(),
            forbid: self.forbid.clone(),
            ..Default::default()
        }
    }

    pub(crate) fn system(&self) -> Result<System> {
        let mut network = Network::from_entries(self.names.len(), self.weights.iter().copied())?;
        if !self.labels.is_empty() && self.labels.len() != self.names.len() {
            return Err(Error::Usage("the stored network has not one label for each node".into()));
        }
        network.names = Arc::new(Names::texts(self.names.clone()).with_labels(self.labels.clone()));
        let horizon = self.horizon.map_or(Horizon::Infinite, Horizon::Steps);
        let of = |model| SystemOptions {
            model: Some(model),
            horizon,
            observe: self.observe,
            ..Default::default()
        };
        let each = |values| Some(PerNode::Each(values));
        let options = match self.model.clone() {
            StoredModel::Matrix => of(Model::Matrix),
            StoredModel::Scaled { offset } => SystemOptions { offset: Some(offset), ..of(Model::Scaled) },
            StoredModel::Swing { step, damping } => {
                SystemOptions { step: Some(step), damping: each(damping), ..of(Model::Swing) }
            }
            StoredModel::Consensus => of(Model::Consensus),
            StoredModel::Sis { step, curing, infection } => SystemOptions {
                step: Some(step),
                curing: each(curing),
                infection: each(infection),
                ..of(Model::Sis)
            },
        };
        System::new(network, &options)
    }
}
