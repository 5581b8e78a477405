//! One cluster by itself: the control nodes it needs, and the energy of its hardest target.

use std::sync::Arc;

use faer::Mat;

use crate::gramian::Evaluator;
use crate::graph;
use crate::linalg::dense;
use crate::lyapunov::InverseFactor;
use crate::monitor::Monitor;
use crate::scalar::random::Random;
use crate::system::{Dynamics, Settings};
use crate::{Context, Error, Horizon, Metric, Model, Quantity, Result, System};

/// A figure with a larger relative error than this tells nothing of whether a cluster is controllable.
pub(crate) const RESOLVED: f64 = 1e-3;

/// How many steps of a node's effect are counted while several are chosen from one factor.
const LOOKAHEAD: u64 = 64;

/// The rows and columns of A at `nodes`, which rise. `place` finds a node among them.
pub(crate) fn block(a: &Dynamics, nodes: &[usize], place: impl Fn(usize) -> Option<usize>) -> Dynamics {
    let core = graph::rearranged(&a.core, nodes, nodes.len(), place).into();
    Dynamics { core, quotient: false, ..*a }
}

/// The system whose A is exactly shift·I + scale·M, for the doubles of `block`.
pub(crate) fn system_of(block: &Dynamics, horizon: Horizon) -> System {
    if block.shift == 0.0 {
        return System::from_matrix(block.step(), block.time, horizon.into());
    }
    as_epidemic(block, horizon, block.scale, 0.0, 1.0)
}

/// I + `step`·(`infection`·M − `curing`·I), whose products are exact in any arithmetic.
fn as_epidemic(block: &Dynamics, horizon: Horizon, step: f64, curing: f64, infection: f64) -> System {
    let n = block.core.rows();
    let mut weights = sprs::TriMat::new((n, n));
    for (&value, (i, j)) in block.core.iter().filter(|entry| *entry.0 != 0.0) {
        weights.add_triplet(i, j, value);
    }
    let mut system = System::from_matrix(weights.to_csr(), block.time, horizon.into());
    system.settings =
        Arc::new(Settings::Sis { step, curing: vec![curing; n], infection: vec![infection; n] });
    system
}

/// The columns of the identity of order `n` at `nodes`.
pub(crate) fn selection(n: usize, nodes: &[usize]) -> Mat<f64> {
    Mat::from_fn(n, nodes.len(), |i, input| f64::from(u8::from(nodes[input] == i)))
}

pub(crate) fn factor_of(
    block: &Dynamics,
    controls: &[usize],
    horizon: Horizon,
    monitor: &Monitor,
) -> Result<Option<InverseFactor>> {
    let inputs = selection(block.core.rows(), controls);
    InverseFactor::new(block.shift, block.dense_step(), inputs.as_ref(), horizon, monitor)
}

/// What is asked of every cluster.
#[derive(Clone, Copy)]
pub(super) struct Requirements {
    pub(super) horizon: Horizon,
    /// Whether control nodes may be added.
    pub(super) may_add: bool,
    /// The largest condition of a cluster's factor that needs no further control node.
    pub(super) condition: Option<f64>,
    /// Whether Λ is wanted.
    pub(super) energy: bool,
    /// It tells which of the doubles of A are exact.
    pub(super) model: Model,
    /// The largest cluster that may be handed to wider arithmetic.
    pub(super) largest_wide: usize,
}

impl Requirements {
    /// The factor of a cluster. Where that overflows and only Λ is wanted, which wider arithmetic can give, the factor of
    /// a shorter horizon guides the choice of nodes.
    fn factor(
        &self,
        block: &Dynamics,
        controls: &[usize],
        monitor: &Monitor,
    ) -> Result<Option<InverseFactor>> {
        let found = factor_of(block, controls, self.horizon, monitor)?;
        let may_widen = self.energy && self.condition.is_none() && block.core.rows() <= self.largest_wide;
        let Some(steps) = self.horizon.steps().filter(|_| found.is_none() && may_widen) else {
            return Ok(found);
        };
        for shorter in (1..=steps.ilog2()).map(|halvings| steps >> halvings) {
            if let Some(factor) = factor_of(block, controls, Horizon::Steps(shorter), monitor)? {
                return Ok(Some(factor.stretched(steps)));
            }
        }
        Ok(None)
    }
}

/// Why a cluster has no law.
pub(super) enum Fault {
    Diverges,
    Uncontrollable,
    Other(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

/// A cluster with its control nodes. Nodes are positions within it, rising.
pub(super) struct Cluster {
    pub(super) block: Dynamics,
    pub(super) controls: Vec<usize>,
    /// The nodes that pull on another cluster.
    pub(super) sources: Vec<usize>,
    pub(super) factor: InverseFactor,
    /// 1/λmin of its own Gramian, where that was asked for.
    pub(super) energy: Option<Quantity>,
    /// Whether it got nodes only because it was too large for wider arithmetic.
    pub(super) padded: bool,
}

impl Cluster {
    /// Adds control nodes, hardest to move first, until the cluster meets the requirements. A round may add a
    /// quarter as many as those before it, or more, so that the cost stays near that of a few factors.
    pub(super) fn fit(
        block: Dynamics,
        mut controls: Vec<usize>,
        sources: Vec<usize>,
        requirements: &Requirements,
        context: &Context,
    ) -> Result<Self, Fault> {
        let (n, given, mut padded) = (block.core.rows(), controls.len(), false);
        let fewest = requirements.horizon.steps().map_or(1, |steps| (n as u64).div_ceil(steps) as usize);
        loop {
            let factor = requirements.factor(&block, &controls, &context.monitor)?.ok_or(Fault::Diverges)?;
            if requirements.horizon == Horizon::Infinite && scale_error(&block, &factor) > RESOLVED {
                // The error of the scale may be all that keeps a mode inside the unit circle.
                return Err(Fault::Diverges);
            }
            let last = !requirements.may_add || controls.len() == n;
            let free: Vec<usize> = (0..n).filter(|k| controls.binary_search(k).is_err()).collect();
            let batch = ((controls.len() - given) / 4).max(fewest.saturating_sub(controls.len())).max(1);
            let limit = requirements.condition.unwrap_or(factor.condition_for(RESOLVED));
            // Where a node's whole effect is counted, one round may add all that are needed.
            let steps = requirements.horizon.steps().unwrap_or(u64::MAX);
            let most = if (steps as f64).min(4.0 * factor.memory()) <= LOOKAHEAD as f64 { n } else { batch };
            let weakest = |free, most| {
                factor.weakest(&block.matrix(), steps.min(LOOKAHEAD) as usize, free, most, limit)
            };
            let candidate =
                Candidate { block: &block, controls: &controls, factor: &factor, requirements, context };
            let fault = |error| match error {
                Error::TooLarge(_) if factor.is_stretched => Fault::Diverges,
                other => Fault::Other(other),
            };
            let added = if !last && requirements.condition.is_some_and(|limit| factor.condition > limit) {
                weakest(free, most)
            } else if let Some(energy) = candidate.check_controllable(last).map_err(fault)? {
                return Ok(Self { block, controls, sources, factor, energy, padded });
            } else if last {
                return Err(Fault::Uncontrollable);
            } else if n > requirements.largest_wide {
                padded = true;
                weakest(free, most)
            } else if batch == 1 {
                vec![candidate.node_that_adds_rank(free)?]
            } else {
                weakest(free, batch.min(candidate.deficit()?).max(1))
            };
            if added.is_empty() {
                return Err(Fault::Diverges);
            }
            controls.extend(added);
            controls.sort_unstable();
        }
    }

    pub(super) fn size(&self) -> usize {
        self.block.core.rows()
    }

    /// A − I.
    pub(super) fn increment(&self) -> Mat<f64> {
        let mut increment = self.block.dense_step();
        (0..self.size()).for_each(|i| increment[(i, i)] += self.block.shift - 1.0);
        increment
    }

    /// A bound on the relative error of an energy computed from the factor.
    pub(super) fn error(&self) -> f64 {
        energy_error(&self.block, &self.factor)
    }
}

/// W is a polynomial in the scale of A, whose degree in effect is the size plus the memory of the cluster.
fn energy_error(block: &Dynamics, factor: &InverseFactor) -> f64 {
    factor.error() + scale_error(block, factor)
}

fn scale_error(block: &Dynamics, factor: &InverseFactor) -> f64 {
    2.0 * block.scale_error * (block.core.rows() as f64 + factor.memory())
}

/// A cluster with one set of control nodes.
struct Candidate<'a> {
    block: &'a Dynamics,
    controls: &'a [usize],
    factor: &'a InverseFactor,
    requirements: &'a Requirements,
    context: &'a Context,
}

impl Candidate<'_> {
    fn evaluator(&self, block: &Dynamics) -> Result<Evaluator> {
        Evaluator::new(&system_of(block, self.requirements.horizon), self.context)
    }

    /// None unless the nodes are shown to control the cluster; otherwise its energy, if that is wanted.
    /// On the `last` try, wider arithmetic is used whatever the size.
    fn check_controllable(&self, last: bool) -> Result<Option<Option<Quantity>>> {
        let (n, error) = (self.block.core.rows(), energy_error(self.block, self.factor));
        let may_widen = last || n <= self.requirements.largest_wide;
        if self.controls.is_empty() {
            return Ok(None);
        }
        if !self.requirements.energy {
            let controllable = error < RESOLVED
                || self.controls.len() == n
                || (may_widen && self.evaluator(self.block)?.rank(self.controls)? == n);
            return Ok(controllable.then_some(None));
        }
        if error < RESOLVED
            && (self.factor.error() <= self.context.tolerance() || n > self.requirements.largest_wide)
        {
            let root = Quantity::new(dense::spectral_norm(self.factor.inverse.as_ref())?, 0.0);
            return Ok(Some(Some(root.times(&root).with_error(error))));
        }
        Ok(if may_widen { self.wide_energy()?.map(Some) } else { None })
    }

    /// Where the doubles of A are rounded, a second run on perturbed data gives the error. If that changes the
    /// answer outright, only rounding made the cluster controllable.
    fn wide_energy(&self) -> Result<Option<Quantity>> {
        const PERTURBATION: f64 = 64.0 * f64::EPSILON;
        let energy = |evaluator: Evaluator| -> Result<Option<Quantity>> {
            let least = evaluator.value(self.controls, Metric::LambdaMin)?;
            Ok(least.and_then(|least| least.reciprocal()))
        };
        let found = energy(self.evaluator(self.block)?)?;
        let Some(found) = found.clone().filter(|_| self.requirements.model != Model::Matrix) else {
            return Ok(found);
        };
        let mut perturbed = self.block.clone();
        for (i, mut row) in Arc::make_mut(&mut perturbed.core).outer_iterator_mut().enumerate() {
            for (j, value) in row.iter_mut() {
                *value *= 1.0 + PERTURBATION * Random::stream(i.min(j) as u64, i.max(j) as u64).normal();
            }
        }
        let Some(other) = energy(self.evaluator(&perturbed)?)? else { return Ok(None) };
        let change = (other.log10() - found.log10()).abs() * std::f64::consts::LN_10;
        let of_scale = scale_error(self.block, self.factor);
        // The scaled model has exact weights, so only their products with the scale were rounded.
        if self.requirements.model == Model::Scaled && change > self.context.tolerance() / 2.0 {
            let exact = as_epidemic(self.block, self.requirements.horizon, 1.0, 1.0, self.block.scale);
            let found = energy(Evaluator::new(&exact, self.context)?)?;
            return Ok(found.map(|found| found.clone().with_error(found.rel_error() + of_scale)));
        }
        let error = found.rel_error() + change + of_scale;
        Ok((change < RESOLVED).then(|| found.with_error(error)))
    }

    /// How many dimensions the control nodes do not reach.
    fn deficit(&self) -> Result<usize> {
        let rank =
            if self.controls.is_empty() { 0 } else { self.evaluator(self.block)?.rank(self.controls)? };
        Ok(self.block.core.rows() - rank)
    }

    /// The hardest node to move among those that raise the exact rank. A node that is merely hard to move
    /// looks the same in doubles, but would be wasted.
    fn node_that_adds_rank(&self, mut free: Vec<usize>) -> Result<usize> {
        let energies = self.factor.node_energies();
        free.sort_by_key(|&k| -(energies[k].ln() * 64.0).round() as i64);
        if self.controls.is_empty() {
            // Nothing is known yet, and a node that nothing pulls on will be needed anyway.
            let unreached = |k: &usize| {
                self.block.core.outer_view(*k).is_some_and(|row| row.indices().iter().all(|j| j == k))
            };
            return Ok(free.iter().copied().find(unreached).unwrap_or(0));
        }
        let evaluator = self.evaluator(self.block)?;
        let rank = evaluator.rank(self.controls)?;
        for &node in free.iter().filter(|_| rank < energies.len()) {
            let mut more = self.controls.to_vec();
            more.insert(more.partition_point(|&k| k < node), node);
            if evaluator.rank(&more)? > rank {
                return Ok(node);
            }
        }
        Ok(free[0])
    }
}
