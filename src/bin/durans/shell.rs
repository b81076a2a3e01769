//! Paths in the commands that messages suggest.

use std::path::{Path, PathBuf};

/// `path` as one word that is safe to paste into a shell: on Windows, PowerShell.
pub fn word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let text = if text.starts_with('-') { format!("./{text}") } else { text.into_owned() };
    let (plain, quoted): (_, fn(&str) -> String) = match cfg!(windows) {
        true => (r"/._-+:\", double_quoted),
        false => ("/._-+:@,", single_quoted),
    };
    let is_plain =
        !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || plain.contains(c));
    if is_plain { text } else { quoted(&text) }
}

fn single_quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// In these quotes, cmd runs nothing either. PowerShell would run what follows a `$` in them, and
/// takes curly quotes for straight ones.
fn double_quoted(text: &str) -> String {
    let mut word = String::from('"');
    for c in text.chars() {
        match c {
            '"' => word.push('"'),
            '$' | '`' | '\u{201c}'..='\u{201e}' => word.push('`'),
            _ => {}
        }
        word.push(c);
    }
    // A backslash would escape the closing quote.
    word + if text.ends_with('\\') { ".\"" } else { "\"" }
}

/// Several paths, with spaces between them.
pub fn words(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> String {
    paths.into_iter().map(|path| word(path.as_ref())).collect::<Vec<_>>().join(" ")
}

/// The first of `paths`, and the others after `--with`.
pub fn sources(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> String {
    let mut paths = paths.into_iter();
    match (words(paths.next()), words(paths)) {
        (first, others) if others.is_empty() => first,
        (first, others) => format!("{first} --with {others}"),
    }
}

/// The command that salvages `paths` together, in backticks.
pub fn salvage(paths: &[impl AsRef<Path>]) -> String {
    let found = word(&unused_name(paths[0].as_ref(), "salvaged"));
    match paths {
        _ if paths.iter().any(|path| path.as_ref().to_string_lossy().contains("://")) => {
            "downloading all of it to one file, and then `durans salvage FILE -o found`,".into()
        }
        [path] => format!("`durans salvage {} -o {found}`", word(path.as_ref())),
        _ if cfg!(windows) => {
            let paths = words(paths);
            format!("joining {paths} by `cmd /c copy /b`, and then `durans salvage FILE -o found`,")
        }
        _ => format!(
            "`cat {} | durans salvage - -o {found}`",
            words(paths.iter().filter(|it| it.as_ref().exists()))
        ),
    }
}

/// A name beside `path` that adds `.ending` to it, and that nothing has yet.
pub fn unused_name(path: &Path, ending: &str) -> PathBuf {
    let named = |ending: String| match path.file_name() {
        Some(name) => path.with_file_name(format!("{}.{ending}", name.display())),
        None => path.join("..").join(ending),
    };
    let numbered = (2..100).map(|number| named(format!("{ending}{number}")));
    let mut names = [named(ending.into())].into_iter().chain(numbered);
    names.find(|name| name.symlink_metadata().is_err()).unwrap_or_else(|| named(ending.into()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn nothing_in_a_windows_word_runs() {
        for (text, word) in [
            (r"C:\a b\", r#""C:\a b\.""#),
            ("$(calc)&`calc", r#""`$(calc)&``calc""#),
            ("a\"\u{201d};calc", "\"a\"\"`\u{201d};calc\""),
        ] {
            assert_eq!(super::double_quoted(text), word);
        }
    }
}
