//! NumPy's `.npy` and `.npz`, and SciPy's sparse matrices in `.npz`. Nothing is ever unpickled.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use super::archive::Archive;
use super::arrays::{self, Array, COMPLEX, Class, Numbers, Slice, TRUNCATED, long_axes, stacking};
use super::content::check_shape;
use super::text::excerpt;
use super::{Content, Format, Limits, Parsed, Request};
use crate::network::entries::Entries;

const PICKLED: &str = "the array holds pickled Python objects, which are never loaded; \
    save numbers with numpy.save, or a sparse matrix with scipy.sparse.save_npz";

/// One `.npy` file, taken apart.
struct Npy<'a> {
    dtype: &'a str,
    shape: Vec<usize>,
    by_columns: bool,
    data: &'a [u8],
}

impl<'a> Npy<'a> {
    fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let (length, rest) = match bytes.strip_prefix(b"\x93NUMPY").ok_or("this is not a .npy file")? {
            [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
            [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
            _ => return Err("the .npy header is truncated, or of an unknown version".into()),
        };
        let (header, data) = rest.split_at_checked(length as usize).ok_or(TRUNCATED)?;
        Self::with_header(header, data).ok_or_else(|| "the .npy header is damaged".into())
    }

    /// The header is a Python dictionary: `{'descr': '<f8', 'fortran_order': False, 'shape': (3, 3), }`.
    fn with_header(header: &'a [u8], data: &'a [u8]) -> Option<Self> {
        let header = str::from_utf8(header).ok()?;
        let field = |key: &str| Some(header.split_once(key)?.1.split_once(':')?.1.trim_start());
        let dtype = match field("descr")?.strip_prefix(['\'', '"']) {
            Some(quoted) => quoted.split(['\'', '"']).next()?,
            None => "structured",
        };
        let order = field("fortran_order")?;
        let by_columns = ["False", "True"].iter().position(|word| order.starts_with(word))? == 1;
        let lengths = field("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
        let shape =
            lengths.filter(|text| !text.is_empty()).map(|text| text.trim_end_matches('L').parse().ok());
        Some(Self { dtype, shape: shape.collect::<Option<_>>()?, by_columns, data })
    }

    fn numbers(&self) -> Result<Numbers<'a>, String> {
        let code = self.dtype.trim_start_matches(['<', '>', '|', '=']);
        let (kind, width) = code.split_at_checked(1).unwrap_or_default();
        let width = width.parse().unwrap_or(0);
        let class = match (kind, width) {
            ("f", 2 | 4 | 8 | 16) => Class::Float,
            ("i", 1 | 2 | 4 | 8) => Class::Signed,
            ("u" | "b", 1 | 2 | 4 | 8) => Class::Unsigned,
            ("c", _) => return Err(COMPLEX.into()),
            ("O", _) => return Err(PICKLED.into()),
            _ => return Err(format!("the array's type {} is not a real number", excerpt(self.dtype))),
        };
        let size = self.shape.iter().try_fold(width, |size: usize, &length| size.checked_mul(length));
        let bytes = size.and_then(|size| self.data.get(..size)).ok_or(TRUNCATED)?;
        if bytes.len() < self.data.len() {
            return Err("more data follows the array than its header declares; save one array a file".into());
        }
        if width == 16 && !(self.dtype.starts_with('<') && is_extended(bytes)) {
            return Err("this long double is not the 80-bit one of x86; save it as float64".into());
        }
        Ok(Numbers { bytes, class, width, big_endian: self.dtype.starts_with('>') })
    }

    fn array(&self, slice: Option<Slice>) -> Array {
        match self.numbers() {
            Ok(numbers) => numbers.dense(&self.shape, self.by_columns, slice),
            Err(cause) => Array::unusable(&self.shape, &cause),
        }
    }
}

/// `f16` is whatever long double the writer had. In x86's, the significand's top bit is set if the exponent is not 0.
fn is_extended(bytes: &[u8]) -> bool {
    let nonzero = |number: &[u8]| number[8] != 0 || number[9] & 127 != 0;
    bytes.chunks_exact(16).all(|number| nonzero(number) == (number[7] >= 128))
        && (bytes.chunks_exact(16).any(nonzero) || bytes.iter().all(|&byte| byte == 0))
}

pub(super) fn read_npy(bytes: &[u8], request: &Request) -> Parsed<Content> {
    let npy = Npy::parse(bytes)?;
    Ok(npy
        .array(Slice::asked(request, Format::Npy))
        .into_content(Format::Npy, request)?
        .detail(format!("type {}", npy.dtype)))
}

/// A stack of square matrices in a `.npy` file, of which only one is ever in memory.
pub(super) struct NpyStack {
    dtype: String,
    by_columns: bool,
    /// Where the data starts, and the bytes of one number.
    start: u64,
    width: usize,
    pub(super) count: usize,
    n: usize,
    /// How many numbers of one matrix lie together.
    run: usize,
}

impl NpyStack {
    /// None unless the file is such a stack, and whole.
    pub(super) fn open(path: &Path) -> Option<Self> {
        let size = path.metadata().ok().filter(|file| file.is_file())?.len();
        let mut head = Vec::new();
        File::open(path).ok()?.take(1 << 12).read_to_end(&mut head).ok()?;
        let npy = Npy::parse(&head).ok()?;
        let shape = long_axes(&npy.shape);
        let (axis, count) = stacking(&shape, 0)?;
        let start = (head.len() - npy.data.len()) as u64;
        let width: usize = npy.dtype.trim_start_matches(|c: char| !c.is_ascii_digit()).parse().ok()?;
        let bytes = shape.iter().try_fold(width as u64, |bytes, &length| bytes.checked_mul(length as u64))?;
        let run = if npy.by_columns { &shape[..axis] } else { &shape[axis + 1..] }.iter().product();
        let n = shape[(axis + 1) % 3];
        let stack = Self { dtype: npy.dtype.into(), by_columns: npy.by_columns, start, width, count, n, run };
        (bytes > 0 && start.checked_add(bytes) == Some(size)).then_some(stack)
    }

    /// Whether any of its three axes might have been the one that counts the matrices.
    pub(super) fn is_cube(&self) -> bool {
        self.count == self.n
    }

    /// The matrix at this `index`, from 0.
    pub(super) fn read(&self, path: &Path, index: usize, request: &Request) -> Parsed<Content> {
        request.limits.reserve(32.0 * (self.n * self.n) as f64)?;
        let mut data = vec![0; self.n * self.n * self.width];
        let length = self.run * self.width;
        let mut fill = || {
            let mut file = File::open(path)?;
            for (part, bytes) in data.chunks_mut(length).enumerate() {
                file.seek(SeekFrom::Start(self.start + ((part * self.count + index) * length) as u64))?;
                file.read_exact(bytes)?;
            }
            Ok(())
        };
        fill().map_err(|error: std::io::Error| format!("cannot read it: {error}"))?;
        let npy =
            Npy { dtype: &self.dtype, shape: vec![self.n; 2], by_columns: self.by_columns, data: &data };
        npy.array(None).into_content(Format::Npy, request)
    }
}

/// An array of strings, as a table with one in each row.
pub(super) fn read_strings(bytes: &[u8]) -> Parsed<String> {
    let npy = Npy::parse(bytes)?;
    let (unit, length) = match npy.dtype.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1) {
        Some(("U", length)) => (4, length),
        Some(("S", length)) => (1, length),
        _ => return Err("this array holds no strings; save the labels as text, one a line".into()),
    };
    let width =
        length.parse::<usize>().ok().and_then(|length| length.checked_mul(unit)).filter(|&width| width > 0);
    let row = |bytes| {
        let codes =
            Numbers { bytes, class: Class::Unsigned, width: unit, big_endian: npy.dtype.starts_with('>') };
        let text: String = (0..codes.len()).filter_map(|k| char::from_u32(codes.get(k) as u32)).collect();
        format!("\"{}\"\n", text.trim_end_matches('\0').replace('"', "\"\""))
    };
    Ok(npy.data.chunks(width.ok_or("the .npy header is damaged")?).map(row).collect())
}

pub(super) fn read_npz(bytes: &[u8], request: &Request) -> Parsed<Content> {
    let members = unzip(bytes, request.limits)?;
    let has = |name: &str| members.iter().any(|member| member.0 == name);
    if has("format") && has("shape") && has("data") && request.options.variable.is_none() {
        return Ok(sparse(&members)?);
    }
    let mut arrays = Vec::new();
    for (name, bytes) in members {
        let npy = Npy::parse(&bytes).map_err(|cause| format!("{name}: {cause}"))?;
        if !npy.dtype.contains(['U', 'S']) {
            arrays.push((name, npy.array(Slice::asked(request, Format::Npz))));
        }
    }
    arrays::choose(arrays, Format::Npz, request)
}

/// The `.npy` members of an archive, by name.
fn unzip(bytes: &[u8], limits: &Limits) -> Parsed<Vec<(String, Vec<u8>)>> {
    let mut archive = Archive::open(bytes)?;
    let mut members = Vec::new();
    for index in 0..archive.paths.len() {
        if let Some(name) = archive.paths[index].strip_suffix(".npy") {
            members.push((name.to_owned(), archive.unpack(index, limits)?));
        }
    }
    if members.is_empty() {
        return Err("this zip archive holds no NumPy array, workbook or weights.txt; unpack it and name the file inside".into());
    }
    Ok(members)
}

/// What `scipy.sparse.save_npz` writes.
fn sparse(members: &[(String, Vec<u8>)]) -> Result<Content, String> {
    let member = |name: &str| match members.iter().find(|member| member.0 == name) {
        Some(member) => Npy::parse(&member.1),
        None => Err(format!("the sparse matrix lacks its array `{name}`")),
    };
    let numbers = |name: &str| member(name)?.numbers();
    let layout: String =
        member("format")?.data.iter().filter(|&&byte| byte != 0).map(|&byte| byte as char).collect();
    let (lengths, data) = (numbers("shape")?, member("data")?);
    if lengths.len() != 2 {
        return Err("the sparse array does not have two dimensions".into());
    }
    let shape = (lengths.index(0, usize::MAX)?, lengths.index(1, usize::MAX)?);
    check_shape(shape.0, shape.1)?;
    let values = data.numbers()?;
    let entries = match &*layout {
        "csr" | "csc" => {
            arrays::compressed(shape, layout == "csc", [numbers("indptr")?, numbers("indices")?, values])?
        }
        "coo" => coordinates(shape, numbers("row")?, numbers("col")?, values)?,
        "dia" => diagonals(shape, numbers("offsets")?, &data)?,
        "bsr" => blocks(shape, numbers("indptr")?, numbers("indices")?, &data)?,
        _ => return Err(format!("the sparse format {} is unknown; save it as CSR", excerpt(&layout))),
    };
    Ok(Content::matrix(Format::Npz, shape.0, shape.1, entries).detail(format!("SciPy sparse, {layout}")))
}

fn coordinates(
    shape: (usize, usize),
    rows: Numbers,
    columns: Numbers,
    values: Numbers,
) -> Result<Entries, String> {
    if rows.len() != values.len() || columns.len() != values.len() {
        return Err("the sparse matrix has unequal numbers of indices and values".into());
    }
    let mut entries = Entries::default();
    for k in 0..values.len() {
        entries.push(rows.index(k, shape.0)?, columns.index(k, shape.1)?, values.get(k));
    }
    Ok(entries)
}

/// Row k of the data is the diagonal at offset k, indexed by column.
fn diagonals(shape: (usize, usize), offsets: Numbers, data: &Npy) -> Result<Entries, String> {
    if data.shape.len() != 2 || data.shape[0] != offsets.len() {
        return Err("the diagonals do not match their offsets: the file is damaged".into());
    }
    let mut entries = Entries::default();
    for stored in data.array(None).entries?.iter() {
        let row = f64::from(stored.column) - offsets.get(stored.row as usize);
        if (0.0..shape.0 as f64).contains(&row) && (stored.column as usize) < shape.1 {
            entries.push(row as usize, stored.column as usize, stored.value);
        }
    }
    Ok(entries)
}

/// Compressed rows of dense blocks.
fn blocks(shape: (usize, usize), starts: Numbers, indices: Numbers, data: &Npy) -> Result<Entries, String> {
    let (&[count, height @ (1..), width @ (1..)], values) = (&data.shape[..], data.numbers()?) else {
        return Err("the blocks of the sparse matrix are damaged".into());
    };
    let (mut entries, mut start) = (Entries::default(), starts.index(0, 1)?);
    let strides =
        if data.by_columns { [1, count, count * height] } else { [height.saturating_mul(width), width, 1] };
    for band in 0..shape.0 / height {
        let end = starts.index(band + 1, count + 1)?.max(start);
        for block in std::mem::replace(&mut start, end)..end {
            let left = indices.index(block, shape.1 / width)? * width;
            for (i, j) in (0..height).flat_map(|i| (0..width).map(move |j| (i, j))) {
                let place = block * strides[0] + i * strides[1] + j * strides[2];
                entries.push(band * height + i, left + j, values.get(place));
            }
        }
    }
    Ok(entries)
}
