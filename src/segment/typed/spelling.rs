//! Turns the records that a scan reads into those that it gives.

use super::{Resumed, Scheme, chain};
use crate::cause::Cause;
use crate::error::{Error, Result};
use crate::keys::{KeyType, Rule};
use std::io::Write;
use std::path::{Path, PathBuf};

pub struct Spelling {
    pub key_type: KeyType,
    scheme: Scheme,
    path: PathBuf,
    text: Vec<u8>,
}

impl Spelling {
    /// Keys with no type need none.
    #[inline]
    pub fn of(key_type: KeyType, scheme: Scheme, path: &Path) -> Option<Box<Spelling>> {
        let new = || Box::new(Spelling { key_type, scheme, path: path.into(), text: Vec::new() });
        (key_type != KeyType::Text).then(new)
    }

    /// A stored record with its key as text, and its value as it was given.
    #[inline(never)]
    pub fn spell<'a>(
        &'a mut self,
        stored: Result<(&'a [u8], &'a [u8])>,
    ) -> Result<(&'a [u8], &'a [u8])> {
        let (key, value) = stored.map_err(|error| spell_gap(self.key_type, error))?;
        self.text.clear();
        let value = match self.scheme {
            Scheme::Rules { .. } => chain::read(value).and_then(|link| {
                let name = str::from_utf8(chain::name_of(key)).ok()?.into();
                write!(self.text, "{}", Rule { name, kind: link.kind }).ok()?;
                Some(link.value)
            }),
            Scheme::Ranges => self
                .key_type
                .write_text(key, &mut self.text)
                .and_then(|()| Resumed::skip_all(value)),
            _ => self.key_type.write_text(key, &mut self.text).map(|()| value),
        };
        Ok((&self.text, value.ok_or_else(|| malformed(&self.path, self.key_type))?))
    }
}

/// `error`, with the bounds of a gap as text. Of a rule, that is its name.
pub fn spell_gap(key_type: KeyType, mut error: Error) -> Error {
    if let Error::Gap { after, before, .. } = &mut error {
        for key in [after, before].into_iter().flatten() {
            let is_rule = key_type == KeyType::Domain;
            *key = if is_rule { chain::name_of(key).into() } else { key_type.shown(key) };
        }
    }
    error
}

/// The error for a record that passes its checks, and that no writer of its type has made.
#[cold]
pub fn malformed(path: &Path, key_type: KeyType) -> Error {
    Error::unreadable(path, Cause::Ruined, format!("a record is not of the key type {key_type}"))
}
