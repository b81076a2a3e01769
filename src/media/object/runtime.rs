//! The threads that requests run on.
//!
//! Callers wait on a plain channel, never in `block_on`, and the runtime is never dropped: either
//! would panic inside a caller's own runtime.

use crate::sync::PerProcess;
use std::io;
use std::sync::mpsc;
use tokio::runtime::{Builder, Handle, Runtime};

static RUNTIME: PerProcess<io::Result<Runtime>> = PerProcess::new();

/// The runtime, which starts on first use. A forked child lacks its threads, and gets its own.
pub fn handle() -> io::Result<Handle> {
    let start = || {
        Builder::new_multi_thread().worker_threads(2).thread_name("durans-s3").enable_all().build()
    };
    match RUNTIME.get_or_init(start) {
        Ok(runtime) => Ok(runtime.handle().clone()),
        Err(error) => Err(io::Error::new(error.kind(), error.to_string())),
    }
}

/// Runs `work` to its end, and blocks this thread meanwhile.
pub fn wait<T, E>(work: impl Future<Output = Result<T, E>> + Send + 'static) -> io::Result<T>
where
    T: Send + 'static,
    E: Into<io::Error> + Send + 'static,
{
    let (sender, receiver) = mpsc::sync_channel(1);
    handle()?.spawn(async move { sender.send(work.await).is_ok() });
    receiver.recv().map_err(|_| io::Error::other("the request was abandoned"))?.map_err(E::into)
}
