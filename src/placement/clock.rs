//! When a search must stop.

use std::time::{Duration, Instant};

use crate::monitor::Monitor;
use crate::{Event, Result, Status};

/// Called before each time slice of a search, whose state it may save or exchange work with. It says when the
/// slice is to end, or that there is none.
pub(crate) type Pause<'a, S> = &'a mut dyn FnMut(&mut S) -> Result<Option<Instant>>;

/// The time limit and the cancellation flag, and where progress is reported.
#[derive(Clone, Copy)]
pub(super) struct Clock<'a> {
    pub(super) monitor: &'a Monitor,
    began: Instant,
    pub(super) deadline: Option<Instant>,
}

impl<'a> Clock<'a> {
    pub(super) fn start(monitor: &'a Monitor, limit: Option<Duration>) -> Self {
        let began = Instant::now();
        Self { monitor, began, deadline: limit.and_then(|limit| began.checked_add(limit)) }
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.monitor.cancelled() || self.left() == Some(Duration::ZERO)
    }

    /// The status of a search that has stopped early.
    pub(super) fn status(&self) -> Status {
        if self.monitor.cancelled() { Status::Interrupted } else { Status::TimeLimit }
    }

    /// Whether even a first set should be hurried. Any time limit leaves a moment for it.
    pub(super) fn is_overdue(&self) -> bool {
        const GRACE: Duration = Duration::from_secs(1);
        self.monitor.cancelled() || self.deadline.is_some_and(|deadline| deadline.elapsed() > GRACE)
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
