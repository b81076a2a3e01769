//! [`Key`]: a key as a value of its own type.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// What the calls whose names end in `_key` take. It saves writing a number, an address or a hash
/// as text. One that is not of the file's [`KeyType`](crate::KeyType) is an error.
///
/// ```
/// use durans::{BuildOptions, KeyType, Set, SetBuilder};
/// use std::net::Ipv4Addr;
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("private.set");
/// let mut builder = SetBuilder::with_options(&path, BuildOptions::new().key_type(KeyType::Ip));
/// builder.insert("10.0.0.0/8")?;
/// builder.finish()?;
///
/// let private = Set::open(&path)?;
/// assert!(private.contains_key(Ipv4Addr::new(10, 1, 2, 3))?);
/// assert!(private.contains_key(42).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Key<'a> {
    /// Any key in its text form, as the calls that take bytes have it.
    Text(&'a [u8]),
    /// A number. Where the keys have no type, it stands for its eight bytes, big-endian.
    Number(u64),
    /// An IP address.
    Address(IpAddr),
    /// The bytes of a hash, or of a key of the type `Hex`.
    Hash(&'a [u8]),
}

impl<'a> Key<'a> {
    /// Its text form.
    pub(crate) fn text(self) -> Cow<'a, [u8]> {
        match self {
            Key::Text(text) => text.into(),
            Key::Number(number) => number.to_string().into_bytes().into(),
            Key::Address(address) => address.to_string().into_bytes().into(),
            Key::Hash(bytes) => hex::encode(bytes).into_bytes().into(),
        }
    }
}

impl From<u64> for Key<'_> {
    fn from(number: u64) -> Self {
        Key::Number(number)
    }
}

impl From<IpAddr> for Key<'_> {
    fn from(address: IpAddr) -> Self {
        Key::Address(address)
    }
}

impl From<Ipv4Addr> for Key<'_> {
    fn from(address: Ipv4Addr) -> Self {
        Key::Address(address.into())
    }
}

impl From<Ipv6Addr> for Key<'_> {
    fn from(address: Ipv6Addr) -> Self {
        Key::Address(address.into())
    }
}
