//! The bytes of a file, unpacked, within limits.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use flate2::read::MultiGzDecoder;

use super::Parsed;
use super::foreign::{self, GZIP};

use crate::Context;
use crate::context::bytes_text;
use crate::monitor::Monitor;

/// Compressed data may always unpack to this much, and beyond it to `EXPANSION` times the file.
const UNPACKED: u64 = 1 << 30;
const EXPANSION: u64 = 100;
/// How deep lists, structs and graphs may nest.
pub(super) const MOST_DEPTH: usize = 64;

/// The rest of a long file, from the start of a line. Each thread reads its share through a buffer that stays
/// in the cache, so the text is never held whole.
pub(super) struct Tail {
    pub(super) path: PathBuf,
    pub(super) start: u64,
    pub(super) end: u64,
    pub(super) is_read: AtomicBool,
}

/// What reading one file may take.
pub(super) struct Limits {
    memory: u64,
    /// How many more bytes may be unpacked.
    unpackable: Cell<u64>,
    pub(super) monitor: Monitor,
    /// What follows the text that a reader is given, if that is only the head of a long file.
    pub(super) tail: Option<Tail>,
}

impl Limits {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            memory: context.max_memory,
            unpackable: Cell::new(UNPACKED),
            monitor: context.monitor.clone(),
            tail: None,
        }
    }

    pub(super) fn reserve(&self, bytes: f64) -> Parsed<()> {
        if bytes <= self.memory as f64 {
            return Ok(());
        }
        let (needed, allowed) = (bytes_text(bytes), bytes_text(self.memory as f64));
        Err(format!("reading it needs {needed} of memory or more, and {allowed} is allowed (‹max_memory›)")
            .into())
    }

    /// Accounts for data that another crate is about to unpack.
    pub(super) fn will_unpack(&self, bytes: u64) -> Parsed<()> {
        self.unpackable.set(self.unpackable.get().checked_sub(bytes).ok_or_else(too_much)?);
        self.reserve(3.0 * bytes as f64)
    }

    /// All of a compressed stream.
    pub(super) fn unpack(&self, stream: &mut dyn Read) -> Parsed<Vec<u8>> {
        let damaged = |error| format!("the compressed data is damaged or truncated ({error})");
        let bytes = self.read_all(stream, 0, self.unpackable.get()).map_err(damaged)??;
        self.unpackable.set(self.unpackable.get() - bytes.len() as u64);
        Ok(bytes)
    }

    /// Reads in steps, so that an endless stream meets a limit and Ctrl-C is noticed. The outer error is the
    /// stream's, and the inner one a refusal to read on.
    fn read_all(&self, stream: &mut dyn Read, expected: u64, most: u64) -> io::Result<Parsed<Vec<u8>>> {
        const STEP: u64 = 16 << 20;
        let mut bytes = Vec::new();
        loop {
            if let Err(fault) = self.reserve(expected.max(bytes.len() as u64) as f64) {
                return Ok(Err(fault));
            }
            bytes.reserve_exact((expected as usize + 1).saturating_sub(bytes.len()));
            let count = (&mut *stream).take(STEP).read_to_end(&mut bytes)? as u64;
            if bytes.len() as u64 > most {
                return Ok(Err(too_much().into()));
            } else if count < STEP {
                return Ok(Ok(bytes));
            } else if self.monitor.cancelled() {
                return Ok(Err("interrupted".into()));
            } else if bytes.iter().take(512).all(|&byte| byte == 0) {
                return Ok(Err("it starts with nothing but zero bytes, as no known format does".into()));
            }
        }
    }
}

fn too_much() -> String {
    let floor = bytes_text(UNPACKED as f64);
    format!(
        "it unpacks past the limit of {floor} or {EXPANSION} times its size; if that is right, save it uncompressed"
    )
}

/// The content of a file, or of standard input for `-`, with gzip undone.
pub(super) fn load(path: &Path, limits: &Limits) -> Parsed<Vec<u8>> {
    /// A download is sometimes compressed a second time on its way.
    const LAYERS: usize = 2;
    let read = if path == "-" {
        limits.read_all(&mut io::stdin().lock(), 0, u64::MAX)
    } else {
        let size = path.metadata().map_or(0, |metadata| metadata.len());
        File::open(path).and_then(|mut file| limits.read_all(&mut file, size, u64::MAX))
    };
    let mut bytes = read.map_err(|error| match error.kind() {
        ErrorKind::NotFound => "no such file; check the path".into(),
        _ if path.is_dir() => "this is a folder; name a file in it".into(),
        _ => format!("cannot read it: {error}"),
    })??;
    limits.unpackable.set(UNPACKED.max(EXPANSION.saturating_mul(bytes.len() as u64)));
    for _ in 0..LAYERS {
        if bytes.starts_with(GZIP) {
            bytes = limits.unpack(&mut MultiGzDecoder::new(&bytes[..]))?;
        }
    }
    foreign::by_signature(&bytes).map_or(Ok(bytes), |cause| Err(cause.into()))
}

/// The first whole lines of a long file of plain text, and where the rest is.
pub(super) fn head(path: &Path) -> Option<(Vec<u8>, Tail)> {
    const HEAD: u64 = 1 << 18;
    let end =
        path.metadata().ok().filter(|file| file.is_file() && file.len() > 4 * HEAD && path != "-")?.len();
    let mut bytes = Vec::new();
    File::open(path).ok()?.take(HEAD).read_to_end(&mut bytes).ok()?;
    bytes.truncate(memchr::memrchr(b'\n', &bytes)? + 1);
    let tail = Tail { path: path.to_owned(), start: bytes.len() as u64, end, is_read: false.into() };
    let is_plain =
        foreign::by_signature(&bytes).is_none() && !bytes.contains(&0) && str::from_utf8(&bytes).is_ok();
    is_plain.then_some((bytes, tail))
}
