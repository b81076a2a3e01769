//! Servers that stop, stall, lie or stumble.

use crate::objects::eventually;
use crate::proxy::{Fault, Tap, header};
use crate::sample::{KINDS, Sample, key};
use crate::server::options;
use crate::site::Site;
use durans::report::PageState;
use durans::{Error, Kind, OpenOptions, Progress, Segment};
use std::time::{Duration, Instant};

const SMALL: Sample = Sample { kind: Kind::Table, keys: 3000 };
const TABLE: Sample = Sample { kind: Kind::Table, keys: 6000 };

#[test]
#[ignore = "needs s3s-fs"]
fn four_servers_answer_every_key_with_one_stopped() {
    for (gone, kind) in [0, 1, 3].into_iter().zip(KINDS) {
        let sample = Sample { kind, keys: if kind == Kind::Table { 3000 } else { 15_000 } };
        let mut site = Site::new(4, sample);
        site.urls[gone] = site.servers[gone].url("piece");
        let opened_before = site.open();
        site.servers[gone].stop();
        let opened_after = site.open();
        let named = |warning: &String| warning.contains(&site.urls[gone]);
        assert!(opened_after.warnings().iter().any(named), "{:?}", opened_after.warnings());
        for segment in [opened_before, opened_after] {
            sample.assert_reads(&segment);
            site.assert_joins(&segment);
        }
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn four_servers_answer_every_key_with_one_returning_garbage() {
    // Large enough that opening leaves pages of every piece unread.
    let site = Site::new(4, SMALL);
    let faults = [Fault::GarbageBody, Fault::Garbage, Fault::CutOff, Fault::Busy];
    for (tap, fault) in site.taps.iter().zip(faults) {
        let opened_before = site.open();
        tap.always(fault.clone());
        SMALL.assert_reads(&opened_before);
        assert!(tap.take().faults > 0, "{fault:?} was never met");
        let opened_after = site.open();
        assert!(!opened_after.warnings().is_empty(), "{fault:?}");
        SMALL.assert_reads(&opened_after);
        site.assert_joins(&opened_after);
        tap.heal();
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_server_that_lies_about_the_length_changes_no_answer() {
    let site = Site::new(4, SMALL);
    for len in [0, 4097, 1 << 62, u64::MAX - 2] {
        site.taps[1].always(Fault::Length(len));
        SMALL.assert_reads(&site.open());
        assert!(site.taps[1].take().faults > 0);
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn cut_off_replies_and_503s_are_retried() {
    let site = Site::new(1, SMALL);
    for fault in [Fault::CutOff, Fault::Busy] {
        site.taps[0].twice_for_every(4, fault);
        let segment = site.open();
        SMALL.assert_reads(&segment);
        assert!(segment.verify(&Progress::default()).unwrap().is_healthy());
        assert!(site.taps[0].take().faults > 20);
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_slow_or_silent_server_is_decoded_around() {
    let sample = Sample { keys: 10_000, ..TABLE };
    let site = Site::new(4, sample);
    let slow = options().slow_after(Duration::from_millis(250));
    for (fault, s3) in
        [(Fault::Delay(Duration::from_millis(300)), slow), (Fault::Silent, impatient())]
    {
        let segment = site.try_open(options().options_for(&site.urls[2], s3)).unwrap();
        site.taps[2].take();
        site.taps[2].always(fault.clone());
        let started = Instant::now();
        sample.assert_reads(&segment);
        let traffic = site.taps[2].take();
        // Those that find it slow, and then one a second at most, to see if it has recovered.
        let most = segment.info().pages / 4 / 4 + started.elapsed().as_secs();
        assert!(traffic.requests < most && traffic.bytes < most * 4096, "{fault:?}: {traffic:?}");
        assert!(traffic.faults > 0);
        site.taps[2].heal();
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_slow_server_is_waited_for_if_there_is_no_other() {
    let site = Site::new(1, SMALL);
    SMALL.assert_reads(&site.try_open(options().slow_after(Duration::ZERO)).unwrap());
}

#[test]
#[ignore = "needs s3s-fs"]
fn an_outage_is_not_damage_and_needs_no_reopening() {
    let site = Site::new(1, TABLE);
    let segment = site.try_open(options().retries(0)).unwrap();
    site.taps[0].always(Fault::Busy);
    let mut errors: Vec<_> =
        (0..60).filter_map(|n| TABLE.look_up(&segment, n * 100).err()).collect();
    assert!(!errors.is_empty());
    errors.extend(segment.clone().into_table().unwrap().iter().find_map(Result::err));
    errors.push(segment.verify(&Progress::default()).unwrap_err());
    errors.push(site.try_open(options().retries(0)).unwrap_err());
    for error in errors {
        assert!(matches!(error, Error::Io { .. }) && error.to_string().contains("503"), "{error}");
    }
    site.taps[0].heal();
    let reads = || (0..60).all(|n| TABLE.look_up(&segment, n * 100).is_ok());
    eventually("lookups work again", reads);
    TABLE.assert_reads(&segment);
}

#[test]
#[ignore = "needs s3s-fs"]
fn verify_and_repair_go_round_a_silent_server_and_wait_for_a_slow_one() {
    let site = Site::new(4, TABLE);
    let s3 = options().options_for(&site.urls[1], impatient());
    let segment = site.try_open(s3).unwrap();
    // It answers the short reads of opening, and falls silent at the first long one.
    let mut is_silent = false;
    site.taps[1].rule(move |head| {
        is_silent |= pages_asked(head) > 8;
        is_silent.then_some(Fault::Silent)
    });
    site.assert_joins(&segment);
    assert!(site.taps[1].take().faults > 0);

    site.taps[1].always(Fault::Silent);
    let report = segment.verify(&Progress::default()).unwrap();
    assert!(report.is_recoverable());
    assert!(report.count(PageState::Lost).abs_diff(segment.info().pages / 4) <= 1);

    site.taps[1].heal();
    let s3 = options().options_for(&site.urls[1], options().slow_after(Duration::ZERO));
    assert!(site.try_open(s3).unwrap().verify(&Progress::default()).unwrap().is_healthy());
}

#[test]
#[ignore = "needs s3s-fs"]
fn two_servers_of_four_down_are_an_outage_for_every_kind_of_call() {
    // Large enough that the pages cached at opening cannot make up for the second.
    for sample in
        [Sample { keys: 20_000, ..TABLE }, Sample { kind: Kind::KeylessSet, keys: 300_000 }]
    {
        let site = Site::new(4, sample);
        let open = || site.try_open(options().retries(0)).unwrap();
        let opened_before = open();
        site.taps[..2].iter().for_each(|tap| tap.always(Fault::Busy));
        for segment in [opened_before, open()] {
            let (silent, out) = (Progress::default(), site.dir.path().join("out"));
            let mut errors: Vec<_> =
                (0..20).filter_map(|n| sample.look_up(&segment, n * 1000).err()).collect();
            assert!(!errors.is_empty(), "{sample:?}");
            if sample.kind == Kind::Table {
                let table = segment.clone().into_table().unwrap();
                let keys: Vec<_> = (0..20).map(|n| key(n * 1000)).collect();
                errors.push(table.get_many(&keys).into_iter().find_map(Result::err).unwrap());
                errors.push(table.iter().find_map(Result::err).unwrap());
                errors.push(table.iter().rev().find_map(Result::err).unwrap());
            }
            errors.push(segment.verify(&silent).unwrap_err());
            errors.push(segment.repair_to(&out, &silent).unwrap_err());
            errors.push(segment.rescue_to(&out, &silent).unwrap_err());
            errors.push(segment.write_piece(1, 4, &out, &silent).unwrap_err());
            for error in errors {
                let is_outage = matches!(error, Error::Io { .. });
                assert!(is_outage && error.to_string().contains("503"), "{sample:?}: {error}");
            }
            assert!(!out.exists());
        }
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_slow_server_makes_up_for_a_dead_one() {
    let site = Site::new(4, TABLE);
    let s3 = options().retries(0).options_for(&site.urls[3], options().slow_after(Duration::ZERO));
    let segment = site.try_open(s3).unwrap();
    site.taps[0].always(Fault::Busy);
    TABLE.assert_reads(&segment);
    assert!(site.taps[0].take().faults > 0);
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_slow_server_that_is_needed_is_still_read_in_parallel() {
    let sample = Sample { kind: Kind::KeylessSet, keys: 200_000 };
    let site = Site::new(1, sample);
    let segment = site.try_open(options().slow_after(Duration::ZERO)).unwrap();
    let traffic = site.taps[0].in_rounds(|| sample.look_up(&segment, 5).unwrap());
    assert!(traffic.requests > 1 && traffic.rounds == 1, "{traffic:?}");
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_local_copy_is_read_before_a_server() {
    let tap = Tap::default();
    let site = Site::behind(vec![tap.clone()], SMALL);
    let open = OpenOptions::new().with(&site.original).s3(options());
    let segment = Segment::open_with(&site.urls[0], &open).unwrap();
    tap.take();
    SMALL.assert_reads(&segment);
    assert_eq!(tap.take().requests, 0);
}

/// Options for a server that is to fall silent. The others keep their patience, so that a busy
/// machine cannot take them down too.
fn impatient() -> durans::S3Options {
    options().timeout(Duration::from_secs(4))
}

fn pages_asked(head: &str) -> u64 {
    let range = header(head, "range").and_then(|it| it.strip_prefix("bytes=")?.split_once('-'));
    range.map_or(0, |(from, to)| to.parse::<u64>().unwrap() + 1 - from.parse::<u64>().unwrap())
        / 4096
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_slow_copy_makes_up_for_one_that_is_past_recovery() {
    let site = Site::new(1, TABLE);
    let (mut bytes, local) = (std::fs::read(&site.original).unwrap(), site.dir.path().join("bad"));
    let half = bytes.len() / 2;
    bytes[..half].fill(0xA5);
    std::fs::write(&local, bytes).unwrap();
    let open = OpenOptions::new().with(&site.urls[0]).s3(options().slow_after(Duration::ZERO));
    TABLE.assert_reads(&Segment::open_with(local, &open).unwrap());
}
