//! A search in a file: a checkpoint, or the result of a shard.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Question, hash};
use crate::placement::{Shard, State};
use crate::{Error, Result};

const FORMAT: &str = "netgram-search";
const VERSION: u32 = 1;
const RELEASE: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    format: String,
    format_version: u32,
    release: String,
    /// The SHA-256 of this record as compact JSON, with an empty text here.
    checksum: String,
    /// The SHA-256 of the question.
    pub(super) problem: String,
    pub(super) part: Shard,
    /// Where the search last ran.
    pub(super) backend: String,
    pub(super) state: State,
    pub(crate) question: Question,
}

/// Enough of a record, or of a report that holds one, to tell what it is.
#[derive(Deserialize)]
struct Stamp {
    format: Option<String>,
    format_version: Option<u64>,
    shard: Option<Box<Stamp>>,
}

#[derive(Deserialize)]
struct Printed {
    shard: Record,
}

impl Record {
    pub(super) fn new(question: Question, part: Shard, state: State) -> Self {
        let (format, checksum, problem, backend) =
            (FORMAT.into(), String::new(), hash(&question), "cpu".into());
        Self {
            format,
            format_version: VERSION,
            release: RELEASE.into(),
            checksum,
            problem,
            part,
            backend,
            state,
            question,
        }
    }

    /// The record as JSON.
    pub(crate) fn text(&mut self) -> String {
        self.checksum.clear();
        self.checksum = hash(self);
        super::to_json(self)
    }

    /// Reads a checkpoint or, with `printed`, also the JSON report of a shard.
    pub(super) fn read(path: &Path, printed: bool) -> Result<Self> {
        let refuse = |cause: &str| Error::input(path, None, cause);
        if std::fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return Err(refuse("it is not a regular file"));
        }
        let bytes = std::fs::read(path).map_err(|error| Error::input(path, None, error))?;
        let foreign = match printed {
            true => {
                "it is damaged, or is neither a checkpoint nor the output of `netgram place --shard I/N --json`"
            }
            false => "it is damaged, or is no checkpoint",
        };
        let outer: Stamp = serde_json::from_slice(&bytes).map_err(|_| refuse(foreign))?;
        let inner = outer.shard.as_deref().filter(|_| printed);
        match inner.unwrap_or(&outer) {
            stamp if stamp.format.as_deref() != Some(FORMAT) => return Err(refuse(foreign)),
            stamp if stamp.format_version != Some(VERSION.into()) => {
                return Err(refuse("it has a format_version that this release does not know"));
            }
            _ => {}
        }
        let record = match inner {
            Some(_) => serde_json::from_slice(&bytes).map(|printed: Printed| printed.shard),
            None => serde_json::from_slice(&bytes),
        };
        let mut record: Self = record.map_err(|_| refuse("it is damaged"))?;
        let checksum = std::mem::take(&mut record.checksum);
        if checksum != hash(&record) || !(1..=record.part.count).contains(&record.part.index) {
            return Err(refuse("it is damaged: its checksum does not match"));
        }
        // A subtree is whole without its symmetries, which each release numbers in its own way.
        if let State::Tree(state) = &mut record.state
            && std::mem::replace(&mut record.release, RELEASE.into()) != RELEASE
        {
            state.forget_symmetries();
        }
        Ok(record)
    }

    /// Why this is not a record of `question`, if it is not.
    pub(super) fn foreignness(&self, question: &Question) -> Option<String> {
        let differs = || self.question.difference(question).unwrap_or("problem");
        (self.problem != hash(question)).then(|| format!("it belongs to a search with another {}", differs()))
    }
}
