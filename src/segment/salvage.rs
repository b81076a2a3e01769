//! Puts segments together again from pages that lie anywhere in a stream of bytes.

use super::contents::Contents;
use super::copies::{Copies, Destination};
use super::{Info, Kind, Progress, Report, Sorter};
use crate::error::{IoContext, Result};
use crate::media::{self, FileSystem, PAGE_BYTES, Permissions, Source, pages_of};
use crate::page::{Page, PageBytes, Scratch, Stamp, Volume, Workspace, carve, keep_better};
use std::collections::BTreeSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MEMORY: usize = 32 << 20;

/// Of the segments that lack the id that is wanted, this many are named.
const MOST_OTHERS: usize = 16;

/// What [`salvage`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Salvage {
    /// The segments that were written.
    pub segments: Vec<Salvaged>,
    /// For each of the others, its id and why it was not: it is of a newer format, less than a
    /// sixteenth of its pages are left, or it is among the first 16 that lack the id that is wanted.
    pub left_out: Vec<String>,
}

/// A segment that [`salvage`] found and wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Salvaged {
    /// The file, which is named after the segment's id.
    pub path: PathBuf,
    /// What the segment is.
    pub info: Info,
    /// How many of its pages were found.
    pub found_pages: u64,
    /// The state of those pages. If it is recoverable, the file is the original, byte for byte.
    pub report: Report,
}

/// Options for [`salvage_with`].
#[derive(Clone, Debug)]
#[must_use]
pub struct SalvageOptions {
    id: Option<u128>,
    mode: Option<u32>,
    permissions: Permissions,
    fs: Arc<dyn FileSystem>,
}

impl Default for SalvageOptions {
    fn default() -> SalvageOptions {
        let permissions = Permissions::of_unknown_source();
        SalvageOptions { id: None, mode: None, permissions, fs: media::system() }
    }
}

impl SalvageOptions {
    /// The defaults: every segment is written, for its owner alone to read.
    pub fn new() -> SalvageOptions {
        SalvageOptions::default()
    }

    /// Writes only the segment with this id, as [`salvage_one`] does.
    pub fn id(self, id: u128) -> SalvageOptions {
        SalvageOptions { id: Some(id), ..self }
    }

    /// Names the file or device that the image is read from. Whoever may read that may read the
    /// new files, as far as the umask allows.
    pub fn source(self, path: impl AsRef<Path>) -> SalvageOptions {
        SalvageOptions { permissions: Permissions::of_copy(&*self.fs, [path]), ..self }
    }

    /// The mode of the new files on Unix, such as `0o644`, whatever the source and the umask say.
    pub fn mode(self, mode: u32) -> SalvageOptions {
        SalvageOptions { mode: Some(mode), ..self }
    }

    /// Where the new files go.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn file_system(self, fs: Arc<dyn FileSystem>) -> SalvageOptions {
        SalvageOptions { fs, ..self }
    }
}

/// Finds pages by their stamps in `image`, at any offset and in any order, and writes each segment
/// to the folder `dir`, as well as it can be mended.
///
/// The pages are sorted in `dir`, in about 100 MiB of memory. No file there is replaced. A stream
/// does not say who may read it, so the new files are their owner's alone: see [`salvage_with`].
///
/// ```no_run
/// let image = std::fs::File::open("disk.img")?;
/// for found in durans::salvage(image, "found", &durans::Progress::default())?.segments {
///     println!("{}: whole: {}", found.path.display(), found.report.is_recoverable());
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// `Io` if reading `image` fails; `Io` or `DiskFull` if writing fails; `Cancelled` if `progress`
/// says so.
pub fn salvage(image: impl Read, dir: impl AsRef<Path>, progress: &Progress) -> Result<Salvage> {
    salvage_with(image, dir, &SalvageOptions::new(), progress)
}

/// Like [`salvage`], but writes only the segment with this `id`. Any other is left out, and so is
/// one of format 1: see [`OpenOptions::id`](crate::OpenOptions::id).
///
/// # Errors
/// As [`salvage`].
pub fn salvage_one(
    image: impl Read,
    id: u128,
    dir: impl AsRef<Path>,
    progress: &Progress,
) -> Result<Salvage> {
    salvage_with(image, dir, &SalvageOptions::new().id(id), progress)
}

/// Like [`salvage`], with options.
///
/// # Errors
/// As [`salvage`], and `TooOpen`.
pub fn salvage_with(
    image: impl Read,
    dir: impl AsRef<Path>,
    options: &SalvageOptions,
    progress: &Progress,
) -> Result<Salvage> {
    let SalvageOptions { id, mode, permissions, fs } = options.clone();
    let dir = dir.as_ref();
    let destination = Destination { fs: fs.clone(), permissions: permissions.or_mode(mode) };
    destination.permissions.check()?;
    media::make_folder(&*fs, dir, &Permissions::default())?;
    // By segment, then by page, and then by the order of finding, which keeps every copy.
    let (mut sorter, mut count) = (Sorter::new(fs.clone(), dir, MEMORY), 0u64);
    let mut others = BTreeSet::new();
    let advanced = |bytes| progress.report("searching", bytes, 0, dir);
    carve(image, "the image".as_ref(), advanced, |found| {
        if id.is_some_and(|id| id != found.stamp.id() || !found.stamp.format().has_hash_tree()) {
            if others.len() < MOST_OTHERS {
                others.insert(found.stamp.id());
            }
            return Ok(());
        }
        count += 1;
        let key =
            [&found.stamp.on(Page(0)).0[..], &found.page.0.to_be_bytes(), &count.to_be_bytes()];
        sorter.push(&key.concat(), found.bytes)
    })?;

    let workspace = Workspace { fs, dir: dir.into(), memory: MEMORY };
    let (mut gathered, mut salvaged) = (None::<Gathered>, Salvage::default());
    sorter.finish(|key, bytes| {
        let page = key.last_chunk::<16>().map(|tail| u64::from_be_bytes(tail.as_chunks().0[0]));
        let (Some(stamp), Some(page), Some(bytes)) = (Stamp::of(key), page, bytes.first_chunk())
        else {
            return Ok(());
        };
        if let Some(earlier) = gathered.take_if(|earlier| earlier.stamp != stamp) {
            earlier.write(&workspace, &destination, progress, &mut salvaged)?;
        }
        gathered.get_or_insert_with(|| Gathered::new(stamp, &workspace)).add(
            page,
            bytes,
            Some(&workspace),
        )
    })?;
    gathered
        .map_or(Ok(()), |last| last.write(&workspace, &destination, progress, &mut salvaged))?;
    salvaged.left_out.extend(
        others.iter().map(|id| format!("{id:032x}: it has another id, or one of format 1")),
    );
    Ok(salvaged)
}

/// The pages of one segment, ascending. As a source, it has zeros for those that are missing.
#[derive(Debug)]
struct Gathered {
    stamp: Stamp,
    numbers: Vec<u32>,
    pages: Scratch,
    /// The last page, while more copies of it may come.
    last: Option<Box<PageBytes>>,
    /// Copies that are sound and yet differ from the first. Only the hash tree can say which is forged.
    rivals: Option<Box<Gathered>>,
}

impl Gathered {
    fn new(stamp: Stamp, workspace: &Workspace) -> Gathered {
        let (numbers, pages) = (Vec::new(), workspace.scratch(PAGE_BYTES, 2));
        Gathered { stamp, numbers, pages, last: None, rivals: None }
    }

    /// Adds a copy of a page. Without a `workspace`, it keeps no rivals.
    fn add(&mut self, page: u64, bytes: &PageBytes, workspace: Option<&Workspace>) -> Result<()> {
        match &mut self.last {
            Some(last) if self.numbers.last() == Some(&(page as u32)) => {
                let is_rival = keep_better(&self.stamp, Page(page), last, bytes);
                if let Some(workspace) = workspace.filter(|_| is_rival) {
                    let new = || Box::new(Gathered::new(self.stamp, workspace));
                    self.rivals.get_or_insert_with(new).add(page, bytes, None)?;
                }
            }
            _ => {
                self.store_last()?;
                self.numbers.push(page as u32);
                self.last = Some(Box::new(*bytes));
            }
        }
        Ok(())
    }

    fn store_last(&mut self) -> Result<()> {
        self.last.take().map_or(Ok(()), |last| self.pages.append(&*last))
    }

    fn write(
        mut self,
        workspace: &Workspace,
        destination: &Destination,
        progress: &Progress,
        out: &mut Salvage,
    ) -> Result<()> {
        self.store_last()?;
        let (stamp, found_pages) = (self.stamp, self.numbers.len() as u64);
        let (name, pages) = (format!("{:032x}", stamp.id()), stamp.layout().pages());
        let info = match Contents::of(&stamp, name.as_ref()) {
            Ok(contents) if found_pages * 16 >= pages => contents.info(&stamp),
            refused => {
                let too_few =
                    || format!("{name}: only {found_pages} of its {pages} pages were found");
                out.left_out.push(refused.map_or_else(|error| error.to_string(), |_| too_few()));
                return Ok(());
            }
        };
        let ending = match info.kind {
            Kind::KeylessSet | Kind::Set => "set",
            Kind::Table => "table",
            Kind::StorePart => "seg",
        };
        let taken = workspace.fs.list(&workspace.dir).during("list", &workspace.dir)?;
        let mut file = format!("{name}.{ending}");
        for copy in 2.. {
            if taken.iter().all(|other| *other != *file) {
                break;
            }
            file = format!("{name}-{copy}.{ending}");
        }
        let path = workspace.dir.join(file);
        let rivals = self.rivals.take();
        let mut volume = Volume::of(Arc::new(self), stamp, &path);
        if let Some(mut rivals) = rivals {
            rivals.store_last()?;
            volume = volume.with(Arc::new(*rivals));
        }
        let report = Copies::rescue(&volume, destination, &path, progress)?.publish()?;
        out.segments.push(Salvaged { path, info, found_pages, report });
        Ok(())
    }
}

impl Source for Gathered {
    fn size(&self) -> u64 {
        self.stamp.layout().pages() * PAGE_BYTES as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut page = [0; PAGE_BYTES];
        for (offset, bytes) in pages_of(offset, buffer) {
            match self.numbers.binary_search(&((offset / PAGE_BYTES as u64) as u32)) {
                Ok(place) => {
                    _ = self.pages.read(place as u64, &mut page).map_err(io::Error::other)?
                }
                Err(_) => page.fill(0),
            }
            bytes.copy_from_slice(&page[offset as usize % PAGE_BYTES..][..bytes.len()]);
        }
        Ok(())
    }
}
