//! Warnings and errors, on standard error.

use super::{log, progress};
use crate::escape::inert;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

static QUIET: AtomicBool = AtomicBool::new(false);

pub fn set_verbosity(quiet: bool, verbose: bool) {
    QUIET.store(quiet, Ordering::Relaxed);
    log::start(verbose);
}

pub(super) fn is_quiet() -> bool {
    QUIET.load(Ordering::Relaxed)
}

/// Prints a message, with control characters other than `kept` escaped.
pub fn say(message: &str, kept: &[char]) {
    let line = inert(without_secrets(message), kept) + "\n";
    // There is nowhere left to report that standard error is closed.
    let _ = progress::hidden_during(|| io::stderr().write_all(line.as_bytes()));
}

pub fn warn(message: impl Display) {
    if !is_quiet() {
        say(&format!("durans: warning: {message}"), &[]);
    }
}

/// A warning about the file at `path`.
pub fn warn_of(path: &std::path::Path, message: impl Display) {
    warn(format!("{}: {message}", path.display()));
}

/// `message`, less the password and the query of each URL. A key, which is in quotes, is kept.
fn without_secrets(message: &str) -> String {
    let hide = |word: &str| {
        let url = word.trim_end_matches([':', '\'', ' ', '\n']);
        Some(durans::without_secrets(url).filter(|_| !url.starts_with('"'))? + &word[url.len()..])
    };
    message.split_inclusive([' ', '\n']).map(|word| hide(word).unwrap_or(word.into())).collect()
}

#[cfg(test)]
mod tests {
    use super::without_secrets;

    #[test]
    fn a_url_loses_its_secrets_and_a_key_does_not() {
        for (message, shown) in [
            ("s3://id:hu/sh@b/x: cannot open", "s3://<hidden>@b/x: cannot open"),
            ("https://host?u=a@b&Signature=hush", "https://<hidden>"),
            ("https://id:1234/hush@host/x", "https://<hidden>@host/x"),
            ("s3+http://127.0.0.1:9000/b/me@home", "s3+http://127.0.0.1:9000/b/me@home"),
            ("s3://b/x?Signature=hush: cannot open", "s3://b/x?<hidden>: cannot open"),
            (
                "s3://b/me@home: key \"http://a:b@c?d=e\"",
                "s3://b/me@home: key \"http://a:b@c?d=e\"",
            ),
        ] {
            assert_eq!(without_secrets(message), shown);
        }
    }
}
