//! The rules of one name, as a chain of records. The first has the name itself for its key, so a
//! name with no rules takes one probe of the membership blocks, however many kinds of rule there are.

use super::names::{Question, answer};
use super::{Wanted, spelling};
use crate::error::Result;
use crate::keys::{Applied, Key, KeyType, Reach, RuleKind, name};
use crate::segment::{Found, KeyHash, Reader};

/// In the first byte of a value: the name has a further rule.
const GOES_ON: u8 = 128;

/// The probes of this many names are started together.
const NAMES_AT_ONCE: usize = 4;

/// One record of a chain.
pub struct Link<'a> {
    pub kind: RuleKind,
    goes_on: bool,
    pub value: &'a [u8],
}

/// The key of the rule of `name` that has `place` others before it.
pub fn key(name: &str, place: u8) -> Vec<u8> {
    [name.as_bytes(), &[0, place][..if place == 0 { 0 } else { 2 }]].concat()
}

pub fn name_of(key: &[u8]) -> &[u8] {
    if let [name @ .., 0, _] = key { name } else { key }
}

/// The byte that a rule's value starts with.
pub fn head(kind: RuleKind, goes_on: bool) -> u8 {
    kind.byte() | if goes_on { GOES_ON } else { 0 }
}

pub fn read(record: &[u8]) -> Option<Link<'_>> {
    let (head, value) = record.split_first()?;
    Some(Link { kind: RuleKind::of_byte(head & !GOES_ON)?, goes_on: head & GOES_ON != 0, value })
}

impl Reader {
    /// Looks a name or a rule up. No rule's name has under `fewest_labels`.
    pub(super) fn look_up_in_chains(
        &self,
        key: Key,
        has_exceptions: bool,
        fewest_labels: u8,
        mut wanted: Wanted,
    ) -> Result<bool> {
        let mut applied = Vec::new();
        let name = match Question::of(key)? {
            Question::Name(name) => name,
            Question::Rule(rule) => {
                let hash = self.hash(rule.name.as_bytes());
                self.read_chain(&rule.name, hash, |kind| kind == rule.kind, &mut applied)?;
                let Some(found) = applied.pop() else { return Ok(false) };
                wanted.give_reason(|| rule.to_string());
                return wanted.give_value(&found.payload).map(|()| true);
            }
        };
        let mut domains = name::with_parents(&name, fewest_labels.into());
        loop {
            let mut names = [""; NAMES_AT_ONCE];
            let mut hashes = [KeyHash::default(); NAMES_AT_ONCE];
            let mut count = 0;
            for domain in domains.by_ref().take(NAMES_AT_ONCE) {
                (names[count], hashes[count]) = (domain, self.hash(domain.as_bytes()));
                count += 1;
            }
            let mut open = self.contents.blocks.not_ruled_out(&self.probes, &hashes, count);
            while open != 0 {
                let place = open.trailing_zeros() as usize;
                open &= open - 1;
                let is_own = names[place].len() == name.len();
                let region = if is_own { Reach::Name } else { Reach::Subdomains };
                let applies = |kind: RuleKind| kind.reach().covers(region);
                self.read_chain(names[place], hashes[place], applies, &mut applied)?;
                // With no exception to fear, nothing further up can change the answer.
                if !has_exceptions && applied.iter().any(|it| !it.kind.has(RuleKind::BADFILTER)) {
                    return answer(&name, &applied, wanted);
                }
            }
            if count < NAMES_AT_ONCE {
                return answer(&name, &applied, wanted);
            }
        }
    }

    /// Adds to `found` the rules of `name` that are `wanted`.
    fn read_chain(
        &self,
        name: &str,
        hash: KeyHash,
        wanted: impl Fn(RuleKind) -> bool,
        found: &mut Vec<Applied<Vec<u8>>>,
    ) -> Result<()> {
        let mut record = Vec::new();
        if self.get_likely(hash, name.as_bytes(), &mut record)? != Found::Value {
            return Ok(());
        }
        for place in 1..=u8::MAX {
            let Some(Link { kind, goes_on, value }) = read(&record) else { break };
            if wanted(kind) {
                let payload = crate::media::memory::copied(value)?;
                found.push(Applied { kind, name_len: name.len(), payload });
            }
            if !goes_on {
                return Ok(());
            }
            let next = key(name, place);
            if self.get_likely(self.hash(&next), &next, &mut record)? != Found::Value {
                break;
            }
        }
        Err(spelling::malformed(self.path(), KeyType::Domain))
    }
}
