//! An input whose start can be read more than once, even if it is a pipe.

use super::open_bytes;
use crate::status::Result;
use std::cell::RefCell;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// The most of a pipe that is kept to be read again.
const MOST_RECORDED: u64 = 4 << 20;

pub struct Origin {
    pub path: PathBuf,
    /// A pipe, once some of it has been read.
    tape: Option<Rc<RefCell<Tape>>>,
}

struct Tape {
    recorded: Vec<u8>,
    rest: Box<dyn Read>,
}

/// Reads a tape from its start, and records what is new.
struct Replay {
    tape: Rc<RefCell<Tape>>,
    at: usize,
}

impl Origin {
    pub fn new(path: &Path) -> Origin {
        Origin { path: path.into(), tape: None }
    }

    /// Whether opening it may wait for another program.
    pub fn is_pipe(&self) -> bool {
        self.path == Path::new("-") || self.path.metadata().is_ok_and(|found| !found.is_file())
    }

    /// Its first bytes, which are not used up.
    pub(super) fn start(&mut self) -> Result<Box<dyn Read>> {
        if !self.is_pipe() {
            return open_bytes(&self.path, None);
        }
        let tape = match &mut self.tape {
            Some(tape) => tape,
            none => {
                let rest = open_bytes(&self.path, None)?;
                none.insert(Rc::new(RefCell::new(Tape { recorded: Vec::new(), rest })))
            }
        };
        Ok(Box::new(Replay { tape: tape.clone(), at: 0 }.take(MOST_RECORDED)))
    }

    /// All of its bytes. With `stage`, a progress bar follows the reading of a file.
    pub(super) fn into_bytes(self, stage: Option<&'static str>) -> Result<Box<dyn Read>> {
        let Some(tape) = self.tape else { return open_bytes(&self.path, stage) };
        let Tape { recorded, rest } =
            tape.replace(Tape { recorded: Vec::new(), rest: Box::new(io::empty()) });
        Ok(Box::new(Cursor::new(recorded).chain(rest)))
    }
}

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Tape { recorded, rest } = &mut *self.tape.borrow_mut();
        let mut len = (&recorded[self.at..]).read(buffer)?;
        if len == 0 && !buffer.is_empty() {
            len = rest.read(buffer)?;
            recorded.extend_from_slice(&buffer[..len]);
            if len == 0 {
                // A terminal that is read again would wait for a second end.
                *rest = Box::new(io::empty());
            }
        }
        self.at += len;
        Ok(len)
    }
}
