//! Mistakes in the settings are reported as what they are, and give no secret away.

use crate::proxy::Fault;
use crate::sample::Sample;
use crate::server::{BUCKET, KEY_ID, SECRET, Server, options};
use crate::site::Site;
use durans::{BuildOptions, Error, Kind, OpenOptions, S3Options, Segment};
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
fn a_wrong_key_is_an_error_even_for_one_piece_of_four() {
    let Some(site) = Site::new(4, SET) else { return };
    let wrong = options().credentials(KEY_ID, "hush-a-wrong-secret");
    for s3 in [wrong.clone(), options().options_for(&site.urls[2], wrong.clone())] {
        assert_refused(site.try_open(s3), ErrorKind::PermissionDenied, "SignatureDoesNotMatch");
    }
    assert_refused(site.try_open(options().anonymous()), ErrorKind::PermissionDenied, "denied");
    let built = SET.build(&site.urls[0], BuildOptions::new().s3(wrong));
    assert_refused(built, ErrorKind::PermissionDenied, "check the credentials");
}

#[test]
fn a_missing_bucket_is_told_from_a_missing_object() {
    let Some(mut site) = Site::new(4, SET) else { return };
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
fn each_server_may_have_its_own_key() {
    let (near, Some(far)) = (server!(), Server::start("hush-far")) else { return };
    let far_key = options().credentials(KEY_ID, "hush-far");
    let s3 = options().options_for(format!("s3+http://{}", far.address), far_key);
    for server in [&near, &far] {
        SET.build(server.url("x"), BuildOptions::new().seed(1).s3(s3.clone())).unwrap();
    }
    let both = Segment::open_with(near.url("x"), &OpenOptions::new().with(far.url("x")).s3(s3));
    assert!(both.unwrap().warnings().is_empty());
}

#[test]
fn no_secret_is_shown_even_if_the_server_quotes_it() {
    let Some(site) = Site::new(1, SET) else { return };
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
fn a_secret_in_a_url_is_not_repeated() {
    let server = server!();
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
