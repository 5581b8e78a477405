//! The workers of an enumeration: one for each device, and the CPU's threads beside them.
//!
//! Each takes more as it finishes, so the work is shared by their true rates. A device that errs, or that was not asked
//! for and does not pay, gives its thread back to the CPU.

use std::time::{Duration, Instant};

use super::forecast::unpruned_seconds;
use super::state::State;
use super::worker::Worker;
use super::{order::Reordering, ranges};
use crate::Result;
use crate::backend::cpu::Cpu;
use crate::backend::{Backend, Named, Screening};
use crate::placement::objective::Objective;
use crate::placement::problem::Problem;
use crate::sync::lock;

const CPU: &str = "cpu";
/// How often a device is compared with the CPU. Its first such time goes into compiling kernels, and does not count.
const REVIEW_EVERY: Duration = Duration::from_millis(500);

/// On a dense network, a second of the search on omissions does what so many of factoring would.
const OMISSION_GAIN: f64 = 4.0;

/// The matrices that a worker has factored or done without, and the seconds that it has been busy.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    factored: f64,
    seconds: f64,
}

impl Tally {
    fn of(worker: &Worker) -> Self {
        let factored = worker.factored();
        let replaced = OMISSION_GAIN * factored.otherwise / unpruned_seconds(1.0, worker.objective.dimension);
        Self {
            factored: (factored.on_host + factored.on_device) as f64 + replaced,
            seconds: worker.busy.as_secs_f64(),
        }
    }
}

pub(super) struct Workers<'a> {
    problem: &'a Problem<'a>,
    job: Option<&'a Screening>,
    pub(super) list: Vec<Worker<'a>>,
    /// The back end of each, and its tally once it had warmed up.
    seats: Vec<(String, Option<Tally>)>,
    /// That of a CPU worker which ran earlier.
    earlier: Tally,
}

impl<'a> Workers<'a> {
    /// One for each lane of each back end. The CPU's threads join a device that was not asked for, and any device if the
    /// sets are `unscreened`, so that screening can reject nothing.
    pub(super) fn new(
        problem: &'a Problem<'a>,
        objective: &'a Objective,
        job: Option<&'a Screening>,
        backends: &[Named<'a>],
        order: Option<&'a Reordering>,
        unscreened: bool,
        earlier: Tally,
    ) -> Result<Self> {
        let threads = rayon::current_num_threads();
        let each = (objective.dimension as f64).powi(2) * (problem.candidates.choose as f64 + 30.0) + 1.5e6;
        let fits =
            |&count: &usize| problem.context.fits(1.25 * problem.gramian_doubles() + count as f64 * each);
        let mut screeners = Vec::new();
        for ((backend, name), job) in backends.iter().filter_map(|backend| Some((backend, job?))) {
            let first = backend.screener(job)?;
            // Only a screener that runs on the CPU has several lanes.
            for _ in (2..=first.lanes()).take_while(fits) {
                screeners.push((Some(first.sibling().map_or_else(|| backend.screener(job), Ok)?), CPU));
            }
            screeners.push((Some(first), name));
        }
        if let Some(job) = job.filter(|_| !problem.context.backends.insists_on_device()) {
            for _ in (screeners.len() + 1..=threads).take_while(fits) {
                screeners.push((Some(Cpu.screener(job)?), CPU));
            }
        }
        if unscreened || screeners.is_empty() {
            screeners.resize_with(screeners.len().max(threads), || (None, CPU));
        }
        let wanted = problem.options.top.unwrap_or(1);
        let seat = |(screener, name): (_, &str)| {
            let settled = (name != CPU).then(Vec::new);
            let worker =
                Worker { objective, screener, order, wanted, credit: 0.0, busy: Duration::ZERO, settled };
            (worker, (name.to_owned(), None))
        };
        let (list, seats) = screeners.into_iter().map(seat).unzip();
        Ok(Self { problem, job, list, seats, earlier })
    }

    /// Works on `state` until it is done, the clock stops, or it is `until` at the latest. Gives the subsets that it did.
    pub(super) fn advance(&mut self, state: &mut State, until: Instant) -> Result<u128> {
        let has_device = self.seats.iter().any(|seat| seat.0 != CPU);
        let until = if has_device { until.min(Instant::now() + REVIEW_EVERY) } else { until };
        let done = ranges::advance(self.list[0].objective, self.problem.clock, &mut self.list, state, until);
        let done = if self.list.iter().any(Worker::has_erred) { 0 } else { done? };
        for place in 0..self.list.len() {
            self.review(place, state)?;
        }
        Ok(done)
    }

    /// The tally of the busiest CPU worker so far.
    pub(super) fn cpu_tally(&self) -> Tally {
        let on_cpu = self
            .list
            .iter()
            .zip(&self.seats)
            .filter(|(worker, seat)| seat.0 == CPU && worker.screener.is_some());
        on_cpu
            .map(|(worker, _)| Tally::of(worker))
            .fold(self.earlier, |most, next| if next.seconds > most.seconds { next } else { most })
    }

    fn review(&mut self, place: usize, state: &mut State) -> Result<()> {
        let Some(job) = self.job.filter(|_| self.seats[place].0 != CPU) else { return Ok(()) };
        let context = self.problem.context;
        let cpu = self.cpu_tally();
        let worker = &mut self.list[place];
        let (name, warm) = &mut self.seats[place];
        let now = Tally::of(worker);
        if warm.is_none() && worker.busy >= REVIEW_EVERY {
            *warm = Some(now);
        }
        let is_slower = |warm: Tally| {
            let seconds = now.seconds - warm.seconds;
            seconds > REVIEW_EVERY.as_secs_f64()
                && (now.factored - warm.factored) * cpu.seconds < cpu.factored * seconds
        };
        if worker.has_erred() {
            worker.settled.take().into_iter().flatten().for_each(|ranks| state.undo(ranks));
            context.monitor.note(&format!(
                "{name} rejected a set that the CPU keeps; the CPU searches again all that it settled"
            ));
        } else if !context.backends.insists_on_device() && warm.is_some_and(is_slower) {
            context
                .monitor
                .note(&format!("{name} is slower than one thread of the CPU, which takes its place"));
        } else {
            return Ok(());
        }
        self.count(place);
        self.list[place] = Worker {
            screener: Some(Cpu.screener(job)?),
            busy: Duration::ZERO,
            settled: None,
            ..self.list[place]
        };
        self.seats[place] = (CPU.into(), None);
        Ok(())
    }

    /// Adds what a worker has factored to the answer's counts.
    fn count(&self, place: usize) {
        let factored = self.list[place].factored();
        let mut counts = lock(&self.problem.draft.factored);
        *counts.entry(CPU.into()).or_default() += factored.on_host;
        *counts.entry(self.seats[place].0.clone()).or_default() += factored.on_device;
    }

    /// The devices that are still at work, or else the CPU.
    pub(super) fn backend(&self) -> String {
        let names: Vec<&str> =
            self.seats.iter().map(|seat| seat.0.as_str()).filter(|&name| name != CPU).collect();
        if names.is_empty() { CPU.into() } else { names.join(" + ") }
    }
}

impl Drop for Workers<'_> {
    fn drop(&mut self) {
        (0..self.list.len()).for_each(|place| self.count(place));
    }
}

#[cfg(test)]
mod tests;
