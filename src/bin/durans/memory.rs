//! Keeps a lack of memory an error, where a large record meets code that would abort on it.

use std::hint::black_box;
use std::io::{self, Write};

/// Fails unless so many bytes can be had now. Call it just before another crate takes them.
pub fn require(bytes: usize) -> io::Result<()> {
    if bytes > 1 << 20 {
        let mut trial = Vec::<u8>::new();
        trial.try_reserve_exact(bytes).map_err(|_| io::ErrorKind::OutOfMemory)?;
        black_box(&mut trial);
    }
    Ok(())
}

/// Appends to a vector, and fails if that cannot grow.
pub struct Growing<'a>(pub &'a mut Vec<u8>);

impl Write for Growing<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.try_reserve(bytes.len()).map_err(|_| io::ErrorKind::OutOfMemory)?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
