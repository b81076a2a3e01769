//! Hosts files.

use super::{Flaw, Line};
use crate::keys::RuleKind;
use std::net::IpAddr;

/// What a hosts file has for the machine itself, and not to block it.
const LOCAL_NAMES: [&str; 9] = [
    "local",
    "localdomain",
    "broadcasthost",
    "loopback",
    "localhost.localdomain",
    "localhost4",
    "localhost4.localdomain4",
    "localhost6",
    "localhost6.localdomain6",
];

pub fn parse(text: &str) -> Line {
    if !is_entry(text) {
        return Line::flawed(Flaw::of(text, "an address followed by names", false));
    }
    let mut line = Line::default();
    let names = uncommented(text).split_whitespace().filter(|it| !is_address(it) && !is_local(it));
    names.for_each(|name| line.add_rule(RuleKind::EXACT, name));
    line
}

/// Whether `text` is an address with more words after it.
pub fn is_entry(text: &str) -> bool {
    let mut words = uncommented(text).split_whitespace();
    words.next().is_some_and(is_address) && words.next().is_some()
}

/// `site.example##.banner` hides a part of a page, and is not a domain with a comment.
pub fn uncommented(text: &str) -> &str {
    match text.split_once('#') {
        Some((before, _)) if before.ends_with(char::is_whitespace) => before.trim_end(),
        Some((before, after)) if !after.starts_with(['#', '@', '?', '$', '%']) => before,
        _ => text,
    }
}

/// With or without a zone, as in `fe80::1%lo0`. Some lists shorten `0.0.0.0` to `0`.
fn is_address(word: &str) -> bool {
    word == "0" || word.split('%').next().is_some_and(|it| it.parse::<IpAddr>().is_ok())
}

fn is_local(word: &str) -> bool {
    let name = word.strip_suffix('.').unwrap_or(word).to_ascii_lowercase();
    LOCAL_NAMES.contains(&&*name)
        || name.rsplit('.').next() == Some("localhost")
        || name.starts_with("ip6-") && !name.contains('.')
}
