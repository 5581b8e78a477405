//! The last costate, for which the outputs end on their target or as near to it as they can.

use super::interval::{Boundary, Interval};
use crate::Result;
use crate::linalg::array::Array;
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::system::Readout;

/// One column a solution.
pub(super) struct Ends<T> {
    pub(super) boundary: Boundary<T>,
    /// Where the outputs would end with a last costate of zero. With no weight on the state, that is with no input.
    pub(super) drift: Array<T>,
    /// The part of the way from there to the target that can be gone, and the part that cannot.
    pub(super) gap: Array<T>,
    pub(super) shortfall: Array<T>,
    /// ν, with CGCᵀν = `gap`. The last costate is −Cᵀν.
    pub(super) multiplier: Array<T>,
}

/// `rank` rows of a semidefinite matrix that span the rest: the pivots of its Cholesky factorisation.
fn independent_rows<T: Real>(mut w: Array<T>, rank: usize, check: Check) -> Result<Vec<usize>> {
    let mut open: Vec<usize> = (0..w.rows()).collect();
    let mut pivots = Vec::new();
    while pivots.len() < rank {
        check()?;
        let size = |place: usize| w[(open[place], open[place])];
        let best = (1..open.len())
            .fold(0, |best, place| if size(place).outweighs(size(best)) { place } else { best });
        let pivot = open.swap_remove(best);
        let column = w.column(pivot).to_vec();
        open.iter().for_each(|&j| T::add_multiple(w.column_mut(j), -column[j] / column[pivot], &column));
        pivots.push(pivot);
    }
    Ok(pivots)
}

impl<T: Real> Ends<T> {
    /// From the extended states `from` to the `targets`, for inputs that reach `rank` dimensions of those.
    pub(super) fn new(
        whole: &Interval<T>,
        outputs: Option<&Readout>,
        rank: usize,
        (from, targets): (Array<T>, Array<T>),
        noise: &mut Noise,
        check: Check,
    ) -> Result<Self> {
        let p = targets.rows();
        let mut c = Array::zeros(p, from.rows());
        match outputs {
            Some(outputs) => outputs.rows.iter().for_each(|(&value, position)| c[position] = T::exact(value)),
            None => c.add_to_diagonal(T::exact(1.0)),
        }
        let read = |x: &Array<T>| if outputs.is_some() { c.times(x) } else { x.block(0..p, 0..x.columns()) };
        let mut gramian = read(&read(&whole.g).transposed());
        let mut drift = read(&whole.f().times(&from));
        [&mut gramian, &mut drift].into_iter().for_each(|part| noise.shake(&mut part.entries));
        let mut gap = targets;
        gap.add_multiple(T::exact(-1.0), &drift);
        let mut shortfall = Array::zeros(p, gap.columns());
        let multiplier = if rank == p {
            gramian.solve(gap.clone(), check)?
        } else {
            let rows = independent_rows(gramian.clone(), rank, check)?;
            let core = Array::from_fn(rank, rank, |i, j| gramian[(rows[i], rows[j])]);
            // Its rows are a well-conditioned basis of what can be reached, so the normal equations project on that.
            let basis = core.clone().solve(Array::from_fn(rank, p, |i, j| gramian[(rows[i], j)]), check)?;
            let coordinates = basis.times(&basis.transposed()).solve(basis.times(&gap), check)?;
            shortfall = gap;
            gap = basis.transposed().times(&coordinates);
            shortfall.add_multiple(T::exact(-1.0), &gap);
            // Of all that would do, this is the multiplier of least norm.
            let on_rows = core.solve(coordinates, check)?;
            basis.transposed().times(&basis.times(&basis.transposed()).solve(on_rows, check)?)
        };
        let costate = c.transposed().times(&multiplier).multiplied(T::exact(-1.0));
        Ok(Self { boundary: Boundary { state: from, costate }, drift, gap, shortfall, multiplier })
    }
}
