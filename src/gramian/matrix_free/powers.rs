//! How fast the powers of A shrink, and so where a Gramian's series may be cut.
//!
//! With q ≥ ‖A^T‖², the terms from T on add at most q/(1 − q) times the first T, in norm or in trace.

use crate::graph;
use crate::linalg::{Sparse, vector};
use crate::monitor::Monitor;
use crate::scalar::random::Random;
use crate::system::Dynamics;
use crate::system::spectrum::spectral_radius;
use crate::{Error, Model, Result, System};

/// The entries that one sweep may read when the length of the series is ours to choose.
const SWEEP_WORK: f64 = 1e9;

/// The same, for a horizon that was asked for.
const ASKED_SWEEP_WORK: f64 = 1e10;

/// A horizon this short is taken whole sooner than studied.
const SHORT: u64 = 64;

const PROBES: usize = 4;

/// ‖P‖₂² exceeds this times the mean of ‖Pg‖², over the normal probes g, twice in ten thousand at most.
const PROBE_SAFETY: f64 = 100.0;

/// The first `steps` terms of the series.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cut {
    pub(super) steps: usize,
    /// The rest, as a share of those.
    pub(super) tail: f64,
}

pub(super) struct Powers {
    pub(super) a: Sparse,
    pub(super) quotient: bool,
    pub(super) symmetric: bool,
    /// The relative error that all entries of A share.
    pub(super) scale_error: f64,
    /// At least ‖A‖₂².
    pub(super) ratio: f64,
    pub(super) horizon: Option<u64>,
    /// The time that an entry takes in a product, beside one that lies in a band.
    pub(super) slowness: f64,
    /// A^τ g, and the bound on each ‖A^τ‖² so far. Not used where `ratio` is sharp.
    probes: Vec<Vec<f64>>,
    measured: Vec<f64>,
}

/// An entry is taken to lie in a band if the row before has one on the same diagonal.
fn slowness(a: &Sparse) -> f64 {
    const SCATTERED: f64 = 5.0;
    let alone =
        |i: usize| graph::row(a, i).0.iter().filter(|&&j| j == 0 || a.get(i - 1, j - 1).is_none()).count();
    1.0 + SCATTERED * (1..a.rows()).map(alone).sum::<usize>() as f64 / (a.nnz() + a.rows()) as f64
}

impl Powers {
    /// `a` is the system's A, or the part of it that the inputs reach.
    pub(super) fn new(system: &System, dynamics: &Dynamics, a: Sparse, monitor: &Monitor) -> Result<Self> {
        let (horizon, quotient) = (system.horizon.steps(), dynamics.quotient);
        let (symmetric, mut ratio) = (dynamics.is_symmetric(), graph::squared_norm_bound(&a));
        let long = horizon.is_none_or(|steps| steps > SHORT);
        if system.model() == Model::Scaled && symmetric {
            ratio = ratio.min(system.spectral_radius(monitor)?.high().powi(2));
        }
        let must_check = horizon.is_none() && ratio >= 1.0;
        if !quotient && (must_check || (symmetric && long && ratio > 0.5 && system.model() != Model::Scaled))
        {
            let radius = spectral_radius(&a, monitor)?;
            if horizon.is_none() && radius.value >= 1.0 {
                return Err(Error::NoAnswer(format!(
                    "the network is unstable (spectral radius {}), so an infinite horizon has no Gramian; \
                     give a finite ‹horizon›, or use ‹model=scaled›",
                    crate::Quantity::new(radius.value, 0.0)
                )));
            }
            if symmetric {
                ratio = ratio.min(radius.high().powi(2));
            }
        }
        let (scale_error, probes, measured) = (dynamics.scale_error, Vec::new(), vec![1.0]);
        Ok(Self {
            slowness: slowness(&a),
            a,
            quotient,
            symmetric,
            scale_error,
            ratio,
            horizon,
            probes,
            measured,
        })
    }

    /// The entries that one product reads or writes.
    pub(super) fn product_work(&self) -> f64 {
        (self.a.nnz() + self.a.rows()) as f64
    }

    /// y = A x or, on the quotient, its projection.
    pub(super) fn advance(&self, a: &Sparse, x: &[f64], y: &mut [f64]) {
        vector::multiply(a, x, y);
        if self.quotient {
            vector::centre(y);
        }
    }

    /// The shortest cut whose tail is within `share`, or else the longest that can be afforded.
    pub(super) fn cut(&mut self, share: f64, monitor: &Monitor) -> Result<Cut> {
        /// With more than this left out, an answer would have too few digits to be worth the wait.
        const USELESS_TAIL: f64 = 1e-3;
        let affordable = |work: f64| (work / self.product_work()).clamp(SHORT as f64, 1e7) as u64;
        let whole = self.horizon.filter(|&steps| steps <= affordable(ASKED_SWEEP_WORK));
        let most = whole.unwrap_or(affordable(SWEEP_WORK)) as usize;
        let wanted = share / (1.0 + share);
        let by_ratio = if self.ratio < 1.0 { (wanted.ln() / self.ratio.ln()).ceil() } else { f64::INFINITY };
        let mut steps = (by_ratio as usize).clamp(1, most);
        let mut square = self.ratio.powf(steps as f64);
        let sharp = self.symmetric && !self.quotient;
        if !sharp && steps as u64 > if self.ratio < 0.5 || self.horizon.is_some() { SHORT } else { 1 } {
            let (taken, measured) = self.measure(wanted, steps, monitor)?;
            if measured <= wanted || (taken == steps && measured < square) {
                (steps, square) = (taken, measured);
            }
        }
        if Some(steps as u64) == self.horizon {
            return Ok(Cut { steps, tail: 0.0 });
        }
        if square <= USELESS_TAIL.max(share) {
            return Ok(Cut { steps, tail: square / (1.0 - square) });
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
        const PATIENCE: f64 = 2e8;
        let (n, mut random) = (self.a.rows(), Random::new(0));
        let (mut probes, mut next) = (std::mem::take(&mut self.probes), vec![0.0; n]);
        probes.resize_with(PROBES, || (0..n).map(|_| random.normal()).collect());
        if self.quotient {
            probes.iter_mut().for_each(|probe| vector::centre(probe));
        }
        let mut step = 1;
        loop {
            if step == self.measured.len() {
                monitor.progress("length of the series", None)?;
                let mut sum = 0.0;
                for probe in &mut probes {
                    self.advance(&self.a, probe, &mut next);
                    std::mem::swap(probe, &mut next);
                    sum += vector::dot(probe, probe);
                }
                self.measured.push(PROBE_SAFETY * sum / PROBES as f64);
            }
            let square = self.measured[step];
            let rate = (square / self.measured[step / 2]).ln() / step.div_ceil(2) as f64;
            let hopeless = (PROBES * step) as f64 * self.product_work() > PATIENCE
                && step >= 16
                && square * (2.0 * rate * most as f64).exp() > 1.0;
            if square <= wanted || step >= most || hopeless || !square.is_finite() {
                self.probes = probes;
                return Ok((step, square));
            }
            step += 1;
        }
    }
}
