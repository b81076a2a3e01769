//! Rows that are networks or ranges. The one that may hold an address is its floor. Where that ends
//! first, its record names the wider rows that resume before the next one starts.

use super::shortcuts::{Known, Shortcuts};
use super::{Scheme, Stored, Wanted, spelling};
use crate::error::{Error, Result};
use crate::keys::{AddressRange, Key, KeyType};
use crate::segment::{Reader, Side};
use crate::varint;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// A value of up to this many bytes is repeated where its row resumes, which saves a lookup.
const LONGEST_REPEATED: usize = 8;

/// In place of the length of a prefix: the row is no network, and its key follows.
const BY_KEY: u8 = 255;

/// Fewer rows are not worth the memory of [`Shortcuts`].
const FEWEST_WITH_SHORTCUTS: u64 = 4096;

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

/// As it is read: with the place of its value in a record.
impl Resumed<Range<usize>> {
    /// The value of a row, which follows the wider rows in its `record`.
    pub fn skip_all(record: &[u8]) -> Option<&[u8]> {
        let any = AddressRange::from(std::net::IpAddr::from([0u8; 16]));
        record.get(Resumed::search(any, record, None)?.value?)
    }

    /// The first of the wider rows in the `record` of `row` that holds `address`, or else `row`.
    #[inline]
    fn search(row: AddressRange, mut record: &[u8], address: Option<AddressRange>) -> Option<Self> {
        let end = record.len();
        for _ in 0..varint::read(2, || record.split_off_first().copied())? {
            let range = match *record.split_off_first()? {
                BY_KEY => {
                    let len = usize::from(*record.split_off_first()?);
                    AddressRange::of_key(record.split_off(..len)?)?
                }
                length => row.network_around(length)?,
            };
            let value = match record.split_off_first()?.checked_sub(1) {
                Some(len) => {
                    let start = end - record.len();
                    Some(start..start + record.split_off(..len.into())?.len())
                }
                None => None,
            };
            if address.is_some_and(|address| range.holds(address)) {
                return Some(Resumed { range, value });
            }
        }
        Some(Resumed { range: row, value: Some(end - record.len()..end) })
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
        if asked.is_single() && !asked.is_v6 && wanted.reason.is_none() {
            match self.shortcut(asked) {
                Known::Absent => return Ok(false),
                Known::Value { len, bytes } => {
                    return wanted.give_value(&bytes[..len.into()]).map(|()| true);
                }
                Known::Nothing | Known::Asked | Known::Mixed => {}
            }
        }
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

    /// What is known of the whole network around an `address` of IPv4.
    #[inline]
    fn shortcut(self: &Arc<Self>, address: AddressRange) -> Known {
        // Where reads are dear, the two further searches might not pay.
        if !self.probes.has_cheap_reads() || self.contents.label.keys < FEWEST_WITH_SHORTCUTS {
            return Known::Mixed;
        }
        let shortcuts = self.shortcuts.get_or_init(|| Shortcuts::new(&self.volume().budget));
        let known = match shortcuts.get(address) {
            Known::Nothing => Known::Asked,
            Known::Asked => {
                self.answer_for_all(Shortcuts::network_of(address)).unwrap_or(Known::Mixed)
            }
            known => return known,
        };
        shortcuts.set(address, known);
        known
    }

    /// Whether all of `network` has one answer.
    #[cold]
    fn answer_for_all(self: &Arc<Self>, network: AddressRange) -> Result<Known> {
        let floor = self.nearest_stored(&network.at(network.last).key(), Side::Floor)?;
        let floor = floor.and_then(|(key, _)| AddressRange::of_key(&key));
        if floor.is_some_and(|row| row.first > network.first) {
            return Ok(Known::Mixed);
        }
        // No row starts within it, so the answer changes only where that of its first address ends.
        let mut value = Vec::new();
        let first = network.at(network.first);
        Ok(match self.row_holding(first, &mut Wanted::value(Some(&mut value)))? {
            None => Known::Absent,
            Some(row) if row.holds(network) => Known::of(&value),
            Some(_) => Known::Mixed,
        })
    }

    /// The narrowest row that holds `address`. Gives its value, if that is wanted.
    #[inline]
    fn row_holding(
        self: &Arc<Self>,
        address: AddressRange,
        wanted: &mut Wanted,
    ) -> Result<Option<AddressRange>> {
        let key = address.key();
        let of_key = |key: Cow<[u8]>| AddressRange::of_key(&key);
        // The record is read into the room for its value.
        let room = wanted.value.as_deref_mut().map(std::mem::take).unwrap_or_default();
        let floor = match self.records()?.nearest(&self.probes, (&key, Side::Floor), room, of_key) {
            Ok(Some((row, Some(record)))) => Some((row, record)),
            _ => self.nearest_stored(&key, Side::Floor)?.map(|it| (of_key(it.0.into()), it.1)),
        };
        let Some((row, mut record)) = floor else { return Ok(None) };
        let row = row.ok_or_else(|| self.malformed_row())?;
        if self.contents.label.scheme == Scheme::Direct {
            return Ok(Some(row).filter(|row| row.holds(address)));
        }
        let beyond = Some(address).filter(|&address| !row.holds(address));
        let Resumed { range, value } =
            Resumed::search(row, &record, beyond).ok_or_else(|| self.malformed_row())?;
        match (value, &mut wanted.value) {
            _ if !range.holds(address) => return Ok(None),
            (_, None) => {}
            (Some(place), Some(value)) => {
                record.truncate(place.end);
                record.drain(..place.start);
                **value = record;
            }
            (None, _) => {
                self.read_row(range, wanted)?.then_some(()).ok_or_else(|| self.malformed_row())?
            }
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
