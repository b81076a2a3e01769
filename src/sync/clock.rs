//! A clock that is cheap enough to read before every lookup.

/// Milliseconds from some moment. It may be behind by up to [`COARSENESS`].
#[cfg(target_os = "linux")]
#[inline]
#[allow(unsafe_code)]
pub fn coarse_millis() -> u64 {
    // The C library's, since the way in which rustix finds the kernel's clock crashes under valgrind.
    // SAFETY: zeros are a valid time, and the call writes only to that.
    let now = unsafe {
        let mut now: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_MONOTONIC_COARSE, &mut now);
        now
    };
    now.tv_sec as u64 * 1000 + now.tv_nsec as u64 / 1_000_000
}

/// Milliseconds from some moment. It may be behind by up to [`COARSENESS`].
#[cfg(not(target_os = "linux"))]
pub fn coarse_millis() -> u64 {
    static START: super::Lazy<std::time::Instant> = super::Lazy::new(std::time::Instant::now);
    START.elapsed().as_millis() as u64
}

/// Linux ticks at least a hundred times a second.
pub const COARSENESS: std::time::Duration = std::time::Duration::from_millis(11);
