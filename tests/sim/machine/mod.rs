//! A machine in memory: a file system that numbers its operations, fails the one it is told to,
//! and remembers the disk as it was after each.

mod disk;
mod fat;
mod file;
mod handles;
mod pause;

pub use disk::Disk;
pub use file::File;
pub use pause::Paused;

use disk::Inode;
use durans::internals::{FileSystem, SplitMix};
use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard};

/// A kind of operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Open,
    Read,
    List,
    Lock,
    Create,
    Write,
    Sync,
    Rename,
    Remove,
    SyncDir,
}

impl Op {
    pub fn changes_disk(self) -> bool {
        !matches!(self, Op::Open | Op::Read | Op::List | Op::Lock)
    }

    pub fn needs_room(self) -> bool {
        self.changes_disk() && self != Op::Remove
    }
}

/// How an operation fails. A write that fails is short, and a sync that fails loses writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// EIO, once. A change to a folder may have been made all the same.
    Io,
    /// ENOSPC, from then on until `Machine::make_room`.
    Full,
}

/// A bug that is planted under durans, to show that the simulator would find it in durans.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bug {
    NoFolderSync,
    /// Only the sync of a folder that would make a rename durable.
    NoSyncAfterRename,
    /// Only the sync that would make a new folder's own name durable.
    NoParentSync,
    NoFileSync,
    NoLogSync,
    /// Only the sync of a file that is about to be renamed.
    NoSyncBeforeRename,
    SyncErrorIgnored,
    SyncRetried,
    ShortWriteIgnored,
    RemoveBeforeRename,
    /// Those from here on do harm only on FAT. This is the sync of a file after its rename.
    NoSyncOfRenamedFile,
    /// The sync of a folder that follows a removal.
    NoSyncAfterRemoval,
    /// The sync of a folder that writes the table before a file that has grown is synced.
    NoSyncOfTable,
    /// A file is not kept open while it loses its name.
    ReplacedFileClosed,
}

/// One operation that has been carried out.
pub struct Step {
    pub op: Op,
    pub what: String,
    /// The disk afterwards, if the operation could change it.
    pub disk: Option<Disk>,
}

struct State {
    disk: Disk,
    steps: Vec<Step>,
    fault: Option<(usize, Fault)>,
    faults_met: usize,
    full: bool,
    /// With how many share each lock, if it is a shared one.
    locked: BTreeMap<Inode, Option<u32>>,
    random: SplitMix,
}

#[derive(Clone)]
pub struct Machine {
    state: Arc<Mutex<State>>,
    bug: Option<Bug>,
}

impl Machine {
    /// Starts a process on `disk`.
    pub fn new(disk: &Disk) -> Machine {
        let mut disk = disk.clone();
        disk.end_process();
        let (steps, locked, random) = (Vec::new(), BTreeMap::new(), SplitMix::new(0));
        let state = State { disk, steps, fault: None, faults_met: 0, full: false, locked, random };
        Machine { state: Arc::new(Mutex::new(state)), bug: None }
    }

    pub fn with_bug(self, bug: Option<Bug>) -> Machine {
        Machine { bug, ..self }
    }

    /// Fails the operation with this number, in a way that `seed` decides.
    pub fn fail(&self, step: usize, fault: Fault, seed: u64) {
        let mut state = self.state();
        (state.fault, state.random) = (Some((step, fault)), SplitMix::new(seed));
    }

    pub fn is_full(&self) -> bool {
        self.state().full
    }

    pub fn make_room(&self) {
        self.state().full = false;
    }

    pub fn fs(&self) -> Arc<dyn FileSystem> {
        Arc::new(self.clone())
    }

    pub fn disk(&self) -> Disk {
        self.state().disk.clone()
    }

    pub fn step_count(&self) -> usize {
        self.state().steps.len()
    }

    pub fn has_written(&self) -> bool {
        self.state().steps.iter().any(|step| step.op.changes_disk())
    }

    /// How many operations have been made to fail.
    pub fn faults_met(&self) -> usize {
        self.state().faults_met
    }

    /// Ends the process, and gives its steps. The disk is freed here, since a failure on FAT makes
    /// durans keep a file open for good, and that file keeps the machine.
    pub fn end(self) -> Vec<Step> {
        let mut state = self.state();
        state.disk = Disk::default();
        std::mem::take(&mut state.steps)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// Carries out one operation. `act` is told whether it is to fail, and does what a failure
    /// leaves done.
    fn step<T>(
        &self,
        op: Op,
        what: impl fmt::Display,
        act: impl FnOnce(&mut State, Option<Fault>) -> io::Result<T>,
    ) -> io::Result<T> {
        let state = &mut *self.state();
        let due = state.fault.filter(|(step, _)| *step == state.steps.len()).map(|(_, due)| due);
        state.full |= due == Some(Fault::Full);
        let fault = due.or((state.full && op.needs_room()).then_some(Fault::Full));
        state.faults_met += usize::from(fault.is_some());
        let result = act(state, fault);
        let disk = op.changes_disk().then(|| state.disk.clone());
        state.steps.push(Step { op, what: what.to_string(), disk });
        match fault {
            None => result,
            Some(Fault::Io) => Err(io::Error::other("simulated I/O error")),
            Some(Fault::Full) => Err(ErrorKind::StorageFull.into()),
        }
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Machine")
    }
}
