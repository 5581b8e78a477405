//! How a job runs, as opposed to what it computes.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use crate::backend::{Backend, BackendChoice, Backends, Work};
use crate::monitor::{Event, Monitor};
use crate::{Error, Result};

/// Where a job runs, to how many digits, in how much memory, and who hears of its progress.
///
/// Jobs use the current [rayon] thread pool.
#[derive(Clone)]
pub struct Context {
    pub(crate) digits: u32,
    pub(crate) max_memory: u64,
    pub(crate) monitor: Monitor,
    pub(crate) backends: Arc<Backends>,
    /// Whether the current pool exists for this job alone, so that another of its size may stand in for it.
    pub(crate) owns_pool: bool,
}

impl Default for Context {
    fn default() -> Self {
        Self {
            digits: 7,
            max_memory: crate::memory::available(),
            monitor: Monitor::default(),
            backends: Arc::default(),
            owns_pool: false,
        }
    }
}

impl Context {
    /// Asks for this many significant digits, and at least one. The default is 7.
    #[must_use]
    pub fn with_digits(mut self, digits: u32) -> Self {
        self.digits = digits.max(1);
        self
    }

    /// Limits memory. The default is what the machine or its cgroup has free.
    #[must_use]
    pub fn with_max_memory(mut self, bytes: u64) -> Self {
        self.max_memory = bytes;
        self
    }

    /// Chooses the back end, and which of its devices to use (none listed: the best).
    ///
    /// # Errors
    /// If the back end or a device is absent.
    pub fn with_backend(mut self, choice: BackendChoice, devices: &[usize]) -> Result<Self> {
        self.backends = Arc::new(Backends::open(choice, devices)?);
        Ok(self)
    }

    /// Sends events to `listener`, from any thread.
    #[must_use]
    pub fn with_listener(mut self, listener: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.monitor.listener = Some(Arc::new(listener));
        self
    }

    /// Stops jobs soon after `flag` is set. A search then returns its best set so far.
    #[must_use]
    pub fn with_cancel(mut self, flag: Arc<AtomicBool>) -> Self {
        self.monitor.cancel = flag;
        self
    }

    /// The relative error that the digits asked for allow; 0 past the range of a double.
    pub(crate) fn tolerance(&self) -> f64 {
        10f64.powf(-f64::from(self.digits))
    }

    /// The same, with checks that fail once `deadline`, or an earlier one, has passed.
    pub(crate) fn until(&self, deadline: Option<Instant>) -> Self {
        let mut limited = self.clone();
        limited.monitor.deadline = self.monitor.deadline.into_iter().chain(deadline).min();
        limited
    }

    /// For the many small jobs inside a large one: on the CPU, with no events.
    pub(crate) fn inner(&self) -> Self {
        Self { monitor: self.monitor.silent(), backends: Arc::new(Backends::cpu()), ..self.clone() }
    }

    /// The same, for jobs that run side by side and so have a share of the memory each.
    pub(crate) fn shared_among_threads(&self) -> Self {
        self.inner().with_max_memory(self.max_memory / rayon::current_num_threads() as u64)
    }

    /// Whether this many doubles fit in the memory allowed.
    pub(crate) fn fits(&self, doubles: f64) -> bool {
        8.0 * doubles <= self.max_memory as f64
    }

    /// Refuses a job whose doubles do not fit, saying what `what` would need.
    pub(crate) fn reserve(&self, what: &str, doubles: f64) -> Result<()> {
        if self.fits(doubles) {
            return Ok(());
        }
        let (needed, allowed) = (bytes_text(8.0 * doubles), bytes_text(self.max_memory as f64));
        Err(Error::TooLarge(format!(
            "{what} needs {needed} of memory, and {allowed} is allowed (‹max_memory›)"
        )))
    }

    /// Runs `job` on the back end that suits `work`, and gives that back end's name too.
    pub(crate) fn run<T>(
        &self,
        work: Work,
        job: impl FnMut(&dyn Backend) -> Result<T>,
    ) -> Result<(T, String)> {
        self.backends.run(work, &self.monitor, job)
    }
}

/// A size for people to read, such as `1.5 GiB`.
pub(crate) fn bytes_text(bytes: f64) -> String {
    const UNITS: [&str; 6] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
    let step = ((bytes.max(1.0).log2() / 10.0) as usize).min(UNITS.len() - 1);
    format!("{:.1} {}", bytes / 1024f64.powi(step as i32), UNITS[step])
}
