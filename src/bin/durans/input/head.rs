//! The first bytes of an input, which say what kind of file it is.

use std::io::{self, Cursor, ErrorKind, Read};

/// The length of the longest mark that a file starts with, which is that of bzip2.
const LONGEST_MARK: usize = 10;

/// An input whose first bytes can be looked at before it is read.
pub struct Peeked {
    pub head: Vec<u8>,
    rest: Box<dyn Read>,
}

impl Peeked {
    /// Waits for no more than the first line, since a query must answer that before the next comes.
    pub fn new(mut source: Box<dyn Read>) -> io::Result<Peeked> {
        let mut head = Vec::new();
        let mut chunk = [0; 4096];
        while head.len() < LONGEST_MARK && !head.iter().any(|byte| b"\r\n".contains(byte)) {
            match source.read(&mut chunk) {
                // A terminal that is read again would wait for a second end.
                Ok(0) => return Ok(Peeked { head, rest: Box::new(io::empty()) }),
                Ok(len) => head.extend_from_slice(&chunk[..len]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Peeked { head, rest: source })
    }

    /// The head, and then all that follows it.
    pub fn into_reader(self) -> Box<dyn Read> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}
