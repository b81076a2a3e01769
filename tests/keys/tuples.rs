//! Composite keys.

use crate::site::{Site, of};
use durans::{Error, Field, KeyType, Tuple};

/// In their order.
const KEYS: [&str; 14] = [
    r#"[{"hex":""}]"#,
    r#"[{"hex":"00ff"}]"#,
    r#"["a"]"#,
    r#"["a",[1,["x"]]]"#,
    r#"["a",-170141183460469231731687303715884105728]"#,
    r#"["a",-256]"#,
    r#"["a",9]"#,
    r#"["a",10]"#,
    r#"["a",18446744073709551616]"#,
    r#"["a",-1e300]"#,
    r#"["a",0.1]"#,
    r#"["a\u0000"]"#,
    r#"["é\"\n"]"#,
    "[0]",
];

fn texts(keys: impl Iterator<Item = durans::Result<Vec<u8>>>) -> Vec<String> {
    keys.map(|key| String::from_utf8(key.unwrap()).unwrap()).collect()
}

#[test]
fn they_sort_by_value_and_a_prefix_is_of_whole_fields() {
    let site = Site::new();
    let set = site.set(of(KeyType::Tuple), KEYS.iter().rev());
    assert_eq!(texts(set.iter()), KEYS);
    assert_eq!(texts(set.prefix(Tuple::from(("a",)))), KEYS[2..11]);
    assert_eq!(texts(set.range(r#"["a",0]"#..=r#"["a",10]"#)), KEYS[6..8]);
    for text in KEYS {
        let tuple = Tuple::parse(text).unwrap();
        assert!(set.contains(&tuple).unwrap() && Tuple::parse(&tuple).unwrap() == tuple);
    }
    assert!(
        set.contains(r#" [ "\u0061", 9 ] "#).unwrap() && !set.contains(r#"["a",9.0]"#).unwrap()
    );
}

#[test]
fn their_bytes_are_those_of_the_tuple_layer() {
    let tuple = Tuple::from(("a", 9, -5551212, b"\0", Tuple::from((0,)), -0.0));
    let expected = b"\x02a\0\x15\x09\x11\xab\x4b\x93\x01\0\xff\0\x05\x14\0\x21\x80\0\0\0\0\0\0\0";
    assert_eq!(tuple.as_ref(), expected);
    assert_eq!(Tuple::parse(expected).unwrap().fields()[2], Field::Integer(-5551212));
}

#[test]
fn what_is_no_tuple_is_refused() {
    let site = Site::new();
    let set = site.set(of(KeyType::Tuple), KEYS);
    let nested = |depth| format!("{}1{}", "[".repeat(depth), "]".repeat(depth));
    let deepest = Tuple::parse(nested(Tuple::MOST_DEPTH)).unwrap();
    assert!(!set.contains(&deepest).unwrap());
    let (huge, deep, deeper) = (format!("[{}]", "9".repeat(40)), nested(17), nested(30_000));
    let texts = ["", "[]", "a", "7", "[1,]", "[1]x", "[null]", "[true]", "[false]", "[1e999]"];
    let texts =
        texts.into_iter().chain([r#"[{"hex":"0"}]"#, r#"[{"a":1}]"#, &huge, &deep, &deeper]);
    let packed = [
        vec![5; 60_000],
        b"\x16\0\x01".into(),
        b"\x02a".into(),
        Tuple::from((f64::NAN,)).as_ref().into(),
        Tuple::from((deepest,)).as_ref().into(),
    ];
    for key in texts.map(Vec::from).chain(packed) {
        assert!(matches!(set.contains(&key), Err(Error::BadKey { .. })), "{}", key.escape_ascii());
    }
    // No length of a number, whatever its bytes, may panic.
    for (code, fill) in
        (0..=0x33).flat_map(|code| [0, 1, 0x10, 0x80, 0xef, 0xff].map(|it| (code, it)))
    {
        for key in (0..20).map(|len| [vec![code], vec![fill; len]].concat()) {
            assert!(Tuple::parse(&key).ok().is_none_or(|tuple| tuple.as_ref() == key));
        }
    }
}
