//! A read that fails says nothing of the bytes, and may succeed the next time.

use crate::sample::{MemorySource, PAGE, Sample};
use durans::internals::{
    ProbeReader, Region, Scrutiny, Source, Stamp, Symbol, Volume, Wide, identify,
};
use durans::{Error, Kind};
use parking_lot::Mutex;
use std::io;
use std::ops::Range;
use std::sync::Arc;

/// Bytes in memory, of which a range of pages cannot be read.
#[derive(Debug)]
struct Failing(MemorySource, Mutex<Range<u64>>);

impl Failing {
    fn everywhere(sample: &Sample) -> Failing {
        Failing(MemorySource(sample.bytes.clone()), Mutex::new(0..sample.info.pages))
    }
}

impl Source for Failing {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if self.1.lock().contains(&(offset / PAGE as u64)) {
            return Err(io::Error::other("the device has failed"));
        }
        self.0.read_at(offset, buffer)
    }
}

#[test]
fn a_file_that_cannot_be_read_is_not_said_to_be_no_segment() {
    let sample = Sample::new(Kind::Table, 3000);
    let source = Failing::everywhere(&sample);
    let error = identify(&source, &sample.path, None, Scrutiny::Quick).unwrap_err();
    assert!(matches!(error, Error::Io { .. }), "{error}");
    source.1.lock().end -= 1;
    assert_eq!(
        identify(&source, &sample.path, None, Scrutiny::Quick).unwrap().stamp.id(),
        sample.info.id
    );
}

#[test]
fn a_cell_is_mended_as_soon_as_the_rest_of_its_plane_can_be_read_again() {
    let sample = Sample::new(Kind::Set, 1000);
    let (stamp, source) =
        (Stamp::of(&sample.bytes).unwrap(), Arc::new(Failing::everywhere(&sample)));
    let probes = ProbeReader::new(Volume::of(source.clone(), stamp, &sample.path), 0);
    let wanted = probes.locate(Region::Scattered, 0);
    let (page, address) = (wanted.page().0, stamp.address(wanted.page(), 0));
    let mut cell = Wide::ZERO;
    assert!(!probes.read(&wanted, &mut cell));
    *source.1.lock() = page..page + 1;
    assert!(probes.read(&wanted, &mut cell));
    assert!(cell == address.take(&sample.bytes.as_chunks().0[page as usize]));
}
