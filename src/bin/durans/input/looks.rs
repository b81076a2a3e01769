//! Notices a key list that is really a published one. Taken as it is, such a list builds a set in
//! which no query finds anything.

use super::published::{List, is_address};

/// How many lines settle what most of them look like.
const SAMPLE: u64 = 200;

pub const WEB_PAGE: &str = "this looks like a web page, as a download that has failed may leave";

/// How much one line says.
#[derive(PartialEq)]
enum Sign {
    /// Nothing else looks like it.
    Sure,
    /// Its format would make another key of it.
    Altered,
    /// It is a key as it stands.
    Bare,
}

pub fn is_web_page(line: &str) -> bool {
    let starts = |tag: &&str| line.get(..tag.len()).is_some_and(|it| it.eq_ignore_ascii_case(tag));
    ["<!doctype html", "<html", "<?xml"].iter().any(starts)
}

/// Whether `line` is what a server sends in place of a file, such as `404: Not Found`.
pub fn is_server_error(line: &str) -> bool {
    const REASONS: [&str; 10] = [
        "bad request",
        "invalid request",
        "unauthorized",
        "forbidden",
        "not found",
        "page not found",
        "too many requests",
        "internal server error",
        "bad gateway",
        "service unavailable",
    ];
    // A reason of one word, with no status, may well be a key.
    let Some((status, reason)) = line.split_once(' ') else { return false };
    let is_reason = |text: &str| REASONS.iter().any(|known| text.eq_ignore_ascii_case(known));
    is_reason(line)
        || matches!(status.trim_end_matches(':').parse(), Ok(400..600)) && is_reason(reason)
}

/// The format that one line seems to be of.
pub fn list_of(line: &str) -> Option<List> {
    sign_of(line).map(|(list, _)| list)
}

fn sign_of(line: &str) -> Option<(List, Sign)> {
    let altered = |key: &str| if key == line { Sign::Bare } else { Sign::Altered };
    if line.starts_with("[Adblock") || line.starts_with("||") && line.contains('^') {
        return Some((List::Adblock, Sign::Sure));
    } else if let Some((address, _)) = line.split_once([' ', '\t'])
        && is_address(address)
    {
        let has_domain = List::Hosts.keys_of(line)?.iter().any(|name| has_top_level(name));
        let blocks = ["0.0.0.0", "127.0.0.1", "::", "::1"].contains(&address);
        return has_domain
            .then_some((List::Hosts, if blocks { Sign::Sure } else { Sign::Altered }));
    }
    // These two spare the lines of a clean list, of which there may be billions, any more work.
    if line.len() >= 16 && line.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f')) {
        return Some((List::Hashes, Sign::Bare));
    } else if line.bytes().all(|it| matches!(it, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-'))
        && !line.starts_with('.')
        && has_top_level(line)
    {
        return Some((List::Domains, Sign::Bare));
    }
    let key = |list: List| list.keys_of(line)?.pop();
    let hash = key(List::Hashes).filter(|it| it.len() >= 16);
    let domain = || key(List::Domains).filter(|it| has_top_level(it));
    let hash = hash.map(|key| (List::Hashes, altered(&key)));
    hash.or_else(|| domain().map(|key| (List::Domains, altered(&key))))
}

fn has_top_level(name: &str) -> bool {
    let last = name.rsplit_once('.').map_or("", |it| it.1);
    last.len() >= 2 && last.starts_with(char::is_alphabetic)
}

/// Weighs the lines of a key list. One name with a dot or a capital in it says little, so most of
/// the lines must agree.
#[derive(Default)]
pub struct Looks {
    lines: u64,
    /// For each format that a line has looked like: how many did, and the first that it alters.
    votes: Vec<(List, u64, Option<u64>)>,
    is_settled: bool,
}

impl Looks {
    /// Gives a format, and a line that shows it, as soon as they are known, and only once.
    pub fn add(&mut self, line: &[u8], number: u64) -> Option<(List, u64)> {
        if self.is_settled || line.starts_with(b"#") {
            return None;
        }
        self.lines += 1;
        match str::from_utf8(line).ok().and_then(sign_of) {
            Some((list, Sign::Sure)) => {
                self.is_settled = true;
                return Some((list, number));
            }
            Some((list, sign)) => {
                let altered = (sign == Sign::Altered).then_some(number);
                match self.votes.iter_mut().find(|it| it.0 == list) {
                    Some((_, count, first)) => (*count, *first) = (*count + 1, first.or(altered)),
                    None => self.votes.push((list, 1, altered)),
                }
            }
            None => {}
        }
        if self.lines < SAMPLE { None } else { self.verdict() }
    }

    /// The kind of list that most lines so far look like, and the first such line.
    pub fn verdict(&mut self) -> Option<(List, u64)> {
        let most = self.votes.iter().find(|it| !self.is_settled && 2 * it.1 > self.lines);
        let found = most.and_then(|&(list, _, first)| Some((list, first?)));
        // A list that is clean so far may yet have a line that is not.
        self.is_settled = most.is_none() || found.is_some();
        found
    }
}
