//! Rutherford-Boeing and Harwell-Boeing matrices: a header of four or five lines, then compressed columns as
//! Fortran prints them.

use super::content::check_shape;
use super::number::{Decimal, whole};
use super::text::excerpt;
use super::{Content, Format, Parsed, Request};
use crate::network::entries::Entries;
use crate::network::origin::Direction;

struct Header<'a> {
    /// How many lines hold the column starts, the row indices and the values.
    line_counts: [usize; 3],
    /// Their Fortran formats, such as `16I5` and `1P,4E20.12`.
    formats: Vec<&'a str>,
    /// Three letters: the type of the values, the symmetry, and whether the matrix is assembled.
    kind: [u8; 3],
    rows: usize,
    columns: usize,
    count: usize,
    /// The number of lines of the header.
    length: usize,
}

fn header(text: &str) -> Option<Header<'_>> {
    let integers =
        |line: &str| line.split_whitespace().map(|word| word.parse().ok()).collect::<Option<Vec<usize>>>();
    let mut lines = text.lines().skip(1);
    let &[_, starts, indices, values, ref right_sides @ ..] = &integers(lines.next()?)?[..] else {
        return None;
    };
    let (kind, sizes) = lines.next()?.trim_start().split_at_checked(3)?;
    let kind: [u8; 3] = kind.to_ascii_lowercase().into_bytes().try_into().ok()?;
    let &[rows, columns, count, ..] = &integers(sizes)?[..] else { return None };
    let formats: Vec<&str> =
        lines.next()?.split('(').filter_map(|rest| Some(rest.split_once(')')?.0)).collect();
    let length = 4 + usize::from(right_sides.first().is_some_and(|&lines| lines > 0));
    let is_known = b"rcipq".contains(&kind[0]) && b"suhzr".contains(&kind[1]) && b"ae".contains(&kind[2]);
    (is_known && formats.len() >= 2).then_some(Header {
        line_counts: [starts, indices, values],
        formats,
        kind,
        rows,
        columns,
        count,
        length,
    })
}

pub(super) fn recognise(head: &str) -> bool {
    header(head).is_some()
}

/// The `count` numbers on some lines. They have a fixed width and may touch, but not every writer keeps to it.
fn fields<'a>(lines: &[&'a str], format: &str, count: usize) -> Parsed<Vec<&'a str>> {
    let words: Vec<&str> = lines.iter().flat_map(|line| line.split_whitespace()).collect();
    if words.len() == count {
        return Ok(words);
    }
    let width = format
        .rsplit(char::is_alphabetic)
        .next()
        .and_then(|rest| rest.split('.').next()?.trim().parse().ok());
    let width: usize = width
        .filter(|&width| width > 0)
        .ok_or_else(|| format!("the Fortran format {} is unknown", excerpt(format)))?;
    let cells = lines.iter().flat_map(|line| line.as_bytes().chunks(width)).flat_map(str::from_utf8);
    let cells: Vec<&str> = cells.map(str::trim).filter(|cell| !cell.is_empty()).collect();
    if cells.len() != count {
        return Err(format!(
            "the file is truncated or damaged: {} numbers stand where it declares {count}",
            cells.len()
        )
        .into());
    }
    Ok(cells)
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let header = header(text).ok_or("this has no Rutherford-Boeing header")?;
    let Header { rows, columns, count, kind, .. } = header;
    let sign = match kind {
        [b'c', ..] => return Err("the matrix is complex, and only real ones are read".into()),
        [.., b'e'] => {
            return Err(
                "this Rutherford-Boeing matrix is a list of finite elements; assemble it first".into()
            );
        }
        [_, b'u' | b'r', _] => None,
        _ if rows != columns => {
            return Err(format!("a symmetric matrix is square, not {rows} × {columns}").into());
        }
        [_, b'z', _] => Some(-1.0),
        _ => Some(1.0),
    };
    check_shape(rows, columns)?;
    request.limits.reserve(8.0 * text.len() as f64)?;
    let mut lines = text.lines().skip(header.length);
    let mut section = |k: usize, count: usize| {
        let lines: Vec<&str> = lines.by_ref().take(header.line_counts[k]).collect();
        fields(&lines, header.formats.get(k).unwrap_or(&""), count)
    };
    let starts = section(0, columns + 1)?;
    let indices = section(1, count)?;
    let values = b"ri".contains(&kind[0]).then(|| section(2, count)).transpose()?;
    let position = |cell: &str, bound: usize| {
        let number = whole(cell).filter(|number| (1..=bound as u64).contains(number));
        number
            .map(|number| number as usize - 1)
            .ok_or_else(|| format!("the index {} is out of range", excerpt(cell)))
    };
    let starts: Vec<usize> = starts.iter().map(|cell| position(cell, count + 1)).collect::<Result<_, _>>()?;
    if !starts.is_sorted() || starts[0] != 0 || starts[columns] != count {
        return Err("the column starts do not cover the entries: the file is damaged".into());
    }
    let mut entries = Entries::default();
    for column in 0..columns {
        for place in starts[column]..starts[column + 1] {
            let row = position(indices[place], rows)?;
            // Old Fortran prints a space for the plus sign of an exponent.
            let cell = values.as_ref().map_or("1", |values| values[place]).replace(' ', "");
            entries.push(row, column, request.blanks().weight(Decimal::Point, &cell, row == column)?);
        }
    }
    let mut content = Content::matrix(Format::Rb, rows, columns, entries).detail(kind.escape_ascii());
    content.origin.weights.take_if(|_| values.is_none());
    if let Some(sign) = sign {
        content.entries.mirror(sign);
    }
    if sign == Some(1.0) {
        content.origin.direction = Direction::Undirected;
    }
    Ok(content)
}
