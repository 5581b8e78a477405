//! The commands, for a program that calls them in its own process. The Python package is one.
//!
//! Options are declared once, for the command line. [`commands`] describes them, and [`call`] takes them as words, with
//! values in memory in the place of files. None of this is public API.

use std::any::TypeId;
use std::collections::HashMap;
use std::ffi::OsString;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use clap::{ArgAction, CommandFactory, Parser};
use serde_json::{Map, Value, json};

pub use super::files::{Entries, Held, Weights, Written};

use super::files::Files;
use super::global::{Global, Run};
use super::hints::with_flags;
use super::invocation::{Invocation, OUTPUTS, name_of};
use super::progress::status;
use super::report::exit_status;
use crate::system::Span;
use crate::{Error, Event};

/// One command to run.
pub struct Call {
    /// Its name and its options.
    pub words: Vec<OsString>,
    /// What some of the paths among those stand for.
    pub held: HashMap<String, Held>,
    /// Stops it once it is set.
    pub cancel: Arc<AtomicBool>,
    /// Hears what is being done, and the share of that which is.
    pub progress: Option<Listener>,
}

/// It is called from any thread.
pub type Listener = Box<dyn Fn(String, Option<f64>) + Send + Sync>;

/// A command's answer.
pub struct Answer {
    /// As `--json` would print them.
    pub fields: Map<String, Value>,
    /// The report for people.
    pub text: String,
    /// The matrices and pictures, by their paths.
    pub written: HashMap<String, Written>,
    /// The exit status.
    pub status: u8,
}

/// Why there is none.
pub struct Refusal {
    /// It names flags.
    pub message: String,
    /// The exit status.
    pub status: u8,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { message: with_flags(&error), status: exit_status(&error) }
    }
}

/// Runs a command on threads of its own, which end with it: a process that forks later inherits no pool.
///
/// # Errors
/// As the command line would refuse it.
pub fn call(Call { words, held, cancel, progress }: Call) -> Result<Answer, Refusal> {
    let parsed =
        Invocation::try_parse_from(["netgram".into()].into_iter().chain(words)).map_err(|error| {
            let text = error.render().to_string();
            let lines = text.lines().take_while(|line| !line.is_empty()).map(str::trim).collect::<Vec<_>>();
            Error::Usage(lines.join(" ").trim_start_matches("error: ").into())
        })?;
    let global = Global { quiet: true, ..parsed.global };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(global.threads.map_or(0, usize::from))
        .stack_size(crate::placement::STACK_BYTES);
    let pool = pool.build().map_err(|error| Error::Failed(format!("cannot start threads: {error}")))?;
    pool.install(|| {
        let mut run = Run { files: Arc::new(Files::holding(held)), ..Run::new(&global, cancel)? };
        let console = run.console.clone();
        run.context.owns_pool = true;
        run.context = run.context.with_listener(move |event| match (event, &progress) {
            (Event::Note(text), _) => console.note(text),
            (_, Some(progress)) => {
                status(event).into_iter().for_each(|(_, line, share)| progress(line, share))
            }
            _ => {}
        });
        let mut report = parsed.command.run(&run)?;
        report.gather_notes(&run.console);
        let failed = |error: std::io::Error| Error::Failed(error.to_string());
        let mut text = Vec::new();
        report.print(false, &mut text).map_err(failed)?;
        let status = report.status;
        let text = String::from_utf8_lossy(&text).into_owned();
        Ok(Answer {
            fields: report.into_fields().map_err(failed)?,
            text,
            written: run.files.take_written(),
            status,
        })
    })
}

/// Each command with its options: their names, what they take, and what they do.
pub fn commands() -> Value {
    let mut parser = Invocation::command();
    parser.build();
    let command = |command: &clap::Command| {
        let options =
            command.get_arguments().filter(|arg| !["help", "version"].contains(&arg.get_id().as_str()));
        let about = command.get_about().map(ToString::to_string);
        json!({ "name": command.get_name(), "about": about, "options": options.map(option).collect::<Vec<_>>() })
    };
    parser.get_subcommands().map(command).collect()
}

fn option(arg: &clap::Arg) -> Value {
    let name = name_of(arg);
    let parsed = arg.get_value_parser().type_id();
    let is = |types: &[TypeId]| types.iter().any(|&other| parsed == other);
    let takes = match arg.get_action() {
        action if !action.takes_values() => "flag",
        _ if OUTPUTS.contains(&&*name) => "output",
        _ if is(&[TypeId::of::<bool>()]) => "bool",
        _ if is(&[TypeId::of::<usize>(), TypeId::of::<u64>(), TypeId::of::<u32>(), TypeId::of::<u16>()]) => {
            "int"
        }
        _ if is(&[TypeId::of::<f64>(), TypeId::of::<Duration>(), TypeId::of::<Span>()]) => "float",
        _ => "text",
    };
    let choices = arg
        .get_possible_values()
        .into_iter()
        .filter(|_| takes == "text")
        .map(|value| value.get_name().to_owned());
    json!({
        "name": name,
        "flag": arg.get_long().map(|long| format!("--{long}")).or(arg.get_short().map(|short| format!("-{short}"))),
        "takes": takes,
        "placeholder": arg.get_value_names().and_then(<[_]>::first).map(clap::builder::Str::as_str),
        "choices": choices.collect::<Vec<_>>(),
        "repeats": matches!(arg.get_action(), ArgAction::Append),
        "required": arg.is_required_set(),
        "default": arg.get_default_values().first().map(|value| value.to_string_lossy()),
        "help": arg.get_long_help().or(arg.get_help()).map(ToString::to_string),
    })
}
