//! The shapes of the `--json` reports.
//!
//! A shape is a report in which a value may be one of the types below. An object may have more
//! fields than its shape, and every item of an array must fit the shape's one item.

use serde_json::{Value, json};

pub const COUNT: &str = "<a whole number>";
pub const NUMBER: &str = "<a number>";
pub const TEXT: &str = "<a string>";
pub const FLAG: &str = "<true or false>";
pub const LIST: &str = "<an array>";

#[track_caller]
pub fn assert_fits(found: &Value, shape: &Value, at: &str) {
    let fits = match shape {
        Value::Object(fields) => {
            for (name, shape) in fields {
                let Some(field) = found.get(name) else { panic!("{at}.{name} is not in {found}") };
                assert_fits(field, shape, &format!("{at}.{name}"));
            }
            found.is_object()
        }
        Value::Array(item) => {
            let items = found.as_array().map_or(&[][..], Vec::as_slice);
            let fits = found.is_array() && items.is_empty() == item.is_empty();
            for found in items.iter().filter(|_| fits) {
                assert_fits(found, &item[0], &format!("{at}[]"));
            }
            fits
        }
        _ if shape == COUNT => found.is_u64(),
        _ if shape == NUMBER => found.is_number(),
        _ if shape == TEXT => found.is_string(),
        _ if shape == FLAG => found.is_boolean(),
        _ if shape == LIST => found.is_array(),
        _ => found == shape,
    };
    assert!(fits, "{at} is {found}, and was {shape}");
}

/// `shape`, with the fields of `more` added or replaced.
pub fn with(mut shape: Value, more: Value) -> Value {
    shape.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    shape
}

pub fn segment(kind: &str) -> Value {
    let of_a_set = |shape| kind.ends_with("set").then_some(shape);
    json!({
        "path": TEXT, "kind": kind, "keys": COUNT, "bytes": COUNT, "pages": COUNT, "profile": TEXT,
        "error": NUMBER, "format": COUNT, "id": TEXT, "seed": TEXT,
        "membership_region": {
            "pages": COUNT, "order": COUNT, "blocks": COUNT, "bits_per_block": COUNT,
        },
        "record_region": { "pages": COUNT, "order": COUNT },
        "withstands": {
            "survives_pages": COUNT,
            "destroy_pages": of_a_set(COUNT),
            "forge_pages": of_a_set(COUNT),
            "paranoid_error": of_a_set(NUMBER),
        },
    })
}

pub fn store(path: &str, profile: &str, records: u64) -> Value {
    json!({
        "path": path, "kind": "store", "profile": profile, "records": records,
        "log_records": COUNT, "bytes": COUNT, "warnings": [],
        "keyspaces": [{
            "name": TEXT, "records": COUNT, "tombstones": COUNT, "bytes": COUNT, "runs": COUNT,
            "segments": [segment("store_part")],
        }],
    })
}

/// One file, as `verify` and `repair` found it.
pub fn file(state: &str) -> Value {
    json!({
        "path": TEXT, "state": state, "extra_bytes": COUNT, "spare_pages": COUNT,
        "worst_loss": NUMBER, "rated_loss": NUMBER,
        "pages": {
            "total": COUNT, "healthy": COUNT, "noisy": COUNT, "lost": COUNT, "forged": COUNT,
            "unrecoverable": COUNT,
        },
    })
}

pub fn segment_health(state: &str) -> Value {
    with(file(state), json!({ "with": [], "losses": [] }))
}

pub fn store_health(state: &str) -> Value {
    json!({ "path": TEXT, "state": state, "files": [file(TEXT)], "with": [], "losses": [] })
}

/// What `repair` adds to the report of `verify`.
pub fn repair(health: Value, repaired: bool, discarded: bool, output: Option<&str>) -> Value {
    let done = json!({
        "repaired": repaired, "discarded": discarded, "output": output, "discarded_older": COUNT,
    });
    with(health, done)
}

pub fn drill(kind: &str) -> Value {
    json!({
        "segment": segment(kind), "seed": TEXT, "kept": true,
        "rows": [{
            "damage": TEXT, "promised": FLAG, "right": COUNT, "wrong": 0, "unanswered": COUNT,
            "probes_per_query": NUMBER, "repaired": FLAG, "kept": true,
        }],
    })
}
