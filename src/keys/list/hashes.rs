//! Lists of hashes: `HASH`, `HASH:COUNT`, `HASH  FILE` or `SHA256 (FILE) = HASH`.

use super::{Entry, Flaw, Line};

/// Shorter runs of digits are likelier to be words or numbers.
const FEWEST_DIGITS: usize = 8;

pub fn parse(text: &str) -> Line {
    // `sha256sum` starts a line so if it has escaped the file's name.
    let bare = text.strip_prefix('\\').unwrap_or(text);
    let first = bare
        .split(|c: char| matches!(c, ':' | ',') || c.is_whitespace())
        .next()
        .filter(|it| is_hash(it));
    let tagged =
        || bare.rsplit_once("= ").filter(|it| it.0.trim_end().ends_with(')') && is_hash(it.1));
    let Some(hash) = first.or_else(|| Some(tagged()?.1)) else {
        return Line::flawed(Flaw::of(text, "a hash in hexadecimal", true));
    };
    let after_colon = bare.strip_prefix(hash).and_then(|rest| rest.strip_prefix(':'));
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_hexdigit).count();
    if after_colon.is_some_and(|rest| digits(rest) > hash.len()) {
        let reason = "another hash follows the count, as where two files were joined";
        return Line::flawed(Flaw::Fatal(reason.into()));
    }
    let key = hash.to_ascii_lowercase();
    Line { entries: vec![Entry { bare: Some(key.clone()), key }], flaw: None }
}

fn is_hash(word: &str) -> bool {
    word.len() >= FEWEST_DIGITS
        && word.len().is_multiple_of(2)
        && word.bytes().all(|byte| byte.is_ascii_hexdigit())
}
