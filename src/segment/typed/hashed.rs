//! The rules of a keyless set, each of which is known only by the hash of its name and its kind.

use super::names::{Question, answer};
use super::{KindSet, Wanted};
use crate::error::Result;
use crate::keys::{Applied, Key, Reach, RuleKind, name};
use crate::segment::Reader;

/// The chance, at most, that an exception is taken to be there when it is not.
const ERROR_OF_EXCEPTIONS: f64 = 1.0 / (1u128 << 64) as f64;

/// Under how many keys a rule is listed in blocks of this `error`. A false exception would turn a
/// member into a `no`, which is meant to be certain. A reader goes by the error that the blocks
/// have, which is at most the one that they were built for, so it asks for no copy that they lack.
pub fn copies(kind: RuleKind, error: f64) -> u8 {
    if !kind.has(RuleKind::EXCEPTION) {
        return 1;
    }
    let chances = std::iter::successors(Some(error), |chance| Some(chance * error));
    chances.take(63).take_while(|&chance| chance > ERROR_OF_EXCEPTIONS).count() as u8 + 1
}

pub fn key(name: &str, kind: RuleKind, copy: u8) -> Vec<u8> {
    [name.as_bytes(), &[0, kind.byte(), copy]].concat()
}

impl Reader {
    /// Looks a name or a rule up among rules of these `kinds`, whose names have `fewest_labels`.
    pub(super) fn look_up_in_hashes(
        &self,
        key: Key,
        kinds: KindSet,
        fewest_labels: u8,
        mut wanted: Wanted,
    ) -> Result<bool> {
        let name = match Question::of(key)? {
            Question::Name(name) => name,
            Question::Rule(rule) => {
                let is_there = self.has_hash_of(&rule.name, rule.kind.without(RuleKind::ALL))?;
                if is_there {
                    wanted.give_reason(|| rule.to_string());
                }
                return wanted.give_value(&[]).map(|()| is_there);
            }
        };
        let mut applied = Vec::new();
        for domain in name::with_parents(&name, fewest_labels.into()) {
            let region = if domain.len() == name.len() { Reach::Name } else { Reach::Subdomains };
            for kind in kinds.iter().filter(|kind| kind.reach().covers(region)) {
                if self.has_hash_of(domain, kind)? {
                    applied.push(Applied { kind, name_len: domain.len(), payload: Vec::new() });
                }
            }
        }
        answer(&name, &applied, wanted)
    }

    fn has_hash_of(&self, name: &str, kind: RuleKind) -> Result<bool> {
        let mut outcome = Ok(true);
        for copy in 0..copies(kind, self.error()) {
            match self.is_member(&key(name, kind, copy)) {
                Ok(true) => {}
                Ok(false) => return Ok(false),
                Err(unsure) => outcome = Err(unsure),
            }
        }
        outcome
    }
}
