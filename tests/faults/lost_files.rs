//! One file of a store that fails every read, whatever its size and whatever the error.

use crate::bad_disk::{ALWAYS, BadDisk};
use crate::common::noise;
use crate::support::folder;
use durans::report::FileState;
use durans::{Discard, Progress, Store, StoreOptions};
use std::ffi::OsString;
use std::fs;

/// What Linux's block layer and file systems say of bytes that are damaged.
const ERRORS: [i32; 6] =
    [libc::EIO, libc::ENODATA, libc::EILSEQ, libc::EREMOTEIO, libc::EBADMSG, libc::EUCLEAN];

fn record(n: u64) -> (Vec<u8>, Vec<u8>) {
    (format!("key {n:05}").into_bytes(), noise(n, 1000))
}

/// The files of a closed store with one segment.
fn files_of_store(records: u64) -> Vec<(OsString, Vec<u8>)> {
    let dir = folder();
    let store = Store::open_with(dir.path(), &StoreOptions::new().buffered(true)).unwrap();
    let data = store.keyspace(Store::DEFAULT_KEYSPACE).unwrap();
    (0..records).map(record).for_each(|(key, value)| data.put(key, value).unwrap());
    store.close().unwrap();
    let files = fs::read_dir(&dir).unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name(), fs::read(file.path()).unwrap())).collect()
}

#[test]
#[ignore = "needs FUSE"]
fn it_counts_as_one_lost_file() {
    // A stamp is read up to five times before a file is given up, the more often the smaller it is.
    for (records, piece_kib) in [(20, 0..112), (500, 112..384), (1800, 384..900), (4000, 900..2000)]
    {
        let files = files_of_store(records);
        let is_piece = |name: &OsString| name.to_str().unwrap().ends_with(".seg.3");
        let (piece, bytes) = files.iter().find(|(name, _)| is_piece(name)).unwrap();
        assert!(piece_kib.contains(&(bytes.len() >> 10)), "{} bytes", bytes.len());
        for (errno, lost) in
            ERRORS.map(|it| [(it, piece.clone()), (it, "manifest-a.durans".into())]).concat()
        {
            let disk = BadDisk::mount(files.clone());
            disk.defects().pages.extend((0..1000).map(|page| (page, ALWAYS)));
            disk.defects().files = vec![lost.clone()];
            disk.defects().errno = Some(errno);
            let case = format!("{records} records, {lost:?}, error {errno}");
            let options = StoreOptions::new().read_only(true);

            let report = Store::verify(disk.path(), &options, &Progress::default()).expect(&case);
            let damaged = report.files.iter().filter(|file| file.state == FileState::Damaged);
            assert!(report.is_recoverable() && damaged.count() == 1, "{case}: {report:?}");
            for mapped in [true, false] {
                let store = Store::open_with(disk.path(), &options.clone().mapped(mapped));
                let data = store.expect(&case).keyspace(Store::DEFAULT_KEYSPACE).unwrap();
                assert!(data.iter().map(Result::unwrap).eq((0..records).map(record)), "{case}");
            }
            if errno == libc::ENODATA {
                let (copy, progress) = (folder(), Progress::default());
                Store::repair_to(disk.path(), &copy, &options, Discard::Nothing, &progress)
                    .expect(&case);
                assert!(Store::verify(&copy, &options, &progress).unwrap().is_healthy());
            }
            assert!(disk.defects().failures > 0, "{case}");
        }
    }
}
