//! The commands whose power is cut, and what the disk must hold after each.

use crate::guest::host;
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

pub type Records = BTreeMap<String, String>;

#[derive(Clone, PartialEq)]
pub enum Item {
    Store {
        records: Records,
        damaged: bool,
    },
    /// A file, by its CRC-32. Builds are seeded, so the host knows their bytes.
    File(u32),
}

/// What each path on the disk holds.
pub type State = BTreeMap<String, Item>;

pub struct Step {
    /// `None` for a step that only sets the scene, and is not cut.
    pub name: Option<&'static str>,
    pub command: String,
    pub after: State,
}

/// Records of the keys `range`, whose values tell one `version` from another.
pub fn records(range: std::ops::Range<u32>, version: &str) -> Records {
    range.map(|n| (format!("key{n:05}"), format!("{version}-{}", n * 7919))).collect()
}

/// Records as `scan` prints them, and as `--escaped` reads them.
pub fn listing(records: &Records) -> String {
    records.iter().map(|(key, value)| format!("{key}\t{value}\n")).collect()
}

#[derive(Default)]
struct History {
    steps: Vec<Step>,
    state: State,
}

impl History {
    /// A disk that holds someone else's file, which nothing may harm.
    fn new(inputs: &Path) -> History {
        let mut history = History::default();
        history.expect_file("bystander", &inputs.join("old.tsv"));
        history.prepare("cp /in/old.tsv bystander");
        history
    }

    fn expect_file(&mut self, path: &str, like: &Path) {
        let crc = crc32fast::hash(&fs::read(like).unwrap());
        self.state.insert(path.to_owned(), Item::File(crc));
    }

    fn expect_store(&mut self, path: &str, records: &Records, damaged: bool) {
        self.state.insert(path.to_owned(), Item::Store { records: records.clone(), damaged });
    }

    fn prepare(&mut self, command: &str) {
        // Only an unmount is sure to write everything, on every file system.
        let command = format!("{command} && remount");
        self.steps.push(Step { name: None, command, after: self.state.clone() });
    }

    fn step(&mut self, name: &'static str, command: &str) {
        let (command, after) = (command.to_owned(), self.state.clone());
        self.steps.push(Step { name: Some(name), command, after });
    }
}

const SPOIL: &str = "dd if=/dev/zero bs=4096 seek=3 count=2 conv=notrunc";

/// Writes the input files, and gives the histories. Each starts from an empty disk, and each
/// command can be run again after a cut.
pub fn histories(inputs: &Path) -> Vec<Vec<Step>> {
    fs::write(inputs.join("old.tsv"), listing(&records(0..300, "old"))).unwrap();
    fs::write(inputs.join("new.tsv"), listing(&records(100..500, "new"))).unwrap();
    [of_a_store, of_files, of_copies].iter().map(|history| history(inputs).steps).collect()
}

fn of_a_store(inputs: &Path) -> History {
    let mut history = History::new(inputs);
    let mut held = Records::from([("first".into(), "1".into())]);
    history.expect_store("store", &held, false);
    history.step("put (new store)", "durans put store first 1");

    held.extend(records(0..300, "old"));
    history.expect_store("store", &held, false);
    history.step("import", "durans import store /in/old.tsv --escaped");

    // Long enough that the log must grow.
    let value = "0123456789".repeat(14_000);
    fs::write(inputs.join("value"), &value).unwrap();
    held.insert("first".into(), value);
    history.expect_store("store", &held, false);
    history.step("put", "durans put store first --file /in/value");

    held.retain(|key, _| key != "first" && key != "key00007");
    history.expect_store("store", &held, false);
    history.step("delete", "durans delete store first key00007");

    // A change of profile gives it work, even where closing has merged everything.
    history.step("compact", "durans compact store --profile armored");

    history.expect_store("store", &held, true);
    let spoil = format!("for f in store/*.seg store/manifest-a.durans; do {SPOIL} of=$f; done");
    history.prepare(&spoil);
    history.expect_store("store", &held, false);
    history.step("repair (store)", "durans repair store");
    history
}

fn of_files(inputs: &Path) -> History {
    let build = |version| format!("build {version}.tsv --escaped --seed 1 -o {version}.table");
    let (old, new) = (build("old"), build("new"));
    let references = format!(
        r#""$DURANS" {old}; "$DURANS" {new}; cp new.table table; cp table spoilt
        {SPOIL} of=spoilt; "$DURANS" split table --parts 3 -o pieces"#
    );
    host(inputs, &references).exits(0);

    let mut history = History::new(inputs);
    for (name, version) in [("build (new)", "old"), ("build (replacing)", "new")] {
        history.expect_file("table", &inputs.join(format!("{version}.table")));
        history.step(name, &format!("durans build /in/{version}.tsv --escaped --seed 1 -o table"));
    }

    history.expect_file("table", &inputs.join("spoilt"));
    history.prepare(&format!("{SPOIL} of=table"));
    history.expect_file("table", &inputs.join("table"));
    history.step("repair (file)", "durans repair table");

    for piece in (1..=3).map(|n| format!("pieces/table.{n}of3")) {
        history.expect_file(&piece, &inputs.join(&piece));
    }
    history.step("split", "durans split table --parts 3 -o pieces");
    history
}

fn of_copies(inputs: &Path) -> History {
    let mut history = History::new(inputs);
    let held = records(100..500, "new");
    history.expect_store("store", &held, false);
    history.prepare("durans import store /in/new.tsv --escaped");

    // Both want an empty destination, so a second try must clear away the first.
    history.expect_store("backup", &held, false);
    history.step("backup", "rm -rf backup && durans backup store backup");
    history.expect_store("restored", &held, false);
    history.step("restore", "rm -rf restored && durans restore backup restored");
    history
}
