//! Random numbers that no forked child shares with its parent or its siblings.

use super::Process;
use rand::RngExt;
use rand::distr::{Distribution, StandardUniform};
use rand::rand_core::UnwrapErr;
use rand::rngs::{SysRng, ThreadRng};
use std::cell::Cell;

/// A value straight from the system's generator, for an id, a seed, a secret or a name.
pub fn random<T>() -> T
where
    StandardUniform: Distribution<T>,
{
    UnwrapErr(SysRng).random()
}

/// This thread's generator, for draws that are too many for a system call each. It is seeded afresh
/// after a fork.
pub fn generator() -> ThreadRng {
    thread_local! {
        static SEEDED_IN: Cell<Option<Process>> = const { Cell::new(None) };
    }
    let mut generator = rand::rng();
    if !SEEDED_IN.get().is_some_and(Process::is_current) && generator.reseed().is_ok() {
        SEEDED_IN.set(Some(Process::current()));
    }
    generator
}
