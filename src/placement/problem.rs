//! A placement question once it is checked, with the work that its methods share.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::candidates::Candidates;
use super::clock::{Clock, WIND_DOWN};
use super::couplings::Couplings;
use super::draft::Draft;
use super::gramians::{NodeGramians, Rounded};
use super::objective::{MOST_DIGITS, Objective};
use crate::control::drivers::Chosen;
use crate::control::{Effort, Limits};
use crate::gramian::Evaluator;
use crate::linalg::dense;
use crate::lyapunov::Operator;
use crate::sync::once;
use crate::{Context, Drivers, Error, Method, Metric, PlaceOptions, Result, Status, System};

/// Up to this size every step of a placement is brief.
pub(super) const LARGEST_BRIEF: usize = 128;
/// Past this order, or this many operations, a Gramian for each node costs more than it saves.
const LARGEST_HELD: usize = 320;
const MOST_HELD_FLOPS: f64 = 2e12;
/// The share of a time limit that making those and a greedy set may take.
const HELD_SHARE: f64 = 0.25;
/// Each step of an answer has this long, however late it is.
const LEAST_STEP: Duration = Duration::from_millis(500);

/// None for work that the memory, the time or a cancellation did not allow.
pub(super) fn unless_stopped<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::TooLarge(_) | Error::Interrupted) => Ok(None),
        other => other.map(Some),
    }
}

#[derive(Clone)]
pub(super) struct Problem<'a> {
    pub(super) system: &'a System,
    pub(super) options: &'a PlaceOptions,
    pub(super) context: &'a Context,
    pub(super) candidates: Candidates,
    pub(super) clock: Clock<'a>,
    pub(super) shared: &'a Shared,
    pub(super) draft: Arc<Draft>,
    /// The picks of a good first set, if one has been made.
    pub(super) start: Option<Vec<usize>>,
}

/// The work that serves every question about one system with the same required and forbidden nodes.
#[derive(Default)]
pub(crate) struct Shared {
    limits: OnceLock<Limits>,
    /// For the answer, and for comparisons.
    evaluators: [OnceLock<Evaluator>; 2],
    operator: OnceLock<Option<Operator>>,
    couplings: OnceLock<Couplings>,
    /// A zero forcing set, and whether it surely controls the network.
    pub(super) forcing: OnceLock<(Vec<usize>, bool)>,
    /// The first drivers by exact rank, and the fewest that restarts find.
    pub(super) chosen: OnceLock<Chosen>,
    pub(super) drivers: OnceLock<Drivers>,
    rounded: OnceLock<Option<Rounded>>,
    gramians: OnceLock<Option<NodeGramians>>,
}

impl Shared {
    /// The paper's limits.
    pub(crate) fn limits(&self, system: &System, context: &Context) -> Result<&Limits> {
        once(&self.limits, || Limits::new(system, Effort::Quick, context))
    }
}

impl<'a> Problem<'a> {
    /// The problem of choosing every node that is allowed. Its clock starts here.
    pub(super) fn new(
        system: &'a System,
        options: &'a PlaceOptions,
        context: &'a Context,
        shared: &'a Shared,
    ) -> Result<Self> {
        if options.top.is_some_and(|top| top == 0 || options.method != Method::Exhaustive) {
            return Err(Error::Usage("‹top› lists one set or more, and needs ‹method=exhaustive›".into()));
        }
        let candidates = Candidates::new(system.network(), options)?;
        system.require_state()?;
        let clock = Clock::start(&context.monitor, options.time_limit);
        Ok(Self { system, options, context, candidates, clock, shared, draft: Arc::default(), start: None })
    }

    /// The same problem for `count` nodes in all.
    pub(super) fn with_count(&self, count: usize) -> Result<Self> {
        let n = self.system.size();
        let required = self.candidates.required.len();
        let allowed = required + self.candidates.free.len();
        let fault = match count {
            0 => "‹m› must be at least 1".into(),
            _ if count > n => format!("‹m={count}› is more than the {n} nodes of the network"),
            _ if count > allowed => {
                format!("‹m={count}› is more than the {allowed} nodes that ‹forbid› leaves")
            }
            _ if count < required => format!("‹m={count}› is fewer than the {required} nodes of ‹require›"),
            _ => {
                let candidates = Candidates { choose: count - required, ..self.candidates.clone() };
                return Ok(Self { candidates, start: None, ..self.clone() });
            }
        };
        Err(Error::Usage(fault))
    }

    /// The same problem under another context.
    pub(super) fn with_context(&self, context: &'a Context) -> Self {
        Self { context, ..self.clone() }
    }

    pub(super) fn metric(&self) -> Metric {
        self.options.metric
    }

    /// By how much, relatively, a set must be better to count.
    pub(super) fn tolerance(&self) -> f64 {
        self.context.tolerance().max(10f64.powi(-(MOST_DIGITS as i32)))
    }

    /// The context for the work that must finish, even after a cancellation, before there is anything to report.
    fn lasting_context(&self) -> Context {
        let mut context = self.context.inner().with_cancel(self.draft.abandoned.clone());
        context.monitor.deadline = None;
        context
    }

    /// The context for work that is of no use once the search is overdue.
    pub(super) fn search_context(&self) -> Context {
        self.context.until(self.clock.due())
    }

    /// Runs a step of the answer under a context that ends when that is due, or soon after a cancellation.
    pub(super) fn finish<T>(&self, job: &dyn Fn(&Context) -> Result<T>) -> Result<T> {
        if !self.context.monitor.cancelled() {
            match job(&self.context.until(self.clock.end.map(|end| end.max(Instant::now() + LEAST_STEP)))) {
                Err(Error::Interrupted) => {}
                outcome => return outcome,
            }
        }
        let cancelled = *self.draft.cancelled.get_or_init(Instant::now);
        job(&self.lasting_context().until(Some(cancelled + WIND_DOWN)))
    }

    /// Notes the best picks so far.
    pub(super) fn propose(&self, picks: &[usize]) {
        self.draft.propose(self.candidates.nodes(picks));
    }

    /// Whether the searches that hold a Gramian for each node lack the memory, or would be slow to start.
    pub(super) fn is_large(&self) -> bool {
        let n = self.system.size();
        let is_slow = |limit: Duration| dense::seconds(self.held_flops()) > HELD_SHARE * limit.as_secs_f64();
        let has_few_outputs = self.system.outputs.is_some() && self.system.dimension() <= LARGEST_HELD;
        let fits_operator = || self.context.fits(32.0 * (n as f64).powi(2));
        n > LARGEST_HELD && !(has_few_outputs && fits_operator() && self.held_flops() <= MOST_HELD_FLOPS)
            || !self.context.fits(self.gramian_doubles())
            || n > LARGEST_BRIEF && self.options.time_limit.is_some_and(is_slow)
    }

    /// About how many operations the Gramians of the nodes and a greedy set of them take.
    pub(super) fn held_flops(&self) -> f64 {
        let free = self.candidates.free.len();
        let order = self.system.outputs.as_ref().map_or(self.system.size(), |outputs| outputs.count()) as f64;
        let gramians = self.evaluator().map_or(0.0, |evaluator| {
            let equation = evaluator.equation();
            equation.operator_flops() + equation.node_gramians_flops(free)
        });
        gramians + (free * self.candidates.choose) as f64 * order.powi(3) / 6.0
    }

    pub(super) fn limits(&self) -> Result<&'a Limits> {
        self.shared.limits(self.system, &self.context.inner())
    }

    /// Metrics to the digits of the answer.
    pub(super) fn evaluator(&self) -> Result<&'a Evaluator> {
        once(&self.shared.evaluators[0], || Evaluator::new(self.system, &self.lasting_context()))
    }

    /// What the exact searches compare sets by. It has two digits more, so that its errors do not decide ties.
    pub(super) fn objective(&self) -> Result<Objective<'_>> {
        let context = self.lasting_context().with_digits(self.context.digits.min(MOST_DIGITS) + 2);
        Ok(Objective {
            metric: self.metric(),
            candidates: &self.candidates,
            dimension: self.system.dimension(),
            tolerance: self.tolerance().ln_1p() / std::f64::consts::LN_10,
            gramians: self.gramians()?,
            evaluator: once(&self.shared.evaluators[1], || Ok(self.evaluator()?.under(&context)))?,
        })
    }

    pub(super) fn couplings(&self) -> Result<&'a Couplings> {
        once(&self.shared.couplings, || {
            Ok(Couplings::new(&self.evaluator()?.equation().dynamics, self.system.outputs.as_deref()))
        })
    }

    pub(super) fn has_operator(&self) -> bool {
        self.shared.operator.get().is_some()
    }

    /// The device that the heuristics have solved on, if there is one. It is an error if one that was named has failed.
    pub(super) fn solving_device(&self) -> Result<Option<String>> {
        self.shared
            .operator
            .get()
            .and_then(Option::as_ref)
            .map_or(Ok(None), |operator| operator.device.name())
    }

    /// The operator of the heuristics; none if Gramians lie outside the range of a double.
    pub(super) fn operator(&self) -> Result<Option<&'a Operator>> {
        let evaluator = self.evaluator()?.under(&self.search_context());
        let make = || Operator::plain(evaluator.equation(), &self.candidates.allowed(), self.context);
        once(&self.shared.operator, make).map(Option::as_ref)
    }

    pub(super) fn has_rounded(&self) -> bool {
        self.shared.rounded.get().is_some()
    }

    /// Gramians in double precision; none if they lie outside its range.
    pub(super) fn rounded(&self) -> Result<Option<&'a Rounded>> {
        let make =
            || Rounded::new(self.evaluator()?.under(self.context).equation(), &self.candidates.allowed());
        once(&self.shared.rounded, make).map(Option::as_ref)
    }

    /// The doubles that [`Self::gramians`] takes, with room for a search's own copy.
    pub(super) fn gramian_doubles(&self) -> f64 {
        2.0 * (self.candidates.free.len() + 8) as f64 * (self.system.dimension() as f64).powi(2)
    }

    pub(super) fn reserve_gramians(&self) -> Result<()> {
        let advise = |error| Error::TooLarge(format!("{error}; ‹method=local› or partition needs far less"));
        self.context.reserve("holding the Gramian of every node", self.gramian_doubles()).map_err(advise)
    }

    /// The Gramian of each free node; none if they lie outside the range of a double.
    pub(super) fn gramians(&self) -> Result<Option<&'a NodeGramians>> {
        let Candidates { required, free, .. } = &self.candidates;
        let make = || {
            self.reserve_gramians()?;
            self.rounded()?
                .map(|rounded| NodeGramians::new(rounded, required, free, self.context))
                .transpose()
        };
        once(&self.shared.gramians, make).map(Option::as_ref)
    }

    /// The outcome of a method that has chosen these picks.
    pub(super) fn outcome(&self, picks: &[usize], status: Status) -> Outcome {
        Outcome::new(self.candidates.nodes(picks), status)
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
        Self {
            nodes,
            status,
            bound: None,
            subsets: None,
            top: Vec::new(),
            clusters: Vec::new(),
            backend: "cpu".into(),
            notes: Vec::new(),
        }
    }
}
