//! Size on disk for several shapes of data, since a cost for each record weighs most on short ones.

use crate::report::{figure, grouped, header};
use crate::{Run, system, workload};
use anyhow::{Context, Result};
use durans::{Progress, SetBuilder, Store, TableBuilder};
use heed::types::Bytes;
use heed::{CommitOrAbort, EnvOpenOptions, PutFlags};
use std::collections::BTreeMap;
use std::path::Path;

const WORDS: &str = "/usr/share/dict/american-english-insane";
const VENDORS: &str = "/usr/share/ieee-data/oui.csv";

type Data = BTreeMap<Vec<u8>, Vec<u8>>;

/// Writes the data into an empty folder, and closes it.
type Write = fn(&Data, &Path) -> Result<()>;

/// The title of a column, the peer that it belongs to, and its writer.
const COLUMNS: [(&str, &str, Write); 4] = [
    ("durans store", "durans", store),
    ("durans set or table", "durans", file),
    ("LMDB", "LMDB", lmdb),
    ("fjall", "fjall", fjall),
];

pub fn run(run: &Run) -> Result<()> {
    let columns: Vec<_> = COLUMNS.iter().filter(|column| run.wants(column.1)).collect();
    let random = workload::records(0..run.scaled(crate::timed::RECORDS));
    let rows = [
        ("English words, no values", words()),
        ("Vendors, prefix to JSON", vendors()),
        ("Random, 16 + 100 bytes", Ok(random.map(|(k, v)| (k.to_vec(), v.to_vec())).collect())),
    ];
    println!("\n## Size on disk ÷ raw\n");
    let titles = columns.iter().map(|column| column.0);
    header(
        &["Data", "Records", "Raw bytes a record"].into_iter().chain(titles).collect::<Vec<_>>(),
    );
    for (name, data) in rows {
        // A missing package should not end a long run of other sections.
        let Ok(data) = data.inspect_err(|error| eprintln!("[{name}: left out: {error:#}]")) else {
            continue;
        };
        let raw = data.iter().map(|(key, value)| key.len() + value.len()).sum::<usize>() as f64;
        let mut cells = vec![grouped(data.len() as u64), figure(raw / data.len() as f64)];
        for (title, _, write) in &columns {
            let dir = run.folder("sizes")?;
            write(&data, &dir).context(*title)?;
            cells.push(figure(system::size_on_disk(&dir)? as f64 / raw));
        }
        println!("| {name} | {} |", cells.join(" | "));
    }
    println!(
        "\nRaw is the bytes of the distinct keys and their values. Each store is loaded in bulk, \
         with no compression, and closed. The words are Debian's `wamerican-insane`, and make a set. The vendors are \
         `oui.csv` of `ieee-data`, with values such as `{{\"name\":…,\"address\":…}}`."
    );
    Ok(())
}

fn words() -> Result<Data> {
    let text = std::fs::read_to_string(WORDS).context(WORDS)?;
    Ok(text.lines().map(|word| (word.into(), Vec::new())).collect())
}

fn vendors() -> Result<Data> {
    let mut data = Data::new();
    for row in csv::Reader::from_path(VENDORS).context(VENDORS)?.deserialize() {
        let [_registry, prefix, name, address]: [String; 4] = row.context(VENDORS)?;
        let value = serde_json::json!({ "name": name, "address": address });
        data.insert(prefix.into(), value.to_string().into());
    }
    Ok(data)
}

fn store(data: &Data, dir: &Path) -> Result<()> {
    let store = Store::open(dir)?;
    let mut ingestion = store.keyspace(Store::DEFAULT_KEYSPACE)?.ingest()?;
    data.iter().try_for_each(|(key, value)| ingestion.put(key, value))?;
    ingestion.finish(&Progress::default())?;
    Ok(store.close()?)
}

/// A set if there are no values, and otherwise a table.
fn file(data: &Data, dir: &Path) -> Result<()> {
    if data.values().all(Vec::is_empty) {
        let mut builder = SetBuilder::new(dir.join("set"));
        data.keys().try_for_each(|key| builder.insert(key))?;
        builder.finish()?;
    } else {
        let mut builder = TableBuilder::new(dir.join("table"));
        data.iter().try_for_each(|(key, value)| builder.insert(key, value))?;
        builder.finish()?;
    }
    Ok(())
}

fn lmdb(data: &Data, dir: &Path) -> Result<()> {
    // SAFETY: nothing else has these files open.
    let env = unsafe { EnvOpenOptions::new().map_size(1 << 38).open(dir)? };
    let table = env.open_databases_and_commit(env.read_txn()?, |opener, txn| {
        opener.open_database::<Bytes, Bytes>(txn, None).map(CommitOrAbort::<_, ()>::Commit)
    })?;
    let table = table.unwrap_commit().context("no main database")?;
    let mut txn = env.write_txn()?;
    for (key, value) in data {
        table.put_with_flags(&mut txn, PutFlags::APPEND, key, value)?;
    }
    Ok(txn.commit()?)
}

fn fjall(data: &Data, dir: &Path) -> Result<()> {
    let database = fjall::Database::builder(dir).open()?;
    let keyspace = database.keyspace("records", fjall::KeyspaceCreateOptions::default)?;
    let mut ingestion = keyspace.start_ingestion()?;
    data.iter().try_for_each(|(key, value)| ingestion.write(&key[..], &value[..]))?;
    Ok(ingestion.finish()?)
}
