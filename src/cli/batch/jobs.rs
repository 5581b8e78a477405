//! A TOML file of jobs, each turned into arguments for the parser of the command line.

use std::collections::HashSet;
use std::path::Path;

use clap::{CommandFactory, FromArgMatches};
use toml::{Table, Value};

use crate::cli::global::Global;
use crate::cli::invocation::{Invocation, OUTPUTS, WORDS, name_of};
use crate::network::Family;
use crate::runtime::stored::hash::hash_json;
use crate::{Error, Result, formats};

const VERSION: i64 = 1;
/// The options that do not change an answer, so that a batch resumes on another machine.
const INCIDENTAL: [&str; 5] = ["threads", "max-memory", "device", "quiet", "json"];

pub(super) struct Job {
    /// Its name, or else a hash of its settings.
    pub(super) id: String,
    pub(super) command: String,
    /// Its own and the defaults that apply, by the names of their options.
    pub(super) settings: Table,
    /// A hash of the command and of the settings that bear on the answer.
    pub(super) fingerprint: String,
    pub(super) cli: Invocation,
    pub(super) inputs: Vec<String>,
    pub(super) outputs: Vec<String>,
}

/// The option, or the positional argument, that a key stands for.
fn option<'a>(command: &'a clap::Command, key: &str) -> Option<&'a clap::Arg> {
    let key = key.replace('_', "-");
    let mut options =
        command.get_arguments().filter(|arg| !["help", "version"].contains(&arg.get_id().as_str()));
    options.find(|arg| {
        name_of(arg) == key
            || arg.get_short().is_some_and(|short| key == short.to_string())
            || arg.get_all_aliases().is_some_and(|aliases| aliases.contains(&&*key))
    })
}

/// The values that an option is given, once each. A list becomes one value with commas, where that is its form.
fn values(arg: &clap::Arg, value: &Value) -> Result<Vec<String>, String> {
    let scalar = |value: &Value| match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(number) => Ok(number.to_string()),
        Value::Float(number) => Ok(number.to_string()),
        other => Err(format!(
            "`{}` takes a text, a number or a list of them, not a {}",
            name_of(arg),
            other.type_str()
        )),
    };
    let Value::Array(items) = value else { return Ok(vec![scalar(value)?]) };
    let items = items.iter().map(scalar).collect::<Result<Vec<_>, _>>()?;
    Ok(if matches!(arg.get_action(), clap::ArgAction::Append) { items } else { vec![items.join(",")] })
}

/// The words of a command line, and the files that it reads and writes.
#[derive(Default)]
struct Line {
    options: Vec<String>,
    positionals: Vec<String>,
    inputs: Vec<String>,
    outputs: Vec<String>,
}

impl Line {
    fn add(&mut self, arg: &clap::Arg, value: &Value) -> Result<(), String> {
        let name = name_of(arg);
        let flag = arg.get_long().map_or_else(|| format!("-{name}"), |long| format!("--{long}"));
        if !arg.get_action().takes_values() {
            self.options.push(flag);
            return if *value == Value::Boolean(true) {
                Ok(())
            } else {
                Err(format!("`{name}` is true or false"))
            };
        }
        for text in values(arg, value)? {
            let is_file =
                arg.get_value_names().is_some_and(|names| names.iter().any(|name| name.starts_with("FILE")));
            let is_word = WORDS.iter().any(|(option, words)| *option == name && words.contains(&&*text))
                && !Path::new(&text).is_file();
            if OUTPUTS.contains(&&*name) {
                self.outputs.push(text.clone());
            } else if arg.is_positional() && Family::is_meant(&text) && !Path::new(&text).is_file() {
                text.parse::<Family>().map_err(|error| error.to_string())?;
            } else if text == "-" || text == "@-" {
                return Err("a job cannot read standard input".into());
            } else if (is_file || arg.is_positional() || text.starts_with('@')) && !is_word {
                self.inputs.push(text.strip_prefix('@').unwrap_or(&text).into());
            }
            match arg.is_positional() {
                true => self.positionals.push(text),
                false => self.options.push(format!("{flag}={text}")),
            }
        }
        Ok(())
    }
}

/// What the jobs of a file are read with.
struct Reader<'a> {
    parser: clap::Command,
    /// The batch's own options, which rank below the defaults of the file.
    inherited: Table,
    defaults: &'a Table,
    used_defaults: HashSet<&'a str>,
}

impl Reader<'_> {
    /// A default applies to the commands that have such an option, and `false` takes one back.
    fn settings(&mut self, command: &clap::Command, own: &Table) -> Result<Table, String> {
        let mut settings = self.inherited.clone();
        for (key, value) in self.defaults {
            if let Some(arg) = option(command, key) {
                self.used_defaults.insert(key);
                settings.insert(name_of(arg), value.clone());
            }
        }
        for (key, value) in own.iter().filter(|(key, _)| !["name", "command"].contains(&key.as_str())) {
            let unknown =
                || format!("`{0}` has no option `{key}`; see `netgram {0} --help`", command.get_name());
            settings.insert(name_of(option(command, key).ok_or_else(unknown)?), value.clone());
        }
        settings.retain(|_, value| *value != Value::Boolean(false));
        Ok(settings)
    }

    fn job(&mut self, own: &Table) -> Result<Job, String> {
        let name = own.get("command").or(self.defaults.get("command")).and_then(Value::as_str);
        let name = name.ok_or("it needs a command, such as command = \"place\"")?;
        let command = self.parser.find_subcommand(name);
        let command = command.ok_or_else(|| format!("`{name}` is no command that a batch can run"))?.clone();
        let settings = self.settings(&command, own)?;
        let mut line = Line::default();
        if settings.contains_key("mpi") {
            return Err("a job cannot use `mpi`".into());
        }
        settings
            .iter()
            .try_for_each(|(key, value)| option(&command, key).map_or(Ok(()), |arg| line.add(arg, value)))?;
        let words = [vec!["netgram".into(), name.into()], line.options, vec!["--".into()], line.positionals];
        let matches = self.parser.try_get_matches_from_mut(words.concat());
        let cli = matches.and_then(|matches| Invocation::from_arg_matches(&matches)).map_err(|error| {
            let text = error.to_string();
            let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            cause.split_whitespace().collect::<Vec<_>>().join(" ")
        })?;
        let mut essential: Vec<_> =
            settings.iter().filter(|(key, _)| !INCIDENTAL.contains(&key.as_str())).collect();
        essential.sort_by_key(|setting| setting.0);
        let fingerprint = hash_json(&serde_json::json!([name, essential]));
        let id = match own.get("name") {
            None => fingerprint[..16].into(),
            Some(name) => name.as_str().ok_or("its name must be a text")?.into(),
        };
        let Line { inputs, outputs, .. } = line;
        Ok(Job { id, command: name.into(), settings, fingerprint, cli, inputs, outputs })
    }
}

/// The options given to `batch` itself that differ from their defaults.
fn inherited(global: &Global) -> Table {
    let backend = Some(global.backend).filter(|&backend| backend != crate::BackendChoice::Auto);
    let devices = global.device.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
    let options = [
        ("backend", backend.map(|backend| backend.to_string())),
        ("device", Some(devices).filter(|devices| !devices.is_empty())),
        ("max-memory", global.max_memory.map(|bytes| bytes.to_string())),
        ("digits", (global.digits != crate::Context::default().digits).then(|| global.digits.to_string())),
        ("seed", (global.seed != 0).then(|| global.seed.to_string())),
    ];
    options.into_iter().filter_map(|(key, value)| Some((key.into(), Value::String(value?)))).collect()
}

/// The defaults and the jobs of a file.
fn sections(mut file: Table) -> Result<(Table, Vec<Table>), String> {
    if file.remove("version").is_some_and(|version| version != Value::Integer(VERSION)) {
        return Err(format!("this release reads version = {VERSION} only"));
    }
    let table = |value: Value| if let Value::Table(table) = value { Some(table) } else { None };
    let defaults = file
        .remove("defaults")
        .map_or(Some(Table::new()), table)
        .ok_or("write the defaults under [defaults]")?;
    let jobs = match file.remove("job").or_else(|| file.remove("jobs")) {
        Some(Value::Array(jobs)) if !jobs.is_empty() => jobs.into_iter().map(table).collect(),
        _ => None,
    };
    let jobs = jobs.ok_or("it holds no job; start each with [[job]]")?;
    match file.keys().next() {
        Some(key) => Err(format!("`{key}` is out of place; a file has `version`, [defaults] and [[job]]")),
        None => Ok((defaults, jobs)),
    }
}

/// The first thing wrong with the files of a job, given those that earlier jobs write.
fn check_files(job: &Job, written: &mut HashSet<String>) -> Result<(), String> {
    if let Some(path) = job.inputs.iter().find(|path| !written.contains(*path) && !Path::new(path).is_file())
    {
        return Err(format!("there is no file {path}; paths start at the folder of the batch file"));
    }
    if job.command == "study" && !job.settings.contains_key("out") {
        return Err("a study needs `out`, the name of its table".into());
    }
    for path in job.outputs.iter().filter(|_| job.command != "reproduce") {
        formats::check_folder(path.as_ref()).map_err(|error| error.to_string())?;
        if !written.insert(path.clone()) {
            return Err(format!("an earlier job writes {path} too"));
        }
    }
    Ok(())
}

/// Every job of the file at `path`, whose content is `text`, or all that is wrong with them.
pub(super) fn parse(path: &Path, text: &str, global: &Global) -> Result<Vec<Job>> {
    const MOST_SHOWN: usize = 10;
    let file: Table = text.parse().map_err(|error: toml::de::Error| {
        let line =
            error.span().map(|span| 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count());
        Error::input(path, line, format!("this is not valid TOML: {}", error.message()))
    })?;
    let (defaults, tables) = sections(file).map_err(|cause| Error::input(path, None, cause))?;
    let mut parser = Invocation::command();
    parser.build();
    let mut reader = Reader {
        parser,
        inherited: inherited(global),
        defaults: &defaults,
        used_defaults: HashSet::from(["command"]),
    };
    let mut jobs = Vec::new();
    let mut faults = Vec::new();
    let mut ids = HashSet::new();
    let mut written = HashSet::new();
    for (number, table) in (1..).zip(&tables) {
        let job = reader.job(table).and_then(|job| match ids.insert(job.id.clone()) {
            true => check_files(&job, &mut written).map(|()| job),
            false => Err("it repeats an earlier job, or its name".into()),
        });
        let name =
            table.get("name").and_then(Value::as_str).map(|name| format!(" ({name})")).unwrap_or_default();
        match job {
            Ok(job) => jobs.push(job),
            Err(cause) => faults.push(format!("job {number}{name}: {cause}")),
        }
    }
    let unused = defaults.keys().filter(|key| !reader.used_defaults.contains(key.as_str()));
    faults.extend(unused.map(|key| format!("defaults: no job has an option `{key}`")));
    if faults.is_empty() {
        return Ok(jobs);
    }
    let more = faults.len().checked_sub(MOST_SHOWN + 1).map(|rest| format!("and {} more", rest + 1));
    let shown: Vec<String> = faults.into_iter().take(MOST_SHOWN).chain(more).collect();
    Err(Error::input(path, None, format!("nothing was run. {}", shown.join(". "))))
}
