//! What `-o` may not replace.

use crate::allow::Risk;
use crate::remedy;
use crate::status::{Failure, IoContext, Result};
use durans::is_bad_sector;
use durans::{Error, Kind, Segment, Store};
use same_file::Handle;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

/// Whether two paths or URLs name one file that exists. `-` is whatever standard input reads.
pub fn is_same_file(input: &Path, output: &Path) -> bool {
    if input == Path::new("-") {
        let is_file = |stdin: &Handle| stdin.as_file().metadata().is_ok_and(|it| it.is_file());
        let stdin = Handle::stdin().ok().filter(|stdin| is_file(stdin) && output.is_file());
        return stdin.is_some() && stdin == Handle::from_path(output).ok();
    }
    match (input.canonicalize(), output.canonicalize()) {
        (Ok(input), Ok(output)) => input == output,
        _ => input == output && input.to_string_lossy().contains("://") && !is_missing(input),
    }
}

fn is_missing(url: &Path) -> bool {
    matches!(Segment::open(url), Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound)
}

/// Refuses an output that would replace one of the files that it is made from.
pub fn spare_inputs<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    if inputs.into_iter().any(|input| is_same_file(input, output)) {
        return Err(Failure::at(output, "this is also the input; name another output"));
    }
    Ok(())
}

/// The segment that `output` holds, or `None` if it holds nothing that opens and may be replaced.
/// A file that shows no sign of having been a segment is refused.
pub fn earlier_segment(output: &Path) -> Result<Option<Segment>> {
    // The writer's own error says best why a folder or a device will not do.
    if output.metadata().is_ok_and(|found| !found.is_file()) {
        return Ok(None);
    }
    match Segment::open(output) {
        Ok(segment) => Ok(Some(segment)),
        Err(Error::Io { cause, .. })
            if cause.kind() == ErrorKind::NotFound || is_bad_sector(&cause) =>
        {
            Ok(None)
        }
        Err(error) if error.is_data_loss() || Risk::Replace.is_allowed() || is_blank(output) => {
            Ok(None)
        }
        // A server that is down would not take the output either.
        Err(Error::Io { path, cause, .. })
            if !output.exists() && cause.kind() != ErrorKind::PermissionDenied =>
        {
            Err(cause).during("open", &path)
        }
        Err(error) => {
            let remedy = remedy::for_error(&error).map(|it| format!("; {it}")).unwrap_or_default();
            Risk::Replace.refuse(format!("{error}, so it is left as it is{remedy}")).map(|()| None)
        }
    }
}

/// Whether a file has nothing but zeros and erased flash, as a failing card may leave one.
fn is_blank(path: &Path) -> bool {
    let Ok(mut file) = File::open(path) else { return false };
    let mut bytes = vec![0; 1 << 20];
    loop {
        match file.read(&mut bytes) {
            Ok(0) => return true,
            Ok(read) if bytes[..read].iter().all(|byte| matches!(byte, 0 | 0xff)) => {}
            _ => return false,
        }
    }
}

/// Refuses an output that is one of a store's files.
pub fn spare_store(output: &Path) -> Result<()> {
    Store::folder_of(output).map_or(Ok(()), |store| {
        let store = store.display();
        Err(Failure::at(
            output,
            format!("this is a file of the store {store}; name another output"),
        ))
    })
}

/// Refuses an output that is one of a store's files, unless `segment` is being put back: it is of a
/// store, and `output` is a segment's file that holds it or holds nothing.
pub fn spare_store_unless_restoring(output: &Path, segment: &Segment) -> Result<()> {
    let Err(refusal) = spare_store(output) else { return Ok(()) };
    let is_restored = segment.info().kind == Kind::StorePart
        && output.extension().is_some_and(|ending| ending == "seg")
        && match Segment::open(output) {
            Ok(old) => old.info().id == segment.info().id,
            // One whose bytes have shifted does not open either, and may be the last copy.
            Err(_) => output.metadata().map_or(true, |old| old.len() == 0),
        };
    if is_restored { Ok(()) } else { Err(refusal) }
}
