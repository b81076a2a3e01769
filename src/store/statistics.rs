//! A store's figures.

use super::engine::Engine;
use super::tree::{Part, Tree};
use crate::media::parent_of;
use crate::segment::{Info, Profile};
use crate::shared::shell;
use std::path::PathBuf;

/// What a store holds, and what it has done since it was opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// The profile of new segments.
    pub profile: Profile,
    /// Each keyspace, oldest first.
    pub keyspaces: Vec<KeyspaceStatistics>,
    /// The puts and deletes that are not in segments yet.
    pub memtable_records: u64,
    /// About how much memory they take.
    pub memtable_bytes: u64,
    /// Commits made.
    pub commits: u64,
    /// Syncs of the log. Commits from several threads share one.
    pub log_syncs: u64,
    /// Memtables flushed.
    pub flushes: u64,
    /// Merges of runs.
    pub compactions: u64,
    /// Times that a writer had to wait for a flush or a merge.
    pub stalls: u64,
    /// Scrubs finished.
    pub scrubs: u64,
    /// Bytes of segments verified.
    pub scrubbed_bytes: u64,
    /// Damaged files that scrubs have replaced.
    pub mended_files: u64,
    /// What is known to be wrong now, a line each: files that are lost or in which reads have met
    /// damage, files in the folder that are not the store's, and background work that is failing.
    pub warnings: Vec<String>,
}

/// The segments of one keyspace.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KeyspaceStatistics {
    /// The keyspace's name.
    pub name: String,
    /// Its sorted runs. A get consults at most one segment of each.
    pub runs: usize,
    /// The records in its segments, tombstones and overwritten values included.
    pub records: u64,
    /// The records that only say that a key is deleted.
    pub tombstones: u64,
    /// The size of its segments on disk.
    pub bytes: u64,
    /// Each segment, newest run first, with its description if it opens.
    pub segments: Vec<(PathBuf, Option<Info>)>,
}

impl Statistics {
    pub(super) fn of(engine: &Engine) -> Statistics {
        let (version, counters) = (engine.core.versions.current.load_full(), &engine.core.counters);
        let frozen = version.frozen.iter().map(|frozen| &frozen.memtable);
        let memtables = frozen.chain([&version.active]);
        let mut warnings = engine.core.versions.manifest_warnings();
        warnings.extend(version.trees.values().flat_map(Tree::parts).filter_map(warning));
        warnings.extend(engine.core.versions.folder_warnings());
        warnings.extend(engine.background.failures());
        Statistics {
            profile: engine.core.versions.profile,
            keyspaces: version.trees.values().map(KeyspaceStatistics::of).collect(),
            memtable_records: memtables.clone().map(|memtable| u64::from(memtable.len())).sum(),
            memtable_bytes: memtables.map(|memtable| memtable.bytes() as u64).sum(),
            commits: counters.commits.get(),
            log_syncs: counters.log_syncs.get(),
            flushes: counters.flushes.get(),
            compactions: counters.compactions.get(),
            stalls: counters.stalls.get(),
            scrubs: counters.scrubs.get(),
            scrubbed_bytes: counters.scrubbed_bytes.get(),
            mended_files: counters.mended_files.get(),
            warnings,
        }
    }
}

impl KeyspaceStatistics {
    fn of(tree: &Tree) -> KeyspaceStatistics {
        let info = |part: &Part| part.reader.as_ref().ok().map(|reader| reader.info());
        let total =
            |measure: &dyn Fn(&Part) -> u64| tree.parts().map(measure).fold(0, u64::saturating_add);
        KeyspaceStatistics {
            name: tree.name.to_string(),
            runs: tree.runs.len(),
            records: total(&|part| part.records),
            tombstones: total(&|part| part.tombstones),
            bytes: total(&|part| info(part).map_or(0, |info| info.bytes)),
            segments: tree.parts().map(|part| (part.path.to_path_buf(), info(part))).collect(),
        }
    }
}

fn warning(part: &Part) -> Option<String> {
    let why = match &part.reader {
        Err(why) => why.to_string(),
        Ok(_) if part.has_gap => "some of its records are lost".to_owned(),
        Ok(reader) if reader.has_met_damage() => {
            let store = shell::word(parent_of(&part.path));
            format!("reads have met damage in it; scrub the store, or run `durans repair {store}`")
        }
        Ok(_) => return None,
    };
    Some(format!("{}: {why}", part.path.display()))
}
