//! The library's one error type, and the argument checks that its functions share.

/// Why a call was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument or setting is outside what the function accepts.
    #[error("{name} {reason}")]
    InvalidArgument {
        /// The argument or setting.
        name: &'static str,
        /// What is wrong with it, worded to follow its name.
        reason: String,
    },
}

/// The result of a call that checks its arguments.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn invalid(name: &'static str, reason: impl Into<String>) -> Self {
        Self::InvalidArgument {
            name,
            reason: reason.into(),
        }
    }
}

/// Accepts a slice that is not empty and holds only finite numbers.
pub(crate) fn check_values(values: &[f64]) -> Result<()> {
    if values.is_empty() {
        return Err(Error::invalid("values", "must not be empty"));
    }
    match values.iter().position(|value| !value.is_finite()) {
        None => Ok(()),
        Some(at) => Err(Error::invalid(
            "values",
            format!("must be finite, but index {at} holds {}", values[at]),
        )),
    }
}

/// Accepts a penalty that is finite and not negative.
pub(crate) fn check_lambda(lambda: f64) -> Result<()> {
    if lambda.is_finite() && lambda >= 0.0 {
        return Ok(());
    }
    Err(Error::invalid(
        "lambda",
        format!("must be finite and at least 0, not {lambda}"),
    ))
}
