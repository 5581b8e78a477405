//! A search that saves itself, and shares its work with other ranks, between its time slices.

use std::path::Path;
use std::time::{Duration, Instant};

use super::coordinator::{self, Coordinator};
use crate::formats::{check_folder, write_whole};
use crate::placement::Shared;
use crate::placement::resumable::{Search, Shard, State};
use crate::runtime::cluster::{Cluster, POLL_INTERVAL};
use crate::runtime::stored::question::Question;
use crate::runtime::stored::record::Record;
use crate::{Context, Error, Goal, PlaceOptions, Placement, Result, System};

/// Which part of a search to run, where it is kept, and who helps.
pub(crate) struct Distribution<'a> {
    pub(crate) shard: Shard,
    /// The file, and the time between saves.
    pub(crate) checkpoint: Option<(&'a Path, Duration)>,
    pub(crate) cluster: Option<&'a mut Cluster>,
}

/// As [`crate::place`], with the record of how far it came. Only the first rank of a cluster has an answer.
pub(crate) fn place(
    system: &System,
    goal: Goal,
    options: &PlaceOptions,
    Distribution { shard, checkpoint, mut cluster }: Distribution,
    context: &Context,
) -> Result<Option<(Placement, Record)>> {
    let shared = Shared::default();
    let search = &Search::new(system, goal, options, context, &shared)?;
    let question = Question::new(system, search.count(), options, context.digits);
    let job = question.hash();
    if let Some(cluster) = cluster.take_if(|cluster| !cluster.leads()) {
        return coordinator::work(cluster, search, &job).map(|()| None);
    }
    let mut record = Record { question, shard, backend: "cpu".into(), state: State::Direct };
    let resumed = checkpoint.map_or(Ok(None), |(path, _)| resume(path, search, &mut record, context))?;
    let was_done = resumed.as_ref().is_some_and(State::is_done);
    let coordinator = cluster.map(|cluster| Coordinator::new(cluster, &job)).transpose()?;
    let mut checkpointer =
        Checkpointer { search, record, checkpoint, next_save: Some(Instant::now()), coordinator };
    let (state, backend) = search.run(resumed, shard, &mut |state| checkpointer.pause(state))?;
    if !was_done {
        checkpointer.record.backend = backend;
    }
    checkpointer.save(&state)?;
    let record = checkpointer.record;
    Ok(Some((search.answer(&state, shard, record.backend.clone())?, record)))
}

/// The state in a checkpoint file, if there is one. It must be of the question and the shard of `record`.
fn resume(path: &Path, search: &Search, record: &mut Record, context: &Context) -> Result<Option<State>> {
    check_folder(path)?;
    if !path.try_exists().map_err(|error| Error::input(path, None, error))? {
        return Ok(None);
    }
    let refuse =
        |cause| Error::input(path, None, format!("{cause}; move it away, or use another ‹checkpoint›"));
    let saved = Record::read(path, false).map_err(|error| match error {
        Error::Input { cause, .. } => refuse(cause),
        error => error,
    })?;
    if let Some(cause) = saved.mismatch(search, &record.question) {
        return Err(refuse(cause));
    } else if saved.shard != record.shard {
        return Err(refuse(format!("it belongs to shard {}, not {}", saved.shard, record.shard)));
    }
    let what = if saved.state.is_done() { "the search is complete in" } else { "resuming from" };
    context.monitor.note(&format!("{what} {}", path.display()));
    record.backend = saved.backend;
    Ok(Some(saved.state))
}

struct Checkpointer<'a> {
    search: &'a Search<'a>,
    /// As of the last save.
    record: Record,
    checkpoint: Option<(&'a Path, Duration)>,
    /// None once the search has been told to stop.
    next_save: Option<Instant>,
    coordinator: Option<Coordinator<'a>>,
}

impl Checkpointer<'_> {
    /// Saves and serves until there is work for this rank, and says for how long; or until all is over.
    fn pause(&mut self, state: &mut State) -> Result<Option<Instant>> {
        const SHORTEST: Duration = Duration::from_millis(10);
        const LONGEST: Duration = Duration::from_secs(24 * 3600);
        let interval = self.checkpoint.map_or(LONGEST, |(_, interval)| interval.clamp(SHORTEST, LONGEST));
        loop {
            let stopped = self.search.is_stopped();
            let mut longest = LONGEST;
            let mut alone = true;
            if let Some(coordinator) = &mut self.coordinator {
                longest = coordinator.serve(state, stopped)?;
                alone = coordinator.assigned.is_empty();
            }
            if alone && (stopped || state.is_done()) {
                return Ok(None);
            }
            // A kill may follow a signal before the other ranks have reported, so the save does not wait.
            if self.next_save.is_some_and(|next| stopped || Instant::now() >= next) {
                self.save(state)?;
                self.next_save = (!stopped).then(|| Instant::now() + interval);
            }
            if let Some(next) = self.next_save.filter(|_| !state.is_done()) {
                return Ok(Some(next.min(Instant::now() + longest)));
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }

    /// Records `state`, with the work of the other ranks as it was assigned.
    fn save(&mut self, state: &State) -> Result<()> {
        self.record.state = state.clone();
        for part in self.coordinator.iter().flat_map(|coordinator| coordinator.assigned.values()) {
            self.record.state.absorb(part.clone())?;
        }
        let write = |(path, _)| write_whole(path, |out| writeln!(out, "{}", self.record.to_json()));
        self.checkpoint.map_or(Ok(()), write)
    }
}
