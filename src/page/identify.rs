//! Finds out which segment a source holds, from a sample of its stamps. There is no header.

use super::carve::sound_cells;
use super::stamp::{MAGIC, RawStamp, STAMP_BYTES};
use super::{Format, Page, Stamp, text_mode};
use crate::code::SplitMix;
use crate::error::{Error, Result};
use crate::media::{PAGE_BYTES, Source};
use crate::shared::shell;
use std::collections::BTreeMap;
use std::io;
use std::path::Path;

/// The sample grows fourfold until it settles the matter, or reaches this many stamps.
const LARGEST_SAMPLE: u64 = 6144;

/// A segment, and where a source lies in it.
#[derive(Debug)]
pub struct Identity {
    pub stamp: Stamp,
    /// The page that the source starts with: 0 for a whole file, more for a piece.
    pub first: i64,
    /// Whether many of its pages agree on another start, as when one in the middle was dropped.
    pub has_slipped: bool,
}

/// A plausible stamp, and the position of its page in the source.
type Sample = (i64, RawStamp);

/// Identifies the segment that `pin` names or, with no pin, the one that holds two thirds of the
/// stamped pages.
pub fn identify(source: &dyn Source, path: &Path, pin: Option<u128>) -> Result<Identity> {
    let refuse = |reason: &str| Error::NotASegment { path: path.into(), reason: reason.into() };
    if source.size() == 0 {
        return Err(refuse("the file is empty"));
    }
    let pages = source.size().div_ceil(PAGE_BYTES as u64);
    // Without a pin, a forger must not be able to tell which stamps will be read.
    let mut random = SplitMix::new(if pin.is_some() { 0 } else { source.sample_seed() });
    let mut wanted = if pin.is_some() { 6 } else { 24 };
    loop {
        let last = wanted >= pages.min(LARGEST_SAMPLE);
        let (samples, failure) = sample(source, pages, wanted.min(pages), &mut random);
        let group = match pin {
            Some(id) => samples.iter().copied().filter(|(_, raw)| raw.is_near(id)).collect(),
            None => largest_group(&samples),
        };
        // A partial sample has to clear two thirds by a margin that shrinks as it grows.
        let (held, stamped) = (group.len() as f64, samples.len() as f64);
        let leads = match (pin, last) {
            (Some(_), _) => last || held >= 5.0,
            (None, true) => 3.0 * held >= 2.0 * stamped,
            (None, false) => held >= 12.0 && 3.0 * held >= 2.0 * stamped + 3.6 * stamped.sqrt(),
        };
        if leads
            && let Some(identity) = settle(source, path, &group, last)?
            && pin.is_none_or(|id| id == identity.stamp.id())
        {
            return Ok(identity);
        }
        match failure {
            Some(error) if samples.is_empty() && (last || source.is_down()) => {
                return Err(Error::io(path, "read", error));
            }
            _ if !last => wanted *= 4,
            // Whoever knows the id can realign the file, and has no use for the advice.
            _ if is_shifted(source, 0) && pin.is_some() => return Err(refuse(shift_cause(source))),
            _ if is_shifted(source, 0) => return Err(refuse(&shift_advice(source, &[path]))),
            _ if samples.is_empty() => return Err(refuse("none of its pages has a stamp")),
            _ if group.is_empty() => return Err(refuse("it holds another segment in its place")),
            _ if leads => return Err(Error::unreadable(path, "no stamp in it can be read")),
            _ => {
                return Err(refuse(&format!(
                    "it is ambiguous, with pages of several segments and none with two thirds of \
                     them; {} sorts them",
                    shell::salvage(&[path])
                )));
            }
        }
    }
}

/// One stamp from each of `count` equal stretches, so that a burst of damage takes only its share.
fn sample(
    source: &dyn Source,
    pages: u64,
    count: u64,
    random: &mut SplitMix,
) -> (Vec<Sample>, Option<io::Error>) {
    let start = |stretch: u64| (u128::from(stretch) * u128::from(pages) / u128::from(count)) as u64;
    let pick = |stretch| start(stretch) + random.below(start(stretch + 1) - start(stretch));
    let offsets: Vec<u64> = (0..count).map(pick).map(|page| page * PAGE_BYTES as u64).collect();
    source.prefetch(&offsets);
    let (mut samples, mut failure) = (Vec::new(), None);
    for offset in offsets {
        let mut raw = RawStamp([0; STAMP_BYTES]);
        match source.read_at(offset, &mut raw.0) {
            Ok(()) if raw.is_plausible() => {
                samples.push(((offset / PAGE_BYTES as u64) as i64, raw))
            }
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => failure = Some(error),
            _ => {}
        }
    }
    (samples, failure)
}

fn largest_group(samples: &[Sample]) -> Vec<Sample> {
    let mut groups: Vec<Vec<Sample>> = Vec::new();
    for &sample in samples {
        match groups.iter_mut().find(|group| sample.1.is_near(group[0].1.id())) {
            Some(group) => group.push(sample),
            None => groups.push(vec![sample]),
        }
    }
    groups.into_iter().max_by_key(Vec::len).unwrap_or_default()
}

/// The stamp that `group` agrees on, if it can be confirmed.
fn settle(
    source: &dyn Source,
    path: &Path,
    group: &[Sample],
    last: bool,
) -> Result<Option<Identity>> {
    let voters: Vec<RawStamp> = group.iter().map(|(_, raw)| raw.on_first_page()).collect();
    let majority = RawStamp(std::array::from_fn(|byte| {
        let ones = |bit: &u8| voters.iter().filter(|raw| raw.0[byte] & bit != 0).count();
        (0..8).map(|place| 1 << place).filter(|bit| 2 * ones(bit) > voters.len()).sum()
    }));
    // A bad column flips one bit of every stamp, and outvotes the truth.
    let agreed = Some(majority).filter(RawStamp::is_sound).or_else(|| majority.guess());
    let Some(raw) = agreed.or_else(|| voters.iter().copied().find(|raw| last && raw.is_sound()))
    else {
        return Ok(None);
    };
    let newest = Format::NEWEST.version();
    if raw.version() > newest {
        let found = raw.version();
        return Err(Error::newer(path, format!("version {found}, and this is version {newest}")));
    }
    let Some(stamp) = Stamp::parse(&raw) else {
        let reason = "its stamps describe a segment that cannot exist".into();
        return Err(Error::NotASegment { path: path.into(), reason });
    };

    let mut starts = BTreeMap::new();
    for (position, found) in group {
        for page in stamp.pages_stated(found) {
            *starts.entry(page.0 as i64 - position).or_insert(0) += 1;
        }
    }
    let has_slipped = starts.values().filter(|&&votes| votes >= 8.max(group.len() / 3)).count() > 1;
    let first = starts.into_iter().max_by_key(|&(start, votes)| (votes, start == 0));
    let first = first.map_or(0, |(start, _)| start);
    // Pages that were swapped can outvote the rest in a small sample, but not agree by chance.
    let in_place = |(position, found): &&Sample| {
        stamp.pages_stated(found).contains(&Page((position + first) as u64))
    };
    let placed = last || 2 * group.iter().filter(in_place).count() > group.len();
    let has_good_cell = |&(position, _): &Sample| {
        let (mut page, number) = ([0; PAGE_BYTES], Page((position + first) as u64));
        source.read_at(position as u64 * PAGE_BYTES as u64, &mut page).is_ok()
            && sound_cells(&stamp, number, &page) > 0
    };
    let confirmed = raw == majority || group.iter().any(has_good_cell);
    Ok((placed && confirmed).then_some(Identity { stamp, first, has_slipped }))
}

/// Whether there is a sound stamp off the page boundaries soon after `offset`.
pub fn is_shifted(source: &dyn Source, offset: u64) -> bool {
    let mut bytes = vec![0; source.size().saturating_sub(offset).min(16 << 12) as usize];
    let is_sound = |page: &[u8]| page.first_chunk().is_some_and(|&raw| RawStamp(raw).is_sound());
    // Text mode changes the stamp too, if the id has a line feed in it.
    let is_stamp =
        |at: &[u8]| at.starts_with(&MAGIC) && (is_sound(at) || is_sound(&text_mode::undo(at).0));
    source.read_at(offset, &mut bytes).is_ok()
        && (0..bytes.len()).any(|at| {
            !(offset + at as u64).is_multiple_of(PAGE_BYTES as u64) && is_stamp(&bytes[at..])
        })
}

/// What has happened to a file whose pages are no longer on page boundaries, and what to do.
pub fn shift_advice(source: &dyn Source, paths: &[impl AsRef<Path>]) -> String {
    format!("{}; {} puts its pages back in place", shift_cause(source), shell::salvage(paths))
}

fn shift_cause(source: &dyn Source) -> &'static str {
    let mut bytes = vec![0; source.size().min(64 << 12) as usize];
    let is_text = source.read_at(0, &mut bytes).is_ok()
        && text_mode::converted_line_feeds(&bytes).is_some_and(|count| count >= 3);
    match is_text {
        true => "every LF in it has become CRLF, as in a transfer in text mode",
        false => "bytes have been moved, inserted or dropped",
    }
}
