//! One segment read from several local files: damaged copies, and pieces.

mod choice;
mod copies;
mod denying;
#[path = "../common/forge.rs"]
#[allow(dead_code)]
mod forge;
mod pieces;
mod sample;
mod states;
mod strays;

#[path = "../common/mod.rs"]
mod common;

use durans::OpenOptions;
use std::path::Path;

/// The first of `paths`, and options that name the rest.
fn joined(paths: &[impl AsRef<Path>]) -> (&Path, OpenOptions) {
    let rest =
        paths[1..].iter().fold(OpenOptions::new(), |options, path| options.with(path.as_ref()));
    (paths[0].as_ref(), rest)
}

fn open(paths: &[impl AsRef<Path>]) -> durans::Result<durans::Segment> {
    let (first, options) = joined(paths);
    durans::Segment::open_with(first, &options)
}
