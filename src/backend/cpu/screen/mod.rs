//! Screening subsets on the CPU, by implicit enumeration.
//!
//! The subsets form a binary tree, in which each node of the network is taken and then left out. Three bounds
//! reject whole subtrees: [`chain`], [`unions`] and a [`pool`] of cuts. The sets that remain are factored a
//! [`batch`] at a time, and the [`separator`] makes further cuts from those that fail.

mod batch;
mod chain;
mod pool;
mod separator;
mod tables;
#[cfg(test)]
mod tests;
mod tiles;
mod unions;
mod walk;

pub(crate) use separator::Separator;
pub(super) use walk::CpuScreener;
