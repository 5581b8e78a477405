//! What ln det W or −tr W⁻¹ loses when picks are left out, as a sum of terms that each grow with those picks.
//!
//! | Metric | Its terms | Why they grow |
//! |---|---|---|
//! | tr W⁻¹ | The rise of each diagonal entry of W⁻¹, in node coordinates | W only shrinks |
//! | det W | For each pick that is left out, the fall of ln det W when it follows the earlier ones in a fixed order | ln det W is submodular |
//!
//! Every term is given from below, in spite of rounding.

use std::collections::HashMap;

use super::model::Model;
use super::tuning::*;
use crate::linalg::packed::{Cholesky, Symmetric};
use crate::placement::terms::Terms;
use crate::{Metric, Result};

/// Picks that are left out, one bit each.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Omitted([u64; MOST_CHAINED / 64]);

impl Omitted {
    pub(super) fn with(mut self, pick: usize) -> Self {
        self.0[pick / 64] |= 1 << (pick % 64);
        self
    }

    fn has(self, pick: usize) -> bool {
        self.0[pick / 64] >> (pick % 64) & 1 == 1
    }
}

/// What is kept of a factorisation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Figure {
    LogDetBelow,
    LogDetAbove,
    Entry(u16),
}

#[derive(Clone)]
pub(super) struct Loss<'a> {
    pub(super) terms: &'a Terms,
    pub(super) metric: Metric,
    total: Symmetric,
    /// The score of all picks together, from below and from above. The loss of a set is measured from it.
    pub(super) full: (f64, f64),
    /// For each term, the picks that it depends on, the most harmful first.
    pub(super) sources: Vec<Vec<usize>>,
    /// For tr W⁻¹: each node as a vector of the state, and its entry of W⁻¹ with all picks.
    nodes: Vec<(Vec<f64>, f64)>,
    known: HashMap<(Omitted, Figure), Option<f64>>,
    /// W without the picks that were last `omitted`, and its factor.
    w: Symmetric,
    omitted: Option<Omitted>,
    factor: Cholesky,
    /// The shift with which that was factored, if it was.
    factored: Option<(f64, bool)>,
}

impl<'a> Loss<'a> {
    /// None if there are too many picks, or doubles do not resolve even all of them together.
    pub(super) fn new(model: &'a Model) -> Result<Option<Self>> {
        let terms = &model.terms;
        let basis = model.problem.rounded()?.map(|rounded| rounded.operator.coordinates());
        let Some(basis) = basis.filter(|basis| terms.len().max(basis.ncols()) <= MOST_CHAINED) else {
            return Ok(None);
        };
        let total = terms.total();
        let mut loss = Self {
            terms,
            metric: model.objective.metric,
            w: total.clone(),
            total,
            full: (0.0, 0.0),
            sources: Vec::new(),
            nodes: Vec::new(),
            known: HashMap::new(),
            omitted: None,
            factor: Cholesky::new(terms.order),
            factored: None,
        };
        let none = Omitted::default();
        let Some(below) = loss.figure(none, Figure::LogDetBelow) else { return Ok(None) };
        let falling = |sizes: &[f64]| {
            let mut picks = Vec::from_iter(0..sizes.len());
            picks.sort_by(|&one, &other| sizes[other].total_cmp(&sizes[one]));
            picks
        };
        if loss.metric == Metric::Det {
            loss.full = (below, loss.figure(none, Figure::LogDetAbove).unwrap_or(f64::INFINITY));
            // The picks that are missed least come first.
            let missed = Vec::from_iter((0..terms.len()).map(|pick| loss.term(pick, none)));
            let earlier = |pick: usize| {
                let others = model.neighbours()[pick].iter().copied();
                others.filter(|&other| (missed[other], other) < (missed[pick], pick)).collect()
            };
            loss.sources = (0..terms.len()).map(earlier).collect();
        } else {
            for node in 0..basis.ncols() {
                let mut vector = basis.col_as_slice(node).to_vec();
                vector.resize(terms.order.next_multiple_of(8), 0.0);
                loss.sources.push(falling(&Vec::from_iter(terms.each.iter().map(|w| w.quadratic(&vector)))));
                loss.nodes.push((vector, 0.0));
                loss.nodes[node].1 = loss.term(node, none);
            }
            let score = -loss.nodes.iter().map(|node| node.1).sum::<f64>();
            loss.full = (score * (1.0 + SUM_ROUNDING), score * (1.0 - SUM_ROUNDING));
        }
        Ok(Some(loss))
    }

    /// How many terms there are.
    pub(super) fn len(&self) -> usize {
        self.sources.len()
    }

    /// A term when these picks are left out. For det W they are among its sources, and its own pick follows them.
    pub(super) fn term(&mut self, term: usize, omitted: Omitted) -> f64 {
        let rise = if self.metric == Metric::Det {
            let before = self.figure(omitted, Figure::LogDetBelow);
            let after = self.figure(omitted.with(term), Figure::LogDetAbove);
            before.zip(after).map(|(before, after)| before - after)
        } else {
            self.figure(omitted, Figure::Entry(term as u16)).map(|entry| entry - self.nodes[term].1)
        };
        rise.map_or(0.0, |rise| rise.max(0.0))
    }

    /// Whether the set of all other picks surely has a score above `threshold`.
    pub(super) fn surely_beats(&mut self, omitted: Omitted, threshold: f64) -> bool {
        self.factorise(omitted, 1.0)
            && threshold
                < if self.metric == Metric::Det {
                    self.factor.log_det()
                } else {
                    -self.factor.trace_inverse()
                }
    }

    fn figure(&mut self, omitted: Omitted, figure: Figure) -> Option<f64> {
        crate::work::charge(256);
        if let Some(&known) = self.known.get(&(omitted, figure)) {
            return known;
        }
        let side = if figure == Figure::LogDetBelow { 1.0 } else { -1.0 };
        let found = self.factorise(omitted, side).then(|| match figure {
            Figure::Entry(node) => {
                (1.0 - SUM_ROUNDING) * self.factor.inverse_quadratic(&self.nodes[usize::from(node)].0)
            }
            _ => self.factor.log_det() - side * SUM_ROUNDING * self.terms.order as f64,
        });
        if self.known.len() >= MOST_KNOWN {
            self.known.clear();
        }
        *self.known.entry((omitted, figure)).or_insert(found)
    }

    /// Factors W less `side` times its error, which here covers a subtraction from the sum of all picks too.
    fn factorise(&mut self, omitted: Omitted, side: f64) -> bool {
        if self.omitted != Some(omitted) {
            let picks = 0..self.terms.len();
            let is_superset = |last: &Omitted| picks.clone().all(|pick| omitted.has(pick) || !last.has(pick));
            let last = self.omitted.filter(is_superset).unwrap_or_else(|| {
                self.w.copy_from(&self.total);
                Omitted::default()
            });
            let added = picks.filter(|&pick| omitted.has(pick) && !last.has(pick));
            added.for_each(|pick| self.w.add(-1.0, &self.terms.each[pick]));
            self.omitted = Some(omitted);
            self.factored = None;
        }
        let shift = side * 3.0 * self.terms.error;
        let known = self.factored.filter(|factored| factored.0 == shift);
        self.factored.insert(known.unwrap_or_else(|| (shift, self.factor.exceeds(&self.w, shift)))).1
    }
}
