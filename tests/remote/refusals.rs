//! Mistakes in the settings are reported as what they are, and give no secret away.

use crate::proxy::Fault;
use crate::sample::Sample;
use crate::seaweed;
use crate::server::{BUCKET, Folder, KEY_ID, SECRET, Server, options};
use crate::site::Site;
use durans::{BuildOptions, Error, Kind, OpenOptions, Progress, S3Options, Segment};
use std::io::ErrorKind;

const SET: Sample = Sample { kind: Kind::Set, keys: 100 };

#[track_caller]
fn assert_refused<T>(result: durans::Result<T>, kind: ErrorKind, words: &str) {
    let Err(error) = result else { panic!("no error that says {words:?}") };
    let shown = format!("{error}\n{error:?}");
    assert!(matches!(&error, Error::Io { cause, .. } if cause.kind() == kind), "{shown}");
    assert!(error.to_string().contains(words) && !shown.contains("hush"), "{shown}");
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_wrong_key_is_an_error_even_for_one_piece_of_four() {
    let site = Site::new(4, SET);
    let wrong = options().credentials(KEY_ID, "hush-a-wrong-secret");
    for s3 in [wrong.clone(), options().options_for(&site.urls[2], wrong.clone())] {
        assert_refused(site.try_open(s3), ErrorKind::PermissionDenied, "SignatureDoesNotMatch");
    }
    assert_refused(site.try_open(options().anonymous()), ErrorKind::PermissionDenied, "denied");
    let built = SET.build(&site.urls[0], BuildOptions::new().s3(wrong));
    assert_refused(built, ErrorKind::PermissionDenied, "check the credentials");
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_missing_bucket_is_told_from_a_missing_object() {
    let mut site = Site::new(4, SET);
    let open = |url: &str| Segment::open_with(url, &OpenOptions::new().s3(options()));
    assert_refused(open(&site.servers[0].url("other")), ErrorKind::NotFound, "no such object");
    site.urls[1] += "-other";
    assert!(site.open().warnings()[0].contains("no such object"));

    site.urls[1] = site.urls[1].replace(BUCKET, "mistyped");
    assert_refused(open(&site.urls[1]), ErrorKind::InvalidInput, "no such bucket");
    assert_refused(site.try_open(options()), ErrorKind::InvalidInput, "no such bucket");
    let built = SET.build(&site.urls[1], BuildOptions::new().s3(options()));
    assert_refused(built, ErrorKind::InvalidInput, "no such bucket");
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_403_for_a_missing_piece_is_a_warning_and_never_damage() {
    let sample = Sample { kind: Kind::Table, keys: 20_000 };
    let site = Site::new(4, sample);
    let hide = |piece: usize| site.taps[piece].always(Fault::Refuse("403 No", "AccessDenied"));
    hide(0);
    let segment = site.open();
    let [warning] = segment.warnings() else { panic!("{:?}", segment.warnings()) };
    assert!(warning.contains(&site.urls[0]) && warning.contains("no such object, or access"));
    (0..20).for_each(|number| sample.look_up(&segment, number * 1000).unwrap());
    site.assert_joins(&segment);

    for piece in 1..4 {
        hide(piece);
        let verified = site.try_open(options()).and_then(|it| it.verify(&Progress::default()));
        assert_refused(verified, ErrorKind::PermissionDenied, "no such object, or access");
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_listing_settles_what_a_403_means() {
    let mut site = Site::new(4, SET);
    site.taps[1].rule(|head| head.starts_with("HEAD").then_some(Fault::Refuse("403 No", "")));
    assert_refused(site.try_open(options()), ErrorKind::PermissionDenied, "access is denied");
    // The name of the object that exists starts with this one.
    site.urls[1].pop();
    assert!(site.open().warnings()[0].contains("no such object (HTTP 404)"));
}

#[test]
#[ignore = "needs s3s-fs"]
fn an_archived_piece_is_read_around() {
    let site = Site::new(4, SET);
    let archived = Fault::Refuse("403 No", "InvalidObjectState");
    site.taps[1].rule(move |head| head.starts_with("GET").then(|| archived.clone()));
    let segment = site.open();
    assert!(segment.warnings()[0].contains("archived"), "{:?}", segment.warnings());
    SET.assert_reads(&segment);
}

#[test]
#[ignore = "needs weed"]
fn seaweedfs_tells_a_key_that_may_not_list_from_a_wrong_one() {
    let server = seaweed::address();
    let folder = Folder::new(server, "unlisted");
    SET.build(folder.url("x"), BuildOptions::new().s3(options())).unwrap();
    let open = |id: &str, secret: &str| {
        let s3 = options().options_for(folder.url("gone"), options().credentials(id, secret));
        Segment::open_with(folder.url("x"), &OpenOptions::new().with(folder.url("gone")).s3(s3))
    };
    let segment = open(seaweed::READER_ID, SECRET).unwrap();
    assert!(segment.warnings()[0].contains("no such object"), "{:?}", segment.warnings());
    SET.assert_reads(&segment);
    assert_refused(open(KEY_ID, "hush-no"), ErrorKind::PermissionDenied, "SignatureDoesNotMatch");
    assert_refused(open("nobody", SECRET), ErrorKind::PermissionDenied, "InvalidAccessKeyId");
}

#[test]
#[ignore = "needs s3s-fs"]
fn each_server_may_have_its_own_key() {
    let near = Server::start();
    let far = Server::with_secret("hush-far");
    let far_key = options().credentials(KEY_ID, "hush-far");
    let s3 = options().options_for(format!("s3+http://{}", far.address), far_key);
    for server in [&near, &far] {
        SET.build(server.url("x"), BuildOptions::new().seed(1).s3(s3.clone())).unwrap();
    }
    let both = Segment::open_with(near.url("x"), &OpenOptions::new().with(far.url("x")).s3(s3));
    assert!(both.unwrap().warnings().is_empty());
}

#[test]
#[ignore = "needs s3s-fs"]
fn no_secret_is_shown_even_if_the_server_quotes_it() {
    let site = Site::new(1, SET);
    let s3: S3Options = options().temporary_credentials(KEY_ID, SECRET, "hush-token");
    let open = OpenOptions::new().s3(s3.clone());
    let segment = Segment::open_with(&site.urls[0], &open).unwrap();
    let shown = format!("{s3:?} {open:?} {segment:?} {:?}", BuildOptions::new().s3(s3.clone()));
    assert!(!shown.contains("hush"), "{shown}");

    site.taps[0].always(Fault::Echo);
    assert_refused(site.try_open(s3), ErrorKind::PermissionDenied, "SignatureDoesNotMatch");
    let url = site.urls[0].replace("://", "://id:hush@");
    assert_refused(Segment::open_with(url, &open), ErrorKind::InvalidInput, "credentials");
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_secret_in_a_url_is_not_repeated() {
    let server = Server::start();
    let (open, host) = (OpenOptions::new().s3(options()), server.address);
    for url in [
        "s3://id:123/hush@data/x".to_owned(),
        "s3://id:hush/hush@data/x".to_owned(),
        format!("s3+http://id:/hush/hush@{host}/data/x"),
        format!("http://id:hush@{host}/data/x"),
        format!("http://{host}/data/x?X-Amz-Security-Token=hush"),
    ] {
        assert_refused(Segment::open_with(url, &open), ErrorKind::InvalidInput, "<hidden>");
    }
}
