//! Files as people save them give the same result as a clean one, or an error that names the cause.

use crate::harness::{Folder, lines};

const COLUMNS: &str = "--key id --value name";
const NUMBERED: &str = "--key 1 --value 2 --no-header";
const PEOPLE: &str = "007\tAda, Countess\nZoë\tline\\nbreak\n";

/// What `scan` prints of a segment built from `input`.
#[track_caller]
pub fn built(input: impl AsRef<[u8]>, options: &str) -> String {
    let folder = Folder::new();
    folder.pipe(&format!("build - -o out {options}"), input).ok();
    folder.run("scan out").ok()
}

#[track_caller]
pub fn refused(input: impl AsRef<[u8]>, options: &str, words: &[&str]) {
    let folder = Folder::new();
    folder.pipe(&format!("build - -o out {options}"), input).says(2, words);
    assert_eq!(folder.list("."), [""; 0]);
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// `text` with other line ends and in other encodings.
pub fn resaved(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        format!("\n \t\n{text}\n\n  \n").into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        marked.into(),
    ]
}

#[test]
fn a_key_list_in_any_form() {
    for input in resaved("Zoë\n  007\t\n\n\u{a0}a \"b\", c\n\u{feff}zoë\n007\n") {
        assert_eq!(built(input, ""), "007\nZoë\na \"b\", c\nzoë\n");
    }
}

#[test]
fn columns_in_any_encoding_and_with_any_line_ends() {
    let csv = "id,name\n007,\"Ada, Countess\"\nZoë,\"line\nbreak\"\n";
    let json = "{\"id\":\"007\",\"name\":\"Ada, Countess\"}\n{\"Name\":\"line\\nbreak\",\"id\":\" Zo\\u00eb\"}\n";
    for input in [csv, json].into_iter().flat_map(resaved) {
        assert_eq!(built(input, COLUMNS), PEOPLE);
    }
}

#[test]
fn columns_in_any_layout() {
    for input in [
        "id;name\n007;Ada, Countess\nZoë;\"line\nbreak\"\n",
        "id\tname\n007\tAda, Countess\n\t\nZoë\t\"line\nbreak\"\n",
        "id|name\n007|Ada, Countess\nZoë|\"line\nbreak\"\n",
        "sep=;\r\nid;name\n007;Ada, Countess\nZoë;\"line\nbreak\"\n;\n;\n",
        "x, NAME , Id\n1, \"Ada, Countess\",  007 \n2, \"line\nbreak\", Zoë\n",
        "\"id\",\"name\",\"a,b;\nc\"\n\" 007\",\"Ada, Countess\",\"\"\"\"\n\"Zoë\",\"line\nbreak\",\"\"\n",
        "People; by \"id\"; name\n\nExported today,\nid,name,\n007,\"Ada, Countess\"\nZoë,\"line\nbreak\",,\n",
        "\"Unclosed title\nid,name\n007,\"Ada, Countess\"\nZoë,\"line\nbreak\"\n",
    ] {
        assert_eq!(built(input, COLUMNS), PEOPLE, "{input}");
    }
    assert_eq!(built("Name\n\nid;name\n1;Ada\n", "--key name"), "Ada\n");
    assert_eq!(built("ID,id\n1,2\n", "--key id --value ID"), "2\t1\n");
    assert_eq!(built("id\n1\n", "--key id --value id"), "1\t1\n");
}

#[test]
fn columns_by_number() {
    assert_eq!(built("007;Ada, Countess\nZoë;\"line\nbreak\"\n", NUMBERED), PEOPLE);
    assert_eq!(built("a\t1,5\nb\t2,5\n", NUMBERED), "a\t1,5\nb\t2,5\n");
    assert_eq!(
        built("title\na:1\n", &format!("{NUMBERED} --skip-lines 1 --delimiter :")),
        "a\t1\n"
    );
    refused("a;1,5\nb;2,5\n", NUMBERED, &["line 1", "--delimiter"]);
    refused("a,b\n", "--key 3 --no-header", &["line 1", "no column 3"]);
    refused("a,b\n", "--key 0 --no-header", &["from 1"]);
    refused("a,b\n", "--key 1", &["--no-header"]);
}

#[test]
fn nothing_is_retyped() {
    assert_eq!(built("id,name\n007,1.50 \n7,\n", COLUMNS), "007\t1.50 \n7\t\n");
    assert_eq!(built("id,name\n007, 1.50 \n", &format!("{COLUMNS} --trim-values")), "007\t1.50\n");
    let json =
        "{\"id\":12345678901234567890123,\"name\":1.50}\n{\"id\":1e3,\"name\":{\"a\": [null]}}\n";
    assert_eq!(built(json, COLUMNS), "12345678901234567890123\t1.50\n1e3\t{\"a\": [null]}\n");
}

#[test]
fn quotes_that_are_only_text() {
    assert_eq!(built("id,name\n1,5\" disk\n", COLUMNS), "1\t5\" disk\n");
    assert_eq!(built("id\tname\n1\t\"Weird \"\"Al\" Y.\n", COLUMNS), "1\t\"Weird \"\"Al\" Y.\n");
    assert_eq!(built("id,name\n1,\"a\n", &format!("{COLUMNS} --no-quotes")), "1\t\"a\n");
}

#[test]
fn quoted_fields_that_span_many_reads() {
    // Five bytes a round, so that reads of a power of two end at every place in it.
    let csv = format!("id,name\r\n1,\"{}\"  \r\n", "\"\"a\r\n".repeat(70_000));
    let printed = |round: &str| format!("1\t{}\n", round.repeat(70_000));
    assert!(built(&csv, COLUMNS) == printed("\"a\\n"));
    assert!(built(&csv, &format!("{COLUMNS} --raw")) == printed("\"a\\r\\n"));
    refused(csv + "ragged\r\n", COLUMNS, &["line 70003"]);
    assert_eq!(
        built("id,name\n1,\u{feff}a\n2,\"\"\n3,\"b\"", COLUMNS),
        "1\t\\xef\\xbb\\xbfa\n2\t\n3\tb\n"
    );
}

#[test]
fn other_encodings_are_never_guessed() {
    let mut legacy = lines(20_000, |n| format!("key{n}")).into_bytes();
    legacy.extend(b"caf\xe9\n");
    refused(legacy, "", &["line 20001", "0xE9", "--encoding windows-1252", "--raw"]);
    refused(b"id,name\r\n1,caf\xe9\r\n", COLUMNS, &["line 2", "--encoding"]);
    refused(b"ok\ncut\xc3", "", &["line 2", "UTF-8"]);
    refused(utf16("ab\n", u16::to_le_bytes), "", &["--encoding utf-16le"]);
    refused(b"\x1f\x8b\x08\0", "", &["gzip"]);
    assert_eq!(built(b"caf\xe9\n", "--encoding windows-1252"), "café\n");
    assert_eq!(built(b"id,name\n\x95\x5c,x\n", &format!("{COLUMNS} --encoding cp932")), "表\tx\n");
    assert_eq!(built(utf16("ab\n", u16::to_be_bytes), "--encoding utf-16be"), "ab\n");
}

#[test]
fn bytes_that_do_not_decode_are_refused_in_any_encoding() {
    let marked = utf16("\u{feff}a\nb\n", u16::to_le_bytes);
    for ending in [&b"\x00\xd8c\0"[..], b"\x00\xd8", b"c"] {
        refused([&marked, ending].concat(), "", &["line 3", "UTF-16LE"]);
    }
    for input in [&b"a\n\x95\n"[..], b"a\n\x95"] {
        refused(input, "--encoding shift_jis", &["line 2", "Shift_JIS"]);
    }
    refused(b"\xef\xbb\xbfa\n\xe9\n", "--encoding latin1", &["line 2", "UTF-8"]);
    assert_eq!(built("a\u{fffd}\n", ""), "a\u{fffd}\n");
}

#[test]
fn characters_that_span_two_reads() {
    let list = lines(30_000, |n| format!("{n:05}\u{1f600}\u{20ac}"));
    for input in [list.clone().into(), utf16(&format!("\u{feff}{list}"), u16::to_be_bytes)] {
        assert!(built(input, "") == list);
    }
}

#[test]
fn raw_lines_and_comments() {
    assert_eq!(
        built(b"\xef\xbb\xbfa\n\n b\r\n\xff\rc", "--raw"),
        "\n b\\r\n\\xef\\xbb\\xbfa\n\\xff\\rc\n"
    );
    assert_eq!(
        built(b"id,name\r\n \xff,\"a\r\nb\"\r\n", &format!("{COLUMNS} --raw")),
        " \\xff\ta\\r\\nb\n"
    );
    assert_eq!(built("#a\n  # b\nc#d\n", "--comment"), "c#d\n");
    assert_eq!(built("#a\n//b\n/c\n", "--comment //"), "#a\n/c\n");
    assert_eq!(
        built("#\"\nid,name\n#x\n1,\"a\n#b\"\n", &format!("{COLUMNS} --comment")),
        "1\ta\\n#b\n"
    );
}

#[test]
fn a_malformed_table_names_its_line() {
    refused("id,nom\n1,a\n", COLUMNS, &["line 1", "no column \"name\"", "\"id\", \"nom\""]);
    refused("a,b\n1,2\n3,4\nid,name\n5,6\n", COLUMNS, &["no column", "--skip-lines 3"]);
    refused("id,name,name\n", COLUMNS, &["several columns"]);
    refused("", COLUMNS, &["empty"]);
    refused("id,name\n1,\"a\nb\"\n2\n", COLUMNS, &["line 4", "1 field"]);
    refused("id,name\r\n1,a,b\r\n", COLUMNS, &["line 2", "3 fields"]);
    refused("id,name\n1,\"a\n2,b\n", COLUMNS, &["line 2", "never closed"]);
    refused("id,name\n1,\"a\n2,\"b\"\n", COLUMNS, &["line 2", "closing quote"]);
}

#[test]
fn malformed_json_names_its_line() {
    let good = "{\"id\":1,\"name\":2}\n";
    refused(format!("{good}{{\"id\":1,"), COLUMNS, &["line 2", "JSON object"]);
    refused(format!("{good}{{\"id\":1}}"), COLUMNS, &["line 2", "no field \"name\""]);
    refused(format!("{good}{{\"id\":null,\"name\":1}}"), COLUMNS, &["line 2", "null"]);
    refused(format!("{good}// note\n"), COLUMNS, &["line 2", "--comment '//'"]);
    refused(format!("[\n{good}]"), COLUMNS, &["line 1", "JSON array"]);
}

#[test]
fn keys_up_to_the_limit() {
    let longest = "k".repeat(65_535);
    assert_eq!(built(format!(" {longest} \r\n"), ""), format!("{longest}\n"));
    refused(format!("a\n{longest}k\n"), "", &["line 2", "65535"]);
    refused(format!("id,name\n{longest}k,x\n"), COLUMNS, &["line 2", "65535"]);
}

#[test]
fn a_first_row_that_is_longer_than_the_look_ahead() {
    let rows = format!("a\t{}\nb\t2\n", "v".repeat(5 << 20));
    assert!(built(&rows, NUMBERED) == rows);
    assert!(built(&rows, "--escaped") == rows);
    let (head, long) = ("id\tname\na\t", "v\"\"".repeat(1 << 20));
    let quoted = built(format!("{head}\"{long}\"\n"), COLUMNS);
    assert!(quoted == format!("a\t{}\n", long.replace("\"\"", "\"")));
    assert!(built(format!("{head} \"{long}\"!\n"), COLUMNS) == format!("a\t \"{long}\"!\n"));
}

#[test]
fn what_scan_prints_is_read_back_without_loss() {
    let folder = Folder::new();
    let mut fields: Vec<Vec<u8>> = (0..=255).map(|byte| vec![byte, b'"', byte]).collect();
    fields
        .extend(["", " ", "\\x41", "\u{feff}é\u{9b}\u{202e}", "sep=,", "{\"a\":1}"].map(Vec::from));
    let options = || durans::BuildOptions::new().seed(1);
    let mut set = durans::SetBuilder::with_options(folder.path("set"), options());
    let mut table = durans::TableBuilder::with_options(folder.path("table"), options());
    for field in &fields {
        set.insert(field).unwrap();
        table.insert(field, field).unwrap();
    }
    set.finish().unwrap();
    table.finish().unwrap();
    for name in ["set", "table"] {
        let printed = folder.run(&format!("scan {name}")).ok();
        assert!(!printed.contains(|c: char| c.is_control() && c != '\n' && c != '\t'));
        assert_eq!(printed.lines().count(), fields.len());
        folder.pipe(&format!("build - --escaped -o {name}.again --seed 1"), &printed).ok();
        assert!(folder.read(&format!("{name}.again")) == folder.read(name));
    }
    assert_eq!(built(" \t \n\n  \n\t\n", "--escaped"), "\t\n \t \n");
    refused("a\nb\\q\n", "--escaped", &["line 2", "backslash"]);
    refused("a\nb\tc\n", "--escaped", &["line 2", "2 fields"]);
}

#[test]
fn the_same_reader_serves_queries() {
    let folder = Folder::with_set(3, "");
    for list in resaved("Report\n\nn;Host\n1; key000002\n2;other\n") {
        assert_eq!(
            folder.pipe("contains k.set --keys - --key host", list).exits(1),
            "yes\tkey000002\nno\tother\n"
        );
    }
    let ran = folder.pipe("contains k.set --keys -", b"key000001\n\xff\n");
    assert_eq!(ran.says(2, &["line 2"]), "yes\tkey000001\n");
}
