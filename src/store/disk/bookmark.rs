//! Where the scrub stands. It is kept as the name of an empty file, so moving it on is one rename,
//! with no sync and next to no wear. Losing it costs only time.

use crate::store::tree::FileId;
use std::fmt;
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bookmark {
    /// The pass has come so many `bytes` into this segment. Its number is 0 if it has not started.
    pub file: FileId,
    pub bytes: u64,
    /// It ends before the segment of this number, which is newer than its start.
    pub until: u64,
    /// The wall clock when time was last counted, since 1970.
    pub time: Duration,
    /// The time that has passed and has not been scrubbed for.
    pub credit: Duration,
    /// How long the store is to do no scrubbing or mending, after a failure.
    pub rest: Duration,
    /// How often damage has halved the interval between passes.
    pub halvings: u32,
    /// The rounds of upkeep that have failed in a row.
    pub failures: u32,
    /// Whether damage has been found, so that this pass is not spread over the interval.
    pub is_urgent: bool,
    /// Whether a mend has failed in this pass, so that another must follow.
    pub must_repeat: bool,
}

impl Bookmark {
    /// The bookmark of this name, which it may display differently. Numbers that it lacks are 0.
    pub(super) fn parse(name: &str) -> Option<Bookmark> {
        let numbers = name.strip_prefix("scrub-")?.strip_suffix(".place")?.split('-');
        let numbers = numbers.map(|it| it.parse().ok()).collect::<Option<Vec<u64>>>()?;
        let [number, bytes, until, time, credit, rest, halvings, failures, urgent, generation] =
            std::array::from_fn(|at| numbers.get(at).copied().unwrap_or(0));
        let [time, credit, rest] = [time, credit, rest].map(Duration::from_secs);
        let [halvings, failures] = [halvings, failures].map(|it| it.min(31) as u32);
        let file = FileId { number, generation };
        let (is_urgent, must_repeat) = (urgent > 0, urgent > 1);
        Some(Bookmark {
            file,
            bytes,
            until,
            time,
            credit,
            rest,
            halvings,
            failures,
            is_urgent,
            must_repeat,
        })
    }
}

impl fmt::Display for Bookmark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Bookmark {
            file: FileId { number, generation }, bytes, until, halvings, failures, ..
        } = self;
        let [time, credit, rest] = [self.time, self.credit, self.rest].map(|it| it.as_secs());
        let urgent = u8::from(self.is_urgent) + u8::from(self.must_repeat);
        write!(f, "scrub-{number:08}-{bytes}-{until}-{time}-{credit}-{rest}-")?;
        write!(f, "{halvings}-{failures}-{urgent}-{generation}.place")
    }
}
