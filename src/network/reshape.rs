//! Transposing the weights, and making them symmetric or binary.

use std::sync::Arc;

use super::Network;
use super::entries::Entries;
use crate::linalg::Sparse;
use crate::{Error, Result};

/// How the two weights between a pair of nodes become one. A missing arc counts as 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Symmetrize {
    /// (S + Sᵀ) / 2
    Mean,
    /// The larger of the two
    Max,
    /// S + Sᵀ, which doubles the diagonal
    Sum,
}

impl Symmetrize {
    fn join(self, weight: f64, opposite: f64) -> f64 {
        match self {
            Self::Mean => weight.midpoint(opposite),
            Self::Max => weight.max(opposite),
            Self::Sum => weight + opposite,
        }
    }

    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Mean => "symmetric by the mean",
            Self::Max => "symmetric by the maximum",
            Self::Sum => "symmetric by the sum",
        }
    }
}

/// Whether two weights, in a network whose largest is `largest`, can be one number that was computed in two ways.
fn differ_by_rounding(a: f64, b: f64, largest: f64) -> bool {
    /// The relative error of a long sum of doubles, or of printing one to 13 digits.
    const DOUBLE: f64 = 1e-12;
    /// That of a few operations in single precision.
    const SINGLE: f64 = 8.0 * f32::EPSILON as f64;
    /// A small weight that comes of cancellation has the absolute error of the large ones.
    const CANCELLATION: f64 = 8.0 * f64::EPSILON;
    let difference = (a - b).abs();
    let size = a.abs().max(b.abs());
    // Counts are exact, however close they are.
    let are_counts = a.fract() == 0.0 && b.fract() == 0.0 && size < 1.0 / f64::EPSILON;
    let are_single = f64::from(a as f32) == a && f64::from(b as f32) == b;
    let has_less_precision = are_single || difference <= CANCELLATION * largest;
    a == b || (!are_counts && difference <= size * if has_less_precision { SINGLE } else { DOUBLE })
}

impl Network {
    /// The network with every arc reversed.
    #[must_use]
    pub fn transposed(self) -> Self {
        let weights = self.weights.transpose_view().to_csr();
        self.with_weights(weights)
    }

    /// The network with each missing direction filled in. Opposite weights that differ only by rounding are averaged.
    ///
    /// # Errors
    /// If two opposite arcs have unequal weights.
    pub fn undirected(self) -> Result<Self> {
        let largest = self.largest_weight();
        self.joined(|weight, opposite| match opposite {
            None => Some(weight),
            Some(opposite) => {
                differ_by_rounding(weight, opposite, largest).then(|| weight.midpoint(opposite))
            }
        })
    }

    pub(crate) fn symmetrized(self, rule: Symmetrize) -> Result<Self> {
        let network = self.joined(|weight, opposite| Some(rule.join(weight, opposite.unwrap_or(0.0))))?;
        network.check_finite().map_err(Error::Usage)?;
        Ok(network)
    }

    /// The symmetric network that `join` makes of each weight and its opposite, unless it refuses a pair.
    fn joined(self, join: impl Fn(f64, Option<f64>) -> Option<f64>) -> Result<Self> {
        let mut entries = Entries::default();
        for (i, j, weight) in self.entries() {
            let opposite = self.weights.get(j, i).copied();
            let Some(joined) = join(weight, opposite) else {
                let [from, to] = [j, i].map(|node| self.name(node));
                return Err(Error::Usage(format!(
                    "the network cannot be made undirected, as opposite weights are unequal: \
                     {from} → {to} has {weight} and {to} → {from} has {}",
                    opposite.unwrap_or(0.0)
                )));
            };
            entries.link(j, i, joined, opposite.is_some());
        }
        let weights = entries.assemble(self.size()).0;
        Ok(self.with_weights(weights))
    }

    /// Whether S differs from its transpose, but only by rounding.
    pub(crate) fn is_symmetric_but_for_rounding(&self) -> bool {
        /// Rounding shows early, so a long network that is exactly symmetric is not searched to its end.
        const MOST_SEARCHED: usize = 1 << 16;
        let pairs =
            || self.entries().map(|(i, j, weight)| (weight, self.weights.get(j, i).copied().unwrap_or(0.0)));
        let first = pairs().take(MOST_SEARCHED).find(|(weight, opposite)| weight != opposite);
        first.is_some_and(|(weight, opposite)| differ_by_rounding(weight, opposite, f64::INFINITY)) && {
            let largest = self.largest_weight();
            pairs().all(|(weight, opposite)| differ_by_rounding(weight, opposite, largest))
        }
    }

    fn largest_weight(&self) -> f64 {
        self.weights.data().iter().fold(0.0, |largest, weight| weight.abs().max(largest))
    }

    /// The network with every nonzero weight set to 1.
    #[must_use]
    pub fn binary(mut self) -> Self {
        Arc::make_mut(&mut self.weights).data_mut().fill(1.0);
        self
    }

    pub(super) fn with_weights(self, weights: Sparse) -> Self {
        Self { weights: Arc::new(weights), ..self }
    }
}
