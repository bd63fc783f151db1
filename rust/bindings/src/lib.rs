//! `protmiss._native`: converts arguments, releases the GIL, polls for Ctrl-C and maps errors.

use pyo3::prelude::*;

pub mod arrays;
pub mod job;

mod aggregation;
mod diagnosis;
mod digits;
mod imputation;
mod linear;
mod neighbours;
mod permutation;
mod reading;
mod selection;

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

#[pymodule]
fn _native(root: &Bound<'_, PyModule>) -> PyResult<()> {
    root.add("__version__", env!("CARGO_PKG_VERSION"))?;
    root.add_function(wrap_pyfunction!(job::available_cpus, root)?)?;
    let submodules: [(&str, Register); 9] = [
        ("aggregation", aggregation::register),
        ("diagnosis", diagnosis::register),
        ("digits", digits::register),
        ("imputation", imputation::register),
        ("linear", linear::register),
        ("neighbours", neighbours::register),
        ("permutation", permutation::register),
        ("reading", reading::register),
        ("selection", selection::register),
    ];
    let loaded = root.py().import("sys")?.getattr("modules")?;
    for (name, register) in submodules {
        let path = format!("protmiss._native.{name}");
        let module = PyModule::new(root.py(), &path)?;
        register(&module)?;
        root.add(name, &module)?;
        loaded.set_item(path, module)?;
    }
    Ok(())
}
