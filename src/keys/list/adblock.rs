//! Ad blockers' rules, and lists of domains, which borrow from them.

use super::{Flaw, Line, before_comment, hosts};
use crate::keys::{Reach, RuleKind};

/// What a pattern of URLs may have, and no name does.
const PATTERN_MARKS: [char; 13] = ['*', '/', ':', '?', '=', '&', '%', '[', ']', '^', '|', '#', '~'];

pub fn parse(text: &str) -> Line {
    if is_comment(text) {
        return Line::default();
    } else if hosts::is_entry(text) {
        return hosts::parse(text);
    }
    let text = before_comment(text);
    if is_malformed(text) {
        return Line::flawed(Flaw::of(text, "a rule", text.contains("@@")));
    }
    let Some((kind, name)) = RuleKind::split(text) else { return Line::flawed(Flaw::Inapplicable) };
    let pattern = text.trim_start_matches('@').split('$').next().unwrap_or_default();
    // Here the dot must be matched too, so the name itself is not.
    let below = pattern.strip_prefix("*.");
    let line =
        Line::of_rule(if below.is_some() { kind.without(Reach::Name as u8) } else { kind }, name);
    let pattern = below.unwrap_or(pattern);
    let is_anchored = pattern.starts_with(['|', ':']);
    let is_word_end = |c: char| c.is_alphanumeric();
    // With no mark at either end, most patterns are pieces of URLs, such as `-banner.` or `.swf`.
    let is_about_name = is_anchored
        || pattern.ends_with(['^', '|']) && name.starts_with(is_word_end)
        || pattern.contains('.')
            && pattern.starts_with(is_word_end)
            && pattern.ends_with(is_word_end);
    let is_pattern = || {
        name.contains(PATTERN_MARKS)
            || name.starts_with('.')
            || name.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
    };
    match line.flaw {
        None if is_about_name => line,
        Some(_) if is_anchored && !is_pattern() => line,
        _ => Line::flawed(Flaw::Inapplicable),
    }
}

/// Whether `text` has what no pattern of URLs can, as where two lines were joined. Cosmetic rules and
/// regular expressions may have anything.
fn is_malformed(text: &str) -> bool {
    let pattern = text.split('$').next().unwrap_or_default();
    let may_have_anything = text.contains('#') || pattern.trim_start_matches('@').starts_with('/');
    !may_have_anything
        && (pattern.contains(|c: char| c.is_whitespace() || c == '<')
            || ["^^", "^||", "^@@"].iter().any(|joint| pattern.contains(joint)))
}

/// Reads a line of a list of domains.
pub fn parse_domain(text: &str) -> Line {
    if text.starts_with(['#', '!']) {
        return Line::default();
    }
    let word = hosts::uncommented(text);
    let is_rule = word.starts_with(['|', '@', '[', '/']) || word.contains(['^', '$', '#']);
    if is_rule || hosts::is_entry(text) {
        return parse(text);
    }
    match RuleKind::split(word) {
        Some((kind, name)) => Line::of_rule(kind, name),
        None => Line::flawed(Flaw::of(word, "a domain", false)),
    }
}

fn is_comment(text: &str) -> bool {
    // `##`, `#@#` and their like start a cosmetic rule.
    let is_remark = |rest: &str| {
        rest.trim_start_matches('#').is_empty()
            || rest.trim_start_matches('#').starts_with(' ')
            || !rest.starts_with(['#', '@', '?', '$', '%'])
    };
    let is_title = text.starts_with('[') && text.ends_with(']');
    is_title || text.starts_with('!') || text.strip_prefix('#').is_some_and(is_remark)
}
