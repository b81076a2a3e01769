//! The configuration of dnsmasq, as dnsmasq(8) describes it.

use super::{Flaw, Line, before_comment, is_option};
use crate::keys::{Reach, RuleKind};

pub fn parse(text: &str) -> Line {
    let text = before_comment(text);
    let (option, value) = text.split_once('=').unwrap_or((text, ""));
    let option = option.trim_end();
    let domains = value.trim_start().trim_matches('"').strip_prefix('/');
    let domains = domains.filter(|_| matches!(option, "address" | "local" | "server"));
    let (domains, target) = match domains.map(|rest| rest.rsplit_once('/')) {
        Some(Some(parts)) => parts,
        None if is_option(option) => return Line::flawed(Flaw::Inapplicable),
        _ => {
            let may_be_exception =
                option != "address" && (value.ends_with('#') || value.trim().contains([' ', '\t']));
            return Line::flawed(Flaw::of(text, "an option of dnsmasq", may_be_exception));
        }
    };
    // A domain that is sent to some server is resolved, whatever is said of those above it.
    let is_blocked = option == "address" || matches!(target, "" | "0.0.0.0" | "::");
    let flags = RuleKind::CLOSEST | if is_blocked { 0 } else { RuleKind::EXCEPTION };
    let mut line = Line::default();
    for domain in domains.split('/') {
        let below = if domain == "#" { Some("") } else { domain.strip_prefix("*.") };
        match below {
            Some(name) if name.is_empty() == (domain == "#") => {
                line.add_rule(RuleKind::new(Reach::Subdomains, flags), name);
            }
            // These are for names with no dot, and for those with some ending.
            _ if domain.is_empty() || domain.starts_with('*') => {
                line.flaw.get_or_insert(Flaw::Inapplicable);
            }
            _ => line.add_rule(RuleKind::new(Reach::Both, flags), domain.trim_start_matches('.')),
        }
    }
    line
}
