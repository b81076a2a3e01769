//! The manifest's two files, each a table of one record.
//!
//! A new generation replaces the first copy and then the second, and counts only once both are
//! durable. Until then nothing is acknowledged that rests on it, and nothing is deleted that the
//! last one names. So either copy alone describes a store with every acknowledged commit.

use super::folder::as_loss;
use super::manifest::FORMAT;
use super::{Folder, MANIFESTS, Manifest};
use crate::error::{Error, MAX_VALUE_LEN, Result};
use crate::segment::{BuildOptions, Found, KeyHash, Kind, Profile, Reader, SortedWriter};
use crate::store::codec::Decoder;
use std::path::Path;
use std::time::Duration;

const KEY: &[u8] = b"manifest";

/// What the two copies say.
pub struct Copies {
    /// The newest that can be read.
    pub manifest: Manifest,
    /// The oldest generation that can be read.
    pub settled: u64,
    /// What is wrong with each copy.
    pub faults: [Option<String>; 2],
}

impl Copies {
    pub fn read(folder: &Folder) -> Result<Copies> {
        let mut faults = [None, None];
        let (mut sound, mut failure) = (Vec::new(), None);
        for (copy, name) in MANIFESTS.iter().enumerate() {
            let read = || read_copy(folder, &folder.path.join(name));
            match read().or_else(|_| read()) {
                Ok((manifest, is_damaged)) => {
                    faults[copy] = is_damaged.then(|| "the file is damaged".to_owned());
                    sound.push((copy, manifest));
                }
                Err(error @ Error::NewerFormat { .. }) => return Err(error),
                Err(error) => {
                    let why =
                        as_loss(error).unwrap_or_else(|error| failure.insert(error).to_string());
                    faults[copy] = Some(why);
                }
            }
        }
        sound.sort_by_key(|(_, manifest)| manifest.generation);
        let Some((_, manifest)) = sound.pop() else {
            let [a, b] = faults.map(Option::unwrap_or_default);
            let what = format!(
                "neither copy of the manifest can be read ({}: {a}; {}: {b}); restore a backup",
                MANIFESTS[0], MANIFESTS[1]
            );
            return Err(failure.unwrap_or_else(|| Error::unreadable(&folder.path, what)));
        };
        let mut settled = manifest.generation;
        if let Some((copy, other)) = sound.pop() {
            settled = other.generation;
            let is_rival = settled == manifest.generation && other.encode() != manifest.encode();
            if other.store_id != manifest.store_id || is_rival {
                let what = "the two copies of the manifest are of different stores; \
                            move away the one that does not belong here";
                return Err(Error::unreadable(&folder.path, what));
            } else if settled < manifest.generation {
                faults[copy] = Some("the file is older than the other copy".to_owned());
            }
        }
        Ok(Copies { manifest, settled, faults })
    }

    /// Whether the older copy soon catches up, as it does if a writer was between the two.
    pub fn settles_soon(&self, folder: &Folder) -> bool {
        let generation = self.manifest.generation;
        self.settled < generation
            && (0..11).any(|doublings| {
                std::thread::sleep(Duration::from_millis(1 << doublings));
                Copies::read(folder).is_ok_and(|now| now.settled >= generation)
            })
    }

    /// Replaces both copies. After an error, each may be the old one or the new.
    pub fn write(folder: &Folder, manifest: &Manifest) -> Result<()> {
        let options = BuildOptions::new().file_system(folder.fs.clone());
        let options = options.profile(Profile::Armored).seed(manifest.seed);
        let record = manifest.encode();
        let mut input = Decoder(&record);
        let read_back = input.number().and_then(|_format| Manifest::decode(&mut input, folder));
        if read_back.is_none() || record.len() > MAX_VALUE_LEN {
            let reason = "the new manifest could not be read again; back up to a new store";
            return Err(Error::NotWritable { path: folder.path.clone(), reason: reason.into() });
        }
        for name in MANIFESTS {
            let mut table = SortedWriter::new(&folder.path.join(name), Kind::Table, &options)?;
            table.push(KEY, Some(&record))?;
            table.finish(true)?;
        }
        Ok(())
    }
}

/// One copy, and whether reading it met damage.
fn read_copy(folder: &Folder, path: &Path) -> Result<(Manifest, bool)> {
    let reader = Reader::open(path, &folder.open, None)?;
    let malformed = || Error::unreadable(path, "it holds no manifest");
    let (info, mut record) = (reader.info(), Vec::new());
    if info.kind != Kind::Table
        || !matches!(reader.get(KeyHash::new(KEY, info.seed), KEY, &mut record)?, Found::Value)
    {
        return Err(malformed());
    }
    let mut input = Decoder(&record);
    match input.number().ok_or_else(malformed)? {
        FORMAT => {
            let manifest = Manifest::decode(&mut input, folder).ok_or_else(malformed)?;
            Ok((manifest, reader.has_met_damage()))
        }
        0 => Err(malformed()),
        newer => {
            Err(Error::NewerFormat { path: path.to_owned(), format: format!("store {newer}") })
        }
    }
}
