//! [`AddressRange`]: an address, a network or a range, and the key that it is stored under.

use super::key_type::decimal;
use super::{Key, KeyType};
use crate::error::{Error, Result};
use ipnet::IpNet;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::Deref;
use std::str::FromStr;

/// The bytes of an address of IPv6 that every key has. Most networks have only zeros after them.
const ROUTED_BYTES: usize = 6;

/// Consecutive addresses of one version: a key of the type [`Ip`](KeyType::Ip).
///
/// It parses from and displays as an address, a network or two addresses with a hyphen between
/// them. An address of IPv4 that is written in IPv6, as `::ffff:10.0.0.1`, counts as IPv4.
///
/// ```
/// let range: durans::AddressRange = "10.0.0.0 - 10.0.0.255".parse()?;
/// assert_eq!(range.to_string(), "10.0.0.0/24");
/// # Ok::<(), durans::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AddressRange {
    pub(crate) is_v6: bool,
    pub(crate) first: u128,
    pub(crate) last: u128,
}

/// The stored key of a range. Keys sort by version, then by first address, and then the wider first.
pub struct RangeKey {
    bytes: [u8; 35],
    len: usize,
}

impl AddressRange {
    /// The addresses from `first` through `last`, unless those are of two versions or in the wrong
    /// order.
    pub fn new(first: IpAddr, last: IpAddr) -> Option<AddressRange> {
        let of = |first, last| match (first, last) {
            (IpAddr::V4(first), IpAddr::V4(last)) => {
                Some((false, first.to_bits().into(), last.to_bits().into()))
            }
            (IpAddr::V6(first), IpAddr::V6(last)) => Some((true, first.to_bits(), last.to_bits())),
            _ => None,
        };
        let (is_v6, first, last) =
            of(first.to_canonical(), last.to_canonical()).or_else(|| of(first, last))?;
        (first <= last).then_some(AddressRange { is_v6, first, last })
    }

    /// Its least address.
    pub fn first(self) -> IpAddr {
        self.address(self.first)
    }

    /// Its greatest address.
    pub fn last(self) -> IpAddr {
        self.address(self.last)
    }

    pub(crate) fn parse(text: &[u8]) -> Option<AddressRange> {
        let text = str::from_utf8(text).ok()?;
        if let Ok(address) = text.parse::<IpAddr>() {
            return Some(address.into());
        } else if let Some((address, length)) = text.split_once('/') {
            let by_mask = || ipnet::ipv4_mask_to_prefix(length.parse().ok()?).ok();
            let address = address.parse::<IpAddr>().ok()?;
            let length =
                decimal(length.as_bytes()).or_else(|| by_mask().filter(|_| address.is_ipv4()))?;
            let network = IpNet::new(address, length).ok()?;
            return AddressRange::new(network.network(), network.broadcast());
        }
        let (first, last) = text.split_once('-')?;
        AddressRange::new(first.trim_end().parse().ok()?, last.trim_start().parse().ok()?)
    }

    fn address(self, number: u128) -> IpAddr {
        match self.is_v6 {
            true => Ipv6Addr::from(number).into(),
            false => Ipv4Addr::from(number as u32).into(),
        }
    }

    fn bits(self) -> u32 {
        if self.is_v6 { Ipv6Addr::BITS } else { Ipv4Addr::BITS }
    }

    #[inline]
    pub(crate) fn is_single(self) -> bool {
        self.first == self.last
    }

    #[inline]
    pub(crate) fn has_version_of(self, other: AddressRange) -> bool {
        self.is_v6 == other.is_v6
    }

    #[inline]
    pub(crate) fn holds(self, other: AddressRange) -> bool {
        self.has_version_of(other) && self.first <= other.first && other.last <= self.last
    }

    /// Other addresses of its version.
    pub(crate) fn with(self, first: u128, last: u128) -> AddressRange {
        AddressRange { first, last, ..self }
    }

    /// One address of its version.
    pub(crate) fn at(self, address: u128) -> AddressRange {
        self.with(address, address)
    }

    /// The network with a prefix of `length` bits that holds its first address.
    #[inline]
    pub(crate) fn network_around(self, length: u8) -> Option<AddressRange> {
        let mask = ones(self.bits().checked_sub(length.into())?);
        Some(self.with(self.first & !mask, self.first | mask))
    }

    /// The length of its prefix, if it is a network.
    pub(crate) fn prefix_length(self) -> Option<u8> {
        let length = (self.bits() - self.width()) as u8;
        (self.network_around(length) == Some(self)).then_some(length)
    }

    /// The bits that it takes to count its addresses from 0.
    fn width(self) -> u32 {
        u128::BITS - (self.last - self.first).leading_zeros()
    }

    /// A key that comes just before those of all the ranges with its first address.
    #[inline]
    pub(crate) fn start_key(self) -> RangeKey {
        let mut key = RangeKey { bytes: [0; _], len: 0 };
        let first = self.first.to_be_bytes();
        if self.is_v6 {
            let (routed, rest) = first.split_at(ROUTED_BYTES);
            let has_rest = rest.iter().any(|&byte| byte != 0);
            key.push(&[6]).push(routed).push(&[has_rest.into()]);
            key.push(if has_rest { rest } else { &[] });
        } else {
            key.push(&[4]).push(&first[12..]);
        }
        key
    }

    #[inline(always)]
    pub(crate) fn key(self) -> RangeKey {
        if !self.is_v6 && self.is_single() {
            // Written at once, since a wide read of bytes that were written one by one stalls.
            let mut bytes = [0; _];
            bytes[..8]
                .copy_from_slice(&(4 << 56 | (self.first as u64) << 24 | 32 << 16).to_be_bytes());
            return RangeKey { bytes, len: 6 };
        }
        let mut key = self.start_key();
        let width = self.width();
        key.push(&[(self.bits() - width) as u8]);
        let shortfall = ones(width) - (self.last - self.first);
        if shortfall > 0 {
            key.push(&shortfall.to_be_bytes()[16 - width.div_ceil(8) as usize..]);
        }
        key
    }

    #[inline(always)]
    pub(crate) fn of_key(key: &[u8]) -> Option<AddressRange> {
        let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &it| sum << 8 | u128::from(it));
        let (is_v6, first, extent) = match key {
            [4, rest @ ..] => {
                let (first, extent) = rest.split_first_chunk()?;
                (false, u32::from_be_bytes(*first).into(), extent)
            }
            [6, rest @ ..] => {
                let (routed, rest) = rest.split_at_checked(ROUTED_BYTES)?;
                let (&has_rest, rest) = rest.split_first()?;
                let (rest, extent) =
                    rest.split_at_checked(if has_rest == 0 { 0 } else { 16 - ROUTED_BYTES })?;
                (true, number(routed) << (128 - 8 * ROUTED_BYTES) | number(rest), extent)
            }
            _ => return None,
        };
        let start = AddressRange { is_v6, first, last: first };
        let (&length, shortfall) = extent.split_first()?;
        let width = start.bits().checked_sub(length.into())?;
        let last = first.checked_add(ones(width).checked_sub(number(shortfall))?)?;
        (last <= ones(start.bits())).then(|| start.with(first, last))
    }
}

#[inline]
fn ones(bits: u32) -> u128 {
    u128::MAX.checked_shr(u128::BITS - bits).unwrap_or(0)
}

impl RangeKey {
    #[inline(always)]
    fn push(&mut self, bytes: &[u8]) -> &mut RangeKey {
        self.bytes[self.len..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
        self
    }
}

impl Deref for RangeKey {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl From<IpAddr> for AddressRange {
    #[inline]
    fn from(address: IpAddr) -> AddressRange {
        let (is_v6, number) = match address.to_canonical() {
            IpAddr::V4(address) => (false, address.to_bits().into()),
            IpAddr::V6(address) => (true, address.to_bits()),
        };
        AddressRange { is_v6, first: number, last: number }
    }
}

impl FromStr for AddressRange {
    type Err = Error;

    fn from_str(text: &str) -> Result<AddressRange> {
        KeyType::Ip.addresses(Key::Text(text.as_bytes()))
    }
}

impl fmt::Display for AddressRange {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.prefix_length() {
            _ if self.is_single() => self.first().fmt(formatter),
            Some(length) => write!(formatter, "{}/{length}", self.first()),
            None => write!(formatter, "{}-{}", self.first(), self.last()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_by_first_address_and_then_the_wider_first() {
        let ascending = [
            "0.0.0.0/0",
            "10.0.0.0/23",
            "10.0.0.0-10.0.1.254",
            "10.0.0.0-10.0.1.0",
            "10.0.0.0/24",
            "10.0.0.0",
            "10.0.0.1-10.0.1.0",
            "255.255.255.255",
            "::/0",
            "::-ffff::",
            "::",
            "::1",
            "2001:db8::/32",
            "2001:db8:0:1::/64",
            "2001:db8:1::",
        ];
        let keys = ascending.map(|text| text.parse::<AddressRange>().unwrap().key().to_vec());
        assert!(keys.is_sorted_by(|earlier, later| earlier < later));
        assert_eq!(keys.map(|key| AddressRange::of_key(&key).unwrap().to_string()), ascending);
    }
}
