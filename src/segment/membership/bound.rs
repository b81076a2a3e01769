//! The chance that a non-member passes a block, exactly, for a hash that acts as if random.

use super::blocks::CELL_BITS;

/// `base` to the power `exponent`. Unlike `powi`, it gives the same result everywhere.
pub fn power(base: f64, exponent: usize) -> f64 {
    (0..exponent).fold(1.0, |product, _| product * base)
}

/// The chance that at least one of `tries` succeeds, without the rounding of 1 - (1 - p)^n.
fn any_of(chance: f64, tries: u64) -> f64 {
    let either = |a: f64, b: f64| a + b - a * b;
    (0..u64::BITS - tries.leading_zeros()).rev().fold(0.0, |so_far, bit| {
        let doubled = either(so_far, so_far);
        if tries >> bit & 1 == 1 { either(doubled, chance) } else { doubled }
    })
}

/// The chance that `keys` keys in a block of `cells` cells have set all `bits` bits of another.
///
/// By inclusion and exclusion over the subsets of those bits, of the chance that some key sets at
/// least one bit of the subset.
pub fn block_error(keys: u64, cells: u64, bits: usize) -> f64 {
    let misses = 1.0 - 1.0 / (CELL_BITS / bits) as f64;
    let (mut sum, mut subsets) = (0.0, -1.0);
    for size in 1..=bits {
        subsets *= -((bits + 1 - size) as f64) / size as f64;
        let term = subsets * any_of((1.0 - power(misses, size)) / cells as f64, keys);
        // The terms nearly cancel, so their rounding errors are allowed for.
        sum += term + term.abs() * 1e-12;
    }
    sum.min(1.0)
}

/// The fewest cells in each of `blocks` blocks with which a non-member passes with `error`.
pub fn cells_needed(keys: u64, blocks: usize, bits: usize, error: f64) -> Option<u64> {
    let is_enough = |cells| power(block_error(keys, cells, bits), blocks) <= error;
    let mut enough = (0..40).map(|log| 1 << log).find(|&cells| is_enough(cells))?;
    let mut too_few = enough / 2;
    while enough - too_few > 1 {
        let middle = u64::midpoint(too_few, enough);
        *(if is_enough(middle) { &mut enough } else { &mut too_few }) = middle;
    }
    Some(enough)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_cell_is_a_partitioned_bloom_filter() {
        for (keys, bits) in [(1, 1), (1, 4), (100, 2), (300, 4)] {
            let set = 1.0 - power(1.0 - 1.0 / (CELL_BITS / bits) as f64, keys);
            let ratio = block_error(keys as u64, 1, bits) / power(set, bits);
            assert!((1.0..1.01).contains(&ratio), "{keys} keys, {bits} bits: {ratio}");
        }
        assert_eq!(block_error(0, 1, 3), 0.0);
    }
}
