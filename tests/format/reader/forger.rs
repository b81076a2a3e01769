//! A forger who has read `docs/format.md`, and uses none of durans. Each step covers more tracks:
//! the checks of a page, the parity, the hash tree, and the id.

use super::{Region, Row, address, id_of_sum, inner, outer, planes, tree};

const PAGE: usize = 4096;

#[derive(Clone)]
pub struct Forger {
    pub file: Vec<u8>,
    /// The fields that every stamp shares.
    pub stamp: Vec<u8>,
    planes: Vec<(Region, Vec<Row>)>,
    /// The data pages of each region, in order.
    pub data: [Vec<usize>; 2],
    is_data: Vec<bool>,
}

impl Forger {
    pub fn of(file: &[u8]) -> Forger {
        Forger { file: file.to_vec(), ..Forger::blank(&file[..56]) }
    }

    /// A file of zeros, with the layout that `stamp` states.
    pub fn blank(stamp: &[u8]) -> Forger {
        let (planes, data) = planes(stamp);
        let mut is_data = vec![false; planes.iter().map(|(_, rows)| rows.len()).sum()];
        data.iter().flatten().for_each(|&page| is_data[page] = true);
        Forger { file: vec![0; is_data.len() * PAGE], stamp: stamp.into(), planes, data, is_data }
    }

    pub fn pages(&self) -> usize {
        self.is_data.len()
    }

    /// The cells of a page in the order of their lanes, without their outer checks.
    fn cells(&self, page: usize) -> Vec<u8> {
        let offsets = (0..21).map(|lane| address(&self.stamp, page, lane).0);
        offsets.flat_map(|at| &self.file[at..at + 188]).copied().collect()
    }

    pub fn payloads(&self, page: usize) -> Vec<u8> {
        self.cells(page).chunks(188).flat_map(|cell| &cell[..184]).copied().collect()
    }

    /// Writes a page, with its stamp and every check.
    fn write(&mut self, page: usize, cells: &[u8]) {
        let words = [page as u32, crc32fast::hash(&self.stamp) ^ page as u32].map(u32::to_le_bytes);
        self.file[page * PAGE..][..64]
            .copy_from_slice(&[&self.stamp, words.as_flattened()].concat());
        for (lane, cell) in cells.chunks(188).enumerate() {
            let (at, salt) = address(&self.stamp, page, lane);
            let stored = &mut self.file[at..at + 192];
            stored[..188].copy_from_slice(cell);
            if self.is_data[page] {
                stored[184..188].copy_from_slice(&inner(cell, salt).to_le_bytes());
            }
            let check = outer(stored) ^ salt as u32;
            stored[188..].copy_from_slice(&check.to_le_bytes());
        }
    }

    /// Changes the payloads of a page, and makes it pass its checks.
    pub fn edit(&mut self, page: usize, change: impl FnOnce(&mut [u8])) {
        let (mut cells, mut payloads) = (self.cells(page), self.payloads(page));
        change(&mut payloads);
        for (cell, payload) in cells.chunks_mut(188).zip(payloads.chunks(184)) {
            cell[..184].copy_from_slice(payload);
        }
        self.write(page, &cells);
    }

    /// The data page that has `bytes` within one cell, and where in its payloads.
    pub fn find(&self, bytes: &[u8]) -> Option<(usize, usize)> {
        self.data[1].iter().find_map(|&page| {
            Some((page, self.payloads(page).windows(bytes.len()).position(|it| it == bytes)?))
        })
    }

    /// The other pages of each line through `page`.
    pub fn lines_through(&self, page: usize) -> Vec<Vec<usize>> {
        let (region, rows) =
            self.planes.iter().find(|(_, rows)| rows.iter().any(|it| it.page == page)).unwrap();
        let lines = region.lines(rows).into_iter();
        let lines = lines.map(|line| Vec::from_iter(line.into_iter().map(|row| rows[row].page)));
        let through = lines.filter(|line| line.contains(&page));
        through.map(|line| line.into_iter().filter(|&other| other != page).collect()).collect()
    }

    /// A data page, and all the parity of its plane: enough to lose it for good.
    pub fn with_its_parity(&self, page: usize) -> Vec<usize> {
        let parity = self.lines_through(page).concat().into_iter().filter(|&it| !self.is_data[it]);
        parity.chain([page]).collect()
    }

    /// Makes every line sum to zero again.
    pub fn redo_parity(&mut self) {
        for (region, rows) in self.planes.clone() {
            let has =
                |line: Vec<usize>| Vec::from_iter((0..rows.len()).map(|it| line.contains(&it)));
            let mut equations = Vec::from_iter(region.lines(&rows).into_iter().map(has));
            let parity = Vec::from_iter((0..rows.len()).filter(|&row| rows[row].data.is_none()));
            for (done, &row) in parity.iter().enumerate() {
                let found = (done..equations.len()).find(|&it| equations[it][row]).unwrap();
                equations.swap(done, found);
                let pivot = equations[done].clone();
                for (_, other) in
                    equations.iter_mut().enumerate().filter(|it| it.0 != done && it.1[row])
                {
                    other.iter_mut().zip(&pivot).for_each(|(bit, pivot)| *bit ^= pivot);
                }
            }
            let cells = Vec::from_iter(rows.iter().map(|row| self.cells(row.page)));
            for (equation, &row) in equations.iter().zip(&parity) {
                let mut sum = vec![0; 21 * 188];
                for other in (0..rows.len()).filter(|&other| equation[other] && other != row) {
                    sum.iter_mut().zip(&cells[other]).for_each(|(sum, byte)| *sum ^= byte);
                }
                self.write(rows[row].page, &sum);
            }
        }
    }

    /// Puts the hash of every data page in the tree, if there is one, and gives the id that they
    /// call for.
    pub fn redo_tree(&mut self) -> [u8; 16] {
        let pages = self.data.concat();
        if self.stamp[6] == 1 {
            return id_of_sum(&self.stamp, pages.iter().map(|&page| (page, self.payloads(page))));
        }
        let mut hash = [0; 16];
        for (node, &page) in pages.iter().enumerate() {
            hash = tree::hash(&self.stamp, node, &self.payloads(page));
            if let Some((cell, at)) = tree::slot(pages.len(), node) {
                let at = cell % 21 * 184 + at;
                self.edit(pages[cell / 21], |payloads| {
                    payloads[at..at + 16].copy_from_slice(&hash)
                });
            }
        }
        hash
    }

    /// Writes every page anew under the stamp as it is now.
    pub fn restamp(&mut self) {
        (0..self.pages()).for_each(|page| self.edit(page, |_| {}));
        self.redo_parity();
    }

    /// Makes it a healthy segment, with an id of its own.
    pub fn redo_all(&mut self) {
        let id = self.redo_tree();
        self.stamp[7..23].copy_from_slice(&id);
        self.restamp();
    }
}
