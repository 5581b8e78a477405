//! `netgram batch`.

mod jobs;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Deserialize;
use serde_json::json;

use super::global::{Global, Run};
use super::report::{FAILED, INTERRUPTED, Report, exit_status};
use crate::runtime::stored::hash::{hash_file, hash_json};
use crate::runtime::stored::journal::Journal;
use crate::{Error, Result, formats};
use jobs::Job;

#[derive(clap::Args, Debug)]
#[command(after_help = r#"Example:
  netgram batch jobs.toml

where jobs.toml gives each job a command and its options:
  [defaults]
  network = "ring:n=24,rho=0.5"
  [[job]]
  command = "place"
  m = 12
  [[job]]
  command = "metrics"
  nodes = "1-24/2""#)]
pub(super) struct Args {
    /// A TOML file of jobs. The paths in it start at its folder
    jobs: PathBuf,
    /// The results, one JSON line a job [default: the file of jobs, ending in .jsonl]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Only check the jobs
    #[arg(long)]
    check: bool,
    /// Run the jobs that are done too
    #[arg(long)]
    fresh: bool,
}

/// What decides whether the line of a job still stands.
#[derive(Deserialize)]
struct Earlier {
    status: String,
    input_hash: String,
}

struct Batch<'a> {
    run: &'a Run,
    journal: Journal,
    /// The SHA-256 of each file that was read.
    hashes: HashMap<String, String>,
}

impl Batch<'_> {
    /// The hash of each file of a job, and one of those together with its settings.
    fn inputs(&mut self, job: &Job) -> (BTreeMap<String, Option<String>>, String) {
        let mut files = BTreeMap::new();
        for path in &job.inputs {
            // A file that cannot be read fails the job itself, which says why.
            let hash = self.hashes.get(path).cloned().or_else(|| hash_file(path.as_ref()).ok());
            self.hashes.extend(hash.clone().map(|hash| (path.clone(), hash)));
            files.insert(path.clone(), hash);
        }
        let whole = hash_json(&json!([job.fingerprint, files]));
        (files, whole)
    }

    fn is_done(&mut self, job: &Job) -> bool {
        let earlier = self.journal.get(&job.id).and_then(|line| serde_json::from_str::<Earlier>(line).ok());
        let checkpoint = job.settings.get("checkpoint").and_then(toml::Value::as_str);
        earlier.is_some_and(|earlier| earlier.status == "ok" && earlier.input_hash == self.inputs(job).1)
            && job.outputs.iter().all(|path| Path::new(path).exists() || checkpoint == Some(path))
    }

    /// Runs a job and stores its line. Gives the reason if it failed.
    fn perform(&mut self, number: usize, job: &Job) -> Result<Option<String>> {
        let (files, input_hash) = self.inputs(job);
        let began = Instant::now();
        let (status, result, error) = match answer(job, self.run) {
            Ok((0, result)) => (0, result, None),
            Ok((status, result)) => (status, result, Some(format!("it ended with status {status}"))),
            Err(error) => (exit_status(&error), "null".into(), Some(super::hints::with_flags(&error))),
        };
        // A job that was cut short may still have answered, but not as it would have.
        self.run.context.monitor.check()?;
        job.outputs.iter().for_each(|path| drop(self.hashes.remove(path)));
        let head = json!({
            "job": number,
            "version": env!("CARGO_PKG_VERSION"),
            "command": job.command,
            "settings": job.settings,
            "input_hash": input_hash,
            "files": files,
            "status": if error.is_none() { "ok" } else { "failed" },
            "exit_status": status,
            "error": error,
            "seconds": began.elapsed().as_secs_f64(),
        });
        let head = head.to_string();
        self.journal.record(&job.id, &format!(r#"{},"result":{result}}}"#, &head[..head.len() - 1]))?;
        Ok(error)
    }
}

/// The exit status and the JSON of a job, as its own command would give them.
fn answer(job: &Job, batch: &Run) -> Result<(u8, String)> {
    let global = Global { quiet: true, json: true, ..job.cli.global.clone() };
    let run = Run::new(&global, batch.context.monitor.cancel.clone())?;
    let answer = || {
        let mut report = job.cli.command.run(&run)?;
        let mut text = Vec::new();
        report.gather_notes(&run.console);
        report.print(true, &mut text).map_err(|error| Error::Failed(error.to_string()))?;
        Ok((report.status, String::from_utf8_lossy(&text).trim_end().to_owned()))
    };
    run.global.pool()?.map_or_else(answer, |pool| pool.install(answer))
}

/// Reads and checks the jobs, and moves to their folder.
fn load(args: &Args, run: &Run) -> Result<Vec<Job>> {
    let text = formats::read_text(&args.jobs)?;
    if let Some(folder) = args.jobs.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        std::env::set_current_dir(folder).map_err(|error| Error::input(folder, None, error))?;
    }
    let jobs = jobs::parse(&args.jobs, &text, &run.global)?;
    let mut opened = Vec::new();
    for (number, Job { cli, .. }) in (1..).zip(&jobs) {
        let devices = (cli.global.backend, &cli.global.device);
        if !opened.contains(&devices) {
            let absent =
                |error| Error::input(&args.jobs, None, format!("nothing was run. job {number}: {error}"));
            run.context.clone().with_backend(devices.0, devices.1).map_err(absent)?;
            opened.push(devices);
        }
    }
    Ok(jobs)
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    let shown = args.out.clone().unwrap_or_else(|| args.jobs.with_extension("jsonl"));
    let out = std::path::absolute(&shown).map_err(|source| Error::output(&shown, source))?;
    let jobs = load(args, run)?;
    let mut report = Report::default();
    report.field("jobs", jobs.len());
    if args.check {
        report.row("jobs", format!("{}, all well formed", jobs.len()));
        return Ok(report);
    }
    let mut batch = Batch { run, journal: Journal::open(&out, "netgram-batch")?, hashes: HashMap::new() };
    let stale: Vec<&str> =
        jobs.iter().filter(|job| args.fresh || !batch.is_done(job)).map(|job| &*job.id).collect();
    batch.journal.forget(&stale)?;
    let mut done = 0;
    let mut skipped = 0;
    let mut failed = 0;
    for (index, job) in jobs.iter().enumerate() {
        if batch.is_done(job) {
            skipped += 1;
            continue;
        }
        let started = run.context.monitor.progress("batch", Some(index as f64 / jobs.len() as f64));
        match started.and_then(|()| batch.perform(index + 1, job)) {
            Ok(None) => done += 1,
            Ok(Some(reason)) => {
                run.console.note(&format!("job {} ({}) failed: {reason}", index + 1, job.id));
                failed += 1;
                report.status = FAILED;
            }
            Err(Error::Interrupted) => {
                run.console.note("interrupted; run the same command again to go on");
                report.status = INTERRUPTED;
                break;
            }
            Err(error) => return Err(error),
        }
    }
    batch.journal.close()?;
    report
        .field("done", done)
        .field("skipped", skipped)
        .field("failed", failed)
        .field("out", shown.to_string_lossy());
    report.row("jobs", format!("{}: {done} done, {skipped} done earlier, {failed} failed", jobs.len()));
    report.row("results", shown.display());
    Ok(report)
}
