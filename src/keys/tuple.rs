//! [`Tuple`]: a key of several fields, in FoundationDB's tuple encoding.

use super::{Key, KeyType};
use crate::error::Result;
use foundationdb_tuple::{
    Bytes, PackError, PackResult, TupleDepth, TuplePack, TupleUnpack, VersionstampOffset,
};
use serde_json::value::RawValue;
use std::collections::BTreeMap;
use std::{fmt, io};

/// A key of several [fields](Field), which sorts by their values, from the first on.
///
/// Every call that takes a key, a bound or a prefix takes one. Where the keys have the type
/// [`KeyType::Tuple`], its text form will do too, and scans give that. It is a JSON array, such as
/// `["ada",1815]`, with bytes as `{"hex":"00ff"}`.
///
/// ```
/// use durans::{Field, KeyType, Tuple};
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let readings = store.keyspace("readings")?;
/// readings.set_key_type(KeyType::Tuple)?;
/// for (room, second) in [("hall", 10), ("hallway", 1), ("hall", -5), ("hall", 9)] {
///     readings.put(Tuple::from((room, second)), "21.5")?;
/// }
///
/// let (key, _) = readings.prefix(Tuple::from(("hall",))).next_back().unwrap()?;
/// assert_eq!(key, br#"["hall",10]"#);
/// assert_eq!(Tuple::parse(key)?.fields()[1], Field::Integer(10));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tuple {
    fields: Vec<Field>,
    packed: Vec<u8>,
}

/// A part of a [`Tuple`]. Fields of different kinds sort in this order, so 2 comes before 1.5.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Field {
    /// Any bytes.
    Bytes(Vec<u8>),
    /// Text, which sorts by its code points.
    Text(String),
    /// A tuple within another, down to [`Tuple::MOST_DEPTH`].
    Tuple(Vec<Field>),
    /// A whole number.
    Integer(i128),
    /// A finite number. The two zeros are one key.
    Float(f64),
}

impl Tuple {
    /// How deep tuples may be nested, counting the outermost.
    pub const MOST_DEPTH: usize = 16;

    /// Reads a key that a scan has given: the text form, or the bytes that are stored.
    ///
    /// # Errors
    /// `BadKey` if it is neither.
    pub fn parse(key: impl AsRef<[u8]>) -> Result<Tuple> {
        let key = key.as_ref();
        // No field's encoding starts with a bracket, or with a space.
        let tuple = match matches!(key, [b'[' | b' ', ..]) {
            true => str::from_utf8(key).ok().and_then(|it| fields_of(it, 1)).map(Tuple::from),
            false => Tuple::of_stored(key),
        };
        tuple.ok_or_else(|| KeyType::Tuple.misfit(Key::Text(key)))
    }

    /// Each tuple has one encoding, and any other is refused.
    pub(crate) fn of_stored(stored: &[u8]) -> Option<Tuple> {
        let fields: Vec<Field> = foundationdb_tuple::unpack(stored).ok()?;
        Some(Tuple::from(fields)).filter(|tuple| tuple.packed == stored)
    }

    /// Its fields, in order.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub(crate) fn into_stored(self) -> Vec<u8> {
        self.packed
    }
}

/// The fields of a JSON array. Numbers are read from their digits, so that none is rounded.
fn fields_of(array: &str, depth: usize) -> Option<Vec<Field>> {
    let field = |item: &RawValue| {
        let text = item.get();
        Some(match text.as_bytes().first()? {
            b'[' if depth < Tuple::MOST_DEPTH => Field::Tuple(fields_of(text, depth + 1)?),
            b'"' => Field::Text(serde_json::from_str(text).ok()?),
            b'{' => {
                let object: BTreeMap<&str, &str> = serde_json::from_str(text).ok()?;
                Field::Bytes(hex::decode(object.get("hex").filter(|_| object.len() == 1)?).ok()?)
            }
            _ if text.contains(['.', 'e', 'E']) => {
                Field::Float(text.parse().ok().filter(|it: &f64| it.is_finite())?)
            }
            _ => Field::Integer(text.parse().ok()?),
        })
    };
    serde_json::from_str::<Vec<&RawValue>>(array).ok()?.into_iter().map(field).collect()
}

fn write_array(fields: &[Field], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    f.write_str("[")?;
    for (index, field) in fields.iter().enumerate() {
        f.write_str(if index > 0 { "," } else { "" })?;
        match field {
            Field::Bytes(bytes) => write!(f, r#"{{"hex":"{}"}}"#, hex::encode(bytes)),
            Field::Text(text) => write!(f, "{}", serde_json::Value::from(text.as_str())),
            Field::Tuple(fields) => write_array(fields, f),
            Field::Integer(number) => write!(f, "{number}"),
            Field::Float(number) => write!(f, "{:?}", number + 0.0),
        }?;
    }
    f.write_str("]")
}

/// The text form.
impl fmt::Display for Tuple {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_array(&self.fields, f)
    }
}

/// The bytes that are stored. Among keys that have no type they sort rightly too, but as a prefix
/// they also match a last field that goes on with a zero byte.
impl AsRef<[u8]> for Tuple {
    fn as_ref(&self) -> &[u8] {
        &self.packed
    }
}

impl From<Vec<Field>> for Tuple {
    fn from(fields: Vec<Field>) -> Tuple {
        Tuple { packed: foundationdb_tuple::pack(&fields), fields }
    }
}

#[doc(hidden)]
impl TuplePack for Field {
    fn pack<W: io::Write>(&self, to: &mut W, depth: TupleDepth) -> io::Result<VersionstampOffset> {
        match self {
            Field::Bytes(bytes) => bytes.as_slice().pack(to, depth),
            Field::Text(text) => text.pack(to, depth),
            Field::Tuple(fields) => fields.pack(to, depth),
            Field::Integer(number) => number.pack(to, depth),
            Field::Float(number) => (number + 0.0).pack(to, depth),
        }
    }
}

#[doc(hidden)]
impl<'de> TupleUnpack<'de> for Field {
    fn unpack(input: &'de [u8], depth: TupleDepth) -> PackResult<(&'de [u8], Field)> {
        fn with<T>((rest, it): (&[u8], T), field: impl FnOnce(T) -> Field) -> (&[u8], Field) {
            (rest, field(it))
        }
        // The first byte is the encoding's code for the kind.
        let found = match input.first() {
            Some(0x01) => with(Bytes::unpack(input, depth)?, |it| Field::Bytes(it.into_owned())),
            Some(0x02) => with(String::unpack(input, depth)?, Field::Text),
            Some(0x05) if depth.depth() < Tuple::MOST_DEPTH => {
                with(Vec::<Field>::unpack(input, depth)?, Field::Tuple)
            }
            Some(0x21) => with(f64::unpack(input, depth)?, Field::Float),
            _ => with(i128::unpack(input, depth)?, Field::Integer),
        };
        match found.1 {
            Field::Float(number) if !number.is_finite() => Err(PackError::BadPrefix),
            _ => Ok(found),
        }
    }
}

macro_rules! fields_from {
    ($($kind:ident: $($source:ty),+;)+) => {$($(
        impl From<$source> for Field {
            fn from(value: $source) -> Field {
                Field::$kind(value.into())
            }
        }
    )+)+};
}

fields_from! {
    Bytes: &[u8], Vec<u8>;
    Text: &str, &String, String;
    Integer: u8, u16, u32, u64, i8, i16, i32, i64, i128;
    Float: f32, f64;
}

impl<const N: usize> From<&[u8; N]> for Field {
    fn from(bytes: &[u8; N]) -> Field {
        Field::Bytes(bytes.into())
    }
}

impl From<Tuple> for Field {
    fn from(tuple: Tuple) -> Field {
        Field::Tuple(tuple.fields)
    }
}

macro_rules! tuples_from {
    ($(($($kind:ident $place:tt),+))+) => {$(
        impl<$($kind: Into<Field>),+> From<($($kind,)+)> for Tuple {
            fn from(fields: ($($kind,)+)) -> Tuple {
                vec![$(fields.$place.into()),+].into()
            }
        }
    )+};
}

tuples_from! {
    (A 0)
    (A 0, B 1)
    (A 0, B 1, C 2)
    (A 0, B 1, C 2, D 3)
    (A 0, B 1, C 2, D 3, E 4)
    (A 0, B 1, C 2, D 3, E 4, F 5)
}
