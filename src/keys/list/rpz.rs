//! Response policy zones: zone files whose names are the triggers, as draft-vixie-dns-rpz has them.

use super::{Flaw, Line};
use crate::keys::{Reach, RuleKind};

/// The types of records that give a name an answer of the zone's own.
const ANSWERS: [&str; 10] =
    ["a", "aaaa", "cname", "dname", "https", "mx", "ptr", "srv", "svcb", "txt"];

/// The types of records that are about the zone itself.
const UPKEEP: [&str; 8] = ["soa", "ns", "dnskey", "nsec", "nsec3", "nsec3param", "rrsig", "zonemd"];

/// The last labels of the triggers that are not the name in a query.
const OTHER_TRIGGERS: [&str; 4] = ["rpz-ip", "rpz-nsdname", "rpz-nsip", "rpz-client-ip"];

/// No name is longer, even in letters of four bytes. It bounds what `$ORIGIN` can add up to.
const LONGEST_ORIGIN: usize = 1024;

/// What the lines so far have settled. Names are in lower case, with no final dot.
#[derive(Clone, Debug, Default)]
pub struct Zone {
    /// The zone's own name, which each trigger ends in. It is empty if the file does not say.
    apex: String,
    origin: String,
    /// The owner of the last record.
    owner: String,
    /// A record goes on in the next line.
    is_in_brackets: bool,
}

impl Zone {
    pub fn parse(&mut self, text: &str, is_indented: bool) -> Line {
        let was_in_brackets = self.is_in_brackets;
        let text = self.record_in(text).to_ascii_lowercase();
        let words = Vec::from_iter(text.split_whitespace().filter(|word| *word != "("));
        // Without this, a missing bracket would hide all the rules after it.
        if was_in_brackets && words.contains(&"cname") {
            return Line::flawed(Flaw::Fatal("a bracket above this line is never closed".into()));
        }
        match words[..] {
            _ if was_in_brackets => Line::default(),
            [] | ["$ttl", _] => Line::default(),
            ["$origin", name] if self.in_full(name).len() <= LONGEST_ORIGIN => {
                self.origin = self.in_full(name);
                if self.apex.is_empty() && name.ends_with('.') {
                    self.apex.clone_from(&self.origin);
                }
                Line::default()
            }
            [first, ..] if first.starts_with('$') => {
                Line::flawed(Flaw::of(&text, "$TTL or $ORIGIN, the directives that are read", true))
            }
            [first, ref rest @ ..] => {
                let has_owner = !is_indented || !(is_filler(first) || is_type(first));
                if has_owner {
                    self.owner = self.in_full(first);
                }
                let fields = if has_owner { rest } else { &words };
                self.record(&text, fields.iter().copied().skip_while(|word| is_filler(word)))
            }
        }
    }

    /// `text` up to its comment. Follows the brackets in it.
    fn record_in<'a>(&mut self, text: &'a str) -> &'a str {
        let mut is_quoted = false;
        for (at, byte) in text.bytes().enumerate() {
            match byte {
                b'"' => is_quoted = !is_quoted,
                b';' if !is_quoted => return &text[..at],
                b'(' | b')' if !is_quoted => self.is_in_brackets = byte == b'(',
                _ => {}
            }
        }
        text
    }

    fn in_full(&self, name: &str) -> String {
        match name.strip_suffix('.') {
            Some(absolute) => absolute.into(),
            None if name == "@" => self.origin.clone(),
            None if self.origin.is_empty() => name.into(),
            None => format!("{name}.{}", self.origin),
        }
    }

    /// Reads a record of `self.owner`, from its type on.
    fn record<'a>(&mut self, text: &str, mut fields: impl Iterator<Item = &'a str>) -> Line {
        let malformed =
            || Line::flawed(Flaw::of(text, "a record of the zone", text.contains("passthru")));
        let record_type = fields.next().unwrap_or_default();
        if record_type == "soa" {
            self.apex.clone_from(&self.owner);
            if self.origin.is_empty() {
                self.origin.clone_from(&self.owner);
            }
        }
        if UPKEEP.contains(&record_type) || is_type(record_type) && self.owner == self.apex {
            return Line::default();
        }
        let trigger = match &*self.apex {
            "" => Some(&*self.owner),
            apex => self.owner.strip_suffix(apex).and_then(|it| it.strip_suffix('.')),
        };
        let (Some(trigger), Some(data), true) = (trigger, fields.next(), is_type(record_type))
        else {
            return malformed();
        };
        let target = data.strip_suffix('.').unwrap_or(data);
        let last_label = trigger.rsplit('.').next().unwrap_or_default();
        if OTHER_TRIGGERS.contains(&last_label) || target == "rpz-tcp-only" {
            return Line::flawed(Flaw::Inapplicable);
        }
        // An early draft had a name pass by pointing it at itself.
        let passes = record_type == "cname"
            && (target == "rpz-passthru" || target == trigger && data != "*.");
        let flags = RuleKind::CLOSEST | if passes { RuleKind::EXCEPTION } else { 0 };
        match trigger.strip_prefix("*.").filter(|name| !name.is_empty()) {
            Some(name) => Line::of_rule(RuleKind::new(Reach::Subdomains, flags), name),
            None if trigger == "*" => Line::of_rule(RuleKind::new(Reach::Subdomains, flags), ""),
            None => Line::of_rule(RuleKind::new(Reach::Name, flags), trigger),
        }
    }
}

fn is_type(word: &str) -> bool {
    ANSWERS.contains(&word) || UPKEEP.contains(&word)
}

/// Whether `word` is a class, or a time to live such as `300` or `1h30m`.
fn is_filler(word: &str) -> bool {
    word == "in"
        || word.starts_with(|c: char| c.is_ascii_digit())
            && word.bytes().all(|byte| byte.is_ascii_digit() || b"smhdw".contains(&byte))
}
