//! The low-rank factors of the node Gramians, and the margins that make what is computed from them a bound.

use faer::Mat;

use super::block::RANK;
use crate::backend::Metric;
use crate::linalg::dense::{self, semidefinite_size};
use crate::linalg::packed::{Cholesky, Symmetric};
use crate::scalar::random::Random;

/// The most nodes, and the largest dimension. A search holds some n³ blocks at worst.
const LARGEST: usize = 160;

/// What the searches of one problem share.
///
/// A Cholesky factorisation of order N is exact for a matrix whose entries are off by (N + 1)·ε/2 times √(K_ii·K_jj), and
/// a solve with it for one that is off by three times that (Higham, *Accuracy and Stability of Numerical Algorithms*,
/// chapter 10). Both diagonal blocks of K are raised by more than such a change can lower them. So a factorisation fails
/// only if the true one does, and no score is too low.
pub(crate) struct Factors {
    pub(super) metric: Metric,
    pub(super) dimension: usize,
    /// That of the required nodes, raised by the margin of B.
    pub(super) base: Symmetric,
    pub(super) gramians: Vec<Symmetric>,
    /// Z_k for each node in turn.
    pub(super) columns: Mat<f64>,
    /// For tr W⁻¹: the vector of each node and then some more, in whole blocks, with UUᵀ ⪯ I.
    pub(super) frame: Mat<f64>,
    /// 4Nε, for the largest order that K can have.
    pub(super) rounding: f64,
}

impl Factors {
    /// About how long one core takes to make them.
    pub(crate) fn seconds(nodes: usize, dimension: usize) -> f64 {
        let d = dimension as f64;
        nodes as f64 * d * d * (d + 120.0) * 5e-10
    }

    /// For the sums of `base` and some of the `gramians`. None if they are too large, or too near to singular.
    pub(crate) fn new(metric: Metric, base: &Mat<f64>, gramians: &[Mat<f64>]) -> Option<Self> {
        let dimension = base.nrows();
        let nodes = gramians.len();
        if metric == Metric::Trace || !(RANK..=LARGEST).contains(&dimension) || nodes > LARGEST {
            return None;
        }
        let rounding = 4.0 * (dimension + RANK * nodes + 8) as f64 * f64::EPSILON;
        let mut margin = rounding * gramians.iter().chain([base]).map(semidefinite_size).sum::<f64>();
        let mut total = gramians.iter().fold(base.clone(), |sum, w| sum + w);
        dense::cholesky_in_place(total.as_mut()).then_some(())?;
        let whitening = dense::invert_lower(total.as_ref());

        let mut columns = Mat::zeros(dimension, RANK * nodes);
        let mut factor = Cholesky::new(dimension);
        for (k, w) in gramians.iter().enumerate() {
            let z = leading_factor(w, &whitening)?;
            let tail = Symmetric::new(&(w - dense::outer(z.as_ref())));
            margin +=
                factor.deficit(&tail, (2 * dimension + 16) as f64 * f64::EPSILON * semidefinite_size(w))?;
            columns.subcols_mut(RANK * k, RANK).copy_from(z);
        }
        let frame = match metric {
            Metric::TraceInverse => frame(&columns, &whitening)?,
            _ => Mat::zeros(dimension, 0),
        };
        let base = Symmetric::from_fn(dimension, |i, j| base[(i, j)] + if i == j { margin } else { 0.0 });
        let gramians = gramians.iter().map(Symmetric::new).collect();
        Some(Self { metric, dimension, base, gramians, columns, frame, rounding })
    }
}

/// The Z with ZZᵀ ⪯ `w` that leaves the least of it, as seen through the `whitening`. The largest column comes first.
fn leading_factor(w: &Mat<f64>, whitening: &Mat<f64>) -> Option<Mat<f64>> {
    /// A column that is this much smaller than the first would be mostly rounding.
    const NEGLIGIBLE: f64 = 1e-11;
    let half = dense::product(w.as_ref(), whitening.transpose());
    let (values, vectors) =
        dense::into_symmetric_eigen(dense::product(whitening.as_ref(), half.as_ref())).ok()?;
    let last = values.len() - 1;
    let scaled = |i: usize, j: usize| {
        let value = values[last - j];
        if value > NEGLIGIBLE * values[last].abs() { vectors[(i, last - j)] / value.sqrt() } else { 0.0 }
    };
    Some(dense::product(half.as_ref(), Mat::from_fn(w.nrows(), RANK, scaled).as_ref()))
}

/// The Parseval frame that is nearest to the directions D in which the nodes are missed most: the polar factor (DDᵀ)^(−½)·D.
fn frame(columns: &Mat<f64>, whitening: &Mat<f64>) -> Option<Mat<f64>> {
    /// The size of the random entries that give D its full rank.
    const NOISE: f64 = 1e-3;
    let dimension = columns.nrows();
    let nodes = columns.ncols() / RANK;
    let leading = Mat::from_fn(dimension, nodes, |i, k| columns[(i, RANK * k)]);
    let whitened = dense::product(whitening.as_ref(), leading.as_ref());
    let missed = dense::product(whitening.transpose(), whitened.as_ref());
    let mut random = Random::new(0);
    let width = nodes.max(dimension).next_multiple_of(RANK);
    let mut frame = Mat::from_fn(dimension, width, |_, _| NOISE * random.normal());
    for (k, direction) in missed.col_iter().enumerate() {
        let length = direction.norm_l2().max(f64::MIN_POSITIVE);
        (0..dimension).for_each(|i| frame[(i, k)] += direction[i] / length);
    }
    // The second pass removes the rounding of the first.
    for _ in 0..2 {
        let (values, vectors) = dense::into_symmetric_eigen(dense::outer(frame.as_ref())).ok()?;
        let half = Mat::from_fn(dimension, dimension, |i, j| vectors[(i, j)] * values[j].powf(-0.25));
        frame = dense::product(dense::outer(half.as_ref()).as_ref(), frame.as_ref());
    }
    let norm = dense::spectral_norm(frame.as_ref()).ok().filter(|norm| norm.is_finite())?;
    Some(frame / (norm * (1.0 + (width * width) as f64 * f64::EPSILON)))
}
