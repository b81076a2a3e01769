//! The answers for those /16 networks of IPv4 in which every address has the same one. Most of the
//! address space lies in them, so most addresses need no search.

use crate::keys::AddressRange;
use crate::media::memory;
use crate::page::{Budget, Grant};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The bits of an address that tell it from the others of its network.
const HOST_BITS: u32 = 16;
const NETWORKS: usize = 1 << (32 - HOST_BITS);

/// What is known of a network.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Known {
    Nothing,
    /// It has been asked about once. To find out more costs two searches, so that waits for a second.
    Asked,
    /// Its addresses must be searched for.
    Mixed,
    Absent,
    /// One row answers for all of it, with the first `len` of these bytes.
    Value {
        len: u8,
        bytes: [u8; 7],
    },
}

impl Known {
    /// For a row with this `value`.
    pub fn of(value: &[u8]) -> Known {
        let mut bytes = [0; _];
        let Some(start) = bytes.get_mut(..value.len()) else { return Known::Mixed };
        start.copy_from_slice(value);
        Known::Value { len: value.len() as u8, bytes }
    }
}

/// It is filled as addresses are asked for.
#[derive(Debug)]
pub struct Shortcuts {
    /// Empty if there is no memory to spare.
    networks: Vec<AtomicU64>,
    _room: Grant,
}

impl Shortcuts {
    pub fn new(budget: &Budget) -> Shortcuts {
        const BYTES: usize = NETWORKS * size_of::<AtomicU64>();
        let room = Some(budget.grant(BYTES)).filter(|room| room.bytes == BYTES);
        let len = if room.is_some() { NETWORKS } else { 0 };
        let networks = memory::filled(len, AtomicU64::default).unwrap_or_default();
        Shortcuts { networks, _room: room.unwrap_or_else(|| budget.grant(0)) }
    }

    /// The network of an `address` of IPv4.
    pub fn network_of(address: AddressRange) -> AddressRange {
        let hosts = (1 << HOST_BITS) - 1;
        address.with(address.first & !hosts, address.first | hosts)
    }

    #[inline]
    fn slot(&self, address: AddressRange) -> Option<&AtomicU64> {
        self.networks.get((address.first as u32 >> HOST_BITS) as usize)
    }

    /// What is known of the network of an `address` of IPv4.
    #[inline]
    pub fn get(&self, address: AddressRange) -> Known {
        let Some(slot) = self.slot(address) else { return Known::Mixed };
        let [tag, bytes @ ..] = slot.load(Relaxed).to_le_bytes();
        match tag {
            0 => Known::Nothing,
            1 => Known::Asked,
            2 => Known::Mixed,
            3 => Known::Absent,
            _ => Known::Value { len: tag - 4, bytes },
        }
    }

    pub fn set(&self, address: AddressRange, known: Known) {
        let mut packed = [0; 8];
        packed[0] = match known {
            Known::Nothing => 0,
            Known::Asked => 1,
            Known::Mixed => 2,
            Known::Absent => 3,
            Known::Value { len, bytes } => {
                packed[1..].copy_from_slice(&bytes);
                len + 4
            }
        };
        self.slot(address).inspect(|slot| slot.store(u64::from_le_bytes(packed), Relaxed));
    }
}
