//! Prints the table of requests and bytes in docs/sources.md. It needs `s3s-fs`, and takes minutes.
#![allow(
    dead_code,
    unused_macros,
    reason = "it shares the tests' servers, and uses a part of them"
)]

#[path = "../tests/common/mod.rs"]
mod common;
#[path = "../tests/remote/proxy.rs"]
mod proxy;
#[path = "../tests/sources/sample.rs"]
mod sample;
#[path = "../tests/remote/server.rs"]
mod server;
#[path = "../tests/remote/site.rs"]
mod site;

use crate::proxy::{Tap, Traffic};
use crate::sample::Sample;
use crate::server::options;
use crate::site::Site;
use durans::Kind;
use std::time::Duration;

const LOOKUPS: u64 = 20;

fn main() {
    println!("| Segment | Pieces up | Step | Requests | Most | KiB |");
    std::thread::scope(|scope| {
        for (kind, keys) in
            [(Kind::Table, 100_000), (Kind::Set, 500_000), (Kind::KeylessSet, 1_000_000)]
        {
            scope.spawn(move || measure(Sample { kind, keys }));
        }
    });
}

fn measure(sample: Sample) {
    let tap = Tap::default();
    let mut site = Site::behind(vec![tap.clone(); 4], sample);
    for up in [4, 3] {
        site.urls.truncate(up);
        for (step, first) in [("hit", 0), ("miss", sample.keys)] {
            tap.take();
            // The smallest cache, so that a lookup gains little from those before it.
            let segment = site.try_open(options().cache(0)).unwrap();
            let name = format!("{sample:?}, {} KiB | {up}", segment.info().bytes >> 10);
            print_row(&format!("{name} | open"), &[take_when_quiet(&tap)]);
            let look_up = |count: u64| {
                sample.look_up(&segment, first + count * (sample.keys / LOOKUPS)).unwrap();
                take_when_quiet(&tap)
            };
            print_row(&format!("{name} | {step}"), &Vec::from_iter((0..LOOKUPS).map(look_up)));
        }
    }
}

/// The traffic so far, with the requests that a lookup started and then had no need to wait for.
fn take_when_quiet(tap: &Tap) -> Traffic {
    let mut total = tap.take();
    loop {
        std::thread::sleep(Duration::from_millis(300));
        let late = tap.take();
        if late.requests == 0 && late.bytes == 0 {
            return total;
        }
        total.requests += late.requests;
        total.bytes += late.bytes;
    }
}

fn print_row(name: &str, traffic: &[Traffic]) {
    let mean = |figure: fn(&Traffic) -> u64| {
        traffic.iter().map(figure).sum::<u64>() as f64 / traffic.len() as f64
    };
    let most = traffic.iter().map(|it| it.requests).max().unwrap();
    let (requests, kib) = (mean(|it| it.requests), mean(|it| it.bytes) / 1024.0);
    println!("| {name} | {requests:.1} | {most} | {kib:.0} |");
}
