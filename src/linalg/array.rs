//! A dense matrix of any [`Real`] type, and the little algebra that the graded factors need.

use std::any::Any;
use std::ops::{Index, IndexMut, Range};

use faer::{Accum, MatMut, MatRef};
use rayon::prelude::*;

use super::dense;
use crate::Result;
use crate::monitor::Check;
use crate::scalar::real::{NO_EXPONENT, Real};

/// Stored by columns.
#[derive(Clone, Debug)]
pub(crate) struct Array<T> {
    rows: usize,
    columns: usize,
    pub(crate) entries: Vec<T>,
}

impl<T: Real> Array<T> {
    pub(crate) fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, entries: vec![T::ZERO; rows * columns] }
    }

    pub(crate) fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> T) -> Self {
        let mut entries = Vec::with_capacity(rows * columns);
        for j in 0..columns {
            entries.extend((0..rows).map(|i| entry(i, j)));
        }
        Self { rows, columns, entries }
    }

    pub(crate) fn identity(n: usize) -> Self {
        Self::diagonal(n, T::exact(1.0))
    }

    /// `entry`·I.
    pub(crate) fn diagonal(n: usize, entry: T) -> Self {
        Self::from_fn(n, n, |i, j| if i == j { entry } else { T::ZERO })
    }

    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    pub(crate) fn columns(&self) -> usize {
        self.columns
    }

    pub(crate) fn column(&self, j: usize) -> &[T] {
        &self.entries[j * self.rows..][..self.rows]
    }

    pub(crate) fn column_mut(&mut self, j: usize) -> &mut [T] {
        &mut self.entries[j * self.rows..][..self.rows]
    }

    pub(crate) fn columns_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.entries.chunks_mut(self.rows.max(1))
    }

    pub(crate) fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    pub(crate) fn rounded(&self) -> Array<f64> {
        Array::from_fn(self.rows, self.columns, |i, j| self[(i, j)].rounded())
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.entries.iter().all(|x| x.is_finite())
    }

    /// Adds the columns of `other`.
    pub(crate) fn append(&mut self, other: &Self) {
        self.entries.extend_from_slice(&other.entries);
        self.columns += other.columns;
    }

    /// A copy of some rows and columns.
    pub(crate) fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let mut entries = Vec::with_capacity(rows.len() * columns.len());
        columns.clone().for_each(|j| entries.extend_from_slice(&self.column(j)[rows.clone()]));
        Self { rows: rows.len(), columns: columns.len(), entries }
    }

    /// `self` above `other`.
    pub(crate) fn above(&self, other: &Self) -> Self {
        let mut entries = Vec::with_capacity(self.entries.len() + other.entries.len());
        for j in 0..self.columns {
            entries.extend_from_slice(self.column(j));
            entries.extend_from_slice(other.column(j));
        }
        Self { rows: self.rows + other.rows, columns: self.columns, entries }
    }

    pub(crate) fn swap_rows(&mut self, a: usize, b: usize) {
        self.columns_mut().for_each(|column| column.swap(a, b));
    }

    pub(crate) fn swap_columns(&mut self, a: usize, b: usize) {
        (0..self.rows).for_each(|i| self.entries.swap(a * self.rows + i, b * self.rows + i));
    }

    /// `self` ← `self` + `other`.
    pub(crate) fn add(&mut self, other: &Self) {
        self.add_multiple(T::exact(1.0), other);
    }

    /// `self` ← `self` + `factor`·`other`.
    pub(crate) fn add_multiple(&mut self, factor: T, other: &Self) {
        T::add_multiple(&mut self.entries, factor, &other.entries);
    }

    pub(crate) fn multiplied(mut self, factor: T) -> Self {
        self.entries.iter_mut().for_each(|x| *x = *x * factor);
        self
    }

    pub(crate) fn add_to_diagonal(&mut self, x: T) {
        (0..self.rows).for_each(|i| self[(i, i)] = self[(i, i)] + x);
    }

    /// The exponent of the largest entry of each row.
    pub(crate) fn row_exponents(&self) -> Vec<i64> {
        let mut exponents = vec![NO_EXPONENT; self.rows];
        for column in self.entries.chunks(self.rows.max(1)) {
            exponents.iter_mut().zip(column).for_each(|(most, x)| *most = x.exponent().max(*most));
        }
        exponents
    }

    /// Multiplies each entry by 2^`power(row, column)`.
    pub(crate) fn scale(&mut self, power: impl Fn(usize, usize) -> i64) {
        for (j, column) in self.columns_mut().enumerate() {
            column.iter_mut().enumerate().for_each(|(i, x)| *x = x.scaled(power(i, j)));
        }
    }

    /// `self`·x.
    pub(crate) fn apply(&self, x: &[T]) -> Vec<T> {
        let mut y = vec![T::ZERO; self.rows];
        (0..self.columns).for_each(|j| T::add_multiple(&mut y, x[j], self.column(j)));
        y
    }

    /// `self`ᵀ·x.
    pub(crate) fn apply_transposed(&self, x: &[T]) -> Vec<T> {
        (0..self.columns).map(|j| T::dot(self.column(j), x)).collect()
    }

    /// The same matrix, if it is made of doubles, which faer handles.
    fn as_doubles(&self) -> Option<MatRef<'_, f64>> {
        (self as &dyn Any).downcast_ref().map(Array::view)
    }

    fn as_doubles_mut(&mut self) -> Option<MatMut<'_, f64>> {
        (self as &mut dyn Any).downcast_mut().map(Array::view_mut)
    }

    /// `self`·`other`. In wide arithmetic zeros cost nothing: those of `other`, and those that end a column of `self`.
    pub(crate) fn times(&self, other: &Self) -> Self {
        /// Bits of product that are worth a task of their own.
        const GRAIN: usize = 1 << 23;
        let mut out = Self::zeros(self.rows, other.columns);
        if let (Some(product), Some(a), Some(b)) =
            (out.as_doubles_mut(), self.as_doubles(), other.as_doubles())
        {
            dense::multiply_into(product, Accum::Replace, a, b, 1.0);
            return out;
        }
        let lengths: Vec<usize> = (0..self.columns).map(|k| trimmed(self.column(k)).len()).collect();
        let columns = out.entries.par_chunks_mut(self.rows.max(1)).enumerate();
        columns.with_min_len(GRAIN / (1 + self.entries.len() * T::BITS as usize)).for_each(|(j, column)| {
            for (k, &factor) in other.column(j).iter().enumerate().filter(|entry| !entry.1.is_zero()) {
                T::add_multiple(column, factor, &self.column(k)[..lengths[k]]);
            }
        });
        out
    }

    /// x ← L⁻¹x, where L is the lower triangle.
    pub(crate) fn solve_lower(&self, x: &mut [T]) {
        for k in 0..self.rows {
            if !x[k].is_zero() {
                let solved = x[k] / self[(k, k)];
                x[k] = solved;
                T::add_multiple(&mut x[k + 1..], -solved, &self.column(k)[k + 1..]);
            }
        }
    }

    /// x ← L⁻ᵀx, where L is the lower triangle.
    pub(crate) fn solve_lower_transposed(&self, x: &mut [T]) {
        for k in (0..self.rows).rev() {
            x[k] = (x[k] - T::dot(&self.column(k)[k + 1..], &x[k + 1..])) / self[(k, k)];
        }
    }

    /// `self`⁻¹·b, by elimination with row pivoting. A singular matrix gives entries that are not finite.
    pub(crate) fn solve(mut self, mut b: Self, check: Check) -> Result<Self> {
        if let Some((a, mut b_of_doubles)) = self.as_doubles().zip(b.as_doubles_mut()) {
            let solved = dense::solve(a.to_owned(), b_of_doubles.as_ref());
            b_of_doubles.copy_from(&solved);
            return Ok(b);
        }
        let n = self.rows;
        let grain = 1 + (1 << 20) / (1 + n * T::BITS as usize);
        for k in 0..n {
            check()?;
            let pivot =
                (k..n).fold(k, |best, i| if self[(i, k)].outweighs(self[(best, k)]) { i } else { best });
            self.swap_rows(k, pivot);
            b.swap_rows(k, pivot);
            let (done, rest) = self.entries.split_at_mut((k + 1) * n);
            let reciprocal = T::exact(1.0) / done[k * n + k];
            let below = trimmed(&done[k * n + k + 1..]);
            rest.par_chunks_mut(n).chain(b.entries.par_chunks_mut(n)).with_min_len(grain).for_each(
                |column| {
                    let share = column[k] * reciprocal;
                    if !share.is_zero() {
                        T::add_multiple(&mut column[k + 1..], -share, below);
                    }
                },
            );
        }
        b.entries.par_chunks_mut(n.max(1)).with_min_len(1 + grain / (1 + n)).try_for_each(|x| {
            for k in (0..n).rev() {
                x[k] = x[k] / self[(k, k)];
                let solved = x[k];
                T::add_multiple(&mut x[..k], -solved, self.column(k));
            }
            check()
        })?;
        Ok(b)
    }

    /// The inverse of the lower triangle.
    pub(crate) fn invert_lower(&self) -> Self {
        let mut inverse = Self::identity(self.rows);
        match inverse.as_doubles_mut().zip(self.as_doubles()) {
            Some((inverse, lower)) => dense::invert_lower_into(inverse, lower),
            None => inverse.columns_mut().for_each(|column| self.solve_lower(column)),
        }
        inverse
    }
}

impl Array<f64> {
    pub(crate) fn from_view(a: MatRef<f64>) -> Self {
        Self::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)])
    }

    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.entries, self.rows, self.columns)
    }

    pub(crate) fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.entries, self.rows, self.columns)
    }
}

impl<T> Index<(usize, usize)> for Array<T> {
    type Output = T;
    fn index(&self, (i, j): (usize, usize)) -> &T {
        &self.entries[j * self.rows + i]
    }
}

impl<T> IndexMut<(usize, usize)> for Array<T> {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut T {
        &mut self.entries[j * self.rows + i]
    }
}

/// `x` without the zeros that end it.
pub(crate) fn trimmed<T: Real>(x: &[T]) -> &[T] {
    &x[..x.iter().rposition(|x| !x.is_zero()).map_or(0, |last| last + 1)]
}

/// The entry of the largest size, made positive.
pub(crate) fn largest<T: Real>(x: &[T]) -> T {
    x.iter().fold(T::ZERO, |most, &x| if x.outweighs(most) { x } else { most }).abs()
}

/// The Euclidean norm, safe from overflow and underflow.
pub(crate) fn norm<T: Real>(x: &[T]) -> T {
    let squares = T::dot(x, x);
    if !T::NARROW_RANGE || squares.exponent().abs() < 800 {
        return squares.sqrt();
    }
    let size = largest(x).exponent();
    let scaled: Vec<T> = x.iter().map(|x| x.scaled(-size)).collect();
    T::dot(&scaled, &scaled).sqrt().scaled(size)
}

/// An upper bound on ‖A‖₂.
pub(crate) fn norm_bound<T: Real>(a: &Array<T>) -> f64 {
    let a = a.rounded();
    let by_lines = dense::one_norm(a.view()).max(dense::one_norm(a.view().transpose()));
    by_lines.min(norm(&a.entries)).clamp(f64::MIN_POSITIVE, f64::MAX / 8.0)
}

/// The reflection I − `weight`·vvᵀ that takes a vector to a multiple of e₁.
#[derive(Clone, Debug)]
pub(crate) struct Reflection<T> {
    /// v, which starts with 1 and may be shorter than the vectors that it acts on.
    pub(crate) vector: Vec<T>,
    pub(crate) weight: T,
    /// The first entry of the image.
    pub(crate) image: T,
}

impl<T: Real> Reflection<T> {
    /// None if `x` is a multiple of e₁ already.
    pub(crate) fn of(x: &[T]) -> Option<Self> {
        let x = Some(trimmed(x)).filter(|x| x.len() > 1)?;
        let size = largest(x).exponent();
        let mut vector: Vec<T> = x.iter().map(|x| x.scaled(-size)).collect();
        let length = T::dot(&vector, &vector).sqrt();
        let image = if x[0].is_negative() { length } else { -length };
        let head = vector[0] - image;
        let reciprocal = T::exact(1.0) / head;
        vector.iter_mut().for_each(|v| *v = *v * reciprocal);
        vector[0] = T::exact(1.0);
        Some(Self { vector, weight: -head / image, image: image.scaled(size) })
    }

    pub(crate) fn apply(&self, x: &mut [T]) {
        let along = T::dot(&self.vector, &x[..self.vector.len()]);
        if !along.is_zero() {
            T::add_multiple(x, -self.weight * along, &self.vector);
        }
    }
}

/// Replaces the lower triangle L by the one with LLᵀ + XXᵀ as its square, by reflections from the right.
/// Each row keeps its own relative accuracy, however the rows are scaled. Costs n²k for k columns of X.
pub(crate) fn absorb<T: Real>(lower: &mut Array<T>, mut x: Array<T>) {
    let n = x.row_exponents().iter().rposition(|&e| e != NO_EXPONENT).map_or(0, |last| last + 1);
    let n = lower.row_exponents().iter().rposition(|&e| e != NO_EXPONENT).map_or(n, |last| n.max(last + 1));
    let (mut row, mut along) = (Vec::new(), Vec::new());
    for i in 0..n {
        row.clear();
        row.push(lower[(i, i)]);
        row.extend((0..x.columns()).map(|j| x[(i, j)]));
        let Some(Reflection { vector, weight, image }) = Reflection::of(&row) else { continue };
        let terms = || vector[1..].iter().enumerate().filter(|term| !term.1.is_zero());
        along.clear();
        along.extend_from_slice(&lower.column(i)[i + 1..n]);
        terms().for_each(|(j, &v)| T::add_multiple(&mut along, v, &x.column(j)[i + 1..]));
        terms().for_each(|(j, &v)| T::add_multiple(&mut x.column_mut(j)[i + 1..], -weight * v, &along));
        T::add_multiple(&mut lower.column_mut(i)[i + 1..], -weight, &along);
        lower[(i, i)] = image;
    }
}
