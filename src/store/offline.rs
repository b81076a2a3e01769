//! Work on a store's folder that needs no open [`Store`], and goes on where opening fails.

use super::disk::{FileName, MANIFESTS};
use super::engine::{Engine, Findings, Recovered, Scope, copy, verify};
use super::tree::DiscardPolicy;
use super::{Discard, Store, StoreOptions, StoreReport};
use crate::cause::Cause;
use crate::error::{Error, Result};
use crate::media::{is_url, parent_of};
use crate::segment::{Kind, Progress, Segment};
use std::path::{Path, PathBuf};

impl Store {
    /// The folder of the store that `file` belongs to, or would if it were written: it has a name
    /// such as a store gives, and the folder has a manifest or the file is a store's segment.
    /// Links are followed.
    pub fn folder_of(file: impl AsRef<Path>) -> Option<PathBuf> {
        let file = file.as_ref();
        let file = if file.is_symlink() { file.canonicalize().ok()? } else { file.to_owned() };
        let name = file.file_name()?.to_str()?;
        let dir = parent_of(&file);
        let is_stores_name = MANIFESTS.contains(&name) || FileName::parse(name).is_some();
        // In a bucket the name must do, since looking would take credentials.
        let has_manifest = || is_url(dir) || MANIFESTS.iter().any(|name| dir.join(name).exists());
        let is_orphan = || {
            FileName::parse(name).is_some()
                && Segment::open(&file).is_ok_and(|it| it.info().kind == Kind::StorePart)
        };
        (is_stores_name && (has_manifest() || is_orphan())).then(|| dir.to_owned())
    }

    /// Copies a backup to a new or empty folder, checking every record on the way. The new store is
    /// no more open than the backup, and private if that is in a bucket, unless `options` has a
    /// [`mode`](StoreOptions::mode).
    ///
    /// # Errors
    /// As [`open_with`](Self::open_with) and [`backup`](Self::backup).
    pub fn restore(
        backup: impl AsRef<Path>,
        dest: impl AsRef<Path>,
        options: &StoreOptions,
        progress: &Progress,
    ) -> Result<()> {
        let backup = backup.as_ref();
        let dest = dest.as_ref();
        let store = Store::open_with(backup, &options.clone().read_only(true).follow(false))?;
        let copied = copy(store.core(), dest, options.mode, &DiscardPolicy::default(), progress);
        drop(store);
        match copied {
            // The records may only have shifted, or be under another name.
            Err(loss) if loss.is_data_loss() => {
                match Store::repair_to(backup, dest, options, Discard::Nothing, progress) {
                    Err(error) if error.is_data_loss() => Err(loss),
                    repaired => repaired.map(drop),
                }
            }
            copied => copied.map(drop),
        }
    }

    /// Checks every file of a store against the disk. It writes nothing, and works beside a
    /// writer. Lost data is no error: see the report.
    ///
    /// ```
    /// use durans::{Progress, Store, StoreOptions};
    /// # let dir = tempfile::tempdir()?;
    /// # Store::open(dir.path())?.close()?;
    /// let report = Store::verify(dir.path(), &StoreOptions::new(), &Progress::default())?;
    /// assert!(report.is_healthy());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// `NotAStore`, `NewerFormat`, `Io`, `Unreadable` if there is no manifest to go by, or
    /// `Cancelled` if `progress` says so.
    pub fn verify(
        path: impl AsRef<Path>,
        options: &StoreOptions,
        progress: &Progress,
    ) -> Result<StoreReport> {
        Ok(open_and_verify(
            path.as_ref(),
            &options.clone().read_only(true).follow(false),
            progress,
        )?
        .1
        .report)
    }

    /// Mends all that can be mended, in place, and reports the damage that was found. A healthy
    /// store that was closed is left untouched. It works beside writers too.
    ///
    /// Lost data is no error. The report lists it, and `discard` says what becomes of it.
    ///
    /// # Errors
    /// As [`verify`](Self::verify); `Locked` if the store has an exclusive writer; `Unreadable` if
    /// `discard` is `Nothing` and a segment whose records all read has lost its hash tree; `Io` or `DiskFull` if
    /// writing fails.
    pub fn repair(
        path: impl AsRef<Path>,
        options: &StoreOptions,
        discard: Discard,
        progress: &Progress,
    ) -> Result<StoreReport> {
        let shared = options.clone().read_only(false).create(false);
        let mut options = shared.clone().exclusive(true);
        options.threads = false;
        let (engine, findings) = match open_and_verify(path.as_ref(), &options, progress) {
            Err(Error::Locked { .. }) => {
                let store = Store::open_with(path, &shared)?;
                let report = store.discard_lost(discard, progress)?;
                return store.close().map(|()| report);
            }
            found => found?,
        };
        findings.repair(&engine, discard)?;
        let has_cut_log = findings.report.losses.iter().any(|loss| loss.keyspace.is_none());
        if !has_cut_log || discard != Discard::Nothing {
            engine.take_over()??;
        }
        let discarded_older = match discard {
            Discard::Nothing => 0,
            _ => findings.discard(&engine, discard, progress)?,
        };
        Ok(StoreReport { discarded_older, ..findings.report })
    }

    /// Writes a clean copy of a store to a new or empty folder, and leaves the store untouched.
    /// If data is lost, it fails unless `discard` allows for that.
    ///
    /// # Errors
    /// As [`verify`](Self::verify) and [`backup`](Self::backup).
    pub fn repair_to(
        path: impl AsRef<Path>,
        dest: impl AsRef<Path>,
        options: &StoreOptions,
        discard: Discard,
        progress: &Progress,
    ) -> Result<StoreReport> {
        let (engine, findings) = open_and_verify(
            path.as_ref(),
            &options.clone().read_only(true).follow(false),
            progress,
        )?;
        if let (Some(loss), Discard::Nothing) = (findings.report.losses.first(), discard) {
            let what = format!("{}; a copy would have to discard them", loss.what());
            return Err(Error::unreadable(&loss.path, Cause::Ruined, what));
        }
        findings.require_proof(discard)?;
        findings.use_stand_ins(&engine.core.versions);
        let discarded_older = copy(
            &engine.core,
            dest.as_ref(),
            options.mode,
            &findings.discard_policy(discard),
            progress,
        )?;
        Ok(StoreReport { discarded_older, ..findings.report })
    }
}

fn open_and_verify(
    path: &Path,
    options: &StoreOptions,
    progress: &Progress,
) -> Result<(Engine, Findings)> {
    let recovered = Recovered::load(path, options)?;
    let cut_logs = recovered.cut_logs.clone();
    let engine = recovered.into_engine(options)?;
    let findings = verify(&engine.core, Scope::All, &cut_logs, progress)?;
    Ok((engine, findings))
}
