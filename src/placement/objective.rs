//! The objective of a set, to a fraction of the tolerance: in double precision where that is enough, and
//! otherwise in adaptive precision. It runs on the CPU, so every back end gives one answer.

use std::f64::consts::LOG10_E;

use faer::Mat;

use super::candidates::Candidates;
use super::gramians::NodeGramians;
use crate::gramian::Evaluator;
use crate::linalg::dense;
use crate::linalg::packed::{Cholesky, Symmetric};
use crate::{Metric, Result};

/// Objectives are logarithms held in doubles, which have no more digits than this to spare.
pub(super) const MOST_DIGITS: u32 = 12;
/// The cutoff that every controlling set reaches. The objective of any other is −∞.
pub(super) const CONTROLLING: f64 = f64::MIN;
/// Objectives are found to this share of the tolerance.
const ACCURACY: f64 = 0.125;

/// From log₁₀ of a metric to the objective, or back.
pub(super) fn signed(metric: Metric, log10: f64) -> f64 {
    if metric == Metric::TraceInverse { -log10 } else { log10 }
}

/// The objective of a set as nearly as it is known, and from below.
pub(super) struct Value {
    pub(super) nearest: f64,
    pub(super) lower: f64,
}

pub(super) struct Objective<'a> {
    pub(super) metric: Metric,
    pub(super) candidates: &'a Candidates,
    pub(super) dimension: usize,
    /// Objectives that differ by less are tied.
    pub(super) tolerance: f64,
    /// None if they lie outside the range of a double.
    pub(super) gramians: Option<&'a NodeGramians>,
    pub(super) evaluator: &'a Evaluator,
}

impl Objective<'_> {
    /// The score that has this objective.
    pub(super) fn score(&self, objective: f64) -> f64 {
        let log10 = signed(self.metric, objective);
        self.gramians.map_or(f64::NEG_INFINITY, |gramians| gramians.scale.score(self.metric, log10))
    }

    /// Whether this objective is lost in the rounding of double precision, which can then reject no set.
    pub(super) fn is_below_rounding(&self, objective: f64) -> bool {
        self.gramians.is_none_or(|gramians| match self.metric {
            Metric::LambdaMin => self.score(objective) <= gramians.error,
            Metric::TraceInverse => -self.score(objective) * gramians.error >= 1.0,
            Metric::Det | Metric::Trace => objective <= CONTROLLING,
        })
    }

    /// The objective of these picks. It may be left out if it is surely below `cutoff`.
    pub(super) fn evaluate(&self, picks: &[usize], cutoff: f64) -> Result<Option<Value>> {
        let accuracy = ACCURACY * self.tolerance;
        if let Some(gramians) = self.gramians {
            let w = gramians.sum(picks);
            // A factorisation is a tenth of the work of the eigenvalues.
            let shift = self.score(cutoff) - 2.0 * gramians.error;
            let testable = self.metric == Metric::LambdaMin && shift > 0.0;
            if testable && !Cholesky::new(self.dimension).exceeds(&Symmetric::new(&w), shift) {
                return Ok(None);
            }
            let [lower, nearest, upper] = self.enclose(gramians, &w)?;
            if upper < cutoff || upper - lower <= accuracy {
                return Ok((upper >= cutoff).then_some(Value { nearest, lower }));
            }
        }
        if !self.may_reach(picks, cutoff)? {
            return Ok(None);
        }
        let value = self.evaluator.value(&self.candidates.nodes(picks), self.metric)?;
        let nearest = value.as_ref().map_or(f64::NEG_INFINITY, |value| signed(self.metric, value.log10()));
        let error = value.map_or(0.0, |value| accuracy.min(value.rel_error() * LOG10_E));
        Ok(Some(Value { nearest, lower: nearest - error }))
    }

    /// False only if no subset of these picks reaches `cutoff`, however far below rounding that is.
    pub(super) fn may_reach(&self, picks: &[usize], cutoff: f64) -> Result<bool> {
        let nodes = self.candidates.nodes(picks);
        if cutoff > CONTROLLING {
            return self.evaluator.may_reach(&nodes, self.metric, signed(self.metric, cutoff));
        }
        Ok(cutoff < CONTROLLING
            || self.metric == Metric::Trace
            || self.evaluator.rank(&nodes)? == self.dimension)
    }

    /// Whether it is plain that no set controls the network, so that all have the same objective.
    pub(super) fn is_hopeless(&self) -> Result<bool> {
        Ok(self.metric != Metric::Trace
            && (self.evaluator.nodes_needed()? > self.candidates.count()
                || self.evaluator.rank(&self.candidates.allowed())? < self.dimension))
    }

    /// The objective in double precision, between the least and the most that it can be.
    fn enclose(&self, gramians: &NodeGramians, w: &Mat<f64>) -> Result<[f64; 3]> {
        let values = match self.metric {
            Metric::Trace => (0..w.nrows()).map(|i| w[(i, i)]).collect(),
            _ => dense::symmetric_eigenvalues(w.as_ref())?,
        };
        Ok([-gramians.error, 0.0, gramians.error].map(|shift| {
            let mut values = values.iter().map(|value| (value + shift).max(0.0));
            let score = match self.metric {
                Metric::LambdaMin => values.next().unwrap_or(0.0),
                Metric::TraceInverse => -values.map(f64::recip).sum::<f64>(),
                Metric::Det => values.map(f64::ln).sum(),
                Metric::Trace => values.sum(),
            };
            signed(self.metric, gramians.scale.log10(self.metric, score))
        }))
    }
}
