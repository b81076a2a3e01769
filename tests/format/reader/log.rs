//! A healthy log whose last commit was synced, by `docs/store-format.md`.

use super::{Region, Row, number};

/// The stream of a log that has room for `blocks`, which is 0 in format 1.
pub fn log_stream(log: &[u8], salt: u64, blocks: usize) -> Vec<u8> {
    if blocks == 0 {
        return stream_of_format_1(log, salt);
    }
    assert_eq!(log.len(), 2 * (3 + blocks) * 4096);
    let frame =
        |lane: usize, page: usize| frame(&log[(lane * (3 + blocks) + page) * 4096..][..4096], salt);
    let pairs = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(lane, page)| frame(lane, page));
    assert!(pairs.iter().all(|&([kind, ..], _)| kind == 3));
    let ([_, end, synced], tail) = pairs.into_iter().max().unwrap();
    assert_eq!(end, synced);

    let (full, mut stream) = (end as usize / 2760, Vec::new());
    for i in 0..full {
        let (([kind, number, _], block), ([sum_kind, sum_number, _], sum)) =
            (frame(0, 3 + i), frame(1, 3 + i));
        assert_eq!([kind, number, sum_kind, sum_number], [1, i as u64, 2, i as u64]);
        stream.extend(block);
        let terms = [0, 1, 3, 7, 12, 20].into_iter().filter_map(|back| i.checked_sub(back));
        assert!(
            (0..2760)
                .all(
                    |at| terms.clone().fold(sum[at], |it, term| it ^ stream[term * 2760 + at]) == 0
                )
        );
    }
    assert!(full == 0 || frame(0, 2).1 == &stream[(full - 1) * 2760..]);
    stream.extend(&tail[..end as usize % 2760]);
    stream
}

/// Checks a page, and gives its kind, number and synced length, and its payload.
fn frame(page: &[u8], salt: u64) -> ([u64; 3], &[u8]) {
    let plane = Region { log_q: 4, data: 175, planes: 1 };
    let mut parity = 175..;
    let place = |(point, data): (usize, Option<usize>)| Row {
        page: data.or_else(|| parity.next()).unwrap(),
        point,
        data,
    };
    let rows = Vec::from_iter(plane.points().into_iter().map(place));
    for line in plane.lines(&rows) {
        assert!(
            (0..16).all(
                |at| line.iter().fold(0, |sum, &row| sum ^ page[16 * rows[row].page + at]) == 0
            )
        );
    }
    let word = |index: usize| number(&page[8 * index..][..8]);
    assert_eq!([word(0), word(1)], [xxhash_rust::xxh3::xxh3_64(&page[8..2800]), salt]);
    ([2, 3, 4].map(word), &page[40..2800])
}

fn stream_of_format_1(log: &[u8], salt: u64) -> Vec<u8> {
    let mut stream = Vec::new();
    for i in 1.. {
        let [page, copy] = [0, 32].map(|apart| log.chunks(4096).nth(i / 32 * 64 + i % 32 + apart));
        let Some(page) = page.filter(|page| page.iter().any(|&byte| byte != 0)) else { break };
        let [checksum, its_salt, its_number, start, _synced, len] =
            [0, 8, 16, 24, 32, 40].map(|at| number(&page[at..at + 8]));
        assert_eq!(checksum, xxhash_rust::xxh3::xxh3_64(&page[8..48 + len as usize]));
        assert_eq!(
            (its_salt, its_number, start, copy),
            (salt, i as u64, stream.len() as u64, Some(page))
        );
        stream.extend(&page[48..][..len as usize]);
    }
    assert_eq!(number(&log[32..40]), stream.len() as u64, "the mark");
    stream
}
