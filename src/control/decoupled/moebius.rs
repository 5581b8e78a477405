//! The energy of the law at an infinite horizon, as a short series.
//!
//! The input s steps before the end is C (Aᵀ)^s p, where A is block diagonal, p = W⁻¹d and C = Bᵀ(I − A_out W Aᵀ).
//! Its energy is pᵀGp for the Gramian G of (A, Cᵀ), which a Möbius map of the unit disc leaves unchanged (the shift
//! of Smith 1968). A map that spreads the slow and the fast modes evenly about zero turns the 10⁹ steps of a swing
//! model into a few hundred.

use faer::Mat;

use super::cluster::Cluster;
use super::plan::{Plan, map_with_progress};
use crate::linalg::{Sparse, dense};
use crate::{Context, Result};

/// One kind of cluster after the map.
struct Block {
    a: Mat<f64>,
    /// From a target to the first costate.
    entry: Mat<f64>,
    /// W Aᵀ: from a costate to the state one step before.
    state: Mat<f64>,
    steps: f64,
}

impl Block {
    /// With α = 1 − β: Â = (A − α)(I − αA)⁻¹, and the costate gains a factor √(1 − α²) (I − αAᵀ)⁻¹.
    fn new(cluster: &Cluster, beta: f64, tail: f64) -> Self {
        let product = |a: &Mat<f64>, b: &Mat<f64>| dense::product(a.as_ref(), b.as_ref());
        let increment = cluster.increment();
        let identity = Mat::<f64>::identity(cluster.size(), cluster.size());
        let resolvent = dense::inverse(&identity * beta + &increment * (beta - 1.0));
        let a = product(&(&identity * beta + &increment), &resolvent);
        let half = cluster.factor.inverse.as_ref();
        let solved = dense::product(half.transpose(), half);
        let entry = dense::product(resolvent.transpose(), solved.as_ref()) * (beta * (2.0 - beta)).sqrt();
        let lower = dense::invert_lower(half);
        let gramian = dense::product(lower.as_ref(), lower.transpose());
        let state = product(&gramian, &(identity + increment.transpose()));
        let mut power = a.clone();
        let mut steps = 1.0;
        while power.norm_l2() * cluster.factor.condition > tail && steps < f64::from(u32::MAX) {
            power = product(&power, &power);
            steps *= 2.0;
        }
        Self { a, entry, state, steps }
    }
}

/// The energy of a target d is the sum of ‖`outputs`·(`a`ᵀ)^s·`entry`·d‖² over s < `steps`.
pub(super) struct Mapped {
    pub(super) a: Sparse,
    pub(super) entry: Sparse,
    pub(super) outputs: Sparse,
    pub(super) steps: f64,
}

impl Mapped {
    /// For clusters whose inputs fall to a share `tail` of their norm in `settling` steps.
    pub(super) fn new(plan: &Plan, settling: f64, tail: f64, context: &Context) -> Result<Self> {
        let n = plan.labels.len();
        let fastest = plan.kinds.iter().map(|kind| kind.increment().norm_max()).fold(0.0, f64::max);
        let beta = (fastest * 50.0 / settling).sqrt().min(1.0);
        let map = |kind: &Cluster| Ok(Block::new(kind, beta, tail));
        let blocks = map_with_progress(&plan.kinds, "rescaling time", &context.monitor, map)?;
        let row_of = |node: usize, part: fn(&Block) -> &Mat<f64>| {
            let index = plan.labels[node];
            let row = part(&blocks[plan.kind_of[index]]).row(plan.places[node]);
            plan.clusters[index].iter().copied().zip(row.iter().copied())
        };
        let block_diagonal = |part: fn(&Block) -> &Mat<f64>| -> Sparse {
            let mut matrix = sprs::TriMat::new((n, n));
            (0..n).for_each(|i| row_of(i, part).for_each(|(j, value)| matrix.add_triplet(i, j, value)));
            matrix.to_csr()
        };
        let nodes = plan.nodes();
        let mut outputs = sprs::TriMat::new((nodes.len(), n));
        for (input, &node) in nodes.iter().enumerate() {
            outputs.add_triplet(input, node, 1.0);
            for (source, pull) in plan.outside(node) {
                let state = row_of(source, |block| &block.state);
                state.for_each(|(j, value)| outputs.add_triplet(input, j, -pull * value));
            }
        }
        Ok(Self {
            a: block_diagonal(|block| &block.a),
            entry: block_diagonal(|block| &block.entry),
            outputs: outputs.to_csr(),
            steps: blocks.iter().map(|block| block.steps).fold(1.0, f64::max),
        })
    }
}
