//! What a kernel can fail with.

/// The reason a kernel gave no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The arguments cannot be worked on. The message names the cause and the remedy.
    #[error("{0}")]
    Input(String),
    /// The caller asked the kernel to stop.
    #[error("cancelled")]
    Cancelled,
}

pub type Result<T> = std::result::Result<T, Error>;

/// Fails with [`Error::Input`] unless `holds`.
pub fn require(holds: bool, message: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Input(message.to_owned())) }
}
