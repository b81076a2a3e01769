//! Background work that stops halfway, so that other calls can come between its steps. Only one
//! thread runs at a time, so a seed still gives one history.

use std::cell::RefCell;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

struct Stop {
    chances_left: u64,
    stopped: Sender<()>,
    resumed: Receiver<()>,
}

thread_local! {
    static STOP: RefCell<Option<Stop>> = const { RefCell::new(None) };
}

/// Work that has stopped. Dropping it lets it run to its end.
pub struct Paused(Option<(Sender<()>, JoinHandle<()>)>);

impl Paused {
    /// Runs `work` until it has passed so many `chances` to stop. `None` if it ends first.
    pub fn start(chances: u64, work: impl FnOnce() + Send + 'static) -> Option<Paused> {
        let ((stopped, has_stopped), (resume, resumed)) = (channel(), channel());
        let thread = std::thread::spawn(move || {
            STOP.set(Some(Stop { chances_left: chances, stopped, resumed }));
            work();
        });
        let paused = Paused(Some((resume, thread)));
        has_stopped.recv().ok().map(|()| paused)
    }
}

impl Drop for Paused {
    fn drop(&mut self) {
        let (resume, thread) = self.0.take().unwrap();
        drop(resume);
        assert!(thread.join().is_ok() || std::thread::panicking(), "background work panicked");
    }
}

/// A place where the calling thread stops, if that is background work whose turn it is.
pub fn chance() {
    match STOP.take() {
        Some(Stop { chances_left: 0, stopped, resumed }) => {
            stopped.send(()).unwrap();
            let _ = resumed.recv();
        }
        stop => STOP.set(stop.map(|it| Stop { chances_left: it.chances_left - 1, ..it })),
    }
}
