//! The heuristics that start from a few drivers, and so control the network whenever that is known to be possible. They
//! serve where λmin is below rounding, or the network is too large to hold a Gramian for each node.

use super::couplings::Couplings;
use super::elimination::eliminate;
use super::exchange::Exchange;
use super::graded::Graded;
use super::prices::Pricer;
use super::selection::select;
use super::tuning::*;
use crate::placement::control::{Drivers, controls, drivers, forcing_picks, is_forcing};
use crate::placement::problem::{Problem, unless_stopped};
use crate::{Method, Result};

/// Whether there are the memory and the time for dense matrices.
fn affords_prices(problem: &Problem) -> Result<bool> {
    let equation = problem.evaluator()?.equation();
    let gramians = FEWEST_GRAMIANS * equation.rounded_flops(problem.candidates.count());
    let flops = if problem.has_operator() { 0.0 } else { equation.operator_flops() + gramians };
    Ok(problem.context.fits(equation.search_doubles()) && problem.clock.affords(flops, PRICED_SHARE))
}

/// None if dense matrices are not affordable, or doubles cannot hold them.
fn pricer<'a>(problem: &'a Problem) -> Result<Option<Pricer<'a>>> {
    if !affords_prices(problem)? {
        return Ok(None);
    }
    unless_stopped(problem.operator())?.flatten().map(|operator| Pricer::new(problem, operator)).transpose()
}

fn couplings(problem: &Problem) -> Result<Couplings> {
    Ok(Couplings::new(&problem.evaluator()?.equation().dynamics))
}

/// Picks from the pattern of the network alone, and whether that shows them to control it.
fn sparse(problem: &Problem) -> Result<(Vec<usize>, bool)> {
    let candidates = &problem.candidates;
    let couplings = couplings(problem)?;
    let eliminated = eliminate(&couplings, candidates, problem.clock);
    let picks = eliminated.unwrap_or_else(|| couplings.spread(candidates, Vec::new()));
    let is_controlling = is_forcing(problem, &candidates.nodes(&picks))?;
    Ok((picks, is_controlling))
}

/// Proposes a set at once, from the pattern.
pub(in crate::placement) fn draft(problem: &Problem) -> Result<()> {
    let candidates = &problem.candidates;
    let (forcing, is_proved) = forcing_picks(problem)?;
    let first = if forcing.len() <= candidates.choose { forcing } else { Vec::new() };
    let is_controlling = is_proved && !first.is_empty();
    propose(problem, &couplings(problem)?.spread(candidates, first), is_controlling);
    Ok(())
}

/// Does the work that dense searches begin with, if it is affordable.
pub(in crate::placement) fn warm_up(problem: &Problem) -> Result<()> {
    if !affords_prices(problem)? {
        return Ok(());
    }
    let driving = || -> Result<()> {
        if let Drivers::Controlling(picks) = drivers(problem)? {
            propose(problem, &couplings(problem)?.spread(&problem.candidates, picks), true);
        }
        Ok(())
    };
    let (pricer, driven) = rayon::join(|| pricer(problem), driving);
    pricer.and(driven)
}

fn propose(problem: &Problem, picks: &[usize], is_controlling: bool) {
    problem.draft.record(&problem.candidates.nodes(picks), is_controlling.then_some(true));
    problem.propose(picks);
}

/// A good first set. It is the `rough` picks of a cheaper method, if they control the network and nothing is better.
pub(in crate::placement) fn start(problem: &Problem, rough: Option<Vec<usize>>) -> Result<Vec<usize>> {
    let candidates = &problem.candidates;
    let n = problem.system.size();
    if candidates.total() == Some(1) {
        return Ok((0..candidates.choose).collect());
    }
    let (sparse, is_controlling) = sparse(problem)?;
    if is_controlling {
        propose(problem, &sparse, true);
        if !affords_prices(problem)? {
            return Ok(sparse);
        }
    }
    let couplings = couplings(problem)?;
    let driving = || match drivers(problem)? {
        Drivers::Unknown if is_controlling => Ok((Drivers::Controlling(sparse.clone()), sparse.clone())),
        Drivers::Unknown => Ok((Drivers::Unknown, sparse.clone())),
        found => {
            let spread = couplings.spread(candidates, found.picks().to_vec());
            propose(problem, &spread, matches!(found, Drivers::Controlling(_)));
            Result::Ok((found, spread))
        }
    };
    let (pricer, driven) = rayon::join(|| pricer(problem), driving);
    let (drivers, spread) = driven?;
    let graded = Graded::new(problem)?;
    let pricer = match (&drivers, pricer?) {
        (Drivers::Short(_), _) if n <= LARGEST_RANK_SWAPS => return graded.improve(spread, RANK_PATIENCE),
        (Drivers::Short(_), _) => return Ok(spread),
        (_, None) if problem.is_large() => return Ok(if is_controlling { sparse } else { spread }),
        (_, None) => return graded.greedy(spread),
        (_, Some(pricer)) => pricer,
    };
    let share = if problem.options.method == Method::Greedy { PRICED_SHARE } else { SELECTION_SHARE };
    let selected = couplings.spread(candidates, select(&pricer, drivers.picks().to_vec(), share));
    propose(problem, &selected, matches!(drivers, Drivers::Controlling(_)));
    let mut rivals = Vec::from_iter(is_controlling.then_some(sparse));
    if let Some(rough) = rough {
        let rough = if graded.is_thorough() { graded.greedy(rough)? } else { rough };
        rivals.extend((controls(problem, &candidates.nodes(&rough))? == Some(true)).then_some(rough));
    }
    if rivals.is_empty() || problem.clock.is_overdue() {
        return Ok(selected);
    }
    let Some(mut search) = Exchange::new(pricer, &selected, Vec::new()) else { return Ok(selected) };
    rivals.iter().for_each(|rival| search.adopt(rival));
    problem.propose(search.picks());
    Ok(search.picks().to_vec())
}

/// A search from these picks. None if there is nothing to exchange, they do not control the network, or there are no
/// prices.
pub(in crate::placement) fn exchange<'a>(
    problem: &'a Problem,
    picks: &[usize],
) -> Result<Option<Exchange<'a>>> {
    if problem.candidates.total() == Some(1) || problem.clock.is_stopped() {
        return Ok(None);
    }
    let Some(pricer) = pricer(problem)? else { return Ok(None) };
    let drivers = match drivers(problem)? {
        Drivers::Short(_) if controls(problem, &problem.candidates.nodes(picks))? != Some(true) => {
            return Ok(None);
        }
        Drivers::Controlling(drivers) if drivers.iter().all(|pick| picks.contains(pick)) => drivers,
        Drivers::Unknown if !is_forcing(problem, &problem.candidates.nodes(picks))? => Vec::new(),
        _ => picks.to_vec(),
    };
    Ok(Exchange::new(pricer, picks, drivers))
}

/// Swaps from the `start` until the time limit or, with none, until they stop helping.
pub(in crate::placement) fn improve(problem: &Problem, start: Vec<usize>) -> Result<Vec<usize>> {
    let Some(mut search) = exchange(problem, &start)? else {
        let has_factors = !problem.is_large() && !problem.clock.is_stopped();
        let is_worthwhile = has_factors && matches!(drivers(problem)?, Drivers::Controlling(_));
        let patience = if problem.clock.deadline.is_some() { usize::MAX } else { PATIENCE };
        return if is_worthwhile { Graded::new(problem)?.improve(start, patience) } else { Ok(start) };
    };
    search.finish();
    // The search trusts a factor that looks resolved. Exact rank has the last word.
    let fails = controls(problem, &problem.candidates.nodes(search.picks()))? == Some(false);
    Ok(if fails { start } else { search.picks().to_vec() })
}
