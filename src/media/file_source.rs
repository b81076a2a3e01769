//! A local file as a source: mapped, read by position, or read past the page cache.

use super::bad_pages::{BadPages, ReadMode};
use super::descriptors::{Descriptor, Otherwise};
use super::platform::{Dir, Directory, Files, Kernel, Native, read_at_least, read_exact_at};
use super::source::pages_of;
use super::{Access, Mapping, Memory, PAGE_BYTES, Source};
use crate::sync::Once;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

const HUGE_BYTES: u64 = 2 << 20;

/// An open file.
#[derive(Debug)]
pub struct FileSource {
    /// The descriptor. Only a file that is mapped, or has a `home`, may do without one.
    file: Option<Descriptor>,
    /// A folder that is held open, and the file's name in it.
    home: Option<(Arc<Dir>, PathBuf)>,
    size: u64,
    inode: Option<(u64, u64)>,
    access: Access,
    /// A mapping, and the part of it that shows the file from its start.
    window: Option<(Arc<Mapping>, Range<u64>)>,
    /// A descriptor of the file that bypasses the page cache, opened when it is first needed.
    direct: Once<Option<File>>,
    bad_pages: BadPages,
}

impl FileSource {
    /// Opens a regular file or a block device.
    pub fn open(folder: &Dir, name: &Path, access: Access) -> io::Result<FileSource> {
        let mut file = folder.open(name)?;
        let inode = Native::inode(&file);
        let size = file.seek(SeekFrom::End(0))?;
        let mapping = (access == Access::Mapped).then(|| Mapping::new(&file, size)).flatten();
        let window = mapping.map(|mapping| (Arc::new(mapping), 0..size));
        let otherwise = if window.is_some() { Otherwise::Mapped } else { Otherwise::NotAtAll };
        let (file, (home, direct, bad_pages)) = (Descriptor::keep(file, otherwise), <_>::default());
        let source = FileSource { file, home, size, inode, access, window, direct, bad_pages };
        if access == Access::Uncached && source.direct().is_none() {
            Native::drop_cache(source.file()?);
        }
        Ok(source)
    }

    /// Opens a regular file or a block device in a folder that is held open, so that it can be
    /// opened again by its name.
    pub(super) fn open_in(folder: &Arc<Dir>, name: &Path, access: Access) -> io::Result<Self> {
        let home = Some((folder.clone(), name.into()));
        Ok(FileSource { home, ..FileSource::open(folder, name, access)? })
    }

    /// Another source of the file, which may stay open for long, and so spares its descriptor if it
    /// must.
    pub(super) fn lasting(&self, window: Option<(Arc<Mapping>, Range<u64>)>) -> Option<FileSource> {
        let otherwise = match (&window, &self.home) {
            (Some((_, shown)), _) if shown.end - shown.start == self.size => Otherwise::Mapped,
            (_, Some(_)) => Otherwise::ByName,
            _ => Otherwise::NotAtAll,
        };
        let file = Descriptor::keep(self.file().ok()?.try_clone().ok()?, otherwise);
        let (home, (direct, bad_pages)) = (self.home.clone(), Default::default());
        Some(FileSource { file, home, window, direct, bad_pages, ..*self })
    }

    pub(super) fn file(&self) -> io::Result<&File> {
        let gone = || io::Error::other("it cannot be read through its mapping");
        self.file.as_ref().map(|descriptor| &descriptor.0).ok_or_else(gone)
    }

    fn direct(&self) -> Option<&File> {
        self.direct.get_or_init(|| Native::reopen_direct(self.file().ok()?)).as_ref()
    }

    fn read_file(&self, mode: ReadMode, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if (mode == ReadMode::Direct || self.access == Access::Uncached)
            && let Some(direct) = self.direct()
        {
            match read_direct(direct, offset, buffer) {
                // The device wants a larger alignment than a page.
                Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
                    if self.access == Access::Uncached {
                        Native::drop_cache(self.file()?);
                    }
                }
                result => return result,
            }
        }
        match &self.home {
            Some((folder, name)) if self.needs_its_name() => {
                read_exact_at(&folder.open(name)?, offset, buffer)
            }
            _ => read_exact_at(self.file()?, offset, buffer),
        }
    }

    fn read_page(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.bad_pages.attempt(offset / PAGE_BYTES as u64, Instant::now, |mode| {
            if mode == ReadMode::Direct && self.direct.get().is_none() {
                self.file().into_iter().for_each(Native::read_no_more_than_asked);
            }
            self.read_file(mode, offset, buffer)
        })
    }

    fn read_mapping(&self, offset: u64, buffer: &mut [u8]) -> bool {
        self.window.as_ref().is_some_and(|(mapping, shown)| {
            offset.saturating_add(buffer.len() as u64) <= shown.end - shown.start
                && mapping.read_unless_blanked(shown.start + offset, buffer)
        })
    }
}

impl Source for FileSource {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if self.read_mapping(offset, buffer) {
            return Ok(());
        }
        let end = offset.checked_add(buffer.len() as u64).filter(|&end| end <= i64::MAX as u64);
        let pages = pages_under(offset..end.ok_or(io::ErrorKind::UnexpectedEof)?);
        if pages.end - pages.start > 1 && self.bad_pages.among(pages).is_empty() {
            match self.read_file(ReadMode::Usual, offset, buffer) {
                // A long read does not say which of its pages failed.
                Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => {}
                result => return result,
            }
        }
        pages_of(offset, buffer).try_for_each(|(offset, slice)| self.read_page(offset, slice))
    }

    fn mapping(&self) -> Option<&Arc<Mapping>> {
        self.window.as_ref().filter(|(_, shown)| shown.start == 0).map(|(mapping, _)| mapping)
    }

    fn inode(&self) -> Option<(u64, u64)> {
        self.inode
    }

    fn has_hard_links(&self) -> bool {
        self.file().ok().and_then(Native::links).is_some_and(|links| links > 1)
    }

    fn as_file(&self) -> Option<&FileSource> {
        Some(self)
    }

    fn needs_its_name(&self) -> bool {
        let is_mapped = |(_, shown): &(_, Range<u64>)| shown.end - shown.start == self.size;
        self.file.is_none() && !self.window.as_ref().is_some_and(is_mapped)
    }

    fn read_ahead(&self, range: Range<u64>) {
        if self.access == Access::Uncached && self.direct().is_some() {
            return;
        }
        let Ok(file) = self.file() else {
            return self.window.iter().for_each(|(mapping, shown)| {
                mapping.read_ahead(shown.start + range.start..shown.start + range.end);
            });
        };
        let mut start = range.start.min(self.size);
        let mut end = range.end.min(self.size);
        // A long scan reads all of the next huge page anyway. No fault ever asks for one.
        let next =
            start.next_multiple_of(HUGE_BYTES)..start.next_multiple_of(HUGE_BYTES) + HUGE_BYTES;
        if self.window.is_some()
            && end >= (start + HUGE_BYTES / 4).max(next.start + 1)
            && next.end <= self.size
            && self.bad_pages.among(pages_under(0..self.size)).is_empty()
            && Native::read_huge_page(file, next.clone())
        {
            Native::read_ahead(file, next.end..end);
            end = next.start;
        }
        for bad_page in self.bad_pages.among(pages_under(start..end)) {
            Native::read_ahead(file, start..bad_page * PAGE_BYTES as u64);
            start = (bad_page + 1) * PAGE_BYTES as u64;
        }
        Native::read_ahead(file, start..end);
    }
}

fn pages_under(bytes: Range<u64>) -> Range<u64> {
    bytes.start / PAGE_BYTES as u64..bytes.end.div_ceil(PAGE_BYTES as u64)
}

/// Direct reads need the offset, the length and the buffer aligned.
fn read_direct(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    let skip = (offset % PAGE_BYTES as u64) as usize;
    let whole_pages = skip == 0 && buffer.len().is_multiple_of(PAGE_BYTES);
    if whole_pages && buffer.as_ptr().addr().is_multiple_of(PAGE_BYTES) {
        return read_exact_at(file, offset, buffer);
    }
    let span = (skip + buffer.len()).next_multiple_of(PAGE_BYTES);
    let mut aligned = Memory::dense(span)?;
    read_at_least(file, offset - skip as u64, &mut aligned, skip + buffer.len())?;
    buffer.copy_from_slice(&aligned[skip..][..buffer.len()]);
    Ok(())
}
