//! [`Stored`]: reads by the keys as they are stored, and the typed reads that are made from them.

use super::names::{Question, answer};
use super::{Scheme, Spelling, bounds, spelling};
use crate::error::Result;
use crate::keys::{Applied, Key, KeyType, Reach, Rule, name};
use crate::media::memory;
use crate::segment::{KeyRange, Records, Side};
use std::path::Path;

/// A key and its value.
pub type Entry = (Vec<u8>, Vec<u8>);

/// What a lookup is to give, besides whether the key is present.
#[derive(Default)]
pub struct Wanted<'a> {
    /// It is replaced by the key's value, if there is one.
    pub value: Option<&'a mut Vec<u8>>,
    /// It is given the text of the key, row or rule that has decided, if one has.
    pub reason: Option<&'a mut Option<Vec<u8>>>,
}

impl<'a> Wanted<'a> {
    #[inline]
    pub fn value(value: Option<&'a mut Vec<u8>>) -> Wanted<'a> {
        Wanted { value, reason: None }
    }

    #[inline]
    pub(super) fn give_value(&mut self, found: &[u8]) -> Result<()> {
        self.value.as_mut().map_or(Ok(()), |value| {
            value.clear();
            memory::append(value, found)
        })
    }

    #[inline]
    pub(super) fn give_reason<T: Into<Vec<u8>>>(&mut self, text: impl FnOnce() -> T) {
        if let Some(reason) = &mut self.reason {
            **reason = Some(text().into());
        }
    }
}

/// Records that do not change between one read and the next.
pub trait Stored {
    /// The file or folder, for messages.
    fn origin(&self) -> &Path;

    /// Whether `key` is present. If it is, its value replaces `value`, if one is given.
    fn get_stored(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool>;

    /// The record of `key`, or else the nearest on that side of it.
    fn nearest_stored(&self, key: &[u8], side: Side) -> Result<Option<Entry>>;

    fn scan_stored(&self, range: KeyRange) -> Records;

    /// How a scan gives its keys, where each has a record of its own. A scan whose type is not known
    /// cannot start, and says so itself.
    fn direct_spelling(&self, key_type: Result<KeyType>) -> Option<Box<Spelling>> {
        Spelling::of(key_type.ok()?, Scheme::Direct, self.origin())
    }

    /// Looks a key up, where each has a record of its own.
    fn look_up_direct(&self, key_type: KeyType, key: Key, mut wanted: Wanted) -> Result<bool> {
        if key_type == KeyType::Domain
            && let Question::Name(name) = Question::of(key)?
        {
            return answer(&name, &self.rules_over(&name)?, wanted);
        }
        let stored = key_type.stored(key)?;
        let is_present = self.get_stored(&stored, wanted.value.as_deref_mut())?;
        if is_present {
            wanted.give_reason(|| key_type.shown(&stored));
        }
        Ok(is_present)
    }

    /// The rules that apply to `name`, where each has a record of its own.
    fn rules_over(&self, name: &str) -> Result<Vec<Applied<Vec<u8>>>> {
        let mut applied = Vec::new();
        for domain in name::with_parents(name, 0) {
            let region = if domain.len() == name.len() { Reach::Name } else { Reach::Subdomains };
            let past = [domain.as_bytes(), &[1]].concat();
            for record in self.scan_stored(KeyRange::new(domain.as_bytes()..&past)) {
                let (key, payload) =
                    record.map_err(|gap| spelling::spell_gap(KeyType::Domain, gap))?;
                let Rule { kind, .. } = Rule::of_key(&key)
                    .ok_or_else(|| spelling::malformed(self.origin(), KeyType::Domain))?;
                if kind.reach().covers(region) {
                    applied.push(Applied { kind, name_len: domain.len(), payload });
                }
            }
        }
        Ok(applied)
    }

    /// The record that is nearest to `text` in the order of the keys. For an address it is one of
    /// the same version, since a range of IPv4 says nothing of IPv6.
    fn nearest_typed(
        &self,
        (key_type, scheme): (KeyType, Scheme),
        text: &[u8],
        side: Side,
    ) -> Result<Option<Entry>> {
        let Some(mut spelling) = Spelling::of(key_type, scheme, self.origin()) else {
            return self.nearest_stored(text, side);
        };
        let key = match side {
            Side::Floor => bounds::greatest(key_type, text)?,
            Side::Ceiling => bounds::least(key_type, text)?,
        };
        let found =
            self.nearest_stored(&key, side).map_err(|gap| spelling::spell_gap(key_type, gap))?;
        let is_in_reach = |(found, _): &Entry| {
            key_type != KeyType::Ip || found.starts_with(&key[..key.len().min(1)])
        };
        let Some((key, value)) = found.filter(is_in_reach) else { return Ok(None) };
        let (key, value) = spelling.spell(Ok((&key, &value)))?;
        Ok(Some((key.into(), memory::copied(value)?)))
    }
}
