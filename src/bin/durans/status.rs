//! How a command ends: its exit status, or a failure that carries one.

use crate::remedy;
use std::fmt::Display;
use std::io;
use std::path::Path;

/// The exit statuses, from best to worst, so that `max` combines them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Done, or every key found.
    Done = 0,
    /// Some key is absent, or there is damage and all of it is recoverable.
    Negative = 1,
    /// Bad usage, bad input or an I/O failure.
    Failed = 2,
    /// Data is lost beyond recovery, or some answer is unknown.
    Lost = 3,
}

/// What stopped a command.
#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    pub message: String,
}

pub type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    /// Bad usage or bad input.
    pub fn new(message: impl Display) -> Failure {
        Failure { status: Status::Failed, message: message.to_string() }
    }

    /// A failure whose message names the file at `path`.
    pub fn at(path: &Path, message: impl Display) -> Failure {
        Failure::new(format!("{}: {message}", path.display()))
    }

    /// Adds what to do next.
    pub fn advise(self, advice: impl Display) -> Failure {
        Failure { message: format!("{}; {advice}", self.message), ..self }
    }
}

impl From<durans::Error> for Failure {
    fn from(error: durans::Error) -> Failure {
        let status = if error.is_data_loss() { Status::Lost } else { Status::Failed };
        Failure { status, message: remedy::explained(&error) }
    }
}

/// Adds the file and the action to an I/O failure.
pub trait IoContext<T> {
    fn during(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn during(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|error| Failure::at(path, format!("cannot {action}: {error}")))
    }
}
