//! From a placement question to its stored form, and back.

use std::sync::Arc;

use super::hash::hash_json;
use super::{v1, v2};
use crate::linalg::dense;
use crate::network::Names;
use crate::system::Settings;
use crate::{
    Error, Horizon, Matrix, Model, Network, Outputs, PerNode, PlaceOptions, Result, System, SystemOptions,
    Time,
};

/// A placement question, with the network in it.
#[derive(Clone)]
pub(crate) struct Question {
    pub(crate) base: v1::Question,
    pub(super) extension: v2::Extension,
}

impl Question {
    pub(crate) fn new(system: &System, m: usize, options: &PlaceOptions, digits: u32) -> Self {
        let outputs = system.outputs.as_ref().map(|outputs| match &outputs.nodes {
            Some(nodes) => v2::Outputs::Nodes(nodes.clone()),
            None => {
                let c = Matrix(dense::from_sparse(&outputs.rows));
                v2::Outputs::Matrix((0..c.rows()).map(|i| c.row(i)).collect())
            }
        });
        let extension =
            v2::Extension { continuous: system.is_continuous(), duration: system.span.duration(), outputs };
        Self { base: v1::Question::new(system, m, options, digits), extension }
    }

    pub(super) fn fits_version_1(&self) -> bool {
        self.extension == v2::Extension::default()
    }

    pub(crate) fn hash(&self) -> String {
        if self.fits_version_1() { hash_json(&self.base) } else { hash_json(&(&self.base, &self.extension)) }
    }

    /// The first thing in which two questions differ.
    pub(crate) fn difference(&self, other: &Self) -> Option<&'static str> {
        let same = [
            ("‹time›", self.extension.continuous == other.extension.continuous),
            ("‹horizon›", self.extension.duration == other.extension.duration),
            ("‹output_nodes› or ‹outputs›", self.extension.outputs == other.extension.outputs),
        ];
        same.into_iter().find(|&(_, same)| !same).map(|(name, _)| name).or(self.base.difference(&other.base))
    }

    /// The system that it is about, and what it asks.
    pub(crate) fn restore(self) -> Result<(System, PlaceOptions)> {
        let (network, mut settings, options) = self.base.restore()?;
        if self.extension.continuous {
            settings = SystemOptions {
                time: Time::Continuous,
                duration: self.extension.duration,
                step: None,
                ..settings
            };
        }
        settings.outputs = match self.extension.outputs {
            Some(v2::Outputs::Nodes(nodes)) => Some(Outputs::Nodes(nodes)),
            Some(v2::Outputs::Matrix(rows)) => Some(Outputs::Matrix(Matrix::from_rows(&rows)?)),
            None => None,
        };
        Ok((System::new(network, &settings)?, options))
    }
}

impl v1::Question {
    fn new(system: &System, m: usize, options: &PlaceOptions, digits: u32) -> Self {
        let network = system.network();
        let nodes = || 0..system.size();
        let listed = |list: &[usize]| nodes().filter(|node| list.contains(node)).collect();
        let labelled = nodes().any(|k| network.label(k).is_some());
        let labels = nodes().filter(|_| labelled).map(|k| network.label(k).unwrap_or_default().to_owned());
        let model = match *system.settings {
            Settings::Matrix => v1::Model::Matrix,
            Settings::Scaled { offset, .. } => v1::Model::Scaled { offset },
            Settings::Swing { step, ref damping } => v1::Model::Swing { step, damping: damping.clone() },
            Settings::Consensus => v1::Model::Consensus,
            Settings::Sis { step, ref curing, ref infection } => {
                v1::Model::Sis { step, curing: curing.clone(), infection: infection.clone() }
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
            horizon: system.steps(),
            observe: system.observe,
            names: nodes().map(|k| network.name(k)).collect(),
            labels: labels.collect(),
            weights: network.entries().collect(),
        }
    }

    fn difference(&self, other: &Self) -> Option<&'static str> {
        let same = [
            (
                "network",
                (&self.weights, &self.names, &self.labels) == (&other.weights, &other.names, &other.labels),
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

    fn restore(self) -> Result<(Network, SystemOptions, PlaceOptions)> {
        let Self { metric, method, require, forbid, top, names, labels, observe, .. } = self;
        let mut network = Network::from_entries(names.len(), self.weights)?;
        if !labels.is_empty() && labels.len() != names.len() {
            return Err(Error::Usage("the stored network has not one label for each node".into()));
        }
        network.names = Arc::new(Names::texts(names).with_labels(labels));
        let horizon = self.horizon.map_or(Horizon::Infinite, Horizon::Steps);
        let of =
            |model, step| SystemOptions { model: Some(model), step, horizon, observe, ..Default::default() };
        let each = |values| Some(PerNode::Each(values));
        let settings = match self.model {
            v1::Model::Matrix => of(Model::Matrix, None),
            v1::Model::Scaled { offset } => SystemOptions { offset: Some(offset), ..of(Model::Scaled, None) },
            v1::Model::Swing { step, damping } => {
                SystemOptions { damping: each(damping), ..of(Model::Swing, Some(step)) }
            }
            v1::Model::Consensus => of(Model::Consensus, None),
            v1::Model::Sis { step, curing, infection } => SystemOptions {
                curing: each(curing),
                infection: each(infection),
                ..of(Model::Sis, Some(step))
            },
        };
        let options = PlaceOptions { metric, method, top, require, forbid, ..Default::default() };
        Ok((network, settings, options))
    }
}
