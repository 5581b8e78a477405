//! The dense matrix of the public API.

use std::ops::{Index, IndexMut};

use faer::Mat;

use crate::{Error, Result};

/// A dense real matrix, indexed by `(row, column)`. It is stored by columns, and serialised as a list of rows.
///
/// ```
/// use netgram::Matrix;
///
/// let mut b = Matrix::from_rows(&[[1.0, 0.0], [0.5, 2.0], [0.0, 0.0]])?;
/// b[(2, 1)] = -1.0;
/// assert_eq!(b.column(1), [0.0, 2.0, -1.0]);
/// assert_eq!(b.transpose(), Matrix::from_row_major(2, 3, &[1.0, 0.5, 0.0, 0.0, 2.0, -1.0])?);
/// # Ok::<(), netgram::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix(pub(crate) Mat<f64>);

impl Matrix {
    /// The matrix whose entries are `entry(row, column)`.
    pub fn from_fn(rows: usize, columns: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self(Mat::from_fn(rows, columns, entry))
    }

    /// A matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self(Mat::zeros(rows, columns))
    }

    /// The identity of order `n`.
    pub fn identity(n: usize) -> Self {
        Self(Mat::identity(n, n))
    }

    /// The matrix with these rows.
    ///
    /// # Errors
    /// If their lengths differ.
    pub fn from_rows(rows: &[impl AsRef<[f64]>]) -> Result<Self> {
        let columns = rows.first().map_or(0, |row| row.as_ref().len());
        match rows.iter().position(|row| row.as_ref().len() != columns) {
            Some(i) => Err(Error::Usage(format!("rows 0 and {i} of a matrix differ in length"))),
            None => Ok(Self::from_fn(rows.len(), columns, |i, j| rows[i].as_ref()[j])),
        }
    }

    /// The matrix whose `entries` are listed row by row.
    ///
    /// # Errors
    /// If they do not number `rows` × `columns`.
    pub fn from_row_major(rows: usize, columns: usize, entries: &[f64]) -> Result<Self> {
        if rows.checked_mul(columns) != Some(entries.len()) {
            return Err(Error::Usage(format!("{} entries do not fill {rows} × {columns}", entries.len())));
        }
        Ok(Self::from_fn(rows, columns, |i, j| entries[i * columns + j]))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0.nrows()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.0.ncols()
    }

    /// An entry, if there is one at that position.
    pub fn get(&self, row: usize, column: usize) -> Option<f64> {
        (row < self.rows() && column < self.columns()).then(|| self[(row, column)])
    }

    /// A copy of one row.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, index: usize) -> Vec<f64> {
        self.0.row(index).iter().copied().collect()
    }

    /// One column.
    ///
    /// # Panics
    /// If there is no such column.
    pub fn column(&self, index: usize) -> &[f64] {
        self.0.col_as_slice(index)
    }

    /// The transpose.
    #[must_use]
    pub fn transpose(&self) -> Self {
        Self(self.0.transpose().to_owned())
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;
    fn index(&self, position: (usize, usize)) -> &f64 {
        &self.0[position]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, position: (usize, usize)) -> &mut f64 {
        &mut self.0[position]
    }
}

impl serde::Serialize for Matrix {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq((0..self.rows()).map(|index| self.row(index)))
    }
}
