//! The keys that a query is about: its arguments, or the lines of a list.

use super::{Input, Options, key_argument};
use crate::output::{Output, warn};
use crate::status::{Failure, Result};
use std::ffi::OsString;
use std::path::PathBuf;

/// Enough keys to overlap their reads, and at most 16 MiB of them.
const BATCH: usize = 256;

#[derive(clap::Args)]
#[group(skip)]
pub struct Keys {
    /// The keys, taken as they are typed
    #[arg(value_name = "KEY", allow_negative_numbers = true, conflicts_with_all = ["list", "key", "encoding", "comment", "skip_lines"])]
    typed: Vec<OsString>,

    /// Read the keys from a file, or from standard input with -
    #[arg(long = "keys", value_name = "LIST")]
    list: Option<PathBuf>,

    #[command(flatten)]
    pub options: Options,
}

impl Keys {
    /// Fails if no key is given. `--with` takes every word after it, which is the likely cause.
    pub fn require_some(&self, with: &[PathBuf]) -> Result<()> {
        if self.list.is_some() || !self.typed.is_empty() {
            return Ok(());
        }
        let advice = if with.is_empty() { "" } else { " (put keys before --with, or after --)" };
        Err(Failure::new(format!("give a KEY, or --keys LIST{advice}")))
    }

    /// Whether there is just one key, and it was typed.
    pub fn is_single(&self) -> bool {
        self.typed.len() == 1
    }

    /// Calls `answer` on the keys in order, a batch at a time. Every key that has arrived is
    /// answered, and the answer flushed, before waiting for another.
    pub fn for_each_batch(
        &self,
        out: &mut Output,
        mut answer: impl FnMut(&[Vec<u8>], &mut Output) -> Result<()>,
    ) -> Result<()> {
        let Some(list) = &self.list else {
            return answer(&self.typed()?, out);
        };
        let mut input = Input::open(list, &self.options, None)?;
        let mut batch = vec![Vec::new(); BATCH];
        while !out.is_closed() {
            let Some(first) = input.read()? else { break };
            batch[0].clone_from(&first.key);
            let mut len = 1;
            while len < BATCH {
                let Some(record) = input.read_arrived() else { break };
                batch[len].clone_from(&record.key);
                len += 1;
            }
            answer(&batch[..len], out)?;
            out.flush()?;
        }
        Ok(())
    }

    fn typed(&self) -> Result<Vec<Vec<u8>>> {
        if self.typed == ["-"] {
            warn("- is taken as a key; to read keys from standard input, give --keys -");
        }
        self.typed.iter().map(|key| key_argument(key, self.options.escaped)).collect()
    }
}
