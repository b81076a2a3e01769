//! Turns data pages into a segment's pages, which it hands on in the order of the file.
//!
//! The id depends on all the data, and every check on the id, so there are three passes: the
//! hash tree, the parity of each plane, and the pages.

use super::hash_tree::HashedContents;
use super::stamp::STAMP_BYTES;
use super::workers::in_order;
use super::{Format, Scratch, Stamp, Workspace};
use super::{LANES, LabelBytes, Layout, PAGE_PAYLOAD, Page, PageBytes, PageSink, Point, Region};
use crate::code::{Plane, Role, WIDE_BYTES, Wide, vectorized};
use crate::error::Result;
use crate::media::memory::Array;
use crate::media::{Memory, PAGE_BYTES};

/// Pages go out 2 MiB at a time, which lets the kernel cache and map them as huge pages. A small
/// budget makes that less.
const MOST_BATCH_PAGES: usize = 512;
const LEAST_BATCH_PAGES: usize = 64;

const PARITY_BYTES: usize = LANES * WIDE_BYTES;

/// Fills a buffer with the payload of one data page of a region. The segment's last
/// [`tree_cells`](super::tree_cells) must be zeros.
pub type Contents<'a> = dyn Fn(Region, u64, &mut [u8; PAGE_PAYLOAD]) -> Result<()> + Sync + 'a;

/// Writes the segment that holds `contents` to `sink`, in a `format` that has a hash tree. `report` hears of the
/// bytes done, and their total.
pub fn write_pages(
    format: Format,
    layout: Layout,
    label: &LabelBytes,
    contents: &Contents,
    workspace: &Workspace,
    sink: &PageSink,
    report: &(dyn Fn(&str, u64, u64) -> Result<()> + Sync),
) -> Result<Stamp> {
    let stamp = |id| Stamp::new(format, layout, label, id);
    let (contents, id) = HashedContents::new(&stamp(0), contents, workspace)?;
    let writer = Writer { stamp: stamp(id), contents };
    let total = layout.pages() * PAGE_BYTES as u64;
    let mut parity = [0, 1].map(|_| workspace.scratch(PARITY_BYTES, 2));
    let mut done = 0;
    for (region, extent) in layout.regions() {
        let plane = Plane::new(extent.shape);
        let rows = extent.shape.rows();
        let cells = LANES * (rows + 1);
        let out = extent.shape.parity() * PARITY_BYTES;
        let threads = workspace.threads(total, cells * WIDE_BYTES + out);
        let state = || Ok((Array::new(cells)?, Memory::dense(out)?));
        let encode = |(words, out): &mut (Array<Wide>, Memory), number| {
            writer.encode(&plane, region, number, words, out)
        };
        in_order(extent.planes, threads, state, encode, |(_, out), _| {
            parity[region as usize].append(out)?;
            done += (rows * PAGE_BYTES) as u64;
            report("encoding", done, total)
        })?;
    }

    let most = (workspace.memory / 8 / PAGE_BYTES).clamp(LEAST_BATCH_PAGES, MOST_BATCH_PAGES);
    let threads = workspace.threads(total, most * PAGE_BYTES);
    let most = most as u64;
    let batch = |job: u64| job * most..layout.pages().min((job + 1) * most);
    let fill = |room: &mut Memory, job| {
        let mut pages = batch(job).zip(room.as_chunks_mut().0);
        pages.try_for_each(|(page, out)| writer.fill(Page(page), &parity, out))
    };
    let hand_on = |room: &mut Memory, job| {
        sink(Page(batch(job).start), &room[..batch(job).count() * PAGE_BYTES])?;
        report("writing", batch(job).end * PAGE_BYTES as u64, total)
    };
    let room = || Memory::dense(batch(0).count() * PAGE_BYTES);
    in_order(layout.pages().div_ceil(most), threads, room, fill, hand_on)?;
    Ok(writer.stamp)
}

struct Writer<'a> {
    stamp: Stamp,
    contents: HashedContents<'a>,
}

impl Writer<'_> {
    /// Puts the parity cells of one plane in `out`, page after page, without their outer checks.
    fn encode(
        &self,
        plane: &Plane,
        region: Region,
        number: u64,
        words: &mut [Wide],
        out: &mut [u8],
    ) -> Result<()> {
        let layout = self.stamp.layout();
        let shape = plane.shape();
        // A spare symbol keeps the lanes from falling on the same sets of the processor's cache.
        let stride = shape.rows() + 1;
        let mut data = [0; PAGE_PAYLOAD];
        for row in shape.all_rows() {
            let point = Point { region, plane: number, row };
            let Some(number) = layout.data_number(point) else { continue };
            self.contents.read(region, number, &mut data)?;
            let page = layout.page_of(point);
            vectorized!({
                for (lane, data) in data.as_chunks().0.iter().enumerate() {
                    words[lane * stride + row.index()] = self.stamp.address(page, lane).wrap(data);
                }
            });
        }
        let cells = out.as_chunks_mut().0;
        let parity_rows: Vec<_> =
            shape.all_rows().filter(|&row| matches!(shape.role(row), Role::Parity(_))).collect();
        for (lane, word) in words.chunks_mut(stride).enumerate() {
            plane.encode(word);
            vectorized!({
                for (number, row) in parity_rows.iter().enumerate() {
                    cells[number * LANES + lane] = word[row.index()].0;
                }
            });
        }
        Ok(())
    }

    fn fill(&self, page: Page, parity: &[Scratch; 2], out: &mut PageBytes) -> Result<()> {
        let layout = self.stamp.layout();
        let point = layout.point_of(page);
        let shape = layout.extent(point.region).shape;
        out[..STAMP_BYTES].copy_from_slice(&self.stamp.on(page).0);
        let mut bytes = [0; PARITY_BYTES];
        let number = layout.data_number(point);
        if let Role::Parity(number) = shape.role(point.row) {
            let block = point.plane * shape.parity() as u64 + number as u64;
            parity[point.region as usize].read(block, &mut bytes)?;
        } else if let Some(number) = number {
            self.contents.read(point.region, number, &mut bytes.as_chunks_mut().0[0])?;
        }
        vectorized!({
            for lane in 0..LANES {
                let address = self.stamp.address(page, lane);
                let cell = match number {
                    Some(_) => address.wrap(&bytes.as_chunks().0[lane]),
                    None => Wide(bytes.as_chunks().0[lane]),
                };
                address.seal(&cell, out);
            }
        });
        Ok(())
    }
}
