//! Runs this build's command, or the one that `DURANS_BINARY` names, in a scratch folder.

use serde_json::Value;
use std::path::{self, PathBuf};
use std::{env, fs};

pub const PAGE: usize = 4096;

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// Holds 2,000 keys in `keys.txt`, `k.set` and `keyless.set`, and with values in `pairs.tsv`
    /// and `k.table`.
    pub fn with_segments() -> Folder {
        let folder = Folder::new();
        folder.write("keys.txt", String::from_iter((0..2000).map(|n| format!("k{n:04}\n"))));
        let pairs = (0..2000).map(|n| format!("k{n:04}\tv{n:0100}\n"));
        folder.write("pairs.tsv", String::from_iter(pairs));
        folder.run(0, "build keys.txt -o k.set --seed 1");
        folder.run(0, "build keys.txt -o keyless.set --seed 1 --keyless");
        folder.run(0, "build pairs.tsv -o k.table --seed 1 --escaped");
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Writes `from` to `to`, with zeros in the pages that `is_lost` picks.
    pub fn damage(&self, from: &str, to: &str, is_lost: fn(usize) -> bool) {
        let mut bytes = crate::pieces::read(&self.path(from));
        let lost = bytes.chunks_mut(PAGE).enumerate().filter(|&(page, _)| is_lost(page));
        assert!(lost.map(|(_, page)| page.fill(0)).count() > 0);
        crate::pieces::write(&self.path(to), &bytes);
    }

    /// Runs a line whose words have no spaces in them, checks its status, and gives its standard
    /// output and error. A last word of `<FILE` names its standard input.
    #[track_caller]
    pub fn streams(&self, status: i32, line: &str) -> (String, String) {
        let binary = env::var_os("DURANS_BINARY").unwrap_or(env!("CARGO_BIN_EXE_durans").into());
        let mut command = crate::programs::command(path::absolute(binary).unwrap());
        let (words, input) = line.split_once(" <").unzip();
        command.args(words.unwrap_or(line).split_whitespace()).current_dir(self.0.path());
        if let Some(input) = input {
            command.stdin(fs::File::open(self.path(input)).unwrap());
        }
        let output = command.output().unwrap();
        let [out, errors] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
        assert_eq!(output.status.code(), Some(status), "durans {line}\n{errors}{out:.1000}");
        (out, errors)
    }

    #[track_caller]
    pub fn run(&self, status: i32, line: &str) -> String {
        self.streams(status, line).0
    }

    #[track_caller]
    pub fn prints(&self, status: i32, line: &str, expected: &str) {
        assert_eq!(self.run(status, line), expected, "durans {line}");
    }

    /// Runs a line with `--json`, and checks that its report has the fields of `shape`.
    #[track_caller]
    pub fn report(&self, status: i32, line: &str, shape: Value) -> Value {
        let (command, rest) = line.split_once(' ').unwrap();
        let report = self.run(status, &format!("{command} --json {rest}"));
        let report = serde_json::from_str(&report).unwrap();
        super::json::assert_fits(&report, &shape, &format!("durans {line}: "));
        report
    }
}

/// Damage within every promise.
pub fn light(page: usize) -> bool {
    page.is_multiple_of(12)
}

/// Damage past recovery, which leaves some keys readable.
pub fn heavy(page: usize) -> bool {
    !page.is_multiple_of(6)
}
