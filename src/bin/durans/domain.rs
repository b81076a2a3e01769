//! The names that `contains --subdomains` asks for.

use std::net::IpAddr;

/// DNS allows 253 bytes, and letters outside ASCII take up to four each.
const LONGEST: usize = 1024;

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
