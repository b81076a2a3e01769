//! `--key-type`: how a key that people write becomes the bytes that are stored, and back.

use crate::escape::quoted;
use clap::ValueEnum;
use durans::prefix_end;
use std::borrow::Cow;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

/// Where IPv4 lies among the addresses of IPv6: `::ffff:0:0/96`.
pub const IPV4: RangeInclusive<u128> = 0xffff_0000_0000..=0xffff_ffff_ffff;

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum KeyType {
    #[default]
    Text,
    U64,
    Ip,
    Hex,
}

/// The flag of every command that reads or prints keys.
#[derive(Clone, Copy, clap::Args)]
pub struct KeyTypeFlag {
    /// Keys are numbers, IP addresses or hex digits, and are stored as bytes that sort as such
    #[arg(long, value_name = "TYPE", default_value = "text", hide_default_value = true)]
    pub key_type: KeyType,
}

/// The keys from the first up to the second, which is left out, or else up to the end.
pub type Span = (Vec<u8>, Option<Vec<u8>>);

impl KeyType {
    /// The bytes that `text` stands for. A network stands for its first address.
    pub fn parse(self, text: &[u8]) -> Result<Vec<u8>, String> {
        let word = str::from_utf8(text).ok();
        let key = match self {
            KeyType::Text => Some(text.to_vec()),
            KeyType::U64 => word.and_then(decimal::<u64>).map(|it| it.to_be_bytes().into()),
            KeyType::Ip => word.and_then(network).map(|it| it.start().to_be_bytes().into()),
            KeyType::Hex => hex::decode(text).ok(),
        };
        key.ok_or_else(|| format!("{} is not {}", quoted(text), self.meaning()))
    }

    /// A stored key as it is written, or `None` if it is not of this type.
    pub fn show(self, key: &[u8]) -> Option<Cow<'_, [u8]>> {
        let text = match self {
            KeyType::Text => return Some(key.into()),
            KeyType::U64 => u64::from_be_bytes(key.try_into().ok()?).to_string(),
            KeyType::Ip => Ipv6Addr::from(address_of(key)?).to_canonical().to_string(),
            KeyType::Hex => hex::encode(key),
        };
        Some(text.into_bytes().into())
    }

    /// The keys that start with `text`. For addresses, those of a network.
    pub fn prefix(self, text: &[u8]) -> Result<Span, String> {
        let (first, last) = match self {
            KeyType::U64 => return Err("numbers have no prefix; give --from and --through".into()),
            KeyType::Ip => {
                let network = str::from_utf8(text).ok().and_then(network).ok_or_else(|| {
                    format!("{} is not a network, such as 10.0.0.0/8", quoted(text))
                })?;
                (network.start().to_be_bytes().into(), network.end().to_be_bytes().into())
            }
            KeyType::Hex if text.len() % 2 == 1 => {
                (self.parse(&[text, b"0"].concat())?, self.parse(&[text, b"f"].concat())?)
            }
            KeyType::Text | KeyType::Hex => (self.parse(text)?, self.parse(text)?),
        };
        Ok((first, prefix_end(&last)))
    }

    /// The very next key after `text`, or after the last address of a network.
    pub fn past(self, text: &[u8]) -> Result<Vec<u8>, String> {
        let network = str::from_utf8(text).ok().filter(|_| self == KeyType::Ip).and_then(network);
        let last =
            network.map_or_else(|| self.parse(text), |it| Ok(it.end().to_be_bytes().into()))?;
        Ok([last, vec![0]].concat())
    }

    /// Whether `text` is a network of more than one address.
    pub fn is_network(self, text: &[u8]) -> bool {
        let word = str::from_utf8(text).ok().filter(|it| self == KeyType::Ip && it.contains('/'));
        word.and_then(network).is_some_and(|it| it.start() != it.end())
    }

    fn meaning(self) -> &'static str {
        match self {
            KeyType::Text => "text",
            KeyType::U64 => "a whole number from 0 to 18446744073709551615",
            KeyType::Ip => "an IP address",
            KeyType::Hex => "an even number of hexadecimal digits",
        }
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--key-type {}", self.to_possible_value().expect("none is skipped").get_name())
    }
}

/// The address that a stored key of the type `ip` is.
pub fn address_of(key: &[u8]) -> Option<u128> {
    key.try_into().ok().map(u128::from_be_bytes)
}

/// Digits alone: `parse` would take a sign too.
fn decimal<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}

/// The addresses of `10.0.0.0/8`, or the one of `10.0.0.1`. Tables of ranges often have an address
/// as one number, which is of IPv4 if it fits.
fn network(text: &str) -> Option<RangeInclusive<u128>> {
    let (address, length) = text.split_once('/').map_or((text, None), |(it, len)| (it, Some(len)));
    let numbered = || match decimal::<u128>(text)? {
        number @ ..=0xffff_ffff => Some(Ipv4Addr::from(number as u32).into()),
        number => Some(Ipv6Addr::from(number).into()),
    };
    let (address, bits) = match address.parse().ok().or_else(numbered)? {
        IpAddr::V4(address) => (address.to_ipv6_mapped().to_bits(), 32),
        IpAddr::V6(address) => (address.to_bits(), 128),
    };
    let free = u32::checked_sub(bits, length.map_or(Some(bits), decimal)?)?;
    let mask = u128::MAX.checked_shr(128 - free).unwrap_or(0);
    Some(address & !mask..=address | mask)
}
