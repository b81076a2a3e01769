//! A store in async code. Its calls block, so they go to the threads that the runtime keeps for
//! that. Handles are cheap to clone, and tasks that write at the same time share their syncs.

use durans::{Keyspace, Store};
use std::io;

/// Runs `work` where it may wait for the disk. A transaction stays on one thread, so it must begin
/// and end inside.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> durans::Result<T> + Send + 'static,
) -> io::Result<T> {
    Ok(tokio::task::spawn_blocking(work).await??)
}

fn count(value: Option<&[u8]>) -> u64 {
    value.and_then(<[u8]>::first_chunk).map_or(0, |bytes| u64::from_be_bytes(*bytes))
}

async fn visit(visits: Keyspace, page: &'static str) -> io::Result<()> {
    let add_one = |old: Option<&[u8]>| Some((count(old) + 1).to_be_bytes().into());
    blocking(move || visits.update(page, add_one).map(drop)).await
}

fn main() -> io::Result<()> {
    let dir = tempfile::tempdir()?;
    let path = dir.path().to_owned();
    tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
        let store = blocking(|| Store::open(path)).await?;
        let opened = store.clone();
        let visits = blocking(move || opened.keyspace("visits")).await?;

        let pages = ["/", "/about", "/"].into_iter().cycle().take(30);
        for task in Vec::from_iter(pages.map(|page| tokio::spawn(visit(visits.clone(), page)))) {
            task.await??;
        }
        let home = count(blocking(move || visits.get("/")).await?.as_deref());
        println!("{home} visits to /");
        assert_eq!(home, 20);
        // Closing flushes. Dropping the last handle would do that on the runtime's own thread.
        blocking(|| store.close()).await
    })
}
