//! Depth-first search of open subtrees on all threads, whatever bounds their nodes.

use std::time::Instant;

use super::state::Subtree;
use super::tuning::*;
use crate::placement::queue::{self, Tasks};

/// What is known of a node, or of a whole search.
pub(super) enum Verdict<T = ()> {
    /// None of its sets beats the threshold.
    Infeasible,
    /// These picks do, as far as double precision can tell.
    Feasible(Vec<usize>),
    Open(T),
}

/// Where a depth-first search of a subtree stopped.
#[derive(Default)]
pub(super) struct Dive {
    pub(super) found: Option<Vec<usize>>,
    pub(super) open: Vec<Subtree>,
}

impl Dive {
    /// Has `expand` push the children of each node, until it finds a set, no node is left, or it is `until`.
    pub(super) fn new<T>(
        root: (Subtree, T),
        until: Instant,
        mut expand: impl FnMut((Subtree, T), &mut Vec<(Subtree, T)>) -> Option<Vec<usize>>,
    ) -> Self {
        let mut stack = vec![root];
        let mut found = None;
        while let Some(node) = stack.pop() {
            found = expand(node, &mut stack);
            if found.is_some() || Instant::now() >= until {
                break;
            }
        }
        Self { found, open: stack.into_iter().map(|node| node.0).collect() }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.found.is_none() && self.open.is_empty()
    }
}

struct Frontier<'a> {
    open: &'a mut Vec<Subtree>,
    threads: usize,
    found: Vec<Vec<usize>>,
}

impl Tasks for Frontier<'_> {
    type Task = (Subtree, Instant);
    type Report = Dive;
    const BLOCKING: bool = false;

    fn take(&mut self, _: usize) -> Option<Self::Task> {
        let length = if self.open.len() < self.threads { SHORT_SLICE } else { LONG_DIVE };
        Some((self.open.pop()?, Instant::now() + length))
    }

    fn put(&mut self, dive: Dive) -> bool {
        self.open.extend(dive.open);
        self.found.extend(dive.found);
        self.found.is_empty()
    }
}

/// Dives into the `open` subtrees, the last first, until the time is up or some sets are found.
pub(super) fn explore<W: Send>(
    workers: &mut [W],
    open: &mut Vec<Subtree>,
    until: Instant,
    dive: impl Fn(&mut W, Subtree, Instant) -> Dive + Sync,
) -> Vec<Vec<usize>> {
    let mut frontier = Frontier { open, threads: workers.len(), found: Vec::new() };
    queue::work(&mut frontier, workers, until, |worker, (subtree, end)| {
        dive(worker, subtree, end.min(until))
    });
    frontier.found
}
