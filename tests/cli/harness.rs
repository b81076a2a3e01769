//! Runs the command in a scratch folder.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

pub const PAGE: usize = 4096;

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// A folder that holds `keys.txt` and `k.set`, built from it with `options`.
    pub fn with_set(keys: usize, options: &str) -> Folder {
        Folder::with_keys(&lines(keys, |n| format!("key{n:06}")), options)
    }

    /// The same, of keys that take about ten bytes each when they are packed.
    pub fn with_wide_set(keys: usize) -> Folder {
        Folder::with_keys(&lines(keys, wide_key), "")
    }

    fn with_keys(keys: &str, options: &str) -> Folder {
        let folder = Folder::new();
        folder.write("keys.txt", keys);
        folder.run(&format!("build keys.txt -o k.set --seed 1 {options}")).ok();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        crate::pieces::write(&self.path(name), bytes.as_ref());
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        crate::pieces::read(&self.path(name))
    }

    /// The names in a folder, in order.
    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(name)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.retain(|name| !name.starts_with("writers."));
        names.sort();
        names
    }

    /// Zeroes the pages of a file that `picked` picks.
    pub fn zero_pages(&self, name: &str, picked: impl Fn(usize) -> bool) {
        let before = self.read(name);
        let mut bytes = before.clone();
        bytes
            .chunks_mut(PAGE)
            .enumerate()
            .filter(|(page, _)| picked(*page))
            .for_each(|(_, page)| page.fill(0));
        assert!(bytes != before, "{name} was not damaged");
        self.write(name, bytes);
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = crate::programs::durans();
        command.args(args).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Starts a command line whose words have no spaces in them.
    pub fn spawn(&self, line: &str) -> Child {
        self.command(&line.split_whitespace().collect::<Vec<_>>()).spawn().unwrap()
    }

    pub fn run(&self, line: &str) -> Ran {
        self.pipe(line, "")
    }

    /// Runs a line of the shell, in which `durans` is the command under test.
    pub fn shell(&self, line: &str) -> Ran {
        let script = format!("durans() {{ $DURANS_EMULATOR \"$DURANS\" \"$@\"; }}\n{line}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).env("DURANS", env!("CARGO_BIN_EXE_durans"));
        shell.current_dir(self.0.path()).stdin(Stdio::null());
        Ran::wait(shell.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
    }

    pub fn run_args(&self, args: &[&str]) -> Ran {
        Ran::wait(self.command(args).spawn().unwrap())
    }

    pub fn pipe(&self, line: &str, input: impl AsRef<[u8]>) -> Ran {
        let mut child = self.spawn(line);
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        std::thread::scope(|scope| {
            // A command that refuses its input need not read all of it.
            scope.spawn(move || stdin.write_all(input).ok());
            Ran::wait(child)
        })
    }
}

pub fn wide_key(n: usize) -> String {
    format!("key{n:06}-{n:07}")
}

pub fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|n| line(n) + "\n").collect()
}

#[must_use]
pub struct Ran {
    status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ran {
    pub fn wait(child: Child) -> Ran {
        let output = child.wait_with_output().unwrap();
        Ran {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    pub fn succeeded(&self) -> bool {
        self.status == Some(0)
    }

    /// Standard output, given that the command ended with `status`.
    #[track_caller]
    pub fn exits(&self, status: i32) -> String {
        let stdout = String::from_utf8_lossy(&self.stdout);
        assert_eq!(self.status, Some(status), "{}{stdout:.3000}", self.stderr);
        stdout.into_owned()
    }

    #[track_caller]
    pub fn ok(&self) -> String {
        self.exits(0)
    }

    #[track_caller]
    pub fn json(&self, status: i32) -> serde_json::Value {
        serde_json::from_str(&self.exits(status)).unwrap()
    }

    /// Checks the status, and that standard error holds all of `words`.
    #[track_caller]
    pub fn says(&self, status: i32, words: &[&str]) -> String {
        let stdout = self.exits(status);
        assert_holds(&self.stderr, words);
        stdout
    }
}

#[track_caller]
pub fn assert_holds(text: &str, words: &[&str]) {
    for word in words {
        let with_slashes = text.replace(std::path::MAIN_SEPARATOR, "/");
        assert!(text.contains(word) || with_slashes.contains(word), "{word:?} is not in: {text}");
    }
}
