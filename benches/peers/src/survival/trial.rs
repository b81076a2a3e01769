//! Reads one damaged store in a child process, which may crash or hang.
//!
//! The child notes each outcome as a byte in a file as it goes. When it dies, the get that it was
//! on counts as a crash, and another child takes over from the next.

use crate::stores::{self, Engine, Mode};
use crate::workload::{Lookups, value};
use anyhow::{Context, Result, bail};
use std::fs::File;
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::{Command, Stdio};

/// The first argument of a child process.
pub const CHILD: &str = "--survival-child";

/// The gets in a trial.
pub const LOOKUPS: u64 = 2000;

/// The processor time that an open or a get may take. Unlike time on the clock, it does not
/// depend on the machine's load.
const CPU_SECONDS: i64 = 10;

/// The time on the clock that one may take, to catch a deadlock.
const CLOCK_SECONDS: u32 = 300;

/// After this many hangs the remaining gets count as crashes, untried.
const MOST_HANGS: u32 = 3;

const STARTED: u8 = b's';
const OPENED: u8 = b'o';
const REFUSED: u8 = b'x';
const RIGHT: u8 = b'r';
const ERROR: u8 = b'e';
const WRONG: u8 = b'w';
const PANIC: u8 = b'p';

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub right: u64,
    pub error: u64,
    pub wrong: u64,
    pub crash: u64,
    /// The trials in which the store did not open. Their gets count as errors or crashes.
    pub unopened: u64,
}

impl Counts {
    pub fn total(self) -> u64 {
        self.right + self.error + self.wrong + self.crash
    }
}

impl std::iter::Sum for Counts {
    fn sum<I: Iterator<Item = Counts>>(counts: I) -> Counts {
        counts.fold(Counts::default(), |a, b| Counts {
            right: a.right + b.right,
            error: a.error + b.error,
            wrong: a.wrong + b.wrong,
            crash: a.crash + b.crash,
            unopened: a.unopened + b.unopened,
        })
    }
}

/// Asks the store in `dir`, which held `stored` records, for `LOOKUPS` of them.
pub fn run(engine: &Engine, dir: &Path, notes: &Path, stored: u64, seed: u64) -> Result<Counts> {
    let (mut counts, mut hangs) = (Counts::default(), 0);
    while counts.total() < LOOKUPS {
        let status = Command::new(std::env::current_exe()?)
            .args([CHILD, engine.name])
            .args([stored, seed, counts.total()].map(|number| number.to_string()))
            .arg(dir)
            .env("RUST_BACKTRACE", "0")
            .stdout(File::create(notes)?)
            .stderr(Stdio::null())
            .status()?;
        let rest = LOOKUPS - counts.total();
        match &std::fs::read(notes)?[..] {
            [STARTED, OPENED, outcomes @ ..] => {
                let count = |kind| outcomes.iter().filter(|&&note| note == kind).count() as u64;
                counts.right += count(RIGHT);
                counts.error += count(ERROR);
                counts.wrong += count(WRONG);
                counts.crash += count(PANIC);
                let rest = LOOKUPS - counts.total();
                hangs += u32::from(matches!(status.signal(), Some(libc::SIGPROF | libc::SIGALRM)));
                counts.crash += if hangs == MOST_HANGS { rest } else { rest.min(1) };
            }
            [STARTED, REFUSED] => (counts.error, counts.unopened) = (counts.error + rest, 1),
            [STARTED] => (counts.crash, counts.unopened) = (counts.crash + rest, 1),
            _ => bail!("the child process did not start: {status}"),
        }
    }
    Ok(counts)
}

pub fn child(arguments: &[String]) -> Result<()> {
    let [name, stored, seed, first, dir] = arguments else { bail!("five arguments are needed") };
    let engine = stores::all().find(|engine| engine.name == name).context("no such store")?;
    let keys = Lookups::hits(stored.parse()?, LOOKUPS, seed.parse()?).keys;
    let keys = keys.get(first.parse()?..).context("no such get")?;
    // A damaged length must not fill the machine's memory or its disk.
    for (resource, most) in
        [(libc::RLIMIT_CORE, 0), (libc::RLIMIT_DATA, 4 << 30), (libc::RLIMIT_FSIZE, 4 << 30)]
    {
        // SAFETY: the limit is valid to read.
        unsafe { libc::setrlimit(resource, &libc::rlimit { rlim_cur: most, rlim_max: most }) };
    }

    note(STARTED)?;
    let Ok(store) = (engine.open)(Path::new(dir), Mode::Read) else { return note(REFUSED) };
    note(OPENED)?;
    for key in keys {
        let get = || {
            let mut outcome = WRONG;
            let mut check = |_: &[u8], found: Option<&[u8]>| {
                outcome = if found == Some(&value(key)) { RIGHT } else { WRONG };
            };
            store.get(&[key], &mut check).map_or(ERROR, |()| outcome)
        };
        note(catch_unwind(AssertUnwindSafe(get)).unwrap_or(PANIC))?;
    }
    // Closing is not on trial.
    std::mem::forget(store);
    Ok(())
}

/// Tells the parent of a step, and gives the next one its time limits.
fn note(step: u8) -> Result<()> {
    let time = |tv_sec| libc::timeval { tv_sec, tv_usec: 0 };
    let limit = libc::itimerval { it_interval: time(0), it_value: time(CPU_SECONDS) };
    // SAFETY: the limit is valid to read, and both signals simply end the process.
    unsafe {
        libc::setitimer(libc::ITIMER_PROF, &limit, std::ptr::null_mut());
        libc::alarm(CLOCK_SECONDS);
    }
    let mut notes = std::io::stdout();
    notes.write_all(&[step])?;
    Ok(notes.flush()?)
}
