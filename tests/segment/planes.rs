//! The largest planes of each profile, which only sets of many millions of keys get.

use crate::common::seed;
use crate::damage::{flip, garble, zero};
use crate::sample::MemorySource;
use durans::internals::*;
use std::sync::{Arc, Mutex};

/// The last pages are left blank for the hash tree.
fn contents(number: u64, pages: u64) -> [u8; PAGE_PAYLOAD] {
    let mut data = [0; PAGE_PAYLOAD];
    if number < pages - tree_cells(pages).div_ceil(21) {
        garble(&mut data, &mut SplitMix::new(number));
    }
    data
}

fn encode(log_q: u8, data: u64) -> (Stamp, Vec<u8>) {
    let layout = Layout::new(Extent::holding(data, log_q, data).unwrap(), None).unwrap();
    let workspace = Workspace { fs: system(), dir: std::env::temp_dir(), memory: 1 << 30 };
    let file = Mutex::new(Vec::new());
    let fill = |_, number, page: &mut _| {
        *page = contents(number, data);
        Ok(())
    };
    let sink = |_, run: &[u8]| {
        file.lock().unwrap().extend_from_slice(run);
        Ok(())
    };
    let stamp = write_pages(
        durans::internals::Format::V2,
        layout,
        &<_>::default(),
        &fill,
        &workspace,
        &sink,
        &|_, _, _| Ok(()),
    );
    (stamp.unwrap(), file.into_inner().unwrap())
}

/// Reads one lane of every data page, which is one whole codeword.
fn assert_reads(stamp: Stamp, damaged: Vec<u8>, lane: usize) {
    let volume = Volume::of(Arc::new(MemorySource(damaged)), stamp, "memory".as_ref());
    let (probes, mut cell) = (ProbeReader::new(volume, 16 << 20), Wide::ZERO);
    let pages = stamp.layout().data_pages();
    for page in 0..pages - tree_cells(pages).div_ceil(21) {
        let cell_ref = probes.locate(Region::Scattered, page * LANES as u64 + lane as u64);
        assert!(probes.read(&cell_ref, &mut cell), "page {page} of {:?}", stamp.layout());
        assert_eq!(
            payload(&cell)[..],
            contents(page, pages)[lane * CELL_PAYLOAD..][..CELL_PAYLOAD]
        );
    }
    assert!(probes.has_met_damage());
}

#[test]
fn every_large_shape_keeps_its_profiles_promise() {
    let mut random = SplitMix::new(seed());
    let lean = [(5, 781), (6, 3367)].map(|shape| (shape, 0.10, 1e-3, 0));
    let standard = [(5, 525), (6, 1575), (7, 4724)].map(|shape| (shape, 0.15, 3e-3, 25));
    let armored = [(5, 162), (6, 486), (7, 1458)].map(|shape| (shape, 0.30, 5e-3, 25));
    for ((log_q, data), share, chance, run) in lean.into_iter().chain(standard).chain(armored) {
        let ((stamp, mut bytes), lane) = (encode(log_q, data), random.below(21) as usize);
        assert_reads(stamp, zero(&bytes, share, &mut random), lane);
        if run > 0 {
            assert_reads(stamp, bytes[..bytes.len() / 100 * (100 - run)].to_vec(), lane);
        }
        flip(&mut bytes, chance, &mut random);
        assert_reads(stamp, bytes, lane);
    }
}
