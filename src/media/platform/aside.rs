//! Replaces a file in two renames, where one will not do for a file that is open.

use crate::sync::random;
use std::io;
use std::path::{Path, PathBuf};

/// Moves `to` aside and `from` into its place, and gives the name of the old file, for the caller to
/// remove. After an error the old file has its name again, or the error says where it is.
///
/// Nothing has the name between the two renames. In case of a crash just then, the old file waits
/// under one that is never cleared away.
pub fn replace_in_two_steps(
    from: &Path,
    to: &Path,
    rename: impl Fn(&Path, &Path) -> io::Result<()>,
) -> io::Result<PathBuf> {
    let aside = to.with_file_name(format!(".durans-{:016x}.old", random::<u64>()));
    rename(to, &aside)?;
    let Err(error) = rename(from, to) else { return Ok(aside) };
    if rename(&aside, to).is_ok() {
        return Err(error);
    }
    Err(io::Error::new(error.kind(), format!("{error}; the old file is now {}", aside.display())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    #[test]
    fn the_old_file_gets_its_name_back_if_the_new_one_cannot_have_it() {
        let dir = tempfile::tempdir().unwrap();
        let [new, name] = ["new", "name"].map(|name| dir.path().join(name));
        let replace = || replace_in_two_steps(&new, &name, |from, to| fs::rename(from, to));
        fs::write(&name, "old").unwrap();
        assert_eq!(replace().unwrap_err().kind(), io::ErrorKind::NotFound);
        assert_eq!(fs::read(&name).unwrap(), b"old");
        fs::write(&new, "new").unwrap();
        assert_eq!(fs::read(replace().unwrap()).unwrap(), b"old");
        assert_eq!(fs::read(&name).unwrap(), b"new");
    }
}
