//! Which page holds which point of which plane.

use durans::internals::{Extent, Layout, Page, Shape};

#[test]
fn pages_points_and_data_numbers_correspond_one_to_one() {
    let extent = |pages, log_q, most| Extent::holding(pages, log_q, most).unwrap();
    let sizes = [extent(1, 3, 18), extent(40, 3, 18), extent(1000, 4, 175), extent(600, 5, 525)];
    for scattered in sizes {
        for sequential in sizes.into_iter().map(Some).chain([None]) {
            let layout = Layout::new(scattered, sequential).unwrap();
            let mut data_pages = 0;
            for page in (0..layout.pages()).map(Page) {
                let point = layout.point_of(page);
                assert!(point.plane < layout.extent(point.region).planes);
                assert_eq!(layout.page_of(point), page);
                if let Some(number) = layout.data_number(point) {
                    assert_eq!(layout.data_page(point.region, number), page);
                    data_pages += 1;
                }
            }
            assert_eq!(data_pages, layout.regions().map(|(_, it)| it.data_pages()).sum::<u64>());
        }
    }
}

#[test]
fn the_largest_layout_does_not_overflow() {
    let extent = |planes| Extent { shape: Shape::new(4, 175).unwrap(), planes };
    let layout = Layout::new(extent(1 << 23), Some(extent((1 << 23) - 1))).unwrap();
    for page in (layout.pages() - 9..layout.pages()).map(Page) {
        assert_eq!(layout.page_of(layout.point_of(page)), page);
    }
    assert!(Layout::new(extent(1 << 23), Some(extent(1 << 23))).is_none());
}
