//! The configuration of Unbound, as unbound.conf(5) describes it.

use super::{Flaw, Line, before_comment, is_option};
use crate::keys::{Reach, RuleKind};

pub fn parse(text: &str) -> Line {
    let text = before_comment(text);
    let mut rest = text.strip_prefix("server:").map_or(text, str::trim_start);
    // A line may have several options.
    let starts = rest.rmatch_indices("local-").map(|(at, _)| at).filter(|&at| {
        let is_ours = ["local-zone:", "local-data:"].iter().any(|it| rest[at..].starts_with(it));
        is_ours && rest[..at].ends_with(char::is_whitespace)
    });
    let mut options = Vec::new();
    for at in Vec::from_iter(starts).into_iter().chain([0]) {
        options.push(parse_option(rest[at..].trim_end()));
        rest = &rest[..at];
    }
    let gravity = |flaw: &Flaw| (matches!(flaw, Flaw::Fatal(_)), *flaw != Flaw::Inapplicable);
    let flaw = options.iter().filter_map(|line| line.flaw.clone()).max_by_key(gravity);
    Line { entries: options.into_iter().rev().flat_map(|line| line.entries).collect(), flaw }
}

fn parse_option(text: &str) -> Line {
    let (option, value) = text.split_once(':').unwrap_or_default();
    let mut words = value.split(|c: char| c.is_whitespace() || matches!(c, '"' | '\''));
    let mut word = || words.find(|word| !word.is_empty());
    match (option, word(), word()) {
        _ if text.is_empty() => Line::default(),
        ("local-zone", Some(name), Some(zone_type)) => zone(name, zone_type),
        ("local-data", Some(name), Some(_)) => {
            Line::of_rule(RuleKind::new(Reach::Name, RuleKind::CLOSEST), name)
        }
        ("local-zone" | "local-data", ..) => Line::flawed(Flaw::of(
            text,
            "a name and what it is to answer",
            text.contains("transparent"),
        )),
        _ if is_option(option) => Line::flawed(Flaw::Inapplicable),
        _ => Line::flawed(Flaw::of(text, "an option of Unbound", text.contains("transparent"))),
    }
}

fn zone(name: &str, zone_type: &str) -> Line {
    let action = match zone_type {
        "deny" | "refuse" | "static" | "redirect" | "inform_deny" | "inform_redirect"
        | "always_refuse" | "always_nxdomain" | "always_nodata" | "always_deny" | "always_null" => {
            0
        }
        "transparent" | "typetransparent" | "always_transparent" | "inform" => RuleKind::EXCEPTION,
        "nodefault" | "noview" | "block_a" => return Line::flawed(Flaw::Inapplicable),
        _ => {
            return Line::flawed(Flaw::of(
                zone_type,
                "a type of zone",
                zone_type.contains("trans"),
            ));
        }
    };
    let (reach, name) = if name == "." { (Reach::Subdomains, "") } else { (Reach::Both, name) };
    Line::of_rule(RuleKind::new(reach, RuleKind::CLOSEST | action), name)
}
