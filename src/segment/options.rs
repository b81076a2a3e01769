//! How a segment is built, and how it is opened.

use super::{Kind, Profile, Progress, Segment, Thrift};
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::media::{self, Access, FileSystem, Permissions, WriteLock, is_url, parent_of};
use crate::page::{Budget, RebuiltReads, Scrutiny, Sources, Spread, Workspace};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Options for [`SetBuilder`](crate::SetBuilder) and [`TableBuilder`](crate::TableBuilder).
///
/// ```
/// use durans::{BuildOptions, Profile};
/// let options = BuildOptions::new().keyless(true).error(1e-9).profile(Profile::Armored);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct BuildOptions {
    pub(super) profile: Option<Profile>,
    pub(super) keyless: bool,
    pub(crate) key_type: Option<KeyType>,
    pub(super) filters: Vec<Filter>,
    pub(super) seed: Option<u64>,
    pub(super) min_keys: u64,
    pub(super) progress: Progress,
    pub(super) fs: Arc<dyn FileSystem>,
    pub(crate) spread: Spread,
    pub(super) thrift: Thrift,
    pub(super) lock: Option<Arc<WriteLock>>,
    pub(super) error: Option<f64>,
    memory: usize,
    scratch_dir: Option<PathBuf>,
    mode: Option<u32>,
    permissions: Permissions,
}

/// A list that decides which keys a build keeps.
#[derive(Clone, Debug)]
pub(super) struct Filter {
    pub list: Segment,
    /// Whether its members are kept, and not left out.
    pub keeps_members: bool,
}

impl Default for BuildOptions {
    fn default() -> BuildOptions {
        BuildOptions {
            profile: None,
            keyless: false,
            key_type: None,
            filters: Vec::new(),
            seed: None,
            min_keys: 0,
            progress: Progress::default(),
            fs: media::system(),
            spread: Spread::Whole,
            thrift: Thrift::None,
            lock: None,
            error: None,
            memory: 256 << 20,
            scratch_dir: None,
            mode: None,
            permissions: Permissions::default(),
        }
    }
}

impl BuildOptions {
    /// The defaults: keys kept, the `standard` profile, a random seed and 256 MiB of memory.
    pub fn new() -> BuildOptions {
        BuildOptions::default()
    }

    /// How much size to spend on surviving damage. Without this, a file keeps the profile of the
    /// one that it replaces.
    pub fn profile(self, profile: Profile) -> BuildOptions {
        BuildOptions { profile: Some(profile), ..self }
    }

    /// What the keys mean. Without this, a file keeps the type of the one that it replaces, and a
    /// new one has none.
    pub fn key_type(self, key_type: KeyType) -> BuildOptions {
        BuildOptions { key_type: Some(key_type), ..self }
    }

    /// Leaves out all that the set or table `list` has, whose keys must be of the same type.
    /// Networks lose just its addresses. A name that a wider rule covers gets an exception.
    ///
    /// ```
    /// use durans::{BuildOptions, KeyType, Segment, Set, SetBuilder};
    /// # let dir = tempfile::tempdir()?;
    /// # let [allowed, blocked] = ["allowed.set", "blocked.set"].map(|name| dir.path().join(name));
    /// let options = BuildOptions::new().key_type(KeyType::Ip);
    /// let mut builder = SetBuilder::with_options(&allowed, options.clone());
    /// builder.insert("10.0.0.7")?;
    /// builder.finish()?;
    ///
    /// let mut builder = SetBuilder::with_options(&blocked, options.minus(&Segment::open(&allowed)?));
    /// builder.insert("10.0.0.0/8")?;
    /// builder.finish()?;
    /// let blocked = Set::open(&blocked)?;
    /// assert!(blocked.contains("10.0.0.8")? && !blocked.contains("10.0.0.7")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn minus(mut self, list: &Segment) -> BuildOptions {
        self.filters.push(Filter { list: list.clone(), keeps_members: false });
        self
    }

    /// Keeps only what the set or table `list` has too, in the way of [`minus`](Self::minus).
    pub fn intersect(mut self, list: &Segment) -> BuildOptions {
        self.filters.push(Filter { list: list.clone(), keeps_members: true });
        self
    }

    /// Leaves the keys out of a set. It is then about 10 bytes a key, however long they are; it
    /// answers [`Likely`](crate::Answer::Likely) for a member, and cannot be scanned.
    pub fn keyless(self, keyless: bool) -> BuildOptions {
        BuildOptions { keyless, ..self }
    }

    /// The chance, from 2⁻⁶⁴ to 0.5, that the membership blocks take a non-member for a member.
    /// The default is 2⁻³² for a keyless set, 2⁻¹⁶ for a set with keys and 2⁻⁸ for a table. The
    /// last two answer exactly all the same, while their keys can be read.
    pub fn error(self, error: f64) -> BuildOptions {
        BuildOptions { error: Some(error), ..self }
    }

    /// The seed of the keys' hash. The same keys, options and seed give the same bytes. Whoever
    /// knows the seed can search for false positives.
    pub fn seed(self, seed: u64) -> BuildOptions {
        BuildOptions { seed: Some(seed), ..self }
    }

    /// Makes a build of fewer distinct keys fail with `InvalidArgument`, and so leave the earlier
    /// file as it is. It keeps a failed download from replacing a good list.
    pub fn min_keys(self, keys: u64) -> BuildOptions {
        BuildOptions { min_keys: keys, ..self }
    }

    /// The memory to sort and build in; the rest goes to scratch files. Buffers of fixed size, and
    /// a few copies of the largest record for each thread, come on top of it. It does not change
    /// the result.
    pub fn memory(self, bytes: usize) -> BuildOptions {
        BuildOptions { memory: bytes, ..self }
    }

    /// The folder for scratch files, in place of the one that the segment is written to.
    pub fn scratch_dir(self, dir: impl AsRef<Path>) -> BuildOptions {
        BuildOptions { scratch_dir: Some(dir.as_ref().into()), ..self }
    }

    /// The file's mode on Unix, such as `0o600`, whatever the umask, the sources and the file that
    /// it replaces say. Without one, it keeps the mode of that file.
    pub fn mode(self, mode: u32) -> BuildOptions {
        BuildOptions { mode: Some(mode), ..self }
    }

    /// Names a file, or a store's folder, that some of the data comes from. Nobody may then read the new file who may not
    /// read that one, unless a [`mode`](Self::mode) says so.
    pub fn source(self, path: impl AsRef<Path>) -> BuildOptions {
        let path = path.as_ref();
        let names = if is_url(path) { Vec::new() } else { self.fs.list(path).unwrap_or_default() };
        let files = names.iter().map(|name| path.join(name)).filter(|file| file.is_file());
        let of_source = Permissions::of_copy(&*self.fs, files.chain([path.to_owned()]));
        self.within(of_source)
    }

    /// Keeps the file within `permissions` too.
    pub(crate) fn within(self, permissions: Permissions) -> BuildOptions {
        BuildOptions { permissions: self.permissions.and(permissions), ..self }
    }

    pub(super) fn permissions(&self) -> Permissions {
        self.permissions.clone().or_mode(self.mode)
    }

    /// Keeps other builds and repairs from replacing `path`, for as long as these options or a builder
    /// that is given them last. A builder does so by itself from its start; call this if the old file
    /// is read before that, so that no change to it is missed.
    ///
    /// A bucket has no locks. There the build fails with `Replaced` if the object has changed since.
    ///
    /// ```
    /// use durans::{BuildOptions, Set, SetBuilder};
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("blocked.set");
    /// # SetBuilder::new(&path).finish()?;
    /// let options = BuildOptions::new().lock(&path)?;
    /// let old = Set::open(&path)?;
    /// let mut builder = SetBuilder::with_options(&path, options.like(old.segment()));
    /// old.iter().try_for_each(|key| builder.insert(key?))?;
    /// builder.insert("ads.example")?;
    /// builder.finish()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// `Locked` if the file is being built or replaced already; `Io` if it cannot be written.
    pub fn lock(self, path: impl AsRef<Path>) -> Result<BuildOptions> {
        let path = path.as_ref();
        if self.lock.as_ref().is_some_and(|held| held.path == path) {
            return Ok(self);
        }
        Ok(BuildOptions { lock: Some(WriteLock::take(&self.fs, path)?.into()), ..self })
    }

    /// Who watches the build.
    pub fn progress(self, progress: Progress) -> BuildOptions {
        BuildOptions { progress, ..self }
    }

    /// How to reach the bucket, if the segment's path is a URL.
    #[cfg(feature = "s3")]
    pub fn s3(self, options: crate::S3Options) -> BuildOptions {
        self.on(media::system_with(options))
    }

    /// Where all I/O goes.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn file_system(self, fs: Arc<dyn FileSystem>) -> BuildOptions {
        self.on(fs)
    }

    pub(crate) fn on(self, fs: Arc<dyn FileSystem>) -> BuildOptions {
        BuildOptions { fs, ..self }
    }

    pub(crate) fn spread(self, spread: Spread) -> BuildOptions {
        BuildOptions { spread, ..self }
    }

    pub(crate) fn thrift(self, thrift: Thrift) -> BuildOptions {
        BuildOptions { thrift, ..self }
    }

    pub(super) fn error_for(&self, kind: Kind) -> Result<f64> {
        let one_in = |bits: u32| 1.0 / (1u128 << bits) as f64;
        match (self.error, kind) {
            (Some(error), _) if (one_in(64)..=0.5).contains(&error) => Ok(error),
            (Some(error), _) => Err(Error::invalid(format!(
                "an error of {error:e} is out of range; give one from 2^-64 (5.5e-20) to 0.5"
            ))),
            (None, Kind::KeylessSet) => Ok(one_in(32)),
            (None, Kind::Set) => Ok(one_in(16)),
            (None, _) => Ok(one_in(8)),
        }
    }

    /// The scratch space of a build of `path`.
    pub(super) fn workspace(&self, path: &Path) -> Workspace {
        let dir = self.scratch_dir.as_deref().unwrap_or(parent_of(path));
        Workspace { fs: self.fs.clone(), dir: dir.into(), memory: self.memory }
    }
}

/// Options for opening a [`Set`](crate::Set), a [`Table`](crate::Table) or a
/// [`Segment`](crate::Segment).
///
/// ```
/// let options = durans::OpenOptions::new().with("/mnt/spare/blocked.set").mapped(false);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct OpenOptions {
    pub(super) mapped: bool,
    pub(crate) paranoid: bool,
    pub(super) id: Option<u128>,
    pub(super) cache: usize,
    mode: Option<u32>,
    budget: Budget,
    pub(crate) rebuilt: RebuiltReads,
    spread: Spread,
    pub(super) others: Vec<PathBuf>,
    pub(super) avoided: Arc<BTreeSet<u64>>,
    pub(super) fs: Arc<dyn FileSystem>,
}

impl Default for OpenOptions {
    fn default() -> OpenOptions {
        OpenOptions {
            mapped: true,
            paranoid: false,
            id: None,
            cache: 16 << 20,
            mode: None,
            budget: Budget::default(),
            rebuilt: RebuiltReads::default(),
            spread: Spread::Whole,
            others: Vec::new(),
            avoided: Arc::default(),
            fs: media::system(),
        }
    }
}

impl OpenOptions {
    pub(crate) fn access(&self) -> Access {
        if self.mapped { Access::Mapped } else { Access::Positional }
    }

    /// The defaults: one source, mapped, with 16 MiB for mended cells.
    pub fn new() -> OpenOptions {
        OpenOptions::default()
    }

    /// Adds another copy or piece of the same segment, by path or URL. The file that is opened says
    /// which segment that is, as long as it can be identified.
    pub fn with(mut self, other: impl AsRef<Path>) -> OpenOptions {
        self.others.push(other.as_ref().into());
        self
    }

    /// Whether to map the file, which installs a `SIGBUS` handler for the process. Without it,
    /// and on other systems than Linux and macOS, every probe is a positional read.
    pub fn mapped(self, mapped: bool) -> OpenOptions {
        OpenOptions { mapped, ..self }
    }

    /// Makes reads trust no checksum, which a forger can recompute. Each page that is read is
    /// checked against the segment's hash tree, so an answer is right or an error unless the whole
    /// file has been replaced. An [`id`](Self::id) rules that out too. See `docs/paranoid.md`.
    ///
    /// A file of format 1 has no tree, and is refused with `WrongKind`.
    pub fn paranoid(self, paranoid: bool) -> OpenOptions {
        OpenOptions { paranoid, ..self }
    }

    /// Opens only the segment that has this [`id`](crate::report::Info::id), and makes every read
    /// [`paranoid`](Self::paranoid). No change to the file can then make an answer wrong.
    ///
    /// A file of format 1 is refused, since a forger can give one any id.
    ///
    /// ```
    /// use durans::{OpenOptions, Table, TableBuilder};
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("born.table");
    /// let mut builder = TableBuilder::new(&path);
    /// builder.insert("ada", "1815")?;
    /// let published = format!("{:032x}", builder.finish()?.info.id);
    ///
    /// let options = OpenOptions::new().id(u128::from_str_radix(&published, 16)?);
    /// assert_eq!(Table::open_with(&path, &options)?.get("ada")?.unwrap(), b"1815");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn id(self, id: u128) -> OpenOptions {
        OpenOptions { id: Some(id), ..self }
    }

    /// The most memory for cells that have been mended; 0 keeps none. A healthy file uses none. A
    /// paranoid reader also keeps pages that it has checked, in up to three eighths as much.
    pub fn cache(self, bytes: usize) -> OpenOptions {
        OpenOptions { cache: bytes, ..self }
    }

    /// The memory for all that is done with the segment: a quarter for the [`cache`](Self::cache),
    /// and the rest to verify and repair in. See `docs/platforms.md` for what comes on top.
    pub fn memory(self, bytes: usize) -> OpenOptions {
        self.cache(bytes / 4).budget(Budget::new(bytes / 4 * 3))
    }

    /// The mode on Unix, such as `0o600`, of the copies and pieces that are written from the
    /// segment. Without one, they are no more open than its files.
    pub fn copy_mode(self, mode: u32) -> OpenOptions {
        OpenOptions { mode: Some(mode), ..self }
    }

    /// Treats these 4 KiB pages of the first source as unreadable, and never tries them: for
    /// sectors that are known to hang the drive. The file is then not mapped.
    pub fn avoid_pages(self, pages: impl IntoIterator<Item = u64>) -> OpenOptions {
        OpenOptions { avoided: Arc::new(pages.into_iter().collect()), ..self }
    }

    /// How to reach the buckets of the sources that are URLs.
    #[cfg(feature = "s3")]
    pub fn s3(self, options: crate::S3Options) -> OpenOptions {
        self.on(media::system_with(options))
    }

    /// Where all I/O goes.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn file_system(self, fs: Arc<dyn FileSystem>) -> OpenOptions {
        self.on(fs)
    }

    pub(crate) fn on(self, fs: Arc<dyn FileSystem>) -> OpenOptions {
        OpenOptions { fs, ..self }
    }

    pub(crate) fn spread(self, spread: Spread) -> OpenOptions {
        OpenOptions { spread, ..self }
    }

    pub(crate) fn budget(self, budget: Budget) -> OpenOptions {
        OpenOptions { budget, ..self }
    }

    /// Starts a count of rebuilt reads for the set, table or store at `path`. All that is opened
    /// with these options, or their clones, adds to it.
    pub(crate) fn counting_for(self, path: &Path) -> OpenOptions {
        OpenOptions { rebuilt: RebuiltReads::of(path), ..self }
    }

    /// The options for a path that a user has named. If it is that of a store's segment, its other
    /// pieces are read too.
    pub(super) fn for_named(&self, path: &Path) -> OpenOptions {
        let is_there = |piece: PathBuf| self.fs.open(&piece, Access::Positional).is_ok();
        let has_pieces = path.extension().is_some_and(|ending| ending == "seg")
            && !is_url(path)
            && Spread::Pieces.paths(path).skip(1).any(is_there);
        self.clone().spread(if has_pieces { Spread::Pieces } else { Spread::Whole })
    }

    /// Where the segment at `path` is looked for.
    pub(super) fn sources(&self, path: &Path) -> Sources {
        let paths = self.spread.paths(path).chain(self.others.iter().cloned()).collect();
        let spread = if self.others.is_empty() { self.spread } else { Spread::Whole };
        let is_wary = self.paranoid || self.id.is_some();
        let scrutiny = if is_wary { Scrutiny::Wary } else { Scrutiny::Quick };
        Sources {
            fs: self.fs.clone(),
            paths,
            spread,
            avoided: self.avoided.clone(),
            scrutiny,
            rebuilt: self.rebuilt.clone(),
            copy_mode: self.mode,
            budget: self.budget.clone(),
        }
    }
}
