//! A command on a thread of its own, while the caller's thread answers signals and shows progress.

use std::collections::HashMap;
use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use netgram::cli::embedded::{Answer, Call, Held, Listener, Refusal, call};
use pyo3::prelude::*;

pub(crate) const FAILED: u8 = 1;
const INTERRUPTED: u8 = 130;

/// How often signals and progress are looked at.
const POLL: Duration = Duration::from_millis(50);
/// A cancelled command has this long to give what it has. After that it ends unobserved.
const GRACE: Duration = Duration::from_millis(1750);

pub(crate) struct Ending {
    pub(crate) outcome: Result<Answer, Refusal>,
    /// What a signal handler or the progress function raised.
    pub(crate) exception: Option<PyErr>,
}

pub(crate) fn run(
    py: Python<'_>,
    words: Vec<OsString>,
    held: HashMap<String, Held>,
    show: Option<Bound<'_, PyAny>>,
) -> PyResult<Ending> {
    let cancel = Arc::new(AtomicBool::new(false));
    let latest = Arc::new(Mutex::new(None));
    let progress = show.as_ref().map(|_| -> Listener {
        let latest = latest.clone();
        Box::new(move |stage, share| {
            *latest.lock().unwrap_or_else(PoisonError::into_inner) = Some((stage, share))
        })
    });
    let job = Call { words, held, cancel: cancel.clone(), progress };
    let (sender, mut receiver) = channel();
    std::thread::Builder::new()
        .name("netgram".into())
        .stack_size(8 << 20)
        .spawn(move || sender.send(call(job)).is_ok())?;

    let mut stopped: Option<(PyErr, Instant)> = None;
    let refusal = |message: &str, status| Err(Refusal { message: message.into(), status });
    let outcome = loop {
        let receiver = &mut receiver;
        match py.detach(move || receiver.recv_timeout(POLL)) {
            Ok(outcome) => break outcome,
            Err(RecvTimeoutError::Disconnected) => {
                break refusal("the engine stopped on a fault of its own; please report it", FAILED);
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Some((_, since)) = &stopped {
            if since.elapsed() > GRACE {
                break refusal("interrupted", INTERRUPTED);
            }
            continue;
        }
        let news = latest.lock().unwrap_or_else(PoisonError::into_inner).take();
        let report = || show.as_ref().zip(news).map_or(Ok(()), |(show, news)| show.call1(news).map(drop));
        if let Err(exception) = py.check_signals().and_then(|()| report()) {
            cancel.store(true, Ordering::Relaxed);
            stopped = Some((exception, Instant::now()));
        }
    };
    Ok(Ending { outcome, exception: stopped.map(|stopped| stopped.0) })
}
