//! Paths in the commands that messages suggest.

use std::path::{Path, PathBuf};

/// `path` as one word that is safe to paste into a shell.
pub fn word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let text = if text.starts_with('-') { format!("./{text}") } else { text.into_owned() };
    let is_plain = |c: char| c.is_alphanumeric() || "/._-+:@,".contains(c);
    match !text.is_empty() && text.chars().all(is_plain) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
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
