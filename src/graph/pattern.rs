//! The pattern of a square matrix as a graph, in which a nonzero at (i, j) is an arc from j to i.

use crate::linalg::Sparse;

/// The columns and values of one row, with any stored zeros.
pub(crate) fn row(a: &Sparse, i: usize) -> (&[usize], &[f64]) {
    let range = a.indptr().outer_inds_sz(i);
    (&a.indices()[range.clone()], &a.data()[range])
}

/// The columns of the nonzeros of one row.
pub(crate) fn neighbours(a: &Sparse, i: usize) -> impl Iterator<Item = usize> {
    let (columns, values) = row(a, i);
    columns.iter().zip(values).filter(|entry| *entry.1 != 0.0).map(|entry| *entry.0)
}

pub(crate) fn transposed(a: &Sparse) -> Sparse {
    a.transpose_view().to_csr()
}

/// ‖a‖₁‖a‖∞, which is at least ‖a‖₂², rounded up.
pub(crate) fn squared_norm_bound(a: &Sparse) -> f64 {
    let mut column_sums = vec![0.0; a.cols()];
    let mut largest_row = 0.0f64;
    for row in a.outer_iterator() {
        row.iter().for_each(|(j, value)| column_sums[j] += value.abs());
        largest_row = largest_row.max(row.data().iter().map(|value| value.abs()).sum());
    }
    let rounding = 1.0 + (a.rows() + 4) as f64 * f64::EPSILON;
    largest_row * column_sums.into_iter().fold(0.0, f64::max) * rounding
}

/// These `rows` of `a`, with each column that has a `place` moved there, in a matrix of this `width`.
pub(crate) fn rearranged(
    a: &Sparse,
    rows: &[usize],
    width: usize,
    place: impl Fn(usize) -> Option<usize>,
) -> Sparse {
    let mut starts = vec![0];
    let mut entries = Vec::new();
    for &i in rows {
        let (columns, values) = row(a, i);
        let start = entries.len();
        entries.extend(columns.iter().zip(values).filter_map(|(&j, &value)| Some((place(j)?, value))));
        entries[start..].sort_unstable_by_key(|entry| entry.0);
        starts.push(entries.len());
    }
    let (columns, values) = entries.into_iter().unzip();
    Sparse::new((rows.len(), width), starts, columns, values)
}

/// The rows and columns of `nodes`, which must be rising.
pub(crate) fn submatrix(a: &Sparse, nodes: &[usize]) -> Sparse {
    rearranged(a, nodes, nodes.len(), |j| nodes.binary_search(&j).ok())
}

/// a + `entry`·I, with its whole diagonal stored.
pub(crate) fn plus_diagonal(a: &Sparse, entry: f64) -> Sparse {
    let mut starts = vec![0];
    let mut columns = Vec::with_capacity(a.nnz() + a.rows());
    let mut values = Vec::with_capacity(a.nnz() + a.rows());
    for i in 0..a.rows() {
        let (own, weights) = row(a, i);
        let before = own.partition_point(|&j| j < i);
        let after = own.partition_point(|&j| j <= i);
        columns.extend(own[..before].iter().chain(&[i]).chain(&own[after..]));
        let diagonal = entry + weights[before..after].iter().sum::<f64>();
        values.extend(weights[..before].iter().chain(&[diagonal]).chain(&weights[after..]));
        starts.push(columns.len());
    }
    Sparse::new(a.shape(), starts, columns, values)
}

/// The same matrix with no zero stored.
pub(crate) fn without_zeros(a: &Sparse) -> Sparse {
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in a.outer_iterator() {
        for (j, &value) in row.iter().filter(|entry| *entry.1 != 0.0) {
            columns.push(j);
            values.push(value);
        }
        starts.push(columns.len());
    }
    Sparse::new(a.shape(), starts, columns, values)
}
