//! Depth-first search of open subtrees on all threads, whatever bounds their nodes.

use std::time::Duration;

use super::state::Subtree;
use super::tuning::*;
use crate::placement::clock::Clock;
use crate::work;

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
        clock: Clock,
        until: Duration,
        mut expand: impl FnMut((Subtree, T), &mut Vec<(Subtree, T)>) -> Option<Vec<usize>>,
    ) -> Self {
        let mut stack = vec![root];
        let mut found = None;
        while let Some(node) = stack.pop() {
            found = expand(node, &mut stack);
            if found.is_some() || clock.now() >= until {
                break;
            }
        }
        Self { found, open: stack.into_iter().map(|node| node.0).collect() }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.found.is_none() && self.open.is_empty()
    }
}

/// Dives into the `open` subtrees, the last first, until the time is up or some sets are found.
///
/// They are dealt out afresh for each round, so nothing depends on which thread is quicker.
pub(super) fn explore<W: Send>(
    workers: &mut [W],
    open: &mut Vec<Subtree>,
    clock: Clock,
    until: Duration,
    dive: impl Fn(&mut W, Subtree, Duration) -> Dive + Sync,
) -> Vec<Vec<usize>> {
    let threads = workers.len();
    loop {
        let dealt = open.split_off(open.len().saturating_sub(SUBTREES_A_ROUND * threads));
        let length =
            if threads > 1 && dealt.len() < AMPLE_SUBTREES * threads { SHORT_SLICE } else { LONG_DIVE };
        let end = until.min(clock.now() + length);
        let mut hands: Vec<(&mut W, Vec<Subtree>)> =
            workers.iter_mut().map(|worker| (worker, Vec::new())).collect();
        dealt.into_iter().enumerate().for_each(|(place, subtree)| hands[place % threads].1.push(subtree));
        let found = work::side_by_side(&mut hands, |(worker, hand)| {
            while let Some(subtree) = hand.pop() {
                let Dive { found, open } = dive(worker, subtree, end);
                hand.extend(open);
                if found.is_some() || clock.now() >= end {
                    return found;
                }
            }
            None
        });
        let mut hands: Vec<_> = hands.into_iter().map(|hand| hand.1.into_iter()).collect();
        while hands.iter().any(|hand| hand.len() > 0) {
            open.extend(hands.iter_mut().filter_map(Iterator::next));
        }
        let found: Vec<_> = found.into_iter().flatten().collect();
        if !found.is_empty() || open.is_empty() || clock.now() >= until {
            return found;
        }
    }
}
