//! Querying a segment whose keys have a type.

use super::memory::bounded;
use super::script::Script;
use super::segments::Sample;
use super::{Judge, Outcome};
use crate::machine::{Disk, Machine};
use durans::{BuildOptions, KeyType, OpenOptions, Readable, Segment, SetBuilder, TableBuilder};
use std::sync::LazyLock;

const PATH: &str = "/segment";

/// A key to ask for, with its value and the reason for that in the sound file.
type Question = (String, Option<Vec<u8>>, Option<Vec<u8>>);

static SAMPLES: LazyLock<Vec<(Sample, Vec<Question>)>> = LazyLock::new(|| {
    let rows = |n| {
        [
            format!("10.{n}.0.0/16"),
            format!("10.{n}.1.3-10.{n}.2.9"),
            format!("10.{n}.1.7"),
            format!("{n}::/16"),
        ]
    };
    let rules = |n| {
        [format!("||a{n}.example^"), format!("@@|a{n}.example^"), format!("@@||b.a{n}.example^")]
    };
    let addresses = |n| {
        [format!("10.{n}.1.7"), format!("10.{n}.2.0"), format!("10.{n}.9.9"), format!("{n}::1")]
    };
    let names =
        |n| [format!("a{n}.example"), format!("c.b.a{n}.example"), format!("c.a{n}.example")];
    vec![
        sample(KeyType::Ip, false, (0..20).flat_map(rows), (0..22).step_by(3).flat_map(addresses)),
        sample(KeyType::Domain, false, (0..20).flat_map(rules), (0..22).step_by(3).flat_map(names)),
        sample(KeyType::Domain, true, (0..20).flat_map(rules), (0..22).step_by(3).flat_map(names)),
    ]
});

fn sample(
    key_type: KeyType,
    keyless: bool,
    keys: impl Iterator<Item = String>,
    asked: impl Iterator<Item = String>,
) -> (Sample, Vec<Question>) {
    let machine = Machine::new(&Disk::default());
    let options =
        BuildOptions::new().seed(1).key_type(key_type).keyless(keyless).file_system(machine.fs());
    let built = if keyless {
        let mut builder = SetBuilder::with_options(PATH, options);
        builder.extend(keys).and_then(|()| builder.finish())
    } else {
        let mut builder = TableBuilder::with_options(PATH, options);
        builder
            .extend(keys.enumerate().map(|(n, key)| (key, vec![7; n % 13])))
            .and_then(|()| builder.finish())
    };
    let data =
        readable(Segment::open_with(PATH, &OpenOptions::new().file_system(machine.fs())).unwrap())
            .unwrap();
    let ask = |key: String| {
        let value = data.get(key.as_bytes()).unwrap();
        let reason = data.why(key.as_bytes()).unwrap();
        (key, value, reason)
    };
    let bytes = machine.disk().contents(PATH.as_ref()).unwrap();
    (
        Sample::of(built.unwrap().info.id, bytes, data.iter().flatten().collect()),
        asked.map(ask).collect(),
    )
}

fn readable(segment: Segment) -> durans::Result<Box<dyn Readable>> {
    match segment.clone().into_table() {
        Ok(table) => Ok(Box::new(table)),
        Err(_) => Ok(Box::new(segment.into_set()?)),
    }
}

/// Opens an altered segment of rules or of ranges, and queries it.
pub fn typed(input: &[u8]) -> Outcome {
    let script = &mut Script(input);
    let (sample, questions) = script.pick(&SAMPLES);
    let (bytes, forged) = sample.altered(script);
    let mut disk = Disk::default();
    disk.put(PATH.as_ref(), &bytes);
    let options = OpenOptions::new().file_system(Machine::new(&disk).fs());
    bounded(|| {
        let Ok(segment) = Segment::open_with(PATH, &options) else { return Outcome::Refused };
        // A file that is mostly another's pages is that other file.
        let may_mislead = forged || segment.info().id != sample.id;
        let Ok(data) = readable(segment) else { return Outcome::Refused };
        let mut judge = Judge::default();
        for (key, value, reason) in questions {
            judge.answer(data.get(key.as_bytes()), value.clone());
            judge.answer(data.why(key.as_bytes()), reason.clone());
        }
        if !sample.records.is_empty() {
            judge.scan(data.iter(), &sample.records);
        }
        judge.outcome(may_mislead)
    })
}
