//! Any text as a published list, and as a key of each type.

use super::Outcome;
use durans::KeyType;
use durans::list::{Format, Parser};

/// Each byte past ASCII stands for one of these, so that an input soon gets deep into a parser.
const WORDS: [&str; 32] = [
    "\n",
    "\n",
    "\n",
    "ads.example",
    "a",
    ".",
    "bücher",
    "xn--",
    "0.0.0.0 ",
    "10.0.0.0",
    "/8",
    "-",
    "::",
    "ffff:",
    "||",
    "@@",
    "^",
    "*.",
    "$important",
    ",badfilter",
    "address=/",
    "server=/",
    "/#",
    "local-zone: ",
    " transparent",
    " refuse",
    "$ORIGIN ",
    " CNAME ",
    "rpz-passthru.",
    " SOA ",
    "0123456789abcdef",
    " ",
];

/// Whatever a parser gives is a key in its normal form, and a normal form stays as it is.
pub fn lists(input: &[u8]) -> Outcome {
    use Format::*;
    let spell = |&byte: &u8| match byte.checked_sub(0x80) {
        Some(word) => WORDS[usize::from(word) % WORDS.len()].to_owned(),
        None => char::from(byte).into(),
    };
    let text = String::from_iter(input.iter().map(spell));
    let mut outcome = Outcome::Refused;
    for format in [Hosts, Adblock, Domains, Dnsmasq, Unbound, Rpz, Hashes] {
        let key_type = if format == Hashes { KeyType::Hex } else { KeyType::Domain };
        let mut parser = Parser::new(format);
        for entry in text.lines().flat_map(|line| parser.parse(line).entries) {
            let normal = key_type.normalise(&entry.key);
            assert!(
                entry.key.len() > 2 * durans::MAX_KEY_LEN
                    || normal.is_ok_and(|it| it == entry.key.as_bytes()),
                "{entry:?}"
            );
            outcome = Outcome::Right;
        }
    }
    for key_type in
        [KeyType::U64, KeyType::Hex, KeyType::Hash(8), KeyType::Ip, KeyType::Domain, KeyType::Tuple]
    {
        let lines = text.lines().map(str::as_bytes).chain([input]);
        for normal in lines.filter_map(|line| key_type.normalise(line).ok()) {
            assert_eq!(key_type.normalise(&normal).ok(), Some(normal));
        }
    }
    outcome
}
