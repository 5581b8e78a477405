//! Values on their way between Python and the engine.

use std::collections::HashMap;

use netgram::Matrix;
use netgram::cli::embedded::{Entries, Held, Weights, Written};
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use serde_json::Value;

type Indices<'py> = PyReadonlyArray1<'py, usize>;

/// A `_networks.Weights`.
fn weights(value: &Bound<'_, PyAny>) -> PyResult<Weights> {
    let values = value.getattr("values")?.extract::<PyReadonlyArray1<f64>>()?.as_array().to_vec();
    let entries = match value.getattr("places")?.extract::<Option<(Indices, Indices)>>()? {
        None => Entries::Rows(values),
        Some((rows, columns)) => {
            let places = rows.as_array().into_iter().zip(columns.as_array());
            Entries::Triplets(places.zip(values).map(|((&i, &j), weight)| (i, j, weight)).collect())
        }
    };
    Ok(Weights { n: value.getattr("n")?.extract()?, entries, names: value.getattr("names")?.extract()? })
}

/// The name of a kind of value, and its content.
pub(crate) fn held(value: &Bound<'_, PyAny>) -> PyResult<Held> {
    let (kind, content): (String, Bound<PyAny>) = value.extract()?;
    Ok(match kind.as_str() {
        "weights" => Held::Weights(weights(&content)?),
        "stack" => Held::Stack(content.try_iter()?.map(|one| weights(&one?)).collect::<PyResult<_>>()?),
        "table" => {
            let (numbers, names): (PyReadonlyArray2<f64>, _) = content.extract()?;
            let numbers = numbers.as_array();
            Held::Table(Matrix::from_fn(numbers.nrows(), numbers.ncols(), |i, j| numbers[(i, j)]), names)
        }
        "texts" => Held::Texts(content.extract()?),
        "wanted" => Held::Wanted,
        _ => return Err(PyValueError::new_err(format!("there is no kind of value called {kind}"))),
    })
}

/// As `json.loads` would give it.
pub(crate) fn plain<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) => match number.as_i128() {
            Some(whole) => whole.into_bound_py_any(py),
            None => number.as_f64().into_bound_py_any(py),
        },
        Value::String(text) => text.into_bound_py_any(py),
        Value::Array(items) => {
            let items = items.iter().map(|item| plain(py, item)).collect::<PyResult<Vec<_>>>()?;
            Ok(PyList::new(py, items)?.into_any())
        }
        Value::Object(fields) => {
            let object = PyDict::new(py);
            fields.iter().try_for_each(|(name, field)| object.set_item(name, plain(py, field)?))?;
            Ok(object.into_any())
        }
    }
}

/// Matrices as arrays, and pictures as text.
pub(crate) fn written(py: Python<'_>, written: HashMap<String, Written>) -> PyResult<Bound<'_, PyDict>> {
    let object = PyDict::new(py);
    for (path, content) in written {
        match content {
            Written::Picture(svg) => object.set_item(path, svg)?,
            Written::Table(matrix) => {
                let entry = |(i, j): (usize, usize)| matrix.column(j)[i];
                object.set_item(
                    path,
                    Array2::from_shape_fn((matrix.rows(), matrix.columns()), entry).into_pyarray(py),
                )?;
            }
        }
    }
    Ok(object)
}
