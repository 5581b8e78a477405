//! Cuts, from the [tangent](crate::backend::tangent) of the metric at a rejected set.

use std::sync::Arc;

use faer::Mat;

use super::tables::Tables;
use super::tiles::{pack, position};
use crate::backend::Metric;
use crate::backend::tangent::Tangent;
use crate::linalg::packed::simd::{Aligned, add, dot};
use crate::linalg::packed::{Cholesky, Symmetric};

/// Makes rows whose sum over a set, with the base, reaches a *need* if the set's score reaches a threshold.
pub(super) struct Separator {
    tables: Arc<Tables>,
    /// The weight of the nodes outside the rejected set, at the point of tangency. A cut taken towards
    /// the whole network rejects more sets, if it still rejects this one; the weight tracks that edge.
    blend: f64,
    /// The sum over all nodes.
    everything: Aligned,
    scratch: Aligned,
    /// tr ZWₖ for each node and then for the base, rounded up.
    row: Vec<f64>,
}

impl Separator {
    pub(super) fn new(tables: Arc<Tables>) -> Self {
        let scratch = Aligned::zeros(tables.tiles.length);
        let mut everything = scratch.clone();
        (0..tables.shape.nodes).for_each(|k| add(&mut everything, 1.0, tables.tiles.matrix(k)));
        Self { blend: 1e-3, everything, scratch, row: vec![0.0; tables.shape.nodes + 1], tables }
    }

    /// A row that falls short of `need` over `set`, if one is found, with the base last. It is rounded up,
    /// and holds for every set and threshold. The row of the trace, with Z = I, is always given.
    pub(super) fn separate(&mut self, set: &[usize], need: f64) -> Option<&[f64]> {
        if self.tables.metric == Metric::Trace {
            self.measure(|i, j| f64::from(i == j), 1.0);
            return Some(&self.row);
        }
        let blend = [self.blend, self.blend / 8.0, 0.0].into_iter().find(|&blend| {
            self.touch(set, blend).is_some()
                && set.iter().chain([&self.tables.shape.nodes]).map(|&k| self.row[k]).sum::<f64>() < need
                && self.row.iter().all(|entry| entry.is_finite())
        })?;
        self.blend = if blend == self.blend { 1.5 * blend } else { self.blend / 1.5 }.clamp(1e-14, 1.0);
        Some(&self.row)
    }

    /// Sets the row from the tangent at `set` plus `blend` times every node, if that is positive definite.
    fn touch(&mut self, set: &[usize], blend: f64) -> Option<()> {
        let Tables { metric, shape, ref tiles, .. } = *self.tables;
        let d = tiles.dimension;
        self.scratch.copy_from_slice(tiles.matrix(shape.nodes));
        add(&mut self.scratch, blend, &self.everything);
        set.iter().for_each(|&k| add(&mut self.scratch, 1.0, tiles.matrix(k)));
        let point = |i, j| self.scratch[position(i, j)];
        if metric == Metric::LambdaMin {
            let mut factor = Cholesky::new(d);
            let v = factor.exceeds(&Symmetric::from_fn(d, point), 0.0).then(|| factor.least_eigenvector())?;
            self.measure(|i, j| v[i] * v[j], v.iter().map(|x| x * x).sum::<f64>().recip());
        } else {
            let tangent = Tangent::at(metric, Mat::from_fn(d, d, point), 0.0)?;
            let slope = tangent.slope();
            self.measure(|i, j| slope[(i, j)], tangent.scale());
        }
        Some(())
    }

    /// Sets the row for Z = `scale`·`z`.
    fn measure(&mut self, z: impl Fn(usize, usize) -> f64, scale: f64) {
        let tiles = &self.tables.tiles;
        self.scratch.fill(0.0);
        pack(tiles.dimension, |i, j| if i == j { z(i, j) } else { 2.0 * z(i, j) }, &mut self.scratch);
        // The margins in the matrices cover all rounding but that of the long sums in `dot`.
        let trace: f64 = (0..tiles.dimension).map(|i| z(i, i)).sum();
        let margin = trace * (tiles.length / 4 + 10) as f64 * f64::EPSILON;
        for (k, entry) in self.row.iter_mut().enumerate() {
            *entry = scale * (dot(&self.scratch, tiles.matrix(k)) + margin * tiles.sizes[k]);
        }
    }
}
