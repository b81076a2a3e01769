//! Reads a fuzzer's input as choices and edits. Every input is a valid script.

use durans::internals::{PAGE_BYTES, SplitMix};

/// Past its end, a script reads as zeros.
pub struct Script<'a>(pub &'a [u8]);

impl<'a> Script<'a> {
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    /// A number below `range`, or 0, from as few bytes as can give them all.
    pub fn below(&mut self, range: usize) -> usize {
        let bytes = range.saturating_sub(1).checked_ilog(256).map_or(0, |log| log + 1);
        (0..bytes).fold(0, |number, _| number << 8 | usize::from(self.byte())) % range.max(1)
    }

    pub fn flag(&mut self) -> bool {
        self.byte() % 2 == 1
    }

    pub fn pick<'t, T>(&mut self, items: &'t [T]) -> &'t T {
        &items[self.below(items.len())]
    }

    /// Up to 16 bytes, taken as they are.
    pub fn literal(&mut self) -> &'a [u8] {
        let len = (1 + self.below(16)).min(self.0.len());
        self.0.split_off(..len).unwrap()
    }

    /// Changes a few bytes at the start of `bytes`, as suits a field that holds a number.
    pub fn edit(&mut self, bytes: &mut [u8]) {
        let Some(first) = bytes.first_mut() else { return };
        match self.below(4) {
            0 => *first ^= 1 << self.below(8),
            1 => *first = first.wrapping_add(self.below(9) as u8).wrapping_sub(4),
            2 => {
                let (len, filler) = (1 + self.below(10), *self.pick(&[0, 0xFF]));
                bytes.iter_mut().take(len).for_each(|byte| *byte = filler);
            }
            _ => bytes.iter_mut().zip(self.literal()).for_each(|(byte, new)| *byte = *new),
        }
    }

    /// Up to `most` edits anywhere in `bytes`, some of which move the rest.
    pub fn rewrite(&mut self, bytes: &mut Vec<u8>, most: usize) {
        for _ in 0..self.below(most + 1) {
            let at = self.below(bytes.len());
            match self.below(8) {
                0 => drop(bytes.splice(at..at, self.literal().iter().copied())),
                1 => drop(bytes.drain(at..bytes.len().min(at + self.below(64)))),
                _ => self.edit(&mut bytes[at..]),
            }
        }
    }

    /// Up to `most` accidents. `foreign` is another file, whose pages may stray into this one.
    pub fn damage(&mut self, file: &mut Vec<u8>, foreign: &[u8], most: usize) {
        for _ in 0..self.below(most + 1) {
            let (len, pages) = (file.len(), file.len() / PAGE_BYTES);
            let start = self.below(pages) * PAGE_BYTES;
            let at = len.min(start + self.below(PAGE_BYTES));
            let end = len.min(start + (1 << self.below(6)) * PAGE_BYTES);
            let mut random = SplitMix::new(self.byte().into());
            match self.below(16) {
                0 | 1 => self.edit(&mut file[at..]),
                2 => self.edit(&mut file[len.min(start + at % 64)..]),
                3 | 4 => file[start..end].fill(*self.pick(&[0, 0xFF, 0x5A])),
                5 => file[at..end].fill(0),
                6 => file.copy_within(
                    start..end,
                    self.below(pages).min((len - (end - start)) / PAGE_BYTES) * PAGE_BYTES,
                ),
                7 => {
                    let from = self.below(foreign.len() / PAGE_BYTES) * PAGE_BYTES;
                    file[start..end].iter_mut().zip(&foreign[from..]).for_each(|(a, b)| *a = *b);
                }
                8 | 9 => {
                    for _ in 0..(len << self.below(10)) >> 12 {
                        file[random.below(len as u64) as usize] ^= 1 << random.below(8);
                    }
                }
                10 | 11 => {
                    let share = f64::from(self.byte()) / 256.0;
                    let lost = file.chunks_mut(PAGE_BYTES).filter(|_| random.unit() < share);
                    lost.for_each(|page| page.fill(0));
                }
                12 => {
                    let column = file.iter_mut().skip(at % *self.pick(&[64, PAGE_BYTES]));
                    column.step_by(PAGE_BYTES).for_each(|byte| *byte ^= 4);
                }
                13 => file.truncate(if self.flag() { start } else { at }),
                14 => drop(file.splice(at..at, self.literal().iter().copied())),
                _ if self.flag() => drop(file.drain(start..at)),
                _ => file.extend_from_within(start..end),
            }
        }
    }
}
