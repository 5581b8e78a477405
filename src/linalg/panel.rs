//! Eight vectors side by side, so that a sparse operation on all of them is one vector instruction an entry.

use crate::scalar::real::vectorized;

/// The columns of a panel.
pub(crate) const WIDTH: usize = 8;

/// One row of a panel of `N` columns, aligned with a cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Line<const N: usize = WIDTH>(pub(crate) [f64; N]);

impl<const N: usize> Default for Line<N> {
    #[inline(always)]
    fn default() -> Self {
        Self([0.0; N])
    }
}

impl<const N: usize> Line<N> {
    #[inline(always)]
    pub(crate) fn times(self, factor: f64) -> Self {
        Self(self.0.map(|x| factor * x))
    }

    #[inline(always)]
    pub(crate) fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|lane| self.0[lane] + other.0[lane]))
    }

    /// `self` ← `self` + `factor`·`x`.
    #[inline(always)]
    pub(crate) fn add_scaled(&mut self, factor: f64, x: &Self) {
        *self = self.plus(x.times(factor));
    }
}

/// For each (i, value, j), sets `to[i]` to value·`from[j]`, or adds that.
#[inline(always)]
pub(crate) fn transfer(
    to: &mut [Line],
    from: &[Line],
    entries: impl Iterator<Item = (u32, f64, u32)>,
    adds: bool,
) {
    vectorized(
        #[inline(always)]
        || {
            for (i, value, j) in entries {
                let (to, term) = (&mut to[i as usize], from[j as usize].times(value));
                *to = if adds { to.plus(term) } else { term };
            }
        },
    );
}
