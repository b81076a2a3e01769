//! The contents of a disk, which is mostly zeros.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::rc::Rc;

/// Large enough for a true FAT32 with clusters of 4 KiB.
pub const DISK_BYTES: u64 = 288 << 20;
pub const SECTOR: usize = 512;
const CHUNK: usize = 64 << 10;

/// Clones share the chunks that neither has changed.
#[derive(Clone, Default)]
pub struct Image {
    chunks: BTreeMap<u64, Rc<Vec<u8>>>,
}

impl Image {
    pub fn load(path: &Path) -> Image {
        let file = File::open(path).unwrap();
        let (mut image, mut from) = (Image::default(), 0);
        while let Some(data) = next_data(&file, from) {
            let start = data - data % CHUNK as u64;
            let mut chunk = vec![0; CHUNK];
            file.read_exact_at(&mut chunk, start).unwrap();
            if chunk != [0; CHUNK] {
                image.chunks.insert(start, Rc::new(chunk));
            }
            from = start + CHUNK as u64;
        }
        image
    }

    /// Writes in place, since QEMU may have the file open.
    pub fn save(&self, path: &Path) {
        let file = File::create(path).unwrap();
        file.set_len(DISK_BYTES).unwrap();
        for (start, chunk) in &self.chunks {
            file.write_all_at(chunk, *start).unwrap();
        }
    }

    fn sector_mut(&mut self, sector: u64) -> &mut [u8] {
        let offset = sector * SECTOR as u64;
        let within = offset as usize % CHUNK;
        let chunk = self.chunks.entry(offset - within as u64);
        &mut Rc::make_mut(chunk.or_insert_with(|| Rc::new(vec![0; CHUNK])))[within..][..SECTOR]
    }

    pub fn write(&mut self, first_sector: u64, bytes: &[u8]) {
        for (sector, bytes) in (first_sector..).zip(bytes.chunks(SECTOR)) {
            self.sector_mut(sector).copy_from_slice(bytes);
        }
    }

    pub fn flip_bit(&mut self, offset: u64) {
        self.sector_mut(offset / SECTOR as u64)[offset as usize % SECTOR] ^= 1;
    }

    /// The numbers of the sectors whose bytes pass `test`, leaving out long runs of zeros.
    pub fn find(&self, test: impl Fn(&[u8]) -> bool) -> Vec<u64> {
        let sectors = self
            .chunks
            .iter()
            .flat_map(|(start, chunk)| (start / SECTOR as u64..).zip(chunk.chunks(SECTOR)));
        sectors.filter(|(_, bytes)| test(bytes)).map(|(sector, _)| sector).collect()
    }
}

/// Skips a hole, which is far quicker than reading it.
#[allow(unsafe_code)]
fn next_data(file: &File, from: u64) -> Option<u64> {
    // SAFETY: the descriptor is open, and the call touches no memory.
    let found = unsafe { libc::lseek(file.as_raw_fd(), from as libc::off_t, libc::SEEK_DATA) };
    let error = std::io::Error::last_os_error();
    assert!(found >= 0 || error.raw_os_error() == Some(libc::ENXIO), "{error}");
    u64::try_from(found).ok()
}

impl PartialEq for Image {
    fn eq(&self, other: &Image) -> bool {
        let used = |(_, chunk): &(&u64, &Rc<Vec<u8>>)| ***chunk != [0; CHUNK];
        self.chunks.iter().filter(used).eq(other.chunks.iter().filter(used))
    }
}
