//! Standard error: notes, and on a terminal a progress bar.

use std::io::Write;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::text::gap_text;
use crate::formats::printable;
use crate::{Event, Quantity};

/// A job that ends sooner shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(300);
const TICKS: u64 = 1000;

pub(super) struct Console {
    quiet: bool,
    bar: ProgressBar,
    began: Instant,
    /// The stage on show, and when it began.
    stage: Mutex<(String, Instant)>,
    notes: Mutex<Vec<String>>,
}

impl Console {
    pub(super) fn new(quiet: bool) -> Self {
        let target = if quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr_with_hz(8) };
        let bar = ProgressBar::with_draw_target(Some(TICKS), target);
        if let Ok(style) = ProgressStyle::with_template("{elapsed:>4} {bar:16} {wide_msg}") {
            bar.set_style(style);
        }
        let began = Instant::now();
        Self { quiet, bar, began, stage: Mutex::new((String::new(), began)), notes: Mutex::default() }
    }

    pub(super) fn show(&self, event: Event<'_>) {
        match event {
            Event::Note(text) => self.note(text),
            _ if self.bar.is_hidden() || self.began.elapsed() < BAR_DELAY => {}
            _ => status(event).into_iter().for_each(|(stage, line, share)| self.draw(stage, line, share)),
        }
    }

    /// Says something once, and keeps it for the `notes` of the JSON report.
    pub(super) fn note(&self, text: &str) {
        let text = &super::hints::with_flags(text);
        let mut notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        if notes.iter().any(|known| known == text) {
            return;
        }
        notes.push(text.to_owned());
        if !self.quiet {
            // A closed standard error must not stop the job.
            let _ = self.bar.suspend(|| writeln!(std::io::stderr(), "note: {}", printable(text)));
        }
    }

    pub(super) fn notes(&self) -> Vec<String> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn clear(&self) {
        self.bar.finish_and_clear();
    }

    fn draw(&self, stage: &str, mut line: String, share: Option<f64>) {
        let mut current = self.stage.lock().unwrap_or_else(PoisonError::into_inner);
        if current.0 != stage {
            let since = if current.0.is_empty() { self.began } else { Instant::now() };
            *current = (stage.to_owned(), since);
        }
        let left = share.map(|share| current.1.elapsed().as_secs_f64() * (1.0 - share) / share);
        if let Some(left) = left.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
            line += &format!(", {} left", HumanDuration(left));
        }
        self.bar.set_position((share.unwrap_or(0.0) * TICKS as f64) as u64);
        self.bar.set_message(line);
    }
}

/// The stage that an event tells of, a line about it, and the share that is done.
pub(super) fn status(event: Event<'_>) -> Option<(&str, String, Option<f64>)> {
    match event {
        Event::Note(_) => None,
        Event::Progress { stage, share } => Some((stage, stage.to_owned(), share)),
        Event::Search { best_log10, bound_log10, share } => {
            Some(("search", search_line(best_log10, bound_log10), share))
        }
    }
}

fn search_line(best: Option<f64>, bound: Option<f64>) -> String {
    let shown = |log10: Option<f64>| match log10.filter(|&log10| log10 < f64::INFINITY) {
        Some(log10) => format!("{:.5}", Quantity::from_log10(log10, 0.0)),
        None => "none".into(),
    };
    let gap = best.zip(bound).and_then(|(best, bound)| gap_text(best, bound));
    format!("best {}, bound {}, gap {}", shown(best), shown(bound), gap.as_deref().unwrap_or("open"))
}
