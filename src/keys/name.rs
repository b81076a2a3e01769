//! Domain names, in the one form that DNS asks for: ASCII in lower case, with no final dot.

use idna::uts46::{AsciiDenyList, DnsLength, Hyphens, Uts46};
use std::borrow::Cow;
use std::net::Ipv4Addr;

const LONGEST_NAME: usize = 253;
const LONGEST_LABEL: usize = 63;

/// No longer text is converted, since it cannot come out short enough.
const LONGEST_INTERNATIONAL: usize = 4 * LONGEST_NAME;

/// `text` as a name, or as an address of IPv4, which some lists have among their names.
#[inline]
pub fn normalised(text: &[u8]) -> Option<Cow<'_, str>> {
    let name = text.strip_suffix(b".").unwrap_or(text);
    if is_normal(name) {
        return str::from_utf8(name).ok().map(Cow::from);
    }
    converted(text).map(Cow::from)
}

#[inline(never)]
fn converted(text: &[u8]) -> Option<String> {
    let mut name = match text.is_ascii() {
        // A label that starts with `xn--` is not decoded, since DNS serves a malformed one too.
        true => String::from_utf8(text.to_ascii_lowercase()).ok()?,
        false if text.len() > LONGEST_INTERNATIONAL => return None,
        false => Uts46::new()
            .to_ascii(text, AsciiDenyList::EMPTY, Hyphens::Allow, DnsLength::Ignore)
            .ok()?
            .into_owned(),
    };
    name.truncate(name.strip_suffix('.').unwrap_or(&name).len());
    (is_normal(name.as_bytes()) || is_address(&name)).then_some(name)
}

/// Whether `name` is a name in its normal form. The last label of a name is never a number.
#[inline]
fn is_normal(name: &[u8]) -> bool {
    // No early exit, so that the bytes are tested a vector at a time.
    let has_only_allowed = name.iter().fold(true, |all, &byte| {
        let is_mark = (byte == b'.') | (byte == b'-') | (byte == b'_');
        all & (byte.is_ascii_lowercase() | byte.is_ascii_digit() | is_mark)
    });
    let pairs = name.iter().zip(name.iter().skip(1));
    let has_two_dots = pairs.fold(false, |any, (&a, &b)| any | (a == b'.') & (b == b'.'));
    let labels = || name.split(|&byte| byte == b'.');
    has_only_allowed
        && !has_two_dots
        && name.first() != Some(&b'.')
        && name.iter().rev().find(|byte| !byte.is_ascii_digit()).is_some_and(|&byte| byte != b'.')
        && (name.len() <= LONGEST_LABEL
            || name.len() <= LONGEST_NAME && labels().all(|label| label.len() <= LONGEST_LABEL))
}

#[inline]
pub fn is_address(name: &str) -> bool {
    name.as_bytes().last().is_some_and(u8::is_ascii_digit) && name.parse::<Ipv4Addr>().is_ok()
}

/// How many labels `name` has. The root, whose name is empty, has none.
pub fn labels(name: &str) -> usize {
    name.split_terminator('.').count()
}

/// `name`, and then each domain above it that has at least `fewest` labels, which is at most 2.
#[inline]
pub fn with_parents(name: &str, fewest: usize) -> impl Iterator<Item = &str> + Clone {
    let is_address = is_address(name);
    let parents = std::iter::successors(Some(name), move |name| {
        let parent = first_dot(name).map_or("", |dot| &name[dot + 1..]);
        (!name.is_empty() && !is_address).then_some(parent)
    });
    parents.take_while(move |name| match fewest {
        0 => true,
        1 => !name.is_empty(),
        _ => first_dot(name).is_some(),
    })
}

/// It looks at eight bytes at a time, since a loop over each is mispredicted at every label's end.
#[inline(always)]
fn first_dot(name: &str) -> Option<usize> {
    let [dots, ones, highs] = [b'.', 1, 0x80].map(|byte| u64::from_le_bytes([byte; 8]));
    let (words, rest) = name.as_bytes().as_chunks();
    for (number, &word) in words.iter().enumerate() {
        let differences = u64::from_le_bytes(word) ^ dots;
        let zeros = differences.wrapping_sub(ones) & !differences & highs;
        if zeros != 0 {
            return Some(8 * number + zeros.trailing_zeros() as usize / 8);
        }
    }
    rest.iter().position(|&byte| byte == b'.').map(|at| 8 * words.len() + at)
}
