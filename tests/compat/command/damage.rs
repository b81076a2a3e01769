//! `verify`, `repair`, `split` and `salvage` on segments, and reads past recovery.

use super::harness::{Folder, PAGE, heavy, light};
use super::json::{self, COUNT, TEXT, segment_health, with};
use serde_json::json;

#[test]
fn verify_and_repair() {
    let folder = Folder::with_segments();
    folder.report(0, "verify k.set", segment_health("healthy"));
    folder.report(0, "repair k.set", json::repair(segment_health("healthy"), false, false, None));

    folder.damage("k.set", "hurt", light);
    let report = folder.report(1, "verify hurt --no-mmap --map m.svg", segment_health("damaged"));
    assert_eq!(report["pages"]["lost"], folder.read("hurt").len().div_ceil(12 * PAGE));
    assert!(String::from_utf8(folder.read("m.svg")).unwrap().contains("<svg"));
    for (flags, output) in [("-o a", Some("a")), ("--output b", Some("b")), ("--no-mmap", None)] {
        let shape = json::repair(segment_health("damaged"), true, false, output);
        folder.report(0, &format!("repair hurt {flags}"), shape);
        assert!(folder.read(output.unwrap_or("hurt")) == folder.read("k.set"));
    }
}

#[test]
fn past_recovery() {
    let folder = Folder::with_segments();
    folder.damage("k.table", "ruin", heavy);
    folder.report(3, "verify ruin", segment_health("unrecoverable"));
    for line in ["repair ruin", "repair ruin -o out", "split ruin --parts 2 -o pieces"] {
        folder.run(3, line);
    }
    assert!(folder.run(3, "contains ruin --keys keys.txt").contains("unknown\tk"));
    let lines = |line| folder.run(3, line).lines().count();
    assert!((1..2000).contains(&lines("get ruin --keys keys.txt")));
    assert!(lines("scan ruin") < lines("scan ruin --rescue"));

    let rescued = |loss| {
        let loss = with(json!({ "path": "out", "keyspace": null, "message": TEXT }), loss);
        let health = with(segment_health("unrecoverable"), json!({ "losses": [loss] }));
        json::repair(health, false, false, Some("out"))
    };
    let report = folder.report(3, "repair ruin --rescue -o out", rescued(json!({})));
    let edge = json!({ "key": TEXT, "included": false });
    json::assert_fits(&report["losses"][1], &json!({ "start": edge, "end": edge }), "a gap");

    folder.run(0, "build keys.txt -o large.set --seed 1 --keyless --error 1e-15");
    folder.damage("large.set", "ruin", |page| !page.is_multiple_of(8));
    let everywhere = json!({ "start": null, "end": null });
    folder.report(3, "repair ruin --rescue -o out --allow replace", rescued(everywhere));
}

#[test]
fn split_and_join() {
    let folder = Folder::with_segments();
    let shape = json!({ "pieces": [TEXT], "parts": 4, "spare_pieces": COUNT });
    let report = folder.report(0, "split k.table --parts 4 -o p", shape);
    assert_eq!(
        report["pieces"],
        json!([1, 2, 3, 4].map(|n| format!("p{}k.table.{n}of4", std::path::MAIN_SEPARATOR)))
    );

    let three = "p/k.table.1of4 --with p/k.table.2of4 p/k.table.4of4";
    for command in ["contains", "get"] {
        let whole = folder.run(0, &format!("{command} k.table --keys keys.txt"));
        folder.prints(0, &format!("{command} {three} --keys keys.txt"), &whole);
    }
    folder.prints(0, &format!("scan {three}"), &folder.run(0, "scan k.table"));
    folder.report(0, &format!("inspect {three}"), json::segment("table"));
    let health = with(segment_health("damaged"), json!({ "with": [TEXT] }));
    folder.report(1, &format!("verify {three}"), health.clone());
    let shape = json::repair(health, true, false, Some("third"));
    folder.report(0, &format!("repair {three} --piece 3/4 -o third"), shape);
    assert!(folder.read("third") == folder.read("p/k.table.3of4"));
    folder.run(0, &format!("repair {three} -o whole"));
    assert!(folder.read("whole") == folder.read("k.table"));
    let line = format!("split {three} --parts 2 --output halves --no-mmap");
    folder.report(0, &line, json!({ "pieces": [TEXT], "parts": 2 }));
}

#[test]
fn salvage() {
    let folder = Folder::with_segments();
    let found = |kind: &str, whole: bool| {
        let more = json!({ "found_pages": COUNT, "whole": whole });
        json!({ "segments": [with(json::segment(kind), more)], "left_out": [] })
    };
    folder.write("image", [&b"shifted"[..], &folder.read("k.set")].concat());
    for line in ["salvage image -o a", "salvage - --output b <image"] {
        let report = folder.report(0, line, found("set", true));
        assert!(
            folder.read(report["segments"][0]["path"].as_str().unwrap()) == folder.read("k.set")
        );
    }
    folder.damage("k.table", "image", heavy);
    folder.report(3, "salvage image -o c", found("table", false));
    folder.write("image", &folder.read("k.set")[..2 * PAGE]);
    folder.report(3, "salvage image -o d", json!({ "segments": [], "left_out": [TEXT] }));
    folder.report(3, "salvage keys.txt -o e", json!({ "segments": [], "left_out": [] }));
}
