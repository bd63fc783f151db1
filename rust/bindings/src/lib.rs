//! `protmiss._native`: converts arguments, releases the GIL, polls for Ctrl-C and maps errors.

use pyo3::prelude::*;

pub mod arrays;
pub mod job;

mod catalogue;

mod inference;

mod mixed;

mod selection;

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

#[pymodule]
fn _native(root: &Bound<'_, PyModule>) -> PyResult<()> {
    root.add("__version__", env!("CARGO_PKG_VERSION"))?;
    let submodules: [(&str, Register); 4] = [
        ("catalogue", catalogue::register),
        ("inference", inference::register),
        ("mixed", mixed::register),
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
