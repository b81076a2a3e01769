//! What `--key-type` does where the data records no type: the command itself turns each key into
//! bytes that sort by its value, and back.

use crate::escape::quoted;
use crate::key_type::TypeName;
use durans::{AddressRange, KeyType, Tuple, prefix_end};
use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

/// Where IPv4 lies among the addresses of IPv6: `::ffff:0:0/96`.
pub const IPV4: RangeInclusive<u128> = 0xffff_0000_0000..=0xffff_ffff_ffff;

/// Domains and hashes are left as they are.
#[derive(Clone, Copy, PartialEq)]
pub struct Packing(pub TypeName);

/// The keys from the first up to the second, which is left out, or else up to the end.
pub type Span = (Vec<u8>, Option<Vec<u8>>);

impl Packing {
    /// The bytes that `text` stands for. A network stands for its first address.
    pub fn pack(self, text: &[u8]) -> Result<Vec<u8>, String> {
        let checked = |key_type: KeyType| key_type.normalise(text).map_err(|it| it.to_string());
        Ok(match self.0 {
            TypeName::U64 => {
                let number = String::from_utf8_lossy(&checked(KeyType::U64)?).parse::<u64>();
                number.expect("the library has written it").to_be_bytes().into()
            }
            TypeName::Ip => packed(addresses(text)?.first()),
            TypeName::Hex => {
                hex::decode(checked(KeyType::Hex)?).expect("the library has written it")
            }
            TypeName::Tuple => Tuple::parse(text).map_err(|it| it.to_string())?.as_ref().into(),
            TypeName::Text | TypeName::Hash(_) | TypeName::Domain => text.into(),
        })
    }

    /// A stored key as it is written.
    pub fn unpack(self, key: &[u8]) -> Result<Cow<'_, [u8]>, String> {
        let text = match self.0 {
            TypeName::U64 => key.try_into().ok().map(|it| u64::from_be_bytes(it).to_string()),
            TypeName::Ip => address_of(key).map(|it| Ipv6Addr::from(it).to_canonical().to_string()),
            TypeName::Hex => Some(hex::encode(key)),
            TypeName::Tuple => {
                Tuple::parse(key).ok().filter(|it| it.as_ref() == key).map(|it| it.to_string())
            }
            TypeName::Text | TypeName::Hash(_) | TypeName::Domain => return Ok(key.into()),
        };
        let misfit = || format!("the key {} was not stored with {}", quoted(key), self.0);
        Ok(text.ok_or_else(misfit)?.into_bytes().into())
    }

    /// The keys that start with `text`. For addresses, those of a network.
    pub fn prefix(self, text: &[u8]) -> Result<Span, String> {
        let (first, last) = match self.0 {
            TypeName::Ip => (self.pack(text)?, packed(addresses(text)?.last())),
            TypeName::Tuple => {
                return self.pack(text).map(|it| (it.clone(), Some([it, vec![0xff]].concat())));
            }
            TypeName::Hex if text.len() % 2 == 1 => {
                (self.pack(&[text, b"0"].concat())?, self.pack(&[text, b"f"].concat())?)
            }
            _ => (self.pack(text)?, self.pack(text)?),
        };
        Ok((first, prefix_end(&last)))
    }

    /// The very next key after `text`, or after the last address of a network.
    pub fn past(self, text: &[u8]) -> Result<Vec<u8>, String> {
        let last =
            if self.0 == TypeName::Ip { packed(addresses(text)?.last()) } else { self.pack(text)? };
        Ok([last, vec![0]].concat())
    }
}

fn packed(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

/// The address that a packed key is.
pub fn address_of(key: &[u8]) -> Option<u128> {
    key.try_into().ok().map(u128::from_be_bytes)
}

/// An address, a network or a range. Tables of ranges often have an address as one number, which is
/// of IPv4 if it fits.
pub fn addresses(text: &[u8]) -> Result<AddressRange, String> {
    match number(text) {
        Some(number @ ..=0xffff_ffff) => Ok(IpAddr::from(Ipv4Addr::from(number as u32)).into()),
        Some(number) => Ok(IpAddr::from(Ipv6Addr::from(number)).into()),
        None => String::from_utf8_lossy(text).parse().map_err(|it: durans::Error| it.to_string()),
    }
}

/// The addresses from the start of `first` to the end of `last`.
pub fn range(first: &[u8], last: &[u8]) -> Result<AddressRange, String> {
    let start = addresses(first)?.first();
    let end = addresses(last)?.last();
    // A table of IPv6 in numbers starts at 0.
    let as_v6 = || AddressRange::new(Ipv6Addr::from(number(first)?).into(), end);
    AddressRange::new(start, end).or_else(as_v6).ok_or_else(|| {
        let flaw = if start.is_ipv4() == end.is_ipv4() {
            "before it starts"
        } else {
            "in the other version of IP"
        };
        format!("the range from {} ends at {}, {flaw}", quoted(first), quoted(last))
    })
}

fn number(text: &[u8]) -> Option<u128> {
    text.iter().all(u8::is_ascii_digit).then(|| str::from_utf8(text).ok()?.parse().ok())?
}
