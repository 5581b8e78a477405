//! Graph algorithms: on the pattern of a sparse matrix, and on the weighted undirected [`Graph`] that it gives.

mod components;
mod envelope;
mod fiedler;
mod louvain;
mod matching;
mod pattern;
pub(crate) mod traversal;
mod undirected;

pub(crate) use components::{Grouping, strong_components, weak_components};
pub(crate) use fiedler::{bisect, recursive_bisection};
pub(crate) use louvain::louvain;
pub(crate) use matching::maximum_matching;
pub(crate) use pattern::{
    neighbours, plus_diagonal, rearranged, row, squared_norm_bound, submatrix, transposed, without_zeros,
};
pub(crate) use undirected::{Graph, Subgraph};
