//! Screening subsets on the CPU, by implicit enumeration.
//!
//! The subsets form a binary tree, in which each node of the network is taken and then left out. Four bounds
//! reject whole subtrees: [`chain`], [`unions`], [`gains`] and a [`pool`] of cuts. Of the rest, [`handover`] passes
//! many to another search. The sets that remain are factored a [`batch`] at a time, or left to a device, and
//! the [`separator`] makes further cuts from those that fail.

mod batch;
mod chain;
mod cut_rate;
mod gains;
mod handover;
mod pool;
mod separator;
mod tables;
#[cfg(test)]
mod tests;
mod tiles;
mod unions;
mod walk;

pub(crate) use walk::CpuScreener;
