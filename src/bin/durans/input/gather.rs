//! Collects a field or a line whose end has not been seen yet.
//!
//! A quote that is never closed looks like a long value until the limit is reached. So all but the
//! start of one waits in a scratch file, and takes memory only once it has ended well.

use super::fault::{Fault, Limit, Parsed};
use crate::memory::Growing;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::Path;
use std::rc::Rc;

/// How much is kept in memory.
const HELD: usize = 2 << 20;

pub struct Gather<'a> {
    start: &'a mut Vec<u8>,
    rest: Option<BufWriter<File>>,
    len: usize,
    limit: Limit,
    line: u64,
    scratch: Rc<Path>,
    /// No scratch file can be made, as on a system that is read-only.
    lacks_scratch: bool,
}

impl<'a> Gather<'a> {
    /// Adds to `start`, which begins at `line`.
    #[inline]
    pub fn new(start: &'a mut Vec<u8>, limit: Limit, line: u64, scratch: Rc<Path>) -> Gather<'a> {
        Gather { len: start.len(), start, rest: None, limit, line, scratch, lacks_scratch: false }
    }

    #[inline]
    pub fn push(&mut self, bytes: &[u8]) -> Parsed<()> {
        self.len += bytes.len();
        if self.len > self.limit.bytes {
            return Err(Fault::at(self.line, self.limit.cause));
        } else if self.len > HELD {
            return self.set_aside(bytes).map_err(|error| self.fault(error));
        }
        self.start.extend_from_slice(bytes);
        Ok(())
    }

    /// Leaves all that was pushed in the vector.
    #[inline]
    pub fn finish(mut self) -> Parsed<()> {
        let Some(rest) = self.rest.take() else { return Ok(()) };
        self.read_back(rest).map_err(|error| self.fault(error))
    }

    #[cold]
    fn set_aside(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.rest.is_none() && !self.lacks_scratch {
            let file = tempfile::tempfile_in(&self.scratch).or_else(|_| tempfile::tempfile());
            self.rest = file.ok().map(|file| BufWriter::with_capacity(64 << 10, file));
            self.lacks_scratch = self.rest.is_none();
        }
        match &mut self.rest {
            Some(rest) => rest.write_all(bytes),
            None => Growing(self.start).write_all(bytes),
        }
    }

    #[cold]
    fn read_back(&mut self, rest: BufWriter<File>) -> io::Result<()> {
        let (mut file, held) = (rest.into_inner()?, self.start.len());
        self.start.try_reserve_exact(self.len - held).map_err(|_| io::ErrorKind::OutOfMemory)?;
        self.start.resize(self.len, 0);
        file.rewind()?;
        file.read_exact(&mut self.start[held..])
    }

    fn fault(&self, error: io::Error) -> Fault {
        let mib = self.len >> 20;
        Fault::at(self.line, format!("there is no room for a field or line of {mib} MiB: {error}"))
    }
}
