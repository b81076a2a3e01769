//! Sources that are missing, unreadable or of another segment.

use crate::denying::Denying;
use crate::pieces::{Split, TABLE, standard};
use crate::sample::Sample;
use crate::{joined, open};
use durans::{Error, Progress, Segment};
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

#[test]
fn a_stray_source_counts_as_lost_pages_with_a_warning() {
    let split = Split::new(TABLE, standard(), 4);
    // The same seed and nearly the same keys: as close as another segment gets.
    let other = Split::new(Sample { keys: TABLE.keys - 1, ..TABLE }, standard(), 4);
    let [missing, empty, text] =
        ["missing", "empty", "text"].map(|name| split.dir.path().join(name));
    fs::write(&empty, "").unwrap();
    fs::write(&text, "not a segment\n".repeat(9000)).unwrap();
    let folder = other.dir.path().to_owned();

    for stray in [&missing, &empty, &text, &folder, &other.pieces[0], &other.whole] {
        // Another segment in the first place is the one that is meant.
        let is_segment = [&other.pieces[0], &other.whole].contains(&stray);
        for place in [usize::from(is_segment), 3] {
            let mut paths: Vec<_> = split.pieces[1..].iter().collect();
            paths.insert(place, stray);
            let segment = open(&paths).unwrap();
            let named = |warning: &String| warning.contains(stray.to_str().unwrap());
            assert!(segment.warnings().iter().any(named), "{stray:?}: {:?}", segment.warnings());
            TABLE.assert_reads(&segment);
            split.assert_joins(&segment);
        }
    }
}

#[test]
fn a_source_may_be_named_twice() {
    let split = Split::new(TABLE, standard(), 4);
    TABLE.assert_reads(&open(&[1, 1, 2, 3, 2].map(|index| &split.pieces[index])).unwrap());
}

#[test]
fn with_no_source_left_the_error_is_not_damage() {
    let dir = tempfile::TempDir::new().unwrap();
    let error = open(&["a", "b"].map(|name| dir.path().join(name))).unwrap_err();
    assert!(matches!(error, Error::Io { .. }), "{error}");
}

#[test]
fn a_file_that_may_not_be_read_counts_as_lost_pages_and_never_as_damage() {
    let split = Split::new(TABLE, standard(), 4);
    let open = |denied: &[PathBuf]| {
        let (first, options) = joined(&split.pieces);
        Segment::open_with(first, &options.file_system(Arc::new(Denying(denied.to_vec()))))
    };
    let segment = open(&split.pieces[..1]).unwrap();
    assert!(segment.warnings()[0].contains("permission denied"), "{:?}", segment.warnings());
    TABLE.assert_reads(&segment);
    let error = open(&split.pieces[..2]).unwrap().verify(&Progress::default()).unwrap_err();
    assert!(matches!(error, Error::Io { .. }), "{error}");
}

#[test]
fn a_url_of_another_scheme_is_not_taken_for_a_folder() {
    let split = Split::new(Sample { keys: 10, ..TABLE }, standard(), 2);
    let (segment, url) = (Segment::open(&split.whole).unwrap(), "gs://bucket/pieces");
    let written = segment.split(2, url, &Progress::default()).unwrap_err();
    for error in [written, open(&[split.whole.to_str().unwrap(), url]).unwrap_err()] {
        assert!(error.to_string().contains("must start with s3://"), "{error}");
    }
}

#[cfg(not(feature = "s3"))]
#[test]
fn a_url_without_the_feature_names_it() {
    let url = "s3://bucket/key";
    for error in [open(&[url]).unwrap_err(), TABLE.build(url, standard()).unwrap_err()] {
        assert!(error.to_string().contains("`s3` feature"), "{error}");
    }
}
