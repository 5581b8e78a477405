//! What the binary formats share: typed numbers, compressed sparse storage, and the choice among arrays.

use super::content::check_shape;
use super::{Content, Format, Parsed, Purpose, Request};
use crate::network::entries::Entries;

pub(super) const TRUNCATED: &str = "the file is truncated or damaged: it ends before its data does";
const STACK: &str = "the array has more than two dimensions";
pub(super) const COMPLEX: &str = "the array is complex, and only real ones are read";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Signed,
    Unsigned,
    Float,
}

/// Which matrix of a stack, an array of three dimensions, is asked for.
#[derive(Clone, Copy)]
pub(super) struct Slice {
    /// From 1.
    number: usize,
    /// The axis to take where all three are equally long: by custom the last in MATLAB and the first in NumPy.
    axis_of_cube: usize,
}

impl Slice {
    /// The number that asks for every matrix, one below the other.
    pub(super) const ALL: usize = usize::MAX;

    pub(super) fn asked(request: &Request, format: Format) -> Option<Self> {
        Some(Self { number: request.options.slice?, axis_of_cube: if format == Format::Mat { 2 } else { 0 } })
    }
}

/// The axes that are longer than 1.
pub(super) fn long_axes(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&length| length != 1).collect()
}

/// The axis along which square matrices are stacked, and how many there are.
pub(super) fn stacking(shape: &[usize], axis_of_cube: usize) -> Option<(usize, usize)> {
    let &[a, b, c] = &long_axes(shape)[..] else { return None };
    let axis = [axis_of_cube, 0, 1, 2].into_iter().find(|&axis| [b == c, a == c, a == b][axis])?;
    Some((axis, [a, b, c][axis]))
}

/// Stored numbers of one type.
#[derive(Clone, Copy)]
pub(super) struct Numbers<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) class: Class,
    /// 1, 2, 4 or 8 bytes; for a float 2, 4, 8, or 16 in the extended format of x86.
    pub(super) width: usize,
    pub(super) big_endian: bool,
}

impl Numbers<'_> {
    pub(super) fn len(self) -> usize {
        self.bytes.len() / self.width
    }

    /// The nearest double to the number at `index`.
    pub(super) fn get(self, index: usize) -> f64 {
        let bytes = &self.bytes[index * self.width..][..self.width];
        let bits = match (bytes.first_chunk(), self.big_endian) {
            (Some(&word), false) if self.width == 8 => u64::from_le_bytes(word).into(),
            (_, false) => bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u128::from(byte)),
            (_, true) => bytes.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte)),
        };
        match (self.class, self.width) {
            (Class::Float, 8) => f64::from_bits(bits as u64),
            (Class::Float, 4) => f32::from_bits(bits as u32).into(),
            (Class::Float, 2) => half(bits as u16),
            (Class::Float, _) => extended(bits),
            (Class::Unsigned, _) => bits as u64 as f64,
            (Class::Signed, width) => ((bits as i64) << (64 - 8 * width) >> (64 - 8 * width)) as f64,
        }
    }

    /// The number at `index`, which must be a whole one below `bound`.
    pub(super) fn index(self, index: usize, bound: usize) -> Result<usize, String> {
        match (index < self.len()).then(|| self.get(index)) {
            Some(value) if value >= 0.0 && value < bound as f64 && value.fract() == 0.0 => Ok(value as usize),
            Some(value) => Err(format!("the index {value} is out of range: the file is damaged")),
            None => Err(TRUNCATED.into()),
        }
    }

    /// A dense array of this shape. Axes of length 1 are dropped as needed, and a vector is a column.
    pub(super) fn dense(self, shape: &[usize], by_columns: bool, slice: Option<Slice>) -> Array {
        let long = long_axes(shape);
        let (rows, columns) = match (shape, &long[..]) {
            (&[rows, columns], _) | (_, &[rows, columns]) => (rows, columns),
            (_, &[rows]) => (rows, 1),
            (_, []) => (1, 1),
            _ => return Array { shape: shape.to_vec(), entries: self.slice(&long, by_columns, slice) },
        };
        let entries = check_shape(rows, columns).and_then(|()| {
            let count = rows.checked_mul(columns).filter(|&count| count <= self.len()).ok_or(TRUNCATED)?;
            let mut entries = Entries::default();
            for index in 0..count {
                match self.get(index) {
                    0.0 => {}
                    value if by_columns => entries.push(index % rows, index / rows, value),
                    value => entries.push(index / columns, index % columns, value),
                }
            }
            Ok(entries)
        });
        Array { shape: vec![rows, columns], entries }
    }

    /// One matrix of a stack.
    fn slice(self, shape: &[usize], by_columns: bool, slice: Option<Slice>) -> Result<Entries, String> {
        let stack = slice.and_then(|slice| Some((slice.number, stacking(shape, slice.axis_of_cube)?)));
        let (number, (axis, count)) = stack.ok_or(STACK)?;
        if !(1..=count).contains(&number) && number != Slice::ALL {
            return Err(format!("‹slice› runs from 1 to {count}"));
        }
        let size = shape.iter().try_fold(1, |size: usize, &length| size.checked_mul(length));
        size.filter(|size| (1..=self.len()).contains(size)).ok_or(TRUNCATED)?;
        let mut strides = if by_columns {
            vec![1, shape[0], shape[0] * shape[1]]
        } else {
            vec![shape[1] * shape[2], shape[2], 1]
        };
        let stride = strides.remove(axis);
        let n = shape[(axis + 1) % 3];
        let matrices = if number == Slice::ALL { 0..count } else { number - 1..number };
        check_shape(matrices.len() * n, n)?;
        let mut entries = Entries::default();
        for (place, matrix) in matrices.enumerate() {
            for (row, column) in (0..n).flat_map(|row| (0..n).map(move |column| (row, column))) {
                let value = self.get(matrix * stride + row * strides[0] + column * strides[1]);
                if value != 0.0 {
                    entries.push(place * n + row, column, value);
                }
            }
        }
        Ok(entries)
    }
}

fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let size = match exponent {
        0 => libm::ldexp(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => libm::ldexp(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

fn extended(bits: u128) -> f64 {
    let (exponent, significand) = ((bits >> 64) as i32 & 0x7fff, bits as u64);
    let size = match exponent {
        0x7fff if significand << 1 != 0 => f64::NAN,
        _ => libm::ldexp(significand as f64, exponent - 16383 - 63),
    };
    if bits >> 79 & 1 == 1 { -size } else { size }
}

/// A matrix in compressed rows, or with `by_columns` in compressed columns.
pub(super) fn compressed(
    (rows, columns): (usize, usize),
    by_columns: bool,
    [starts, indices, values]: [Numbers; 3],
) -> Result<Entries, String> {
    check_shape(rows, columns)?;
    let (outer, inner) = if by_columns { (columns, rows) } else { (rows, columns) };
    let (mut entries, mut start) = (Entries::default(), starts.index(0, 1)?);
    for major in 0..outer {
        let end = starts.index(major + 1, values.len() + 1)?;
        if end < start {
            return Err("the offsets of the sparse matrix fall: the file is damaged".into());
        }
        for place in std::mem::replace(&mut start, end)..end {
            let minor = indices.index(place, inner)?;
            let (row, column) = if by_columns { (minor, major) } else { (major, minor) };
            entries.push(row, column, values.get(place));
        }
    }
    Ok(entries)
}

/// A numeric array. Its faults count only if it is the one that is chosen.
pub(super) struct Array {
    pub(super) shape: Vec<usize>,
    /// If there are any, the shape has two axes, or these are one matrix of a stack.
    pub(super) entries: Result<Entries, String>,
}

impl Array {
    pub(super) fn unusable(shape: &[usize], cause: &str) -> Self {
        Self { shape: shape.to_vec(), entries: Err(cause.into()) }
    }

    fn shape_text(&self) -> String {
        self.shape.iter().take(8).map(usize::to_string).collect::<Vec<_>>().join(" × ")
    }

    pub(super) fn into_content(self, format: Format, request: &Request) -> Parsed<Content> {
        let shape = self.shape_text();
        let slice = Slice::asked(request, format);
        let stack = stacking(&self.shape, slice.map_or(0, |slice| slice.axis_of_cube));
        let entries = self.entries.map_err(|cause| match stack {
            _ if cause != STACK => format!("{cause} (its shape is {shape})"),
            Some((_, count)) if request.purpose == Purpose::Network => {
                format!("{cause} (its shape is {shape}); choose one of its {count} matrices with ‹slice›")
            }
            _ => format!("{cause} (its shape is {shape}); save one matrix of it"),
        })?;
        let Some((slice, (axis, count))) = slice.zip(stack) else {
            if slice.is_some_and(|slice| slice.number != 1) {
                return Err(format!("‹slice› needs an array of three dimensions, and this is {shape}").into());
            }
            return Ok(Content::matrix(format, self.shape[0], self.shape[1], entries));
        };
        let n = long_axes(&self.shape)[(axis + 1) % 3];
        let mut content = match slice.number {
            Slice::ALL => Content::matrix(format, count * n, n, entries),
            number => Content::matrix(format, n, n, entries).detail(format!("slice {number} of {count}")),
        };
        if count == n {
            content.warn(format!(
                "all three axes have the length {n}; the slice was taken along axis {}",
                axis + 1
            ));
        }
        Ok(content)
    }
}

/// The place of the matrix called `name` in a state-space model, which is an `A` beside a `B` or a `C`.
fn of_state_space(arrays: &Variables, name: &str) -> Option<usize> {
    let named =
        |prefix: &str, name: &str| arrays.iter().position(|array| array.0.strip_prefix(prefix) == Some(name));
    let prefixes = arrays
        .iter()
        .filter_map(|array| array.0.strip_suffix('A'))
        .filter(|prefix| prefix.is_empty() || prefix.ends_with('.'));
    let mut models = prefixes.filter(|prefix| named(prefix, "B").or(named(prefix, "C")).is_some());
    named(models.next().filter(|_| models.next().is_none())?, name)
}

/// The numeric arrays of a file, by names such as `W`, `Problem.A` or `trials{2}`.
pub(super) type Variables = Vec<(String, Array)>;

/// The array that was asked for, or the only one that can be meant.
pub(super) fn choose(mut arrays: Variables, format: Format, request: &Request) -> Parsed<Content> {
    const MOST_LISTED: usize = 40;
    let named = |name: &str| arrays.iter().position(|array| array.0 == name);
    let any_shape = request.purpose != Purpose::Network;
    let is_stack = |array: &Array| stacking(&array.shape, 0).is_some();
    let fits = |array: &Array| match &array.shape[..] {
        _ if request.options.slice.is_some() => is_stack(array),
        [rows, columns, ..] if !any_shape => rows == columns && *rows > 1,
        shape => shape.iter().any(|&length| length > 1),
    };
    let those =
        |test: &dyn Fn(&Array) -> bool| (0..arrays.len()).filter(|&k| test(&arrays[k].1)).collect::<Vec<_>>();
    let fitting =
        Some(those(&fits)).filter(|fitting| !fitting.is_empty()).unwrap_or_else(|| those(&is_stack));
    let in_model = match request.purpose {
        Purpose::Network => of_state_space(&arrays, "A"),
        Purpose::SystemMatrix(name) => of_state_space(&arrays, name).or(named(name)),
        Purpose::AnyMatrix => None,
    };
    let chosen = match (&request.options.variable, &fitting[..]) {
        (Some(name), _) => named(name).or_else(|| named(&format!("{name}.A"))),
        (None, &[only]) if !any_shape => Some(only),
        (None, _) if in_model.is_some() => in_model,
        (None, &[only]) => Some(only),
        (None, _) if arrays.len() == 1 => Some(0),
        (None, _) => {
            named("Problem.A").filter(|_| fitting.iter().all(|&k| arrays[k].0.starts_with("Problem.")))
        }
    };
    let Some(chosen) = chosen else {
        let listed =
            arrays.iter().take(MOST_LISTED).map(|(name, array)| format!("{name} ({})", array.shape_text()));
        let list =
            listed.collect::<Vec<_>>().join(", ") + if arrays.len() > MOST_LISTED { ", …" } else { "" };
        let cause = match &request.options.variable {
            _ if arrays.is_empty() => "the file holds no numeric array".into(),
            Some(name) => format!("there is no numeric variable `{name}`; the file holds {list}"),
            None if any_shape => format!("the file holds {list}; save the one that is meant alone"),
            None if fitting.is_empty() => format!("no variable is a square matrix: the file holds {list}"),
            None => format!("the file holds several matrices; choose one with ‹variable›: {list}"),
        };
        return Err(cause.into());
    };
    let is_descriptor = Some(chosen) == in_model && !any_shape && of_state_space(&arrays, "E").is_some();
    let (name, array) = arrays.swap_remove(chosen);
    let mut content =
        array.into_content(format, request).map_err(|fault| format!("variable {name}: {}", fault.cause))?;
    if is_descriptor {
        content.warn("the model also has a matrix E, which was left out");
    }
    Ok(content.detail(format!("variable {name}")))
}
