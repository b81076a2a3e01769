//! Finds out which segment a source holds, from a sample of its stamps. There is no header.

use super::guess::{guesses, page_by_cells};
use super::stamp::{MAGIC, RawStamp, STAMP_BYTES};
use super::{Format, Page, Stamp, text_mode};
use crate::cause::Cause;
use crate::code::SplitMix;
use crate::error::{Error, Result};
use crate::media::{PAGE_BYTES, Source};
use std::collections::BTreeMap;
use std::io;
use std::path::Path;

/// The sample grows fourfold until it settles the matter, or reaches this many stamps.
const LARGEST_SAMPLE: u64 = 6144;

/// If a sample of this size has no stamp, the file may have grown far past its segment.
const BLANK_SAMPLE: u64 = 384;

/// How many stamps are read at first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scrutiny {
    /// Enough to outvote accidents.
    Quick,
    /// So many that 17 forged ones are a minority, whichever they are.
    Wary,
}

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
pub fn identify(
    source: &dyn Source,
    path: &Path,
    pin: Option<u128>,
    scrutiny: Scrutiny,
) -> Result<Identity> {
    let refuse = |cause, reason| Error::not_a_segment(path, cause, reason);
    if source.size() == 0 {
        return Err(refuse(Cause::NoSegment, "the file is empty"));
    }
    let mut pages = source.size().div_ceil(PAGE_BYTES as u64);
    // Without a pin, a forger must not be able to tell which stamps will be read.
    let mut random = SplitMix::new(if pin.is_some() { 0 } else { source.sample_seed() });
    let mut wanted = match (scrutiny, pin) {
        (Scrutiny::Wary, _) => 48,
        (Scrutiny::Quick, None) => 24,
        (Scrutiny::Quick, Some(_)) => 6,
    };
    loop {
        let last = wanted >= pages.min(LARGEST_SAMPLE);
        let (samples, failure) = sample(source, pages, wanted.min(pages), &mut random);
        let group = match pin {
            Some(id) => samples.iter().copied().filter(|(_, raw)| raw.is_near(id)).collect(),
            None => largest_group(&samples),
        };
        // A partial sample has to clear two thirds by a margin that shrinks as it grows.
        let held = group.len() as f64;
        let stamped = samples.len() as f64;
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
        if samples.is_empty()
            && (BLANK_SAMPLE..pages).contains(&wanted)
            && !source.is_down()
            && let Some(stated) = pages_stated_at_head(source).filter(|&it| it < pages / 16)
        {
            pages = stated;
            continue;
        }
        match failure {
            Some(error) if samples.is_empty() && (last || source.is_down()) => {
                return Err(Error::io(path, "read", error));
            }
            _ if !last => wanted *= 4,
            _ if is_shifted(source, 0) => {
                let shifted = Cause::Shifted { sources: vec![path.into()] };
                return Err(refuse(shifted, describe_shift(source)));
            }
            _ if is_chance(&samples) => {
                return Err(refuse(Cause::NoSegment, "none of its pages has a stamp"));
            }
            _ if group.is_empty() => {
                return Err(refuse(Cause::OtherSegment, "it holds another segment in its place"));
            }
            _ if leads => {
                return Err(Error::unreadable(path, Cause::Ruined, "no stamp in it can be read"));
            }
            _ => {
                let reason = "it is ambiguous, with pages of several segments and none with two thirds of them";
                return Err(refuse(Cause::SeveralSegments, reason));
            }
        }
    }
}

/// The length of the segment that `source` starts with, by the first sound stamp near its start.
fn pages_stated_at_head(source: &dyn Source) -> Option<u64> {
    const HEAD_PAGES: u64 = 32;
    let (samples, _) = sample(source, HEAD_PAGES, HEAD_PAGES, &mut SplitMix::new(0));
    samples.iter().find_map(|(_, raw)| Stamp::parse(raw)).map(|stamp| stamp.layout().pages())
}

/// Whether there is no more than other files may have: words, with control characters after them,
/// or a single likeness among random bytes. An id is next to never UTF-8.
fn is_chance(samples: &[Sample]) -> bool {
    let stamps = || samples.iter().map(|(_, raw)| raw);
    let is_exact =
        |raw: &RawStamp| raw.0.starts_with(&MAGIC) && Format::of_version(raw.version()).is_some();
    let is_binary =
        |raw: &&RawStamp| str::from_utf8(&raw.0).is_err_and(|it| it.error_len().is_some());
    !stamps().any(is_exact) && stamps().filter(is_binary).count() <= 1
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
            Ok(()) if raw.is_plausible() && !raw.is_text() => {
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
    // A bad column damages every stamp alike, and outvotes the truth.
    let sound = voters.iter().copied().find(|raw| last && raw.is_sound());
    let is_confirmed = |raw: &RawStamp| {
        Stamp::parse(raw)
            .is_some_and(|it| group.iter().any(|at| start_by_cells(source, &it, at).is_some()))
    };
    let others = || guesses(majority).chain(sound);
    let agreed = Some(majority).filter(RawStamp::is_sound).or_else(|| others().find(is_confirmed));
    // One that does not parse cannot be confirmed, and is only refused.
    let Some(raw) = agreed.or_else(|| others().find(|it| Stamp::parse(it).is_none())) else {
        return Ok(None);
    };
    let newest = Format::NEWEST.version();
    if raw.version() > newest {
        let found = raw.version();
        return Err(Error::newer(path, format!("version {found}, and this is version {newest}")));
    }
    let Some(stamp) = Stamp::parse(&raw) else {
        return Err(Error::impossible_segment(path));
    };
    Ok(place(source, stamp, group, last))
}

/// Where the source lies in its segment, by the page numbers in `group`, if those settle it.
fn place(source: &dyn Source, stamp: Stamp, group: &[Sample], last: bool) -> Option<Identity> {
    let starts_of = |(at, found): &Sample| stamp.pages_stated(found).map(|it| it.0 as i64 - at);
    let mut starts = BTreeMap::new();
    group.iter().flat_map(starts_of).for_each(|start| *starts.entry(start).or_insert(0) += 1);
    let voted = starts.iter().max_by_key(|&(&start, votes)| (votes, start == 0));
    let voted = voted.map_or(0, |(&start, _)| start);
    let stating = |start| group.iter().filter(move |sample| starts_of(sample).contains(&start));
    let by_cells = |sample| start_by_cells(source, &stamp, sample);

    // The same damage in every page number misleads the vote, but not the cells. They are asked
    // only if it matters, and where they overrule the vote, they vote themselves.
    let is_plain = voted == 0 && source.size() >= stamp.layout().pages() * PAGE_BYTES as u64;
    if !is_plain && stating(voted).find_map(by_cells).is_some_and(|start| start != voted) {
        let mut starts = Vec::from_iter(group.iter().filter_map(by_cells));
        starts.sort_unstable();
        let most = starts.chunk_by(|a, b| a == b).max_by_key(|same| same.len())?;
        let identity = Identity { stamp, first: most[0], has_slipped: false };
        return (last || 2 * most.len() > starts.len()).then_some(identity);
    }
    let has_slipped = starts.iter().any(|(&start, &votes)| {
        start != voted
            && votes >= 8.max(group.len() / 3)
            && stating(start).find_map(by_cells).is_none_or(|confirmed| confirmed == start)
    });
    // Pages that were swapped can outvote the rest in a small sample, but not agree by chance.
    let is_placed = last || 2 * stating(voted).count() > group.len();
    is_placed.then_some(Identity { stamp, first: voted, has_slipped })
}

/// The page that the source starts with, by the cells of one sampled page.
fn start_by_cells(source: &dyn Source, stamp: &Stamp, &(position, _): &Sample) -> Option<i64> {
    let mut bytes = [0; PAGE_BYTES];
    source.read_at(position as u64 * PAGE_BYTES as u64, &mut bytes).ok()?;
    page_by_cells(stamp, &bytes, Some(Page(position as u64))).map(|page| page.0 as i64 - position)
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

/// What has happened to a file whose pages are no longer on page boundaries.
pub fn describe_shift(source: &dyn Source) -> &'static str {
    let mut bytes = vec![0; source.size().min(64 << 12) as usize];
    let is_text = source.read_at(0, &mut bytes).is_ok()
        && text_mode::converted_line_feeds(&bytes).is_some_and(|count| count >= 3);
    match is_text {
        true => "every LF in it has become CRLF, as in a transfer in text mode",
        false => "bytes have been moved, inserted or dropped",
    }
}
