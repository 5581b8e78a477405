//! A placement question once it is checked, with the work that its methods share.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::gramians::{NodeGramians, Rounded};
use super::{Method, PlaceOptions, Status};
use crate::control::{Effort, Limits};
use crate::gramian::Evaluator;
use crate::{Context, Error, Metric, Result, System};

/// Sets are told apart by logarithms held in doubles, which have no more digits than this to spare.
pub(super) const MOST_DIGITS: u32 = 12;

/// Choose `choose` of the `free` nodes, to join the `required` ones.
///
/// A *node* is a position in the network, and a *pick* is an index into `free`. Cloning shares all work.
#[derive(Clone)]
pub(super) struct Problem<'a> {
    pub(super) system: &'a System,
    pub(super) options: &'a PlaceOptions,
    pub(super) context: &'a Context,
    /// Rising.
    pub(super) required: Vec<usize>,
    /// Rising.
    pub(super) free: Vec<usize>,
    pub(super) choose: usize,
    pub(super) deadline: Option<Instant>,
    shared: Arc<Shared>,
}

/// The work that serves every question about one system with the same required and forbidden nodes.
#[derive(Default)]
pub(crate) struct Shared {
    limits: OnceLock<Limits>,
    evaluator: OnceLock<Evaluator>,
    rounded: OnceLock<Option<Rounded>>,
    gramians: OnceLock<Option<NodeGramians>>,
}

pub(super) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(made) => Ok(made),
        None => make().map(|made| cell.get_or_init(|| made)),
    }
}

impl<'a> Problem<'a> {
    /// The problem of choosing every node that is allowed. Its clock starts here.
    pub(super) fn new(
        system: &'a System,
        options: &'a PlaceOptions,
        context: &'a Context,
        shared: Arc<Shared>,
    ) -> Result<Self> {
        if options.top.is_some_and(|top| top == 0 || options.method != Method::Exhaustive) {
            return Err(Error::Usage("‹top› lists one set or more, and needs ‹method=exhaustive›".into()));
        }
        let n = system.size();
        let mut required = vec![None; n];
        for (list, wanted) in [(&options.require, true), (&options.forbid, false)] {
            for &node in list {
                let Some(mark) = required.get_mut(node) else {
                    return Err(Error::Usage(format!(
                        "there is no position {node} in a network of {n} nodes"
                    )));
                };
                if mark.replace(wanted) == Some(!wanted) {
                    let name = system.network().name(node);
                    return Err(Error::Usage(format!("node {name} is in both ‹require› and ‹forbid›")));
                }
            }
        }
        let marked = |mark| (0..n).filter(|&node| required[node] == mark).collect::<Vec<_>>();
        let (required, free) = (marked(Some(true)), marked(None));
        if required.is_empty() && free.is_empty() {
            return Err(Error::Usage("‹forbid› leaves no node to choose".into()));
        }
        let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Ok(Self { system, options, context, required, choose: free.len(), free, deadline, shared })
    }

    /// The same problem for `count` nodes in all.
    pub(super) fn with_count(&self, count: usize) -> Result<Self> {
        let (n, required) = (self.system.size(), self.required.len());
        let allowed = required + self.free.len();
        let fault = match count {
            0 => "‹m› must be at least 1".into(),
            _ if count > n => format!("‹m={count}› is more than the {n} nodes of the network"),
            _ if count > allowed => {
                format!("‹m={count}› is more than the {allowed} nodes that ‹forbid› leaves")
            }
            _ if count < required => format!("‹m={count}› is fewer than the {required} nodes of ‹require›"),
            _ => return Ok(Self { choose: count - required, ..self.clone() }),
        };
        Err(Error::Usage(fault))
    }

    pub(super) fn metric(&self) -> Metric {
        self.options.metric
    }

    /// The number of nodes in a set, the required ones included.
    pub(super) fn count(&self) -> usize {
        self.required.len() + self.choose
    }

    /// The nodes, rising, of a set with these picks.
    pub(super) fn nodes(&self, picks: &[usize]) -> Vec<usize> {
        let mut nodes = self.required.clone();
        nodes.extend(picks.iter().map(|&pick| self.free[pick]));
        nodes.sort_unstable();
        nodes
    }

    /// The picks of a set with these nodes.
    pub(super) fn picks(&self, nodes: &[usize]) -> Vec<usize> {
        nodes.iter().filter_map(|node| self.free.binary_search(node).ok()).collect()
    }

    /// Every node that is not forbidden.
    pub(super) fn allowed(&self) -> Vec<usize> {
        self.nodes(&(0..self.free.len()).collect::<Vec<_>>())
    }

    /// Why the search should stop now, if it should.
    pub(super) fn stop(&self) -> Option<Status> {
        if self.context.monitor.cancelled() {
            return Some(Status::Interrupted);
        }
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline).then_some(Status::TimeLimit)
    }

    /// Whether even a first set should be hurried. Any time limit leaves a moment for it.
    pub(super) fn is_overdue(&self) -> bool {
        const GRACE: Duration = Duration::from_secs(1);
        self.context.monitor.cancelled() || self.deadline.is_some_and(|deadline| deadline.elapsed() > GRACE)
    }

    /// The share of the time limit that has passed.
    pub(super) fn time_share(&self) -> Option<f64> {
        let left = self.deadline?.saturating_duration_since(Instant::now());
        Some(1.0 - left.as_secs_f64() / self.options.time_limit?.as_secs_f64().max(1e-9))
    }

    /// By how much, relatively, a set must be better to count.
    pub(super) fn tolerance(&self) -> f64 {
        self.context.tolerance().max(10f64.powi(-(MOST_DIGITS as i32)))
    }

    /// The *merit* of a metric is its log₁₀, negated for tr W⁻¹ so that higher is always better. This
    /// converts either way.
    pub(super) fn merit(&self, log10: f64) -> f64 {
        if self.metric() == Metric::TraceInverse { -log10 } else { log10 }
    }

    /// The same problem under another context.
    pub(super) fn with_context<'b>(&self, context: &'b Context) -> Problem<'b>
    where
        'a: 'b,
    {
        Problem { context, ..self.clone() }
    }

    /// The paper's limits.
    pub(super) fn limits(&self) -> Result<&Limits> {
        once(&self.shared.limits, || Limits::new(self.system, Effort::Quick, &self.lasting_context()))
    }

    pub(super) fn has_rounded(&self) -> bool {
        self.shared.rounded.get().is_some()
    }

    /// Metrics to all their digits. It works on after a cancellation, so that the best set can be reported.
    pub(super) fn evaluator(&self) -> Result<&Evaluator> {
        once(&self.shared.evaluator, || Evaluator::new(self.system, &self.lasting_context()))
    }

    /// The context for the work that must finish before there is anything to report.
    pub(super) fn lasting_context(&self) -> Context {
        self.context.inner().with_cancel(Arc::default())
    }

    /// Gramians in double precision; none if they lie outside its range.
    pub(super) fn rounded(&self) -> Result<Option<&Rounded>> {
        let make = || Rounded::new(self.system, &self.allowed(), self.context);
        once(&self.shared.rounded, make).map(Option::as_ref)
    }

    /// The doubles that [`Self::gramians`] takes, with room for a search's own copy.
    pub(super) fn gramian_doubles(&self) -> f64 {
        2.0 * (self.free.len() + 8) as f64 * (self.system.dimension() as f64).powi(2)
    }

    pub(super) fn reserve_gramians(&self) -> Result<()> {
        let reserved = self.context.reserve("holding the Gramian of every node", self.gramian_doubles());
        reserved
            .map_err(|error| Error::TooLarge(format!("{error}; ‹method=local› or partition needs far less")))
    }

    /// The Gramian of each free node; none if they lie outside the range of a double.
    pub(super) fn gramians(&self) -> Result<Option<&NodeGramians>> {
        let make = || {
            self.reserve_gramians()?;
            let build = |rounded| NodeGramians::new(rounded, &self.required, &self.free, self.context);
            self.rounded()?.map(build).transpose()
        };
        once(&self.shared.gramians, make).map(Option::as_ref)
    }
}

/// What a method found. The caller evaluates the sets.
#[derive(Clone, Debug)]
pub(super) struct Outcome {
    /// Nodes, rising.
    pub(super) nodes: Vec<usize>,
    pub(super) status: Status,
    /// log₁₀ of what no set can beat. The caller supplies a cheap one where there is none.
    pub(super) bound: Option<f64>,
    pub(super) subsets: Option<u128>,
    /// The nodes of the best sets, best first.
    pub(super) top: Vec<Vec<usize>>,
    pub(super) clusters: Vec<Vec<usize>>,
    pub(super) backend: String,
    pub(super) notes: Vec<String>,
}

impl Outcome {
    pub(super) fn new(nodes: Vec<usize>, status: Status) -> Self {
        let (top, clusters, notes) = Default::default();
        Self { nodes, status, bound: None, subsets: None, top, clusters, backend: "cpu".into(), notes }
    }
}
