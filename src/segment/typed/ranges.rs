//! Rows that are networks or ranges. The one that may hold an address is its floor. Where that ends
//! first, its record names the wider rows that resume before the next one starts.

use super::{Scheme, Stored, Wanted, spelling};
use crate::error::{Error, Result};
use crate::keys::{AddressRange, Key, KeyType};
use crate::segment::{Reader, Side};
use crate::varint;
use std::sync::Arc;

/// A value of up to this many bytes is repeated where its row resumes, which saves a lookup.
const LONGEST_REPEATED: usize = 8;

/// In place of the length of a prefix: the row is no network, and its key follows.
const BY_KEY: u8 = 255;

/// A wider row, as a narrower one names it.
pub struct Resumed<Value> {
    pub range: AddressRange,
    /// Its value, if that is short.
    value: Option<Value>,
}

impl Resumed<Vec<u8>> {
    pub fn new(range: AddressRange, value: &[u8]) -> Self {
        Resumed { range, value: (value.len() <= LONGEST_REPEATED).then(|| value.into()) }
    }

    /// Writes what the value of a row starts with. `rows` go from the narrowest to the widest.
    pub fn write_all(rows: &[&Self], out: &mut Vec<u8>) {
        varint::write(rows.len() as u64, |byte| out.push(byte));
        for Resumed { range, value } in rows {
            match range.prefix_length() {
                Some(length) => out.push(length),
                None => {
                    out.extend([BY_KEY, range.key().len() as u8]);
                    out.extend_from_slice(&range.key());
                }
            }
            out.push(value.as_ref().map_or(0, |value| value.len() as u8 + 1));
            out.extend(value.iter().flatten());
        }
    }
}

impl<'a> Resumed<&'a [u8]> {
    /// The value of a row, which follows the wider rows in its `record`.
    pub fn skip_all(record: &'a [u8]) -> Option<&'a [u8]> {
        let any = AddressRange::from(std::net::IpAddr::from([0u8; 16]));
        Resumed::search(any, record, None)?.value
    }

    /// The first of the wider rows in the `record` of `row` that holds `address`, or else `row`.
    #[inline]
    fn search(
        row: AddressRange,
        mut record: &'a [u8],
        address: Option<AddressRange>,
    ) -> Option<Self> {
        for _ in 0..varint::read(2, || record.split_off_first().copied())? {
            let range = match *record.split_off_first()? {
                BY_KEY => {
                    let len = usize::from(*record.split_off_first()?);
                    AddressRange::of_key(record.split_off(..len)?)?
                }
                length => row.network_around(length)?,
            };
            let value = match record.split_off_first()?.checked_sub(1) {
                Some(len) => Some(record.split_off(..len.into())?),
                None => None,
            };
            if address.is_some_and(|address| range.holds(address)) {
                return Some(Resumed { range, value });
            }
        }
        Some(Resumed { range: row, value: Some(record) })
    }
}

impl Reader {
    /// Looks up an address, or a row itself.
    pub(super) fn look_up_in_ranges(
        self: &Arc<Self>,
        key: Key,
        mut wanted: Wanted,
    ) -> Result<bool> {
        let asked = KeyType::Ip.addresses(key)?;
        let found = match asked.is_single() {
            true => self.row_holding(asked, &mut wanted)?,
            false if self.read_row(asked, &mut wanted)? => Some(asked),
            false => {
                let reason = "is several addresses, and is none of the rows; ask for one address";
                return Err(KeyType::Ip.refusal(key, reason));
            }
        };
        found.inspect(|row| wanted.give_reason(|| row.to_string()));
        Ok(found.is_some())
    }

    /// The narrowest row that holds `address`. Gives its value, if that is wanted.
    #[inline]
    fn row_holding(
        self: &Arc<Self>,
        address: AddressRange,
        wanted: &mut Wanted,
    ) -> Result<Option<AddressRange>> {
        let Some((key, record)) = self.nearest_stored(&address.key(), Side::Floor)? else {
            return Ok(None);
        };
        let row = AddressRange::of_key(&key).ok_or_else(|| self.malformed_row())?;
        if self.contents.label.scheme == Scheme::Direct {
            return Ok(Some(row).filter(|row| row.holds(address)));
        }
        let beyond = Some(address).filter(|&address| !row.holds(address));
        let Resumed { range, value } =
            Resumed::search(row, &record, beyond).ok_or_else(|| self.malformed_row())?;
        match value {
            _ if !range.holds(address) => return Ok(None),
            Some(value) => wanted.give_value(value)?,
            None if wanted.value.is_none() || self.read_row(range, wanted)? => {}
            None => return Err(self.malformed_row()),
        }
        Ok(Some(range))
    }

    /// Whether there is this very row. Gives its value, if that is wanted.
    fn read_row(self: &Arc<Self>, row: AddressRange, wanted: &mut Wanted) -> Result<bool> {
        let mut record = Vec::new();
        let is_there = self.get_stored(&row.key(), Some(&mut record))?;
        if is_there {
            wanted.give_value(Resumed::skip_all(&record).ok_or_else(|| self.malformed_row())?)?;
        }
        Ok(is_there)
    }

    /// Whether a row holds the first address of `range`, and how far into `range` that stays so.
    pub fn stretch_from(self: &Arc<Self>, range: AddressRange) -> Result<(bool, u128)> {
        let first = range.at(range.first);
        if let Some(row) = self.row_holding(first, &mut Wanted::default())? {
            return Ok((true, row.last.min(range.last)));
        } else if range.is_single() {
            return Ok((false, range.last));
        }
        let next = self.nearest_stored(&first.key(), Side::Ceiling)?;
        let next =
            next.map(|(key, _)| AddressRange::of_key(&key).ok_or_else(|| self.malformed_row()));
        let next =
            next.transpose()?.filter(|next| next.has_version_of(range) && next.first > range.first);
        Ok((false, next.map_or(range.last, |next| range.last.min(next.first - 1))))
    }

    fn malformed_row(&self) -> Error {
        spelling::malformed(self.path(), KeyType::Ip)
    }
}
