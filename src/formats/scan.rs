//! The fast path for long files: lines of two integers and perhaps a weight, on all cores.

use rayon::prelude::*;

use crate::monitor::Monitor;
use crate::network::entries::{Entries, Entry};

/// Text for one task, which gives about one block of entries.
const CHUNK: usize = 1 << 20;

/// The shape of the lines that need no second look.
#[derive(Clone, Copy)]
pub(super) struct Plain {
    /// What parts the fields; a space stands for any run of spaces and tabs.
    pub(super) separator: u8,
    pub(super) weighted: bool,
    /// Subtracted from both integers.
    pub(super) base: u32,
    /// The results must be below these.
    pub(super) bounds: (u32, u32),
}

/// Reads a line that is not plain: to an entry, to nothing, or to the reason for stopping.
pub(super) type Careful<'a> = &'a (dyn Fn(&str) -> Result<Option<Entry>, String> + Sync);

/// One entry a line, with the first integer as its row. A failure comes with the offset of its line.
pub(super) fn entries(
    text: &str,
    plain: Plain,
    careful: Careful,
    monitor: &Monitor,
) -> Result<Entries, (usize, String)> {
    let mut cuts = vec![0];
    while let Some(&start) = cuts.last().filter(|&&start| start < text.len()) {
        cuts.push(line_end(text.as_bytes(), (start + CHUNK).min(text.len())));
    }
    let blocks: Vec<_> = (cuts.par_windows(2))
        .map(|cut| match monitor.cancelled() {
            true => Err((cut[0], "interrupted".into())),
            false => chunk(&text[cut[0]..cut[1]], plain, careful).map_err(|(at, cause)| (cut[0] + at, cause)),
        })
        .collect();
    Ok(Entries { blocks: blocks.into_iter().collect::<Result<_, _>>()? })
}

/// The offset just past the line that holds `at`.
fn line_end(bytes: &[u8], at: usize) -> usize {
    memchr::memchr(b'\n', &bytes[at..]).map_or(bytes.len(), |length| at + length + 1)
}

fn chunk(text: &str, plain: Plain, careful: Careful) -> Result<Vec<Entry>, (usize, String)> {
    let bytes = text.as_bytes();
    let mut entries = Vec::with_capacity(memchr::memchr_iter(b'\n', bytes).count() + 1);
    let mut at = 0;
    while at < bytes.len() {
        if let Some((entry, end)) = plain.line(bytes, at) {
            entries.push(entry);
            at = end;
        } else {
            let end = line_end(bytes, at);
            entries.extend(careful(text[at..end].trim()).map_err(|cause| (at, cause))?);
            at = end;
        }
    }
    Ok(entries)
}

impl Plain {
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
        let sound = entry.row < self.bounds.0 && entry.column < self.bounds.1 && value.is_finite();
        (sound && matches!(bytes.get(at), Some(b'\n') | None)).then_some((entry, at + 1))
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
