//! The options that every command takes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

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
        Ok(Self { global: global.clone(), context, console })
    }
}

/// SIGINT or SIGTERM asks the job to stop, and a later one ends the process at once.
fn cancel_on_signal() -> Arc<AtomicBool> {
    /// Schedulers signal a process and then its group, which must count as one request.
    const ECHO: Duration = Duration::from_millis(500);
    let cancel = Arc::new(AtomicBool::new(false));
    let (flag, mut first) = (cancel.clone(), None);
    // Without a handler the signal simply ends the process, which is no reason to refuse the job.
    let _ = ctrlc::set_handler(move || {
        flag.store(true, Ordering::Relaxed);
        if first.get_or_insert_with(Instant::now).elapsed() > ECHO {
            std::process::exit(super::report::INTERRUPTED.into());
        }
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
