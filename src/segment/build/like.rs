//! The options that a segment was built with, as far as it shows them.

use crate::page::Format;
use crate::segment::typed::Scheme;
use crate::segment::{BuildOptions, Kind, MEMBERSHIP, Reader, Segment, Thrift, plan};

/// The least error that a build may ask for, 2⁻⁶⁴.
const LEAST_ERROR: f64 = 1.0 / (1u128 << 64) as f64;

impl BuildOptions {
    /// Takes the [`profile`](Self::profile), the [`key_type`](Self::key_type) and the
    /// [`error`](Self::error) of `segment`, and whether it is [`keyless`](Self::keyless), for a build that is to succeed it.
    ///
    /// A file does not record the error that was asked for, and has that or less. This takes the
    /// roundest that gives its keys the same blocks. Any error fits a very small set, which
    /// therefore gives the default.
    ///
    /// ```
    /// use durans::{BuildOptions, Profile, Segment, SetBuilder};
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("blocked.set");
    /// SetBuilder::with_options(&path, BuildOptions::new().profile(Profile::Armored)).finish()?;
    /// let options = BuildOptions::new().like(&Segment::open(&path)?);
    /// assert_eq!(SetBuilder::with_options(&path, options).finish()?.info.profile, Profile::Armored);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn like(self, segment: &Segment) -> BuildOptions {
        let reader = segment.0.load();
        let label = reader.contents.label;
        let options = self.profile(label.profile).keyless(label.kind == Kind::KeylessSet);
        let options = options.key_type(label.key_type);
        // An address is not looked up in the blocks of ranges, so their error was not asked for.
        if label.scheme == Scheme::Ranges { options } else { options.error(asked_error(&reader)) }
    }
}

/// The error that the segment's build most likely asked for: the first round number that plans the
/// same blocks. Asking for the error that it achieved would make each rebuild larger than the last.
fn asked_error(reader: &Reader) -> f64 {
    let label = reader.contents.label;
    let info = reader.info();
    let default = BuildOptions::new().error_for(label.kind).expect("the default is in range");
    let gives_same_blocks = |error: &f64| {
        plan::plan(label, *error, Thrift::None).is_ok_and(|(planned, layout)| {
            (planned.blocks, planned.bits) == (label.blocks, label.bits)
                && layout.extent(MEMBERSHIP).pages() == info.membership_pages
        })
    };
    let tens = (1..20).rev().map(|power| 1.0 / 10u64.pow(power) as f64);
    let twos = (1..=64).rev().map(|power| 1.0 / (1u128 << power) as f64);
    let mut met = [default].into_iter().chain(tens).chain(twos).filter(|&it| it >= info.error);
    let round = match reader.format() {
        // Format 1 was planned by other rules. A keyless set's answers rest on its error, so it
        // gets the least round number that it meets.
        Format::V1 if label.kind == Kind::KeylessSet => met.reduce(f64::min),
        Format::V1 => met.next(),
        Format::V2 | Format::V3 => met.find(gives_same_blocks),
    };
    round.unwrap_or(info.error.clamp(LEAST_ERROR, 0.5))
}
