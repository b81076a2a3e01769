//! The stream and the dictionary.

use super::{Record, Segment, bits, leb128, number, take};

impl Segment {
    /// The records, each of which is checked to be in the indexes and in the blocks.
    pub fn records(&self) -> Vec<Record> {
        let (body, symbols) = self.body_and_symbols();
        let (stream, mut indexes) = body.split_at(self.label.stream_cells);
        let joined: Vec<u8> = stream.iter().flat_map(|cell| cell[1..].to_vec()).collect();
        let (mut rest, mut records, mut starts) = (&joined[..], Vec::<Record>::new(), Vec::new());
        loop {
            let start = joined.len() - rest.len();
            let shares_cell = starts.last().is_some_and(|last| last / 183 == start / 183);
            let before = records.last().filter(|_| shares_cell).map_or(&[][..], |it| &it.0);
            starts.push(start);
            let record = match self.label.format {
                1 => self.plain_record(&mut rest),
                _ => self.packed_record(&mut rest, before, &symbols),
            };
            let Some(record) = record else { break };
            records.push(record);
        }
        assert!(rest.len() < 183 && rest.iter().all(|&byte| byte == 0));
        assert!(records.is_sorted_by(|a, b| a.0 < b.0));
        for (cell, payload) in stream.iter().enumerate() {
            let next = starts.get(starts.partition_point(|&start| start < cell * 183));
            // Only the second closing zero can come after the last start.
            let next = next.map_or(1, |next| next - cell * 183);
            assert_eq!(
                usize::from(payload[0]),
                (next / 183).checked_ilog2().map_or(next, |log| 183 + log as usize)
            );
        }

        let keys = records.iter().map(|(key, _)| &key[..]);
        let placed = Vec::from_iter(keys.clone().zip(starts.iter().map(|start| start / 183)));
        if self.label.format >= 2 {
            let expected = self.ordered_index(&placed);
            assert!(indexes.split_off(..expected.len()).unwrap() == expected);
        }
        match self.label.has_hash_index {
            true => self.assert_hash_index(indexes, &placed),
            false => assert!(indexes.iter().flatten().all(|&byte| byte == 0)),
        }
        self.assert_members(keys);
        records
    }

    fn body_and_symbols(&self) -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
        let (mut rest, copy) = (&self.cells[1][..], 21 * self.label.dictionary_pages);
        if copy > 0 {
            let unused = rest.split_off(rest.len() / 21 * 21..).unwrap();
            assert!(unused.iter().flatten().all(|&byte| byte == 0));
        }
        let (dictionary, cells) = (&rest[..copy], rest.len() - 8 * copy);
        let (mut body, span) = (Vec::new(), cells.div_ceil(21).div_ceil(7) * 21);
        for _ in 0..8 {
            assert!(rest.split_off(..copy).unwrap() == dictionary);
            body.extend_from_slice(rest.split_off(..span.min(cells - body.len())).unwrap());
        }

        let mut symbols = Vec::from_iter((0..=255).map(|byte| vec![byte]));
        for cell in dictionary {
            let (mut entries, mut symbol) = (&cell[3..], Vec::new());
            assert!(cell[2] == 0 || number(&cell[..2]) == symbols.len() as u64);
            for _ in 0..cell[2] {
                let lengths = number(take(&mut entries, 1));
                symbol.truncate(lengths as usize / 16);
                symbol.extend(take(&mut entries, lengths % 16 + 1 - lengths / 16));
                symbols.push(symbol.clone());
            }
            assert!(entries.iter().all(|&byte| byte == 0));
        }
        (body, symbols)
    }

    fn plain_record(&self, rest: &mut &[u8]) -> Option<Record> {
        let key = leb128(rest).checked_sub(1)?;
        let value = if self.label.kind == 1 { Some(0) } else { leb128(rest).checked_sub(1) };
        Some((take(rest, key).into(), value.map(|len| take(rest, len).into())))
    }

    fn packed_record(
        &self,
        rest: &mut &[u8],
        before: &[u8],
        symbols: &[Vec<u8>],
    ) -> Option<Record> {
        let head = number(take(rest, 1));
        let shared = if head >> 3 & 15 == 15 { number(take(rest, 1)) } else { head >> 3 & 15 };
        let suffix = match head & 7 {
            0 => leb128(rest).checked_sub(1)?,
            7 => self.label.usual_key as u64 - shared,
            suffix => suffix,
        };
        let field = if head >= 128 { leb128(rest) } else { 2 * self.label.usual_value as u64 + 1 };
        let key = [&before[..shared as usize], take(rest, suffix)].concat();
        assert_eq!(super::indexes::shared(&key, before), shared as usize);
        let decode = |codes: &[u8]| {
            let symbol = |at: usize| symbols[bits(codes, 12 * at, 12)].iter().copied();
            (0..codes.len() * 2 / 3).flat_map(symbol).collect()
        };
        let value = match field {
            0 => None,
            _ if field % 2 == 1 => Some(take(rest, field / 2).into()),
            _ => Some(decode(take(rest, field / 2 - 1))),
        };
        Some((key, value))
    }
}
