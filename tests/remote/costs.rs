//! Prints the table of requests and bytes in docs/sources.md.

use crate::proxy::{Tap, Traffic};
use crate::sample::Sample;
use crate::server::options;
use crate::site::Site;
use durans::Kind;

const LOOKUPS: u64 = 20;

#[test]
#[ignore = "a measurement, which takes minutes"]
fn costs() {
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
    let mut site = Site::behind(vec![tap.clone(); 4], sample).expect("s3s-fs is installed");
    for up in [4, 3] {
        site.urls.truncate(up);
        for (step, first) in [("hit", 0), ("miss", sample.keys)] {
            tap.take();
            // The smallest cache, so that a lookup gains little from those before it.
            let segment = site.try_open(options().cache(0)).unwrap();
            let name = format!("{sample:?}, {} KiB | {up}", segment.info().bytes >> 10);
            print_row(&format!("{name} | open"), &[tap.take_when_quiet()]);
            let look_up = |count: u64| {
                sample.look_up(&segment, first + count * (sample.keys / LOOKUPS)).unwrap();
                tap.take_when_quiet()
            };
            print_row(&format!("{name} | {step}"), &Vec::from_iter((0..LOOKUPS).map(look_up)));
        }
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
