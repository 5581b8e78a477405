//! The heuristics that start from a few drivers, and so control the network whenever that is known to be possible. They
//! serve where λmin is below rounding, or the network is too large to hold a Gramian for each node.

use super::elimination::eliminate;
use super::exchange::Exchange;
use super::graded::Graded;
use super::prices::{Factoring, Pricer};
use super::selection::{backward, forward};
use super::tuning::*;
use crate::placement::candidates::Candidates;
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

/// Picks from the pattern of the network alone, and whether that shows them to control it.
fn sparse(problem: &Problem) -> Result<(Vec<usize>, bool)> {
    let candidates = &problem.candidates;
    let couplings = problem.couplings()?;
    let eliminated =
        problem.system.outputs.is_none().then(|| eliminate(couplings, candidates, problem.clock)).flatten();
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
    propose(problem, &problem.couplings()?.spread(candidates, first), is_controlling);
    Ok(())
}

/// The drivers, and the set that they make with the nodes that they reach most faintly, which is proposed.
fn propose_drivers(problem: &Problem) -> Result<(Drivers, Vec<usize>)> {
    let found = drivers(problem)?;
    let spread = problem.couplings()?.spread(&problem.candidates, found.picks().to_vec());
    if !matches!(found, Drivers::Unknown) {
        propose(problem, &spread, matches!(found, Drivers::Controlling(_)));
    }
    Ok((found, spread))
}

fn propose(problem: &Problem, picks: &[usize], is_controlling: bool) {
    problem.draft.record(&problem.candidates.nodes(picks), is_controlling.then_some(true));
    problem.propose(picks);
}

/// A good first set. It is the `rough` picks of a cheaper method, if they control the network and nothing is better.
pub(in crate::placement) fn start(problem: &Problem, rough: Option<Vec<usize>>) -> Result<Vec<usize>> {
    if let Some(picks) = &problem.start {
        return Ok(picks.clone());
    }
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
    let share = if problem.options.method == Method::Greedy { PRICED_SHARE } else { SELECTION_SHARE };
    if selects_backward(problem)?
        && let Some(pricer) = pricer(problem)?
        && let Some(picks) = backward(&pricer, problem.couplings()?, share.max(BACKWARD_SHARE))
    {
        // Its Gramian is far from singular, so it needs no drivers.
        problem.draft.mark_resolved(candidates.nodes(&picks));
        return Ok(best_of(pricer, picks, &Vec::from_iter(is_controlling.then_some(sparse))));
    }
    let (pricer, driven) = rayon::join(|| pricer(problem), || propose_drivers(problem));
    let (drivers, spread) = match driven? {
        (Drivers::Unknown, _) if is_controlling => (Drivers::Controlling(sparse.clone()), sparse.clone()),
        (Drivers::Unknown, _) => (Drivers::Unknown, sparse.clone()),
        found => found,
    };
    let graded = Graded::new(problem)?;
    let pricer = match (&drivers, pricer?) {
        (Drivers::Short(_), _) if n <= LARGEST_RANK_SWAPS => return graded.improve(spread, RANK_PATIENCE),
        (Drivers::Short(_), _) => return Ok(spread),
        (_, None) if problem.is_large() => return Ok(if is_controlling { sparse } else { spread }),
        (_, None) => return graded.greedy(spread),
        (_, Some(pricer)) => pricer,
    };
    let (added, is_resolved) = forward(&pricer, drivers.picks().to_vec(), share);
    let selected = problem.couplings()?.spread(candidates, added);
    if is_resolved {
        problem.draft.mark_resolved(candidates.nodes(&selected));
    }
    propose(problem, &selected, matches!(drivers, Drivers::Controlling(_)));
    let mut rivals = Vec::from_iter(is_controlling.then_some(sparse));
    if let Some(rough) = rough {
        let rough = if graded.is_thorough() { graded.greedy(rough)? } else { rough };
        rivals.extend((controls(problem, &candidates.nodes(&rough))? == Some(true)).then_some(rough));
    }
    Ok(best_of(pricer, selected, &rivals))
}

/// The `selected` picks, unless there is time to find that a rival is better.
fn best_of(pricer: Pricer, selected: Vec<usize>, rivals: &[Vec<usize>]) -> Vec<usize> {
    let problem = pricer.problem;
    let compares =
        !rivals.is_empty() && problem.clock.affords(FEWEST_GRAMIANS * pricer.flops(Factoring::Rounded), 1.0);
    let picks = match compares.then(|| Exchange::new(pricer, &selected, Vec::new())).flatten() {
        Some(mut search) => {
            rivals.iter().for_each(|rival| search.adopt(rival));
            search.picks().to_vec()
        }
        None => selected,
    };
    problem.propose(&picks);
    picks
}

/// Whether backward selection is tried. It does better than forward where many nodes of a sparse network are controlled.
fn selects_backward(problem: &Problem) -> Result<bool> {
    let Candidates { free, choose, .. } = &problem.candidates;
    let are_many = *choose as f64 >= BACKWARD_FROM * free.len() as f64;
    Ok(problem.is_large() && are_many && problem.system.outputs.is_none() && problem.couplings()?.is_sparse())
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
    let Some(mut search) = Exchange::new(pricer, picks, picks.to_vec()) else { return Ok(None) };
    if search.resolved_objective().is_some() {
        return Ok(Some(search));
    }
    search.drivers = match drivers(problem)? {
        Drivers::Short(_) if controls(problem, &problem.candidates.nodes(picks))? != Some(true) => {
            return Ok(None);
        }
        Drivers::Controlling(drivers) if drivers.iter().all(|pick| picks.contains(pick)) => drivers,
        Drivers::Unknown if !is_forcing(problem, &problem.candidates.nodes(picks))? => Vec::new(),
        _ => picks.to_vec(),
    };
    Ok(Some(search))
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
    if search.resolved_objective().is_some() {
        problem.draft.mark_resolved(problem.candidates.nodes(search.picks()));
        return Ok(search.picks().to_vec());
    }
    // A graded factor may only look resolved, so there exact rank has the last word.
    let fails = controls(problem, &problem.candidates.nodes(search.picks()))? == Some(false);
    Ok(if fails { start } else { search.picks().to_vec() })
}
