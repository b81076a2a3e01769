//! Whole records in and out: `--record`, nested fields and `--output-format`.

use crate::harness::Folder;
use crate::input::{built, refused};

fn with_table(input: &str, flags: &str) -> Folder {
    let folder = Folder::new();
    folder.pipe(&format!("build - -o t {flags}"), input).ok();
    folder
}

#[test]
fn a_row_goes_in_as_json_and_comes_out_as_it_was() {
    let csv = "name,id,note\n\"Ada, \"\"A\"\"\",007,\"two\nlines\"\nZoë,1,\n";
    let folder = with_table(csv, "--key id --record");
    let ada = r#"{"name":"Ada, \"A\"","id":"007","note":"two\nlines"}"#;
    assert_eq!(folder.run("get t 007").ok(), format!("{ada}\n"));
    assert_eq!(folder.run("scan t --output-format csv --record").ok(), csv);
    assert_eq!(folder.run("get t 007 --output-format jsonl --record").ok(), format!("{ada}\n"));
    assert_eq!(
        folder.run("get t 01 --floor --output-format jsonl").ok(),
        format!("{{\"query\":\"01\",\"key\":\"007\",\"value\":{ada}}}\n")
    );
}

#[test]
fn no_column_is_lost_for_want_of_a_name() {
    let row = r#"{"id":"k","a":"1","a_3_3":"2","4":"3","a_3":"4"}"#;
    assert_eq!(built("id,a,a,,a_3,\nk,1,2,3,4,\n", "--key id --record"), format!("k\t{row}\n"));
    assert_eq!(
        built("id,,b,\nk,,x,\n", "--key id --record"),
        "k\t{\"id\":\"k\",\"2\":\"\",\"b\":\"x\"}\n"
    );
    let folder = with_table("id,query\na,b\n", "--key id --record");
    folder.run("get t b --floor --output-format jsonl --record").says(2, &["of its own"]);
    let flags = "--key 2 --no-header --record --trim-values";
    assert_eq!(built("x ,k,\n", flags), "k\t{\"1\":\"x\",\"2\":\"k\",\"3\":\"\"}\n");
}

#[test]
fn an_object_is_kept_as_it_is_written() {
    let objects = "{\"z\": 1.50, \"id\": \"a\", \"in\": {\"b\": [1]}}\n{\"id\": \"b\"}\n";
    let folder = with_table(objects, "--key id --record");
    assert_eq!(folder.run("scan t --output-format jsonl --record").ok(), objects);
    assert_eq!(
        folder.run("scan t --output-format csv --record").ok(),
        "z,id,in\n1.50,a,\"{\"\"b\"\": [1]}\"\n,b,\n"
    );
    folder.run("scan t --output-format csv --record --reverse").says(2, &["no field \"in\""]);
    with_table("a\t1\n", "--escaped")
        .run("scan t --output-format csv --record")
        .says(2, &["\"a\""]);
}

#[test]
fn dots_lead_into_objects_and_arrays() {
    let line = r#"{"user": {"ID": 7, "tags": ["x", {"a.b": "y"}]}, "user.name": "dotted"}"#;
    assert_eq!(built(line, "--key user.id --value user.tags.1.a.b"), "7\ty\n");
    assert_eq!(built(line, "--key user.name --value user.tags.0"), "dotted\tx\n");
    refused(line, "--key user.age", &["line 1", "in \"user\"", "no field \"age\"", "\"tags\""]);
    refused(line, "--key user.tags.2", &["line 1", "no item \"2\""]);
    refused(line, "--key user.id.x", &["line 1", "no field \"x\""]);
    refused(r#"{"a": {"b": null}}"#, "--key a.b", &["null"]);
}

#[test]
fn text_stays_text() {
    let pairs = "=1+1\t@SUM(A1)\na\t +1\nb\t-1.5\nc\t-1+A1\nd\t\\t=1\ne\tx;=1\nf\t\\x1b[2J\n\\xff\t{\\n\"\u{202e}\":1}\n";
    let folder = with_table(pairs, "--escaped");
    assert_eq!(
        folder.run("scan t --output-format csv").says(0, &["formula"]),
        "key,value\n'=1+1,'@SUM(A1)\na,' +1\nb,-1.5\nc,'-1+A1\nd,\"'\t=1\"\ne,\"x;=1\"\nf,\\x1b[2J\n\
         \\xff,\"{\n\"\"\\xe2\\x80\\xae\"\":1}\"\n"
    );
    assert_eq!(
        folder.run("scan t --output-format jsonl --from f").ok(),
        "{\"key\":\"f\",\"value\":\"\\u001b[2J\"}\n{\"key_base64\":\"/w==\",\"value\":{ \"\\u202e\":1}}\n"
    );
    let folder = with_table("=id\nk\n", "--key =id --record");
    assert_eq!(folder.run("scan t --output-format csv --record").ok(), "'=id\nk\n");
}

#[test]
fn keys_alone_and_no_rows() {
    let folder = with_table("\na\n", "--raw");
    assert_eq!(folder.run("scan t --output-format csv").ok(), "key\n\"\"\na\n");
    assert_eq!(folder.run("scan t --output-format csv --from b").ok(), "key\n");
    assert_eq!(folder.run("scan t --output-format jsonl --from a").ok(), "{\"key\":\"a\"}\n");
    folder.run("scan t --output-format jsonl --record").says(2, &["only keys"]);
}

#[test]
fn only_a_field_of_the_record_itself_clashes_with_the_query() {
    let folder = Folder::new();
    let harmless = [r#"{"\ud800":1}"#, r#"{"in":{"query":1}}"#, r#"{"a\"":"\"query\":"}"#];
    let clashing = [r#"{"query":1}"#, r#"{"in":[{}],"quer\u0079" : 1}"#];
    let get = |record| {
        folder.run_args(&["put", "store", "a", record]).ok();
        folder.run("get store a --floor --record --output-format jsonl")
    };
    for record in harmless {
        assert_eq!(get(record).ok(), format!("{{\"query\":\"a\",{}\n", &record[1..]));
    }
    for record in clashing {
        get(record).says(2, &["has a field \"query\""]);
    }
}
