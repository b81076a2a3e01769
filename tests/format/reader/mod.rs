//! A reader of healthy segments that follows `docs/format.md`, and uses none of durans. It checks
//! every byte of the file on the way.

mod forger;
mod indexes;
mod log;
mod records;
mod tree;

pub use forger::Forger;
pub use log::log_stream;

use xxhash_rust::xxh3::{xxh3_64, xxh3_128, xxh3_128_with_seed};

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

fn mix(x: u64) -> u64 {
    let z = x.wrapping_add(GOLDEN);
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

fn scale(hash: u64, range: usize) -> usize {
    ((u128::from(hash) * range as u128) >> 64) as usize
}

fn inner(cell: &[u8], salt: u64) -> u32 {
    let word =
        |i: usize| number(&cell[8 * i..][..8]).wrapping_add(mix(i as u64)).wrapping_add(salt);
    let products = (0..23).map(word).map(|word| (word >> 32) * (word & 0xffff_ffff));
    mix(products.fold(0, u64::wrapping_add) ^ salt) as u32
}

fn outer(cell: &[u8]) -> u32 {
    crc32fast::hash(&cell[..188]) ^ crc32fast::hash(&[0; 188])
}

/// The offset of a cell in the file, and its salt.
fn address(stamp: &[u8], page: usize, lane: usize) -> (usize, u64) {
    let within = 64 + 192 * ((lane + scale(mix(page as u64), 21)) % 21);
    (page * 4096 + within, mix(xxh3_64(stamp) ^ (page << 5 | lane) as u64))
}

/// Format 1's id, from the number and the payloads of each data page.
fn id_of_sum(stamp: &[u8], pages: impl Iterator<Item = (usize, Vec<u8>)>) -> [u8; 16] {
    let hashes = pages.map(|(page, payloads)| xxh3_128_with_seed(&payloads, page as u64));
    let sum = hashes.fold(0, u128::wrapping_add);
    xxh3_128(&[&stamp[..7], &sum.to_le_bytes(), &stamp[23..]].concat()).to_le_bytes()
}

pub fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

/// The `width` bits of `bytes` from bit `start` on.
fn bits(bytes: &[u8], start: usize, width: usize) -> usize {
    (start..start + width)
        .rfold(0, |sum, bit| sum << 1 | usize::from(bytes[bit / 8] >> (bit % 8) & 1))
}

/// Takes a LEB128 number off the front of `bytes`.
pub fn leb128(bytes: &mut &[u8]) -> u64 {
    let len = bytes.iter().position(|&byte| byte < 0x80).unwrap() + 1;
    take(bytes, len as u64).iter().rfold(0, |sum, &byte| sum << 7 | u64::from(byte & 0x7f))
}

pub fn take<'a>(bytes: &mut &'a [u8], len: u64) -> &'a [u8] {
    bytes.split_off(..len as usize).unwrap()
}

/// A key, and its value unless it is a tombstone.
pub type Record = (Vec<u8>, Option<Vec<u8>>);

#[derive(Clone, Copy)]
struct Region {
    log_q: u32,
    data: usize,
    planes: usize,
}

/// A row of a plane: its page, its point, and its data symbol if it has one.
#[derive(Clone, Copy)]
struct Row {
    page: usize,
    point: usize,
    data: Option<usize>,
}

type Plane = (Region, Vec<Row>);

/// The rows of every plane, and the data pages of each region in order.
fn planes(stamp: &[u8]) -> (Vec<Plane>, [Vec<usize>; 2]) {
    let regions = [(24, stamp[23] & 15), (29, stamp[23] >> 4)].map(|(at, log_q)| Region {
        log_q: log_q.into(),
        data: number(&stamp[at..at + 2]) as usize,
        planes: number(&stamp[at + 2..at + 5]) as usize,
    });
    let [m, n] = regions.map(|region| region.planes * region.rows());
    let start = |place: usize| place * n / m;
    let offset = |place| scale(mix(2 << 40 | place as u64), start(place + 1) - start(place) + 1);
    let first: Vec<usize> = (0..m).map(|place| place + start(place) + offset(place)).collect();
    let second = (0..m + n).filter(|page| first.binary_search(page).is_err()).collect();

    let (mut planes, mut data_pages) = (Vec::new(), [Vec::new(), Vec::new()]);
    for ((region, pages), data_pages) in
        regions.into_iter().zip([first, second]).zip(&mut data_pages)
    {
        for plane in 0..region.planes {
            let row = |(row, (point, data))| {
                let turn = scale(mix(1 << 40 | row as u64), region.planes);
                Row {
                    page: pages[row * region.planes + (plane + turn) % region.planes],
                    point,
                    data,
                }
            };
            let rows = Vec::from_iter(region.points().into_iter().enumerate().map(row));
            data_pages.extend(rows.iter().filter_map(|row| row.data.map(|_| row.page)));
            planes.push((region, rows));
        }
    }
    data_pages[1].sort();
    (planes, data_pages)
}

impl Region {
    /// The rows of each line.
    fn lines(self, rows: &[Row]) -> Vec<Vec<usize>> {
        let q = 1 << self.log_q;
        let mut lines = vec![Vec::new(); q * q + q];
        for (row, Row { point, .. }) in rows.iter().enumerate() {
            let (x, y) = (point / q, point % q);
            let through = (0..q).map(|m| m * q + (self.multiply(m, x) ^ y)).chain([q * q + x]);
            through.for_each(|line| lines[line].push(row));
        }
        lines
    }

    fn parity(self) -> usize {
        3usize.pow(self.log_q)
    }

    fn rows(self) -> usize {
        self.data + self.parity()
    }

    /// For each row, its point and its data symbol, if it has one.
    fn points(self) -> Vec<(usize, Option<usize>)> {
        let mut state: u64 = [0, 3, 2647, 22, 1, 1][self.log_q as usize - 2];
        let mut items = Vec::from_iter(0..1 << (2 * self.log_q));
        for i in (1..items.len()).rev() {
            items.swap(i, scale(mix(state), i + 1));
            state = state.wrapping_add(GOLDEN);
        }
        let mut rows = vec![None; self.rows()];
        (0..self.data).for_each(|i| rows[i * self.rows() / self.data] = Some(i));
        let mut parity = 0..;
        let item = |data: Option<usize>| {
            data.map_or_else(|| parity.next().unwrap(), |i| self.parity() + i)
        };
        rows.iter().copied().map(item).map(|item| items[item]).zip(rows.clone()).collect()
    }

    fn multiply(self, mut a: usize, b: usize) -> usize {
        let modulus = [0x7, 0xb, 0x13, 0x25, 0x43, 0x83][self.log_q as usize - 2];
        let mut product = 0;
        for bit in 0..self.log_q {
            product ^= a * (b >> bit & 1);
            a = (a << 1) ^ (modulus * (a >> (self.log_q - 1)));
        }
        product
    }
}

#[derive(Debug, Default)]
pub struct Label {
    pub format: u8,
    pub key_type: usize,
    pub scheme: usize,
    keys: usize,
    stream_cells: usize,
    pub kind: usize,
    blocks: usize,
    bits: usize,
    usual_key: usize,
    usual_value: usize,
    group: usize,
    pub has_hash_index: bool,
    pub dictionary_pages: usize,
}

impl Label {
    fn of(stamp: &[u8]) -> Label {
        let mut at = 42 * 8;
        let mut field = |width: usize| {
            at += width;
            bits(stamp, at - width, width)
        };
        let label = match stamp[6] {
            1 => {
                let [keys, stream_cells, kind, _profile, blocks, bits] =
                    [40, 40, 4, 4, 8, 8].map(&mut field);
                let has_hash_index = true;
                Label { keys, stream_cells, kind, blocks, bits, has_hash_index, ..Label::default() }
            }
            version @ (2 | 3) => {
                let widths = if version == 2 { [0, 0, 40, 37] } else { [8, 3, 35, 33] };
                let [key_type, scheme, keys, stream_cells] = widths.map(&mut field);
                let [kind, _profile] = [2, 2].map(&mut field);
                let [blocks, bits, usual_key] = [4, 2, 6].map(|width| field(width) + 1);
                Label {
                    format: version,
                    key_type,
                    scheme,
                    keys,
                    stream_cells,
                    kind,
                    blocks,
                    bits,
                    usual_key,
                    usual_value: field(8),
                    group: 1 << field(3),
                    has_hash_index: field(1) == 1,
                    dictionary_pages: field(5),
                }
            }
            version => panic!("format {version}"),
        };
        assert_eq!(bits(stamp, at, 56 * 8 - at), 0, "the flags");
        Label { format: stamp[6], ..label }
    }
}

pub struct Segment {
    pub stamp: Vec<u8>,
    pub label: Label,
    membership: Region,
    /// The payloads of each region's data cells, without those of the hash tree.
    cells: [Vec<Vec<u8>>; 2],
}

impl Segment {
    pub fn read(file: &[u8]) -> Segment {
        let stamp = &file[..56];
        assert_eq!(&stamp[..6], b"durans");
        let (planes, data_pages) = planes(stamp);
        assert_eq!(file.len(), planes.iter().map(|(_, rows)| rows.len() * 4096).sum::<usize>());
        planes.iter().for_each(|(region, rows)| check_plane(file, *region, rows));
        let payloads = |&page: &usize| {
            (0..21).map(move |lane| file[address(stamp, page, lane).0..][..184].to_vec())
        };
        let mut cells =
            data_pages.each_ref().map(|it| Vec::from_iter(it.iter().flat_map(payloads)));
        let all = cells.concat();
        if stamp[6] == 1 {
            let pages = data_pages.concat().into_iter().zip(all.chunks(21).map(<[_]>::concat));
            assert_eq!(stamp[7..23], id_of_sum(stamp, pages));
        } else {
            assert_eq!(stamp[7..23], tree::root(stamp, &all));
            let last = &mut cells[usize::from(!data_pages[1].is_empty())];
            last.truncate(last.len() - tree::cells(all.len() / 21));
        }
        Segment { stamp: stamp.to_vec(), label: Label::of(stamp), membership: planes[0].0, cells }
    }

    fn hash(&self, key: &[u8]) -> (u64, u64) {
        let hash = xxh3_128_with_seed(key, number(&self.stamp[34..42]));
        (hash as u64, (hash >> 64) as u64)
    }

    /// The cell and the bit of each of a key's bits.
    pub fn bits_of(&self, key: &[u8]) -> Vec<(usize, usize)> {
        let (b, k, planes) = (self.label.blocks, self.label.bits, self.membership.planes);
        let (g, group) = match self.label.format {
            1 => (b.div_ceil(planes), planes.div_ceil(b) * 21 * self.membership.data),
            _ => (b, self.cells[0].len()),
        };
        let ((low, high), w, mut bits) = (self.hash(key), 1472 / k, Vec::with_capacity(b * k));
        for j in 0..b {
            let h = mix(low.wrapping_add((j as u64 + 1).wrapping_mul(high | 1)));
            let (cell, mut t) = (j / g * group + j % g * (group / g) + scale(h, group / g), mix(h));
            for i in 0..k {
                bits.push((cell, i * w + scale(t, w)));
                t = t.wrapping_mul(w as u64);
            }
        }
        bits
    }

    /// The cells that rule a key out.
    pub fn denials(&self, key: &[u8]) -> Vec<usize> {
        let zeros =
            self.bits_of(key).into_iter().filter(|it| bits(&self.cells[0][it.0], it.1, 1) == 0);
        let mut cells = Vec::from_iter(zeros.map(|(cell, _)| cell));
        cells.dedup();
        cells
    }

    /// The cells that the membership region has for `keys`.
    pub fn members<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Vec<Vec<u8>> {
        assert_eq!(self.label.keys, keys.len());
        let mut cells = vec![vec![0u8; 184]; self.cells[0].len()];
        let bits = keys.flat_map(|key| self.bits_of(key));
        bits.for_each(|(cell, bit)| cells[cell][bit / 8] |= 1 << (bit % 8));
        cells
    }

    /// Checks that it has the bits of `keys`, and no others.
    pub fn assert_members<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) {
        assert!(self.members(keys) == self.cells[0]);
    }
}

/// Checks a plane's stamps, cells and lines.
fn check_plane(file: &[u8], region: Region, rows: &[Row]) {
    let stamp = &file[..56];
    let check = |&Row { page, data, .. }: &Row| {
        let bytes = &file[page * 4096..][..64];
        assert_eq!((&bytes[..56], number(&bytes[56..60])), (stamp, page as u64));
        assert_eq!(number(&bytes[60..]), u64::from(crc32fast::hash(stamp)) ^ page as u64);
        let mut cells = Vec::new();
        for (at, salt) in (0..21).map(|lane| address(stamp, page, lane)) {
            let cell = &file[at..at + 192];
            assert_eq!(number(&cell[188..]) as u32, outer(cell) ^ salt as u32);
            assert!(data.is_none() || number(&cell[184..188]) as u32 == inner(cell, salt));
            cells.extend([&cell[..188], &outer(cell).to_le_bytes()].concat());
        }
        cells
    };
    let cells = Vec::from_iter(rows.iter().map(check));
    for line in region.lines(rows) {
        let mut sum = vec![0; 21 * 192];
        for row in line {
            sum.iter_mut().zip(&cells[row]).for_each(|(sum, byte)| *sum ^= byte);
        }
        assert!(sum.iter().all(|&byte| byte == 0));
    }
}
