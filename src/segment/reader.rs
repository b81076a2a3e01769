//! An open segment: its two regions, over one probe reader.

use super::contents::Contents;
use super::records::{Home, LookupError, RecordRegion};
use super::replacement::LastLook;
use super::typed::Shortcuts;
use super::{Answer, Found, Info, KeyHash, OpenOptions};
use crate::cause::Cause;
use crate::code::vectorized;
use crate::error::{Error, Result, describe_key};
use crate::media::Access;
use crate::page::{CellRef, Format, ProbeReader, Sources, Volume};
use crate::sync::Once;
use std::cell::Cell;
use std::fmt::Debug;
use std::path::Path;

thread_local! {
    /// A bit for each of this thread's last lookups where the key was expected: whether it was found.
    static FOUND: Cell<u8> = const { Cell::new(0b0101_0101) };
}

/// A lookup whose first reads are under way: of the key's cell in the first membership block, of
/// its home in an index, or of both.
#[derive(Clone, Copy, Debug)]
pub struct Lookup {
    hash: KeyHash,
    first: Option<CellRef>,
    home: Option<Home>,
    is_expected: bool,
}

#[derive(Debug)]
pub struct Reader {
    pub(super) probes: ProbeReader,
    pub(super) contents: Contents,
    pub(super) sources: Sources,
    /// The last check of whether the file has been replaced. `None` if the segment was opened by
    /// its id: another segment at its path then counts as a loss, and not as a replacement.
    pub(super) last_look: Option<LastLook>,
    /// In a segment of ranges, once an address of IPv4 has been asked for.
    pub(super) shortcuts: Once<Shortcuts>,
    /// What must last as long as the reader does.
    companion: Once<Box<dyn Debug + Send + Sync>>,
}

impl Reader {
    /// Opens the segment whose id is `pin` or, with no pin, the one that `options` names, or
    /// else whichever the sources hold.
    pub fn open(path: &Path, options: &OpenOptions, pin: Option<u128>) -> Result<Reader> {
        let sources = options.sources(path);
        let access = options.access();
        let volume = Volume::open(&sources, access, pin.or(options.id)).map_err(|error| {
            let other = |expected| {
                let other = Volume::open(&sources, Access::Positional, None).ok()?;
                let path = path.into();
                let found = other.stamp().id();
                (found != expected).then_some(Error::WrongId { path, expected, found })
            };
            options.id.and_then(other).unwrap_or(error)
        })?;
        Reader::over(volume, sources, options, pin.is_some())
    }

    pub(super) fn over(
        volume: Volume,
        sources: Sources,
        options: &OpenOptions,
        is_pinned: bool,
    ) -> Result<Reader> {
        let path = &sources.paths[0];
        let contents = Contents::of(volume.stamp(), path)?;
        let is_paranoid = options.paranoid || options.id.is_some();
        if is_paranoid && !volume.stamp().format().has_hash_tree() {
            let found = "a file of format 1, with no hash tree to check";
            let wanted = "one of format 2";
            let cause = Some(Box::new(Cause::OldFormat));
            return Err(Error::WrongKind { path: path.into(), found, wanted, cause });
        }
        let probes = match is_paranoid {
            true => ProbeReader::paranoid(volume, options.cache),
            false => ProbeReader::new(volume, options.cache),
        };
        // With an id alone the file may be wanted for `verify`, which reports a lost root. A set or a
        // table requires the root in any case.
        if options.paranoid {
            probes.require_root()?;
        }
        let last_look = (!is_pinned).then(LastLook::default);
        Ok(Reader {
            probes,
            contents,
            sources,
            last_look,
            shortcuts: Once::new(),
            companion: Once::new(),
        })
    }

    /// A paranoid reader of the same open sources, if they have a hash tree. It is for one pass in
    /// the order of the keys, and keeps few pages.
    pub fn to_paranoid(&self) -> Option<Reader> {
        let stamp = Some(self.probes.volume().stamp()).filter(|it| it.format().has_hash_tree())?;
        let probes = self.probes.to_paranoid();
        let contents = Contents::of(stamp, self.path()).ok()?;
        Some(Reader {
            probes,
            contents,
            sources: self.sources.clone(),
            last_look: None,
            shortcuts: Once::new(),
            companion: Once::new(),
        })
    }

    pub fn info(&self) -> Info {
        self.contents.info(self.probes.volume().stamp())
    }

    pub fn format(&self) -> Format {
        self.probes.volume().stamp().format()
    }

    pub(super) fn id(&self) -> u128 {
        self.probes.volume().stamp().id()
    }

    pub fn path(&self) -> &Path {
        self.probes.volume().path()
    }

    /// Its sources.
    pub fn volume(&self) -> &Volume {
        self.probes.volume()
    }

    /// Drops `companion` when the reader is dropped.
    pub fn keep(&self, companion: impl Debug + Send + Sync + 'static) {
        self.companion.get_or_init(|| Box::new(companion));
    }

    /// Whether any cell has failed its checks so far.
    pub fn has_met_damage(&self) -> bool {
        self.probes.has_met_damage()
    }

    /// Whether it is paranoid, and has read a forged page.
    pub fn has_met_forgery(&self) -> bool {
        self.probes.has_met_forgery()
    }

    #[inline(always)]
    pub(super) fn hash(&self, key: &[u8]) -> KeyHash {
        self.contents.label.hash(key)
    }

    #[inline(always)]
    pub(super) fn records(&self) -> Result<&RecordRegion> {
        let keyless = || self.contents.label.kind.is_not("a set that keeps its keys", self.path());
        self.contents.records.as_ref().ok_or_else(keyless)
    }

    /// Whether a lookup should start with the first block, and whether with the index. The block
    /// settles most misses, and only the index a hit, so where the key `is_expected` both reads are
    /// started, and their waits overlap. But after a streak of hits or of misses, the read that has
    /// been of no use is left until it is needed.
    #[inline(always)]
    fn first_reads(&self, is_expected: bool) -> (bool, bool) {
        let (probes, Contents { label, records, .. }) = (&self.probes, &self.contents);
        match (is_expected && probes.has_cheap_reads()).then(|| FOUND.get() & 15) {
            Some(15) => (false, true),
            Some(0) => (true, false),
            // A table's blocks only save a read of the index. Where both reads would go in one
            // round trip, they save nothing. Nor is there a request to spare for them beside the
            // ordered index, whose top can take two of a lookup's four.
            _ if probes.reads_a_round() > 1 => {
                let is_ordered = records.as_ref().is_some_and(|it| it.hashed.is_none());
                (!label.kind.has_values() && !is_ordered, is_expected)
            }
            // To a paranoid reader, a block costs as much as the index.
            _ if probes.is_paranoid() => (false, is_expected),
            _ => (true, is_expected && records.as_ref().is_some_and(RecordRegion::has_cheap_homes)),
        }
    }

    /// Starts the first reads of a lookup, so that other work can be done while they wait.
    #[inline(always)]
    pub fn start_lookup(&self, hash: KeyHash, key: &[u8], is_expected: bool) -> Lookup {
        let (probes, Contents { blocks, records, .. }) = (&self.probes, &self.contents);
        let (asks_block, asks_index) = self.first_reads(is_expected);
        let first = asks_block.then(|| blocks.locate(probes, hash, 0));
        first.inspect(|cell_ref| probes.prefetch(cell_ref));
        let home = match records {
            Some(records) if asks_index => Some(records.home(probes, hash, key)),
            _ => None,
        };
        Lookup { hash, first, home, is_expected }
    }

    /// Whether the membership blocks that can be read leave room for the key.
    pub fn may_contain(&self, hash: KeyHash) -> bool {
        self.contents.blocks.query(&self.probes, hash) != Answer::No
    }

    /// What the segment has for `key`, which is expected here. A value replaces `value`, if one is
    /// wanted.
    #[inline]
    pub fn get(&self, hash: KeyHash, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<Found> {
        self.find(self.records()?, hash, None, key, value)
            .map_err(|answer| self.failure(answer, key))
    }

    /// As [`get`](Self::get), for a key that the blocks have been asked about already.
    #[inline]
    pub(super) fn get_likely(
        &self,
        hash: KeyHash,
        key: &[u8],
        value: &mut Vec<u8>,
    ) -> Result<Found> {
        let lookup = Lookup { hash, first: None, home: None, is_expected: false };
        self.finish_lookup(&lookup, key, Some(value))
    }

    /// Ends a lookup that has been started.
    #[inline]
    pub fn finish_lookup(
        &self,
        lookup: &Lookup,
        key: &[u8],
        value: Option<&mut Vec<u8>>,
    ) -> Result<Found> {
        let found = self.find(self.records()?, lookup.hash, Some(lookup), key, value);
        found.map_err(|answer| self.failure(answer, key))
    }

    /// Asks the first block, and then the index and the records. If those are lost, the other
    /// blocks may still rule the key out; if they do not, their `Answer` is given as the `Err`.
    /// There is none if memory has run out.
    #[inline(always)]
    pub(super) fn find(
        &self,
        records: &RecordRegion,
        hash: KeyHash,
        started: Option<&Lookup>,
        key: &[u8],
        mut value: Option<&mut Vec<u8>>,
    ) -> Result<Found, Option<Answer>> {
        let probes = &self.probes;
        let blocks = &self.contents.blocks;
        let asked = (hash, key);
        let wanted = value.as_deref_mut();
        let rules_out = |first: &CellRef| vectorized!(blocks.first_rules_out(probes, hash, first));
        let finish = |Lookup { first, home, .. }: &Lookup, wanted| match (first, home) {
            (Some(first), _) if rules_out(first) => Ok(Found::Absent),
            (_, Some(home)) => vectorized!(records.get(probes, asked, home, wanted)),
            (_, None) => records.get_afresh(probes, asked, wanted),
        };
        // One read at a time needs nothing set aside, and is worth a path of its own.
        let found = match (started, self.first_reads(true)) {
            (Some(lookup), _) => finish(lookup, wanted),
            (None, (true, true)) => finish(&self.start_lookup(hash, key, true), wanted),
            (None, (true, false))
                if blocks.are_weak() && FOUND.get() & 15 == 0 && probes.has_cheap_reads() =>
            {
                match blocks.several_rule_out(probes, hash) {
                    true => Ok(Found::Absent),
                    false => records.get_afresh(probes, asked, wanted),
                }
            }
            (None, (true, false)) if rules_out(&blocks.locate(probes, hash, 0)) => {
                Ok(Found::Absent)
            }
            (None, _) => records.get_afresh(probes, asked, wanted),
        };
        if started.is_none_or(|lookup| lookup.is_expected) {
            FOUND.set(FOUND.get() << 1 | u8::from(found != Ok(Found::Absent)));
        }
        found.or_else(|error| {
            let answer = blocks.query(probes, hash);
            match (error, answer) {
                (_, Answer::No) => Ok(Found::Absent),
                (LookupError::NoIndex, _) => records.search(probes, key, value),
                _ => Err(error),
            }
            .map_err(|error| Some(answer).filter(|_| error != LookupError::NoMemory))
        })
    }

    /// The error for a key whose lookup has ended with `answer`.
    #[cold]
    fn failure(&self, answer: Option<Answer>, key: &[u8]) -> Error {
        answer.map_or(Error::OutOfMemory, |_| self.unreadable(key))
    }

    /// Calls `each` for every key in order, with its place, what was found and the value.
    pub fn get_each(
        &self,
        keys: &[(KeyHash, &[u8])],
        mut each: impl FnMut(usize, Result<Found>, &[u8]),
    ) {
        let Some(records) = &self.contents.records else {
            let refusal = || self.records().map(|_| Found::Absent);
            return (0..keys.len()).for_each(|place| each(place, refusal(), &[]));
        };
        records.get_each(&self.probes, keys, |place, found, value| {
            let found =
                found.map_or_else(|| self.get(keys[place].0, keys[place].1, Some(value)), Ok);
            each(place, found, value);
        });
    }

    /// The error for a key that has no answer.
    #[cold]
    pub(super) fn unreadable(&self, key: &[u8]) -> Error {
        self.lost(&format!("the key {} cannot be read", describe_key(key)))
    }

    /// The error for `what`, which lies in data that cannot be read.
    #[cold]
    pub(super) fn lost(&self, what: &str) -> Error {
        self.explain(self.probes.volume().unreadable(what))
    }
}
