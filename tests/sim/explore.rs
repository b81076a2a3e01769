//! Drives a scenario through its crash and fault points.
//!
//! A *life* is a chain of short processes on one disk. Each process is first run with no fault,
//! and then crashed after each of its operations, and run again with each of them failing. One of
//! the disks that this leaves, perhaps with rot added, is where the next process starts. So
//! recovery meets every fault too, and a point costs one short process however long the life is.

use crate::machine::{Bug, Disk, Fault, Machine, Op};
use crate::model::Model;
use crate::process::{History, Process, Verdict};
use durans::internals::SplitMix;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

const PROCESSES_IN_A_LIFE: u64 = 12;

/// One process of each life is tried at every point. The others, at one point in this many.
const SAMPLING: u64 = 16;

/// Something to do with durans, and a way to tell that it was done right.
pub trait Scenario {
    /// The data, as a user thinks of it.
    type State: Clone + PartialEq + Default;

    /// Makes a few calls, chosen by the process's generator, and checks their answers.
    fn work(process: &mut Process<Self::State>) -> Verdict;

    /// Checks what a process that has ended left behind.
    fn check(process: &mut Process<Self::State>) -> Verdict;

    /// Damages files between two processes, and says how.
    fn rot(disk: &mut Disk, model: &mut Model<Self::State>, random: &mut SplitMix) -> String;
}

/// How much has been tried.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub lives: u64,
    pub kills: u64,
    pub power_cuts: u64,
    pub io_errors: u64,
    pub full_disks: u64,
    /// Of those two kinds of fault, the ones that hit a sync, and a write.
    pub failed_syncs: u64,
    pub short_writes: u64,
    pub rots: u64,
    pub calls_in_races: u64,
    /// Operations of all the processes. Two runs that differ are unlikely to agree on it.
    pub operations: u64,
}

impl Tally {
    pub fn points(&self) -> u64 {
        self.kills + self.power_cuts + self.io_errors + self.full_disks
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tally { lives, kills, power_cuts, io_errors, full_disks, rots, .. } = self;
        write!(f, "{} points ({kills} kills, {power_cuts} power cuts, ", self.points())?;
        write!(f, "{io_errors} I/O errors, {full_disks} full disks) ")?;
        write!(f, "in {lives} lives, with {} failed syncs, ", self.failed_syncs)?;
        write!(f, "{} short writes, rot {rots} times, ", self.short_writes)?;
        write!(f, "and {} calls in the midst of background work", self.calls_in_races)
    }
}

/// A broken promise.
pub struct Failure {
    /// The seed of the life that broke it, and the points that were tried in that life.
    pub seed: u64,
    pub points: u64,
    pub is_fat: bool,
    pub story: String,
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Failure { seed, points, is_fat, story } = self;
        write!(
            f,
            "\n{story}\nTo replay: DURANS_SEED={seed} DURANS_SIM_POINTS={} DURANS_SIM_FAT={is_fat}",
            points + 1
        )
    }
}

/// How a run differs from the usual one.
#[derive(Clone, Copy, Default)]
pub struct Setup {
    pub bug: Option<Bug>,
    /// Spend the points on failures of this operation.
    pub focus: Option<Op>,
    /// Whether the disk has FAT on it.
    pub is_fat: bool,
    /// Spend the points on the first steps of each life, in which its store is made.
    pub is_births_only: bool,
}

/// Lives one life after another, from `seed` up, until `points` have been tried.
pub fn explore<S: Scenario>(seed: u64, points: u64, setup: Setup) -> Result<Tally, Failure> {
    let mut tally = Tally::default();
    while tally.points() < points {
        let seed = seed.wrapping_add(tally.lives);
        let random = SplitMix::new(seed);
        let points = if setup.is_births_only { points.min(tally.points() + 150) } else { points };
        let mut life = Life::<S> { random, setup, tally, points, next: None, outcomes: 0 };
        life.live(setup.is_fat).map_err(|story| Failure {
            is_fat: setup.is_fat,
            seed,
            points: life.tally.points() - tally.points(),
            story,
        })?;
        tally = Tally { lives: tally.lives + 1, ..life.tally };
    }
    Ok(tally)
}

/// Where a process starts, and how things came to be so.
#[derive(Clone, Default)]
struct Start<S> {
    disk: Disk,
    model: Model<S>,
    story: String,
}

struct Life<S: Scenario> {
    random: SplitMix,
    setup: Setup,
    tally: Tally,
    points: u64,
    /// A fair pick from the `outcomes` of the current process.
    next: Option<Start<S::State>>,
    outcomes: u64,
}

impl<S: Scenario> Life<S> {
    fn live(&mut self, is_fat: bool) -> Verdict {
        let mut start = match is_fat {
            true => Start { disk: Disk::fat(), story: "On FAT.".into(), ..Start::default() },
            false => Start::default(),
        };
        let thorough = self.random.below(PROCESSES_IN_A_LIFE);
        let thorough = if self.setup.is_births_only { 0 } else { thorough };
        let sampling = if self.setup.focus.is_some() { 2 } else { SAMPLING };
        for number in 0..PROCESSES_IN_A_LIFE {
            start.story += &format!("\nProcess {number}:");
            self.try_points(&start, if number == thorough { 1 } else { sampling })?;
            (start, self.outcomes) = (self.next.take().unwrap_or(start), 0);
            if self.tally.points() >= self.points {
                break;
            } else if self.random.below(3) == 0 {
                let rot = S::rot(&mut start.disk, &mut start.model, &mut self.random);
                self.tally.rots += u64::from(!rot.is_empty());
                start.story += &rot;
            }
        }
        Ok(())
    }

    fn try_points(&mut self, start: &Start<S::State>, sampling: u64) -> Verdict {
        let seed = self.random.next_u64();
        let (healthy, _) = self.run(S::work, start, seed, None)?;
        for (step, op) in healthy.steps.iter().map(|step| step.op).enumerate() {
            let is_last = step + 1 == healthy.steps.len();
            if self.tally.points() >= self.points {
                break;
            } else if self.setup.focus.is_some_and(|focus| focus != op) && !is_last {
                continue;
            }
            if op.changes_disk()
                && (is_last || self.setup.focus.is_none() && self.random.below(sampling) == 0)
            {
                for power_cut in [false, true, true] {
                    self.crash(&start.story, &healthy, step, power_cut)?;
                }
            }
            for fault in [Fault::Io, Fault::Full] {
                if (fault == Fault::Io || op.needs_room()) && self.random.below(sampling) == 0 {
                    let story = format!("{} {fault:?} fault at {step} ({op:?});", start.story);
                    self.tally.failed_syncs += u64::from(matches!(op, Op::Sync | Op::SyncDir));
                    self.tally.short_writes += u64::from(op == Op::Write);
                    self.fail(&Start { story, ..start.clone() }, seed, step, fault)?;
                }
            }
        }
        Ok(())
    }

    /// Runs a process with one operation failing, and crashes it afterwards.
    fn fail(&mut self, start: &Start<S::State>, seed: u64, step: usize, fault: Fault) -> Verdict {
        match fault {
            Fault::Io => self.tally.io_errors += 1,
            Fault::Full => self.tally.full_disks += 1,
        }
        let (history, machine) = self.run(S::work, start, seed, Some((step, fault)))?;
        assert!(machine.faults_met() > 0, "one seed gave two histories:{}", start.story);
        let mut later = history.changes();
        later.retain(|&change| change >= step);
        let Some(&last) = later.last() else { return Ok(()) };
        let any = later[self.random.below(later.len() as u64) as usize];
        let power_cut = self.random.below(2) == 0;
        self.crash(&start.story, &history, any, power_cut)?;
        self.crash(&start.story, &history, last, !power_cut)
    }

    /// Ends a process after `step`, and checks what the next one finds.
    fn crash(
        &mut self,
        story: &str,
        history: &History<S::State>,
        step: usize,
        power_cut: bool,
    ) -> Verdict {
        let (disk, model) = history.after(step);
        let story = format!("{story} ended after {step} ({:?});", history.steps[step].op);
        let mut start = Start { disk: disk.clone(), model: model.clone(), story };
        if power_cut {
            self.tally.power_cuts += 1;
            start = self.cut_power(start);
        } else {
            self.tally.kills += 1;
        }
        self.check(&start, power_cut)
            .map_err(|story| format!("The process that ended:\n{}{story}", history.describe()))?;
        self.outcomes += 1;
        if self.random.below(self.outcomes) == 0 {
            self.next = Some(start);
        }
        Ok(())
    }

    fn check(&mut self, start: &Start<S::State>, power_was_cut: bool) -> Verdict {
        let seed = self.random.next_u64();
        let (history, _) = self.run(S::check, start, seed, None)?;
        // What a killed process left in the page cache may look safer than it is.
        if let Some(&last) = history.changes().last().filter(|_| !power_was_cut) {
            let ((disk, model), story) = (history.after(last), start.story.clone() + " checked;");
            let start = self.cut_power(Start { disk: disk.clone(), model: model.clone(), story });
            self.check(&start, true)
                .map_err(|story| format!("The first check:\n{}{story}", history.describe()))?;
        }
        Ok(())
    }

    fn cut_power(&mut self, start: Start<S::State>) -> Start<S::State> {
        let disk = start.disk.after_power_cut(&mut self.random);
        Start { disk, model: start.model.after_power_cut(), story: start.story + " power cut;" }
    }

    fn run(
        &mut self,
        body: fn(&mut Process<S::State>) -> Verdict,
        start: &Start<S::State>,
        seed: u64,
        fault: Option<(usize, Fault)>,
    ) -> Verdict<(History<S::State>, Machine)> {
        let machine = Machine::new(&start.disk).with_bug(self.setup.bug);
        if let Some((step, fault)) = fault {
            machine.fail(step, fault, self.random.next_u64());
        }
        let mut process = Process::new(machine.clone(), start.model.clone(), seed);
        let verdict = catch_unwind(AssertUnwindSafe(|| body(&mut process)));
        self.tally.calls_in_races += process.calls_in_races;
        let history = process.into_history();
        self.tally.operations += history.steps.len() as u64;
        match verdict.unwrap_or(Err("a panic".to_owned())) {
            Ok(()) => Ok((history, machine)),
            Err(why) => {
                Err(format!("The last process:\n{}{}\n{why}", history.describe(), start.story))
            }
        }
    }
}
