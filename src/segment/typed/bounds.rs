//! The stored keys that lie within bounds, or have a prefix, which are given as text.

use crate::error::Result;
use crate::keys::{Key, KeyType, Rule, Tuple};
use crate::segment::{KeyRange, prefix_end};
use std::ops::Bound::{self, Excluded, Included, Unbounded};

impl KeyRange {
    pub fn of_text(
        key_type: KeyType,
        (start, end): (Bound<&[u8]>, Bound<&[u8]>),
    ) -> Result<KeyRange> {
        let start = match start {
            Included(text) => Included(least(key_type, text)?),
            // A scan goes on after a range with the narrower ones inside it.
            Excluded(text @ [_, ..]) if key_type == KeyType::Ip => {
                Excluded(key_type.stored_row(Key::Text(text))?.into())
            }
            Excluded(text) => Excluded(greatest(key_type, text)?),
            Unbounded => Unbounded,
        };
        let end = match end {
            Included(text) => Included(greatest(key_type, text)?),
            Excluded(text) => Excluded(least(key_type, text)?),
            Unbounded => Unbounded,
        };
        Ok(KeyRange { start, end })
    }

    /// The keys that start with `text`. Of addresses, the rows that start in that network. Of tuples,
    /// those that start with its whole fields.
    pub fn of_text_prefix(key_type: KeyType, text: &[u8]) -> Result<KeyRange> {
        match key_type {
            _ if text.is_empty() => Ok(KeyRange::all()),
            KeyType::Text => Ok(KeyRange::prefix(text)),
            KeyType::U64 => {
                Err(key_type.refusal(Key::Text(text), "is a prefix, and numbers have none"))
            }
            KeyType::Ip => KeyRange::of_text(key_type, (Included(text), Included(text))),
            KeyType::Domain => Ok(KeyRange::prefix(&start_of_name(text)?)),
            KeyType::Tuple => {
                // After a field's end, this byte would make a longer field of it.
                let start = least(key_type, text)?;
                Ok(KeyRange {
                    end: Excluded([&start[..], &[0xff]].concat()),
                    start: Included(start),
                })
            }
            KeyType::Hex | KeyType::Hash(_) => {
                let end = prefix_end(&digits(text, b'f')?).map_or(Unbounded, Excluded);
                Ok(KeyRange { start: Included(digits(text, b'0')?), end })
            }
        }
    }
}

/// The least stored key that `text` stands for. Empty text comes before every key.
pub fn least(key_type: KeyType, text: &[u8]) -> Result<Vec<u8>> {
    match key_type {
        _ if text.is_empty() => Ok(Vec::new()),
        KeyType::Text => Ok(text.into()),
        KeyType::U64 => key_type.stored(Key::Text(text)).map(Vec::from),
        KeyType::Tuple => Tuple::parse(text).map(Tuple::into_stored),
        KeyType::Hex | KeyType::Hash(_) => digits(text, b'0'),
        KeyType::Ip => Ok(key_type.addresses(Key::Text(text))?.start_key().to_vec()),
        KeyType::Domain => match Rule::parse(text) {
            Some(rule) => Ok(rule.name.as_bytes().into()),
            None => start_of_name(text),
        },
    }
}

/// The greatest stored key that `text` stands for: of a network's last address, or of a name's last
/// rule.
pub fn greatest(key_type: KeyType, text: &[u8]) -> Result<Vec<u8>> {
    match key_type {
        KeyType::Ip if !text.is_empty() => {
            let range = key_type.addresses(Key::Text(text))?;
            Ok(range.at(range.last).key().to_vec())
        }
        KeyType::Domain => Ok([least(key_type, text)?, vec![1]].concat()),
        _ => least(key_type, text),
    }
}

/// Any number of hexadecimal digits, with `last` added if that is odd.
fn digits(text: &[u8], last: u8) -> Result<Vec<u8>> {
    let even = [text, &[last][..text.len() % 2]].concat();
    hex::decode(even).map_err(|_| KeyType::Hex.refusal(Key::Text(text), "is not hexadecimal"))
}

fn start_of_name(text: &[u8]) -> Result<Vec<u8>> {
    match text.iter().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(byte)) {
        true => Ok(text.to_ascii_lowercase()),
        false => {
            Err(KeyType::Domain.refusal(Key::Text(text), "is not the start of a name in ASCII"))
        }
    }
}
