//! How a key that the user writes reaches the library, and how one of the library's is printed.

use crate::key_type::TypeName;
use crate::packing::{self, Packing};
use crate::status::{Failure, Result};
use durans::{KeyType, Keyspace};
use std::borrow::Cow;
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    /// The data has a type, so the library takes and gives text. If a flag `is_named` for that type,
    /// keys are put in their normal form, and an address may be one number.
    Typed { key_type: KeyType, is_named: bool },
    /// The data has none, and the flag says how its keys were packed.
    Untyped(Packing),
}

/// What the flags say of the keys.
#[derive(Clone, Copy)]
pub struct Stated {
    /// The value of `--key-type`.
    pub flag: Option<TypeName>,
    /// That, or the type of the published list that `--format` names.
    pub name: Option<TypeName>,
}

impl Stated {
    pub fn by(flag: Option<TypeName>) -> Stated {
        Stated { flag, name: flag }
    }

    /// The spelling for the data at `path`, whose keys are of `key_type`, unless the flags contradict it.
    pub fn spelling(self, path: &Path, key_type: KeyType) -> Result<Spelling> {
        match (key_type, self.name) {
            (KeyType::Text, _) => match self.flag {
                Some(flag @ (TypeName::Hash(_) | TypeName::Domain)) => Err(Failure::at(
                    path,
                    format!("its keys have no type, so {flag} does not apply"),
                )),
                flag => Ok(Spelling::Untyped(Packing(flag.unwrap_or(TypeName::Text)))),
            },
            (_, Some(name)) if !name.describes(key_type) => {
                let flag =
                    if self.flag.is_some() { name.to_string() } else { "this --format".into() };
                Err(Failure::at(
                    path,
                    format!("its keys are of the type {key_type}, which {flag} contradicts"),
                ))
            }
            (_, name) => Ok(Spelling::Typed { key_type, is_named: name.is_some() }),
        }
    }

    /// The type that `keyspace` has once it is written to. An empty one takes that of the flags, and
    /// the length of a hash from the `first` key.
    pub fn type_for(self, keyspace: &Keyspace, first: Option<&[u8]>) -> Result<KeyType> {
        Ok(match (keyspace.key_type()?, self.name) {
            // One that cannot be read may have records.
            (KeyType::Text, Some(name)) if keyspace.is_empty().unwrap_or(false) => {
                name.key_type(first)?
            }
            (own, _) => own,
        })
    }
}

impl Spelling {
    pub const TEXT: Spelling = Spelling::Untyped(Packing(TypeName::Text));

    /// The type that the library knows of.
    pub fn key_type(self) -> KeyType {
        if let Spelling::Typed { key_type, .. } = self { key_type } else { KeyType::Text }
    }

    /// What the library is given for `text`, or why that is no key.
    pub fn read(self, text: &[u8]) -> Result<Vec<u8>, String> {
        match self {
            Spelling::Untyped(packing) => packing.pack(text),
            Spelling::Typed { key_type: KeyType::Ip, is_named: true } => {
                Ok(packing::addresses(text)?.to_string().into())
            }
            Spelling::Typed { key_type, is_named } => {
                let normal = key_type.normalise(text).map_err(|error| error.to_string())?;
                Ok(if is_named { normal } else { text.into() })
            }
        }
    }

    /// A key of the library's as it is printed.
    pub fn shown(self, key: &[u8]) -> Result<Cow<'_, [u8]>> {
        match self {
            Spelling::Untyped(packing) => packing.unpack(key).map_err(Failure::new),
            Spelling::Typed { .. } => Ok(key.into()),
        }
    }

    /// What turns printed keys into bytes that sort as the keys do.
    pub fn order(self) -> Packing {
        match self {
            Spelling::Untyped(packing) => packing,
            Spelling::Typed { key_type: KeyType::Hash(_), .. } => Packing(TypeName::Hex),
            Spelling::Typed { key_type, .. } => Packing(TypeName::of(key_type)),
        }
    }
}
