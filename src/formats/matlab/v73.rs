//! MAT-files of version 7.3, which are HDF5: an array is a dataset with its axes reversed, and a struct or a
//! sparse matrix is a group. A cell array holds references into the group `#refs#`.
//! No link to another file is followed.

use std::collections::{HashMap, HashSet};

use hdf5_reader::group::Group;
use hdf5_reader::reference::read_object_references;
use hdf5_reader::{Attribute, ByteOrder, Dataset, Datatype, Hdf5File, OpenOptions};

use crate::formats::arrays::{self, Array, COMPLEX, Class, Numbers, Slice, Variables};
use crate::formats::source::MOST_DEPTH;
use crate::formats::{Fault, Limits, Parsed};

fn damaged(error: hdf5_reader::error::Error) -> Fault {
    let remedy = "save it again with save('FILE.mat', 'W', '-v7')";
    format!("the v7.3 file is damaged or truncated ({error}); {remedy}").into()
}

/// Text, cells and objects are stored as integers too, so the class must be asked.
fn is_numeric(class: hdf5_reader::error::Result<Attribute>) -> bool {
    class.and_then(|class| class.read_string()).is_ok_and(|class| {
        ["double", "single", "logical"].contains(&&*class) || class.trim_start_matches('u').starts_with("int")
    })
}

/// The content of a dataset of real numbers.
#[derive(Default)]
struct Stored {
    bytes: Vec<u8>,
    /// None for the pairs of a complex array.
    kind: Option<(Class, u8, ByteOrder)>,
}

impl Stored {
    fn read(dataset: &Dataset, limits: &Limits) -> Parsed<Self> {
        let kind = match *dataset.dtype() {
            Datatype::FloatingPoint { size: size @ (4 | 8), byte_order } => (Class::Float, size, byte_order),
            Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed, byte_order } => {
                (if signed { Class::Signed } else { Class::Unsigned }, size, byte_order)
            }
            _ => return Ok(Self::default()),
        };
        limits.will_unpack(dataset.raw_byte_len().map_err(damaged)? as u64)?;
        Ok(Self { bytes: dataset.read_raw_bytes().map_err(damaged)?, kind: Some(kind) })
    }

    fn numbers(&self) -> Numbers<'_> {
        let (class, width, order) = self.kind.unwrap_or((Class::Float, 8, ByteOrder::LittleEndian));
        Numbers { bytes: &self.bytes, class, width: width.into(), big_endian: order == ByteOrder::BigEndian }
    }
}

fn dense(dataset: &Dataset, slice: Option<Slice>, limits: &Limits) -> Parsed<Array> {
    // An empty array holds its own shape.
    if dataset.attribute("MATLAB_empty").is_ok() {
        return Ok(Stored::default().numbers().dense(&[0, 0], true, None));
    }
    let shape: Vec<usize> =
        dataset.shape().iter().rev().map(|&length| length.try_into().unwrap_or(usize::MAX)).collect();
    let stored = Stored::read(dataset, limits)?;
    Ok(if stored.kind.is_some() {
        stored.numbers().dense(&shape, true, slice)
    } else {
        Array::unusable(&shape, COMPLEX)
    })
}

/// Compressed columns. A matrix of zeros has only their starts.
fn sparse(parts: &[Dataset], rows: usize, limits: &Limits) -> Parsed<Array> {
    let part = |name| match parts.iter().find(|part| part.name() == name) {
        Some(part) => Stored::read(part, limits),
        None => Ok(Stored::default()),
    };
    let (starts, indices, values) = (part("jc")?, part("ir")?, part("data")?);
    let shape = [rows, starts.numbers().len().saturating_sub(1)];
    if values.kind.is_none() && indices.kind.is_some() {
        return Ok(Array::unusable(&shape, COMPLEX));
    }
    let entries =
        arrays::compressed(shape.into(), true, [starts.numbers(), indices.numbers(), values.numbers()]);
    Ok(Array { shape: shape.to_vec(), entries })
}

/// A member of a group.
enum Member {
    Group(Group),
    Dataset(Box<Dataset>),
}

struct Walk<'a> {
    slice: Option<Slice>,
    limits: &'a Limits,
    offset_size: u8,
    /// The members of `#refs#` that have not been visited, by their addresses.
    referenced: HashMap<u64, Member>,
    /// Groups may link in a circle.
    seen: HashSet<u64>,
    variables: Variables,
}

impl Walk<'_> {
    fn group(&mut self, group: &Group, name: &str, depth: usize) -> Parsed<()> {
        check_depth(depth)?;
        if !self.seen.insert(group.address()) {
            return Ok(());
        }
        let (groups, datasets) = group.members().map_err(damaged)?;
        if let Ok(rows) = group.attribute("MATLAB_sparse") {
            let rows = rows.read_as_f64().map_err(damaged)? as usize;
            self.variables.push((name.into(), sparse(&datasets, rows, self.limits)?));
            return Ok(());
        }
        let path = |member: &str| if name.is_empty() { member.into() } else { format!("{name}.{member}") };
        for dataset in &datasets {
            match dataset.attribute("MATLAB_class") {
                Ok(_) => self.dataset(dataset, &path(dataset.name()), depth)?,
                // A field of an array of structs has no class, and refers to its value in each.
                Err(_) => self.references(dataset, &|k| format!("{name}({k}).{}", dataset.name()), depth)?,
            }
        }
        // MATLAB keeps the content of cells and objects in `#refs#` and `#subsystem#`.
        let mut structs = groups.iter().filter(|group| !group.name().starts_with('#'));
        structs.try_for_each(|group| self.group(group, &path(group.name()), depth + 1))
    }

    fn dataset(&mut self, dataset: &Dataset, name: &str, depth: usize) -> Parsed<()> {
        if !is_numeric(dataset.attribute("MATLAB_class")) {
            return self.references(dataset, &|k| format!("{name}{{{k}}}"), depth);
        }
        self.variables.push((name.into(), dense(dataset, self.slice, self.limits)?));
        Ok(())
    }

    /// Visits what a dataset refers to, if it holds references. `name` is given their numbers, from 1.
    fn references(&mut self, dataset: &Dataset, name: &dyn Fn(usize) -> String, depth: usize) -> Parsed<()> {
        if !matches!(dataset.dtype(), Datatype::Reference { .. }) {
            return Ok(());
        }
        check_depth(depth)?;
        self.limits.will_unpack(dataset.raw_byte_len().map_err(damaged)? as u64)?;
        let bytes = dataset.read_raw_bytes().map_err(damaged)?;
        for (number, address) in (1..).zip(read_object_references(&bytes, self.offset_size).map_err(damaged)?)
        {
            match self.referenced.remove(&address) {
                Some(Member::Group(group)) => self.group(&group, &name(number), depth + 1)?,
                Some(Member::Dataset(dataset)) => self.dataset(&dataset, &name(number), depth + 1)?,
                None => {}
            }
        }
        Ok(())
    }
}

fn check_depth(depth: usize) -> Parsed<()> {
    if depth > MOST_DEPTH {
        return Err(format!("structs and cells are nested past the limit of {MOST_DEPTH} levels").into());
    }
    Ok(())
}

pub(super) fn variables(bytes: &[u8], slice: Option<Slice>, limits: &Limits) -> Parsed<Variables> {
    limits.reserve(2.0 * bytes.len() as f64)?;
    let file = Hdf5File::from_bytes_with_options(bytes, OpenOptions::default()).map_err(damaged)?;
    let root = file.root_group().map_err(damaged)?;
    let (groups, datasets) =
        root.group("#refs#").map_or(Ok(Default::default()), |refs| refs.members()).map_err(damaged)?;
    let groups = groups.into_iter().map(|group| (group.address(), Member::Group(group)));
    let datasets = datasets.into_iter().map(|dataset| (dataset.address(), Member::Dataset(dataset.into())));
    let referenced = groups.chain(datasets).collect();
    let offset_size = root.offset_size();
    let mut walk =
        Walk { slice, limits, offset_size, referenced, seen: HashSet::new(), variables: Vec::new() };
    walk.group(&root, "", 0)?;
    Ok(walk.variables)
}
