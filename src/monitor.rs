//! Progress out, cancellation in.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::{Error, Result};

/// Something a running job has to tell.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A remark that should not wait for the result.
    Note(&'a str),
    /// A stage of the job has advanced.
    #[non_exhaustive]
    Progress {
        /// What is being done, in a few words.
        stage: &'a str,
        /// The share that is done, from 0 to 1, if it can be told.
        share: Option<f64>,
    },
    /// The state of a placement search.
    #[non_exhaustive]
    Search {
        /// log₁₀ of the best objective so far.
        best_log10: Option<f64>,
        /// log₁₀ of the bound on the optimum.
        bound_log10: Option<f64>,
        /// The share of the search, or of its time limit, that is behind it.
        share: Option<f64>,
    },
}

/// Fails once a computation should stop, and may report its progress.
pub(crate) type Check<'a> = &'a (dyn Fn() -> Result<()> + Sync);

type Listener = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// What a long computation holds to report events and to learn that it should stop.
#[derive(Clone, Default)]
pub(crate) struct Monitor {
    pub(crate) listener: Option<Listener>,
    pub(crate) cancel: Arc<AtomicBool>,
    /// Past this, a check fails as too large a job.
    pub(crate) deadline: Option<Instant>,
}

impl Monitor {
    pub(crate) fn report(&self, event: Event<'_>) {
        if let Some(listener) = &self.listener {
            listener(event);
        }
    }

    pub(crate) fn note(&self, text: &str) {
        self.report(Event::Note(text));
    }

    /// Reports progress, and fails if the job was cancelled or is past its deadline.
    pub(crate) fn progress(&self, stage: &str, share: Option<f64>) -> Result<()> {
        self.report(Event::Progress { stage, share });
        self.check()
    }

    pub(crate) fn cancelled(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled() { Err(Error::Interrupted) } else { self.afford("the work that is left", 0.0) }
    }

    /// Refuses work of about this many seconds if it would end after the deadline.
    pub(crate) fn afford(&self, what: &str, seconds: f64) -> Result<()> {
        match self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
            Some(left) if left.as_secs_f64() <= seconds => {
                Err(Error::TooLarge(format!("{what} would take longer than is allowed (‹time_limit›)")))
            }
            _ => Ok(()),
        }
    }

    /// The same cancellation with no events, for the many small jobs inside a large one.
    pub(crate) fn silent(&self) -> Self {
        Self { listener: None, ..self.clone() }
    }
}
