//! What the limits need to know of a system, found once, and each limit for any number of nodes.

use std::f64::consts::LN_10;

use super::levels::{self, Level, Levels};
use super::zolotarev;
use crate::gramian::{Evaluator, matrix_free};
use crate::graph;
use crate::system::stability::require_convergence;
use crate::system::{Dynamics, Span};
use crate::{Context, Error, Metric, Quantity, Result, System};

const NOT_SYMMETRIC: &str = "A is not symmetric";
const TOO_LARGE: &str = "the network is too large for its eigenvalues";
const DEFECTIVE: &str = "A is defective, or too near it for its eigenvectors to be computed";
const NO_LEVEL: &str = "no eigenvalue is known to decay";
const DISCRETE_ONLY: &str = "it is a limit of discrete time";
const WHOLE_STATE: &str = "it speaks of the whole state, and says nothing of outputs";

/// One limit: its value, or why it has none.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Limit<T> {
    /// Its name, in snake case.
    pub name: &'static str,
    /// What it allows.
    pub value: Option<T>,
    /// The radius μ that gave the value, where one is chosen.
    pub mu: Option<f64>,
    /// Why there is no value.
    pub reason: Option<String>,
}

/// Upper bounds on λmin that hold for every set of m nodes. Rounding only ever raises them.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// The least of them. Only a very large network may have none.
    pub lambda_min_upper: Option<Quantity>,
    /// Each one.
    pub limits: Vec<Limit<Quantity>>,
    /// cond₂(V), for the matrix V of eigenvectors that was used.
    pub eigenvector_condition: Option<f64>,
    /// Remarks.
    pub notes: Vec<String>,
}

/// Lower bounds on the number of nodes in any set that reaches a given λmin.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct NodesNeeded {
    /// The largest of them.
    pub count: usize,
    /// Each one.
    pub limits: Vec<Limit<usize>>,
    /// cond₂(V), for the matrix V of eigenvectors that was used.
    pub eigenvector_condition: Option<f64>,
    /// Remarks.
    pub notes: Vec<String>,
}

/// How much time the limits may take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// About a second, beside another job.
    Quick,
    /// Up to a minute, when they are the job.
    Full,
}

impl Effort {
    /// The largest n for all the eigenvalues of a symmetric A, and for dense work on any other.
    fn sizes(self) -> (usize, usize) {
        if self == Self::Quick { (1500, 400) } else { (6000, 2500) }
    }

    /// The multiplications that spectrum slicing may take.
    fn slicing_work(self) -> f64 {
        if self == Self::Quick { 2e8 } else { 1.5e9 }
    }
}

/// A bound of the form c²·Σ μ^{2τ} over the best of some levels, or why it does not apply.
type Rule = Result<Vec<Levels>, String>;

pub(crate) struct Limits {
    n: usize,
    dimension: usize,
    horizon: Option<u64>,
    /// The first is the paper's theorem, over every level.
    rules: Vec<(&'static str, Rule)>,
    /// ln λmin with every node, from above.
    all_nodes: Result<f64, String>,
    /// None with outputs.
    multiplicity: Option<usize>,
    notes: Vec<String>,
}

/// ln Σ μ^{2τ} over `first` ≤ τ < `horizon`.
fn log_series(log_square: f64, first: u64, horizon: Option<u64>) -> f64 {
    let terms = horizon.map_or(f64::INFINITY, |steps| steps.saturating_sub(first) as f64);
    if terms == 0.0 || log_square == 0.0 {
        return terms.ln();
    }
    let largest = if log_square < 0.0 { first as f64 } else { first as f64 + terms - 1.0 };
    let power = if largest == 0.0 { 0.0 } else { largest * log_square };
    power + ((-terms * log_square.abs()).exp_m1() / (-log_square.abs()).exp_m1()).ln()
}

/// e^`log`, raised by the rounding of the sums that gave it.
fn rounded_up(log: f64) -> Quantity {
    let rounding = if log.is_finite() { 8.0 * f64::EPSILON * (4.0 + log.abs()) } else { 0.0 };
    Quantity::from_log10((log + rounding) / LN_10, 2.0 * rounding)
}

impl<T> Limit<T> {
    fn new(name: &'static str, found: Result<(T, Option<Level>), String>) -> Self {
        let reason = found.as_ref().err().cloned();
        let (value, level) = found.ok().unzip();
        Self { name, value, mu: level.flatten().map(|level| (0.5 * level.log_square).exp()), reason }
    }
}

fn single(log_square: f64, count: usize) -> Rule {
    Ok(vec![Levels {
        levels: vec![Level { log_square, count }],
        condition: 1.0,
        log_gain: 0.0,
        modes: Vec::new(),
    }])
}

impl Limits {
    pub(crate) fn new(system: &System, effort: Effort, context: &Context) -> Result<Self> {
        let (n, dimension, horizon) = (system.size(), system.dimension(), system.steps());
        if dimension == 0 {
            return Err(Error::NoAnswer(
                "the state has no direction to control; give a finite ‹horizon›".into(),
            ));
        }
        require_convergence(system, context)?;
        let dynamics = system.dynamics(&context.monitor)?;
        let room = context.fits(8.0 * (n as f64).powi(2));
        let (eigenvalues, dense) = (room && n <= effort.sizes().0, room && n <= effort.sizes().1);
        let mut limits = Self {
            n,
            dimension,
            horizon,
            rules: Vec::new(),
            all_nodes: Err(TOO_LARGE.into()),
            multiplicity: None,
            notes: Vec::new(),
        };
        context.monitor.progress("eigenvalues", None)?;
        if system.outputs.is_some() {
            let names = ["eigenvalue_count", "symmetric_least", "symmetric_largest"];
            limits.rules = names.map(|name| (name, Err(WHOLE_STATE.into()))).into();
            let is_quick = dense || eigenvalues && dynamics.is_symmetric();
            limits.add_all_nodes(system, is_quick, context)?;
            return Ok(limits);
        } else if dynamics.is_symmetric() {
            limits.add_symmetric(system, &dynamics, (effort, eigenvalues), context)?;
        } else {
            limits.add_directed(system, &dynamics, (eigenvalues, dense), context)?;
        }
        if system.is_continuous() {
            limits.rules[1..].iter_mut().for_each(|rule| rule.1 = Err(DISCRETE_ONLY.into()));
        }
        limits.multiplicity = Some(system.inputs_needed(&dynamics));
        if dense && n <= effort.sizes().1 / 2 {
            // With steps to spare, the count is that of the multiplicity alone.
            let unlimited = system.with_span(horizon.map_or(system.span, |_| Span::Steps(u64::MAX)));
            limits.multiplicity =
                limits.multiplicity.max(Some(Evaluator::new(&unlimited, context)?.nodes_needed()?));
        } else {
            let note = "at this size the multiplicity counts only what the pattern of A proves";
            limits.notes.push(note.into());
        }
        if !eigenvalues && limits.rules[0].1.iter().flatten().any(|all| all.modes.is_empty()) {
            let note = "at this size the eigenvalues are counted from the norm of A, not computed";
            limits.notes.push(note.into());
        }
        Ok(limits)
    }

    fn add_symmetric(
        &mut self,
        system: &System,
        dynamics: &Dynamics,
        (effort, exact): (Effort, bool),
        context: &Context,
    ) -> Result<()> {
        /// Up to this size all the eigenvalues take a few seconds at most.
        const QUICK_DENSE: usize = 2500;
        let sliced = if exact && self.n <= QUICK_DENSE {
            None
        } else {
            Levels::sliced(dynamics, effort.slicing_work(), context)?
        };
        let (levels, least) = match sliced {
            Some(sliced) => {
                self.notes
                    .push("at this size the eigenvalues are enclosed in intervals, not computed".into());
                let least = sliced.levels[0].log_square.min(levels::least_log_square(dynamics, context)?);
                (Some(sliced), least)
            }
            None if exact => {
                let levels = Levels::symmetric(dynamics)?;
                let least = levels.levels[0].log_square;
                (Some(levels), least)
            }
            None => {
                (Levels::counted(system, dynamics, context)?, levels::least_log_square(dynamics, context)?)
            }
        };
        let whole = levels.iter().flat_map(|all| &all.levels).find(|level| level.count == self.dimension);
        let largest = whole.map_or(Err(TOO_LARGE.into()), |level| single(level.log_square, level.count));
        self.rules = vec![
            ("eigenvalue_count", Ok(levels.into_iter().collect())),
            ("symmetric_least", single(least, 1)),
            ("symmetric_largest", largest),
        ];
        let all_nodes = match system.is_continuous() {
            true => levels::log_least_integral(dynamics, system.span.duration(), context)?,
            false => log_series(least, 0, self.horizon),
        };
        self.all_nodes = if all_nodes.is_finite() { Ok(all_nodes) } else { Err(NO_LEVEL.into()) };
        Ok(())
    }

    fn add_directed(
        &mut self,
        system: &System,
        dynamics: &Dynamics,
        (eigenvalues, dense): (bool, bool),
        context: &Context,
    ) -> Result<()> {
        let scaled =
            if eigenvalues { Levels::scaled(dynamics)? } else { Levels::counted(system, dynamics, context)? };
        context.monitor.progress("eigenvectors", None)?;
        let general = if dense { Levels::general(dynamics)? } else { None };
        let found: Vec<Levels> = scaled.into_iter().chain(general).collect();
        let why_not = if dense { DEFECTIVE } else { TOO_LARGE };
        let norm = graph::squared_norm_bound(&dynamics.matrix()) * (1.0 + 2.0 * dynamics.scale_error);
        let by_norm = if norm < 1.0 || self.horizon.is_some() {
            single(norm.max(f64::MIN_POSITIVE).ln(), self.dimension)
        } else {
            Err("‖A‖₁‖A‖∞ is not below 1".into())
        };
        self.rules = vec![
            ("eigenvalue_count", if found.is_empty() { Err(why_not.into()) } else { Ok(found) }),
            ("symmetric_least", Err(NOT_SYMMETRIC.into())),
            ("symmetric_largest", Err(NOT_SYMMETRIC.into())),
            ("norm", by_norm),
        ];
        self.add_all_nodes(system, dense, context)
    }

    fn add_all_nodes(&mut self, system: &System, dense: bool, context: &Context) -> Result<()> {
        context.monitor.progress("the Gramian of all nodes", None)?;
        let all_nodes = if dense {
            let every: Vec<usize> = (0..self.n).collect();
            let value = Evaluator::new(system, context)?.value(&every, Metric::LambdaMin);
            value.map(|value| {
                value.map_or(f64::INFINITY, |value| value.log10() * LN_10 + 2.0 * value.rel_error())
            })
        } else {
            matrix_free::all_nodes_bound(system, context).map(f64::ln)
        };
        self.all_nodes = match all_nodes {
            Ok(log) if log < f64::INFINITY => Ok(log),
            Ok(_) => Err(TOO_LARGE.into()),
            Err(Error::TooLarge(reason) | Error::Failed(reason)) => Err(reason),
            Err(error) => return Err(error),
        };
        Ok(())
    }

    /// The logarithm of a rule's bound for `m` nodes, and the level that gives it.
    fn apply(&self, rule: &Rule, m: usize) -> Result<(f64, Level), String> {
        let bounds = rule.as_ref()?.iter().flat_map(|all| {
            all.levels.iter().map(move |&level| {
                let delay = level.count.div_ceil(m) as u64 - 1;
                (
                    2.0 * all.condition.ln()
                        + all.log_gain
                        + log_series(level.log_square, delay, self.horizon),
                    level,
                )
            })
        });
        let best = bounds.filter(|bound| bound.0 < f64::INFINITY).min_by(|x, y| x.0.total_cmp(&y.0));
        best.ok_or_else(|| NO_LEVEL.into())
    }

    /// The logarithm of the rational limit for `m` nodes.
    ///
    /// On the modes of any km + 1 eigenvalues, k steps of the ADI iteration write W as a matrix of rank km plus
    /// r(A) W r(A)ᴴ, for the rational function r of their shifts. So λmin is at most the largest |r(λ)|²/(1 − |λ|²)
    /// there (after Beckermann and Townsend, "On the singular values of matrices with displacement structure", 2017).
    fn rational(&self, m: usize) -> Result<f64, String> {
        /// What making a nearly diagonal matrix diagonal may add to the condition of its eigenvectors.
        const SLACK: f64 = 1.01;
        let spectra = self.rules[0].1.as_ref()?.iter().filter(|all| !all.modes.is_empty());
        let Some(all) = spectra.min_by(|one, other| one.condition.total_cmp(&other.condition)) else {
            return Err("it needs eigenvalues that are computed, and that decay".into());
        };
        let condition = if all.condition > 1.0 { SLACK * all.condition } else { 1.0 };
        Some(2.0 * condition.ln() + zolotarev::least_level(&all.modes, m))
            .filter(|log| log.is_finite())
            .ok_or_else(|| NO_LEVEL.into())
    }

    fn condition(&self) -> Option<f64> {
        self.rules[0].1.iter().flatten().map(|all| all.condition).reduce(f64::min)
    }

    /// The counts below which λmin is zero.
    fn counts(&self) -> [(&'static str, Result<usize, String>); 2] {
        let by_horizon = self.horizon.map_or(1, |steps| (self.dimension as u64).div_ceil(steps) as usize);
        [("multiplicity", self.multiplicity.ok_or_else(|| WHOLE_STATE.into())), ("horizon", Ok(by_horizon))]
    }

    /// The bounds for `m` nodes, at least one.
    pub(crate) fn bounds(&self, m: usize) -> Bounds {
        let by_rule = self.rules.iter().map(|(name, rule)| {
            Limit::new(name, self.apply(rule, m).map(|(log, level)| (rounded_up(log), Some(level))))
        });
        let all_nodes = Limit::new("all_nodes", self.all_nodes.clone().map(|log| (rounded_up(log), None)));
        let rational = Limit::new("rational", self.rational(m).map(|log| (rounded_up(log), None)));
        let by_count = self.counts().map(|(name, count)| {
            let binds = |count| {
                (m < count).then_some((Quantity::ZERO, None)).ok_or(format!("met, since m ≥ {count}"))
            };
            Limit::new(name, count.and_then(binds))
        });
        let limits: Vec<Limit<Quantity>> = by_rule.chain([rational, all_nodes]).chain(by_count).collect();
        let least =
            limits.iter().flat_map(|limit| &limit.value).min_by(|x, y| x.log10().total_cmp(&y.log10()));
        Bounds {
            lambda_min_upper: least.cloned(),
            limits,
            eigenvector_condition: self.condition(),
            notes: self.notes.clone(),
        }
    }

    /// The nodes needed for λmin ≥ 10^`log10`.
    pub(crate) fn nodes_needed(&self, log10: f64) -> Result<NodesNeeded> {
        if let Some(most) = self.bounds(self.n).lambda_min_upper.filter(|most| most.log10() < log10) {
            return Err(Error::NoAnswer(format!(
                "no set of nodes can reach that λmin: even with all {} it is at most {most}",
                self.n
            )));
        }
        let fewest = |bound: &dyn Fn(usize) -> Result<(f64, Option<Level>), String>| {
            // The optimum rises with m, so `low` nodes are too few and `high` may do.
            let mut low = 0;
            let mut high = self.n;
            let mut binding = bound(self.n)?.1;
            while high - low > 1 {
                let middle = low.midpoint(high);
                match bound(middle)? {
                    (log, level) if rounded_up(log).log10() < log10 => (low, binding) = (middle, level),
                    _ => high = middle,
                }
            }
            Ok((high, binding))
        };
        let rules = self.rules.iter().filter(|(name, _)| *name != "symmetric_least");
        let by_rule = |rule: &Rule| fewest(&|m| self.apply(rule, m).map(|(log, level)| (log, Some(level))));
        let mut limits: Vec<Limit<usize>> =
            rules.map(|(name, rule)| Limit::new(name, by_rule(rule))).collect();
        limits.push(Limit::new("rational", fewest(&|m| Ok((self.rational(m)?, None)))));
        limits.insert(1, Limit::new("node_share", self.by_share(log10 * LN_10)));
        limits.extend(self.counts().map(|(name, count)| Limit::new(name, count.map(|count| (count, None)))));
        Ok(NodesNeeded {
            count: limits.iter().filter_map(|limit| limit.value).max().unwrap_or(1),
            limits,
            eigenvector_condition: self.condition(),
            notes: self.notes.clone(),
        })
    }

    /// m ≥ R·n_μ with R = 2 ln μ / (ln ε + ln μ²(1 − μ²) − 2 ln cond V): the theorem without its ceiling.
    fn by_share(&self, log_goal: f64) -> Result<(usize, Option<Level>), String> {
        let shares = self.rules[0].1.as_ref()?.iter().flat_map(|all| {
            all.levels.iter().filter(|level| level.log_square < 0.0).map(move |&level| {
                let log = level.log_square;
                let share =
                    log / (log_goal + log + (-log.exp_m1()).ln() - 2.0 * all.condition.ln() - all.log_gain);
                (if share > 0.0 { share.min(1.0) * level.count as f64 } else { 0.0 }, level)
            })
        });
        let (nodes, level) = shares.max_by(|x, y| x.0.total_cmp(&y.0)).ok_or(NO_LEVEL)?;
        Ok((((nodes * (1.0 - 1e-12)).ceil() as usize).max(1), Some(level)))
    }
}
