//! Matrix Market, in all its real forms.

use super::content::check_shape;
use super::number::{Blanks, Decimal, whole};
use super::scan::{self, LineForm};
use super::text::{content_lines, excerpt, line_of};
use super::{Content, Fault, Format, Parsed, Request};
use crate::network::entries::{Entries, Entry};
use crate::network::origin::Direction;

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

struct Banner {
    words: String,
    dense: bool,
    pattern: bool,
    symmetry: Symmetry,
}

/// The line of the banner, and its words after `%%MatrixMarket`.
fn find_banner(text: &str) -> Option<(usize, &str)> {
    let mut comments = text
        .lines()
        .map(str::trim)
        .take_while(|line| line.is_empty() || line.starts_with(['%', '#']))
        .zip(1..);
    comments.find_map(|(line, number)| {
        let (mark, words) = line.trim_start_matches(['%', ' ']).split_at_checked("MatrixMarket".len())?;
        mark.eq_ignore_ascii_case("MatrixMarket").then_some((number, words))
    })
}

pub(super) fn recognise(head: &str) -> bool {
    find_banner(head).is_some()
}

fn parse_banner(words: &str) -> Result<Banner, String> {
    let lower = words.to_lowercase();
    let words: Vec<&str> = lower.split_whitespace().collect();
    let unknown = |word: &str| Err(format!("the banner has the unknown word {}", excerpt(word)));
    let ["matrix", layout, field, rest @ ..] = &words[..] else {
        return Err("the banner should read like `%%MatrixMarket matrix coordinate real general`".into());
    };
    let dense = match *layout {
        "coordinate" => false,
        "array" => true,
        other => return unknown(other),
    };
    let pattern = match *field {
        "real" | "double" | "integer" | "unsigned-integer" => false,
        "pattern" if !dense => true,
        "complex" => return Err("the matrix is complex, and only real ones are read".into()),
        other => return unknown(other),
    };
    let symmetry = match rest.first().copied() {
        None | Some("general") => Symmetry::General,
        Some("symmetric" | "hermitian") => Symmetry::Symmetric,
        Some("skew-symmetric") => Symmetry::Skew,
        Some(other) => return unknown(other),
    };
    Ok(Banner { words: words[1..].join(" "), dense, pattern, symmetry })
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let (line, words) = find_banner(text).ok_or("the first line is not a `%%MatrixMarket` banner")?;
    let banner = parse_banner(words).map_err(|cause| Fault::at(line, cause))?;
    let (line, size) =
        content_lines(text).next().ok_or("the file is truncated: no size follows the banner")?;
    let counts: Option<Vec<usize>> =
        size.split_whitespace().map(|word| whole(word)?.try_into().ok()).collect();
    let (rows, columns, count) = match (counts.as_deref(), banner.dense) {
        (Some(&[rows, columns]), true) => (rows, columns, 0),
        (Some(&[rows, columns, count]), false) => (rows, columns, count),
        (_, true) => return Err(Fault::at(line, "expected the numbers of rows and columns")),
        (_, false) => return Err(Fault::at(line, "expected the numbers of rows, columns and entries")),
    };
    check_shape(rows, columns).map_err(|cause| Fault::at(line, cause))?;
    if banner.symmetry != Symmetry::General && rows != columns {
        return Err(Fault::at(line, format!("a symmetric matrix is square, not {rows} × {columns}")));
    }
    let start = memchr::memchr_iter(b'\n', text.as_bytes()).nth(line - 1).map_or(text.len(), |end| end + 1);
    let body = &text[start..];
    let entries = match banner.dense {
        true => array(body, rows, columns, banner.symmetry, request.blanks()),
        false => coordinates(body, (rows, columns, count), banner.pattern, request),
    };
    let entries = entries.map_err(|fault| Fault { line: fault.line.map(|later| line + later), ..fault })?;

    let mut content = Content::matrix(Format::Mtx, rows, columns, entries).detail(banner.words);
    if banner.pattern {
        content.origin.weights = None;
    }
    if banner.symmetry == Symmetry::Symmetric {
        content.entries.mirror(1.0);
        content.origin.direction = Direction::Undirected;
    } else if banner.symmetry == Symmetry::Skew {
        if content.entries.iter().any(|entry| entry.row == entry.column && entry.value != 0.0) {
            content.warn("the banner says skew-symmetric, but the diagonal is not zero; it was kept");
        }
        content.entries.mirror(-1.0);
    }
    Ok(content)
}

fn check_count(found: u64, declared: u64) -> Parsed<()> {
    if found < declared {
        return Err(format!("the file is truncated: it declares {declared} entries and holds {found}").into());
    } else if found > declared {
        return Err(format!("the file declares {declared} entries but holds {found}").into());
    }
    Ok(())
}

fn coordinates(body: &str, size: (usize, usize, usize), pattern: bool, request: &Request) -> Parsed<Entries> {
    let (rows, columns, count) = size;
    let blanks = request.blanks();
    let limits = request.limits;
    let index = |word: &str, what: &str, most: usize| match whole(word) {
        Some(index) if (1..=most as u64).contains(&index) => Ok(index as u32 - 1),
        _ => Err(format!("the {what} index {} is out of range: it runs from 1 to {most}", excerpt(word))),
    };
    let fallback = |line: &str| {
        let words: Vec<&str> =
            line.split_whitespace().take_while(|word| !word.starts_with(['%', '#'])).collect();
        let (row, column, value) = match (&words[..], pattern) {
            ([], _) => return Ok(None),
            (&[row, column], true) => (row, column, 1.0),
            (&[row, column, value], false) => {
                (row, column, blanks.weight(Decimal::Point, value, row == column)?)
            }
            _ => {
                let (wanted, found) = (if pattern { 2 } else { 3 }, words.len());
                let hint = if found < wanted { "; the file may be truncated" } else { "" };
                return Err(format!(
                    "the banner asks for entries of {wanted} fields, but this has {found}{hint}"
                ));
            }
        };
        Ok(Some(Entry { row: index(row, "row", rows)?, column: index(column, "column", columns)?, value }))
    };
    limits.reserve(body.len() as f64 + 16.0 * count.min(body.len() / 4) as f64)?;
    let form =
        LineForm { separator: b' ', weighted: !pattern, base: 1, bounds: (rows as u32, columns as u32) };
    let entries = scan::entries(body, form, &fallback, limits)
        .map_err(|(offset, cause)| Fault::at(line_of(body.as_bytes(), offset), cause))?;
    check_count(entries.len() as u64, count as u64)?;
    Ok(entries)
}

/// Values column by column; of a symmetric matrix, only the lower triangle.
fn array(body: &str, rows: usize, columns: usize, symmetry: Symmetry, blanks: Blanks) -> Parsed<Entries> {
    let (n, top) = (rows as u64, |column: usize| column + usize::from(symmetry == Symmetry::Skew));
    let declared = match symmetry {
        Symmetry::General => n * columns as u64,
        Symmetry::Symmetric => n * (n + 1) / 2,
        Symmetry::Skew => n * n.saturating_sub(1) / 2,
    };
    let first_row = |column| if symmetry == Symmetry::General { 0 } else { top(column) };
    let mut places = (0..columns).flat_map(|column| (first_row(column)..rows).map(move |row| (row, column)));
    let (mut entries, mut found) = (Entries::default(), 0);
    for (line, text) in content_lines(body) {
        for word in text.split_whitespace() {
            found += 1;
            let place = (found <= declared).then(|| places.next()).flatten();
            let value = blanks.weight(Decimal::Point, word, place.is_some_and(|(row, column)| row == column));
            let value = value.map_err(|cause| Fault::at(line, cause))?;
            if let Some((row, column)) = place.filter(|_| value != 0.0) {
                entries.push(row, column, value);
            }
        }
    }
    check_count(found, declared)?;
    Ok(entries)
}
