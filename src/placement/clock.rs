//! When a search must stop.

use std::time::{Duration, Instant};

use crate::linalg::dense;
use crate::monitor::Monitor;
use crate::{Event, Result, Status, work};

/// Called before each time slice of a search, whose state it may save or exchange work with. It says when the
/// slice is to end, or that there is none.
pub(crate) type Pause<'a, S> = &'a mut dyn FnMut(&mut S) -> Result<Option<Instant>>;

/// Any time limit leaves this long for a first set.
const GRACE: Duration = Duration::from_millis(700);
/// The answer is due after the time limit, this share of it, and this long.
const OVERTIME: (f64, Duration) = (0.1, Duration::from_millis(1250));
/// The time for an answer after a cancellation.
pub(super) const WIND_DOWN: Duration = Duration::from_millis(900);
/// With no time limit, a heuristic plans as if it had the time for this many operations.
const UNTIMED_FLOPS: f64 = 2e12;

/// The time limit and the cancellation flag, and where progress is reported.
#[derive(Clone, Copy)]
pub(super) struct Clock<'a> {
    pub(super) monitor: &'a Monitor,
    pub(super) began: Instant,
    /// When the search stops.
    pub(super) deadline: Option<Instant>,
    /// When the answer is due.
    pub(super) end: Option<Instant>,
}

impl<'a> Clock<'a> {
    pub(super) fn start(monitor: &'a Monitor, limit: Option<Duration>) -> Self {
        let began = Instant::now();
        let deadline = limit.and_then(|limit| began.checked_add(limit));
        let overtime = |limit: Duration| deadline?.checked_add(limit.mul_f64(OVERTIME.0) + OVERTIME.1);
        Self { monitor, began, deadline, end: limit.and_then(overtime) }
    }

    /// The time that schedules an exact search. With no time limit it is the [`work`] done, so that runs repeat.
    pub(super) fn now(&self) -> Duration {
        if self.deadline.is_some() { self.began.elapsed() } else { work::now() }
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.monitor.cancelled() || self.left() == Some(Duration::ZERO)
    }

    /// The status of a search that has stopped early.
    pub(super) fn status(&self) -> Status {
        if self.monitor.cancelled() { Status::Interrupted } else { Status::TimeLimit }
    }

    /// When even a first set must be hurried.
    pub(super) fn due(&self) -> Option<Instant> {
        self.deadline?.checked_add(GRACE)
    }

    pub(super) fn is_overdue(&self) -> bool {
        self.monitor.cancelled() || self.seconds() == Some(0.0)
    }

    /// The seconds until then.
    pub(super) fn seconds(&self) -> Option<f64> {
        Some(self.due()?.saturating_duration_since(Instant::now()).as_secs_f64())
    }

    /// A `share` of those.
    pub(super) fn allowance(&self, share: f64) -> Option<Duration> {
        Duration::try_from_secs_f64(share * self.seconds()?).ok()
    }

    /// The operations of a matrix product that fit in them.
    pub(super) fn flops(&self) -> f64 {
        self.seconds().map_or(UNTIMED_FLOPS, |seconds| seconds / dense::seconds(1.0))
    }

    /// Whether this many of them fit in this `share` of the time.
    pub(super) fn affords(&self, flops: f64, share: f64) -> bool {
        flops <= share * self.flops()
    }

    /// Stops the search early enough for this many operations after it, but by no more than this `share` of its time.
    pub(super) fn reserve(&mut self, flops: f64, share: f64) {
        let (Some(deadline), Some(end), Some(left)) = (self.deadline, self.end, self.left()) else { return };
        let lacking =
            (dense::seconds(flops) - (end - deadline).as_secs_f64()).min(share * left.as_secs_f64());
        self.deadline = Some(deadline - Duration::try_from_secs_f64(lacking).unwrap_or_default());
    }

    pub(super) fn left(&self) -> Option<Duration> {
        Some(self.deadline?.saturating_duration_since(Instant::now()))
    }

    /// The share of the time limit that has passed.
    pub(super) fn share(&self) -> Option<f64> {
        Some(1.0 - self.left()?.as_secs_f64() / (self.deadline? - self.began).as_secs_f64().max(1e-9))
    }

    /// Reports log₁₀ of the best metric so far and of its bound, where they are finite.
    pub(super) fn report(&self, best: f64, bound: f64, share: Option<f64>) {
        let [best_log10, bound_log10] = [best, bound].map(|log10| log10.is_finite().then_some(log10));
        self.monitor.report(Event::Search { best_log10, bound_log10, share });
    }
}
