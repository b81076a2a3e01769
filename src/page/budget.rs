//! How much memory a segment's scrubs and caches may take.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The memory that a segment's scrubs and caches may take. Clones share one pool for their caches.
#[derive(Clone, Debug)]
pub struct Budget {
    /// The bytes for one scrub.
    pub scrub: usize,
    /// What is left for caches, if they are limited together.
    pool: Option<Arc<AtomicUsize>>,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget::new(128 << 20)
    }
}

impl Budget {
    /// `scrub` bytes for each scrub. Each cache gets what it asks for.
    pub fn new(scrub: usize) -> Budget {
        Budget { scrub, pool: None }
    }

    /// Limits all the caches that use this budget to `bytes` together.
    pub fn pooling(self, bytes: usize) -> Budget {
        Budget { pool: Some(Arc::new(bytes.into())), ..self }
    }

    /// Room for a cache of up to `wanted` bytes. Of a pool it gets a quarter of what is left, so that
    /// there is some for the next.
    pub fn grant(&self, wanted: usize) -> Grant {
        let share = |left: usize| wanted.min(left / 4);
        let take = |pool: &Arc<AtomicUsize>| {
            pool.fetch_update(Relaxed, Relaxed, |left| Some(left - share(left))).map_or(0, share)
        };
        Grant { bytes: self.pool.as_ref().map_or(wanted, take), pool: self.pool.clone() }
    }
}

/// One cache's room, which goes back to the pool when it is dropped.
#[derive(Debug)]
pub struct Grant {
    /// How much it is.
    pub bytes: usize,
    pool: Option<Arc<AtomicUsize>>,
}

impl Drop for Grant {
    fn drop(&mut self) {
        self.pool.as_ref().inspect(|pool| _ = pool.fetch_add(self.bytes, Relaxed));
    }
}

#[cfg(test)]
mod tests {
    use super::Budget;

    #[test]
    fn caches_never_get_more_than_their_pool_and_give_it_back() {
        let budget = Budget::default().pooling(1000);
        let grants = Vec::from_iter((0..50).map(|_| budget.clone().grant(200)));
        assert_eq!([0, 1, 2].map(|place| grants[place].bytes), [200, 200, 150]);
        assert!(grants.iter().map(|grant| grant.bytes).sum::<usize>() <= 1000);
        drop(grants);
        assert_eq!(budget.grant(usize::MAX).bytes, 250);
    }
}
