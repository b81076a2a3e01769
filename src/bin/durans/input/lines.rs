//! A file's lines, decompressed and decoded, for a command that makes sense of them itself.

use super::decode::Charset;
use super::fault::{Fault, Limit};
use super::fields::trimmed;
use super::text::{Stops, Text};
use super::{failure, name_of, open_bytes, open_text};
use crate::status::{Failure, Result};
use std::path::Path;

/// The longest key and the longest value, with every byte escaped.
const LINE: Limit = Limit { bytes: 513 << 20, cause: "the line is too long: the limit is 513 MiB" };

pub struct Lines {
    name: String,
    text: Text,
    line: Vec<u8>,
    number: u64,
}

impl Lines {
    /// `memory` is the command's budget.
    pub fn open(path: &Path, memory: Option<usize>) -> Result<Lines> {
        let (text, _) =
            open_text(path, open_bytes(path, Some("reading"))?, Charset::Marked, memory)?;
        Ok(Lines { name: name_of(path), text, line: Vec::new(), number: 1 })
    }

    /// The next line that is not blank.
    pub fn read(&mut self) -> Result<Option<&[u8]>> {
        let failure = |fault| failure(&self.name, fault);
        while self.text.peek().map_err(failure)?.is_some() {
            self.number = self.text.line();
            self.text.read_line(&Stops::LINE, &mut self.line, LINE).map_err(failure)?;
            if !trimmed(&self.line).is_empty() {
                return Ok(Some(trimmed(&self.line)));
            }
        }
        Ok(None)
    }

    /// A failure at the line that was read last.
    pub fn failure(&self, cause: impl Into<String>) -> Failure {
        failure(&self.name, Fault::at(self.number, cause))
    }
}
