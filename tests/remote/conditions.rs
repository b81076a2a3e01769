//! Two writers of one key: neither destroys what the other has written.

use crate::objects::{LENGTHS, download, publish, upload};
use crate::proxy::{Fault, header, noise};
use crate::sample::Sample;
use crate::server::{Folder, options};
use durans::internals::{Access, FileSystem, system_with};
use durans::{BuildOptions, Error, Kind, OpenOptions, Progress, S3Options, Segment};
use std::io::ErrorKind;
use std::path::Path;
use std::sync::{Arc, mpsc};

on_both_servers!(
    a_repair_leaves_a_new_build_alone,
    a_build_leaves_a_newer_build_alone,
    a_write_needs_the_version_that_it_names,
    a_deleted_object_is_not_brought_back,
    a_write_whose_reply_is_lost_has_succeeded,
    a_conflict_starts_the_upload_again,
    an_error_under_status_200_is_an_error,
    without_conditions_on_the_server_a_write_needs_the_promise_of_one_writer,
    a_held_folder_takes_only_free_keys_and_removes_only_its_own,
    a_held_folder_removes_an_upload_that_seemed_to_fail,
);

/// Whether the request is the one that makes an object appear.
fn is_commit(head: &str) -> bool {
    let line = head.lines().next().unwrap();
    line.starts_with(if line.contains("uploadId=") { "POST" } else { "PUT" })
}

/// Runs `rival` when an upload has made all its own checks, so that only the server can stop it.
fn before_commit(folder: &Folder, rival: impl FnOnce() + Send + 'static) {
    let mut rival = Some(rival);
    folder.tap.rule(move |head| {
        rival.take_if(|_| is_commit(head))?();
        None
    });
}

fn etag_of(url: &str) -> String {
    let source = system_with(options()).open(Path::new(url), Access::Mapped).unwrap();
    source.etag().unwrap().to_owned()
}

/// Uploads an object, and gives its ETag as it is seen through the tap.
fn old_version(folder: &Folder) -> String {
    upload(&folder.url("x"), b"old").unwrap();
    etag_of(&folder.tapped("x"))
}

fn replace(folder: &Folder, bytes: &[u8], etag: &str) -> durans::Result<()> {
    publish(&system_with(options()), &folder.tapped("x"), bytes, Some(etag))
}

fn hold(folder: &Folder, s3: S3Options) -> Arc<dyn FileSystem> {
    system_with(s3).hold(Path::new(&folder.tapped("")), &[], &Default::default()).unwrap().unwrap()
}

#[track_caller]
fn assert_replaced<T: std::fmt::Debug>(result: durans::Result<T>) {
    assert!(matches!(result, Err(Error::Replaced { .. })), "{result:?}");
}

fn a_repair_leaves_a_new_build_alone(folder: &Folder) {
    let (old, new) =
        (Sample { kind: Kind::Table, keys: 500 }, Sample { kind: Kind::Set, keys: 70 });
    let (url, build) = (folder.url("x"), BuildOptions::new().s3(options()));
    let open =
        || Segment::open_with(folder.tapped("x"), &OpenOptions::new().s3(options())).unwrap();
    old.build(&url, build.clone()).unwrap();
    let original = download(&url).unwrap();
    let damaged = [&[0; 8192], &original[8192..]].concat();

    upload(&url, &damaged).unwrap();
    let reader = open();
    assert!(!open().repair(&Progress::default()).unwrap().is_healthy());
    assert!(download(&url) == Some(original));
    old.assert_reads(&reader);

    upload(&url, &damaged).unwrap();
    before_commit(folder, move || new.build(url, build).unwrap());
    assert_replaced(open().repair(&Progress::default()));
    new.assert_reads(&open());
}

fn a_build_leaves_a_newer_build_alone(folder: &Folder) {
    let [old, rival, late] = [10, 20, 30].map(|keys| Sample { kind: Kind::Set, keys });
    let url = folder.url("x");
    let build = BuildOptions::new().s3(options());
    old.build(&url, build.clone()).unwrap();
    let locked = build.clone().lock(&url).unwrap();
    rival.build(&url, build).unwrap();
    assert_replaced(late.build(&url, locked));
    rival.assert_reads(&Segment::open_with(&url, &OpenOptions::new().s3(options())).unwrap());
}

fn a_write_needs_the_version_that_it_names(folder: &Folder) {
    for bytes in LENGTHS.map(noise) {
        let url = folder.url("x");
        replace(folder, &bytes, &old_version(folder)).unwrap();
        assert!(download(&url).unwrap() == bytes);
        let etag = etag_of(&url);
        before_commit(folder, move || upload(&url, b"rival").unwrap());
        assert_replaced(replace(folder, &bytes, &etag));
        assert_eq!(download(&folder.url("x")).unwrap(), b"rival");
    }
}

fn a_deleted_object_is_not_brought_back(folder: &Folder) {
    for bytes in LENGTHS.map(noise) {
        let (etag, url) = (old_version(folder), folder.url("x"));
        before_commit(folder, move || system_with(options()).remove(Path::new(&url)).unwrap());
        assert_replaced(replace(folder, &bytes, &etag));
        assert_eq!(download(&folder.url("x")), None);

        // These servers answer 412, and Amazon's 404.
        let etag = old_version(folder);
        folder.tap.once(is_commit, Fault::Refuse("404 Not Found", "NoSuchKey"));
        assert_replaced(replace(folder, &bytes, &etag));
    }
}

fn a_write_whose_reply_is_lost_has_succeeded(folder: &Folder) {
    for bytes in LENGTHS.map(noise) {
        let (etag, fresh) = (old_version(folder), bytes.len().to_string());
        let writes = [
            ("x", system_with(options()), Some(&*etag)),
            (&*fresh, hold(folder, options()), None),
            ("plain", system_with(options()), None),
        ];
        for (key, fs, etag) in writes {
            folder.tap.once(is_commit, Fault::LostReply);
            publish(&fs, &folder.tapped(key), &bytes, etag).unwrap();
            assert_eq!(folder.tap.take().faults, 1);
            assert!(download(&folder.url(key)).unwrap() == bytes);
        }
    }
}

fn a_conflict_starts_the_upload_again(folder: &Folder) {
    let conflict = Fault::Refuse("409 Conflict", "ConditionalRequestConflict");
    for (bytes, expected_starts) in LENGTHS.map(noise).into_iter().zip([0, 2]) {
        let (etag, (started, starts)) = (old_version(folder), mpsc::channel());
        let mut fault = Some(conflict.clone());
        folder.tap.rule(move |head| {
            if head.contains("?uploads") {
                started.send(()).unwrap();
            }
            fault.take_if(|_| is_commit(head))
        });
        replace(folder, &bytes, &etag).unwrap();
        assert_eq!((folder.tap.take().faults, starts.try_iter().count()), (1, expected_starts));
        assert!(download(&folder.url("x")).unwrap() == bytes);
    }
    folder.tap.rule(move |head| is_commit(head).then(|| conflict.clone()));
    let error = replace(folder, b"new", &old_version(folder)).unwrap_err();
    assert!(error.to_string().contains("409") && folder.tap.take().faults == 4, "{error}");
}

fn an_error_under_status_200_is_an_error(folder: &Folder) {
    let (bytes, etag) = (noise(LENGTHS[1]), old_version(folder));
    folder.tap.once(is_commit, Fault::Refuse("200 OK", "PreconditionFailed"));
    assert_replaced(replace(folder, &bytes, &etag));
    folder.tap.once(is_commit, Fault::Refuse("200 OK", "InternalError"));
    replace(folder, &bytes, &etag).unwrap();
    assert!(folder.tap.take().faults == 2 && download(&folder.url("x")).unwrap() == bytes);
}

fn without_conditions_on_the_server_a_write_needs_the_promise_of_one_writer(folder: &Folder) {
    let lacks_them: fn(&str) -> _ =
        |head| header(head, "if-match").map(|_| Fault::Refuse("501 No", "NotImplemented"));
    let has_weak_etags: fn(&str) -> _ = |head| head.starts_with("HEAD").then_some(Fault::WeakEtag);
    let alone = system_with(options().one_writer(true));
    let replace_alone =
        |bytes: &[u8], etag: &str| publish(&alone, &folder.tapped("x"), bytes, Some(etag));
    for rule in [lacks_them, has_weak_etags] {
        folder.tap.rule(rule);
        for bytes in LENGTHS.map(noise) {
            let etag = old_version(folder);
            let refusal = replace(folder, &bytes, &etag).unwrap_err();
            assert!(refusal.to_string().contains("DURANS_S3_ONE_WRITER=1"), "{refusal}");
            assert_eq!(download(&folder.url("x")).unwrap(), b"old");
            replace_alone(&bytes, &etag).unwrap();
            assert!(folder.tap.take().faults > 0);
            assert_replaced(replace_alone(b"stale", &etag));
            assert!(download(&folder.url("x")).unwrap() == bytes);
        }
    }
}

fn a_held_folder_takes_only_free_keys_and_removes_only_its_own(folder: &Folder) {
    let (ours, theirs) = (hold(folder, options()), hold(folder, options()));
    assert_eq!(folder.tap.take().requests, 0);
    for bytes in LENGTHS.map(noise) {
        let (url, tapped) = (folder.url("x"), folder.tapped("x"));
        // The same bytes, so that the ETag cannot tell whose the object is.
        let (rival, target, copy) = (theirs.clone(), url.clone(), bytes.clone());
        before_commit(folder, move || publish(&rival, &target, &copy, None).unwrap());
        for _ in ["in a race", "afterwards"] {
            let error = publish(&ours, &tapped, &bytes, None).unwrap_err();
            assert!(error.to_string().contains("another writer"), "{error}");
            assert_eq!(ours.remove(Path::new(&tapped)).unwrap_err().kind(), ErrorKind::NotFound);
            assert!(download(&url).unwrap() == bytes);
        }
        theirs.remove(Path::new(&url)).unwrap();
        assert_eq!(download(&url), None);
    }
    let url = folder.url("x");
    publish(&ours, &url, b"ours", None).unwrap();
    upload(&url, b"replaced").unwrap();
    assert_eq!(ours.remove(Path::new(&url)).unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(download(&url).unwrap(), b"replaced");

    // With no mark the object may still be ours, so it is neither removed nor said to be gone.
    folder.tap.always(Fault::NoMetadata);
    let url = folder.tapped("y");
    publish(&ours, &url, b"ours", None).unwrap();
    assert_eq!(ours.remove(Path::new(&url)).unwrap_err().kind(), ErrorKind::Other);
    assert_eq!(download(&url).unwrap(), b"ours");
}

fn a_held_folder_removes_an_upload_that_seemed_to_fail(folder: &Folder) {
    let (held, url, mut is_out) = (hold(folder, options().retries(0)), folder.tapped("x"), false);
    folder.tap.rule(move |head| {
        is_out |= is_commit(head);
        is_out.then_some(Fault::LostReply)
    });
    publish(&held, &url, b"landed", None).unwrap_err();
    assert_ne!(held.remove(Path::new(&url)).unwrap_err().kind(), ErrorKind::NotFound);
    folder.tap.heal();
    assert_eq!(download(&url).unwrap(), b"landed");
    held.remove(Path::new(&url)).unwrap();
    assert_eq!(download(&url), None);
}
