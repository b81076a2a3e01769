//! Finds the narrowest network or range that holds an address.

use durans::{BuildOptions, KeyType, Table, TableBuilder};
use std::net::Ipv4Addr;

fn main() -> std::io::Result<()> {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("ranges.table");
    let mut builder = TableBuilder::with_options(&path, BuildOptions::new().key_type(KeyType::Ip));
    builder.extend([
        ("10.0.0.0/8", "private"),
        ("10.0.0.100-10.0.0.199", "guests"),
        ("2001:db8::/32", "documentation"),
    ])?;
    builder.finish()?;

    let ranges = Table::open(&path)?;
    for (address, expected) in [
        ("10.0.0.150", Some("guests")),
        ("10.0.0.200", Some("private")),
        ("2001:db8::1", Some("documentation")),
        ("9.9.9.9", None),
    ] {
        let purpose =
            ranges.get(address)?.map(|value| String::from_utf8_lossy(&value).into_owned());
        println!("{address}: {purpose:?}");
        assert_eq!(purpose.as_deref(), expected);
    }
    assert!(ranges.get_key(Ipv4Addr::new(10, 1, 2, 3))?.is_some());
    assert!(ranges.get("10.1.2").is_err());
    Ok(())
}
