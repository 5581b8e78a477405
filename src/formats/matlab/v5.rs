//! MAT-files of versions 5 to 7: nested elements, each a type, a length and data.

use flate2::read::ZlibDecoder;

use crate::formats::arrays::{self, Array, COMPLEX, Class, Numbers, Slice, TRUNCATED, Variables};
use crate::formats::source::MOST_DEPTH;
use crate::formats::{Limits, Parsed};

// Types of element.
const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
// Classes of array.
const CELL: usize = 1;
const STRUCT: usize = 2;
const SPARSE: usize = 5;
const NUMERIC: std::ops::RangeInclusive<usize> = 6..=15;
// Flags of an array.
const IS_LOGICAL: usize = 0x200;
const IS_COMPLEX: usize = 0x800;

/// A run of elements.
#[derive(Clone, Copy)]
struct Elements<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl<'a> Elements<'a> {
    /// The type and the data of the next element.
    fn next(&mut self) -> Parsed<(usize, Self)> {
        let (tag, rest) = self.bytes.split_at_checked(8).ok_or(TRUNCATED)?;
        let words = Numbers { bytes: tag, class: Class::Unsigned, width: 4, big_endian: self.big_endian };
        let (kind, length) = (words.get(0) as usize, words.get(1) as usize);
        // Up to four bytes of data may sit in the tag itself.
        let (kind, bytes, used) = match kind >> 16 {
            0 if kind == COMPRESSED => (kind, rest.get(..length), length),
            0 => (kind, rest.get(..length), length.saturating_add(7) & !7),
            short => (kind & 0xffff, tag[4..].get(..short), 0),
        };
        self.bytes = rest.get(used..).unwrap_or_default();
        Ok((kind, Self { bytes: bytes.ok_or(TRUNCATED)?, ..*self }))
    }

    fn numbers(&mut self) -> Parsed<Numbers<'a>> {
        let (kind, Self { bytes, big_endian }) = self.next()?;
        let (class, width) = match kind {
            1 | 3 | 5 => (Class::Signed, 1 << (kind / 2)),
            2 | 4 | 6 => (Class::Unsigned, 1 << (kind / 2 - 1)),
            7 => (Class::Float, 4),
            9 => (Class::Float, 8),
            12 => (Class::Signed, 8),
            13 => (Class::Unsigned, 8),
            _ => return Err(format!("numbers have the unknown type {kind}: the file is damaged").into()),
        };
        Ok(Numbers { bytes, class, width, big_endian })
    }
}

pub(super) fn variables(
    bytes: &[u8],
    big_endian: bool,
    slice: Option<Slice>,
    limits: &Limits,
) -> Parsed<Variables> {
    let mut elements = Elements { bytes, big_endian };
    let mut walk = Walk { slice, variables: Vec::new() };
    while !elements.bytes.is_empty() {
        match elements.next()? {
            (MATRIX, matrix) => walk.gather(matrix, None, 0)?,
            (COMPRESSED, packed) => {
                let bytes = limits.unpack(&mut ZlibDecoder::new(packed.bytes))?;
                walk.gather(Elements { bytes: &bytes, big_endian }.next()?.1, None, 0)?;
            }
            (kind, _) => {
                return Err(format!("a variable has the unknown type {kind}: the file is damaged").into());
            }
        }
    }
    // MATLAB keeps the data of its objects in an array with no name.
    walk.variables.retain(|variable| !variable.0.is_empty());
    Ok(walk.variables)
}

fn text(bytes: &[u8]) -> String {
    /// MATLAB's own limit is lower, and each name is copied into those of its members.
    const LONGEST: usize = 128;
    bytes.iter().take(LONGEST).take_while(|&&byte| byte != 0).map(|&byte| byte as char).collect()
}

struct Walk {
    slice: Option<Slice>,
    variables: Variables,
}

impl Walk {
    /// Adds a numeric array, or those inside a struct or cell array. A member is given its `name`.
    fn gather(&mut self, mut matrix: Elements, name: Option<String>, depth: usize) -> Parsed<()> {
        if depth > MOST_DEPTH {
            return Err(format!("structs and cells are nested past the limit of {MOST_DEPTH} levels").into());
        }
        if matrix.bytes.is_empty() {
            return Ok(());
        }
        let flags = matrix.numbers()?.index(0, usize::MAX)?;
        let class = flags & 0xff;
        if ![CELL, STRUCT, SPARSE].contains(&class) && !NUMERIC.contains(&class) {
            return Ok(());
        }
        let lengths = matrix.numbers()?;
        let shape: Vec<usize> =
            (0..lengths.len()).map(|axis| lengths.index(axis, 1 << 31)).collect::<Result<_, _>>()?;
        let own_name = text(matrix.next()?.1.bytes);
        let name = name.unwrap_or(own_name);
        let array = match class {
            CELL | STRUCT => return self.gather_members(matrix, class, &shape, &name, depth),
            _ if flags & IS_COMPLEX != 0 => Array::unusable(&shape, COMPLEX),
            SPARSE => sparse(matrix, shape, flags & IS_LOGICAL != 0)?,
            _ => matrix.numbers()?.dense(&shape, true, self.slice),
        };
        self.variables.push((name, array));
        Ok(())
    }

    fn gather_members(
        &mut self,
        mut members: Elements,
        class: usize,
        shape: &[usize],
        name: &str,
        depth: usize,
    ) -> Parsed<()> {
        let mut fields = Vec::new();
        if class == STRUCT {
            let width = members.numbers()?.index(0, usize::MAX)?.max(1);
            fields.extend(members.next()?.1.bytes.chunks(width));
        }
        let mut count = 0;
        while !members.bytes.is_empty() {
            let member = match fields.len() {
                0 => format!("{name}{{{}}}", count + 1),
                width if shape.iter().all(|&length| length == 1) => {
                    format!("{name}.{}", text(fields[count % width]))
                }
                width => format!("{name}({}).{}", count / width + 1, text(fields[count % width])),
            };
            self.gather(members.next()?.1, Some(member), depth + 1)?;
            count += 1;
        }
        Ok(())
    }
}

fn sparse(mut matrix: Elements, shape: Vec<usize>, logical: bool) -> Parsed<Array> {
    let &[rows, columns] = &shape[..] else {
        return Err("a sparse matrix does not have two dimensions: the file is damaged".into());
    };
    let (indices, starts, mut values) = (matrix.numbers()?, matrix.numbers()?, matrix.numbers()?);
    // MATLAB stores logical values one a byte, yet may tag them as doubles.
    if logical && values.len() < starts.index(columns, usize::MAX)? {
        (values.class, values.width) = (Class::Unsigned, 1);
    }
    Ok(Array { entries: arrays::compressed((rows, columns), true, [starts, indices, values]), shape })
}
