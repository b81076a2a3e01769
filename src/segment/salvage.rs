//! Puts segments together again from pages that lie anywhere in a stream of bytes.

use super::contents::Contents;
use super::copies::{Copies, Destination};
use super::{Info, Kind, Progress, Report, Sorter};
use crate::error::{IoContext, Result};
use crate::media::{self, FileSystem, PAGE_BYTES, Permissions};
use crate::page::{Finds, Page, Scratch, Stamp, Workspace, carve};
use std::collections::BTreeSet;
use std::io::Read;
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
    let mut sorter = Sorter::new(fs.clone(), dir, MEMORY);
    let mut count = 0u64;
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
    let mut finds = None::<Finds<Scratch>>;
    let mut salvaged = Salvage::default();
    sorter.finish(|key, bytes| {
        let page = key.last_chunk::<16>().map(|tail| u64::from_be_bytes(tail.as_chunks().0[0]));
        let (Some(stamp), Some(page), Some(bytes)) = (Stamp::of(key), page, bytes.first_chunk())
        else {
            return Ok(());
        };
        if let Some(earlier) = finds.take_if(|earlier| earlier.stamp != stamp) {
            salvaged.add(earlier, dir, &destination, progress)?;
        }
        let finds =
            finds.get_or_insert_with(|| Finds::new(stamp, workspace.scratch(PAGE_BYTES, 2)));
        let keep = |pages: &mut Scratch| pages.append(bytes).map(|()| pages.blocks() - 1);
        finds.offer(Page(page), bytes, dir, keep).map(drop)
    })?;
    finds.map_or(Ok(()), |last| salvaged.add(last, dir, &destination, progress))?;
    salvaged.left_out.extend(
        others.iter().map(|id| format!("{id:032x}: it has another id, or one of format 1")),
    );
    Ok(salvaged)
}

impl Salvage {
    /// Writes one segment to `dir`, or notes why it is left out.
    fn add(
        &mut self,
        finds: Finds<Scratch>,
        dir: &Path,
        destination: &Destination,
        progress: &Progress,
    ) -> Result<()> {
        let stamp = finds.stamp;
        let name = format!("{:032x}", stamp.id());
        let found_pages = finds.count();
        let pages = stamp.layout().pages();
        let info = match Contents::of(&stamp, name.as_ref()) {
            Ok(contents) if finds.are_enough() => contents.info(&stamp),
            refused => {
                let too_few =
                    || format!("{name}: only {found_pages} of its {pages} pages were found");
                self.left_out.push(refused.map_or_else(|error| error.to_string(), |_| too_few()));
                return Ok(());
            }
        };
        let path = unused_path(&*destination.fs, dir, &name, info.kind)?;
        let volume = finds.into_volume(&path);
        let report =
            Copies::write(&volume, destination, &[(&path, 0..pages)], progress)?.publish()?;
        self.segments.push(Salvaged { path, info, found_pages, report });
        Ok(())
    }
}

/// A path in `dir` that nothing has yet, for a segment of this `name` and `kind`.
fn unused_path(fs: &dyn FileSystem, dir: &Path, name: &str, kind: Kind) -> Result<PathBuf> {
    let ending = match kind {
        Kind::KeylessSet | Kind::Set => "set",
        Kind::Table => "table",
        Kind::StorePart => "seg",
    };
    let taken = fs.list(dir).during("list", dir)?;
    let mut file = format!("{name}.{ending}");
    for copy in 2.. {
        if taken.iter().all(|other| *other != *file) {
            break;
        }
        file = format!("{name}-{copy}.{ending}");
    }
    Ok(dir.join(file))
}
