//! A range of keys that cannot be read, for people and for scripts.

use crate::escape::{quoted, write_escaped};
use serde_json::{Value, json};
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::path::{Path, PathBuf};

pub struct Loss {
    path: PathBuf,
    keyspace: Option<String>,
    keys: (Bound<Vec<u8>>, Bound<Vec<u8>>),
    pub message: String,
}

impl Loss {
    /// Any of the keys of the keyless set at `path`.
    pub fn of_blocks(path: &Path) -> Loss {
        let message = "some membership blocks, so that some answers are `unknown`".into();
        Loss { path: path.into(), keyspace: None, keys: (Unbounded, Unbounded), message }
    }

    /// The keys of the segment at `path` that lie strictly between two others.
    pub fn of_gap(path: &Path, after: Option<Vec<u8>>, before: Option<Vec<u8>>) -> Loss {
        let edge = |key: &Option<Vec<u8>>, open: &str| key.as_ref().map_or(open.into(), quoted);
        let message =
            format!("keys between {} and {}", edge(&after, "the start"), edge(&before, "the end"));
        let keys = (after.map_or(Unbounded, Excluded), before.map_or(Unbounded, Excluded));
        Loss { path: path.into(), keyspace: None, keys, message }
    }

    pub fn json(&self) -> Value {
        let edge = |bound: &Bound<Vec<u8>>| {
            let (Included(key) | Excluded(key)) = bound else { return Value::Null };
            let mut text = Vec::new();
            write_escaped(&mut text, key).expect("memory takes every write");
            json!({ "key": String::from_utf8_lossy(&text), "included": matches!(bound, Included(_)) })
        };
        json!({
            "path": self.path.to_string_lossy(),
            "keyspace": self.keyspace,
            "start": edge(&self.keys.0),
            "end": edge(&self.keys.1),
            "message": self.message,
        })
    }
}

impl From<&durans::report::Loss> for Loss {
    fn from(loss: &durans::report::Loss) -> Loss {
        let durans::report::Loss { path, keyspace, keys, .. } = loss.clone();
        Loss { path, keyspace, keys, message: loss.to_string() }
    }
}
