//! Eight doubles that move together. Under [`dispatch`] each operation is one or two vector instructions.

pub(super) const WIDTH: usize = 8;

pub(super) type Lanes = [f64; WIDTH];

pub(super) const ZERO: Lanes = [0.0; WIDTH];

/// `sum` += `factor`·`x`.
#[inline(always)]
pub(super) fn add_scaled(sum: &mut Lanes, factor: f64, x: &Lanes) {
    *sum = std::array::from_fn(|lane| sum[lane] + factor * x[lane]);
}

/// Runs `work`, which must be inlined with all that it calls, on the widest vectors the processor has.
#[inline(always)]
pub(super) fn dispatch<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
