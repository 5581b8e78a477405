//! Drives the real binary.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// `netgram` with these arguments, which are split at spaces, in `folder`.
pub(crate) fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_netgram"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

/// A scratch folder that commands run in.
pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path().join(name), content).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// Runs a command. No output of any may show a setting as the library marks it.
    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> Output {
        let output = command(self.path(), arguments).output().unwrap();
        for text in [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes)) {
            assert!(!text.contains('‹'), "{arguments}: a setting is not spelt as a flag in {text}");
        }
        output
    }

    /// The JSON of a command that must succeed.
    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        let output = self.run(&format!("{arguments} --json"));
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// The message of a command that must end with `status`.
    #[track_caller]
    pub(crate) fn error(&self, arguments: &str, status: i32) -> String {
        let output = self.run(arguments);
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(status), "{arguments}: {message}");
        message
    }
}

/// The JSON of a command that needs no files.
#[track_caller]
pub(crate) fn json(arguments: &str) -> Value {
    Folder::new().json(arguments)
}

/// Holds a JSON quantity against a logarithm, to a relative `tolerance`.
#[track_caller]
pub(crate) fn assert_close(quantity: &Value, log10: f64, tolerance: f64) {
    let error = (quantity["log10"].as_f64().unwrap() - log10).abs() * std::f64::consts::LN_10;
    assert!(error < tolerance, "{quantity} is not 10^{log10}");
}

/// Says that a test was skipped, past the harness's capture.
pub(crate) fn announce_skip(reason: &str) {
    let line = format!("SKIPPED {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Skips a test for want of a tool. With `NETGRAM_NO_SKIPS` set, fails it.
#[track_caller]
pub(crate) fn skip(reason: &str) {
    assert!(std::env::var_os("NETGRAM_NO_SKIPS").is_none(), "a test cannot run: {reason}");
    announce_skip(reason);
}

/// A file of the public networks in the folder `NETGRAM_DATA`. They cannot be installed, so without that variable
/// the test is skipped even under `NETGRAM_NO_SKIPS`. A file that the folder lacks counts as a missing tool.
#[track_caller]
pub(crate) fn data(name: &str) -> Option<PathBuf> {
    let Some(folder) = std::env::var_os("NETGRAM_DATA") else {
        announce_skip(&format!("set NETGRAM_DATA to a folder that holds {name}"));
        return None;
    };
    Path::new(&folder)
        .join(name)
        .canonicalize()
        .inspect_err(|_| skip(&format!("NETGRAM_DATA lacks {name}")))
        .ok()
}
