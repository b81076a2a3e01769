//! One process on the simulated machine, and what it has been promised at each moment.

use crate::machine::{Disk, Machine, Step};
use crate::model::{Model, Promise};
use durans::Error;
use durans::internals::SplitMix;

/// `Err` says how durans broke a promise.
pub type Verdict<T = ()> = Result<T, String>;

pub struct Process<S> {
    pub machine: Machine,
    pub model: Model<S>,
    pub random: SplitMix,
    /// The calls that it has made while background work stood halfway.
    pub calls_in_races: u64,
    marks: Vec<Mark<S>>,
}

/// The model from some moment on.
struct Mark<S> {
    steps_before: usize,
    /// The call that starts here, or `None` where one has returned.
    call: Option<String>,
    model: Model<S>,
}

impl<S: Clone + PartialEq> Process<S> {
    pub fn new(machine: Machine, model: Model<S>, seed: u64) -> Process<S> {
        let marks = vec![Mark { steps_before: 0, call: None, model: model.clone() }];
        Process { machine, model, random: SplitMix::new(seed), calls_in_races: 0, marks }
    }

    pub fn one_in(&mut self, n: u64) -> bool {
        self.random.below(n) == 0
    }

    /// Makes a call that changes no data. `None` if it failed with good reason.
    pub fn call<T>(
        &mut self,
        name: &str,
        call: impl FnOnce() -> durans::Result<T>,
    ) -> Verdict<Option<T>> {
        self.change(name, Promise::Visible, &|_| (), call)
    }

    /// Makes a call that is meant to make `change`. `None` if it failed with good reason.
    pub fn change<T>(
        &mut self,
        name: &str,
        promise: Promise,
        change: &dyn Fn(&mut S),
        call: impl FnOnce() -> durans::Result<T>,
    ) -> Verdict<Option<T>> {
        let (faults_before, acknowledged) =
            (self.machine.faults_met(), self.model.acknowledged(promise, change));
        self.model = self.model.attempted(promise, change);
        self.mark(Some(name.to_owned()));
        let error = match call() {
            Ok(value) => {
                self.model = acknowledged;
                self.mark(None);
                return Ok(Some(value));
            }
            Err(error) => error,
        };
        let met_fault = self.machine.faults_met() > faults_before;
        match error {
            _ if error.is_data_loss() && self.model.ruined => Ok(None),
            Error::DiskFull { .. } if self.machine.is_full() => Ok(None),
            Error::Io { .. } if met_fault && !self.machine.is_full() => Ok(None),
            _ if met_fault => Err(format!("{name} met a fault, and misreported it: {error}")),
            _ => Err(format!("{name} met no fault, and failed: {error}")),
        }
    }

    fn mark(&mut self, call: Option<String>) {
        let (steps_before, model) = (self.machine.step_count(), self.model.clone());
        self.marks.push(Mark { steps_before, call, model });
    }

    pub fn into_history(mut self) -> History<S> {
        self.mark(None);
        History { steps: self.machine.end(), marks: self.marks }
    }
}

/// All that a process did.
pub struct History<S> {
    pub steps: Vec<Step>,
    marks: Vec<Mark<S>>,
}

impl<S> History<S> {
    /// The steps that could change the disk.
    pub fn changes(&self) -> Vec<usize> {
        (0..self.steps.len()).filter(|&step| self.steps[step].disk.is_some()).collect()
    }

    /// The disk after one of `changes`, and the most that was promised before it changed again.
    pub fn after(&self, step: usize) -> (&Disk, &Model<S>) {
        let later = self.steps[step + 1..].iter().take_while(|step| step.disk.is_none()).count();
        let mut marks = self.marks.iter().rev().skip_while(|m| m.steps_before > step + 1 + later);
        let mark = marks.find(|mark| mark.call.is_none() || mark.steps_before <= step).unwrap();
        (self.steps[step].disk.as_ref().unwrap(), &mark.model)
    }

    /// The calls and the operations under them, a line each.
    pub fn describe(&self) -> String {
        let (mut text, mut marks) = (String::new(), self.marks.iter().peekable());
        for number in 0..=self.steps.len() {
            while let Some(mark) = marks.next_if(|mark| mark.steps_before == number) {
                text.extend(mark.call.iter().map(|call| format!("  {call}\n")));
            }
            if let Some(Step { op, what, .. }) = self.steps.get(number) {
                text += &format!("    {number}: {op:?} {what}\n");
            }
        }
        text
    }
}
