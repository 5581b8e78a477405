//! The fast path for long files: lines of two integers and perhaps a weight, on all cores.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::atomic::Ordering;

use rayon::prelude::*;

use super::source::{Limits, Tail};
use crate::memory::with_large_pages;
use crate::monitor::Monitor;
use crate::network::entries::{Entries, Entry};

/// Text for one task, which gives about one block of entries.
const CHUNK: usize = 1 << 20;

/// The form of the lines that the fast parser takes.
#[derive(Clone, Copy)]
pub(super) struct LineForm {
    /// What separates the fields; a space stands for any run of spaces and tabs.
    pub(super) separator: u8,
    pub(super) weighted: bool,
    /// Subtracted from both integers.
    pub(super) base: u32,
    /// The results must be below these.
    pub(super) bounds: (u32, u32),
}

/// Reads a line of another form: to an entry, to nothing, or to the reason for stopping.
pub(super) type Fallback<'a> = &'a (dyn Fn(&str) -> Result<Option<Entry>, String> + Sync);

/// One entry a line, with the first integer as its row, from `text` and then from the tail of the file if there
/// is one. A failure comes with the offset of its line.
pub(super) fn entries(
    text: &str,
    form: LineForm,
    fallback: Fallback,
    limits: &Limits,
) -> Result<Entries, (usize, String)> {
    let (bytes, monitor, mut cuts) = (text.as_bytes(), &limits.monitor, vec![0]);
    while let Some(&start) = cuts.last().filter(|&&start| start < bytes.len()) {
        cuts.push(line_end(bytes, (start + CHUNK).min(bytes.len())));
    }
    let scanner = Scanner { form, fallback, monitor };
    let block = |cut: &[usize]| {
        let chunk = &bytes[cut[0]..cut[1]];
        let mut block = Vec::with_capacity(memchr::memchr_iter(b'\n', chunk).count() + 1);
        scanner.lines(chunk, &mut block).map(|()| block).map_err(|(at, cause)| (cut[0] + at, cause))
    };
    let blocks: Vec<_> = cuts.par_windows(2).map(block).collect();
    let mut entries = Entries { blocks: blocks.into_iter().collect::<Result<_, _>>()? };
    if let Some(tail) = &limits.tail {
        let density = entries.len() as f64 / bytes.len().max(1) as f64;
        limits.reserve(32.0 * density * (tail.end - tail.start) as f64).map_err(|fault| (0, fault.cause))?;
        entries.blocks.extend(scanner.tail(tail, density).ok_or((0, String::new()))?);
        tail.is_read.store(true, Ordering::Relaxed);
    }
    Ok(entries)
}

/// The offset just past the line that holds `at`.
fn line_end(bytes: &[u8], at: usize) -> usize {
    memchr::memchr(b'\n', &bytes[at..]).map_or(bytes.len(), |length| at + length + 1)
}

struct Scanner<'a> {
    form: LineForm,
    fallback: Fallback<'a>,
    monitor: &'a Monitor,
}

impl Scanner<'_> {
    fn lines(&self, bytes: &[u8], entries: &mut Vec<Entry>) -> Result<(), (usize, String)> {
        let form = self.form;
        let mut at = 0;
        self.monitor.check().map_err(|error| (0, error.to_string()))?;
        while at < bytes.len() {
            if let Some((entry, end)) = form.line(bytes, at) {
                entries.push(entry);
                at = end;
                continue;
            }
            // Only a tail can hold text that was not decoded, and it is then read again whole.
            let end = line_end(bytes, at);
            let line =
                str::from_utf8(&bytes[at..end]).ok().map(str::trim).filter(|line| !line.contains('\r'));
            entries.extend(line.map_or(Err(String::new()), self.fallback).map_err(|cause| (at, cause))?);
            at = end;
        }
        Ok(())
    }

    /// `density` is the expected number of entries a byte. None if anything is amiss.
    fn tail(&self, tail: &Tail, density: f64) -> Option<Vec<Vec<Entry>>> {
        let shares = 2 * rayon::current_num_threads() as u64;
        let length = (tail.end - tail.start).div_ceil(shares).max(CHUNK as u64);
        let starts: Vec<u64> =
            (0..shares).map(|k| tail.start + k * length).filter(|&start| start < tail.end).collect();
        let share = |&start: &u64| {
            let mut entries = with_large_pages(Vec::with_capacity((1.1 * density * length as f64) as usize));
            self.share(&tail.path, start, tail.end.min(start + length), &mut entries).map(|()| entries)
        };
        starts.par_iter().map(share).collect()
    }

    /// The lines that start from `start` and before `end`.
    fn share(&self, path: &Path, start: u64, end: u64, entries: &mut Vec<Entry>) -> Option<()> {
        const BUFFER: usize = 1 << 18;
        let mut file = File::open(path).ok()?;
        file.seek(SeekFrom::Start(start - 1)).ok()?;
        let (mut file, mut long_line) = (BufReader::with_capacity(BUFFER, file), Vec::new());
        let mut at = start - 1 + file.skip_until(b'\n').ok()? as u64;
        while at < end {
            let buffer = file.fill_buf().ok()?;
            let within = &buffer[..(end - at).min(buffer.len() as u64) as usize];
            let mut length = memchr::memrchr(b'\n', within).map_or(0, |last| last + 1);
            if length > 0 {
                self.lines(&within[..length], entries).ok()?;
                file.consume(length);
            } else {
                long_line.clear();
                let read = (&mut file).take(CHUNK as u64).read_until(b'\n', &mut long_line);
                length = read.ok().filter(|length| (1..CHUNK).contains(length))?;
                self.lines(&long_line, entries).ok()?;
            }
            at += length as u64;
        }
        Some(())
    }
}

impl LineForm {
    #[inline(always)]
    fn line(self, bytes: &[u8], at: usize) -> Option<(Entry, usize)> {
        let (row, at) = integer(bytes, past_blanks(bytes, at))?;
        let (column, mut at) = integer(bytes, self.past_separator(bytes, at)?)?;
        let mut value = 1.0;
        if self.weighted {
            at = self.past_separator(bytes, at)?;
            let (weight, length) = fast_float2::parse_partial::<f64, _>(&bytes[at..]).ok()?;
            (value, at) = (weight, at + length);
        }
        if bytes.get(at) != Some(&b'\n') {
            at = past_blanks(bytes, at);
            at += usize::from(bytes.get(at) == Some(&b'\r'));
        }
        let entry = Entry { row: row.wrapping_sub(self.base), column: column.wrapping_sub(self.base), value };
        let valid = entry.row < self.bounds.0 && entry.column < self.bounds.1 && value.is_finite();
        (valid && matches!(bytes.get(at), Some(b'\n') | None)).then_some((entry, at + 1))
    }

    #[inline(always)]
    fn past_separator(self, bytes: &[u8], at: usize) -> Option<usize> {
        let byte = *bytes.get(at)?;
        if self.separator == b'\t' {
            return (byte == b'\t').then_some(at + 1);
        }
        (byte == self.separator || (byte == b'\t' && self.separator == b' '))
            .then(|| past_blanks(bytes, at + 1))
    }
}

#[inline(always)]
fn past_blanks(bytes: &[u8], mut at: usize) -> usize {
    while bytes.get(at) == Some(&b' ') {
        at += 1;
    }
    at
}

/// Digits with no leading zero, and the offset past them. Up to seven are read in one word with no branch.
#[inline(always)]
fn integer(bytes: &[u8], at: usize) -> Option<(u32, usize)> {
    const ONES: u64 = u64::MAX / 255;
    let rest = bytes.get(at..)?;
    let word = rest.first_chunk().map_or(0, |word| u64::from_le_bytes(*word) ^ (0x30 * ONES));
    // A byte that is no digit has its top bit set, either itself or once 0x76 is added.
    let length = ((word | word.wrapping_add(0x76 * ONES)) & (0x80 * ONES)).trailing_zeros() as usize / 8;
    let (value, length) = match length {
        0 => return None,
        8 => long_integer(rest)?,
        _ => {
            let digits = word << (64 - 8 * length);
            let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
            let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
            ((fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32, length)
        }
    };
    (length == 1 || rest[0] != b'0').then_some((value, at + length))
}

fn long_integer(bytes: &[u8]) -> Option<(u32, usize)> {
    let length = bytes.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let push = |value: u32, digit: &u8| value.checked_mul(10)?.checked_add(u32::from(digit - b'0'));
    Some((bytes[..length].iter().try_fold(0, push)?, length)).filter(|_| length > 0)
}

#[cfg(test)]
mod tests {
    use super::integer;

    #[test]
    fn integers_of_every_length() {
        for value in (0..32).flat_map(|bits| [1u32 << bits, u32::MAX >> bits]).chain([0]) {
            for tail in ["", " ", ":12345678", "/é9999999"] {
                let digits = value.to_string();
                assert_eq!(integer(format!("{digits}{tail}").as_bytes(), 0), Some((value, digits.len())));
            }
        }
        for text in ["", "x2345678", "007 1 1 1", "4294967296 ", "-1"] {
            assert_eq!(integer(text.as_bytes(), 0), None);
        }
    }
}
