//! Cuts on the terms of a [`Loss`], whose variables θ follow those of the picks, x.
//!
//! For a term f and a chain of picks j₁ … j_c, let f_t be its value without the first t of them. Then
//!
//! ```text
//! θ ≥ f_c − Σ_t (f_c − f_{t−1})·x_{j_t},
//! ```
//!
//! since the first of them that is taken leaves at least f_{t−1}. For det W the term's own pick must be left out too, so
//! it comes first, with f = 0 before it. These are the Benders cuts of the p-median problem. Tangents of the whole loss
//! gather the many small effects that a chain misses.

use std::sync::Arc;

use super::cut::Cut;
use super::loss::{Loss, Omitted};
use super::tuning::*;
use crate::Metric;
use crate::backend::tangent::{Tangent, trace};
use crate::linalg::packed::Symmetric;
use crate::work;

/// One thread's cuts. They hold for every set whose loss is at most the unit.
#[derive(Clone)]
pub(super) struct Chains<'a> {
    pub(super) loss: Loss<'a>,
    /// The loss at θ = 1.
    pub(super) unit: f64,
    /// The cuts of each term, then the tangents, and last that on the count of picks. Those that served last come first.
    pools: Vec<Vec<Arc<Cut>>>,
}

impl<'a> Chains<'a> {
    /// For sets of `choose` picks.
    pub(super) fn new(loss: Loss<'a>, unit: f64, choose: usize) -> Self {
        let count = Cut::plain((0..loss.terms.len()).map(|pick| (pick, -1.0)).collect(), -(choose as f64));
        let mut pools = vec![Vec::new(); loss.len() + 1];
        pools.push(vec![Arc::new(count)]);
        Self { loss, unit, pools }
    }

    /// The count of picks, and a cut of each term for its most harmful pick. Without them the bound starts very slowly.
    pub(super) fn first_cuts(&mut self) -> Vec<Arc<Cut>> {
        let picks = self.loss.terms.len();
        let mut point = vec![0.0; picks + self.loss.len()];
        for term in 0..self.loss.len() {
            point[..picks].fill(1.0);
            point[if self.loss.metric == Metric::Det { term } else { self.loss.sources[term][0] }] = 0.0;
            let cut = self.chain(term, &point, 1.0);
            self.pools[term].extend(cut.map(Arc::new));
        }
        self.pools.iter().flatten().cloned().collect()
    }

    /// Of the known cuts of each kind, the one that a point violates most, if that is by more than `least`.
    pub(super) fn violated(&mut self, point: &[f64], least: f64) -> Vec<Arc<Cut>> {
        let worst = |pool: &mut Vec<Arc<Cut>>| {
            work::charge(64 * pool.len());
            let violations = pool.iter().map(|cut| cut.violation(point)).enumerate();
            let (place, violation) = violations.max_by(|one, other| one.1.total_cmp(&other.1))?;
            (violation > least).then(|| {
                pool[..=place].rotate_right(1);
                pool[0].clone()
            })
        };
        self.pools.iter_mut().filter_map(worst).collect()
    }

    /// New cuts that a point violates by more than `least`.
    pub(super) fn separate(&mut self, point: &[f64], least: f64) -> Vec<Arc<Cut>> {
        let mut found: Vec<(usize, Cut)> = Vec::new();
        for term in 0..self.loss.len() {
            let cuts = CHAIN_CAPS.into_iter().filter_map(|cap| self.chain(term, point, cap));
            found.extend(
                cuts.max_by(|one, other| one.violation(point).total_cmp(&other.violation(point)))
                    .map(|cut| (term, cut)),
            );
        }
        found.extend(self.tangent(point).map(|cut| (self.loss.len(), cut)));
        let keep = |(kind, cut): (usize, Cut)| {
            let cut = Arc::new(cut);
            self.pools[kind].truncate(CUTS_A_TERM - 1);
            self.pools[kind].insert(0, cut.clone());
            cut
        };
        found.into_iter().filter(|(_, cut)| cut.violation(point) > least).map(keep).collect()
    }

    /// The cut of a term along its most harmful picks, of those whose value at the point `x` is below `cap`.
    fn chain(&mut self, term: usize, x: &[f64], cap: f64) -> Option<Cut> {
        let is_det = self.loss.metric == Metric::Det;
        // Each pick of the chain, with the value of the term before it is left out.
        let mut chain: Vec<(usize, f64)> = Vec::from_iter(is_det.then_some((term, 0.0)));
        let mut room = if is_det { 1.0 - x[term] } else { 1.0 };
        if room < NEARLY_INTEGRAL {
            return None;
        }
        let unit = self.unit;
        let all: Vec<usize> = self.loss.sources[term].iter().copied().filter(|&pick| x[pick] < cap).collect();
        let mut value = |omitted: Omitted| (self.loss.term(term, omitted) / unit).min(1.0);
        let mut omitted = Omitted::default();
        let mut level = value(omitted);
        let mut idle = 0;
        let mut sources = all.iter().copied();
        while level < 1.0 && idle < IDLE_LINKS && chain.len() < LONGEST_CHAIN {
            let Some(pick) = sources.find(|&pick| x[pick] < room - NEARLY_INTEGRAL) else { break };
            let next = value(omitted.with(pick));
            if next - level < LEAST_LINK.0.max(LEAST_LINK.1 * level) {
                idle += 1;
                continue;
            }
            chain.push((pick, level));
            omitted = omitted.with(pick);
            room -= x[pick];
            level = next;
            idle = 0;
        }
        // All the other picks that are left out may make one last link, so that a whole point has its true value. That
        // weakens the cut elsewhere, so it is done only if the point meets the cut without it.
        let is_met = level <= x[self.loss.terms.len() + term] + CHAIN_VIOLATION.0;
        if cap <= NEARLY_INTEGRAL && level < 1.0 && is_met {
            let rest: Vec<usize> =
                all.iter().copied().filter(|&pick| chain.iter().all(|link| link.0 != pick)).collect();
            let next = (self.loss.term(term, all.into_iter().fold(Omitted::default(), Omitted::with)) / unit)
                .min(1.0);
            if next > level {
                chain.extend(rest.into_iter().map(|pick| (pick, level)));
                level = next;
            }
        }
        let links = chain
            .into_iter()
            .map(|(pick, before)| (pick, (level - before + SUM_ROUNDING).clamp(LEAST_PIVOT, 1.0)));
        Some(Cut::plain(links.chain([(self.loss.terms.len() + term, 1.0)]).collect(), level))
    }

    /// The tangent of the whole loss at the shares `x`.
    fn tangent(&self, x: &[f64]) -> Option<Cut> {
        let Loss { terms, metric, full, .. } = self.loss;
        let mut w = terms.base.clone();
        terms.each.iter().zip(x).filter(|pair| *pair.1 > 0.0).for_each(|(term, &share)| w.add(share, term));
        let tangent = Tangent::at(metric, w.to_dense(terms.order), 2.0 * terms.error)?;
        let slope = tangent.slope();
        let functional = Symmetric::functional(&slope);
        let gains: Vec<f64> = terms.each.iter().map(|term| functional.dot(term).max(0.0)).collect();
        let base = functional.dot(&terms.base) + 2.0 * terms.error * trace(&slope);
        // The score is at most this plus tr GW.
        let intercept =
            if metric == Metric::Det { tangent.score() - terms.order as f64 } else { 2.0 * tangent.score() };
        let rounding = SUM_ROUNDING * (intercept.abs() + full.0.abs() + base + gains.iter().sum::<f64>());
        let mut demand = (full.0 - intercept - base - rounding) / self.unit;
        // Beside a far larger demand the terms count as all that they can be, which keeps the row well scaled.
        let is_steep = demand > STEEP_TANGENT;
        demand -= f64::from(is_steep);
        let scale = demand.max(1.0);
        let picks = gains.iter().map(|gain| (gain / self.unit).min(demand) / scale).enumerate();
        let thetas =
            (0..if is_steep { 0 } else { self.loss.len() }).map(|term| (terms.len() + term, scale.recip()));
        (demand > 0.0 && demand.is_finite())
            .then(|| Cut::plain(picks.chain(thetas).collect(), demand / scale))
    }
}
