//! What keys mean, as a number.

use crate::status::{Failure, Result};
use library::KeyType;

/// No type: any bytes. With any other type, keys are given and returned as text.
pub const DURANS_KEYS_TEXT: u64 = 1;
/// Whole numbers in decimal.
pub const DURANS_KEYS_U64: u64 = 2;
/// Bytes in hexadecimal.
pub const DURANS_KEYS_HEX: u64 = 3;
/// IP addresses, networks and ranges. A lookup takes an address.
pub const DURANS_KEYS_IP: u64 = 4;
/// Rules about domains. A lookup takes a name.
pub const DURANS_KEYS_DOMAIN: u64 = 5;
/// Tuples, as JSON arrays of numbers, text and `{"hex":"00ff"}`.
pub const DURANS_KEYS_TUPLE: u64 = 6;
/// Hashes in hexadecimal. Add their length in bytes.
pub const DURANS_KEYS_HASH: u64 = 256;

const PLAIN: [(u64, KeyType); 6] = [
    (DURANS_KEYS_TEXT, KeyType::Text),
    (DURANS_KEYS_U64, KeyType::U64),
    (DURANS_KEYS_HEX, KeyType::Hex),
    (DURANS_KEYS_IP, KeyType::Ip),
    (DURANS_KEYS_DOMAIN, KeyType::Domain),
    (DURANS_KEYS_TUPLE, KeyType::Tuple),
];

pub fn of_number(number: u64) -> Result<KeyType> {
    let bytes = number.checked_sub(DURANS_KEYS_HASH).and_then(|bytes| bytes.try_into().ok());
    let plain = PLAIN.iter().find(|known| known.0 == number).map(|known| known.1);
    plain
        .or(bytes.map(KeyType::Hash))
        .ok_or_else(|| Failure::invalid(format!("{number} is no key type")))
}

pub fn number_of(key_type: KeyType) -> u64 {
    match key_type {
        KeyType::Hash(bytes) => DURANS_KEYS_HASH + u64::from(bytes),
        _ => PLAIN.iter().find(|known| known.1 == key_type).map_or(0, |known| known.0),
    }
}
