//! `--prefix`, `--from`, `--to` and `--through`: the keys that a scan or a delete is about.

use crate::input::argument;
use crate::key_type::TypeName;
use crate::packing;
use crate::spelling::Spelling;
use crate::status::{Failure, Result};
use durans::KeyType;
use std::ffi::OsString;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

#[derive(clap::Args)]
#[group(id = "bounds")]
pub struct Bounds {
    /// Only keys that start with P; for addresses, that are in the network P
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    prefix: Option<OsString>,

    /// Start at A, which is included
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    from: Option<OsString>,

    /// Stop before B, which is left out
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    to: Option<OsString>,

    /// Stop after B, which is included
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    through: Option<OsString>,
}

/// What one flag asks of a key, as the library takes it.
pub enum Limit {
    Range(Bound<Vec<u8>>, Bound<Vec<u8>>),
    Prefix(Vec<u8>),
}

impl Bounds {
    /// The values of the flags that are given.
    pub fn given(&self) -> impl Iterator<Item = &OsString> {
        [&self.prefix, &self.from, &self.to, &self.through].into_iter().flatten()
    }

    /// A limit for each flag, in the order `--from`, `--to`, `--through`, `--prefix`.
    pub fn limits(&self, spelling: Spelling, escaped: bool) -> Result<Vec<Limit>> {
        let given =
            |text: &Option<OsString>| text.as_ref().map(|it| argument(it, escaped)).transpose();
        if self.prefix.is_some() && spelling.order().0 == TypeName::U64 {
            return Err(Failure::new("numbers have no prefix; give --from and --through"));
        }
        // A bound may be the start of a key, so only the library can judge one that has a type.
        let bound = |text: &[u8]| match spelling {
            Spelling::Untyped(packing) => packing.pack(text).map_err(Failure::new),
            Spelling::Typed { key_type: KeyType::Ip, is_named: true } => {
                Ok(packing::addresses(text).map_err(Failure::new)?.to_string().into())
            }
            Spelling::Typed { .. } => Ok(text.into()),
        };
        let mut limits = Vec::new();
        if let Some(from) = given(&self.from)? {
            limits.push(Limit::Range(Included(bound(&from)?), Unbounded));
        }
        if let Some(to) = given(&self.to)? {
            limits.push(Limit::Range(Unbounded, Excluded(bound(&to)?)));
        }
        if let Some(through) = given(&self.through)? {
            let end = match spelling {
                Spelling::Untyped(packing) => {
                    Excluded(packing.past(&through).map_err(Failure::new)?)
                }
                Spelling::Typed { .. } => Included(bound(&through)?),
            };
            limits.push(Limit::Range(Unbounded, end));
        }
        match (given(&self.prefix)?, spelling) {
            (None, _) => {}
            (Some(prefix), Spelling::Untyped(packing)) => {
                let (start, end) = packing.prefix(&prefix).map_err(Failure::new)?;
                limits.push(Limit::Range(Included(start), end.map_or(Unbounded, Excluded)));
            }
            (Some(prefix), Spelling::Typed { .. }) => limits.push(Limit::Prefix(bound(&prefix)?)),
        }
        Ok(limits)
    }
}
