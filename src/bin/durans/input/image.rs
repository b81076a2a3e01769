//! A file or device that is read from end to end, past the sectors that it cannot read.

use crate::output::map::PAGE_BYTES;
use durans::is_bad_sector;
use std::io::{self, Read, Seek, SeekFrom};

pub struct Image<F> {
    file: F,
    offset: u64,
    pub size: u64,
    /// How many bytes could not be read, and were given as zeros.
    pub unreadable: u64,
}

impl<F: Seek> Image<F> {
    /// Gives `file` back if it is a stream, which has no size and no sectors.
    pub fn new(mut file: F) -> Result<Image<F>, F> {
        match file.seek(SeekFrom::End(0)) {
            Ok(size @ 1..) => Ok(Image { file, offset: 0, size, unreadable: 0 }),
            _ => Err(file),
        }
    }
}

impl<F: Read + Seek> Image<F> {
    /// `None` if a sector that `buffer` covers is bad.
    fn attempt(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        self.file.seek(SeekFrom::Start(self.offset))?;
        match self.file.read(buffer) {
            Err(error) if is_bad_sector(&error) => Ok(None),
            read => read.map(Some),
        }
    }
}

impl<F: Read + Seek> Read for Image<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut read = self.attempt(buffer)?;
        let left = self.size.saturating_sub(self.offset).min(buffer.len() as u64);
        let page = &mut buffer[..left.min(PAGE_BYTES - self.offset % PAGE_BYTES) as usize];
        if read.is_none() {
            read = self.attempt(page)?;
        }
        let len = read.unwrap_or_else(|| {
            page.fill(0);
            self.unreadable += page.len() as u64;
            page.len()
        });
        self.offset += len as u64;
        Ok(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Cursor;

    const BAD_SECTOR: i32 = if cfg!(windows) { 23 } else { 5 };

    /// Fails every read that touches its second or its last page.
    struct Failing(Cursor<Vec<u8>>);

    impl Read for Failing {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let start = self.0.position();
            let len = self.0.read(buffer)? as u64;
            let is_bad = (start..start + len).any(|at| matches!(at / PAGE_BYTES, 1 | 3));
            if is_bad { Err(io::Error::from_raw_os_error(BAD_SECTOR)) } else { Ok(len as usize) }
        }
    }

    impl Seek for Failing {
        fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
            self.0.seek(to)
        }
    }

    #[test]
    fn only_the_bad_pages_become_zeros() {
        let mut image = Image::new(Failing(Cursor::new(vec![7; 3 * 4096 + 100]))).ok().unwrap();
        let mut bytes = Vec::new();
        image.read_to_end(&mut bytes).unwrap();
        assert!(bytes == [&[7; 4096][..], &[0; 4096], &[7; 4096], &[0; 100]].concat());
        assert_eq!(image.unreadable, 4196);
    }
}
