//! `--key-type`: the names of the types, as the command line has them.

use crate::status::{Failure, Result};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use durans::KeyType;
use std::ffi::OsStr;
use std::fmt;

#[derive(Clone, Copy, PartialEq)]
pub enum TypeName {
    Text,
    U64,
    Ip,
    Hex,
    /// With its bytes, if they are named.
    Hash(Option<u8>),
    Domain,
    Tuple,
}

/// The flag of every command that reads or prints keys.
#[derive(Clone, Copy, clap::Args)]
pub struct KeyTypeFlag {
    /// What the keys mean. A new file or an empty keyspace records it, and needs no flag again. The
    /// length of a hash is that of the first, unless its bits are named, as in hash-160
    #[arg(long, value_name = "TYPE", value_parser = NameParser)]
    pub key_type: Option<TypeName>,
}

/// Takes the library's names, and `hash`.
#[derive(Clone)]
struct NameParser;

const NAMES: [&str; 7] = ["text", "u64", "ip", "hex", "hash", "domain", "tuple"];

impl TypedValueParser for NameParser {
    type Value = TypeName;

    fn parse_ref(
        &self,
        command: &clap::Command,
        arg: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<TypeName, clap::Error> {
        match value.to_string_lossy().parse() {
            Ok(KeyType::Hash(bytes)) => Ok(TypeName::Hash(Some(bytes))),
            Ok(key_type) => Ok(TypeName::of(key_type)),
            Err(_) => {
                let listed = PossibleValuesParser::new(NAMES).parse_ref(command, arg, value);
                listed.map(|_| TypeName::Hash(None))
            }
        }
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue>>> {
        Some(Box::new(NAMES.into_iter().map(PossibleValue::new)))
    }
}

impl TypeName {
    pub fn of(key_type: KeyType) -> TypeName {
        match key_type {
            KeyType::U64 => TypeName::U64,
            KeyType::Ip => TypeName::Ip,
            KeyType::Hex => TypeName::Hex,
            KeyType::Hash(_) => TypeName::Hash(None),
            KeyType::Domain => TypeName::Domain,
            KeyType::Tuple => TypeName::Tuple,
            _ => TypeName::Text,
        }
    }

    /// The type that it names. The length of a hash is that of the `first` key, unless it is named.
    pub fn key_type(self, first: Option<&[u8]>) -> Result<KeyType> {
        Ok(match (self, first) {
            (TypeName::Text, _) => KeyType::Text,
            (TypeName::U64, _) => KeyType::U64,
            (TypeName::Ip, _) => KeyType::Ip,
            (TypeName::Hex, _) => KeyType::Hex,
            (TypeName::Domain, _) => KeyType::Domain,
            (TypeName::Tuple, _) => KeyType::Tuple,
            (TypeName::Hash(Some(bytes)), _) => KeyType::Hash(bytes),
            // A first key that is no hash is refused when it is read.
            (TypeName::Hash(None), Some(hash)) => {
                KeyType::Hash((hash.len() / 2).clamp(1, 128) as u8)
            }
            (TypeName::Hash(None), None) => {
                let advice = "name its bits, as in --key-type hash-160";
                return Err(Failure::new("there is no hash to take the length from").advise(advice));
            }
        })
    }

    /// Whether keys of `key_type` are written as this name says. Hashes are hexadecimal too.
    pub fn describes(self, key_type: KeyType) -> bool {
        match (self, key_type) {
            (TypeName::Hash(Some(named)), KeyType::Hash(bytes)) => named == bytes,
            (TypeName::Hex | TypeName::Hash(_), KeyType::Hex | KeyType::Hash(_)) => true,
            _ => self == TypeName::of(key_type),
        }
    }
}

impl fmt::Display for TypeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.key_type(None) {
            Ok(key_type) => write!(f, "--key-type {key_type}"),
            Err(_) => f.write_str("--key-type hash"),
        }
    }
}
