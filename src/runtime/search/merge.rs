//! Joining the shards of a search.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::Record;
use crate::placement::{Search, Shard};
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
    let first_path = paths.first().ok_or_else(|| Error::Usage("name the file of each shard".into()))?;
    let first = Record::read(first_path, true)?;
    let (system, options, digits) =
        (first.question.system()?, first.question.options(), first.question.digits);
    let context = context.clone().with_digits(digits);
    let search = Search::new(&system, Goal::Count(first.question.m), &options, &context)?;

    let (mut whole, mut seen) = (first.state.findings(), BTreeMap::<usize, &Path>::new());
    let (mut unfinished, mut backends) = (Vec::new(), Vec::new());
    for path in paths {
        let (record, refuse) =
            (Record::read(path, true)?, |cause: String| Err(Error::input(path, None, cause)));
        let (part, other) = (record.part, first_path.display());
        if let Some(cause) = record.foreignness(&first.question) {
            return refuse(format!("{cause} than {other}"));
        }
        if part.count != first.part.count {
            return refuse(format!(
                "it is shard {part}, but {other} belongs to a search split in {}",
                first.part.count
            ));
        }
        if let Some(other) = seen.insert(part.index, path) {
            return refuse(format!("shard {part} is repeated: it is in {} too", other.display()));
        }
        if !search.admits(&record.state) {
            return refuse("it is damaged: its state does not fit its question".into());
        }
        unfinished.extend((!record.state.is_done()).then_some(part.index));
        backends.push(record.backend);
        whole.absorb(record.state)?;
    }
    let count = first.part.count;
    if seen.len() < count {
        let missing = listed((1..=count).filter(|index| !seen.contains_key(index)));
        return Err(Error::Usage(format!("{} of {count} shards missing: {missing}", count - seen.len())));
    }
    backends.sort();
    backends.dedup();
    let mut placement = search.answer(whole, Shard::WHOLE, backends.join(", "))?;
    if !unfinished.is_empty() {
        unfinished.sort_unstable();
        let unfinished = listed(unfinished.into_iter());
        placement
            .notes
            .push(format!("the best set is not proved, as these shards stopped early: {unfinished}"));
    }
    Ok(Merged { system, options, digits, placement })
}

fn listed(mut numbers: impl Iterator<Item = usize>) -> String {
    const MOST: usize = 20;
    let shown: Vec<String> = numbers.by_ref().take(MOST).map(|number| number.to_string()).collect();
    shown.join(", ") + if numbers.next().is_some() { ", …" } else { "" }
}
