//! What rules and rows mean, written as plainly as can be.

use durans::internals::SplitMix;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub name: String,
    pub covers_name: bool,
    pub covers_subdomains: bool,
    pub is_exception: bool,
    pub is_important: bool,
    pub is_badfilter: bool,
}

/// A name of few letters, so that rules often meet.
pub fn name(random: &mut SplitMix, most_labels: u64) -> String {
    let labels =
        (0..=random.below(most_labels)).map(|_| ["a", "b", "ab"][random.below(3) as usize]);
    Vec::from_iter(labels).join(".")
}

/// Every name of up to four labels that rules can tell apart.
pub fn all_names() -> Vec<String> {
    let mut names = Vec::from(["a", "b", "ab", "z"].map(String::from));
    for parent in 0..4 + 16 + 64 {
        names.extend(["a", "b", "ab", "z"].map(|label| format!("{label}.{}", names[parent])));
    }
    names
}

impl Rule {
    pub fn random(random: &mut SplitMix) -> Rule {
        let reach = random.below(4);
        Rule {
            name: name(random, 3),
            covers_name: reach != 0,
            covers_subdomains: reach != 1,
            is_exception: random.below(4) == 0,
            is_important: random.below(5) == 0,
            is_badfilter: random.below(8) == 0,
        }
    }

    pub fn text(&self) -> String {
        let start = match (self.covers_name, self.covers_subdomains) {
            (true, true) => "||",
            (true, false) => "|",
            (false, _) => "||*.",
        };
        let modifiers = match (self.is_important, self.is_badfilter) {
            (true, true) => "$important,badfilter",
            (true, false) => "$important",
            (false, true) => "$badfilter",
            (false, false) => "",
        };
        format!("{}{start}{}^{modifiers}", if self.is_exception { "@@" } else { "" }, self.name)
    }

    pub fn matches(&self, name: &str) -> bool {
        self.covers_name && name == self.name
            || self.covers_subdomains && name.ends_with(&format!(".{}", self.name))
    }
}

/// The most specific rule that blocks `name` as AdGuard's syntax has it, if the name is blocked.
pub fn blocking<'a>(rules: &'a [Rule], name: &str) -> Option<&'a Rule> {
    let is_live = |rule: &&Rule| !rules.contains(&Rule { is_badfilter: true, ..(*rule).clone() });
    let matching = Vec::from_iter(rules.iter().filter(|rule| rule.matches(name)).filter(is_live));
    let is_excepted = |rule: &Rule| {
        matching.iter().any(|it| it.is_exception && (it.is_important || !rule.is_important))
    };
    let standing = matching.iter().filter(|rule| !is_excepted(rule));
    standing
        .max_by_key(|it| (it.name.len(), it.covers_name != it.covers_subdomains, it.is_important))
        .copied()
}

/// Whether a DNS server with these `rules` blocks `name`, if any applies: the closest rule wins.
pub fn closest(rules: &[Rule], name: &str) -> Option<bool> {
    let matching = rules.iter().filter(|rule| rule.matches(name));
    let key = |it: &&Rule| (it.name.len(), it.covers_name != it.covers_subdomains, it.is_exception);
    matching.max_by_key(key).map(|rule| !rule.is_exception)
}

/// Rows lie among this many addresses.
pub const SPACE: u32 = 256;

/// Where those addresses start: at both ends of both versions, and in between.
pub fn bases() -> [IpAddr; 5] {
    [
        Ipv4Addr::UNSPECIFIED.into(),
        Ipv4Addr::from_bits(0u32.wrapping_sub(SPACE)).into(),
        Ipv6Addr::UNSPECIFIED.into(),
        Ipv6Addr::from_bits((0x2001_0db8_0001 << 80) - u128::from(SPACE / 2)).into(),
        Ipv6Addr::from_bits(0u128.wrapping_sub(SPACE.into())).into(),
    ]
}

pub fn address(base: IpAddr, offset: u32) -> IpAddr {
    match base {
        IpAddr::V4(base) => Ipv4Addr::from_bits(base.to_bits() + offset).into(),
        IpAddr::V6(base) => Ipv6Addr::from_bits(base.to_bits() + u128::from(offset)).into(),
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub base: IpAddr,
    pub first: u32,
    pub last: u32,
}

impl Row {
    /// A network or any other range.
    pub fn random(random: &mut SplitMix) -> Row {
        let base = bases()[random.below(5) as usize];
        let first = random.below(SPACE.into()) as u32;
        let mask = (1 << random.below(9)) - 1;
        match random.below(2) {
            0 => Row { base, first: first & !mask, last: first | mask },
            _ => Row {
                base,
                first,
                last: (first + random.below(u64::from(mask) + 1) as u32).min(SPACE - 1),
            },
        }
    }

    /// Up to `count` rows of which none overlaps another in part.
    pub fn nested(random: &mut SplitMix, count: usize) -> Vec<Row> {
        let mut rows = Vec::<Row>::new();
        for new in std::iter::repeat_with(|| Row::random(random)).take(count) {
            let crosses = |a: &Row, b: &Row| {
                a.base == b.base && a.first < b.first && b.first <= a.last && a.last < b.last
            };
            if !rows.iter().any(|old| *old == new || crosses(old, &new) || crosses(&new, old)) {
                rows.push(new);
            }
        }
        rows
    }

    pub fn text(self) -> String {
        format!("{}-{}", address(self.base, self.first), address(self.base, self.last))
    }

    /// Short values are repeated where their rows resume, and long ones are looked up.
    pub fn value(self) -> String {
        format!(
            "{} {}{}",
            self.first,
            self.last,
            if self.last.is_multiple_of(2) { " and so on" } else { "" }
        )
    }
}

pub fn narrowest(rows: &[Row], base: IpAddr, offset: u32) -> Option<Row> {
    let holding =
        rows.iter().filter(|it| it.base == base && (it.first..=it.last).contains(&offset));
    holding.min_by_key(|row| row.last - row.first).copied()
}

pub fn all_addresses() -> impl Iterator<Item = (IpAddr, u32)> {
    bases().into_iter().flat_map(|base| (0..SPACE).map(move |offset| (base, offset)))
}
