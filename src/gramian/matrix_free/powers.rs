//! How fast the powers of A shrink, and so where a Gramian's series may be truncated.
//!
//! With q ≥ ‖A^T‖², the terms from T on add at most q/(1 − q) times the first T, in norm or in trace. In
//! continuous time the powers are those of a [`Uniformisation`].

use std::sync::Arc;

use super::uniformisation::{MOST_TERMS, Uniformisation};
use crate::graph;
use crate::linalg::{Sparse, vector};
use crate::monitor::Monitor;
use crate::scalar::random::Random;
use crate::system::abscissa::has_dominant_abscissa;
use crate::system::spectrum::spectral_radius;
use crate::system::stability::discrete_remedy;
use crate::system::{Dynamics, Readout, Span};
use crate::{Context, Error, Model, Result, System, Time};

/// The entries that one sweep may read when the length of the series is ours to choose.
const SWEEP_WORK: f64 = 1e9;

/// The same, for a horizon that was asked for.
const ASKED_SWEEP_WORK: f64 = 1e10;

/// A horizon this short costs less to sum in full than to look for a place to stop.
const SHORT: u64 = 64;

/// With more than this left out, an answer would have too few digits to be worth the wait.
const USELESS_TAIL: f64 = 1e-3;

const PROBES: usize = 4;

/// ‖P‖₂² exceeds this times the mean of ‖Pg‖², over the normal probes g, twice in ten thousand at most.
const PROBE_SAFETY: f64 = 100.0;

/// A step takes as long to start as to read this many entries.
const STEP_OVERHEAD: usize = 300;

/// The first `steps` terms of the series.
#[derive(Clone, Copy, Debug)]
pub(super) struct Truncation {
    pub(super) steps: usize,
    /// The rest, as a share of those, or of what `gain` bounds.
    pub(super) tail: f64,
    /// A bound on ‖W‖/‖B‖², times ‖C‖² if there are outputs. It is given where errors are shares of that, and not of
    /// the Gramian that is asked for, which may be far smaller.
    pub(super) gain: Option<f64>,
    /// Whether it ends where the Poisson weights do, however large the powers are.
    pub(super) is_poisson: bool,
}

/// The matrix whose powers make up the series.
pub(super) fn series_matrix(system: &System, dynamics: &Dynamics) -> Sparse {
    uniformisation(system, dynamics).map_or_else(|| dynamics.matrix(), |series| series.matrix(dynamics))
}

fn uniformisation(system: &System, dynamics: &Dynamics) -> Option<Uniformisation> {
    system.is_continuous().then(|| Uniformisation::new(dynamics, system.span.duration()))
}

/// Why a series whose matrix has this spectral `radius`, of 1 or more, has no sum.
fn divergence(system: &System, dynamics: &Dynamics, radius: f64) -> Error {
    let consequence = "so an infinite horizon has no Gramian; give a finite ‹horizon›, or";
    if !system.is_continuous() {
        let remedy = discrete_remedy(dynamics, &Context::default());
        let radius = crate::Quantity::new(radius, 0.0);
        Error::NoAnswer(format!("the network is unstable (spectral radius {radius}), {consequence} {remedy}"))
    } else if has_dominant_abscissa(&dynamics.core) {
        Error::NoAnswer(format!("the network is not stable, {consequence} use ‹model=scaled›"))
    } else {
        Error::TooLarge("the network is unstable, or oscillates too much for sparse products; give a finite ‹horizon›, or use ‹solver=dense›".into())
    }
}

pub(super) struct Powers {
    pub(super) a: Sparse,
    pub(super) dynamics: Dynamics,
    pub(super) symmetric: bool,
    /// At least ‖A‖₂².
    pub(super) ratio: f64,
    horizon: Option<u64>,
    pub(super) continuous: Option<Uniformisation>,
    pub(super) outputs: Option<Arc<Readout>>,
    /// The time that an entry takes in a product, beside one that lies in a band.
    pub(super) entry_cost: f64,
    /// A^τ g for random g with one spare vector, and the bound that they give on each ‖A^τ‖² so far.
    probes: Vec<Vec<f64>>,
    measured: Vec<f64>,
}

/// An entry is taken to lie in a band if the row before has one on the same diagonal.
fn entry_cost(a: &Sparse) -> f64 {
    const SCATTERED: f64 = 5.0;
    let alone =
        |i: usize| graph::row(a, i).0.iter().filter(|&&j| j == 0 || a.get(i - 1, j - 1).is_none()).count();
    1.0 + SCATTERED * (1..a.rows()).map(alone).sum::<usize>() as f64 / (a.nnz() + a.rows()) as f64
}

impl Powers {
    /// `a` is the system's [`series_matrix`], or the part of it that the inputs reach.
    pub(super) fn new(system: &System, dynamics: Dynamics, a: Sparse, monitor: &Monitor) -> Result<Self> {
        let horizon = system.steps();
        let symmetric = dynamics.is_symmetric();
        let scaled = system.model() == Model::Scaled;
        let mut ratio = graph::squared_norm_bound(&a) / (1.0 - dynamics.scale_error.min(1.0)).powi(2);
        let continuous = uniformisation(system, &dynamics);
        if scaled && symmetric {
            let mut discrete = system.clone();
            discrete.time = Time::Discrete;
            let radius = discrete.spectral_radius(monitor)?.high();
            let rate = continuous.map_or(1.0, |series| series.rate);
            ratio = ratio.min((radius / rate + (1.0 - 1.0 / rate)).powi(2));
        }
        let is_infinite = system.span == Span::Infinite;
        let may_diverge = is_infinite && ratio >= 1.0;
        let may_sharpen = symmetric && !scaled && ratio > 0.5 && horizon.is_none_or(|steps| steps > SHORT);
        if !dynamics.quotient && (may_diverge || may_sharpen) {
            let radius = spectral_radius(&a, monitor)?;
            // An ill-conditioned radius may be far less than it seems, which the probes will show.
            if is_infinite && radius.value >= 1.0 && radius.low() > 1.0 - 1e-9 {
                return Err(divergence(system, &dynamics, radius.value));
            }
            if symmetric {
                ratio = ratio.min(radius.high().powi(2));
            }
        }
        let entry_cost = entry_cost(&a);
        Ok(Self {
            a,
            dynamics,
            symmetric,
            ratio,
            horizon,
            continuous,
            outputs: system.outputs.clone(),
            entry_cost,
            probes: Vec::new(),
            measured: vec![1.0],
        })
    }

    /// The powers of the whole of a system's A.
    pub(super) fn of(system: &System, monitor: &Monitor) -> Result<Self> {
        let dynamics = system.dynamics(monitor)?;
        let a = series_matrix(system, &dynamics);
        Self::new(system, dynamics, a, monitor)
    }

    /// The entries that one product reads or writes.
    pub(super) fn product_work(&self) -> f64 {
        (self.a.nnz() + self.a.rows() + STEP_OVERHEAD) as f64
    }

    /// y = A x or, on the quotient, its projection.
    pub(super) fn advance(&self, a: &Sparse, x: &[f64], y: &mut [f64]) {
        vector::multiply(a, x, y);
        if self.dynamics.quotient {
            vector::centre(y);
        }
    }

    /// Whether the Gramian is the series itself: of the whole state, in discrete time.
    pub(super) fn is_plain(&self) -> bool {
        self.continuous.is_none() && self.outputs.is_none()
    }

    /// The shortest series whose tail is within `share`, or else the longest that can be afforded.
    pub(super) fn truncate(&mut self, share: f64, monitor: &Monitor) -> Result<Truncation> {
        let found = match self.continuous {
            Some(series) => self.truncate_mixed(series, share, monitor)?,
            None if self.outputs.is_none() => return self.truncate_plain(share, u64::MAX, monitor),
            None => {
                let found = self.truncate_plain(share, u64::MAX, monitor)?;
                Truncation { gain: Some(self.sum_of_squares(found.steps, monitor)?), ..found }
            }
        };
        let of_outputs = self.outputs.as_ref().map_or(1.0, |outputs| outputs.squared_norm());
        Ok(Truncation { gain: found.gain.map(|gain| gain * of_outputs), ..found })
    }

    /// A bound on Σ‖A^τ‖² over τ < `steps`.
    pub(super) fn sum_of_squares(&mut self, steps: usize, monitor: &Monitor) -> Result<f64> {
        Ok(self.norms(steps, monitor)?.iter().map(|norm| norm * norm).sum())
    }

    /// A mixed series ends when its weights fade, or when its powers do. The terms that are left out then meet those
    /// that are kept, so the tail is the root of a plain one.
    fn truncate_mixed(
        &mut self,
        series: Uniformisation,
        share: f64,
        monitor: &Monitor,
    ) -> Result<Truncation> {
        /// A larger bound on the growth of the state is taken to be pessimistic.
        const MILD_GROWTH: f64 = 1e4;
        let norm = self.ratio.sqrt();
        let gain = series.gain(norm);
        let by_weights = series.terms(norm, share).filter(|_| gain.is_finite());
        let by_weights =
            by_weights.map(|(steps, tail)| Truncation { steps, tail, gain: Some(gain), is_poisson: true });
        let is_mild = gain < MILD_GROWTH * series.duration.unwrap_or(0.0);
        let may_fade_first = |found: &Truncation| norm.powi(found.steps as i32) < share;
        if let Some(found) = by_weights.filter(|found| is_mild && !may_fade_first(found)) {
            return Ok(found);
        }
        if let Some((steps, tail, gain)) =
            series.fading_terms(norm, share).filter(|_| self.symmetric && !self.dynamics.quotient)
        {
            let by_norm = Truncation { steps, tail, gain: Some(gain), is_poisson: false };
            return Ok(by_weights.filter(|found| found.steps <= 2 * steps).unwrap_or(by_norm));
        }
        let by_powers = self.truncate_plain((share / 3.0).powi(2), MOST_TERMS as u64, monitor);
        match (by_powers, by_weights) {
            (Ok(Truncation { steps, tail, .. }), _) if 3.0 * tail.sqrt() <= USELESS_TAIL.max(share) => {
                let gain = Some(self.sum_of_squares(steps, monitor)? / series.rate);
                Ok(Truncation { steps, tail: 3.0 * tail.sqrt(), gain, is_poisson: false })
            }
            (Err(Error::Interrupted), _) => Err(Error::Interrupted),
            (_, Some(found)) => Ok(found),
            _ => Err(Error::TooLarge(format!(
                "the time scales of the network lie too far apart for sparse products over this horizon; give a \
                 ‹horizon› below {:.1e}, or use ‹solver=dense›",
                0.5 * MOST_TERMS as f64 / (series.rate * norm.max(1.0))
            ))),
        }
    }

    fn truncate_plain(&mut self, share: f64, longest: u64, monitor: &Monitor) -> Result<Truncation> {
        let plain = |steps, tail| Truncation { steps, tail, gain: None, is_poisson: false };
        let affordable = |work: f64| (work / self.product_work()).clamp(SHORT as f64, 1e7) as u64;
        let whole = self.horizon.filter(|&steps| steps <= affordable(ASKED_SWEEP_WORK));
        let most = whole.unwrap_or(affordable(SWEEP_WORK)).min(longest) as usize;
        let wanted = share / (1.0 + share);
        let by_ratio = if self.ratio < 1.0 { (wanted.ln() / self.ratio.ln()).ceil() } else { f64::INFINITY };
        let mut steps = (by_ratio as usize).clamp(1, most);
        let mut square = self.ratio.powf(steps as f64);
        let sharp = self.symmetric && !self.dynamics.quotient;
        if !sharp && steps as u64 > if self.ratio < 0.5 || self.horizon.is_some() { SHORT } else { 1 } {
            let (taken, measured) = self.measure(wanted, steps, monitor)?;
            if measured <= wanted || (taken == steps && measured < square) {
                (steps, square) = (taken, measured);
            }
        }
        if Some(steps as u64) == self.horizon {
            return Ok(plain(steps, 0.0));
        }
        if square <= USELESS_TAIL.max(share) {
            return Ok(plain(steps, square / (1.0 - square)));
        }
        Err(Error::TooLarge(format!(
            "the state fades too slowly, if at all, for this horizon on {} nodes: the Gramian's series would \
             need more than {most} terms; give a ‹horizon› below that",
            self.a.rows()
        )))
    }

    /// The first τ whose bound on ‖A^τ‖² is within `wanted`, or the last that was tried; and that bound.
    fn measure(&mut self, wanted: f64, most: usize, monitor: &Monitor) -> Result<(usize, f64)> {
        /// After this much work, a decay that is far too slow is given up.
        const TRIAL_WORK: f64 = 2e8;
        let mut step = 1;
        loop {
            let square = self.probe(step, monitor)?;
            let rate = (square / self.measured[step / 2]).ln() / step.div_ceil(2) as f64;
            let too_slow = (PROBES * step) as f64 * self.product_work() > TRIAL_WORK
                && step >= 16
                && square * (2.0 * rate * most as f64).exp() > 1.0;
            if square <= wanted || step >= most || too_slow || !square.is_finite() {
                return Ok((step, square));
            }
            step += 1;
        }
    }

    /// The probes' bound on ‖A^`step`‖².
    fn probe(&mut self, step: usize, monitor: &Monitor) -> Result<f64> {
        let n = self.a.rows();
        let mut probes = std::mem::take(&mut self.probes);
        let mut random = Random::new(0);
        probes.resize_with(PROBES + 1, || (0..n).map(|_| random.normal()).collect());
        let (drawn, spare) = probes.split_at_mut(PROBES);
        while self.measured.len() <= step {
            let mut sum = 0.0;
            for probe in &mut *drawn {
                if self.dynamics.quotient && self.measured.len() == 1 {
                    vector::centre(probe);
                }
                self.advance(&self.a, probe, &mut spare[0]);
                std::mem::swap(probe, &mut spare[0]);
                sum += vector::dot(probe, probe);
            }
            self.measured.push(PROBE_SAFETY * sum / PROBES as f64);
            monitor.progress("length of the series", None)?;
        }
        self.probes = probes;
        Ok(self.measured[step])
    }

    /// A bound on ‖A^τ‖ for each τ < `steps`. Probes are spent on it only where `ratio` allows much growth.
    pub(super) fn norms(&mut self, steps: usize, monitor: &Monitor) -> Result<Vec<f64>> {
        if self.ratio.powf(steps as f64) > PROBE_SAFETY {
            self.probe(steps - 1, monitor)?;
        }
        let by_ratio = std::iter::successors(Some(1.0f64), |square| Some(square * self.ratio));
        let by_probes = self.measured.iter().copied().chain(std::iter::repeat(f64::INFINITY));
        Ok(by_ratio.zip(by_probes).take(steps).map(|(one, other)| one.min(other).sqrt()).collect())
    }
}
