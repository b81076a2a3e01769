//! `durans inspect`, and the short descriptions that other commands end with.

use super::split::what_may_go;
use crate::escape::quoted;
use crate::output::units::{count, size};
use crate::output::{Output, ReportFormat};
use crate::status::{Result, Status};
use crate::target::Place;
use durans::report::{Info, KeyspaceStatistics, Statistics};
use durans::{KeyType, Kind, Segment};
use serde_json::{Value, json};
use std::path::Path;
use std::time::Duration;

/// Say what a segment or a store is, and what it withstands
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans inspect words.set
  durans inspect data --json")]
pub struct Args {
    #[command(flatten)]
    place: Place,

    /// Work out how many of N pieces may go [default: 4, or as many as are given]
    #[arg(long, value_name = "N", value_parser = super::split::parts_parser())]
    parts: Option<usize>,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let path = &self.place.path;
        if !self.place.is_store() {
            let parts = self.parts.unwrap_or(4.max(self.place.with.len() + 1));
            self.print_segment(&self.place.segment_to_describe()?, parts, out)?;
            return Ok(Status::Done);
        }
        let statistics = self.place.store()?.statistics();
        print_store_summary(path, &statistics, self.report, out)?;
        if !self.report.json {
            statistics.keyspaces.iter().try_for_each(|keyspace| print_keyspace(keyspace, out))?;
            if let Some(days) = statistics.scrub_interval.map(days) {
                let done = 100.0 * statistics.scrub_progress;
                out.line(format!("scrub: {done:.0}% of a pass, which takes {days:.1} days"))?;
            }
        }
        Ok(Status::Done)
    }

    fn print_segment(&self, segment: &Segment, parts: usize, out: &mut Output) -> Result<()> {
        let info = segment.info();
        let may_go = segment.spare_pieces(parts);
        if self.report.json {
            let mut report = segment_json(&self.place.path, &info);
            report["pieces"] = json!({ "parts": parts, "spare_pieces": may_go });
            return out.json(&report);
        }
        let pages = |pages| count(pages, "page");
        let per_key = match info.keys {
            // In a small file, the least size of a segment is all that this would show.
            0..10_000 => String::new(),
            keys => format!(", {:.1} bits a key", info.bytes as f64 * 8.0 / keys as f64),
        };
        let records = match info.record_pages {
            0 => "none: the keys are not kept".into(),
            _ => format!("{}, in planes of order {}", pages(info.record_pages), info.record_order),
        };
        out.line(summary(&self.place.path, &info))?;
        out.facts(&[
            ("key type", info.key_type.to_string()),
            ("size", format!("{}, {}{per_key}", count(info.bytes, "byte"), pages(info.pages))),
            (
                "membership",
                format!(
                    "{}, in planes of order {}; {} of {} a key",
                    pages(info.membership_pages),
                    info.membership_order,
                    count(info.blocks.into(), "block"),
                    count(info.bits_per_block.into(), "bit"),
                ),
            ),
            ("error", format!("{:.2e} that the blocks take a non-member for a member", info.error)),
            ("records", records),
            ("format", info.format.to_string()),
            ("id", format!("{:032x}", info.id)),
            ("seed", info.seed.to_string()),
        ])?;
        out.line("It withstands:")?;
        out.facts(&bounds(&info))?;
        out.facts(&[("pieces", format!("split in {parts}, {}", what_may_go(may_go)))])
    }
}

/// What it takes to spoil an answer, each bound with its condition.
fn bounds(info: &Info) -> Vec<(&'static str, String)> {
    let [survives, forged] =
        [info.survives_pages, info.forge_pages - 1].map(|it| count(it, "page"));
    let forgery = "1 forged page can change an answer that is not --paranoid";
    let paranoid = match info.format {
        1 => "not in format 1; build it again".into(),
        _ => format!(
            "any {forged} may be forged, and every answer stays the same; with --id, more cause \
             only errors"
        ),
    };
    let mut bounds = vec![
        ("loss", format!("any {survives} may be destroyed, and every key still reads")),
        ("forgery", forgery.into()),
        ("paranoid", paranoid),
    ];
    if info.kind == Kind::KeylessSet {
        let search = "whoever has the file has its seed, and can search for false positives";
        bounds.push(("seed", search.into()));
    }
    bounds
}

/// Only a set answers from its membership blocks, so only a set has their bounds.
fn is_set(info: &Info) -> bool {
    matches!(info.kind, Kind::Set | Kind::KeylessSet)
}

/// A segment in one line.
pub fn summary(path: &Path, info: &Info) -> String {
    format!("{}: {}", path.display(), description(info))
}

/// `a set of 3 keys, 164 KiB, standard profile`.
pub fn description(info: &Info) -> String {
    let keys = match info.key_type {
        KeyType::Text => count(info.keys, "key"),
        key_type => count(info.keys, &format!("{key_type} key")),
    };
    let size = size(info.bytes);
    format!("a {} of {keys}, {size}, {} profile", kind_names(info.kind).0, info.profile)
}

/// The kind in words, and as JSON has it.
pub fn kind_names(kind: Kind) -> (&'static str, &'static str) {
    match kind {
        Kind::KeylessSet => ("keyless set", "keyless_set"),
        Kind::Set => ("set", "set"),
        Kind::Table => ("table", "table"),
        _ => ("store's segment", "store_part"),
    }
}

pub fn segment_json(path: &Path, info: &Info) -> Value {
    json!({
        "path": path.to_string_lossy(),
        "kind": kind_names(info.kind).1,
        "key_type": info.key_type.to_string(),
        "keys": info.keys,
        "bytes": info.bytes,
        "pages": info.pages,
        "profile": info.profile.to_string(),
        "error": info.error,
        "format": info.format,
        "id": format!("{:032x}", info.id),
        // As text, since many readers of JSON round a number of 64 bits.
        "seed": info.seed.to_string(),
        "membership_region": {
            "pages": info.membership_pages,
            "order": info.membership_order,
            "blocks": info.blocks,
            "bits_per_block": info.bits_per_block,
        },
        "record_region": { "pages": info.record_pages, "order": info.record_order },
        "withstands": {
            "survives_pages": info.survives_pages,
            "survives_forged_pages": (info.format > 1).then_some(info.survives_pages),
            "destroy_pages": is_set(info).then_some(info.destroy_pages),
            "forge_pages": is_set(info).then_some(info.forge_pages),
            "paranoid_error": is_set(info).then_some(info.paranoid_error),
        },
    })
}

fn days(time: Duration) -> f64 {
    time.as_secs_f64() / (24.0 * 3600.0)
}

/// A store in one line, or in full as JSON.
pub fn print_store_summary(
    path: &Path,
    statistics: &Statistics,
    report: ReportFormat,
    out: &mut Output,
) -> Result<Status> {
    let sum = |of: fn(&KeyspaceStatistics) -> u64| statistics.keyspaces.iter().map(of).sum::<u64>();
    let records = sum(|keyspace| keyspace.records) + statistics.memtable_records;
    let bytes = sum(|keyspace| keyspace.bytes);
    if report.json {
        out.json(&json!({
            "path": path.to_string_lossy(),
            "kind": "store",
            "profile": statistics.profile.to_string(),
            "records": records,
            "log_records": statistics.memtable_records,
            "bytes": bytes,
            "keyspaces": statistics.keyspaces.iter().map(keyspace_json).collect::<Value>(),
            "rebuilt_reads": statistics.rebuilt_reads,
            "mended_files": statistics.mended_files,
            "scrub_progress": statistics.scrub_progress,
            "scrub_days": statistics.scrub_interval.map(days),
            "warnings": statistics.warnings,
        }))?;
    } else {
        out.line(format!(
            "{}: a store of {} in {}, {} profile",
            path.display(),
            count(records, "record"),
            match sum(|keyspace| keyspace.segments.len() as u64) {
                0 => "its manifest".to_owned(),
                segments => format!("{}, {}", count(segments, "segment"), size(bytes)),
            },
            statistics.profile,
        ))?;
    }
    Ok(Status::Done)
}

fn keyspace_json(keyspace: &KeyspaceStatistics) -> Value {
    let segments = keyspace.segments.iter().map(|(path, info)| match info {
        Some(info) => segment_json(path, info),
        None => json!({ "path": path.to_string_lossy(), "kind": null }),
    });
    json!({
        "name": keyspace.name,
        "key_type": keyspace.key_type.to_string(),
        "records": keyspace.records,
        "tombstones": keyspace.tombstones,
        "bytes": keyspace.bytes,
        "runs": keyspace.runs,
        "segments": segments.collect::<Value>(),
    })
}

fn print_keyspace(keyspace: &KeyspaceStatistics, out: &mut Output) -> Result<()> {
    out.line(format!(
        "Keyspace {}: {} ({}) in {}, with the key type {}",
        quoted(&keyspace.name),
        count(keyspace.records, "record"),
        count(keyspace.tombstones, "tombstone"),
        count(keyspace.runs as u64, "run"),
        keyspace.key_type,
    ))?;
    keyspace.segments.iter().try_for_each(|(path, info)| {
        let facts = info.as_ref().map_or("cannot be opened".into(), |info| {
            let records = count(info.keys, "record");
            let spare = count(info.survives_pages, "page");
            format!(
                "{records}, {}, {} profile; any {spare} may be destroyed",
                size(info.bytes),
                info.profile
            )
        });
        out.line(format!("  {}  {facts}", path.file_name().unwrap_or_default().display()))
    })
}
