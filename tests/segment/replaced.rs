//! A file that is overwritten with another segment while it is open.

use crate::sample::{KINDS, Sample, key};
use durans::{BuildOptions, Error, Kind, OpenOptions, Progress, Segment};
use std::fs;

#[test]
fn every_failure_says_that_the_file_was_replaced() {
    let cases = KINDS.into_iter().flat_map(|kind| [(kind, 10, true), (kind, 9000, false)]);
    for (kind, new_keys, mapped) in cases {
        let old = Sample::new(kind, 3000);
        let new = Sample::with(kind, new_keys, BuildOptions::new().seed(!old.info.seed));
        let segment = Segment::open_with(&old.path, &OpenOptions::new().mapped(mapped)).unwrap();
        fs::write(&old.path, &new.bytes).unwrap();

        let silent = Progress::default();
        let mut errors =
            vec![segment.verify(&silent).unwrap_err(), segment.repair(&silent).unwrap_err()];
        let scan: Vec<_> = if kind == Kind::Table {
            let table = segment.into_table().unwrap();
            errors.push(table.get(key(1)).unwrap_err());
            errors.extend(table.get_many(&[key(2), key(3)]).into_iter().map(Result::unwrap_err));
            table.iter().keys().collect()
        } else {
            let set = segment.into_set().unwrap();
            errors.push(set.contains(key(1)).unwrap_err());
            set.iter().collect()
        };
        assert_eq!(scan.len(), 1);
        errors
            .extend(scan.into_iter().map(Result::unwrap_err).filter(|_| kind != Kind::KeylessSet));
        for error in errors {
            assert!(matches!(error, Error::Replaced { .. }) && !error.is_data_loss(), "{error}");
            assert!(error.to_string().contains("open it again"));
        }
        assert_eq!(new.ask(&Segment::open(&old.path).unwrap(), 100).unanswered, 0);
    }
}
