//! The metrics of many node sets of one system, with the shared work done once.

use std::time::Duration;

use super::adaptive::refine;
use super::figures::{Figure, Reading, Readings, Wanted};
use crate::linalg::Sparse;
use crate::lyapunov::{Equation, Graded};
use crate::{Context, Error, Inputs, Metric, Quantity, Result, System};

/// One set may take this long to reach its digits.
const TIME_LIMIT: Duration = Duration::from_secs(600);

/// Cheap to make, shared between threads, and always on the CPU. Node lists are positions, rising.
pub(crate) struct Evaluator {
    equation: Equation,
}

impl Evaluator {
    pub(crate) fn new(system: &System, context: &Context) -> Result<Self> {
        // The spectral radius of a scaled model may take a while, so it is found where progress shows.
        let mut equation = Equation::new(system, context)?;
        equation.context = context.inner();
        equation.reused = true;
        Ok(Self { equation })
    }

    /// The same work, shared, with the digits, the deadline and the cancellation of another context.
    pub(crate) fn under(&self, context: &Context) -> Self {
        let mut equation = self.equation.clone();
        equation.context = context.inner();
        Self { equation }
    }

    pub(crate) fn equation(&self) -> &Equation {
        &self.equation
    }

    fn rows(&self, nodes: &[usize]) -> Result<Sparse> {
        Inputs::Nodes(nodes.to_vec()).rows(self.equation.system.size())
    }

    /// The exact rank of the Gramian of `nodes`.
    pub(crate) fn rank(&self, nodes: &[usize]) -> Result<usize> {
        self.equation.kalman.rank(&self.rows(nodes)?, &self.equation.context)
    }

    /// How many nodes any controlling set needs at least: the largest geometric multiplicity, and n/T.
    pub(crate) fn nodes_needed(&self) -> Result<usize> {
        self.equation.kalman.inputs_needed(&self.equation.context)
    }

    /// The metric to the context's digits, however small it is. For a set that does not control the
    /// system, λmin and det are exactly zero and tr W⁻¹ is none.
    pub(crate) fn value(&self, nodes: &[usize], metric: Metric) -> Result<Option<Quantity>> {
        let figure = Figure::from(metric);
        let mut found = refine(&self.equation, &self.rows(nodes)?, &[figure], TIME_LIMIT)?;
        match (found.figures[figure as usize].take(), found.obstacle) {
            (_, Some(Error::Interrupted)) => Err(Error::Interrupted),
            (None, Some(obstacle)) => {
                Err(Error::TooLarge(format!("{} is out of reach: {obstacle}", figure.name())))
            }
            (value, _) => Ok(value),
        }
    }

    /// One run of the cheapest graded factor.
    fn read(&self, input_rows: &Sparse, figure: Figure, run: usize) -> Result<Option<Reading<f64>>> {
        let equation = &self.equation;
        equation.context.reserve("a factor of the Gramian", 6.0 * (equation.system.size() as f64).powi(2))?;
        let wanted = Wanted { figures: vec![figure], target: false, tolerance: 1.0 };
        if equation.dimension() == 0 {
            return Ok(None);
        }
        let check = &|| equation.context.monitor.check();
        let by_modes = equation.has_cauchy_form() && equation.has_stable_modes(run)?;
        let mut factor =
            by_modes.then(|| equation.cauchy_factor(input_rows, run, check)).transpose()?.flatten();
        // A lost pivot shows a singular W, whose outputs may still be controlled.
        if !by_modes || factor.is_none() && equation.system.outputs.is_some() {
            factor = Graded { equation, input_rows, reach: None, check }.factored(run)?;
        }
        Ok(Readings::of_factor(factor, &wanted, check)?.get(figure).copied())
    }

    /// log₁₀ of the metric from one pass of the cheapest graded factor, with no error estimate and no rank
    /// test: for steering a search, never for printing or pruning. ±∞ where that finds W singular.
    pub(crate) fn estimate(&self, nodes: &[usize], metric: Metric) -> Result<f64> {
        let found = match metric {
            Metric::Trace => self.value(nodes, metric)?.map(|value| value.log10()),
            _ => self.read(&self.rows(nodes)?, metric.into(), 0)?.map(|reading| reading.log10()),
        };
        Ok(found.unwrap_or(if metric == Metric::TraceInverse { f64::INFINITY } else { f64::NEG_INFINITY }))
    }

    /// Whether the metric of `nodes` may be as good as 10^`log10`. False only when it surely is not, and
    /// about as cheap as [`Self::estimate`] unless the two are close: a search may prune by it.
    pub(crate) fn may_reach(&self, nodes: &[usize], metric: Metric, log10: f64) -> Result<bool> {
        /// Noise can hide a value only by drowning it, so no value is this many decades above both of two runs.
        const DROWNED: f64 = 4.0;
        let sign = if metric == Metric::TraceInverse { -1.0 } else { 1.0 };
        let lead = |found: f64| sign * (found - log10);
        if metric != Metric::Trace {
            let rows = self.rows(nodes)?;
            let run = |run| Ok::<_, Error>(self.read(&rows, metric.into(), run)?.map(|x| lead(x.log10())));
            let plain = run(0)?;
            if plain.is_some_and(|plain| plain >= 0.0) {
                // A singular W reads as noise, which may lie above any level.
                return Ok(log10.is_infinite() || self.rank(nodes)? == self.equation.system.dimension());
            }
            if let Some(noisy) = run(1)? {
                let plain = plain.unwrap_or(f64::NEG_INFINITY);
                let doubt = (1e3 * (plain - noisy).abs() + 1e-9).min(DROWNED);
                if plain.max(noisy) + doubt < 0.0 {
                    return Ok(false);
                }
            }
        }
        Ok(match self.value(nodes, metric)? {
            Some(value) if !value.is_zero() => {
                lead(value.log10()) + value.rel_error() + 1e-13 * log10.abs() >= 0.0
            }
            _ => sign * log10 == f64::NEG_INFINITY,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Horizon, Network};

    fn evaluator(family: &str, horizon: Horizon) -> Evaluator {
        let system = System::new(Network::generate(family).unwrap(), &Default::default()).unwrap();
        Evaluator::new(&system.with_span(horizon.into()), &Context::default()).unwrap()
    }

    #[test]
    fn repeated_eigenvalues_and_short_horizons_need_more_nodes() {
        let ring = evaluator("ring:n=10,rho=0.5", Horizon::Infinite);
        assert_eq!((ring.nodes_needed().unwrap(), ring.rank(&[0]).unwrap()), (2, 6));
        assert_eq!(ring.value(&[0, 5], Metric::Det).unwrap(), Some(Quantity::ZERO));
        assert_eq!(ring.value(&[0, 5], Metric::TraceInverse).unwrap(), None);
        assert_eq!(evaluator("ring:n=10,rho=0.5", Horizon::Steps(3)).nodes_needed().unwrap(), 4);
        assert_eq!(evaluator("torus:side=4,rho=0.5", Horizon::Infinite).nodes_needed().unwrap(), 6);
        assert_eq!(evaluator("chain:n=9,weight=2", Horizon::Infinite).nodes_needed().unwrap(), 1);
    }

    #[test]
    fn pruning_is_sound_and_sharp_below_rounding() {
        for horizon in [Horizon::Infinite, Horizon::Steps(9)] {
            let ring = evaluator("ring:n=12,rho=0.01", horizon);
            for (metric, better) in
                [(Metric::LambdaMin, 1.0), (Metric::Det, 1.0), (Metric::TraceInverse, -1.0)]
            {
                let value = ring.value(&[0, 1], metric).unwrap().unwrap().log10();
                assert!(value.abs() > 20.0 && (ring.estimate(&[0, 1], metric).unwrap() - value).abs() < 1e-8);
                assert!(ring.may_reach(&[3, 4], metric, value).unwrap());
                assert!(!ring.may_reach(&[3, 4], metric, value + better * 1e-5).unwrap());
                assert!(!ring.may_reach(&[0, 6], metric, value - better * 200.0).unwrap());
            }
        }
    }
}
