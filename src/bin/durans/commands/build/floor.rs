//! How few keys a build may have, so that a download which has failed replaces no good file.

use crate::output::units::{count, number};
use crate::status::{Failure, Result};
use durans::report::KeyCounts;
use std::path::Path;

#[derive(Clone, Copy)]
pub enum Floor {
    /// `--min-keys`: the result has this many keys.
    Stated(u64),
    /// The inputs have half of the keys of the file that is replaced, which has this many.
    HalfOf(u64),
}

impl Floor {
    /// Fails if a build of these `counts` falls short.
    pub fn check(self, output: &Path, counts: KeyCounts) -> Result<()> {
        let keys = counts.kept;
        let cause = match self {
            Floor::Stated(least) if keys < least => format!(
                "too few keys: {}, and --min-keys is {}, so it is left as it was",
                number(keys),
                number(least)
            ),
            Floor::HalfOf(earlier) if keys.max(counts.inserted) < earlier.div_ceil(2) => {
                format!(
                    "too few keys: it has {}, and the inputs have under half of that, {}, so it is \
                     left as it was; if the list has really shrunk, give --min-keys {keys}",
                    number(earlier),
                    count(counts.inserted, "key")
                )
            }
            _ => return Ok(()),
        };
        Err(Failure::at(output, cause))
    }

    /// Fails unless an input may have no keys.
    pub fn allow_empty(self, name: &str) -> Result<()> {
        match self {
            Floor::Stated(0) => Ok(()),
            _ => Err(Failure::new(format!(
                "{name} holds no keys, like a download that has failed; --min-keys 0 accepts that"
            ))),
        }
    }
}
