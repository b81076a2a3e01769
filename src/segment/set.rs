//! [`Set`]: an immutable set in one segment.

use super::membership::VoteRules;
use super::{
    Answer, Found, Info, KeyBounds, KeyHash, KeyRange, Keys, OpenOptions, Reader, Segment, Side,
};
use crate::error::Result;
use std::path::Path;

/// A batch works on this many keys at a time.
const BATCH: usize = 1024;

/// A set of byte strings that answers straight from its file, damaged or not.
///
/// Opening takes constant time, reading never writes, and clones share one open file.
///
/// ```
/// use durans::{Answer, Set, SetBuilder};
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("blocked.set");
/// let mut builder = SetBuilder::new(&path);
/// builder.insert("evil.example")?;
/// builder.finish()?;
///
/// let set = Set::open(&path)?;
/// assert!(set.contains("evil.example")?);
/// assert_eq!(set.query("good.example"), Answer::No);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Set(pub(super) Segment);

impl Set {
    /// Opens a set, keyless or with keys.
    ///
    /// # Errors
    /// As [`Segment::open`], and `WrongKind` if it is not a set.
    pub fn open(path: impl AsRef<Path>) -> Result<Set> {
        Segment::open(path)?.into_set()
    }

    /// The same, with options.
    ///
    /// # Errors
    /// As [`Segment::open_with`], and `WrongKind` if it is not a set.
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Set> {
        Segment::open_with(path, options)?.into_set()
    }

    /// The file, to inspect, verify or repair.
    pub fn segment(&self) -> &Segment {
        &self.0
    }

    /// What the set is, and what it withstands.
    pub fn info(&self) -> Info {
        self.0.info()
    }

    /// The number of members.
    pub fn len(&self) -> u64 {
        self.reader().contents.label.keys
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The chance, at most, that [`contains`](Self::contains) is true of a non-member: 0 for a set
    /// with keys, and the built error for a keyless one. For paranoid queries of format 1, it is
    /// the bound of their vote.
    pub fn error(&self) -> f64 {
        let Reader { contents, vote, .. } = self.reader();
        let built = if contents.records.is_some() { 0.0 } else { contents.blocks.error() };
        vote.as_ref().map_or(built, VoteRules::error)
    }

    /// Whether `key` is a member, as surely as [`error`](Self::error) says. Damage that leaves it
    /// less sure gives an error.
    ///
    /// # Errors
    /// `Unreadable` if the answer may lie in data that is beyond recovery, `Replaced` if another
    /// segment has overwritten the file, and `Io` if a server fails.
    #[inline]
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        match self.answer(key.as_ref()) {
            Answer::Yes => Ok(true),
            Answer::No => Ok(false),
            Answer::Likely { error } if error <= self.error() => Ok(true),
            Answer::Likely { .. } | Answer::Unknown => Err(self.reader().unreadable(key.as_ref())),
        }
    }

    /// [`contains`](Self::contains) for the eight bytes of `key`, big-endian.
    ///
    /// # Errors
    /// As [`contains`](Self::contains).
    #[inline]
    pub fn contains_u64(&self, key: u64) -> Result<bool> {
        self.contains(key.to_be_bytes())
    }

    /// All that can still be said about `key`, however damaged the file is.
    #[inline]
    pub fn query(&self, key: impl AsRef<[u8]>) -> Answer {
        self.answer(key.as_ref())
    }

    /// The answers for many keys, in their order. It is much faster than a `query` of each.
    pub fn query_many<K: AsRef<[u8]>>(&self, keys: &[K]) -> Vec<Answer> {
        if self.reader().vote.is_some() {
            return keys.iter().map(|key| self.query(key)).collect();
        }
        let mut answers = vec![Answer::No; keys.len()];
        for (keys, answers) in keys.chunks(BATCH).zip(answers.chunks_mut(BATCH)) {
            let hashes: Vec<_> = keys.iter().map(|key| self.reader().hash(key.as_ref())).collect();
            self.answer_batch(&|place| keys[place].as_ref(), &hashes, answers);
        }
        answers
    }

    /// The greatest key that is not greater than `key`.
    ///
    /// # Errors
    /// One for which [`is_data_loss`](crate::Error::is_data_loss) holds, if the answer may lie in
    /// data that is beyond recovery; `WrongKind` if the set is keyless; `Replaced`; `Io`.
    pub fn floor(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Ok(self.0.nearest(key.as_ref(), Side::Floor)?.map(|(key, _)| key))
    }

    /// The least key that is not less than `key`.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn ceiling(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Ok(self.0.nearest(key.as_ref(), Side::Ceiling)?.map(|(key, _)| key))
    }

    /// How many keys are less than `key`. In a file of format 1, this and [`nth`](Self::nth) take
    /// a scan from the first key.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn rank(&self, key: impl AsRef<[u8]>) -> Result<u64> {
        self.0.rank(key.as_ref())
    }

    /// The key that has `rank` others before it, or `None` past the last.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn nth(&self, rank: u64) -> Result<Option<Vec<u8>>> {
        Ok(self.0.nth(rank)?.map(|(key, _)| key))
    }

    /// Every key, in order. A keyless set gives one error.
    pub fn iter(&self) -> Keys {
        self.0.scan(KeyRange::all()).keys()
    }

    /// The keys in `range`.
    pub fn range(&self, range: impl KeyBounds) -> Keys {
        self.0.scan(KeyRange::new(range)).keys()
    }

    /// The keys that start with `prefix`.
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Keys {
        self.0.scan(KeyRange::prefix(prefix.as_ref())).keys()
    }

    #[inline(always)]
    fn reader(&self) -> &Reader {
        &self.0.0
    }

    fn answer(&self, key: &[u8]) -> Answer {
        let reader @ Reader { probes, contents, .. } = self.reader();
        let (hash, blocks) = (reader.hash(key), &contents.blocks);
        if let Some(vote) = &reader.vote {
            // Records cannot be voted on, so they may confirm a member but never deny one.
            return match vote.query(blocks, probes, hash) {
                Answer::Likely { .. } if self.is_recorded(hash, key) => Answer::Yes,
                answer => answer,
            };
        }
        let Some(records) = &contents.records else { return blocks.query(probes, hash) };
        reader.find(records, hash, None, key, None).map_or_else(|answer| answer, exact)
    }

    fn is_recorded(&self, hash: KeyHash, key: &[u8]) -> bool {
        let reader = self.reader();
        let find = |records| reader.find(records, hash, None, key, None);
        reader.contents.records.as_ref().is_some_and(|records| find(records) == Ok(Found::Value))
    }

    /// Changes those of `answers`, which are all `No`, that should be something else.
    fn answer_batch<'a>(
        &self,
        key: &dyn Fn(usize) -> &'a [u8],
        hashes: &[KeyHash],
        answers: &mut [Answer],
    ) {
        let Reader { probes, contents, .. } = self.reader();
        let (blocks, mut open) = (&contents.blocks, Vec::from_iter(0..hashes.len()));
        let Some(records) = &contents.records else {
            let mut met_damage = vec![false; hashes.len()];
            blocks.filter(probes, hashes, 0..blocks.count(), &mut open, |at| met_damage[at] = true);
            for at in open {
                answers[at] = match met_damage[at] {
                    true => blocks.query(probes, hashes[at]),
                    false => Answer::Likely { error: blocks.error() },
                };
            }
            return;
        };
        blocks.filter(probes, hashes, 0..1, &mut open, |_| {});
        let asked: Vec<_> = open.iter().map(|&at| (hashes[at], key(at))).collect();
        records.get_each(probes, &asked, |place, found, _| {
            answers[open[place]] = found.map_or_else(|| self.answer(asked[place].1), exact);
        });
    }
}

fn exact(found: Found) -> Answer {
    if found == Found::Value { Answer::Yes } else { Answer::No }
}

impl IntoIterator for &Set {
    type Item = Result<Vec<u8>>;
    type IntoIter = Keys;

    fn into_iter(self) -> Keys {
        self.iter()
    }
}
