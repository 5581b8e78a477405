//! The options that every command takes.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::files::Files;
use super::progress::Console;
use crate::{BackendChoice, Context, Error, Result};

#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "Everywhere")]
pub(super) struct Global {
    /// Where the heavy jobs run
    #[arg(long, global = true, value_enum, default_value_t, display_order = 900)]
    pub(super) backend: BackendChoice,
    /// The devices to use, by their numbers in `netgram devices`
    #[arg(long, global = true, value_name = "LIST", value_delimiter = ',', display_order = 901)]
    pub(super) device: Vec<usize>,
    /// CPU threads [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096), display_order = 902)]
    pub(super) threads: Option<u16>,
    /// Memory to use at most, such as 512M or 8G [default: what is free]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size, display_order = 903)]
    pub(super) max_memory: Option<u64>,
    /// Significant digits wanted
    #[arg(long, global = true, value_name = "D", default_value_t = 7, value_parser = clap::value_parser!(u32).range(1..=300), display_order = 904)]
    pub(super) digits: u32,
    /// The seed of every random draw
    #[arg(long, global = true, default_value_t = 0, display_order = 905)]
    pub(super) seed: u64,
    /// Print one JSON object in place of the report
    #[arg(long, global = true, display_order = 906)]
    pub(super) json: bool,
    /// Show no progress and no notes
    #[arg(long, short, global = true, display_order = 907)]
    pub(super) quiet: bool,
}

impl Global {
    /// A pool of the threads asked for, for a job that runs inside another.
    pub(super) fn pool(&self) -> Result<Option<rayon::ThreadPool>> {
        let build = |threads: u16| rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build();
        self.threads
            .map(build)
            .transpose()
            .map_err(|error| Error::Failed(format!("cannot start threads: {error}")))
    }
}

pub(super) fn parse_seconds(text: &str) -> Result<Duration, String> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => Err("expected a number of seconds, such as 60 or 0.5".into()),
    }
}

fn parse_size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_lowercase();
    let number = lower.trim_end_matches(char::is_alphabetic);
    let unit = lower[number.len()..].trim_end_matches('b').trim_end_matches('i');
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(count), Some(power)) if count > 0.0 => Ok((count * 1024f64.powi(power as i32)) as u64),
        _ => Err("expected a size such as 512M or 8GiB".into()),
    }
}

/// What a command runs with.
pub(super) struct Run {
    pub(super) global: Global,
    pub(super) context: Context,
    pub(super) console: Arc<Console>,
    pub(super) files: Arc<Files>,
}

impl Run {
    /// Sets up the process: its thread pool and its signals.
    pub(super) fn start(global: &Global) -> Result<Self> {
        if let Some(threads) = global.threads {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
            pool.build_global()
                .map_err(|error| Error::Failed(format!("cannot start {threads} threads: {error}")))?;
        }
        Self::new(global, cancel_on_signal())
    }

    /// For one of many jobs that run side by side: silent, with notes of its own and a share of the memory.
    pub(super) fn for_one_of_many(&self) -> Self {
        let context = self.context.shared_among_threads();
        Self {
            global: self.global.clone(),
            context,
            console: Arc::new(Console::new(true)),
            files: self.files.clone(),
        }
    }

    pub(super) fn new(global: &Global, cancel: Arc<AtomicBool>) -> Result<Self> {
        let console = Arc::new(Console::new(global.quiet));
        let listener = console.clone();
        let mut context = Context::default()
            .with_digits(global.digits)
            .with_backend(global.backend, &global.device)
            .map_err(|error| Error::Usage(error.to_string()))?
            .with_listener(move |event| listener.show(event))
            .with_cancel(cancel);
        if let Some(bytes) = global.max_memory {
            context = context.with_max_memory(bytes);
        }
        Ok(Self { global: global.clone(), context, console, files: Arc::default() })
    }
}

/// Whether a signalled job may take its time, since it has progress to save.
static SAVES_PROGRESS: AtomicBool = AtomicBool::new(false);

/// Lets the job wind down after a signal, for as long as it takes to save its progress.
pub(super) fn wait_for_saving() {
    SAVES_PROGRESS.store(true, Ordering::Relaxed);
}

/// SIGINT or SIGTERM asks the job to stop. The process ends at a later one, or if the job is stuck in a long call.
fn cancel_on_signal() -> Arc<AtomicBool> {
    /// Schedulers signal a process and then its group, which must count as one request.
    const ECHO: Duration = Duration::from_millis(100);
    const GRACE: Duration = Duration::from_millis(1750);
    let cancel = Arc::new(AtomicBool::new(false));
    let flag = cancel.clone();
    let mut first = None;
    // Without a handler the signal simply ends the process, which is no reason to refuse the job.
    let _ = ctrlc::set_handler(move || {
        flag.store(true, Ordering::Relaxed);
        let echo = if SAVES_PROGRESS.load(Ordering::Relaxed) { 5 * ECHO } else { ECHO };
        if first.get_or_insert_with(Instant::now).elapsed() > echo {
            std::process::exit(super::report::INTERRUPTED.into());
        }
        let _ = std::thread::Builder::new().spawn(|| {
            std::thread::sleep(GRACE);
            if !SAVES_PROGRESS.load(Ordering::Relaxed) {
                let _ = writeln!(std::io::stderr(), "error: {}", Error::Interrupted);
                std::process::exit(super::report::INTERRUPTED.into());
            }
        });
    });
    cancel
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes() {
        assert_eq!(parse_size("1.5 GiB"), Ok(3 << 29));
        assert_eq!(parse_size("512m"), Ok(512 << 20));
        assert_eq!(parse_size("1e3"), Ok(1000));
        assert!(["", "G", "-1G", "3 apples", "nan"].iter().all(|text| parse_size(text).is_err()));
    }
}
