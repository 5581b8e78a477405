//! Zip archives, which hold NumPy's arrays, workbooks and The Virtual Brain's connectivities.

use std::io::Cursor;

use zip::ZipArchive;

use super::{Limits, Parsed};

pub(super) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The paths of the members, in order.
    pub(super) paths: Vec<String>,
}

pub(super) fn recognise(bytes: &[u8]) -> bool {
    matches!(bytes, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

fn damaged(error: zip::result::ZipError) -> String {
    format!("the zip archive is damaged or truncated ({error})")
}

impl<'a> Archive<'a> {
    pub(super) fn open(bytes: &'a [u8]) -> Parsed<Self> {
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let count = zip.len();
        let path = |index| {
            Ok(String::from_utf8_lossy(zip.by_index_raw(index).map_err(damaged)?.name_raw()).into_owned())
        };
        let paths = (0..count).map(path).collect::<Parsed<_>>()?;
        Ok(Self { zip, paths })
    }

    pub(super) fn unpack(&mut self, index: usize, limits: &Limits) -> Parsed<Vec<u8>> {
        limits.unpack(&mut self.zip.by_index(index).map_err(damaged)?)
    }
}
