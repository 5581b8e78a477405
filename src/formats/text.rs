//! Text as it is saved, and text that is safe to write.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Parsed;

/// The text of a file, with no lone carriage return, and a warning if its encoding had to be guessed.
pub(super) fn decode(mut bytes: Vec<u8>) -> Parsed<(String, Option<String>)> {
    let marked = Encoding::for_bom(&bytes).map(|(encoding, length)| {
        bytes.drain(..length);
        encoding
    });
    let mut warning = None;
    let mut text = match marked.or_else(|| unmarked_utf16(&bytes)).or_else(|| declared(&bytes)) {
        Some(encoding) if encoding != UTF_8 => (encoding.decode_without_bom_handling_and_without_replacement(&bytes))
            .ok_or_else(|| format!("the text is not valid {}; it may be truncated", encoding.name()))?
            .into_owned(),
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            let line = line_of(error.as_bytes(), error.utf8_error().valid_up_to());
            warning = Some(format!(
                "line {line} is not UTF-8 and was read as Windows-1252; if names look wrong, save the file as UTF-8"
            ));
            mixed(error.as_bytes())
        }),
    };
    // MS-DOS ends a file with Ctrl-Z.
    text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
    let control = |byte: &&u8| **byte < b' ' && !byte.is_ascii_whitespace();
    let head = &text.as_bytes()[..text.len().min(1024)];
    if head.iter().filter(control).count() > 2 + head.len() / 32 {
        return Err("this is binary data of no known format; save it as CSV, .mtx, .npy or .mat".into());
    }
    if memchr::memchr_iter(b'\r', text.as_bytes()).any(|at| text.as_bytes().get(at + 1) != Some(&b'\n')) {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok((text, warning))
}

/// Mostly ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = || bytes.chunks_exact(2).take(256);
    let mostly = |zero: usize| {
        2 * units().filter(|unit| unit[zero] == 0 && unit[1 - zero] != 0).count() > units().count()
    };
    mostly(1).then_some(UTF_16LE).or_else(|| mostly(0).then_some(UTF_16BE))
}

/// The encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let rest = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = rest.split(|byte| b"\"'".contains(byte)).nth(1)?;
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    Encoding::for_label(label).filter(|encoding| encoding.is_ascii_compatible())
}

/// UTF-8 where it is valid, and Windows-1252 elsewhere, which also suits a file that was edited in both.
fn mixed(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}

/// The line, from 1, that holds the byte at `offset`.
pub(super) fn line_of(text: &[u8], offset: usize) -> usize {
    1 + memchr::memchr_iter(b'\n', &text[..offset.min(text.len())]).count()
}

/// The trimmed lines that hold anything but a `%` or `#` comment, with their numbers.
pub(super) fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with(['%', '#']))
}

/// A piece of a file in backquotes, short enough for a message.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((cut, _)) => format!("`{}…`", &text[..cut]),
        None => format!("`{text}`"),
    }
}

/// What a spreadsheet takes for the start of a formula.
const FORMULA: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Text as a CSV field that a spreadsheet keeps as text: what would run as a formula gets an apostrophe.
pub(crate) fn csv_text(text: &str) -> String {
    let formula = text.trim_start_matches([' ', '\'']).starts_with(FORMULA);
    if formula || text.contains([',', ';', '"', '\n', '\r', '\t', ' ', '|']) || text.starts_with(['#', '%']) {
        return format!("\"{}{}\"", if formula { "'" } else { "" }, text.replace('"', "\"\""));
    }
    text.to_owned()
}

/// A name from a table, without the apostrophe that [`csv_text`] gives it.
pub(super) fn cell_name(cell: &str) -> Cow<'_, str> {
    let guarded =
        cell.strip_prefix('\'').filter(|rest| rest.trim_start_matches([' ', '\'']).starts_with(FORMULA));
    crate::network::clean_name(guarded.unwrap_or(cell))
}

/// Text with its control characters escaped, safe for a terminal and for SVG.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        // The two ranges reorder the text around them, and XML forbids the last pair.
        if c.is_control()
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
        {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::{cell_name, csv_text, decode, printable};

    #[test]
    fn every_encoding_gives_the_same_text() {
        let units = || "Zoë,1\n".encode_utf16();
        let saved: [Vec<u8>; 6] = [
            "\u{feff}Zoë,1\n".into(),
            "Zoë,1\r".into(),
            b"Zo\xeb,1\n".into(),
            [0xfeff].into_iter().chain(units()).flat_map(u16::to_le_bytes).collect(),
            [0xfeff].into_iter().chain(units()).flat_map(u16::to_be_bytes).collect(),
            units().flat_map(u16::to_le_bytes).collect(),
        ];
        for bytes in saved {
            assert_eq!(decode(bytes).unwrap().0, "Zoë,1\n");
        }
    }

    #[test]
    fn names_stay_text() {
        assert_eq!(csv_text("=1+\"2\""), "\"'=1+\"\"2\"\"\"");
        assert_eq!(cell_name("'=1"), "=1");
        assert_eq!(cell_name("'s-Hertogenbosch"), "'s-Hertogenbosch");
        assert_eq!(printable("\x1b[2Jé\n"), "\\u{1b}[2Jé\\n");
    }
}
