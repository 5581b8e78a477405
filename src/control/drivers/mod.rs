//! The fewest nodes that control a network at all, whatever the energy.

mod forcing;
mod greedy;
mod outputs;

pub(crate) use greedy::{Chosen, choose};

use std::time::{Duration, Instant};

use crate::graph;
use crate::scalar::random::Random;
use crate::system::kalman::Kalman;
use crate::system::{Dynamics, Readout};
use crate::{Context, Error, Result, System};

/// About how long exact rank takes, over n³.
const SECONDS_PER_CUBE: f64 = 1e-9;

/// A search starts again from other nodes for about this long, and this often at most.
const RESTART_SECONDS: f64 = 2.0;
const MOST_RESTARTS: usize = 24;

/// The settings of [`drivers`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DriverOptions {
    /// Positions that must be in the set.
    pub require: Vec<usize>,
    /// Positions that must not be.
    pub forbid: Vec<usize>,
    /// How long exact rank may take, before the pattern of the network has to answer. By default 30 seconds.
    pub time_limit: Duration,
    /// The seed of the order in which nodes are tried.
    pub seed: u64,
}

impl Default for DriverOptions {
    fn default() -> Self {
        Self { require: Vec::new(), forbid: Vec::new(), time_limit: Duration::from_secs(30), seed: 0 }
    }
}

/// Few nodes that control a system, and how few might.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Drivers {
    /// Positions, rising.
    pub nodes: Vec<usize>,
    /// Whether they control the system. It is false only if no allowed set does, and unknown only past the reach of
    /// exact rank.
    pub controllable: Option<bool>,
    /// No smaller set controls it.
    pub nodes_needed: usize,
    /// n minus a maximum matching in the pattern of the weights, and at least 1 (Liu, Slotine and Barabási, 2011). It
    /// ignores the model and the values of the weights, so the true count may be larger or smaller.
    pub structural: usize,
    /// `exact rank` or `zero forcing`.
    pub method: String,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

impl Drivers {
    /// Whether no smaller set controls the system.
    pub fn is_optimal(&self) -> bool {
        self.controllable == Some(true) && self.nodes.len() <= self.nodes_needed
    }

    fn take(&mut self, required: &[usize], chosen: &[usize], controllable: Option<bool>, method: &str) {
        self.nodes = [required, chosen].concat();
        self.nodes.sort_unstable();
        self.controllable = controllable;
        self.method = method.into();
    }
}

/// The fewest nodes that were found to control the system, with a proved lower bound. They need not control it cheaply:
/// [`place`](crate::place) weighs the energy.
///
/// ```
/// use netgram::{Context, Network, System, drivers};
///
/// let ring = System::new(Network::generate("ring:n=20,rho=0.75")?, &Default::default())?;
/// let found = drivers(&ring, &Default::default(), &Context::default())?;
/// assert_eq!((found.nodes.len(), found.nodes_needed, found.structural), (2, 2, 1));
/// # Ok::<(), netgram::Error>(())
/// ```
///
/// # Errors
/// If a position is out of range, or is both required and forbidden.
pub fn drivers(system: &System, options: &DriverOptions, context: &Context) -> Result<Drivers> {
    let limited = context.until(Instant::now().checked_add(options.time_limit));
    let (required, free) = system.network().constrain(&options.require, &options.forbid)?;
    let dynamics = system.pattern();
    let nodes_needed = system.inputs_needed(&dynamics).max(system.inputs_for_horizon()).max(required.len());
    let weights = &system.network.weights;
    let matched = graph::maximum_matching(weights.indptr().raw_storage(), weights.indices(), system.size());
    let structural = (system.size() - matched).max(1);
    let mut found = Drivers {
        nodes: Vec::new(),
        controllable: None,
        nodes_needed,
        structural,
        method: String::new(),
        notes: Vec::new(),
    };
    let (forcing, is_proved) = from_pattern(system, &dynamics, &required, &free);
    found.take(&required, &forcing, is_proved.then_some(true), "zero forcing");
    match by_rank(system, &dynamics, (&required, &free), options.seed, &limited, &mut found) {
        Err(error @ (Error::TooLarge(_) | Error::Interrupted)) if found.method == "zero forcing" => {
            let promise =
                if is_proved { "they control it for any nonzero weights" } else { "they may not control it" };
            found.notes.push(format!("these nodes come from the pattern of the network alone, and {promise}; far fewer may do, but exact rank is out of reach: {error}"));
        }
        Err(error @ (Error::TooLarge(_) | Error::Interrupted)) => {
            found.notes.push(format!("the search ended early: {error}"))
        }
        outcome => outcome?,
    }
    Ok(found)
}

/// A zero forcing set of the `free` nodes, to join the `required` ones, and whether that proves control.
pub(crate) fn from_pattern(
    system: &System,
    dynamics: &Dynamics,
    required: &[usize],
    free: &[usize],
) -> (Vec<usize>, bool) {
    let mut allowed = vec![false; system.size()];
    free.iter().for_each(|&node| allowed[node] = true);
    let (nodes, is_complete) = forcing::zero_forcing(&dynamics.core, required, &allowed, system.steps());
    // On the quotient a sensor reads its node less the mean, which the rule knows nothing of.
    let is_sound = !(dynamics.quotient && system.observe && !dynamics.is_symmetric());
    // Outputs follow the state if they are independent, as distinct nodes are.
    let are_independent =
        |outputs: &Readout| outputs.nodes.is_some() && outputs.count() <= system.state_dimension();
    (nodes, is_complete && is_sound && system.outputs.as_deref().is_none_or(are_independent))
}

/// Improves on what was `found`, for as long as the context allows.
fn by_rank(
    system: &System,
    dynamics: &Dynamics,
    (required, free): (&[usize], &[usize]),
    seed: u64,
    context: &Context,
    found: &mut Drivers,
) -> Result<()> {
    if found.is_optimal() {
        return Ok(());
    }
    let n = system.size() as f64;
    let seconds = SECONDS_PER_CUBE * n.powi(3);
    context.monitor.afford(&format!("the rank of {n} nodes"), seconds)?;
    context.reserve("the exact rank", 3.0 * n * n)?;
    // A node upstream reaches more than one downstream.
    let labels = graph::strong_components(&dynamics.core).labels;
    let mut order = free.to_vec();
    order.sort_by_key(|&node| labels[node]);
    let (needed, first) = rayon::join(
        || Kalman::new(system).inputs_needed(&context.inner()),
        || choose(system, required, &order, &context.monitor),
    );
    found.nodes_needed = found.nodes_needed.max(*needed.as_ref().unwrap_or(&0));
    let mut best = first?;
    // If the required nodes fall short, it takes at least one more.
    found.nodes_needed = found.nodes_needed.max(required.len() + usize::from(!best.nodes.is_empty()));
    let mut random = Random::stream(seed, 6);
    let restarts = ((RESTART_SECONDS / seconds) as usize).clamp(1, MOST_RESTARTS);
    if best.deficit > 0 {
        let rank = system.dimension() - best.deficit;
        found.notes.push(format!("no allowed set controls the network: together they reach {rank} of {} dimensions, and so do these nodes", system.dimension()));
    }
    for restart in 0..=restarts {
        if found.controllable != Some(true) || required.len() + best.nodes.len() <= found.nodes.len() {
            found.take(required, &best.nodes, Some(best.deficit == 0), "exact rank");
        }
        if found.is_optimal() || restart == restarts {
            break;
        }
        // The last nodes were chosen for what the others miss, and often reach what the first ones were chosen for.
        random.shuffle(&mut order);
        let again = best.nodes.iter().rev().skip(restart % best.nodes.len().max(1)).chain(&order);
        let other = choose(system, required, &again.copied().collect::<Vec<_>>(), &context.monitor)?;
        best = if other.nodes.len() <= best.nodes.len() { other } else { best };
    }
    needed.map(drop)
}
