//! Prints the table of requests and bytes in docs/sources.md.

use crate::proxy::{Fault, Tap, Traffic};
use crate::sample::{KINDS, Sample};
use crate::site::Site;
use std::time::Duration;

const KEYS: u64 = 1_000_000;
const LOOKUPS: u64 = 200;

#[test]
#[ignore = "a measurement, which takes minutes"]
fn costs() {
    println!("| Segment | Servers up | Step | Requests | Most | KiB | Rounds |");
    for sample in KINDS.map(|kind| Sample { kind, keys: KEYS }) {
        let tap = Tap::default();
        let mut site = Site::behind(vec![tap.clone(); 4], sample).expect("s3s-fs is installed");
        println!("{:?}: {} KiB", sample.kind, site.open().info().bytes >> 10);
        for up in [4, 3] {
            site.urls.truncate(up);
            let mut steps = [("open", Vec::new()), ("hit", Vec::new()), ("miss", Vec::new())];
            for lookup in 0..2 * LOOKUPS {
                // Opened afresh each time, so that no lookup gains from another's pages.
                tap.heal();
                tap.take();
                let segment = site.open();
                steps[0].1.push(tap.take());
                // Long enough for all the requests of a round to arrive before its first reply.
                tap.always(Fault::Delay(Duration::from_millis(100)));
                sample.look_up(&segment, lookup * (KEYS / LOOKUPS)).unwrap();
                steps[1 + (lookup / LOOKUPS) as usize].1.push(tap.take());
            }
            for (step, traffic) in steps {
                let mean = |figure: fn(&Traffic) -> u64| {
                    traffic.iter().map(figure).sum::<u64>() as f64 / traffic.len() as f64
                };
                println!(
                    "| {:?} | {up} | {step} | {:.1} | {} | {:.0} | {:.1} |",
                    sample.kind,
                    mean(|traffic| traffic.requests),
                    traffic.iter().map(|traffic| traffic.requests).max().unwrap(),
                    mean(|traffic| traffic.bytes) / 1024.0,
                    mean(|traffic| traffic.rounds),
                );
            }
        }
    }
}
