//! A read-only store that follows its writer.

use super::{Engine, Recovered};
use crate::error::{Error, Result};
use crate::store::change::Commit;
use crate::store::disk::log::{self, Purpose, Replay};
use crate::store::disk::{Manifest, ManifestCopies};
use crate::store::tree::{Part, Tree};
use crate::sync::{FairMutex, PerProcess};
use arc_swap::ArcSwapOption;
use std::sync::Arc;

/// How far a read-only store has followed its writer.
pub struct Follower {
    store_id: u64,
    /// `None` while a refresh changes what is shown. A child that was forked just then starts over.
    shown: ArcSwapOption<Position>,
    refreshing: PerProcess<FairMutex<()>>,
}

/// A moment in a store's history.
#[derive(Clone, Copy, PartialEq)]
struct Position {
    generation: u64,
    /// The bytes of the last log that are in the memtable.
    replayed: u64,
}

impl Follower {
    pub fn new(manifest: &Manifest, replayed: u64) -> Follower {
        let shown =
            ArcSwapOption::from_pointee(Position { generation: manifest.generation, replayed });
        Follower { store_id: manifest.store_id, shown, refreshing: PerProcess::new() }
    }

    /// Has `show` bring the store to `position`.
    fn move_to(&self, position: Position, show: impl FnOnce() -> Result<()>) -> Result<()> {
        self.shown.store(None);
        show().map(|()| self.shown.store(Some(Arc::new(position))))
    }
}

impl Engine {
    /// Shows what an open would now, and says whether that may differ from what was shown.
    pub fn refresh(&self) -> Result<bool> {
        if !self.core.options.read_only {
            return self.require_writer().map(|()| false);
        }
        let versions = &self.core.versions;
        let follower = &self.follower;
        let _refreshing = follower.refreshing.get().lock();
        let shown = follower.shown.load().as_deref().copied();
        if let Some(shown) = shown
            && let Some(is_new) = self.follow_log(shown)?
        {
            return Ok(is_new);
        }
        let old = versions.current.load_full();
        // One that has met damage may have been repaired.
        let is_sound = |it: &&Part| it.reader.as_ref().is_ok_and(|it| !it.has_met_damage());
        let sound = old.trees.values().flat_map(Tree::parts).filter(is_sound);
        let opened = sound.map(|part| (part.file, part.clone())).collect();
        let found = Recovered::read(&versions.folder, &self.core.options, opened)?.whole()?;
        let new = &found.copies.manifest;
        if (new.store_id, new.seed) != (follower.store_id, old.seed) {
            return Err(versions.folder.not_a_store("it holds another store now; open it again"));
        }
        let position = Position { generation: new.generation, replayed: found.replayed };
        follower.move_to(position, || {
            versions.follow(found.copies, found.trees, found.strays, found.memtable);
            Ok(())
        })?;
        Ok(shown != Some(position))
    }

    /// Fails if the store was opened for writing, and some other handle may be its writer now.
    fn require_writer(&self) -> Result<()> {
        let gate = &self.core.gate;
        let state = match gate.is_forked() {
            true => "was opened for writing before a fork",
            false if gate.is_closing() => "has been closed",
            false => return Ok(()),
        };
        Err(Error::invalid(format!(
            "{}: cannot refresh a store that {state}; open it read-only to follow its writer",
            gate.path.display()
        )))
    }

    /// If only the last log has grown, applies its new commits, and says whether there were any.
    fn follow_log(&self, shown: Position) -> Result<Option<bool>> {
        let versions = &self.core.versions;
        let mut commits = Vec::<Commit>::new();
        let Ok(ManifestCopies { manifest: now, .. }) =
            ManifestCopies::read_afresh(&versions.folder)
        else {
            return Ok(None);
        };
        let version = versions.current.load_full();
        let is_same = (now.store_id, now.generation) == (self.follower.store_id, shown.generation)
            && version.trees.values().flat_map(Tree::parts).all(Part::has_all_files);
        let last = match now.logs.last() {
            _ if !is_same => return Ok(None),
            None => return Ok(Some(false)),
            Some(last) if last.blocks == 0 => return Ok(None),
            Some(&last) => last,
        };
        let keep = |commit: &[u8]| Commit::copy_of(commit).map(|commit| commits.push(commit));
        let Replay { end, loss: None, doubt: None, .. } =
            log::replay(&versions.folder, last, Purpose::Follow(shown.replayed), keep)?
        else {
            return Ok(None);
        };
        self.follower.move_to(Position { replayed: end, ..shown }, || {
            version.active.reserve(commits.iter().map(|commit| &**commit))?;
            commits.iter().for_each(|commit| version.active.apply(commit));
            Ok(())
        })?;
        Ok(Some(!commits.is_empty()))
    }
}
