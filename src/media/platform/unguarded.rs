//! Stands in for the guard where there is none. An unreadable page would end the process there, so
//! nothing is mapped.

use std::fs::File;
use std::ops::Range;

#[derive(Debug)]
pub enum Guard {}

impl Guard {
    pub const EXISTS: bool = false;

    pub fn new(_start: usize, _len: usize) -> Option<Guard> {
        None
    }

    pub fn reinstall() {}

    pub fn has_blanked(&self) -> bool {
        match *self {}
    }

    pub fn overlay(&self, _bytes: Range<usize>, _file: Option<&File>) -> bool {
        match *self {}
    }

    pub fn read_ahead(&self, _bytes: Range<usize>) {
        match *self {}
    }
}
