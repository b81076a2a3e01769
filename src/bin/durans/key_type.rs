//! `--key-type`: the names of the types, as the command line has them.

use clap::ValueEnum;
use durans::KeyType;
use std::fmt;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum TypeName {
    Text,
    U64,
    Ip,
    Hex,
    Hash,
    Domain,
}

/// The flag of every command that reads or prints keys.
#[derive(Clone, Copy, clap::Args)]
pub struct KeyTypeFlag {
    /// What the keys mean. A new file or an empty keyspace records it, and needs no flag again
    #[arg(long, value_name = "TYPE")]
    pub key_type: Option<TypeName>,
}

impl TypeName {
    pub fn of(key_type: KeyType) -> TypeName {
        match key_type {
            KeyType::U64 => TypeName::U64,
            KeyType::Ip => TypeName::Ip,
            KeyType::Hex => TypeName::Hex,
            KeyType::Hash(_) => TypeName::Hash,
            KeyType::Domain => TypeName::Domain,
            _ => TypeName::Text,
        }
    }

    /// The type that it names. The length of a hash is that of the `first` key, if there is one.
    pub fn key_type(self, first: Option<&[u8]>) -> KeyType {
        match self {
            TypeName::Text => KeyType::Text,
            TypeName::U64 => KeyType::U64,
            TypeName::Ip => KeyType::Ip,
            TypeName::Hex => KeyType::Hex,
            TypeName::Domain => KeyType::Domain,
            TypeName::Hash => match first.map(|hash| u8::try_from(hash.len() / 2)) {
                Some(Ok(bytes @ 1..=128)) => KeyType::Hash(bytes),
                _ => KeyType::Hex,
            },
        }
    }

    /// Whether keys of `key_type` are written as this name says. Hashes are hexadecimal too.
    pub fn describes(self, key_type: KeyType) -> bool {
        let is_digits = |name| matches!(name, TypeName::Hex | TypeName::Hash);
        self == TypeName::of(key_type) || is_digits(self) && is_digits(TypeName::of(key_type))
    }
}

impl fmt::Display for TypeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--key-type {}", self.to_possible_value().expect("none is skipped").get_name())
    }
}
