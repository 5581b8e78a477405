//! The error of a reader, which does not know the path of its file.

use std::path::Path;

use crate::Error;

/// What is wrong with a file, and where.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub(super) line: Option<usize>,
    pub(super) cause: String,
}

pub(super) type Parsed<T> = Result<T, Fault>;

impl Fault {
    pub(super) fn at(line: usize, cause: impl ToString) -> Self {
        Self { line: Some(line), cause: cause.to_string() }
    }

    pub(super) fn of_file(self, path: &Path) -> Error {
        let path = if path == "-" { Path::new("standard input") } else { path };
        Error::input(path, self.line, self.cause)
    }
}

impl<T: Into<String>> From<T> for Fault {
    fn from(cause: T) -> Self {
        Self { line: None, cause: cause.into() }
    }
}
