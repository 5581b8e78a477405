//! `netgram._engine`: runs netgram's commands on values in memory. The Python modules beside it do the rest.

mod job;
mod values;

use pyo3::prelude::*;

#[pymodule]
mod _engine {
    use std::collections::HashMap;
    use std::ffi::OsString;

    use netgram::cli::{self, embedded};
    use pyo3::prelude::*;
    use pyo3::types::PyDict;

    use crate::job::{self, Ending};
    use crate::values;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command `words`. Gives its `status`, any `exception` that stopped it, and a `message` or an answer.
    #[pyfunction]
    fn call<'py>(
        py: Python<'py>,
        words: Vec<OsString>,
        held: HashMap<String, Bound<'py, PyAny>>,
        progress: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let held = held.into_iter().map(|(path, value)| Ok((path, values::held(&value)?)));
        let Ending { outcome, exception } = job::run(py, words, held.collect::<PyResult<_>>()?, progress)?;
        let reply = PyDict::new(py);
        reply.set_item("exception", exception.map(|exception| exception.into_value(py)))?;
        match outcome {
            Ok(answer) => {
                reply.set_item("status", answer.status)?;
                reply.set_item("fields", values::plain(py, &answer.fields.into())?)?;
                reply.set_item("text", answer.text)?;
                reply.set_item("written", values::written(py, answer.written)?)?;
            }
            Err(refusal) => {
                reply.set_item("status", refusal.status)?;
                reply.set_item("message", refusal.message)?;
            }
        }
        Ok(reply)
    }

    /// Each command with its options.
    #[pyfunction]
    fn commands(py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
        values::plain(py, &embedded::commands())
    }

    /// The command line. Gives the exit status.
    #[pyfunction]
    fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| std::panic::catch_unwind(|| cli::run(words)).unwrap_or(job::FAILED))
    }
}
