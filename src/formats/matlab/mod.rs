//! MATLAB's `.mat` files.

mod v4;
mod v5;
mod v73;

use super::arrays::{self, Slice, Variables};
use super::matpower::{self, BRANCH_COLUMNS};
use super::{Content, Format, Parsed, Purpose, Request};

#[derive(Clone, Copy)]
enum Version {
    V4,
    /// Versions 5 to 7.
    V5 {
        big_endian: bool,
    },
    V73,
}

fn version(bytes: &[u8]) -> Option<Version> {
    match bytes.get(124..128) {
        Some(b"\0\x01IM") => Some(Version::V5 { big_endian: false }),
        Some(b"\x01\0MI") => Some(Version::V5 { big_endian: true }),
        Some(b"\0\x02IM" | b"\x02\0MI") => Some(Version::V73),
        _ => v4::recognise(bytes).then_some(Version::V4),
    }
}

pub(super) fn recognise(bytes: &[u8]) -> bool {
    version(bytes).is_some() || bytes.starts_with(b"MATLAB 5.0 MAT-file")
}

pub(super) fn read(bytes: &[u8], request: &Request) -> Parsed<Content> {
    let version = version(bytes).ok_or("this is not a MAT-file, or its header is truncated")?;
    let slice = Slice::asked(request, Format::Mat);
    let (variables, name) = match version {
        Version::V4 => (v4::variables(bytes)?, "v4"),
        Version::V5 { big_endian } => {
            (v5::variables(&bytes[128..], big_endian, slice, request.limits)?, "v5 to v7")
        }
        Version::V73 => (v73::variables(bytes, slice, request.limits)?, "v7.3"),
    };
    if request.options.variable.is_none()
        && request.purpose == Purpose::Network
        && let Some(case) = power_case(&variables)
    {
        return Ok(case?.detail("in a MAT-file"));
    }
    Ok(arrays::choose(variables, Format::Mat, request)?.detail(name))
}

/// The network of a MATPOWER case that was saved as variables, if there is just one.
fn power_case(variables: &Variables) -> Option<Parsed<Content>> {
    let mut prefixes = variables.iter().filter_map(|variable| variable.0.strip_suffix("branch"));
    let prefix = prefixes.next().filter(|_| prefixes.next().is_none())?;
    let table = |name: &str, wanted: &[usize]| {
        let array = &variables.iter().find(|variable| variable.0 == format!("{prefix}{name}"))?.1;
        let entries = array.entries.as_ref().ok()?;
        let mut rows = (array.shape.len() == 2 && array.shape[1] >= 11 && array.shape[0] <= entries.len())
            .then(|| vec![[0.0; 4]; array.shape[0]])?;
        for entry in entries.iter() {
            if let Some(slot) = wanted.iter().position(|&column| column == entry.column as usize) {
                rows[entry.row as usize][slot] = entry.value;
            }
        }
        Some(rows)
    };
    let buses: Vec<_> = table("bus", &[0, 1])?.into_iter().map(|row| (None, [row[0], row[1]])).collect();
    let branches: Vec<_> = table("branch", &BRANCH_COLUMNS)?.into_iter().map(|row| (None, row)).collect();
    Some(matpower::grid(&buses, &branches, Vec::new()))
}
