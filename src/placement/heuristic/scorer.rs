//! What the heuristics follow, in double precision: smooth functions of W that a singular W has too.

use crate::Metric;
use crate::linalg::packed::{Cholesky, Symmetric};
use crate::placement::terms::Terms;

/// A set, with λmin from below if that is the metric, and otherwise with its [`Scorer::smooth`] value.
#[derive(Clone, Debug)]
pub(in crate::placement) struct Solution {
    pub(in crate::placement) picks: Vec<usize>,
    pub(super) value: f64,
}

pub(in crate::placement) struct Scorer<'a> {
    pub(super) terms: &'a Terms,
    pub(super) factor: Cholesky,
}

impl<'a> Scorer<'a> {
    pub(in crate::placement) fn new(terms: &'a Terms) -> Self {
        Self { terms, factor: Cholesky::new(terms.order) }
    }

    /// ln det or else −ln tr of the inverse, of `w` − `shift`·I; −∞ if that is not definite. A `change` first adds
    /// a multiple of the Gramian of a pick.
    pub(super) fn smooth(
        &mut self,
        metric: Metric,
        w: &Symmetric,
        change: Option<(f64, usize)>,
        shift: f64,
    ) -> f64 {
        let (weight, term) = change.map_or((0.0, w), |(weight, pick)| (weight, &self.terms.each[pick]));
        match self.factor.exceeds_with(w, weight, term, shift) {
            false => f64::NEG_INFINITY,
            true if metric == Metric::Det => self.factor.log_det(),
            true => -self.factor.trace_inverse().ln(),
        }
    }

    pub(super) fn solution(&mut self, metric: Metric, picks: Vec<usize>) -> Solution {
        let w = self.terms.sum(&picks);
        let value = match metric {
            Metric::LambdaMin => self.factor.least_eigenvalue(&w, self.terms.floor(), 1e-10),
            _ => self.smooth(metric, &w, None, self.terms.floor()),
        };
        Solution { picks, value }
    }

    /// Adds to `picks` those that lower tr W⁻¹ most, until there are `count`.
    pub(in crate::placement) fn fill(&mut self, picks: &mut Vec<usize>, count: usize) {
        let terms = self.terms;
        while picks.len() < count {
            let w = terms.sum(picks);
            let score =
                |pick| (self.smooth(Metric::TraceInverse, &w, Some((1.0, pick)), terms.floor()), pick);
            let scored = (0..terms.len()).filter(|pick| !picks.contains(pick)).map(score);
            picks.extend(scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1));
        }
    }
}
