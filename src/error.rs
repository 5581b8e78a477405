//! The one error type, and the settings that its messages name.
//!
//! A message or a note marks a setting as ‹horizon›, or with a value as ‹model=scaled›. Each front end
//! rewrites those in its own spelling, so the library knows nothing of flags.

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

/// A setting that an error names as its cause or its remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting<'a> {
    /// Its name in snake case, such as `max_memory`.
    pub name: &'a str,
    /// The value that is meant or suggested, if there is one.
    pub value: Option<&'a str>,
}

impl Setting<'_> {
    /// `text`, with each setting that it marks written as `spell` has it.
    pub(crate) fn respell(text: &str, mut spell: impl FnMut(Setting<'_>) -> String) -> String {
        let mut pieces = text.split('‹');
        let mut spelled = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            match piece.split_once('›').and_then(|(mark, rest)| Some((Setting::parse(mark)?, rest))) {
                Some((setting, rest)) => spelled.extend([&spell(setting), rest]),
                None => spelled.extend(["‹", piece]),
            }
        }
        spelled
    }

    fn parse(mark: &str) -> Option<Setting<'_>> {
        let (name, value) = mark.split_once('=').map_or((mark, None), |(name, value)| (name, Some(value)));
        let is_name = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
        is_name.then_some(Setting { name, value })
    }
}

impl Error {
    /// The settings that caused the error or would cure it, in the order of its message.
    pub fn settings(&self) -> Vec<Setting<'_>> {
        let message = match self {
            Self::Usage(text) | Self::NoAnswer(text) | Self::TooLarge(text) => text,
            Self::Backend(text) | Self::Failed(text) | Self::Input { cause: text, .. } => text,
            Self::Output { .. } | Self::Interrupted => return Vec::new(),
        };
        message.split('‹').skip(1).filter_map(|piece| Setting::parse(piece.split_once('›')?.0)).collect()
    }

    /// The message, with each of its [settings](Self::settings) written as a front end spells it.
    ///
    /// ```
    /// use netgram::{Network, System, SystemOptions};
    ///
    /// let mut options = SystemOptions::default();
    /// options.offset = Some(2.0);
    /// let error = System::new(Network::generate("path:n=4")?, &options).unwrap_err();
    /// assert_eq!(error.settings()[1].value, Some("scaled"));
    /// assert!(error.message(|setting| setting.name.to_uppercase()).starts_with("OFFSET belongs to MODEL"));
    /// # Ok::<(), netgram::Error>(())
    /// ```
    pub fn message(&self, spell: impl FnMut(Setting<'_>) -> String) -> String {
        Setting::respell(&self.to_string(), spell)
    }

    pub(crate) fn input(path: &Path, line: Option<usize>, cause: impl ToString) -> Self {
        Self::Input { path: path.to_owned(), line, cause: cause.to_string() }
    }

    pub(crate) fn output(path: &Path, source: std::io::Error) -> Self {
        Self::Output { path: path.to_owned(), source }
    }
}
