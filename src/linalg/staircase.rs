//! The staircase form of a pair (A, B).
//!
//! An orthogonal Q makes QᵀB upper trapezoidal and QᵀAQ block Hessenberg, so that the first k steps of
//! input reach only the first k levels of coordinates. The zeros are exact. A Gramian in these
//! coordinates is graded: what is small in it is small in whole rows, where rounding cannot bury it.

use std::ops::Range;

use super::array::{Array, Reflection, largest};
use crate::Result;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;

/// Noise costs more than a reflection does, so only some get it.
const REFLECTIONS_A_SHAKE: usize = 4;

/// Q, as a swap and perhaps a reflection for each row.
#[derive(Clone, Debug)]
pub(crate) struct Basis<T>(Vec<(usize, Option<Reflection<T>>)>);

impl<T: Real> Basis<T> {
    /// x ← Qx.
    pub(crate) fn leave(&self, x: &mut [T]) {
        for (row, (partner, reflection)) in self.0.iter().enumerate().rev() {
            reflection.iter().for_each(|reflection| reflection.apply(&mut x[row..]));
            x.swap(row, *partner);
        }
    }

    /// x ← Qᵀx.
    pub(crate) fn enter(&self, x: &mut [T]) {
        for (row, (partner, reflection)) in self.0.iter().enumerate() {
            x.swap(row, *partner);
            reflection.iter().for_each(|reflection| reflection.apply(&mut x[row..]));
        }
    }
}

/// A and B on the subspace that B reaches, which the first columns of Q span.
pub(crate) struct Staircase<T> {
    pub(crate) a: Array<T>,
    pub(crate) b: Array<T>,
    pub(crate) basis: Basis<T>,
    /// How many steps it takes to reach it all.
    pub(crate) levels: usize,
}

impl<T: Real> Staircase<T> {
    /// Reduces the pair in about 2n³ multiplications. A level ends where its columns are exactly zero, or at
    /// its width if the exact `widths` are known: what is left of it is then rounding error, and is dropped.
    pub(crate) fn new(
        mut a: Array<T>,
        mut b: Array<T>,
        widths: Option<&[usize]>,
        noise: &mut Noise,
        check: &dyn Fn() -> Result<()>,
    ) -> Result<Self> {
        let (n, mut moves, mut levels) = (a.rows(), Vec::new(), 0);
        let mut level = 0..b.columns();
        while !level.is_empty() {
            let start = moves.len();
            let width = widths.map_or(level.len(), |widths| widths.get(levels).copied().unwrap_or(0));
            let mut waiting: Vec<usize> = level.clone().collect();
            for row in start..n.min(start + width) {
                check()?;
                let source = if levels == 0 { &mut b } else { &mut a };
                let Some((column, partner)) = take_pivot(source, &mut waiting, row) else { break };
                source.column_mut(column).swap(row, partner);
                let reflection = Reflection::of(&source.column(column)[row..]);
                source.column_mut(column).swap(row, partner);
                if partner != row {
                    a.swap_rows(row, partner);
                    a.swap_columns(row, partner);
                    b.swap_rows(row, partner);
                }
                if let Some(reflection) = &reflection {
                    reflect_both_sides(&mut a, reflection, row, if levels == 0 { 0 } else { level.start });
                    if levels == 0 {
                        b.columns_mut().for_each(|column| reflection.apply(&mut column[row..]));
                    }
                    let source = if levels == 0 { &mut b } else { &mut a };
                    source[(row, column)] = reflection.image;
                    source.column_mut(column)[row + 1..].fill(T::ZERO);
                    if row % REFLECTIONS_A_SHAKE == 0 {
                        noise.shake(&mut a.entries[start * n..]);
                    }
                }
                moves.push((partner, reflection));
            }
            clear_below(if levels == 0 { &mut b } else { &mut a }, level, moves.len());
            level = start..moves.len();
            levels += usize::from(!level.is_empty());
        }
        let reached = moves.len();
        if reached < n {
            a = Array::from_fn(reached, reached, |i, j| a[(i, j)]);
            b = Array::from_fn(reached, b.columns(), |i, j| b[(i, j)]);
        }
        Ok(Self { a, b, basis: Basis(moves), levels })
    }
}

/// The column and row of the largest entry from `row` down in the `waiting` columns, unless all are zero.
/// Moving it to the top by a swap keeps a sparse network sparse, and its zeros exact.
fn take_pivot<T: Real>(source: &Array<T>, waiting: &mut Vec<usize>, row: usize) -> Option<(usize, usize)> {
    let sizes = waiting.iter().map(|&column| largest(&source.column(column)[row..])).enumerate();
    let (place, size) = sizes.reduce(|most, next| if next.1.outweighs(most.1) { next } else { most })?;
    let column = Some(waiting.remove(place)).filter(|_| !size.is_zero())?;
    Some((column, row + source.column(column)[row..].iter().position(|&x| !size.outweighs(x))?))
}

/// A ← HAH, for a reflection H that starts at `row`. Columns before `first` are zero from there down.
fn reflect_both_sides<T: Real>(a: &mut Array<T>, reflection: &Reflection<T>, row: usize, first: usize) {
    a.columns_mut().skip(first).for_each(|column| reflection.apply(&mut column[row..]));
    let terms = || reflection.vector.iter().enumerate().filter(|term| !term.1.is_zero());
    let mut along = vec![T::ZERO; a.rows()];
    terms().for_each(|(j, &v)| T::add_multiple(&mut along, v, a.column(row + j)));
    terms().for_each(|(j, &v)| T::add_multiple(a.column_mut(row + j), -reflection.weight * v, &along));
}

fn clear_below<T: Real>(source: &mut Array<T>, columns: Range<usize>, row: usize) {
    columns.for_each(|column| source.column_mut(column)[row..].fill(T::ZERO));
}
