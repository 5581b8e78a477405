//! The spectral radius of one strong component in wide arithmetic, by squaring the matrix or its eigenvalues.

use super::radius::Radius;
use crate::Result;
use crate::linalg::Sparse;
use crate::linalg::array::{Array, largest};
use crate::linalg::spectral::{radius_by_graeffe, radius_by_squaring};
use crate::monitor::Check;
use crate::scalar::multiprecision::Multiprecision;
use crate::scalar::real::Real;
use crate::scalar::width::{Width, at_width};

type Widest = Multiprecision<512>;

/// A spectral radius and a bound on its absolute error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WideRadius {
    pub(crate) value: Widest,
    pub(crate) error: Widest,
}

impl From<Radius> for WideRadius {
    fn from(radius: Radius) -> Self {
        Self { value: Widest::exact(radius.value), error: Widest::exact(radius.error) }
    }
}

fn dense<T: Real>(a: &Sparse) -> Array<T> {
    let mut dense = Array::zeros(a.rows(), a.cols());
    a.iter().for_each(|(&value, position)| dense[position] = T::exact(value));
    dense
}

/// None after an overflow.
fn squared(a: &Sparse, width: Width, bits: i64, check: Check) -> Result<Option<Widest>> {
    at_width!(width, T => {
        let radius = radius_by_squaring(dense::<T>(a), bits, check)?;
        Ok(radius.is_finite().then(|| radius.converted()))
    })
}

impl WideRadius {
    /// For a radius that rounding moves by `condition` times its own size, and that is `rough` in doubles.
    pub(super) fn conditioned(
        a: &Sparse,
        rough: Radius,
        condition: f64,
        width: Width,
        check: Check,
    ) -> Result<Self> {
        let bits = width.bits();
        // In the range of a double, a power of a badly scaled matrix may underflow.
        let agrees =
            |value: &Widest| (value.rounded() - rough.value).abs() <= 4.0 * rough.error + 4e-15 * rough.value;
        let value = match squared(a, width, bits, check)?
            .filter(|value| width >= Width::FOUR_WORDS || agrees(value))
        {
            None => squared(a, width.max(Width::FOUR_WORDS), bits, check)?,
            found => found,
        };
        let share = Widest::exact(condition * (16 + a.rows()) as f64).scaled(-bits);
        Ok(value.map_or(rough.into(), |value| Self { value, error: value * share }))
    }

    /// For any radius: widens the arithmetic until two widths agree well enough for the precision of `wanted`. A
    /// Jordan block of size k takes k times that precision. After so many `tries`, it stops at one that would take seconds.
    pub(super) fn by_agreement(
        a: &Sparse,
        wanted: Width,
        tries: usize,
        check: Check,
    ) -> Result<Option<Self>> {
        /// The seconds that one width may take.
        const PATIENCE: f64 = 0.5;
        let wanted = wanted.min(Width::EIGHT_WORDS);
        let bits = wanted.bits();
        let n = a.rows() as f64;
        let work = (4.0 * n + bits as f64) * n * n;
        let widths = Width::ALL.into_iter().filter(|&width| width >= wanted.max(Width::DOUBLE_DOUBLE));
        // A radius of 0 has no digits to agree on.
        let least = Widest::exact(largest(a.data()).min(1.0)).scaled(-8);
        let mut narrower = None;
        let mut found = None;
        for (_, width) in widths
            .enumerate()
            .take_while(|(tried, width)| *tried < tries || work * width.seconds() <= PATIENCE)
        {
            let value =
                at_width!(width, T => radius_by_graeffe::<T, Multiprecision<16>>(dense(a), bits, check))?;
            let Some(value) = value.map(Real::converted::<Widest>) else { continue };
            let Some(other) = narrower.replace(value) else { continue };
            // Doubling the width squares the relative error, of which only half is counted on.
            let size = largest(&[value, least]);
            let change = (value - other).abs();
            let gain = ((change.exponent() - size.exponent()) / 2 + 2).clamp(-bits, 1);
            let error = change.scaled(gain) + value.scaled(-bits);
            found = Some(Self { value, error });
            if !error.outweighs(size.scaled(4 - bits)) {
                break;
            }
        }
        Ok(found)
    }

    pub(super) fn max(self, other: Self) -> Self {
        Self { value: largest(&[self.value, other.value]), error: largest(&[self.error, other.error]) }
    }

    pub(super) fn rounded(self) -> Radius {
        let value = self.value.rounded();
        Radius { value, error: self.error.rounded() + f64::EPSILON * value }
    }
}
