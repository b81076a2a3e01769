//! A local file as a source: mapped, read by position, or read past the page cache.

use super::{Access, Mapping, PAGE_BYTES, Source, sys};
use parking_lot::Mutex;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// An open file.
#[derive(Debug)]
pub struct FileSource {
    file: File,
    size: u64,
    mapping: Option<Mapping>,
    direct: Option<File>,
    failures: Failures,
}

impl FileSource {
    /// Opens a regular file or a block device.
    pub fn open(path: &Path, access: Access) -> io::Result<FileSource> {
        // Opening a pipe would wait for a writer.
        let kind = std::fs::metadata(path)?.file_type();
        if kind.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        } else if !kind.is_file() && !kind.is_block_device() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut file = File::open(path)?;
        let size = file.seek(SeekFrom::End(0))?;
        let (mut mapping, mut direct) = (None, None);
        match access {
            Access::Mapped => mapping = Mapping::new(&file, size),
            Access::Positional => {}
            Access::Uncached => {
                direct = sys::open_direct(path);
                if direct.is_none() {
                    sys::drop_cache(&file);
                }
            }
        }
        Ok(FileSource { file, size, mapping, direct, failures: Failures::default() })
    }

    fn read_file(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if let Some(direct) = &self.direct {
            match read_direct(direct, offset, buffer) {
                // The device wants a larger alignment than a page.
                Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
                    sys::drop_cache(&self.file);
                }
                result => return result,
            }
        }
        self.file.read_exact_at(buffer, offset)
    }
}

impl Source for FileSource {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if self.mapping.as_ref().is_some_and(|mapping| mapping.read_unless_blanked(offset, buffer))
        {
            return Ok(());
        }
        let page = offset / PAGE_BYTES as u64;
        // A longer read does not say which of its pages failed.
        if offset as usize % PAGE_BYTES + buffer.len() > PAGE_BYTES {
            return self.read_file(offset, buffer);
        }
        self.failures.attempt(page, Instant::now, || self.read_file(offset, buffer))
    }

    fn mapping(&self) -> Option<&Mapping> {
        self.mapping.as_ref()
    }

    fn read_ahead(&self, range: Range<u64>) {
        if self.direct.is_none() {
            sys::read_ahead(&self.file, range);
        }
    }
}

/// Direct reads need the offset, the length and the buffer aligned.
fn read_direct(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    let skip = offset as usize % PAGE_BYTES;
    let whole_pages = skip == 0 && buffer.len().is_multiple_of(PAGE_BYTES);
    if whole_pages && buffer.as_ptr().addr().is_multiple_of(PAGE_BYTES) {
        return file.read_exact_at(buffer, offset);
    }
    let span = (skip + buffer.len()).next_multiple_of(PAGE_BYTES);
    let mut room = vec![0; span + PAGE_BYTES];
    let padding = room.as_ptr().addr().wrapping_neg() % PAGE_BYTES;
    let aligned = &mut room[padding..][..span];
    let mut filled = 0;
    while filled < skip + buffer.len() {
        match FileExt::read_at(file, &mut aligned[filled..], offset - skip as u64 + filled as u64)?
        {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            read => filled += read,
        }
    }
    buffer.copy_from_slice(&aligned[skip..][..buffer.len()]);
    Ok(())
}

/// The pages whose reads have failed lately. A failing sector can take seconds a try and gets
/// worse with use, so it is tried less and less often; but it is never given up.
#[derive(Debug, Default)]
struct Failures {
    any: AtomicBool,
    pages: Mutex<HashMap<u64, (u32, Instant)>>,
}

impl Failures {
    const MOST_PAGES: usize = 1 << 18;
    const LONGEST_WAIT: Duration = Duration::from_secs(300);

    fn attempt(
        &self,
        page: u64,
        now: impl Fn() -> Instant,
        read: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<()> {
        let earlier = match self.any.load(Ordering::Relaxed) {
            true => self.pages.lock().get(&page).copied(),
            false => None,
        };
        if earlier.is_some_and(|(_, retry)| now() < retry) {
            return Err(io::Error::other("the page failed to read a moment ago"));
        }
        let result = read();
        match &result {
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
                let count = earlier.map_or(0, |(count, _)| count + 1).min(10);
                // The first failure costs no wait, in case it was a passing one.
                let wait = Duration::from_secs((1 << count) / 2).min(Failures::LONGEST_WAIT);
                let mut pages = self.pages.lock();
                if pages.len() >= Failures::MOST_PAGES {
                    pages.clear();
                }
                pages.insert(page, (count, now() + wait));
                self.any.store(true, Ordering::Relaxed);
            }
            _ if earlier.is_some() => drop(self.pages.lock().remove(&page)),
            _ => {}
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failing_page_is_tried_less_and_less_often_and_recovers() {
        let (failures, start) = (Failures::default(), Instant::now());
        let mut tries = Vec::new();
        for second in 0..40 {
            let now = || start + Duration::from_secs(second);
            for _ in 0..100 {
                let result = failures.attempt(7, now, || {
                    tries.extend((second < 33).then_some(second));
                    if second < 30 { Err(io::Error::other("bad sector")) } else { Ok(()) }
                });
                assert_eq!(result.is_ok(), second >= 31, "at {second} s");
            }
        }
        assert_eq!(tries[..7], [0, 0, 1, 3, 7, 15, 31]);
    }
}
