//! The ordered index and the hash index.

use super::{Segment, number, scale};

/// A key, and the cell in which its record starts.
type Placed<'a> = (&'a [u8], usize);

pub fn shared(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

fn padded(mut cell: Vec<u8>) -> Vec<u8> {
    cell.resize(184, 0);
    cell
}

impl Segment {
    /// The cells that the ordered index of these keys must have.
    pub(super) fn ordered_index(&self, keys: &[Placed]) -> Vec<Vec<u8>> {
        let before = |group: usize| keys.partition_point(|it| it.1 < group * self.label.group);
        let key = |group: usize| keys.get(before(group)).map(|it| it.0);
        let prefix = keys.last().map_or(&[][..], |it| &it.0[..shared(it.0, keys[0].0).min(183)]);
        let (groups, mut cells) = (self.label.stream_cells.div_ceil(self.label.group), Vec::new());
        // A level's entries are `step` groups apart.
        for step in (0..).map(|level| 32usize.pow(level)).take_while(|&it| it == 1 || it < groups) {
            for first in (0..groups).step_by(32 * step) {
                let skip = match (key(first), key(first + 32 * step)) {
                    (Some(own), Some(next)) if first > 0 => shared(own, next).min(240),
                    _ => prefix.len(),
                };
                for skip in (skip..).step_by(4).take(if step == 1 { 1 } else { 4 }) {
                    let byte = |key: &[u8], at: usize| key.get(skip + at).copied().unwrap_or(0);
                    let entry = |place: usize| {
                        key(first + place * step)
                            .map_or([255; 4], |key| [3, 2, 1, 0].map(|at| byte(key, at)))
                    };
                    let mut cell = Vec::from_iter((0..32).flat_map(entry).chain([skip as u8]));
                    if step == 1 {
                        let count = |group: usize| before(group + 1) - before(group);
                        cell.extend(&(before(first) as u64).to_le_bytes()[..5]);
                        for pair in (first..first + 32).step_by(2) {
                            cell.extend(&(count(pair) | count(pair + 1) << 12).to_le_bytes()[..3]);
                        }
                    }
                    cells.push(padded(cell));
                }
            }
        }
        cells.push(padded([&[prefix.len() as u8], prefix].concat()));
        cells
    }

    pub(super) fn assert_hash_index(&self, buckets: &[Vec<u8>], keys: &[Placed]) {
        let width = (3..).find(|width| self.label.stream_cells >> (8 * width) == 0).unwrap();
        let slots = 183 / (2 + width);
        for &(key, cell) in keys {
            let (low, high) = self.hash(key);
            let has_entry = |bucket: &Vec<u8>| {
                (0..usize::from(bucket[0] & 127)).any(|slot| {
                    number(&bucket[1 + 2 * slot..][..2]) == low & 0xffff
                        && number(&bucket[1 + 2 * slots + width * slot..][..width]) == cell as u64
                })
            };
            let mut chain = buckets[scale(high, buckets.len() - 2)..].iter();
            assert!(
                chain.find(|bucket| has_entry(bucket) || bucket[0] < 128).is_some_and(has_entry)
            );
        }
    }
}
