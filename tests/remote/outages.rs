//! Servers that stop, stall, lie or stumble.

use crate::proxy::Fault;
use crate::sample::{KINDS, Sample};
use crate::server::options;
use crate::site::Site;
use durans::{Error, Kind, Progress};
use std::time::Duration;

const TABLE: Sample = Sample { kind: Kind::Table, keys: 6000 };

#[test]
fn four_servers_answer_every_key_with_one_stopped() {
    for (gone, kind) in KINDS.into_iter().cycle().take(4).enumerate() {
        let sample = Sample { kind, keys: if kind == Kind::Table { 6000 } else { 30_000 } };
        let Some(mut site) = Site::new(4, sample) else { return };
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
fn four_servers_answer_every_key_with_one_returning_garbage() {
    let Some(site) = Site::new(4, TABLE) else { return };
    let faults = [Fault::GarbageBody, Fault::Garbage, Fault::CutOff, Fault::Busy];
    for (tap, fault) in site.taps.iter().zip(faults) {
        let opened_before = site.open();
        tap.always(fault.clone());
        TABLE.assert_reads(&opened_before);
        assert!(tap.take().faults > 0, "{fault:?} was never met");
        let opened_after = site.open();
        assert!(!opened_after.warnings().is_empty(), "{fault:?}");
        TABLE.assert_reads(&opened_after);
        site.assert_joins(&opened_after);
        tap.heal();
    }
}

#[test]
fn a_server_that_lies_about_the_length_changes_no_answer() {
    let Some(site) = Site::new(4, TABLE) else { return };
    for len in [0, 4097, 1 << 62, u64::MAX - 2] {
        site.taps[1].always(Fault::Length(len));
        TABLE.assert_reads(&site.open());
        assert!(site.taps[1].take().faults > 0);
    }
}

#[test]
fn cut_off_replies_and_503s_are_retried() {
    let Some(site) = Site::new(1, TABLE) else { return };
    for fault in [Fault::CutOff, Fault::Busy] {
        site.taps[0].twice_for_every(4, fault);
        let segment = site.open();
        TABLE.assert_reads(&segment);
        assert!(segment.verify(&Progress::default()).unwrap().is_healthy());
        assert!(site.taps[0].take().faults > 20);
    }
}

#[test]
fn a_slow_or_silent_server_is_decoded_around() {
    let sample = Sample { keys: 20_000, ..TABLE };
    let Some(site) = Site::new(4, sample) else { return };
    let impatient = options().slow_after(Duration::from_secs(1)).timeout(Duration::from_secs(3));
    for fault in [Fault::Delay(Duration::from_millis(1200)), Fault::Silent] {
        let segment = site.try_open(impatient.clone()).unwrap();
        site.taps[2].take();
        site.taps[2].always(fault.clone());
        (0..sample.keys).for_each(|number| sample.look_up(&segment, number).unwrap());
        let asked = site.taps[2].take().requests;
        assert!(asked > 0 && asked < segment.info().pages / 4 / 4, "{fault:?}: {asked} requests");
        site.taps[2].heal();
    }
}

#[test]
fn a_slow_server_is_waited_for_if_there_is_no_other() {
    let Some(site) = Site::new(1, TABLE) else { return };
    TABLE.assert_reads(&site.try_open(options().slow_after(Duration::ZERO)).unwrap());
}

#[test]
fn an_outage_is_not_damage_and_needs_no_reopening() {
    let Some(site) = Site::new(1, TABLE) else { return };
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
    crate::objects::eventually("lookups work again", reads);
    TABLE.assert_reads(&segment);
}
