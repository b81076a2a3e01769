//! Whether keys are members of a set, by its blocks or its records.

use super::{Answer, Found, KeyHash, Reader};
use crate::error::Result;

/// A batch works on this many keys at a time.
const BATCH: usize = 1024;

impl Reader {
    /// The chance, at most, that a non-member is taken for a member.
    pub(super) fn error(&self) -> f64 {
        if self.contents.records.is_some() { 0.0 } else { self.contents.blocks.error() }
    }

    #[inline]
    pub(super) fn is_member(&self, key: &[u8]) -> Result<bool> {
        self.as_verdict(key, self.answer(key))
    }

    /// The `answer` for `key` as yes or no, or an error if it is less sure than the set was built to be.
    #[inline]
    pub(super) fn as_verdict(&self, key: &[u8], answer: Answer) -> Result<bool> {
        match answer {
            Answer::Yes => Ok(true),
            Answer::No => Ok(false),
            Answer::Likely { error } if error <= self.error() => Ok(true),
            Answer::Likely { .. } | Answer::Unknown => Err(self.unreadable(key)),
        }
    }

    pub(super) fn answer_all<K: AsRef<[u8]>>(&self, keys: &[K]) -> Vec<Answer> {
        let mut answers = vec![Answer::No; keys.len()];
        for (keys, answers) in keys.chunks(BATCH).zip(answers.chunks_mut(BATCH)) {
            let hashes: Vec<_> = keys.iter().map(|key| self.hash(key.as_ref())).collect();
            self.answer_batch(&|place| keys[place].as_ref(), &hashes, answers);
        }
        answers
    }

    pub(super) fn answer(&self, key: &[u8]) -> Answer {
        let Reader { probes, contents, .. } = self;
        let hash = self.hash(key);
        let blocks = &contents.blocks;
        let Some(records) = &contents.records else { return blocks.query(probes, hash) };
        self.find(records, hash, None, key, None)
            .map_or_else(|answer| answer.unwrap_or(Answer::Unknown), exact)
    }

    /// Changes those of `answers`, which are all `No`, that should be something else.
    fn answer_batch<'a>(
        &self,
        key: &dyn Fn(usize) -> &'a [u8],
        hashes: &[KeyHash],
        answers: &mut [Answer],
    ) {
        let Reader { probes, contents, .. } = self;
        let blocks = &contents.blocks;
        let mut open = Vec::from_iter(0..hashes.len());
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
