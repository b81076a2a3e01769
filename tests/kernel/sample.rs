//! The files that the tests of failing disks put on them.

use crate::guest::{Guest, host};
use crate::history::{Records, listing, records};
use std::fs;
use std::path::Path;
use tempfile::TempDir;

/// A folder with `table`, a closed `store`, and `killed`: the same store, with a commit in its log.
/// The table and the keyspace `default` hold `main`, and the keyspace `other` holds `other`.
pub struct Sample {
    dir: TempDir,
    pub main: Records,
    pub other: Records,
    /// The name of the first piece of the one segment of `default`.
    pub segment: String,
    pub log: String,
}

impl Sample {
    pub fn new() -> Sample {
        let dir = TempDir::new().unwrap();
        let run = |command| host(dir.path(), command).exits(0).out.trim().to_owned();
        let (main, other) = (records(0..12_000, "main"), records(0..50, "other"));
        fs::write(dir.path().join("main.tsv"), listing(&main)).unwrap();
        fs::write(dir.path().join("other.tsv"), listing(&other)).unwrap();
        run(r#"cut -f 1 main.tsv > keys; "$DURANS" build main.tsv --escaped --seed 1 -o table"#);
        run(r#""$DURANS" import store main.tsv --escaped"#);
        let segment = run("cd store; ls *.seg");
        run(r#""$DURANS" import store other.tsv --escaped --keyspace other; cp -r store open"#);

        let open = durans::Store::open(dir.path().join("open")).unwrap();
        // The first commit goes to the manifest.
        (0..2).for_each(|_| open.keyspace("logged").unwrap().put("key", "value").unwrap());
        let log = run("cp -r open killed; cd killed; ls *.log");
        open.close().unwrap();
        Sample { dir, main, other, segment, log }
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }

    pub fn bytes(&self, file: &str) -> Vec<u8> {
        crate::common::pieces::read(&self.path().join(file))
    }

    /// Asks `target`, which is a path and any flags, for each key of `main`.
    #[track_caller]
    pub fn assert_main_reads(&self, guest: &mut Guest, target: &str) {
        let found = guest.ok(&format!("durans get {target} --keys /in/keys"));
        assert!(found == listing(&self.main), "{target} gives wrong records");
    }

    #[track_caller]
    pub fn assert_other_reads(&self, guest: &mut Guest, store: &str) {
        let found = guest.ok(&format!("durans scan {store} --keyspace other"));
        assert!(found == listing(&self.other), "{store} gives wrong records");
    }
}
