//! A store's figures.

use super::change::Change;
use super::engine::Engine;
use super::tree::{Part, Tree};
use crate::keys::KeyType;
use crate::segment::{Info, Profile};
use std::path::PathBuf;
use std::time::Duration;

/// What a store holds, and what it has done since it was opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// The profile of new segments.
    pub profile: Profile,
    /// Each keyspace, oldest first.
    pub keyspaces: Vec<KeyspaceStatistics>,
    /// The puts and deletes that have not been flushed yet.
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
    /// Reads that have found their data damaged, and rebuilt it. A writable store then mends the file.
    pub rebuilt_reads: u64,
    /// Passes of the scrub that have been finished.
    pub scrubs: u64,
    /// Bytes of segments verified.
    pub scrubbed_bytes: u64,
    /// The share of the present pass that is done, from 0 to 1. It outlasts a close.
    pub scrub_progress: f64,
    /// The time that a pass is spread over. It is shorter than
    /// [the option](crate::StoreOptions::scrub_interval) while the store remembers damage.
    pub scrub_interval: Option<Duration>,
    /// Damaged or missing files that have been replaced.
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
    /// What its keys mean.
    pub key_type: KeyType,
    /// Its sorted runs. A get consults at most one segment of each.
    pub runs: usize,
    /// The records in its segments and in the manifest, tombstones and overwritten or erased
    /// records included.
    pub records: u64,
    /// The records that only say that a key is deleted.
    pub tombstones: u64,
    /// The size of its segments on disk.
    pub bytes: u64,
    /// Each segment, newest run first, by the name of its first file, with its description if it
    /// opens. A keyspace that is small enough for the manifest has none.
    pub segments: Vec<(PathBuf, Option<Info>)>,
}

impl Statistics {
    pub(super) fn of(engine: &Engine) -> Statistics {
        let version = engine.core.versions.current.load_full();
        let counters = &engine.core.counters;
        let frozen = version.frozen.iter().map(|frozen| &frozen.memtable);
        let memtables = frozen.chain([&version.active]);
        let mut warnings = engine.core.versions.manifest_warnings();
        warnings.extend(version.trees.values().flat_map(Tree::parts).filter_map(warning));
        warnings.extend(engine.core.versions.folder_warnings());
        warnings.extend(engine.background.failures());
        warnings.extend(engine.upkeep.failure());
        Statistics {
            profile: engine.core.versions.profile(),
            keyspaces: version.trees.values().map(KeyspaceStatistics::of).collect(),
            memtable_records: memtables.clone().map(|memtable| u64::from(memtable.len())).sum(),
            memtable_bytes: memtables.map(|memtable| memtable.bytes() as u64).sum(),
            commits: counters.commits.get(),
            log_syncs: counters.log_syncs.get(),
            flushes: counters.flushes.get(),
            compactions: counters.compactions.get(),
            stalls: counters.stalls.get(),
            rebuilt_reads: engine.core.versions.folder.open.rebuilt.get(),
            scrubs: counters.scrubs.get(),
            scrubbed_bytes: counters.scrubbed_bytes.get(),
            scrub_progress: engine.upkeep.progress(&engine.core),
            scrub_interval: engine.upkeep.interval(),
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
        let inline = || Change::all_of(tree.inline_changes());
        let tombstones = inline().filter(|change| change.value.is_none()).count() as u64;
        KeyspaceStatistics {
            name: tree.name.to_string(),
            key_type: tree.key_type,
            runs: tree.runs.len(),
            records: total(&|part| part.records).saturating_add(inline().count() as u64),
            tombstones: total(&|part| part.tombstones).saturating_add(tombstones),
            bytes: total(&|part| info(part).map_or(0, |info| info.bytes)),
            segments: tree.parts().map(|part| (part.path.to_path_buf(), info(part))).collect(),
        }
    }
}

fn warning(part: &Part) -> Option<String> {
    let why = match &part.reader {
        _ if part.is_all_erased() => return None,
        Err(why) => why.to_string(),
        Ok(_) if part.is_given_up() => {
            "some of its records, or of their hashes, are lost".to_owned()
        }
        Ok(reader) if !part.has_all_files() => {
            let is_absent = |it: &PathBuf| reader.volume().holdings().all(|(path, _)| path != it);
            let absent = part.spread.paths(&part.path).filter(is_absent);
            let names =
                Vec::from_iter(absent.flat_map(|it| Some(it.file_name()?.display().to_string())));
            format!("it is read without {}, missing or unreadable", names.join(", "))
        }
        Ok(reader) if reader.has_met_damage() => "reads have met damage in it".to_owned(),
        Ok(_) => return None,
    };
    Some(format!("{}: {why}", part.path.display()))
}
