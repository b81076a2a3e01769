//! Warnings that a key is asked for in another spelling than it was stored in.
//!
//! A file does not record the `--key-type` or the `--format` that it was built with. A query that
//! forgets the flag asks for other bytes, and its answer, though true of those, would mislead.

use crate::data::Data;
use crate::domain;
use crate::escape::{is_active, quoted};
use crate::key_type::KeyType;
use crate::output::warn;
use std::path::Path;

/// Tries the first keys that are absent in their other spellings.
pub struct Misses {
    key_type: KeyType,
    left: u32,
}

impl Misses {
    pub fn new(path: &Path, data: &Data, key_type: KeyType) -> Misses {
        // A server charges for each try, and a coarse filter would match some by chance.
        let is_worth_it = path.exists() && data.error() < 1e-6;
        Misses { key_type, left: if is_worth_it { 1000 } else { 0 } }
    }

    /// Calls [`review`](Self::review) for a key, if it is absent.
    pub fn review_if_absent(&mut self, data: &Data, key: &[u8]) {
        if self.left > 0 && data.contains(key).unwrap_or(true) {
            self.left -= 1;
        } else {
            self.review(data, key);
        }
    }

    /// `key` is absent.
    pub fn review(&mut self, data: &Data, key: &[u8]) {
        if self.left == 0 {
            return;
        }
        self.left -= 1;
        let Some(text) = self.key_type.show(key) else { return };
        let typed = [KeyType::Text, KeyType::U64, KeyType::Ip, KeyType::Hex].into_iter();
        // Short digits stand for letters, which a list of words has too.
        let typed = typed.filter(|&it| it != KeyType::Hex || text.len() >= 12);
        let typed = typed.filter_map(|it| Some((it.parse(&text).ok()?, it.to_string())));
        let is_hash = text.len() >= 16 && text.iter().all(u8::is_ascii_hexdigit);
        let hash = is_hash.then(|| (text.to_ascii_lowercase(), "--format hashes".into()));
        let name = str::from_utf8(&text).ok().and_then(domain::normalised);
        let name =
            name.filter(|it| it.contains('.')).map(|it| (it.into(), "--format domains".into()));
        let is_there =
            |(other, _): &(Vec<u8>, String)| other != key && data.contains(other).unwrap_or(false);
        if let Some((_, flag)) = typed.chain(hash).chain(name).find(is_there) {
            warn(format!(
                "{} is absent as it is asked for, and is there with {flag}",
                quoted(&text)
            ));
            self.left = 0;
        }
    }
}

/// For work that depends on the order of keys: warns if the first is not of `key_type`.
pub fn review_key_type(path: &Path, data: &Data, key_type: KeyType) {
    let mut scan = data.iter();
    let Some(Ok((first, _))) = scan.next_ref() else { return };
    let is_text = str::from_utf8(first)
        .is_ok_and(|it| !it.contains(|c: char| is_active(c) && !c.is_whitespace()));
    let likely = match first.len() {
        _ if is_text => KeyType::Text,
        8 => KeyType::U64,
        // Addresses start with zeros, or with those of the public ones of IPv6.
        16 if first.starts_with(&[0; 10]) || first[0] >> 4 == 2 => KeyType::Ip,
        _ => KeyType::Hex,
    };
    // Any bytes may be those of a hash, and a hash may pass for an address.
    let may_be =
        !is_text && matches!((key_type, first.len()), (KeyType::Hex, _) | (KeyType::Ip, 16));
    // A few bytes are often letters by chance.
    let least = if key_type == KeyType::Hex { 4 } else { 1 };
    if key_type != likely && !may_be && first.len() >= least {
        let path = path.display();
        warn(format!("{path}: its first key looks like one of {likely}, and not of {key_type}"));
    }
}
