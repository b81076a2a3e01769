//! What one line shows of the kind of list that it is in.

use super::published::HASH_DIGITS;
use durans::list::{Format, Parser};
use durans::{AddressRange, KeyType};

#[derive(Clone, Copy, PartialEq)]
pub enum Sign {
    /// Only a list of this format has such a line.
    Of(Format),
    /// A name after an address that does not block it.
    NamedAddress,
    Address,
    /// A network or a range.
    Range,
    /// Addresses in a spelling that is not read: in quotes, padded with zeros, or in columns.
    NearRange,
    /// A hash of a usual length, and then something other than a count or a file's name.
    NearHash,
    /// A name with a dot in it.
    Name,
    /// Hexadecimal digits alone.
    Digits,
    /// It could be an ad blocker's rule about more than a name.
    Pattern,
    Other,
}

impl Sign {
    /// Of a line that has no blanks at its ends, and is no comment.
    pub fn of(line: &str) -> Sign {
        let parsed = |format| Parser::new(format).parse(line);
        let starts = |starts: &[&str]| starts.iter().any(|start| line.starts_with(start));
        let first =
            line.split(|c: char| c.is_whitespace() || "#;".contains(c)).next().unwrap_or("");
        let addresses = |text: &str| text.trim_end().parse::<AddressRange>().ok();
        let whole = addresses(line.split(['#', ';']).next().unwrap_or(""));
        if whole.is_some_and(|it| it.first() == it.last()) && !first.contains(['/', '-']) {
            return Sign::Address;
        } else if whole.is_some() || first.contains('/') && addresses(first).is_some() {
            return Sign::Range;
        } else if is_near_range(line) {
            return Sign::NearRange;
        }
        let hosts = parsed(Format::Hosts);
        if hosts.flaw.is_none() {
            let has_domain = hosts.entries.iter().any(|entry| entry.key.contains('.'));
            if matches!(first, "0.0.0.0" | "127.0.0.1" | "::" | "::1") || first == "0" && has_domain
            {
                return Sign::Of(Format::Hosts);
            } else if has_domain {
                return Sign::NamedAddress;
            }
        }
        if let Some(hash) = parsed(Format::Hashes).entries.pop() {
            let rest = line.get(hash.key.len()..).unwrap_or("");
            let count = rest.strip_prefix([':', ',']).map(str::trim_start);
            let is_listed = count.is_none_or(|it| it.bytes().all(|byte| byte.is_ascii_digit()));
            return match rest.is_empty() {
                true => Sign::Digits,
                false if !HASH_DIGITS.contains(&hash.key.len()) => Sign::Other,
                false if is_listed => Sign::Of(Format::Hashes),
                false => Sign::NearHash,
            };
        }
        let domain = parsed(Format::Domains);
        let name = domain.entries.first().and_then(|entry| entry.bare.as_deref());
        let has_dot = name.is_some_and(|name| name.contains('.'));
        if starts(&["address=/", "server=/", "local=/"]) {
            Sign::Of(Format::Dnsmasq)
        } else if line.contains("local-zone:") || line.contains("local-data:") {
            Sign::Of(Format::Unbound)
        } else if starts(&["$TTL ", "$TTL\t", "$ORIGIN"]) || is_record(line) {
            Sign::Of(Format::Rpz)
        } else if starts(&["||", "@@|"]) && line.contains(['^', '.'])
            || starts(&["|"]) && KeyType::Domain.normalise(line).is_ok()
        {
            Sign::Of(Format::Adblock)
        } else if starts(&["*."]) && name.is_some() || starts(&["."]) && has_dot {
            Sign::Of(Format::Domains)
        } else if has_dot {
            Sign::Name
        } else if line.contains(['#', '$', '/', '^', '*', '=', '&', '?']) {
            Sign::Pattern
        } else {
            Sign::Other
        }
    }

    /// The flag that reads such a line, if as plain text it would match no query that it should.
    pub fn flag(self) -> Option<String> {
        match self {
            Sign::Of(format) => Some(format!("--format {format}")),
            Sign::NamedAddress => Some(format!("--format {}", Format::Hosts)),
            Sign::Range => Some("--key-type ip".into()),
            _ => None,
        }
    }

    /// As [`of`](Self::of) and then [`flag`](Self::flag), but quick for bare names and addresses,
    /// of which there may be billions.
    pub fn flag_of(line: &[u8]) -> Option<String> {
        let is_bare = |byte: &u8| byte.is_ascii_alphanumeric() || b".:_".contains(byte);
        let starts_as_address =
            line.first().is_some_and(u8::is_ascii_digit) || line.contains(&b':');
        let is_plain = !line.starts_with(b".")
            && line.iter().all(|byte| is_bare(byte) || *byte == b'-' && !starts_as_address);
        if is_plain { None } else { Sign::of(str::from_utf8(line).ok()?).flag() }
    }
}

/// Whether `line` starts with a network, with two addresses, or with one that is quoted or padded.
fn is_near_range(line: &str) -> bool {
    let words = line.split(|c: char| c.is_whitespace() || ",;|\"'-–—".contains(c));
    let mut words = words.filter(|word| !word.is_empty());
    let is_padded = |word: &str| {
        let parts = Vec::from_iter(word.split(['.', '/']).map(|part| part.parse::<u8>()));
        matches!(parts.len(), 4 | 5) && parts.iter().all(Result::is_ok) && word.len() >= 15
    };
    let is_address = |word: &str| word.parse::<AddressRange>().is_ok() || is_padded(word);
    match (words.next(), words.next()) {
        (Some(first), None) => is_address(first),
        (Some(first), Some(second)) => {
            is_address(first) && (first.contains('/') || is_address(second) && first != second)
        }
        (None, _) => false,
    }
}

/// Whether `line` is a record that only a zone of policies has, or the one that starts any zone.
fn is_record(line: &str) -> bool {
    let words = Vec::from_iter(line.split_whitespace().take(6));
    words.windows(2).skip(1).any(|pair| {
        pair[0] == "SOA" && pair[1].contains('.')
            || pair[0].eq_ignore_ascii_case("cname")
                && (matches!(pair[1], "." | "*.") || pair[1].starts_with("rpz-"))
    })
}
