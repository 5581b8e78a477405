//! The spectral abscissa: the largest real part of an eigenvalue, which decides stability in continuous time.

use super::spectrum::spectral_radius;
use crate::linalg::{Sparse, dense};
use crate::network::is_symmetric;
use crate::scalar::noise::{Noise, SAFETY};
use crate::{Context, Result, graph};

/// An abscissa and a bound on its absolute error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Abscissa {
    pub(crate) value: f64,
    pub(crate) error: f64,
}

impl Abscissa {
    pub(crate) fn low(self) -> f64 {
        self.value - self.error
    }

    pub(crate) fn high(self) -> f64 {
        self.value + self.error
    }

    fn max(self, other: Self) -> Self {
        let value = self.value.max(other.value);
        Self {
            value,
            error: (self.high().max(other.high()) - value).max(value - self.low().max(other.low())),
        }
    }
}

/// Whether the rightmost eigenvalue is real and, after a shift, the largest: no dense work is then needed.
pub(crate) fn has_dominant_abscissa(a: &Sparse) -> bool {
    a.iter().all(|(&value, (i, j))| value >= 0.0 || i == j) || is_symmetric(a)
}

/// The abscissa of `a`. Each strong component is taken alone, so that of an acyclic network is exact.
pub(crate) fn spectral_abscissa(a: &Sparse, context: &Context) -> Result<Abscissa> {
    let mut found = Abscissa { value: f64::MIN, error: 0.0 };
    for nodes in graph::strong_components(a).members() {
        found = found.max(match nodes[..] {
            [node] => Abscissa { value: a.get(node, node).copied().unwrap_or(0.0), error: 0.0 },
            _ => of_block(&graph::submatrix(a, &nodes), context)?,
        });
    }
    Ok(found)
}

fn of_block(a: &Sparse, context: &Context) -> Result<Abscissa> {
    let size = graph::squared_norm_bound(a).sqrt();
    if has_dominant_abscissa(a) {
        let radius = spectral_radius(&graph::plus_diagonal(a, size), &context.monitor)?;
        return Ok(Abscissa { value: radius.value - size, error: radius.error + 4.0 * f64::EPSILON * size });
    }
    let n = a.rows() as f64;
    context.reserve("the test of stability", 3.0 * n * n)?;
    let run = |run: usize| {
        context.monitor.progress("stability", None)?;
        context.monitor.afford("the test of stability", dense::seconds(30.0 * n.powi(3)))?;
        let mut noisy = a.clone();
        Noise::new(run).shake(noisy.data_mut());
        let values = dense::eigenvalues(dense::from_sparse(&noisy).as_ref())?;
        Result::Ok(values.iter().map(|z| z.re).fold(f64::MIN, f64::max))
    };
    let (value, noisy) = rayon::join(|| run(0), || run(1));
    let value = value?;
    Ok(Abscissa { value, error: SAFETY[1] * (noisy? - value).abs() + 64.0 * f64::EPSILON * size })
}
