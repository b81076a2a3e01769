//! The mixing and the division that positions on disk depend on.

use durans::internals::{Divisor, SplitMix};

#[test]
fn the_generator_gives_the_published_splitmix64_sequence() {
    let mut generator = SplitMix::new(0);
    assert_eq!(generator.next_u64(), 0xe220_a839_7b1d_cdaf);
    assert_eq!(generator.next_u64(), 0x6e78_9e6a_a1b9_65f4);
}

#[test]
fn division_is_exact_at_the_edges() {
    let edges = [1, 2, 3, 21, 175, u32::MAX as u64, 1 << 32, 1 << 63, u64::MAX - 1, u64::MAX];
    for d in edges {
        for n in edges.into_iter().flat_map(|n| [n - 1, n, n.wrapping_mul(d)]) {
            assert_eq!(Divisor::new(d).div_rem(n), (n / d, n % d), "{n} / {d}");
        }
    }
}
