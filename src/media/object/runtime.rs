//! The threads that requests run on.
//!
//! Callers wait on a plain channel, never in `block_on`, and the runtime is never dropped: either
//! would panic inside a caller's own runtime.

use std::io;
use std::sync::{LazyLock, mpsc};
use tokio::runtime::{Builder, Handle, Runtime};

static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(2).thread_name("durans-s3").enable_all().build()
});

/// The runtime, which starts on first use.
pub fn handle() -> io::Result<&'static Handle> {
    let runtime = RUNTIME.as_ref().map(Runtime::handle);
    runtime.map_err(|error| io::Error::new(error.kind(), error.to_string()))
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
