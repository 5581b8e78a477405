//! Searches that outlive a process, or span several: checkpoints, shards and loans to other ranks.

mod lend;
mod merge;
mod question;
mod record;

use std::path::Path;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::cluster::{Cluster, NAP};
use super::journal::hash_text;
use crate::formats::{check_folder, write_whole};
use crate::placement::{Search, Shard, State};
use crate::{Context, Error, Goal, PlaceOptions, Placement, Result, System};
use lend::Lender;
pub(crate) use merge::merge;
use question::Question;
pub(crate) use record::Record;

/// Which part of a search to run, where it is kept, and who helps.
pub(crate) struct Spread<'a> {
    pub(crate) shard: Shard,
    /// The file, and the time between saves.
    pub(crate) checkpoint: Option<(&'a Path, Duration)>,
    pub(crate) cluster: Option<&'a mut Cluster>,
}

/// The types that are stored and sent hold nothing that JSON cannot.
pub(super) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

fn hash(value: &impl Serialize) -> String {
    hash_text(&to_json(value))
}

/// As [`crate::place`], with the record of how far it came. Only the first rank of a cluster has an answer.
pub(crate) fn place(
    system: &System,
    goal: Goal,
    options: &PlaceOptions,
    spread: Spread,
    context: &Context,
) -> Result<Option<(Placement, Record)>> {
    let Spread { shard, checkpoint, cluster } = spread;
    let search = Search::new(system, goal, options, context)?;
    let question = Question::new(system, search.count(), options, context.digits);
    let cluster = match cluster {
        Some(cluster) if !cluster.leads() => {
            return lend::borrow(cluster, &search, &hash(&question)).map(|()| None);
        }
        cluster => cluster,
    };
    let resumed = checkpoint.map(|(path, _)| resume(path, &search, &question, shard, context)).transpose()?;
    let record = match resumed.flatten() {
        Some(record) => record,
        None => Record::new(question, shard, search.begin(shard)?),
    };
    let lender = cluster.map(|cluster| Lender::new(cluster, &record.problem)).transpose()?;
    let mut state = record.state.clone();
    let mut keeper = Keeper { search: &search, record, checkpoint, next_save: Some(Instant::now()), lender };
    if !state.is_done() {
        keeper.record.backend = search.run(&mut state, &mut |state| keeper.pause(state))?;
    }
    keeper.save(&state)?;
    let record = keeper.record;
    Ok(Some((search.answer(state, shard, record.backend.clone())?, record)))
}

/// The record in a checkpoint file, if there is one. Any other file is refused.
fn resume(
    path: &Path,
    search: &Search,
    question: &Question,
    shard: Shard,
    context: &Context,
) -> Result<Option<Record>> {
    check_folder(path)?;
    if !path.try_exists().map_err(|error| Error::input(path, None, error))? {
        return Ok(None);
    }
    let refuse = |cause: String| {
        Error::input(path, None, format!("{cause}; move it away, or use another ‹checkpoint›"))
    };
    let record = Record::read(path, false).map_err(|error| match error {
        Error::Input { cause, .. } => refuse(cause),
        error => error,
    })?;
    if let Some(cause) = record.foreignness(question) {
        return Err(refuse(cause));
    }
    if record.part != shard {
        return Err(refuse(format!("it belongs to shard {}, not {shard}", record.part)));
    }
    if !search.admits(&record.state) {
        return Err(refuse("it is damaged: its state does not fit its question".into()));
    }
    let what = if record.state.is_done() { "the search is complete in" } else { "resuming from" };
    context.monitor.note(&format!("{what} {}", path.display()));
    Ok(Some(record))
}

/// Looks after a search between its stretches.
struct Keeper<'a> {
    search: &'a Search<'a>,
    record: Record,
    checkpoint: Option<(&'a Path, Duration)>,
    /// None once the search has been told to stop.
    next_save: Option<Instant>,
    lender: Option<Lender<'a>>,
}

impl Keeper<'_> {
    /// Saves and serves until there is work for this rank, and says for how long; or until all is over.
    fn pause(&mut self, state: &mut State) -> Result<Option<Instant>> {
        const SHORTEST: Duration = Duration::from_millis(10);
        const LONGEST: Duration = Duration::from_secs(3600);
        let interval =
            self.checkpoint.map_or(LONGEST, |(_, interval)| interval.clamp(SHORTEST, 24 * LONGEST));
        loop {
            let stopped = self.search.is_stopped();
            if let Some(lender) = &mut self.lender {
                lender.serve(state, stopped)?;
            }
            let alone = self.lender.as_ref().is_none_or(|lender| lender.loans().next().is_none());
            if alone && (stopped || state.is_done()) {
                return Ok(None);
            }
            // A kill may follow a signal before the other ranks have reported, so the save does not wait.
            if self.next_save.is_some_and(|next| stopped || Instant::now() >= next) {
                self.save(state)?;
                self.next_save = (!stopped).then(|| Instant::now() + interval);
            }
            if let Some(next) = self.next_save.filter(|_| !state.is_done()) {
                return Ok(Some(
                    self.lender.as_ref().map_or(next, |lender| next.min(Instant::now() + lender.absence())),
                ));
            }
            std::thread::sleep(NAP);
        }
    }

    /// Records `state`, with the loans as they were given out.
    fn save(&mut self, state: &State) -> Result<()> {
        self.record.state = state.clone();
        for loan in self.lender.iter().flat_map(Lender::loans) {
            self.record.state.absorb(loan.clone())?;
        }
        match self.checkpoint {
            Some((path, _)) => write_whole(path, |out| writeln!(out, "{}", self.record.text())),
            None => Ok(()),
        }
    }
}
