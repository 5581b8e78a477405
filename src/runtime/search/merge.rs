//! Joining the shards of a search.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use crate::placement::Shared;
use crate::placement::resumable::{Search, Shard};
use crate::runtime::stored::record::Record;
use crate::{Context, Error, Goal, PlaceOptions, Placement, Result, System};

/// What the shards of one search say together.
pub(crate) struct Merged {
    pub(crate) system: System,
    pub(crate) options: PlaceOptions,
    pub(crate) digits: u32,
    pub(crate) placement: Placement,
}

/// The answer of the whole search. Every shard must be there, once.
pub(crate) fn merge(paths: &[PathBuf], context: &Context) -> Result<Merged> {
    let first = paths.first().ok_or_else(|| Error::Usage("name the file of each shard".into()))?;
    let Record { question, shard: Shard { count, .. }, state, .. } = Record::read(first, true)?;
    let (system, options) = question.clone().restore()?;
    let context = context.clone().with_digits(question.base.digits);
    let shared = Shared::default();
    let search = Search::new(&system, Goal::Count(question.base.m), &options, &context, &shared)?;

    let mut whole = state.findings();
    let mut seen = BTreeMap::new();
    let mut unfinished = BTreeSet::new();
    let mut backends = BTreeSet::new();
    for path in paths {
        let record = Record::read(path, true)?;
        let shard = record.shard;
        let refuse = |cause: String| Err(Error::input(path, None, cause));
        if let Some(cause) = record.mismatch(&search, &question) {
            return refuse(format!("{cause}; the search is that of {}", first.display()));
        } else if shard.count != count {
            return refuse(format!(
                "it is shard {shard}, but {} is of a search split in {count}",
                first.display()
            ));
        } else if let Some(other) = seen.insert(shard.index, path) {
            return refuse(format!("shard {shard} is repeated: it is in {} too", other.display()));
        }
        unfinished.extend((!record.state.is_done()).then_some(shard.index));
        backends.insert(record.backend);
        whole.absorb(record.state)?;
    }
    if seen.len() < count {
        let missing = listed((1..=count).filter(|index| !seen.contains_key(index)));
        return Err(Error::Usage(format!("{} of {count} shards missing: {missing}", count - seen.len())));
    }
    let mut placement = search.answer(&whole, Shard::WHOLE, Vec::from_iter(backends).join(", "))?;
    if !unfinished.is_empty() {
        let shards = listed(unfinished.into_iter());
        placement.notes.push(format!("the best set is not proved, as these shards stopped early: {shards}"));
    }
    Ok(Merged { system, options, digits: question.base.digits, placement })
}

fn listed(mut numbers: impl Iterator<Item = usize>) -> String {
    const MOST: usize = 20;
    let shown: Vec<String> = numbers.by_ref().take(MOST).map(|number| number.to_string()).collect();
    shown.join(", ") + if numbers.next().is_some() { ", …" } else { "" }
}
