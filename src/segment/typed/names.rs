//! What a read of domains asks, and how the rules that were found answer it.

use super::Wanted;
use crate::error::Result;
use crate::keys::{Applied, Key, KeyType, Rule, decide, name};
use std::borrow::Cow;

pub enum Question<'a> {
    /// Whether the rules block this name.
    Name(Cow<'a, str>),
    /// Whether there is this very rule.
    Rule(Rule<'a>),
}

impl<'a> Question<'a> {
    #[inline(always)]
    pub fn of(key: Key<'a>) -> Result<Question<'a>> {
        let question = match key {
            Key::Text(text) if Rule::is_asked_by(text) => Rule::parse(text).map(Question::Rule),
            Key::Text(text) => name::normalised(text).map(Question::Name),
            _ => None,
        };
        question.ok_or_else(|| KeyType::Domain.misfit(key))
    }
}

/// Whether `rules`, each with its value, block `name`.
#[inline]
pub fn answer(name: &str, rules: &[Applied<Vec<u8>>], mut wanted: Wanted) -> Result<bool> {
    let Some(rule) = (!rules.is_empty()).then(|| decide(rules)).flatten() else {
        // Some lists name a few addresses, but none says anything of the others.
        return match name::is_address(name) {
            true => Err(KeyType::Domain.misfit(Key::Text(name.as_bytes()))),
            false => Ok(false),
        };
    };
    wanted.give_reason(|| rule.kind.spell(&name[name.len() - rule.name_len..]));
    if rule.blocks() {
        wanted.give_value(&rule.payload)?;
    }
    Ok(rule.blocks())
}
