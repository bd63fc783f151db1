//! Bindings of `protmiss_core::reading`. Python spreads the calls over its threads.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1};
use protmiss_core::reading::{self, Request, Text};
use pyo3::prelude::*;

use crate::arrays::to_array2;
use crate::job::to_python;

type Vector<'py, T> = Bound<'py, PyArray1<T>>;
/// The offsets and the bytes of a column of text.
type TextColumn = (Py<PyArray1<i32>>, Py<PyArray1<u8>>);

#[pyclass(frozen, get_all)]
struct Columns {
    texts: Vec<TextColumn>,
    numbers: Py<PyArray2<f64>>,
    lines: usize,
    ascii: bool,
}

#[pyfunction]
fn scan(
    chunk: PyReadonlyArray1<'_, u8>,
    delimiter: u8,
    width: usize,
    texts: Vec<usize>,
    numbers: Vec<usize>,
    gaps: Vec<String>,
) -> PyResult<Option<Columns>> {
    let (py, chunk) = (chunk.py(), chunk.as_slice()?);
    let request = Request { delimiter, width, texts: &texts, numbers: &numbers, gaps: &gaps };
    let Some(found) = py.detach(|| reading::scan(chunk, &request)) else { return Ok(None) };
    let handed_over =
        |(offsets, bytes)| (PyArray1::from_vec(py, offsets).unbind(), PyArray1::from_vec(py, bytes).unbind());
    Ok(Some(Columns {
        texts: found.texts.into_iter().map(handed_over).collect(),
        numbers: to_array2(py, found.numbers, found.rows, numbers.len())?.unbind(),
        lines: found.lines,
        ascii: found.ascii,
    }))
}

#[pyclass]
struct Numbering(reading::Numbering);

#[pymethods]
impl Numbering {
    #[new]
    fn new() -> Self {
        Self(reading::Numbering::default())
    }

    fn number<'py>(
        &mut self,
        py: Python<'py>,
        columns: Vec<(PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, u8>)>,
        rows: usize,
    ) -> PyResult<(Vector<'py, i32>, Vector<'py, i64>)> {
        let texts = columns
            .iter()
            .map(|(offsets, bytes)| Ok(Text { offsets: offsets.as_slice()?, bytes: bytes.as_slice()? }))
            .collect::<PyResult<Vec<_>>>()?;
        let found = py.detach(|| self.0.number(&texts, rows)).map_err(to_python)?;
        Ok((PyArray1::from_vec(py, found.numbers), PyArray1::from_vec(py, found.firsts)))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Numbering>()?;
    module.add_function(wrap_pyfunction!(scan, module)?)
}
