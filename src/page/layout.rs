//! Which page of the file holds which point of which plane.

use crate::code::{Divisor, Role, Row, Shape, mix, scale};

/// A page of a segment, counted from the start of the whole file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Page(pub u64);

/// One of the two sets of planes in a segment. They differ only in where their pages lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Region {
    /// Its pages are spread through the file, and its data pages fill one plane after another.
    Scattered,
    /// It has the other pages, and its data pages are numbered in the order of the file.
    Sequential,
}

/// A stored point of one of a segment's planes: the place of a page in the code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    /// The region that the plane belongs to.
    pub region: Region,
    /// The plane's number in its region.
    pub plane: u64,
    /// The point's row in its plane.
    pub row: Row,
}

/// The size of a region: so many planes of one shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// The shape of every plane.
    pub shape: Shape,
    /// How many planes there are.
    pub planes: u64,
}

impl Extent {
    /// The fewest planes of order 2^`log_q`, with at most `most_data` data rows, that hold
    /// `data_pages`; then the fewest rows.
    pub fn holding(data_pages: u64, log_q: u8, most_data: u64) -> Option<Extent> {
        let planes = data_pages.div_ceil(most_data).max(1);
        let shape = Shape::new(log_q, data_pages.div_ceil(planes).max(1) as usize)?;
        Some(Extent { shape, planes })
    }

    /// Data and parity pages together.
    pub fn pages(self) -> u64 {
        self.planes * self.shape.rows() as u64
    }

    /// The pages that hold data.
    pub fn data_pages(self) -> u64 {
        self.planes * self.shape.data() as u64
    }
}

/// A region's pages as a grid: one row for each row of its shape, one column for each plane.
#[derive(Clone, Copy, Debug)]
struct Grid {
    extent: Extent,
    rows: u64,
    pages: u64,
    by_planes: Divisor,
    by_data: Divisor,
    by_pages: Divisor,
}

impl Grid {
    fn new(extent: Extent) -> Grid {
        Grid {
            extent,
            rows: extent.shape.rows() as u64,
            pages: extent.pages(),
            by_planes: Divisor::new(extent.planes),
            by_data: Divisor::new(extent.shape.data() as u64),
            by_pages: Divisor::new(extent.pages()),
        }
    }

    /// How far `row` rotates its planes. Otherwise damage to every nth page could all fall on one.
    #[inline(always)]
    fn rotation(&self, row: u64) -> u64 {
        scale(mix(1 << 40 | row), self.extent.planes)
    }

    #[inline(always)]
    fn place(&self, plane: u64, row: u64) -> u64 {
        debug_assert!(plane < self.extent.planes && row < self.rows);
        let planes = self.extent.planes;
        let column = plane + self.rotation(row);
        row * planes + if column >= planes { column - planes } else { column }
    }

    #[inline(always)]
    fn data_row(&self, number: u64) -> u64 {
        self.by_data.div_rem(number * self.rows).0
    }
}

/// The geometry of a whole segment.
///
/// The file is cut into as many stretches as the scattered region has pages. Each stretch has one
/// of them at a hashed offset, and pages of the sequential region everywhere else.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    scattered: Grid,
    sequential: Grid,
}

impl Layout {
    /// The layout, if its page numbers fit in 32 bits and its plane counts in 24.
    pub fn new(scattered: Extent, sequential: Option<Extent>) -> Option<Layout> {
        let counted = |extent: Extent| (1..1 << 24).contains(&extent.planes);
        if !counted(scattered) || !sequential.is_none_or(counted) {
            return None;
        }
        let sequential = sequential.unwrap_or(Extent { planes: 0, ..scattered });
        let layout = Layout { scattered: Grid::new(scattered), sequential: Grid::new(sequential) };
        (layout.pages() < 1 << 32).then_some(layout)
    }

    #[inline(always)]
    fn grid(&self, region: Region) -> &Grid {
        match region {
            Region::Scattered => &self.scattered,
            Region::Sequential => &self.sequential,
        }
    }

    /// The size of `region`. One that is absent has no planes.
    pub fn extent(&self, region: Region) -> Extent {
        self.grid(region).extent
    }

    /// The regions that are present.
    pub fn regions(&self) -> impl Iterator<Item = (Region, Extent)> + use<> {
        let both = [Region::Scattered, Region::Sequential].map(|it| (it, self.extent(it)));
        both.into_iter().filter(|(_, extent)| extent.planes > 0)
    }

    /// The pages in the file.
    pub fn pages(&self) -> u64 {
        self.scattered.pages + self.sequential.pages
    }

    /// The pages that hold data, in both regions.
    pub fn data_pages(&self) -> u64 {
        self.scattered.extent.data_pages() + self.sequential.extent.data_pages()
    }

    /// The sequential pages that come before the scattered page of `stretch`.
    #[inline(always)]
    fn sequential_before(&self, stretch: u64) -> u64 {
        let start =
            |stretch: u64| self.scattered.by_pages.div_rem(stretch * self.sequential.pages).0;
        let first = start(stretch);
        let end = start(stretch + 1);
        first + scale(mix(2 << 40 | stretch), end - first + 1)
    }

    #[inline(always)]
    fn in_file(&self, region: Region, place: u64) -> Page {
        Page(match region {
            Region::Scattered if self.sequential.pages == 0 => place,
            Region::Scattered => place + self.sequential_before(place),
            Region::Sequential => {
                let last = (place + 1) * self.scattered.pages - 1;
                let stretch = self.sequential.by_pages.div_rem(last).0;
                place + stretch + u64::from(place >= self.sequential_before(stretch))
            }
        })
    }

    /// The page that holds `point`.
    #[inline(always)]
    pub fn page_of(&self, point: Point) -> Page {
        self.in_file(point.region, self.grid(point.region).place(point.plane, point.row.0.into()))
    }

    /// The page that holds data page `number` of `region`.
    #[inline(always)]
    pub fn data_page(&self, region: Region, number: u64) -> Page {
        let grid = self.grid(region);
        let place = match region {
            Region::Scattered => {
                let (plane, number) = grid.by_data.div_rem(number);
                grid.place(plane, grid.data_row(number))
            }
            Region::Sequential => {
                let (number, column) = grid.by_planes.div_rem(number);
                grid.data_row(number) * grid.extent.planes + column
            }
        };
        self.in_file(region, place)
    }

    /// The point that `page` holds. The page must be in the file.
    pub fn point_of(&self, page: Page) -> Point {
        let stretch = ((page.0 + 1) * self.scattered.pages - 1) / self.pages();
        let (region, place) = match page.cmp(&self.in_file(Region::Scattered, stretch)) {
            std::cmp::Ordering::Equal => (Region::Scattered, stretch),
            std::cmp::Ordering::Less => (Region::Sequential, page.0 - stretch),
            std::cmp::Ordering::Greater => (Region::Sequential, page.0 - stretch - 1),
        };
        let grid = self.grid(region);
        let (row, column) = grid.by_planes.div_rem(place);
        let plane = grid.by_planes.div_rem(column + grid.extent.planes - grid.rotation(row)).1;
        Point { region, plane, row: Row(row as u16) }
    }

    /// Whether `page`, which must be in the file, holds data and not parity.
    pub fn holds_data(&self, page: Page) -> bool {
        self.data_number(self.point_of(page)).is_some()
    }

    /// The number in its region of the data page on `point`, or `None` for parity.
    pub fn data_number(&self, point: Point) -> Option<u64> {
        let grid = self.grid(point.region);
        let Role::Data(number) = grid.extent.shape.role(point.row) else { return None };
        Some(match point.region {
            Region::Scattered => point.plane * grid.extent.shape.data() as u64 + number as u64,
            Region::Sequential => {
                let column = grid.by_planes.div_rem(grid.place(point.plane, point.row.0.into())).1;
                number as u64 * grid.extent.planes + column
            }
        })
    }
}
