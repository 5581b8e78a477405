//! MAT-files of version 4: for each variable five integers, a name and the numbers, column by column.

use crate::formats::Parsed;
use crate::formats::arrays::{Array, COMPLEX, Class, Numbers, TRUNCATED, Variables};
use crate::formats::content::check_shape;
use crate::network::entries::Entries;

const TYPES: [(Class, usize); 6] = [
    (Class::Float, 8),
    (Class::Float, 4),
    (Class::Signed, 4),
    (Class::Signed, 2),
    (Class::Unsigned, 2),
    (Class::Unsigned, 1),
];
const TEXT: usize = 1;
const SPARSE: usize = 2;

struct Header<'a> {
    name: &'a [u8],
    shape: [usize; 2],
    complex: bool,
    kind: usize,
    /// From the start of the data to the end of the file.
    rest: Numbers<'a>,
}

/// The first integer has the decimal digits: byte order, 0, type of number, kind of matrix.
fn header(bytes: &[u8]) -> Option<Header<'_>> {
    let (words, rest) = bytes.split_at_checked(20)?;
    let big_endian = words[..2] == [0, 0] && words[2] != 0;
    let words = Numbers { bytes: words, class: Class::Unsigned, width: 4, big_endian };
    let [code, rows, columns, complex, name_length] = [0, 1, 2, 3, 4].map(|k| words.get(k) as usize);
    let &(class, width) = TYPES.get(code / 10 % 100)?;
    let (name, bytes) = rest.split_at_checked(name_length)?;
    let name = name.strip_suffix(b"\0").filter(|name| name.first().is_some_and(u8::is_ascii_graphic))?;
    (code / 1000 == usize::from(big_endian) && code % 10 <= SPARSE && complex <= 1).then_some(Header {
        name,
        shape: [rows, columns],
        complex: complex == 1,
        kind: code % 10,
        rest: Numbers { bytes, class, width, big_endian },
    })
}

pub(super) fn recognise(bytes: &[u8]) -> bool {
    header(bytes).is_some()
}

pub(super) fn variables(mut bytes: &[u8]) -> Parsed<Variables> {
    let mut variables = Vec::new();
    while !bytes.is_empty() {
        let Header { name, shape, complex, kind, rest } = header(bytes).ok_or(TRUNCATED)?;
        let size = shape
            .iter()
            .try_fold(rest.width << usize::from(complex), |size, &length| size.checked_mul(length));
        let (data, later) = size.and_then(|size| rest.bytes.split_at_checked(size)).ok_or(TRUNCATED)?;
        let numbers = Numbers { bytes: data, ..rest };
        bytes = later;
        let array = match kind {
            TEXT => continue,
            SPARSE => sparse(numbers, shape)?,
            _ if complex => Array::unusable(&shape, COMPLEX),
            _ => numbers.dense(&shape, true, None),
        };
        variables.push((String::from_utf8_lossy(name).into_owned(), array));
    }
    Ok(variables)
}

/// A table of row, column and value, from 1, whose last row is the shape. A fourth column is imaginary.
fn sparse(table: Numbers, [length, width]: [usize; 2]) -> Parsed<Array> {
    if length == 0 || width < 3 {
        return Err(TRUNCATED.into());
    }
    let shape = [table.index(length - 1, 1 << 31)?, table.index(2 * length - 1, 1 << 31)?];
    check_shape(shape[0], shape[1])?;
    if width > 3 {
        return Ok(Array::unusable(&shape, COMPLEX));
    }
    let mut entries = Entries::default();
    for k in 0..length - 1 {
        let (row, column) = (table.index(k, shape[0] + 1)?, table.index(length + k, shape[1] + 1)?);
        if row == 0 || column == 0 {
            return Err("the index 0 is out of range: the file is damaged".into());
        }
        entries.push(row - 1, column - 1, table.get(2 * length + k));
    }
    Ok(Array { shape: shape.to_vec(), entries: Ok(entries) })
}
