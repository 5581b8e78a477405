//! The one error type.

use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no answer. Each message names the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument or setting makes no sense.
    #[error("{0}")]
    Usage(String),
    /// A file cannot be read, or does not hold what it should.
    #[error("{}{}: {cause}", path.display(), line.map(|line| format!(", line {line}")).unwrap_or_default())]
    #[non_exhaustive]
    Input {
        /// The file.
        path: PathBuf,
        /// The line, from 1, in a text file.
        line: Option<usize>,
        /// What is wrong.
        cause: String,
    },
    /// The question has no answer, as with an infinite horizon on an unstable network.
    #[error("{0}")]
    NoAnswer(String),
    /// The job was refused before it began: it needs more memory or time than there is.
    #[error("{0}")]
    TooLarge(String),
    /// A back end is absent, or its device failed.
    #[error("{0}")]
    Backend(String),
    /// A computation did not succeed.
    #[error("{0}")]
    Failed(String),
    /// A file could not be written. Whatever was there before is untouched.
    #[error("cannot write {}: {source}", path.display())]
    #[non_exhaustive]
    Output {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// The job was cancelled before it had anything to show.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    pub(crate) fn input(path: &Path, line: Option<usize>, cause: impl ToString) -> Self {
        Self::Input { path: path.to_owned(), line, cause: cause.to_string() }
    }

    pub(crate) fn output(path: &Path, source: std::io::Error) -> Self {
        Self::Output { path: path.to_owned(), source }
    }
}
