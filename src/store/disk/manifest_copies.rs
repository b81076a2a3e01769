//! The manifest's two files, each a table of one record.
//!
//! A new generation replaces the first copy and then the second, and counts only once both are
//! durable. Until then nothing is acknowledged that rests on it, and nothing is deleted that the
//! last one names. So either copy alone describes a store with every acknowledged commit.
//!
//! Where the file system can no longer replace a copy, the next spare name takes its place.

use super::folder::as_loss;
use super::strays::segments_among;
use super::{FileName, Folder, Listing, MANIFESTS, Manifest, log};
use crate::cause::Cause;
use crate::error::{Error, MAX_VALUE_LEN, Result};
use crate::segment::Thrift;
use crate::segment::{BuildOptions, Found, KeyHash, Kind, Profile, Progress, Reader, SortedWriter};
use std::path::Path;
use std::time::Duration;

const KEY: &[u8] = b"manifest";

/// One of the two files that hold the manifest, or should.
#[derive(Clone)]
pub struct Slot {
    pub name: &'static str,
    pub state: SlotState,
}

#[derive(Clone, PartialEq)]
pub enum SlotState {
    Current,
    /// A writer stopped between the two copies. Nothing rests on the newer one yet.
    Behind,
    /// What is wrong with it.
    Faulty(String),
}

impl Slot {
    pub fn fault(&self) -> Option<&str> {
        if let SlotState::Faulty(why) = &self.state { Some(why) } else { None }
    }
}

/// What the copies say.
pub struct ManifestCopies {
    /// The newest that can be read.
    pub manifest: Manifest,
    /// The oldest generation that can be read in the slots.
    pub durable_generation: u64,
    pub slots: Vec<Slot>,
    /// Names that the file system can neither read nor replace, and that a spare has made up for.
    pub stuck: Vec<&'static str>,
}

impl ManifestCopies {
    /// Those of a store that has yet to be written.
    pub fn unwritten(manifest: Manifest) -> ManifestCopies {
        ManifestCopies { manifest, durable_generation: 0, slots: Vec::new(), stuck: Vec::new() }
    }

    /// Reads every copy. `listing` must have been taken before this call.
    pub fn read(folder: &Folder, listing: &Listing) -> Result<ManifestCopies> {
        let spares = MANIFESTS[2..].iter().filter(|name| listing.manifests.contains(name));
        let (mut found, mut failure) = (Vec::new(), None);
        for &name in MANIFESTS[..2].iter().chain(spares) {
            let read = || read_copy(folder, &folder.path.join(name));
            let copy = match read().or_else(|_| read()) {
                Err(error @ Error::NewerFormat { .. }) => return Err(error),
                copy => copy.map_err(|error| {
                    as_loss(error).unwrap_or_else(|error| match failure.insert(error) {
                        Error::Io { action, cause, .. } => format!("cannot {action}: {cause}"),
                        error => error.to_string(),
                    })
                }),
            };
            found.push((name, copy));
        }
        let sound =
            || found.iter().filter_map(|(name, copy)| Some((*name, &copy.as_ref().ok()?.0)));
        let Some((newest, manifest)) = sound().max_by_key(|(_, manifest)| manifest.generation)
        else {
            let whys = found.iter().filter_map(|(name, copy)| Some((*name, copy.as_ref().err()?)));
            return Err(failure.unwrap_or_else(|| all_lost(folder, listing, whys)));
        };
        let is_rival = |other: &Manifest| {
            other.store_id != manifest.store_id
                || other.generation == manifest.generation && other.encode() != manifest.encode()
        };
        if let Some((other, _)) = sound().find(|(_, other)| is_rival(other)) {
            return Err(of_two_stores(folder, [newest, other]));
        }

        let state = |name: &str, copy: &Result<(Manifest, bool), String>| match copy {
            Ok((_, true)) => SlotState::Faulty("the file is damaged".to_owned()),
            Ok((copy, _)) if copy.generation == manifest.generation => SlotState::Current,
            Ok((copy, _)) if name > newest && describes(copy, folder, listing) => SlotState::Behind,
            Ok(_) => SlotState::Faulty("the file is older than the other copy".to_owned()),
            Err(_) if name > newest && is_first_write(manifest, name, folder, listing) => {
                SlotState::Behind
            }
            Err(why) => SlotState::Faulty(why.clone()),
        };
        let mut slots = Vec::new();
        let mut stuck = Vec::new();
        let mut durable_generation = manifest.generation;
        for (place, (name, copy)) in found.iter().enumerate() {
            let has_spare = slots.len() + (found.len() - place) > 2;
            if has_spare && copy.is_err() && folder.is_stuck(&folder.path.join(name)) {
                stuck.push(*name);
            } else if slots.len() < 2 {
                durable_generation =
                    copy.iter().map(|(copy, _)| copy.generation).fold(durable_generation, u64::min);
                slots.push(Slot { name, state: state(name, copy) });
            }
        }
        Ok(ManifestCopies { manifest: manifest.clone(), durable_generation, slots, stuck })
    }

    /// Reads the copies, from a new listing of the folder.
    pub fn read_afresh(folder: &Folder) -> Result<ManifestCopies> {
        ManifestCopies::read(folder, &folder.list()?)
    }

    /// What tells the first copy from every other that it has been, if it opens. That is quicker than
    /// reading it.
    pub fn fingerprint(folder: &Folder) -> Option<u128> {
        let options = folder.open.clone().mapped(false);
        Reader::open(&folder.path.join(MANIFESTS[0]), &options, None).ok().map(|it| it.info().id)
    }

    /// Whether the older copy soon catches up, as it does if a writer was between the two.
    pub fn catches_up_soon(&self, folder: &Folder) -> bool {
        let generation = self.manifest.generation;
        self.durable_generation < generation
            && self.slots.iter().any(|slot| slot.fault().is_some())
            && (0..11).any(|doublings| {
                std::thread::sleep(Duration::from_millis(1 << doublings));
                ManifestCopies::read_afresh(folder)
                    .is_ok_and(|now| now.durable_generation >= generation)
            })
    }

    /// Replaces both copies, and gives the names that were passed over. After an error, each copy
    /// may be the old one or the new.
    pub fn write(folder: &Folder, manifest: &Manifest) -> Result<Vec<&'static str>> {
        let options = BuildOptions::new().on(folder.fs.clone());
        // A store with no other files is small, and so has only the promise of small files.
        let is_tiny = manifest.files().next().is_none() && manifest.profile != Profile::Armored;
        let thrift = if is_tiny { Thrift::Everywhere } else { Thrift::Filter };
        let options = options.profile(Profile::Armored).thrift(thrift).seed(manifest.seed);
        let record = manifest.encode();
        if Manifest::decode(&record, &folder.path).is_err() || record.len() > MAX_VALUE_LEN {
            let reason = "the new manifest could not be read again; back up to a new store";
            return Err(Error::NotWritable { path: folder.path.clone(), reason: reason.into() });
        }
        let present = folder.list()?.manifests;
        for path in present.iter().map(|name| folder.path.join(name)) {
            if read_copy(folder, &path).is_ok_and(|(it, _)| it.store_id != manifest.store_id) {
                let reason = "it is another store's manifest now; move it away, and write again";
                return Err(Error::NotWritable { path, reason: reason.into() });
            }
        }
        let stage = |path: &Path| {
            let mut table = SortedWriter::new(path, Kind::Table, &options)?;
            table.push(KEY, Some(&record))?;
            table.stage(true)
        };
        // Both take their room before either is replaced, so a full disk leaves the store as it was.
        let ahead = MANIFESTS[..2].iter().map(|name| match stage(&folder.path.join(name)) {
            Err(full @ Error::DiskFull { .. }) => Err(full),
            staged => Ok(staged),
        });
        let mut ahead = ahead.collect::<Result<Vec<_>>>()?.into_iter();
        let mut write = |path: &Path| ahead.next().unwrap_or_else(|| stage(path))?.publish();
        let (mut written, mut stuck) = (0, Vec::new());
        for (place, name) in MANIFESTS.into_iter().enumerate() {
            let path = folder.path.join(name);
            let has_spare = written + (MANIFESTS.len() - place) > 2;
            match (written < 2).then(|| write(&path)) {
                Some(Ok(_)) => written += 1,
                Some(Err(_)) if has_spare && folder.is_stuck(&path) => stuck.push(name),
                Some(Err(error)) => return Err(error),
                // A spare that is no longer needed would only grow stale.
                None => _ = present.contains(&name) && folder.remove_name(name),
            }
        }
        Ok(stuck)
    }
}

/// Whether `older` still describes the folder: its files are there, and no later one has a commit.
fn describes(older: &Manifest, folder: &Folder, listing: &Listing) -> bool {
    older.files().all(|file| listing.files.contains(&file))
        && !listing.files.iter().any(|&file| is_newer(file, older, folder))
}

/// Whether `file` can only have been made after both copies had gone past `manifest`.
pub(super) fn is_newer(file: FileName, manifest: &Manifest, folder: &Folder) -> bool {
    // A log takes no commit until both copies of the manifest name it.
    let is_later_log = matches!(file, FileName::Log(id) if id.number >= manifest.next_file);
    file.id().generation > manifest.generation
        || is_later_log
            && log::look_into(folder, file.id()).is_ok_and(|it| it.is_some_and(|it| it.has_commits))
}

/// Whether the copy `name` has simply never been written, in a store that is new or being copied.
/// On FAT, a name can reach the disk before the contents.
fn is_first_write(manifest: &Manifest, name: &str, folder: &Folder, listing: &Listing) -> bool {
    (listing.is_unfinished || manifest.is_new())
        && (!listing.manifests.contains(&name) || folder.is_blank(&folder.path.join(name)))
}

fn all_lost<'a>(
    folder: &Folder,
    listing: &Listing,
    whys: impl Iterator<Item = (&'a str, &'a String)>,
) -> Error {
    let whys: Vec<_> = whys.map(|(name, why)| format!("{name}: {why}")).collect();
    let others = listing.foreign.iter().chain(&listing.conflicts).map(|it| folder.path.join(it));
    let renamed =
        others.filter_map(|path| Some((read_copy(folder, &path).ok()?.0.generation, path)));
    let renamed = renamed.max().map(|(_, path)| path);
    let cause = Cause::LostManifest { renamed, segments: segments_among(folder, &listing.files) };
    let what = format!("neither copy of the manifest can be read ({})", whys.join("; "));
    Error::unreadable(&folder.path, cause, what)
}

fn of_two_stores(folder: &Folder, mut names: [&str; 2]) -> Error {
    names.sort_unstable();
    let cause = Cause::RivalManifests { copies: names.map(|name| folder.path.join(name)) };
    let what = "two stores are mixed here: the copies of the manifest are of different stores";
    Error::unreadable(&folder.path, cause, what)
}

/// One copy, and whether reading it met damage.
fn read_copy(folder: &Folder, path: &Path) -> Result<(Manifest, bool)> {
    let in_place = Reader::open(path, &folder.open, None).and_then(|it| decode(&it));
    if in_place
        .as_ref()
        .is_err_and(|it| it.is_data_loss() || matches!(it, Error::NotASegment { .. }))
        && let Some(shifted) = Reader::open_shifted(path, &folder.open, None, &Progress::default())?
        && let Ok((manifest, _)) = decode(&shifted)
    {
        return Ok((manifest, true));
    }
    in_place
}

fn decode(reader: &Reader) -> Result<(Manifest, bool)> {
    // The newest copy is believed and copied over the other, so it is always held to its tree.
    let paranoid = reader.to_paranoid();
    let reader = paranoid.as_ref().unwrap_or(reader);
    let info = reader.info();
    let mut record = Vec::new();
    let is_there = info.kind == Kind::Table
        && reader.get(KeyHash::new(KEY, info.seed), KEY, Some(&mut record))? == Found::Value;
    let manifest = Manifest::decode(if is_there { &record } else { &[] }, reader.path())?;
    Ok((manifest, reader.has_met_damage()))
}
