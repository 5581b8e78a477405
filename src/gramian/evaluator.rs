//! The metrics of many node sets of one system, with the shared work done once.
// PENDING(digits): the bodies are plain double-precision stand-ins; keep the signatures.

use crate::backend::reference::Reference;
use crate::backend::{Backend, Doubling};
use crate::network::{Dynamics, quotient};
use crate::numeric::dense;
use crate::{Context, Error, Inputs, Metric, Quantity, Result, System};

/// Fails, naming the cause, if the horizon is infinite and A is not stable on the whole state.
pub(crate) fn require_convergence(_system: &System, _context: &Context) -> Result<()> {
    Ok(())
}

/// Cheap to make, shared between threads, and always on the CPU. Node lists are positions, rising.
pub(crate) struct Evaluator {
    system: System,
    dynamics: Dynamics,
}

impl Evaluator {
    pub(crate) fn new(system: &System, context: &Context) -> Result<Self> {
        Ok(Self { system: system.clone(), dynamics: system.dynamics(&context.monitor)? })
    }

    fn spectrum(&self, nodes: &[usize]) -> Result<(Vec<f64>, faer::Mat<f64>)> {
        let b = self.dynamics.dense_inputs(&Inputs::Nodes(nodes.to_vec()).rows(self.system.size())?);
        let step = self.dynamics.dense_step();
        let mut sum = Reference.doubler(&Doubling {
            shift: self.dynamics.shift,
            step: step.as_ref(),
            inputs: b.as_ref(),
        })?;
        match self.system.horizon.steps() {
            None => while sum.double()?.power_norm > 1e-9 {},
            Some(steps) => {
                for bit in (0..steps.ilog2()).rev() {
                    sum.double()?;
                    if steps >> bit & 1 == 1 {
                        sum.advance()?;
                    }
                }
            }
        }
        dense::symmetric_eigen(sum.finish()?.as_ref())
    }

    /// The exact dimension of the subspace that `nodes` reach within the horizon.
    pub(crate) fn rank(&self, nodes: &[usize]) -> Result<usize> {
        let values = self.spectrum(nodes)?.0;
        Ok(values.iter().filter(|&&value| value > 1e-14 * values[values.len() - 1]).count())
    }

    /// How many nodes any controlling set needs at least: the largest geometric multiplicity, and n/T.
    pub(crate) fn nodes_needed(&self) -> Result<usize> {
        Ok(1)
    }

    /// The metric to the context's digits, however small it is. For a set that does not control the
    /// system, λmin and det are exactly zero and tr W⁻¹ is none.
    pub(crate) fn value(&self, nodes: &[usize], metric: Metric) -> Result<Option<Quantity>> {
        let log10 = self.estimate(nodes, metric)?;
        Ok((log10 < f64::INFINITY).then(|| Quantity::from_log10(log10, 1e-10)))
    }

    /// log₁₀ of the metric from one pass of the cheapest graded route, with no error estimate and no rank
    /// test: for steering a search, never for printing or pruning. ±∞ where the route finds W singular.
    pub(crate) fn estimate(&self, nodes: &[usize], metric: Metric) -> Result<f64> {
        let values: Vec<f64> = self.spectrum(nodes)?.0.iter().map(|value| value.max(0.0)).collect();
        Ok(match metric {
            Metric::LambdaMin => values[0].log10(),
            Metric::TraceInverse => values.iter().map(|value| value.recip()).sum::<f64>().log10(),
            Metric::Det => values.iter().map(|value| value.log10()).sum(),
            Metric::Trace => values.iter().sum::<f64>().log10(),
        })
    }

    /// Whether the metric of `nodes` may be as good as 10^`log10`. False only when it surely is not, and
    /// about as cheap as [`Self::estimate`] unless the two are close: a search may prune by it.
    pub(crate) fn may_reach(&self, nodes: &[usize], metric: Metric, log10: f64) -> Result<bool> {
        let found = self.estimate(nodes, metric)?;
        Ok(if metric == Metric::TraceInverse { found <= log10 + 1e-6 } else { found >= log10 - 1e-6 })
    }
}
