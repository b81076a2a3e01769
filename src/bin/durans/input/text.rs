//! A cursor over decoded text that counts lines, looks ahead, and holds a bounded amount.

use super::decode::Decoder;
use super::fault::{Fault, Limit, Parsed};
use super::gather::Gather;
use std::path::Path;
use std::rc::Rc;

/// How far [`Text::look_ahead`] can see.
const REACH: usize = 4 << 20;

/// The bytes at which [`Text::read_until`] stops.
pub struct Stops([bool; 256]);

impl Stops {
    pub const LINE: Stops = Stops([false; 256]).and(b'\n').and(b'\r');
    pub const LINE_FEED: Stops = Stops([false; 256]).and(b'\n');

    pub const fn and(mut self, byte: u8) -> Stops {
        self.0[byte as usize] = true;
        self
    }

    fn find(&self, bytes: &[u8]) -> Option<usize> {
        bytes.iter().position(|&byte| self.0[usize::from(byte)])
    }
}

#[derive(Clone, Copy)]
struct Place {
    offset: usize,
    line: u64,
    /// A line feed here belongs to the line that just ended. Waiting to see whether one follows a
    /// carriage return would hold back the answer to that line.
    after_return: bool,
}

pub struct Text {
    decoder: Decoder,
    buffer: Vec<u8>,
    place: Place,
    /// Where the outermost look ahead began: the buffer must keep everything from there.
    pin: Option<usize>,
    may_wait: bool,
    scratch: Rc<Path>,
}

impl Text {
    /// A long field waits in the folder `scratch` until it ends.
    pub fn new(decoder: Decoder, scratch: &Path) -> Text {
        let place = Place { offset: 0, line: 1, after_return: false };
        Text {
            decoder,
            buffer: Vec::new(),
            place,
            pin: None,
            may_wait: true,
            scratch: scratch.into(),
        }
    }

    /// The number of the current line, from 1.
    pub fn line(&self) -> u64 {
        self.place.line
    }

    /// The next byte, or `None` at the end.
    #[inline]
    pub fn peek(&mut self) -> Parsed<Option<u8>> {
        loop {
            if self.place.offset == self.buffer.len() {
                self.refill()?;
            }
            let byte = self.buffer.get(self.place.offset).copied();
            if !(std::mem::take(&mut self.place.after_return) && byte == Some(b'\n')) {
                return Ok(byte);
            }
            self.place.offset += 1;
        }
    }

    /// Takes the next byte. CR, LF and CRLF each end one line, and come back as their first byte.
    #[inline]
    pub fn take(&mut self) -> Parsed<Option<u8>> {
        let byte = self.peek()?;
        self.place.offset += usize::from(byte.is_some());
        self.place.line += u64::from(matches!(byte, Some(b'\r' | b'\n')));
        self.place.after_return = byte == Some(b'\r');
        Ok(byte)
    }

    /// The bytes at hand, as they are, after waiting if there are none. Empty at the end.
    #[inline]
    pub fn arrived(&mut self) -> Parsed<&[u8]> {
        if self.place.offset == self.buffer.len() {
            self.refill()?;
        }
        Ok(&self.buffer[self.place.offset..])
    }

    /// Takes `len` of the bytes that have [`arrived`](Self::arrived).
    #[inline]
    pub fn advance(&mut self, len: usize) {
        let place = &mut self.place;
        for &byte in &self.buffer[place.offset..][..len] {
            place.line += u64::from(byte == b'\r' || (byte == b'\n' && !place.after_return));
            place.after_return = byte == b'\r';
        }
        place.offset += len;
    }

    /// Takes `prefix` if the text goes on with it. It reads no further than the first difference.
    pub fn take_prefix(&mut self, prefix: &[u8]) -> Parsed<bool> {
        let take_all = |text: &mut Text| {
            for &byte in prefix {
                if text.take()? != Some(byte) {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        self.tentatively(take_all, |taken| matches!(taken, Ok(true)))
    }

    /// Passes over spaces and tabs.
    pub fn skip_blanks(&mut self) -> Parsed<()> {
        while matches!(self.peek()?, Some(b' ' | b'\t')) {
            self.take()?;
        }
        Ok(())
    }

    /// Starts to add to `out` a piece of text that begins here.
    #[inline]
    pub fn gather<'a>(&self, out: &'a mut Vec<u8>, limit: Limit) -> Gather<'a> {
        Gather::new(out, limit, self.place.line, self.scratch.clone())
    }

    /// Gives `each` the text up to the first of `stops`, which it takes and returns, or up to the
    /// end.
    #[inline]
    pub fn read_until(
        &mut self,
        stops: &Stops,
        mut each: impl FnMut(&[u8]) -> Parsed<()>,
    ) -> Parsed<Option<u8>> {
        while self.peek()?.is_some() {
            let rest = &self.buffer[self.place.offset..];
            let stop = stops.find(rest);
            let len = stop.unwrap_or(rest.len());
            each(&rest[..len])?;
            self.place.offset += len;
            if stop.is_some() {
                return self.take();
            }
        }
        Ok(None)
    }

    /// Replaces `out` with the rest of the line, which ends at one of `ends`. False if the text
    /// ends first.
    #[inline]
    pub fn read_line(&mut self, ends: &Stops, out: &mut Vec<u8>, limit: Limit) -> Parsed<bool> {
        out.clear();
        let mut line = self.gather(out, limit);
        let end = self.read_until(ends, |bytes| line.push(bytes))?;
        line.finish().map(|()| end.is_some())
    }

    /// Passes over the rest of the line. False at the end of the text.
    pub fn skip_line(&mut self, ends: &Stops) -> Parsed<bool> {
        let (line, mut len) = (self.place.line, 0);
        let end = self.read_until(ends, |bytes| {
            len += bytes.len();
            (len <= Limit::UNUSED.bytes)
                .then_some(())
                .ok_or_else(|| Fault::at(line, Limit::UNUSED.cause))
        });
        Ok(end?.is_some())
    }

    /// Runs `look`, and then goes back to where it began.
    pub fn look_ahead<T>(&mut self, look: impl FnOnce(&mut Text) -> T) -> T {
        self.tentatively(look, |_| false)
    }

    /// Runs `read` on the text that has arrived. If that is not enough, or `read` fails for any
    /// other reason, nothing is consumed.
    pub fn without_waiting<T>(&mut self, read: impl FnOnce(&mut Text) -> Parsed<T>) -> Option<T> {
        self.may_wait = false;
        let result = self.tentatively(read, Result::is_ok);
        self.may_wait = true;
        result.ok()
    }

    fn tentatively<T>(
        &mut self,
        read: impl FnOnce(&mut Text) -> T,
        keep: impl Fn(&T) -> bool,
    ) -> T {
        let outer = self.pin;
        // Otherwise input that always arrives during a look ahead would never be let go.
        if outer.is_none() && self.place.offset > self.buffer.len() / 2 {
            self.buffer.drain(..std::mem::take(&mut self.place.offset));
        }
        let start = self.place;
        self.pin = outer.or(Some(start.offset));
        let result = read(self);
        self.pin = outer;
        if !keep(&result) {
            self.place = start;
        }
        result
    }

    #[cold]
    fn refill(&mut self) -> Parsed<()> {
        if !self.may_wait || self.pin.is_some_and(|pin| self.buffer.len() - pin > REACH) {
            return Err(Fault::OutOfReach);
        }
        if self.pin.is_none() {
            self.buffer.clear();
            self.place.offset = 0;
        }
        self.decoder.read_into(&mut self.buffer).map_err(|fault| match fault {
            Fault::Unreadable(cause) => {
                Fault::Unreadable(format!("line {}: {cause}", self.place.line))
            }
            other => other,
        })
    }
}
