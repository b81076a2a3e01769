//! Scans of a set, a table or a keyspace.

use crate::arguments::{Slice, needed};
use crate::status::{Failure, Result, Status, free, guarded};
use crate::store::Life;
use library::{Keyspace, Readable, Records, Transaction};
use std::mem::MaybeUninit;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

/// The keys of a scan. All zeros means every key, from the least. The first record of a reversed
/// scan `through` a key is that key's floor.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Range {
    /// The least key.
    start: Slice,
    /// The scan ends before this key. With a null pointer, and no `through`, it goes to the last.
    end: Slice,
    /// Only keys that start with this.
    prefix: Slice,
    /// Whether `end` itself is included.
    through: bool,
    /// Whether the greatest key comes first.
    reversed: bool,
    /// Room for later fields. It must be zeros.
    reserved: [u64; 2],
}

type Bounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

impl Range {
    fn bounds(&self) -> Result<Bounds<'_>> {
        if self.reserved != [0; 2] {
            return Err(Failure::invalid("a range's reserved field is not zero"));
        }
        let end = match self.end.get()? {
            end if self.through => Included(end),
            _ if self.end.is_null() => Unbounded,
            end => Excluded(end),
        };
        Ok((Included(self.start.get()?), end))
    }

    fn narrow(&self, records: Records) -> Result<Records> {
        Ok(records.within(self.bounds()?).with_prefix(self.prefix.get()?))
    }

    /// Has `transaction` erase these keys.
    pub fn erase(&self, transaction: &mut Transaction, keyspace: &Keyspace) -> Result<()> {
        match (self.bounds()?, self.prefix.get()?) {
            (bounds, []) => Ok(transaction.erase_range(keyspace, bounds)?),
            ((Included([]), Unbounded), prefix) => Ok(transaction.erase_prefix(keyspace, prefix)?),
            _ => Err(Failure::invalid("a range to erase has a prefix or bounds, and not both")),
        }
    }
}

/// Records as they were when it started.
pub struct Scan {
    records: Records,
    is_reversed: bool,
    /// That of its store, if it has one.
    life: Option<Life>,
}

impl Scan {
    pub fn start(source: &dyn Readable, range: Option<&Range>, life: Option<Life>) -> Result<Scan> {
        let records = range.into_iter().try_fold(source.iter(), |all, range| range.narrow(all))?;
        let is_reversed = range.is_some_and(|range| range.reversed);
        Ok(Scan { records, is_reversed, life })
    }
}

/// Lends the next record, until the next call on the scan. `key` and `value` are optional, and must
/// differ. At the end it gives DURANS_ABSENT. DURANS_LOST stands for a stretch of lost records, and the scan can go on.
#[unsafe(no_mangle)]
pub extern "C" fn durans_scan_next(
    scan: Option<&mut Scan>,
    key: Option<&mut MaybeUninit<Slice>>,
    value: Option<&mut MaybeUninit<Slice>>,
) -> Status {
    guarded(|| {
        let mut out = [key, value].map(|out| out.map(|out| out.write(Slice::of(b""))));
        let Scan { records, is_reversed, life } = needed(scan, "scan")?;
        life.iter().try_for_each(Life::check)?;
        let next = if *is_reversed { records.next_back_ref() } else { records.next_ref() };
        let next = next.transpose()?;
        for (out, bytes) in out.iter_mut().zip(next.into_iter().flat_map(<[_; 2]>::from)) {
            out.iter_mut().for_each(|out| **out = Slice::of(bytes));
        }
        Ok(next.is_some())
    })
}

/// Frees a scan.
#[unsafe(no_mangle)]
pub extern "C" fn durans_scan_free(scan: Option<Box<Scan>>) {
    free(scan);
}
