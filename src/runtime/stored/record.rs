//! A search in a file: a checkpoint, or the result of a shard.

use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::hash::{hash_json, to_json};
use super::question::Question;
use super::{v1, v2};
use crate::placement::branch_and_cut::{self, Subtree};
use crate::placement::enumerate::{self, Quantised, Shortlist};
use crate::placement::resumable::{Search, Shard, State};
use crate::{Error, Result};

const FORMAT: &str = "netgram-search";
const RELEASE: &str = env!("CARGO_PKG_VERSION");

pub(crate) struct Record {
    pub(crate) question: Question,
    pub(crate) shard: Shard,
    /// Where the search last ran.
    pub(crate) backend: String,
    pub(crate) state: State,
}

/// Enough of a record, or of a report that holds one, to tell what it is.
#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    format_version: Option<u64>,
    shard: Option<Box<Header>>,
}

#[derive(Deserialize)]
struct ShardReport<R> {
    shard: R,
}

/// The record of a checkpoint, or of a report.
fn parse<R: DeserializeOwned>(bytes: &[u8], is_report: bool) -> serde_json::Result<R> {
    if is_report {
        serde_json::from_slice(bytes).map(|report: ShardReport<R>| report.shard)
    } else {
        serde_json::from_slice(bytes)
    }
}

impl Record {
    pub(crate) fn to_json(&self) -> String {
        let mut record = v1::Record {
            format: FORMAT.into(),
            format_version: 1,
            release: RELEASE.into(),
            checksum: String::new(),
            problem: self.question.hash(),
            part: v1::Part { index: self.shard.index, count: self.shard.count },
            backend: self.backend.clone(),
            state: self.state.clone().into(),
            question: self.question.base.clone(),
        };
        record.checksum = hash_json(&record);
        if self.question.fits_version_1() {
            return to_json(&record);
        }
        let extension = self.question.extension.clone();
        let mut record = v2::Record {
            format: FORMAT.into(),
            format_version: 2,
            checksum: String::new(),
            extension,
            search: record,
        };
        record.checksum = hash_json(&record);
        to_json(&record)
    }

    /// Reads a checkpoint or, with `reports`, also the JSON report of a shard.
    pub(crate) fn read(path: &Path, reports: bool) -> Result<Self> {
        let refuse = |cause: &str| Error::input(path, None, cause);
        if std::fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return Err(refuse("it is not a regular file"));
        }
        let bytes = std::fs::read(path).map_err(|error| Error::input(path, None, error))?;
        let expected = if reports {
            "neither a checkpoint nor the ‹json› output of a ‹shard›"
        } else {
            "no checkpoint"
        };
        let foreign = || refuse(&format!("it is damaged, or is {expected}"));
        let outer: Header = serde_json::from_slice(&bytes).map_err(|_| foreign())?;
        let inner = outer.shard.as_deref().filter(|_| reports);
        let header = inner.unwrap_or(&outer);
        if header.format.as_deref() != Some(FORMAT) {
            return Err(foreign());
        }
        let damaged = |_| refuse("it is damaged");
        let (mut record, extension, is_whole): (v1::Record, _, _) = match header.format_version {
            Some(1) => (parse(&bytes, inner.is_some()).map_err(damaged)?, v2::Extension::default(), true),
            Some(2) => {
                let mut outer: v2::Record = parse(&bytes, inner.is_some()).map_err(damaged)?;
                let is_whole = std::mem::take(&mut outer.checksum) == hash_json(&outer);
                (outer.search, outer.extension, is_whole)
            }
            _ => return Err(refuse("it has a format_version that this release does not know")),
        };
        let v1::Part { index, count } = record.part;
        if !is_whole
            || std::mem::take(&mut record.checksum) != hash_json(&record)
            || !(1..=count).contains(&index)
        {
            return Err(refuse("it is damaged: its checksum does not match"));
        }
        let mut state = record.state.into();
        // Each release may number the symmetries in its own way.
        if let State::Tree(tree) = &mut state
            && record.release != RELEASE
        {
            tree.forget_symmetries();
        }
        Ok(Self {
            question: Question { base: record.question, extension },
            shard: Shard { index, count },
            backend: record.backend,
            state,
        })
    }

    /// Why this is no record of `search`, which asks `question`, if it is not.
    pub(crate) fn mismatch(&self, search: &Search, question: &Question) -> Option<String> {
        match self.question.difference(question) {
            Some(what) => Some(format!("it belongs to a search with another {what}")),
            None => (!search.admits(&self.state))
                .then(|| "it is damaged: its state does not fit its question".into()),
        }
    }
}

impl From<State> for v1::State {
    fn from(state: State) -> Self {
        let finite = |objective: f64| objective.is_finite().then_some(objective);
        let subtree = |Subtree { fixed, symmetries, share, bound }| v1::Subtree {
            fixed,
            symmetries,
            share,
            bound: finite(bound),
        };
        match state {
            State::Enumeration(enumerate::State { open, done, size, shortlist }) => {
                let grades = shortlist.sets.into_iter().map(|(rank, value)| (rank, value.0)).collect();
                Self::Ranks { open, done, size, leaders: v1::Leaders { wanted: shortlist.wanted, grades } }
            }
            State::Tree(branch_and_cut::State { incumbent, objective, bound, open, divided }) => {
                let open = open.into_iter().map(subtree).collect();
                Self::Tree { incumbent, merit: finite(objective), bound: finite(bound), open, divided }
            }
            State::Direct => Self::Direct,
        }
    }
}

impl From<v1::State> for State {
    fn from(state: v1::State) -> Self {
        let upper = |bound: Option<f64>| bound.unwrap_or(f64::INFINITY);
        let subtree = |v1::Subtree { fixed, symmetries, share, bound }| Subtree {
            fixed,
            symmetries,
            share,
            bound: upper(bound),
        };
        match state {
            v1::State::Ranks { open, done, size, leaders: v1::Leaders { wanted, grades } } => {
                let sets = grades.into_iter().map(|(rank, value)| (rank, Quantised(value))).collect();
                Self::Enumeration(enumerate::State {
                    open,
                    done,
                    size,
                    shortlist: Shortlist { wanted, sets },
                })
            }
            v1::State::Tree { incumbent, merit, bound, open, divided } => {
                let objective = merit.unwrap_or(f64::NEG_INFINITY);
                let open = open.into_iter().map(subtree).collect();
                Self::Tree(branch_and_cut::State { incumbent, objective, bound: upper(bound), open, divided })
            }
            v1::State::Direct => Self::Direct,
        }
    }
}
