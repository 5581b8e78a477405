//! How strongly clusters act on each other, and the two bounds on the energy that follow.

use faer::{Mat, c64};

use super::cluster::{Cluster, RESOLVED, selection};
use super::plan::{Plan, map_with_progress};
use crate::control::peak_gain::{self, PRECISION, Transfer};
use crate::graph;
use crate::linalg::lanczos::{End, Lanczos};
use crate::linalg::{Sparse, dense, vector};
use crate::monitor::Monitor;
use crate::{Context, Quantity, Result};

/// An entry off the diagonal of Γ and of Δ. Both have a unit diagonal.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Coupling {
    /// The cluster i that is pulled on: the row.
    pub to: usize,
    /// The cluster j that pulls: the column.
    pub from: usize,
    /// Γ: the H∞ norm from the inputs of j to its pull on i. None if j is not stable.
    pub gain: Option<f64>,
    /// Δ: the 2-norm of the block of A from j to i.
    pub norm: f64,
}

/// What the gains out of a stable cluster need.
struct Response {
    /// The H∞ norm of (zI − A)⁻¹.
    resolvent: f64,
    /// The relative error of that and of any gain.
    error: f64,
    /// For an A with no negative entry: (I − A)⁻¹ from the control nodes to the sources.
    steady: Option<Mat<f64>>,
}

impl Response {
    /// None unless the cluster is stable by more than rounding.
    fn new(cluster: &Cluster, monitor: &Monitor) -> Result<Option<Self>> {
        let (n, increment) = (cluster.size(), cluster.increment());
        let nonnegative =
            (0..n).all(|j| (0..n).all(|i| increment[(i, j)] >= if i == j { -1.0 } else { 0.0 }));
        let (resolvent, steady) = if nonnegative {
            // Every term of the series in 1/z has the same sign at z = 1, so every gain peaks there. Such an
            // A is stable exactly when (I − A)x = 1 has a positive solution.
            let sum = dense::inverse(Mat::from_fn(n, n, |i, j| -increment[(i, j)]));
            if !sum.row_iter().all(|row| row.sum() > 0.0) {
                return Ok(None);
            }
            let (sources, controls) = (&cluster.sources, &cluster.controls);
            let steady = Mat::from_fn(sources.len(), controls.len(), |i, j| sum[(sources[i], controls[j])]);
            (dense::spectral_norm(sum.as_ref())?, Some(steady))
        } else {
            let poles = dense::eigenvalues(increment.as_ref())?;
            let margin = poles.iter().map(|&w| peak_gain::margin(w)).fold(1.0, f64::min);
            if margin <= f64::EPSILON * increment.norm_l2() {
                return Ok(None);
            }
            if cluster.block.is_symmetric() {
                ((1.0 + (1.0 - margin).sqrt()) / margin, None)
            } else {
                let all = Mat::identity(n, n);
                let [increment, b, c] = [&increment, &all, &all].map(Mat::as_ref);
                (Transfer { increment, poles: &poles, b, c }.peak(monitor)?, None)
            }
        };
        let size = increment.norm_l2() + 1.0 - cluster.block.shift;
        let error = (8.0 * f64::EPSILON + cluster.block.scale_error) * (size * resolvent + n as f64);
        Ok((error < RESOLVED).then_some(Self { resolvent, error, steady }))
    }

    /// The H∞ norm of `pull` (zI − A)⁻¹ B, where `pull` has one column a source.
    fn gain(&self, cluster: &Cluster, pull: &Mat<f64>, monitor: &Monitor) -> Result<f64> {
        let one_sign =
            |row: faer::RowRef<f64>| row.iter().all(|&x| x >= 0.0) || row.iter().all(|&x| x <= 0.0);
        if let Some(steady) = self.steady.as_ref().filter(|_| pull.row_iter().all(one_sign)) {
            let response = dense::product(pull.as_ref(), steady.as_ref());
            return dense::spectral_norm(response.as_ref());
        }
        let (n, increment) = (cluster.size(), cluster.increment());
        let poles: Vec<c64> = dense::eigenvalues(increment.as_ref())?;
        let (b, size) = (selection(n, &cluster.controls), pull.norm_max());
        let unit = Mat::from_fn(pull.nrows(), pull.ncols(), |i, j| pull[(i, j)] / size);
        let c = dense::product(unit.as_ref(), selection(n, &cluster.sources).transpose());
        let transfer =
            Transfer { increment: increment.as_ref(), poles: &poles, b: b.as_ref(), c: c.as_ref() };
        Ok(size * transfer.peak(monitor)?)
    }
}

pub(super) struct Gains {
    pub(super) couplings: Vec<Coupling>,
    /// The largest H∞ norm of a cluster's resolvent, or else the first cluster that is not stable.
    pub(super) resolvent: Result<f64, usize>,
    /// The relative error of that and of any gain.
    error: f64,
}

impl Gains {
    pub(super) fn new(plan: &Plan, context: &Context) -> Result<Self> {
        let monitor = &context.monitor;
        let responses = map_with_progress(&plan.kinds, "testing stability", monitor, |kind| {
            Response::new(kind, monitor)
        })?;
        let indices: Vec<usize> = (0..plan.clusters.len()).collect();
        let rows = map_with_progress(&indices, "finding gains", monitor, |&to| {
            gains_into(plan, to, &responses, monitor)
        })?;
        let of_resolvents = responses.iter().flatten().map(|response| response.error + PRECISION);
        let error = of_resolvents.fold(0.0, f64::max);
        let resolvent = plan.kind_of.iter().enumerate().try_fold(1.0, |most, (index, &kind)| {
            responses[kind].as_ref().map(|response| response.resolvent.max(most)).ok_or(index)
        });
        Ok(Self { couplings: rows.concat(), resolvent, error })
    }

    /// ‖Γ Λ^½‖₂², for `largest` = ‖Λ‖∞. None if a cluster is not stable, or a gain overflows.
    ///
    /// The matrix has no negative entry, so Lanczos from the all-ones vector cannot miss its top singular
    /// vector, and the largest row sum of its square bounds the answer from above.
    pub(super) fn gain_bound(
        &self,
        energies: &[Quantity],
        largest: &Quantity,
        context: &Context,
    ) -> Result<Option<Quantity>> {
        if self.resolvent.is_err() {
            return Ok(None);
        }
        let count = energies.len();
        let roots: Vec<f64> =
            energies.iter().map(|energy| 10f64.powf((energy.log10() - largest.log10()) / 2.0)).collect();
        let mut entries = sprs::TriMat::with_capacity((count, count), count + self.couplings.len());
        (0..count).for_each(|i| entries.add_triplet(i, i, roots[i]));
        for coupling in &self.couplings {
            let Some(gain) = coupling.gain.filter(|gain| gain.is_finite()) else { return Ok(None) };
            entries.add_triplet(coupling.to, coupling.from, gain * roots[coupling.from]);
        }
        let mut matrix: Sparse = entries.to_csr();
        let scale = matrix.data().iter().copied().fold(0.0, f64::max);
        matrix.map_inplace(|value| value / scale);
        let transposed = graph::transposed(&matrix);
        let mut middle = vec![0.0; count];
        let mut apply = |x: &[f64], y: &mut [f64]| {
            vector::multiply(&matrix, x, &mut middle);
            vector::multiply(&transposed, &middle, y);
            context.monitor.progress("bounding the energy", None)
        };
        let mut sums = vec![0.0; count];
        apply(&vec![1.0; count], &mut sums)?;
        let row_sum_bound = sums.iter().copied().fold(0.0, f64::max);
        let tolerance = (context.tolerance() / 4.0).max(16.0 * f64::EPSILON);
        let most_steps = (4e9 / matrix.nnz() as f64).clamp(300.0, 2e4) as usize;
        let mut lanczos = Lanczos::with_weight(vec![1.0; count], 1.0 / count as f64);
        let found = lanczos.run(&mut apply, most_steps, &mut |so_far| {
            let ritz = so_far.ritz(End::Largest);
            ritz.settled(tolerance) || row_sum_bound - ritz.value <= tolerance * ritz.value
        })?;
        let ritz = found.ritz(End::Largest);
        let upper = (ritz.value + ritz.error).min(row_sum_bound);
        let error = ((upper - ritz.value).abs() + ritz.rounding) / ritz.value + 2.0 * self.error;
        let logarithms = 8.0 * f64::EPSILON * (1.0 + largest.log10().abs());
        let scale = Quantity::new(scale, 0.0);
        Ok(Some(Quantity::new(upper, error + logarithms).times(&scale).times(&scale).times(largest)))
    }

    /// ‖Λ‖∞ ‖Δ‖₁ ‖Δ‖∞ R², where R is the largest resolvent norm: 1/(1 − ρ) if the blocks are normal.
    pub(super) fn coupling_bound(&self, count: usize, largest: &Quantity) -> Option<Quantity> {
        let (mut rows, mut columns) = (vec![1.0; count], vec![1.0; count]);
        for coupling in &self.couplings {
            rows[coupling.to] += coupling.norm;
            columns[coupling.from] += coupling.norm;
        }
        let (most, resolvent) = (|sums: Vec<f64>| sums.into_iter().fold(0.0, f64::max), self.resolvent.ok()?);
        [most(rows), most(columns), resolvent, resolvent]
            .into_iter()
            .try_fold(largest.clone(), |product, factor| {
                factor.is_finite().then(|| product.times(&Quantity::new(factor, self.error)))
            })
    }
}

/// The couplings into one cluster, from its own rows of A and its neighbours' blocks.
fn gains_into(
    plan: &Plan,
    to: usize,
    responses: &[Option<Response>],
    monitor: &Monitor,
) -> Result<Vec<Coupling>> {
    let entry = |node: usize| plan.outside(node).map(move |(j, value)| (plan.labels[j], node, j, value));
    let mut entries: Vec<_> = plan.clusters[to].iter().flat_map(|&node| entry(node)).collect();
    entries.sort_by_key(|entry| entry.0);
    let mut couplings = Vec::new();
    for block in entries.chunk_by(|a, b| a.0 == b.0) {
        let (from, rows) = (block[0].0, || block.chunk_by(|a, b| a.1 == b.1));
        let cluster = plan.cluster(from);
        let mut pull = Mat::zeros(rows().count(), cluster.sources.len());
        for (i, row) in rows().enumerate() {
            for &(_, _, j, value) in row {
                pull[(i, cluster.sources.partition_point(|&k| k < plan.places[j]))] = value;
            }
        }
        let response = responses[plan.kind_of[from]].as_ref();
        let gain = response.map(|response| response.gain(cluster, &pull, monitor)).transpose()?;
        couplings.push(Coupling { to, from, gain, norm: dense::spectral_norm(pull.as_ref())? });
    }
    Ok(couplings)
}
