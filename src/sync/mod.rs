//! What threads share, made so that a forked child never waits for a thread that it lacks.
//!
//! The library uses these in place of `std`'s locks and cells, and of any lock that keeps its
//! waiters in one table for the whole process: a child would inherit that table half changed.
//!
//! | What is shared | Goes in |
//! |---|---|
//! | A value that is made at its first use | [`Once`], or [`Lazy`] for a static |
//! | What reads change, such as a cache | A [`PerProcess`] of a [`Mutex`] |
//! | What only a store's writer changes, which no child may be | A plain [`Mutex`] |

mod clock;
mod lock;
mod once;
mod process;
mod random;

pub use clock::{COARSENESS, coarse_millis};
pub use lock::{Condvar, FairMutex, Mutex, MutexGuard};
pub use once::{Lazy, Once, PerProcess};
pub use process::Process;
pub use random::{generator, random};
