//! Numbers as people read and type them.

/// `1,234,567`.
pub fn number(value: u64) -> String {
    match value {
        0..1000 => value.to_string(),
        _ => format!("{},{:03}", number(value / 1000), value % 1000),
    }
}

/// `1 page`, `1,024 pages`.
pub fn count(value: u64, noun: &str) -> String {
    format!("{} {noun}{}", number(value), if value == 1 { "" } else { "s" })
}

/// `512 B`, `64 KiB`, `1.5 MiB`.
pub fn size(bytes: u64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = bytes.checked_ilog(1024).unwrap_or(0);
    let scaled = format!("{:.1}", bytes as f64 / 1024f64.powi(power as i32));
    format!("{} {}", scaled.trim_end_matches(".0"), UNITS[power as usize])
}

/// `15%`, `0.4%`. Only nothing is `0%`.
pub fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.0005 {
        return "under 0.1%".into();
    }
    format!("{}%", format!("{:.1}", share * 100.0).trim_end_matches(".0"))
}

/// Reads `4096`, `64K`, `256MiB` or `1 GB`. Every unit is a power of 1,024.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let bytes = parse_size::Config::new().with_binary().parse_size(text);
    // More than a 32-bit process can have is no limit to it.
    bytes
        .map(|bytes| bytes.try_into().unwrap_or(usize::MAX))
        .map_err(|_| "give a size such as 64MiB or 2G".into())
}

/// Reads `0.001`, `1e-6`, `1%` or `2^-32`.
pub fn parse_probability(text: &str) -> Result<f64, String> {
    let value = match (text.strip_prefix("2^"), text.strip_suffix('%')) {
        (Some(exponent), _) => exponent.parse().map(f64::exp2),
        (_, Some(hundredths)) => hundredths.parse().map(|n: f64| n / 100.0),
        _ => text.parse(),
    };
    let value = value.ok().filter(|&p| p > 0.0 && p < 1.0);
    value.ok_or_else(|| "give a probability between 0 and 1, such as 0.001, 1e-6 or 2^-32".into())
}
