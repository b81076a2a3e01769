//! Builds sets and tables from iterables.

use crate::convert::{FsPath, Input};
use crate::errors::OrRaise;
use crate::work::{self, Stop};
use durans::{BuildOptions, Kind, Progress, SetBuilder, TableBuilder};
use pyo3::prelude::*;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    keyless: bool,
    error: Option<f64>,
    key_type: Option<String>,
    profile: Option<String>,
    seed: Option<u64>,
    memory: Option<usize>,
    mode: Option<u32>,
    /// The file or the store that the input is read from.
    source: Option<String>,
}

impl Options {
    fn watched_by(self, progress: &Progress) -> PyResult<BuildOptions> {
        let options = BuildOptions::new().keyless(self.keyless).progress(progress.clone());
        let profile = self.profile.map(|name| name.parse()).transpose().or_raise()?;
        let options = profile.into_iter().fold(options, BuildOptions::profile);
        let key_type = self.key_type.map(|name| name.parse()).transpose().or_raise()?;
        let options = key_type.into_iter().fold(options, BuildOptions::key_type);
        let options = self.source.into_iter().fold(options, BuildOptions::source);
        let options = self.error.into_iter().fold(options, BuildOptions::error);
        let options = self.seed.into_iter().fold(options, BuildOptions::seed);
        let options = self.mode.into_iter().fold(options, BuildOptions::mode);
        Ok(self.memory.into_iter().fold(options, BuildOptions::memory))
    }
}

/// The fields of the Python class of this name.
#[derive(IntoPyObject)]
pub struct Info {
    id: String,
    keys: u64,
    size: u64,
    profile: String,
    keyless: bool,
    error: f64,
    key_type: String,
}

impl From<durans::report::Info> for Info {
    fn from(info: durans::report::Info) -> Info {
        let (id, keyless) = (format!("{:032x}", info.id), info.kind == Kind::KeylessSet);
        let (profile, error) = (info.profile.to_string(), if keyless { info.error } else { 0.0 });
        let key_type = info.key_type.to_string();
        Info { key_type, id, keys: info.keys, size: info.bytes, profile, keyless, error }
    }
}

#[pyfunction]
pub fn build_set(
    py: Python,
    path: FsPath,
    keys: &Bound<PyAny>,
    #[pyo3(from_py_with = crate::convert::options)] options: Options,
) -> PyResult<Info> {
    let (progress, mut input) = (Progress::default(), Input::keys(keys)?);
    let options = options.watched_by(&progress)?;
    let mut builder = py.detach(|| SetBuilder::with_options(path.0, options));
    while let Some(chunk) = input.next_chunk()? {
        py.detach(|| builder.extend(chunk.iter())).or_raise()?;
    }
    work::run(py, (progress, Stop::Cancel), |_| builder.finish()).map(|built| built.info.into())
}

#[pyfunction]
pub fn build_table(
    py: Python,
    path: FsPath,
    pairs: &Bound<PyAny>,
    #[pyo3(from_py_with = crate::convert::options)] options: Options,
) -> PyResult<Info> {
    let (progress, mut input) = (Progress::default(), Input::pairs(pairs)?);
    let options = options.watched_by(&progress)?;
    let mut builder = py.detach(|| TableBuilder::with_options(path.0, options));
    while let Some(chunk) = input.next_chunk()? {
        py.detach(|| builder.extend(chunk.pairs())).or_raise()?;
    }
    work::run(py, (progress, Stop::Cancel), |_| builder.finish()).map(|built| built.info.into())
}
