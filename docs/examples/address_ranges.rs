//! Finds the range that holds an address. Each range is stored under its first address, so the one
//! that may hold an address is its floor.

use durans::{Result, Table, TableBuilder};
use std::net::Ipv4Addr;

fn purpose_of(ranges: &Table, address: Ipv4Addr) -> Result<Option<String>> {
    let Some((_, value)) = ranges.floor(address.octets())? else { return Ok(None) };
    // The value starts with the range's last address, since there are gaps between ranges.
    let (last, purpose) = value.split_at(4);
    Ok((address.octets()[..] <= *last).then(|| String::from_utf8_lossy(purpose).into()))
}

fn main() -> std::io::Result<()> {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("ranges.table");
    let ranges = [
        ([127, 0, 0, 0], [127, 255, 255, 255], "loopback"),
        ([10, 0, 0, 0], [10, 255, 255, 255], "private"),
        ([192, 0, 2, 0], [192, 0, 2, 255], "documentation"),
    ];
    let mut builder = TableBuilder::new(&path);
    builder.extend(
        ranges.map(|(first, last, purpose)| (first, [&last, purpose.as_bytes()].concat())),
    )?;
    builder.finish()?;

    let ranges = Table::open(&path)?;
    for (address, expected) in [
        (Ipv4Addr::new(10, 1, 2, 3), Some("private")),
        (Ipv4Addr::new(192, 0, 2, 255), Some("documentation")),
        (Ipv4Addr::new(192, 0, 3, 0), None),
        (Ipv4Addr::new(9, 9, 9, 9), None),
    ] {
        let purpose = purpose_of(&ranges, address)?;
        println!("{address}: {purpose:?}");
        assert_eq!(purpose.as_deref(), expected);
    }
    Ok(())
}
