//! Answering on time even while a dense factorisation, which nothing can interrupt, is still running.
//!
//! The placement runs on a thread of its own. It plans its work to end in time, but if it does not, its draft is the
//! answer, and the thread ends at its next check.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::clock::{Clock, WIND_DOWN};
use super::draft::Draft;
use super::objective::signed;
use crate::{Context, Error, Goal, Method, PlaceOptions, Placement, Quantity, Result, Status};

const POLL: Duration = Duration::from_millis(20);
/// How long the placement has, after it should have ended, to end by itself.
const PATIENCE: Duration = Duration::from_millis(350);
pub(crate) const STACK_BYTES: usize = 8 << 20;

pub(super) fn watch(
    goal: Goal,
    options: &PlaceOptions,
    context: &Context,
    job: impl FnOnce(Arc<Draft>) -> Result<Placement> + Send + 'static,
) -> Result<Placement> {
    let clock = Clock::start(&context.monitor, options.time_limit);
    let draft = Arc::new(Draft::default());
    let (sender, receiver) = mpsc::channel();
    let shared = draft.clone();
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    let no_thread = |error: &dyn std::error::Error| Error::Failed(format!("cannot start a thread: {error}"));
    // This thread only waits, and must not be missed from a pool that the job runs on.
    let twin = || {
        rayon::ThreadPoolBuilder::new()
            .num_threads(rayon::current_num_threads())
            .stack_size(STACK_BYTES)
            .build()
    };
    let pool =
        rayon::current_thread_index().map(|_| twin()).transpose().map_err(|error| no_thread(&error))?;
    let run = move || match pool {
        Some(pool) => pool.install(|| job(shared)),
        None => job(shared),
    };
    let thread = thread.spawn(move || _ = sender.send(run())).map_err(|error| no_thread(&error))?;
    loop {
        let received = receiver.recv_timeout(POLL);
        let cancelled = context.monitor.cancelled().then(|| *draft.cancelled.get_or_init(Instant::now));
        let end = cancelled.map(|cancelled| cancelled + WIND_DOWN).into_iter().chain(clock.end).min();
        match received {
            Ok(Err(Error::Interrupted)) => {
                return unfinished(&draft, options, clock).ok_or(Error::Interrupted);
            }
            Ok(found) => return found,
            Err(RecvTimeoutError::Disconnected) => match thread.join() {
                Err(panic) => std::panic::resume_unwind(panic),
                Ok(()) => return Err(Error::Failed("the search ended with no answer".into())),
            },
            Err(RecvTimeoutError::Timeout) if end.is_some_and(|end| end.elapsed() > PATIENCE) => {
                if let Some(placement) = unfinished(&draft, options, clock) {
                    draft.abandoned.store(true, Ordering::Relaxed);
                    return Ok(placement);
                }
                // A set of a given size is about to be drafted, but one that reaches a level may be far off.
                if matches!(goal, Goal::AtLeast(_)) {
                    draft.abandoned.store(true, Ordering::Relaxed);
                    context.monitor.check()?;
                    return Err(Error::TooLarge(
                        "the ‹time_limit› is too short to tell whether any set reaches ‹at_least›".into(),
                    ));
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
    }
}

fn unfinished(draft: &Draft, options: &PlaceOptions, clock: Clock) -> Option<Placement> {
    let nodes = draft.nodes()?;
    let proves = matches!(options.method, Method::Exact | Method::Exhaustive);
    let status = if proves || clock.monitor.cancelled() { clock.status() } else { Status::Heuristic };
    let cause = if status == Status::Interrupted { "the interruption" } else { "the ‹time_limit›" };
    let bound = draft.bound.get().copied().flatten().map(|bound| signed(options.metric, bound));
    let objective = draft.objective.get().filter(|known| known.0 == nodes).map(|known| known.1.clone());
    let lack = if objective.is_some() { "for more digits" } else { "to evaluate the set" };
    Some(Placement {
        controllable: draft.verdict(&nodes),
        nodes,
        objective,
        bound: bound.filter(|&log10| log10 < f64::INFINITY).map(|log10| Quantity::from_log10(log10, 0.0)),
        status,
        subsets: None,
        factored: Default::default(),
        top: Vec::new(),
        nodes_needed: None,
        clusters: Vec::new(),
        backend: "cpu".into(),
        notes: vec![format!("{cause} left no time {lack}; `metrics` gives its figures")],
    })
}
