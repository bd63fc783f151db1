//! Runs a kernel on its own threads while the caller, without the GIL, watches for Ctrl-C.
//!
//! Each call builds its pool and joins it before returning. That costs tens of microseconds, and
//! leaves nothing behind for `fork` to break or for concurrent callers to queue on.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use protmiss_core::{Control, Error};
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;

pyo3::import_exception!(protmiss.errors, InputError);

const POLL: Duration = Duration::from_millis(50);

/// The Rust view of `protmiss.runtime.Job`.
#[derive(FromPyObject)]
pub struct Job {
    threads: usize,
    /// Called with the share of work done. If it raises, the kernel is cancelled.
    poll: Py<PyAny>,
}

/// The processors this process may use, given its affinity and its control group's quota.
#[pyfunction]
pub fn available_cpus() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
    }
}

impl Job {
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        kernel: impl FnOnce(&Control) -> protmiss_core::Result<T> + Send,
    ) -> PyResult<T> {
        let control = &Control::default();
        let supervise = |pool: &rayon::ThreadPool| {
            let (sender, receiver) = channel();
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| kernel(control))))));
                loop {
                    match receiver.recv_timeout(POLL) {
                        Ok(Ok(result)) => return result.map_err(to_python),
                        Err(RecvTimeoutError::Timeout) => self.poll(control)?,
                        _ => {
                            return Err(PyRuntimeError::new_err(
                                "a protmiss kernel failed; please report it",
                            ));
                        }
                    }
                }
            })
        };
        py.detach(|| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(self.threads.max(1))
                .build_scoped(rayon::ThreadBuilder::run, supervise)
        })
        .map_err(|error| InputError::new_err(format!("cannot start threads ({error}); lower `threads`")))?
    }

    fn poll(&self, control: &Control) -> PyResult<()> {
        Python::attach(|py| {
            py.check_signals()?;
            self.poll.call1(py, (control.fraction(),)).map(drop)
        })
        .inspect_err(|_| control.cancel())
    }
}
