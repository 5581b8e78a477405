//! A file of finished work that survives a kill: one JSON line a record, appended as the work is done.
//!
//! Every line starts `{"format":…,"format_version":…,"id":…`. A kill can tear only the last line, which is
//! then dropped. Any other damage is refused, and the file is left as it is.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Deserialize;

use crate::{Error, Result, formats};

const VERSION: u32 = 1;
/// A kill loses no line. A power cut loses those of at most this long.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Deserialize)]
struct Header {
    format: String,
    format_version: u32,
    id: String,
}

pub(crate) struct Journal {
    path: PathBuf,
    format: &'static str,
    /// Locked, so that two runs never write at once.
    file: File,
    lines: Vec<String>,
    /// The line of each id.
    places: HashMap<String, usize>,
    synced: Instant,
}

fn open_locked(path: &Path) -> Result<File> {
    let file = File::options().read(true).append(true).create(true).open(path);
    let file = file.map_err(|source| Error::output(path, source))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::Usage(format!(
            "another run is writing {}; wait, or use another ‹out›",
            path.display()
        ))),
        // Some network file systems have no locks, which is no reason to refuse the work.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

impl Journal {
    pub(crate) fn open(path: &Path, format: &'static str) -> Result<Self> {
        formats::check_folder(path)?;
        let mut file = open_locked(path)?;
        let mut bytes = Vec::new();
        let length = file.metadata().map_or(0, |metadata| metadata.len());
        (&mut file).take(length).read_to_end(&mut bytes).map_err(|error| Error::input(path, None, error))?;
        let synced = Instant::now();
        let mut journal = Self { path: path.into(), format, file, lines: vec![], places: [].into(), synced };
        let refuse = |line: usize, cause: &str| {
            Error::input(path, Some(line + 1), format!("{cause}; move the file away, or use another ‹out›"))
        };
        let foreign = format!("this is no line of a {format} file");
        for (index, line) in bytes.split_inclusive(|&byte| byte == b'\n').enumerate() {
            let text = String::from_utf8_lossy(line);
            match serde_json::from_slice::<Header>(line) {
                Ok(header) if header.format != format => return Err(refuse(index, &foreign)),
                Ok(header) if header.format_version != VERSION => {
                    return Err(refuse(index, "this release does not know the format_version of this line"));
                }
                Ok(header) => journal.hold(header.id, text.trim_end().into()),
                Err(_) if text.trim().is_empty() || journal.is_torn(&text) => {}
                Err(_) => return Err(refuse(index, &format!("{foreign}, or it is damaged"))),
            }
        }
        if bytes.last().is_some_and(|&byte| byte != b'\n') {
            journal.rewrite()?;
        }
        Ok(journal)
    }

    fn opening(&self) -> String {
        format!(r#"{{"format":"{}","format_version":"#, self.format)
    }

    /// Whether `text` is the start of a line. A power cut may leave zeros in place of the rest.
    fn is_torn(&self, text: &str) -> bool {
        let written = text.trim_end_matches('\0');
        let opening = self.opening();
        !text.ends_with('\n') && (written.starts_with(&opening) || opening.starts_with(written))
    }

    fn hold(&mut self, id: String, line: String) {
        match *self.places.entry(id).or_insert(self.lines.len()) {
            place if place < self.lines.len() => self.lines[place] = line,
            _ => self.lines.push(line),
        }
    }

    /// The line of a record.
    pub(crate) fn get(&self, id: &str) -> Option<&str> {
        self.places.get(id).map(|&place| self.lines[place].as_str())
    }

    /// Stores the fields of `object`, which is JSON text, in place of any record with this id.
    pub(crate) fn record(&mut self, id: &str, object: &str) -> Result<()> {
        let fields = object.trim().strip_prefix('{').unwrap_or(object);
        let line = format!(r#"{}{VERSION},"id":{},{fields}"#, self.opening(), serde_json::Value::from(id));
        if self.places.contains_key(id) {
            self.hold(id.into(), line);
            return self.rewrite();
        }
        self.append(&line).map_err(|source| Error::output(&self.path, source))?;
        self.hold(id.into(), line);
        Ok(())
    }

    fn append(&mut self, line: &str) -> io::Result<()> {
        let length = self.file.metadata()?.len();
        if let Err(error) = self.file.write_all(format!("{line}\n").as_bytes()) {
            // If this fails too, the torn line is dropped at the next start.
            let _ = self.file.set_len(length);
            return Err(error);
        }
        if self.synced.elapsed() > SYNC_INTERVAL {
            self.file.sync_data()?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    /// Drops records that are about to be made again.
    pub(crate) fn forget(&mut self, ids: &[&str]) -> Result<()> {
        let count = self.places.len();
        for id in ids {
            if let Some(place) = self.places.remove(*id) {
                self.lines[place].clear();
            }
        }
        if self.places.len() < count { self.rewrite() } else { Ok(()) }
    }

    fn rewrite(&mut self) -> Result<()> {
        let mut lines = self.lines.iter().filter(|line| !line.is_empty());
        formats::write_whole(&self.path, |out| lines.try_for_each(|line| writeln!(out, "{line}")))?;
        self.file = open_locked(&self.path)?;
        Ok(())
    }

    /// Sees everything onto the disk.
    pub(crate) fn close(self) -> Result<()> {
        self.file.sync_data().map_err(|source| Error::output(&self.path, source))
    }
}

#[cfg(test)]
mod tests {
    use super::Journal;

    #[test]
    fn a_cut_at_any_byte_loses_only_the_torn_line() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        let mut journal = Journal::open(&path, "test").unwrap();
        ["a", "b"].iter().for_each(|id| journal.record(id, r#"{"text":"é"}"#).unwrap());
        assert!(Journal::open(&path, "test").is_err(), "it is locked");
        journal.close().unwrap();
        let whole = std::fs::read(&path).unwrap();
        for cut in 0..=whole.len() {
            std::fs::write(&path, &whole[..cut]).unwrap();
            let mut journal = Journal::open(&path, "test").unwrap();
            assert_eq!(journal.get("a").is_some(), cut + 1 >= whole.len() / 2);
            ["a", "b"].iter().for_each(|id| journal.record(id, r#"{"text":"é"}"#).unwrap());
            assert_eq!(std::fs::read(&path).unwrap(), whole);
        }
    }

    #[test]
    fn a_foreign_file_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("log");
        for text in
            ["notes", "{\"format\":\"test\",\"format_version\":2,\"id\":\"a\"}\n", "{\"format\":\"te\n"]
        {
            std::fs::write(&path, text).unwrap();
            assert!(Journal::open(&path, "test").is_err());
            assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
        }
    }
}
