//! Whether a set controls the network, and a few picks that do.

use std::time::Instant;

use super::candidates::Candidates;
use super::problem::{Problem, unless_stopped};
use crate::control::drivers::{choose, from_pattern};
use crate::linalg::dense;
use crate::sync::once;
use crate::{DriverOptions, Result, graph};

/// The operations of exact rank over n³, as if at the pace of a matrix product. It runs on one thread.
const RANK_FLOPS: f64 = 6.0;
/// The share of the time that finding drivers may take.
const DRIVERS_SHARE: f64 = 0.7;
/// Up to this size the rank of an answer is always sought. Up to the next, it is if a time limit might leave it unknown.
const ALWAYS_RANKED: usize = 1000;
const RANKED_IF_TIMED: usize = 6000;

/// The fewest picks that were found to control the network, beside the required nodes.
pub(super) enum Drivers {
    Controlling(Vec<usize>),
    /// They are too many, or there are none. These picks, which are not too many, reach as much as any that were found.
    Short(Vec<usize>),
    /// Exact rank is out of reach, and the pattern asks for too many.
    Unknown,
}

impl Drivers {
    pub(super) fn picks(&self) -> &[usize] {
        match self {
            Self::Controlling(picks) | Self::Short(picks) => picks,
            Self::Unknown => &[],
        }
    }
}

pub(super) fn drivers(problem: &Problem) -> Result<Drivers> {
    let Problem { system, candidates, options, .. } = problem;
    let dynamics = &problem.evaluator()?.equation().dynamics;
    let n = system.size() as f64;
    let budget = problem.clock.allowance(DRIVERS_SHARE).unwrap_or(DriverOptions::default().time_limit);
    let context = problem.context.inner().until(Instant::now().checked_add(budget));
    let by_rank = || {
        // A node upstream reaches more than one downstream.
        let labels = graph::strong_components(&dynamics.core).labels;
        let mut order = candidates.free.clone();
        order.sort_by_key(|&node| labels[node]);
        context.reserve("the exact rank", 3.0 * n * n)?;
        context.monitor.afford("the exact rank", dense::seconds(RANK_FLOPS * n.powi(3)))?;
        choose(system, &candidates.required, &order, &context.monitor)
    };
    let fit =
        |nodes: &[usize]| Some(candidates.picks(nodes)).filter(|picks| picks.len() <= candidates.choose);
    let Some(chosen) = unless_stopped(once(&problem.shared.chosen, by_rank))? else {
        let (picks, is_proved) = forcing_picks(problem)?;
        let fits = is_proved && picks.len() <= candidates.choose;
        return Ok(if fits { Drivers::Controlling(picks) } else { Drivers::Unknown });
    };
    if chosen.deficit == 0 {
        if let Some(picks) = fit(&chosen.nodes) {
            return Ok(Drivers::Controlling(picks));
        }
        let asked = DriverOptions {
            require: options.require.clone(),
            forbid: options.forbid.clone(),
            time_limit: budget,
            seed: options.seed,
        };
        if system.inputs_needed(dynamics) <= candidates.count() {
            let fewer =
                unless_stopped(once(&problem.shared.drivers, || crate::drivers(system, &asked, &context)))?;
            let fewer = fewer.filter(|fewer| fewer.controllable == Some(true));
            if let Some(picks) = fewer.and_then(|fewer| fit(&fewer.nodes)) {
                return Ok(Drivers::Controlling(picks));
            }
        }
    }
    Ok(Drivers::Short(candidates.picks(&chosen.nodes[..chosen.nodes.len().min(candidates.choose)])))
}

/// The picks of a small zero forcing set, and whether they surely control the network.
pub(super) fn forcing_picks(problem: &Problem) -> Result<(Vec<usize>, bool)> {
    let Candidates { required, free, .. } = &problem.candidates;
    let dynamics = &problem.evaluator()?.equation().dynamics;
    let (nodes, is_proved) =
        problem.shared.forcing.get_or_init(|| from_pattern(problem.system, dynamics, required, free));
    Ok((problem.candidates.picks(nodes), *is_proved))
}

/// Whether the pattern of the network shows that these nodes control it.
pub(super) fn is_forcing(problem: &Problem, nodes: &[usize]) -> Result<bool> {
    Ok(from_pattern(problem.system, &problem.evaluator()?.equation().dynamics, nodes, &[]).1)
}

/// Whether these nodes, rising, control the network. None if that is left to their metrics, or there is not the time.
pub(super) fn controls(problem: &Problem, nodes: &[usize]) -> Result<Option<bool>> {
    if let Some(known) = problem.draft.verdict(nodes) {
        return Ok(Some(known));
    }
    let n = problem.system.size();
    let verdict = if is_certified(problem, nodes) || is_forcing(problem, nodes)? {
        Some(true)
    } else if n <= ALWAYS_RANKED
        || !problem.is_large()
        || n <= RANKED_IF_TIMED && problem.clock.deadline.is_some()
    {
        let rank = problem.finish(&|context| problem.evaluator()?.under(context).rank(nodes));
        unless_stopped(rank)?.map(|rank| rank == problem.system.dimension())
    } else {
        None
    };
    problem.draft.record(nodes, verdict);
    Ok(verdict)
}

/// Whether these nodes, rising, hold drivers that are already known.
fn is_certified(problem: &Problem, nodes: &[usize]) -> bool {
    let holds = |drivers: &[usize]| drivers.iter().all(|node| nodes.binary_search(node).is_ok());
    problem.shared.chosen.get().is_some_and(|chosen| chosen.deficit == 0 && holds(&chosen.nodes))
}
