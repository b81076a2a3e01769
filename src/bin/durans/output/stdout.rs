//! Standard output. A reader that goes away is no error: the command just has nothing more to say.

use super::{json, progress};
use crate::escape::{inert, write_escaped};
use crate::status::{Failure, Result};
use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, StdoutLock, Write};

pub type Stream = BufWriter<StdoutLock<'static>>;

pub struct Output {
    stream: Stream,
    is_terminal: bool,
    is_closed: bool,
}

impl Output {
    pub fn new() -> Output {
        let stdout = io::stdout().lock();
        let is_terminal = stdout.is_terminal();
        Output { stream: BufWriter::with_capacity(64 << 10, stdout), is_terminal, is_closed: false }
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    /// Whether the reader has gone, so that further work is of no use.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// A line of escaped fields with tabs between them.
    pub fn fields(&mut self, fields: &[&[u8]]) -> Result<()> {
        self.write(|stream| {
            for (index, field) in fields.iter().enumerate() {
                if index > 0 {
                    stream.write_all(b"\t")?;
                }
                write_escaped(stream, field)?;
            }
            stream.write_all(b"\n")
        })
    }

    /// Bytes as they are: never a user's, if this is a terminal.
    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.write(|stream| stream.write_all(bytes))
    }

    /// A line of a report.
    pub fn line(&mut self, line: impl Display) -> Result<()> {
        progress::clear();
        self.bytes((inert(line.to_string().trim_end(), &[]) + "\n").as_bytes())?;
        self.flush()
    }

    /// Lines of a report that each give a label and a fact.
    pub fn facts(&mut self, facts: &[(&str, String)]) -> Result<()> {
        facts.iter().try_for_each(|(label, fact)| self.line(format!("  {label:<12}{fact}")))
    }

    pub fn json(&mut self, report: &serde_json::Value) -> Result<()> {
        progress::clear();
        self.write(|stream| json::write_inert(stream, &format!("{report:#}\n"), |blank| blank))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.write(Stream::flush)
    }

    /// As [`bytes`](Self::bytes), for what is written bit by bit.
    pub fn write(&mut self, write: impl FnOnce(&mut Stream) -> io::Result<()>) -> Result<()> {
        if self.is_closed {
            return Ok(());
        }
        write(&mut self.stream).or_else(|error| {
            self.is_closed = true;
            match error.kind() {
                ErrorKind::BrokenPipe => Ok(()),
                _ => Err(Failure::new(format!("standard output: cannot write: {error}"))),
            }
        })
    }
}
