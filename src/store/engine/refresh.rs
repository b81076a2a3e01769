//! A read-only store that follows its writer.

use super::{Engine, Recovered};
use crate::error::Result;
use crate::store::change::Commit;
use crate::store::disk::ManifestCopies;
use crate::store::disk::log::{self, Purpose, Replay};
use crate::store::tree::Part;

impl Engine {
    /// Shows what an open would now, and says whether that may differ from what was shown.
    pub fn refresh(&self) -> Result<bool> {
        if !self.core.options.read_only {
            return Ok(false);
        }
        let (mut replayed, versions) = (self.replayed.lock(), &self.core.versions);
        if let Some(is_new) = self.follow_log(&mut replayed)? {
            return Ok(is_new);
        }
        let old = versions.manifest().clone();
        // One that has met damage may have been repaired.
        let is_sound = |it: &&Part| it.reader.as_ref().is_ok_and(|it| !it.has_met_damage());
        let opened = old.parts().filter(is_sound).map(|part| (part.file, part.clone())).collect();
        let found = Recovered::read(&versions.folder, &self.core.options, opened)?.whole()?;
        let new = &found.copies.manifest;
        if (new.store_id, new.seed) != (old.store_id, old.seed) {
            return Err(versions.folder.not_a_store("it holds another store now; open it again"));
        }
        let is_new = (new.generation, found.replayed) != (old.generation, *replayed);
        *replayed = found.replayed;
        versions.follow(found.copies, found.strays, found.memtable);
        Ok(is_new)
    }

    /// If only the last log has grown, applies its new commits, and says whether there were any.
    fn follow_log(&self, replayed: &mut u64) -> Result<Option<bool>> {
        let (versions, mut commits) = (&self.core.versions, Vec::<Commit>::new());
        let Ok(ManifestCopies { manifest: now, .. }) =
            ManifestCopies::read_afresh(&versions.folder)
        else {
            return Ok(None);
        };
        let is_same = {
            let ours = versions.manifest();
            (now.store_id, now.generation) == (ours.store_id, ours.generation)
                && ours.parts().all(Part::has_all_files)
        };
        let last = match now.logs.last() {
            _ if !is_same => return Ok(None),
            None => return Ok(Some(false)),
            Some(last) if last.blocks == 0 => return Ok(None),
            Some(&last) => last,
        };
        let keep = |commit: &[u8]| Commit::copy_of(commit).map(|commit| commits.push(commit));
        let Replay { end, loss: None, doubt: None, .. } =
            log::replay(&versions.folder, last, Purpose::Follow(*replayed), keep)?
        else {
            return Ok(None);
        };
        let memtable = versions.current.load().active.clone();
        memtable.reserve(commits.iter().map(|commit| &**commit))?;
        commits.iter().for_each(|commit| memtable.apply(commit));
        *replayed = end;
        Ok(Some(!commits.is_empty()))
    }
}
