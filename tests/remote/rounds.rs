//! Reads that need many pages ask for them together.

use crate::proxy::Tap;
use crate::sample::{Sample, key};
use crate::server::{Server, options, url};
use crate::site::Site;
use durans::{Answer, BuildOptions, Kind, OpenOptions, Table, TableBuilder};

#[test]
#[ignore = "needs s3s-fs"]
fn a_keyless_batch_of_a_few_keys_takes_one_round() {
    let site = Site::new(1, Sample { kind: Kind::KeylessSet, keys: 200_000 });
    for keys in [&[key(5)][..], &[key(6), key(7), key(200_001)]] {
        let set = site.open().into_set().unwrap();
        let traffic = site.taps[0].in_rounds(|| assert!(set.query_many(keys)[0] != Answer::No));
        assert!(traffic.requests > 1 && traffic.rounds == 1, "{traffic:?}");
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_large_value_comes_in_a_few_requests() {
    let (server, tap, value) = (Server::start(), Tap::default(), crate::proxy::noise(500_000));
    let build = BuildOptions::new().seed(1).s3(options());
    let mut builder = TableBuilder::with_options(server.url("t"), build);
    (0..8).for_each(|number| builder.insert(key(number), &value).unwrap());
    builder.finish().unwrap();
    let url = url(tap.before(server.address), "t");
    let table = Table::open_with(url, &OpenOptions::new().s3(options())).unwrap();
    tap.take();
    assert!(table.get(key(3)).unwrap().unwrap() == value);
    let traffic = tap.take();
    // Pages that opening has read break the run.
    assert!(traffic.requests <= 10 && traffic.bytes < 1_000_000, "{traffic:?}");
}
