//! Overlaps the waits of many reads.

/// How many reads are started before the first is used.
const DEPTH: usize = 16;

/// Gives the items of `started` in order, but takes each from it well before giving it out. If
/// taking an item starts a read, the read has then had time to finish.
#[inline(always)]
pub fn overlap<T: Copy>(started: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
    let mut started = started.fuse();
    let mut ring = [None; DEPTH];
    let (mut taken, mut given) = (0, 0);
    std::iter::from_fn(
        #[inline(always)]
        move || {
            while taken - given < DEPTH
                && let Some(item) = started.next()
            {
                ring[taken % DEPTH] = Some(item);
                taken += 1;
            }
            let item = ring[given % DEPTH].filter(|_| given < taken)?;
            given += 1;
            Some(item)
        },
    )
}
