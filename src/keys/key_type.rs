//! [`KeyType`]: how a key that people write becomes the bytes that are stored, and back.

use super::{AddressRange, Key, Rule, RuleKind, Tuple};
use crate::error::{Error, Result, check_limits};
use std::borrow::Cow;
use std::fmt;
use std::io::Write;
use std::str::FromStr;

/// What the keys of a set, a table or a keyspace mean. It is recorded with them, and every read and
/// write follows it.
///
/// Calls that take a key as bytes take its text form, and calls that give keys give that. A key
/// that is not of the type is a [`BadKey`](Error::BadKey), and never absent. `docs/keys.md` has the
/// details. It parses from and displays as `text`, `u64`, `hex`, `ip`, `domain`, `tuple`, or `hash-`
/// and a number of bits.
///
/// ```
/// use durans::{BuildOptions, KeyType, Set, SetBuilder};
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("blocked.set");
/// let mut builder = SetBuilder::with_options(&path, BuildOptions::new().key_type(KeyType::Domain));
/// builder.extend(["||ads.example^", "@@||good.ads.example^", "bücher.example"])?;
/// builder.finish()?;
///
/// let blocked = Set::open(&path)?;
/// assert!(blocked.contains("www.Ads.example.")?);
/// assert!(!blocked.contains("good.ads.example")?);
/// assert!(blocked.contains("xn--bcher-kva.example")?);
/// assert!(blocked.contains("https://ads.example/").is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// No type: any bytes, taken as they are.
    #[default]
    Text,
    /// Whole numbers in decimal, which sort by their values.
    U64,
    /// Any number of bytes, written in hexadecimal of either case.
    Hex,
    /// Hashes of this many bytes, from 1 to 128, written in hexadecimal of either case.
    Hash(u8),
    /// IP addresses, networks such as `10.0.0.0/8`, and ranges such as `10.0.0.5-10.0.0.9`. A read
    /// takes an address, and the narrowest row that holds it answers. A keyspace holds only single
    /// addresses.
    Ip,
    /// Rules about domains, as ad blockers write them: `ads.example` for that name,
    /// `||ads.example^` for its subdomains too, and `@@` before an exception. A read takes a name.
    Domain,
    /// [`Tuple`]s of numbers, text and bytes, written as JSON arrays, which sort by their fields.
    Tuple,
}

const LONGEST_HASH: u8 = 128;

impl KeyType {
    /// The one spelling of `key` that scans give.
    ///
    /// ```
    /// use durans::KeyType;
    /// assert_eq!(KeyType::Ip.normalise("2001:DB8:0::1")?, b"2001:db8::1");
    /// assert_eq!(KeyType::Domain.normalise("*.Ads.example.")?, b"||ads.example^");
    /// # Ok::<(), durans::Error>(())
    /// ```
    ///
    /// # Errors
    /// `BadKey` if it is not of this type.
    pub fn normalise(self, key: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        let stored = self.stored_row(Key::Text(key.as_ref()))?;
        let mut text = Vec::new();
        self.write_text(&stored, &mut text).expect("a key that was just stored");
        Ok(text)
    }

    /// A spelling of `key` by which a read finds the record that a write of it would replace, and no
    /// other. That matters for a bare domain, which the rules about those above it answer for too.
    ///
    /// # Errors
    /// `BadKey` for what is no domain and no rule.
    pub fn exact(self, key: &[u8]) -> Result<Cow<'_, [u8]>> {
        if self != KeyType::Domain {
            return Ok(key.into());
        }
        let rule = self.rule(Key::Text(key))?;
        let text = if rule.kind == RuleKind::EXACT {
            format!("|{}^", rule.name)
        } else {
            rule.to_string()
        };
        Ok(text.into_bytes().into())
    }

    /// Refuses a hash of a length that no file can have.
    pub(crate) fn check(self) -> Result<KeyType> {
        match self {
            KeyType::Hash(bytes) if !(1..=LONGEST_HASH).contains(&bytes) => {
                Err(Error::invalid(format!("a hash has 1 to {LONGEST_HASH} bytes, not {bytes}")))
            }
            _ => Ok(self),
        }
    }

    /// Its number on disk.
    pub(crate) fn number(self) -> u8 {
        match self {
            KeyType::Text => 0,
            KeyType::U64 => 1,
            KeyType::Hex => 2,
            KeyType::Ip => 3,
            KeyType::Domain => 4,
            KeyType::Tuple => 5,
            KeyType::Hash(bytes) => LONGEST_HASH - 1 + bytes,
        }
    }

    pub(crate) fn of_number(number: u8) -> Option<KeyType> {
        use KeyType::{Domain, Hex, Ip, Text, U64};
        let plain = [Text, U64, Hex, Ip, Domain, KeyType::Tuple];
        let hash = number.checked_sub(LONGEST_HASH).map(|less_one| KeyType::Hash(less_one + 1));
        hash.or(plain.get(usize::from(number)).copied())
    }

    /// The bytes that stand for `key`, where each key stands alone, so that it may be no network.
    #[inline]
    pub(crate) fn stored(self, key: Key<'_>) -> Result<Cow<'_, [u8]>> {
        if self == KeyType::Ip && !self.addresses(key)?.is_single() {
            return Err(self.refusal(key, "is several addresses, and only one is taken here"));
        }
        self.stored_row(key)
    }

    /// The bytes that stand for `key`, which may be a network or a range.
    #[inline]
    pub(crate) fn stored_row(self, key: Key<'_>) -> Result<Cow<'_, [u8]>> {
        let stored = match (self, key) {
            (KeyType::Text, Key::Text(bytes)) => return Ok(bytes.into()),
            (KeyType::Text | KeyType::U64, Key::Number(number)) => {
                Some(number.to_be_bytes().into())
            }
            (KeyType::U64, Key::Text(text)) => {
                decimal::<u64>(text).map(|it| it.to_be_bytes().into())
            }
            (KeyType::Hex | KeyType::Hash(_), Key::Text(text)) => hex::decode(text).ok(),
            (KeyType::Hex | KeyType::Hash(_), Key::Hash(bytes)) => Some(bytes.into()),
            (KeyType::Ip, _) => Some(self.addresses(key)?.key().to_vec()),
            (KeyType::Domain, _) => Some(self.rule(key)?.key()),
            (KeyType::Tuple, Key::Text(text)) => {
                Some(Tuple::parse(text)?.into_stored()).filter(|it| !it.is_empty())
            }
            _ => None,
        };
        let stored = stored.filter(|it| self.fits(it)).ok_or_else(|| self.misfit(key))?;
        check_limits(&stored, &[]).map(|()| stored.into())
    }

    fn fits(self, stored: &[u8]) -> bool {
        !matches!(self, KeyType::Hash(bytes) if stored.len() != usize::from(bytes))
    }

    #[inline(always)]
    pub(crate) fn addresses(self, key: Key) -> Result<AddressRange> {
        match key {
            Key::Address(address) => Ok(address.into()),
            Key::Text(text) => AddressRange::parse(text).ok_or_else(|| self.misfit(key)),
            _ => Err(self.misfit(key)),
        }
    }

    pub(crate) fn rule(self, key: Key<'_>) -> Result<Rule<'_>> {
        let rule = if let Key::Text(text) = key { Rule::parse(text) } else { None };
        rule.ok_or_else(|| self.misfit(key))
    }

    /// Appends the text form of a stored key. `None` if that is not of this type.
    pub(crate) fn write_text(self, stored: &[u8], text: &mut Vec<u8>) -> Option<()> {
        match self {
            KeyType::Text => text.write_all(stored),
            KeyType::U64 => write!(text, "{}", u64::from_be_bytes(stored.try_into().ok()?)),
            KeyType::Hex | KeyType::Hash(_) => text.write_all(hex::encode(stored).as_bytes()),
            KeyType::Ip => write!(text, "{}", AddressRange::of_key(stored)?),
            KeyType::Domain => write!(text, "{}", Rule::of_key(stored)?),
            KeyType::Tuple => write!(text, "{}", Tuple::of_stored(stored)?),
        }
        .ok()
    }

    /// The text form of a stored key, for a report. What is not of this type stays as it is.
    pub(crate) fn shown(self, stored: &[u8]) -> Vec<u8> {
        let mut text = Vec::new();
        self.write_text(stored, &mut text).map_or_else(|| stored.into(), |()| text)
    }

    /// The error for a key that is not of this type.
    #[cold]
    pub(crate) fn misfit(self, key: Key) -> Error {
        let reason = match self {
            KeyType::Text => "is not text, and these keys have no type".into(),
            KeyType::U64 => format!("is not a whole number from 0 to {}", u64::MAX),
            KeyType::Hex => "is not an even number of hexadecimal digits".into(),
            KeyType::Hash(bytes) => {
                format!("is not a hash of {} hexadecimal digits", 2 * u32::from(bytes))
            }
            KeyType::Ip => "is not an IP address".into(),
            KeyType::Domain => "is not a domain".into(),
            KeyType::Tuple => format!(
                "is not a tuple such as [\"ada\",1815]: one or more finite numbers, texts, bytes \
                 or tuples, at most {} deep",
                Tuple::MOST_DEPTH
            ),
        };
        self.refusal(key, reason)
    }

    #[cold]
    pub(crate) fn refusal(self, key: Key, reason: impl Into<String>) -> Error {
        Error::BadKey { key: key.text().into(), key_type: self, reason: reason.into() }
    }
}

/// Digits alone: `parse` would take a sign too.
pub(super) fn decimal<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok().filter(|_| !text.starts_with(b"+"))
}

impl fmt::Display for KeyType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            KeyType::Text => "text",
            KeyType::U64 => "u64",
            KeyType::Hex => "hex",
            KeyType::Ip => "ip",
            KeyType::Domain => "domain",
            KeyType::Tuple => "tuple",
            KeyType::Hash(bytes) => return write!(formatter, "hash-{}", 8 * u32::from(*bytes)),
        })
    }
}

impl FromStr for KeyType {
    type Err = Error;

    fn from_str(name: &str) -> Result<KeyType> {
        let mut all = (0..=u8::MAX).filter_map(KeyType::of_number);
        all.find(|it| it.to_string() == name).ok_or_else(|| {
            Error::invalid(format!(
                "no key type {name:?}; there are text, u64, hex, ip, domain, tuple, and hashes by \
                 their bits, such as hash-160"
            ))
        })
    }
}
