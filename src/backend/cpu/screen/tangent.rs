//! Cuts, from the tangent of the metric at a rejected set.
//!
//! Each metric is bounded by tr ZW, which is a sum over the nodes, for a family of matrices Z ⪰ 0:
//!
//! | Metric | Z is scaled to | Then tr ZW is at least | Tight at |
//! |---|---|---|---|
//! | λmin | tr Z = 1 | λmin | Z = vvᵀ, for the weakest eigenvector |
//! | tr W⁻¹ | tr Z^½ = 1 | 1 / tr W⁻¹ | Z ∝ W⁻² |
//! | det | det Z = 1 | d·(det W)^(1/d) | Z ∝ W⁻¹ |
//! | trace | Z = I | tr W | |
//!
//! Any such Z gives a valid cut, so its accuracy affects only the strength.

use faer::{Accum, Mat};
use pulp::{Arch, Simd, WithSimd};

use super::packed::{Aligned, Packed, pack, vectors};
use crate::backend::Metric;
use crate::linalg::dense;

/// What tr ZW must reach for the score to reach `threshold`, rounded down.
pub(super) fn need(metric: Metric, packed: &Packed, threshold: f64) -> f64 {
    let (d, threshold) = (packed.dimension as f64, packed.lowered(threshold));
    packed.lowered(match metric {
        Metric::LambdaMin | Metric::Trace => threshold,
        Metric::TraceInverse if threshold >= 0.0 => f64::MAX,
        Metric::TraceInverse if threshold > f64::NEG_INFINITY => -1.0 / threshold,
        Metric::Det if threshold > f64::NEG_INFINITY => d * (threshold / d).exp(),
        _ => f64::NEG_INFINITY,
    })
}

/// Makes the rows of cuts.
pub(super) struct Tangents {
    arch: Arch,
    metric: Metric,
    /// The weight of the nodes outside the rejected set, at the point of tangency. A cut taken towards
    /// the whole network rejects more sets, if it still rejects this one; the weight tracks that edge.
    blend: f64,
    everything: Aligned,
    buffer: Aligned,
    point: Mat<f64>,
    z: Mat<f64>,
    /// tr Z·Wₖ for each node and then for the base, rounded up.
    pub(super) row: Vec<f64>,
}

impl Tangents {
    pub(super) fn new(arch: Arch, packed: &Packed, metric: Metric) -> Self {
        let (d, mut everything) = (packed.dimension, Aligned::zeros(packed.length));
        (0..packed.nodes).for_each(|k| add(&mut everything, packed.matrix(k)));
        let (buffer, row) = (Aligned::zeros(packed.length), vec![0.0; packed.nodes + 1]);
        Self {
            arch,
            metric,
            blend: 1e-3,
            everything,
            buffer,
            point: Mat::zeros(d, d),
            z: Mat::zeros(d, d),
            row,
        }
    }

    /// Looks for a row that sums to less than `need` over `set`, and says whether it found one.
    pub(super) fn separate(&mut self, packed: &Packed, set: &[usize], need: f64) -> bool {
        if self.metric == Metric::Trace {
            self.z = Mat::identity(packed.dimension, packed.dimension);
            self.measure(packed, 1.0);
            return true;
        }
        for blend in [self.blend, self.blend / 8.0, 0.0] {
            let Some(scale) = self.touch(packed, set, blend) else { continue };
            self.measure(packed, scale);
            let sum = set.iter().map(|&k| self.row[k]).sum::<f64>() + self.row[packed.nodes];
            if sum < need && self.row.iter().all(|entry| entry.is_finite()) {
                self.blend =
                    if blend == self.blend { 1.5 * blend } else { self.blend / 1.5 }.clamp(1e-14, 1.0);
                return true;
            }
        }
        false
    }

    /// Sets the lower triangle of Z, and gives the factor that scales it.
    fn touch(&mut self, packed: &Packed, set: &[usize], blend: f64) -> Option<f64> {
        let d = packed.dimension;
        let terms = packed.matrix(packed.nodes).iter().zip(self.everything.iter());
        self.buffer.iter_mut().zip(terms).for_each(|(out, (base, all))| *out = base + blend * all);
        set.iter().for_each(|&k| add(&mut self.buffer, packed.matrix(k)));
        packed.unpack(&self.buffer, &mut self.point);
        if !dense::cholesky_in_place(self.point.as_mut()) {
            return None;
        }
        if self.metric == Metric::LambdaMin {
            let v = weakest_direction(&self.point);
            dense::multiply_lower_into(self.z.as_mut(), Accum::Replace, v.as_ref(), v.transpose(), 1.0);
            return Some(1.0 / v.squared_norm_l2());
        }
        let x = dense::invert_lower(self.point.as_ref());
        dense::multiply_into(self.z.as_mut(), Accum::Replace, x.transpose(), x.as_ref(), 1.0);
        if self.metric == Metric::Det {
            let log_det = (0..d).map(|i| 2.0 * x[(i, i)].ln()).sum::<f64>();
            return Some((-log_det / d as f64).exp() * (1.0 + log_det.abs() * f64::EPSILON));
        }
        std::mem::swap(&mut self.z, &mut self.point);
        let y = self.point.as_ref();
        dense::multiply_into(self.z.as_mut(), Accum::Replace, y, y.transpose(), 1.0);
        Some((0..d).map(|i| y[(i, i)]).sum::<f64>().powi(-2))
    }

    fn measure(&mut self, packed: &Packed, scale: f64) {
        self.buffer.fill(0.0);
        pack(self.z.as_ref(), 2.0, &mut self.buffer);
        self.arch.dispatch(InnerProducts { z: &self.buffer, packed, out: &mut self.row });
        // The margins in the matrices cover all rounding but that of these long sums.
        let trace: f64 = (0..packed.dimension).map(|i| self.z[(i, i)]).sum();
        let margin = trace * (packed.length / (2 * CHAINS) + CHAINS + 8) as f64 * f64::EPSILON;
        self.row
            .iter_mut()
            .zip(&packed.sizes)
            .for_each(|(entry, size)| *entry = scale * (*entry + margin * size));
    }
}

fn add(sum: &mut [f64], term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += term);
}

/// A few steps of inverse iteration with a Cholesky factor, from the direction of its least pivot.
fn weakest_direction(lower: &Mat<f64>) -> Mat<f64> {
    const STEPS: usize = 3;
    let d = lower.nrows();
    let least = (0..d).min_by(|&a, &b| lower[(a, a)].total_cmp(&lower[(b, b)]));
    let mut v = Mat::from_fn(d, 1, |i, _| f64::from(Some(i) == least));
    for step in 0..=STEPS {
        if step > 0 {
            dense::solve_lower(lower.as_ref(), v.as_mut());
        }
        dense::solve_upper(lower.transpose(), v.as_mut());
        let largest = v.col_as_slice(0).iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        v.col_as_slice_mut(0).iter_mut().for_each(|entry| *entry /= largest);
    }
    v
}

/// Independent partial sums in an inner product.
const CHAINS: usize = 2;

struct InnerProducts<'a> {
    z: &'a [f64],
    packed: &'a Packed,
    out: &'a mut [f64],
}

impl WithSimd for InnerProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let z = vectors::<S>(self.z).as_chunks::<CHAINS>().0;
        for (k, out) in self.out.iter_mut().enumerate() {
            let mut sums = [simd.splat_f64s(0.0); CHAINS];
            for (z, w) in z.iter().zip(vectors::<S>(self.packed.matrix(k)).as_chunks::<CHAINS>().0) {
                for chain in 0..CHAINS {
                    sums[chain] = simd.mul_add_e_f64s(z[chain], w[chain], sums[chain]);
                }
            }
            *out = simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]));
        }
    }
}
