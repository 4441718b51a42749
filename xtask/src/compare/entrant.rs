//! One of the things compared: a backend, on one path.

use std::fmt;

use clap::ValueEnum;
use ils_core::{Method, Options};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum Path {
    /// The default: the solver's own passes over A
    Tuned,
    /// The backend's own products and factor
    Native,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Entrant {
    pub(super) backend: &'static str,
    pub(super) path: Path,
}

impl Entrant {
    pub(super) fn has(self, method: Method) -> bool {
        Options::new().method(method).native(self.path == Path::Native).validate().is_ok()
    }
}

impl fmt::Display for Entrant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.path == Path::Native { "native " } else { "" }, self.backend)
    }
}
