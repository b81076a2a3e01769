//! Domain names, in the one spelling that lists are stored in.

use std::net::IpAddr;

/// DNS allows 253 bytes, and letters outside ASCII take up to four each.
const LONGEST: usize = 1024;

/// `name` in lower case, with no `*.` or `.` before it and no `.` after. `None` if it is no name.
pub fn normalised(name: &str) -> Option<String> {
    let name = name.strip_prefix("*.").or(name.strip_prefix('.')).unwrap_or(name);
    let name = name.strip_suffix('.').unwrap_or(name);
    let is_allowed = |c: char| match c {
        '-' | '_' => true,
        _ if c.is_ascii() => c.is_ascii_alphanumeric(),
        _ => !c.is_whitespace() && !crate::escape::is_active(c) && c != char::REPLACEMENT_CHARACTER,
    };
    let is_label = |label: &str| !label.is_empty() && label.chars().all(is_allowed);
    (name.len() <= LONGEST && name.split('.').all(is_label)).then(|| name.to_lowercase())
}

/// The normal form of `key`, and then each domain above it. An address has none above it.
pub fn with_parents(key: &[u8]) -> Vec<Vec<u8>> {
    let Ok(key) = str::from_utf8(key) else { return Vec::new() };
    // A label may hold anything in a query, and must not get the name past the list.
    let name = key.strip_suffix('.').unwrap_or(key).to_lowercase();
    let dots = name.match_indices('.').filter(|_| name.parse::<IpAddr>().is_err());
    let starts = [0].into_iter().chain(dots.map(|(at, _)| at + 1));
    let names = starts.map(|at| &name[at..]).filter(|it| (1..=LONGEST).contains(&it.len()));
    names.map(Vec::from).collect()
}

/// Whether a hosts file has `name` for the machine itself, and not to block it.
pub fn is_local(name: &str) -> bool {
    const NAMES: [&str; 9] = [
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
    NAMES.contains(&name)
        || name.rsplit('.').next() == Some("localhost")
        || name.starts_with("ip6-") && !name.contains('.')
}
