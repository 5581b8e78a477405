//! Eight doubles that move together. Under `vectorized` each operation is one or two vector instructions.

pub(super) const WIDTH: usize = 8;

pub(super) type Lanes = [f64; WIDTH];

pub(super) const ZERO: Lanes = [0.0; WIDTH];

/// `sum` += `factor`·`x`.
#[inline(always)]
pub(super) fn add_scaled(sum: &mut Lanes, factor: f64, x: &Lanes) {
    *sum = std::array::from_fn(|lane| sum[lane] + factor * x[lane]);
}
