//! A rule about a domain, and its text, which is that of AdGuard's DNS filters.

use super::name;
use std::borrow::Cow;
use std::fmt;

/// Which names a rule is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Name = 1,
    Subdomains = 2,
    Both = 3,
}

impl Reach {
    pub fn covers(self, other: Reach) -> bool {
        self as u8 & other as u8 == other as u8
    }
}

/// All that a rule says besides its name: its [`Reach`] in the low two bits, and then its flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RuleKind(u8);

impl RuleKind {
    /// It allows, where any other rule blocks.
    pub const EXCEPTION: u8 = 4;
    pub const IMPORTANT: u8 = 8;
    /// Among such rules the one that is closest to the name wins, as in a DNS server's zones.
    pub const CLOSEST: u8 = 16;
    /// It changes no answer, but `$badfilter` names a rule with its modifiers.
    pub const ALL: u8 = 32;
    /// It only disables the rule that is the same without this flag.
    pub const BADFILTER: u8 = 64;

    /// A bare name.
    pub const EXACT: RuleKind = RuleKind::new(Reach::Name, 0);

    const MODIFIERS: [(&str, u8); 4] = [
        ("important", RuleKind::IMPORTANT),
        ("closest", RuleKind::CLOSEST),
        ("all", RuleKind::ALL),
        ("badfilter", RuleKind::BADFILTER),
    ];

    pub const fn new(reach: Reach, flags: u8) -> RuleKind {
        RuleKind(reach as u8 | flags)
    }

    pub fn of_byte(byte: u8) -> Option<RuleKind> {
        (byte & 3 != 0 && byte < 2 * RuleKind::BADFILTER).then_some(RuleKind(byte))
    }

    pub fn byte(self) -> u8 {
        self.0
    }

    pub fn reach(self) -> Reach {
        match self.0 & 3 {
            1 => Reach::Name,
            2 => Reach::Subdomains,
            _ => Reach::Both,
        }
    }

    /// Whether it has any of `flags`.
    pub fn has(self, flags: u8) -> bool {
        self.0 & flags != 0
    }

    pub fn without(self, flags: u8) -> RuleKind {
        RuleKind(self.0 & !flags)
    }

    /// Whether it is the `$badfilter` of `other`, if they have one name.
    pub fn disables(self, other: RuleKind) -> bool {
        self != other && self.0 == other.0 | RuleKind::BADFILTER
    }

    /// The text of the rule of this kind for `name`.
    pub fn spell(self, name: &str) -> String {
        Rule { name: name.into(), kind: self }.to_string()
    }

    /// The kind of the rule `text`, and its name as it is written. `None` if the rule is about more
    /// than names, or about names of some pattern.
    pub fn split(text: &str) -> Option<(RuleKind, &str)> {
        let (pattern, modifiers) =
            text.split_once('$').map_or((text, None), |it| (it.0, Some(it.1)));
        let mut flags = 0;
        for modifier in modifiers.into_iter().flat_map(|all| all.split(',')) {
            flags |= RuleKind::MODIFIERS.iter().find(|known| known.0 == modifier)?.1;
        }
        let pattern =
            pattern.strip_prefix("@@").inspect(|_| flags |= RuleKind::EXCEPTION).unwrap_or(pattern);
        let closed = ["^|", "^", "|"].iter().find_map(|end| pattern.strip_suffix(end));
        let body = closed.unwrap_or(pattern);
        let starts = ["||*.", "||", "|", "://", "*.", ".", ""];
        let (start, name) = starts.iter().find_map(|&it| Some((it, body.strip_prefix(it)?)))?;
        // A pattern that is open at one end matches other names too, and surely these.
        let looks_whole = name.contains('.') && !name.ends_with('.');
        let reach = match (start, closed.is_some()) {
            ("||", true) if name == "*" => {
                return Some((RuleKind::new(Reach::Subdomains, flags), ""));
            }
            ("||*." | "*." | ".", true) => Reach::Subdomains,
            ("|" | "://", true) | ("", false) => Reach::Name,
            ("||", true) | ("*." | ".", false) => Reach::Both,
            ("||", false) | ("", true) if looks_whole => Reach::Both,
            _ => return None,
        };
        (!name.is_empty()).then_some((RuleKind::new(reach, flags), name))
    }
}

/// A rule whose name is normal. That of the root is empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule<'a> {
    pub name: Cow<'a, str>,
    pub kind: RuleKind,
}

impl<'a> Rule<'a> {
    /// The rule for a `name` as it is written, if that is one.
    pub fn new(kind: RuleKind, name: &'a str) -> Option<Rule<'a>> {
        if name.is_empty() {
            return (kind.reach() == Reach::Subdomains).then_some(Rule { name: name.into(), kind });
        }
        let name = name::normalised(name.as_bytes())?;
        match kind.reach() {
            _ if !name::is_address(&name) => Some(Rule { name, kind }),
            Reach::Subdomains => None,
            _ => Some(Rule { name, kind: kind.without(Reach::Subdomains as u8) }),
        }
    }

    pub fn parse(text: &'a [u8]) -> Option<Rule<'a>> {
        let (kind, name) = RuleKind::split(str::from_utf8(text).ok()?)?;
        Rule::new(kind, name)
    }

    /// Whether a read of `text` asks for a rule itself, and not about a name.
    #[inline]
    pub fn is_asked_by(text: &[u8]) -> bool {
        text.starts_with(b"|") || text.starts_with(b"@@|")
    }

    /// Its key in a keyspace. The keys of one name are next to each other.
    pub fn key(&self) -> Vec<u8> {
        let kind = [0, self.kind.byte()];
        [self.name.as_bytes(), if self.kind == RuleKind::EXACT { &[] } else { &kind }].concat()
    }

    pub fn of_key(key: &'a [u8]) -> Option<Rule<'a>> {
        let (name, kind) = match key {
            [name @ .., 0, kind] => (name, RuleKind::of_byte(*kind)?),
            name => (name, RuleKind::EXACT),
        };
        Some(Rule { name: str::from_utf8(name).ok()?.into(), kind })
    }
}

impl fmt::Display for Rule<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Rule { name, kind } = self;
        // A bare address would be read back as one of a list of networks.
        if *kind == RuleKind::EXACT && !name::is_address(name) {
            return formatter.write_str(name);
        }
        let exception = if kind.has(RuleKind::EXCEPTION) { "@@" } else { "" };
        let start = match kind.reach() {
            Reach::Name => "|",
            Reach::Both => "||",
            Reach::Subdomains if name.is_empty() => "||*",
            Reach::Subdomains => "||*.",
        };
        write!(formatter, "{exception}{start}{name}^")?;
        let modifiers = RuleKind::MODIFIERS.iter().filter(|(_, flag)| kind.has(*flag));
        let marks = ["$"].into_iter().chain(std::iter::repeat(","));
        marks.zip(modifiers).try_for_each(|(mark, (word, _))| write!(formatter, "{mark}{word}"))
    }
}
