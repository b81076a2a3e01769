//! What must be under a key for an upload to take it, and whose upload an object is.

use super::bucket::Bucket;
use super::failure::RequestFailure;
use super::patience::Fallback;
use crate::sync::random;
use object_store::path::Path as Key;
use object_store::{Attribute, Attributes};
use reqwest::header::{HeaderMap, HeaderValue, IF_MATCH, IF_NONE_MATCH};
use std::io::{self, ErrorKind};

/// Sent as `x-amz-meta-durans-upload`.
const MARK: &str = "durans-upload";

/// The precondition of a write.
#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Always,
    IfAbsent,
    /// The object must still have this ETag.
    IfMatch(String),
}

impl Condition {
    /// The headers that have the server enforce it. A weak ETag gets none, since `If-Match` would
    /// fail on it even for an object that has not changed.
    pub fn headers(&self) -> HeaderMap {
        let header = match self {
            Condition::IfAbsent => Some((IF_NONE_MATCH, HeaderValue::from_static("*"))),
            Condition::IfMatch(etag) if !etag.starts_with("W/") => {
                HeaderValue::from_str(etag).ok().map(|etag| (IF_MATCH, etag))
            }
            _ => None,
        };
        header.into_iter().collect()
    }

    /// Whether it is known not to hold.
    pub fn is_broken_by(&self, occupant: Option<&Occupant>) -> bool {
        match (self, occupant) {
            (Condition::IfAbsent, Some(_)) | (Condition::IfMatch(_), None) => true,
            (Condition::IfMatch(ours), Some(Occupant { etag: Some(theirs), .. })) => {
                ours.trim_start_matches("W/") != theirs.trim_start_matches("W/")
            }
            _ => false,
        }
    }

    /// Whether `failure` is the server's way of saying that it does not hold.
    pub fn is_refused_by(&self, failure: &RequestFailure) -> bool {
        match self {
            Condition::Always => false,
            _ if failure.kind() == ErrorKind::AlreadyExists => true,
            Condition::IfAbsent => failure.has_status(304),
            // The object has been deleted.
            Condition::IfMatch(_) => failure.kind() == ErrorKind::NotFound,
        }
    }

    pub fn error(&self) -> io::Error {
        let reason = match self {
            Condition::IfMatch(_) => "the object was replaced or deleted since it was read",
            _ => "another writer has made this object, and it was left as it is",
        };
        io::Error::new(ErrorKind::AlreadyExists, reason)
    }
}

/// A name for one upload, kept in the object's metadata. An ETag would not do: it is unknown if
/// the reply is lost, and is the same for another writer's copy of the same bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark(String);

impl Mark {
    pub fn random() -> Mark {
        Mark(format!("{:032x}", random::<u128>()))
    }

    pub fn attributes(&self) -> Attributes {
        Attributes::from_iter([(Attribute::Metadata(MARK.into()), self.0.clone())])
    }
}

/// The object that is under a key.
pub struct Occupant {
    etag: Option<String>,
    pub mark: Option<Mark>,
}

impl Occupant {
    pub async fn of(bucket: &Bucket, key: &Key) -> Result<Option<Occupant>, RequestFailure> {
        match bucket.head(key, Fallback::None).await {
            Ok(found) => {
                let mark = found.attributes.get(&Attribute::Metadata(MARK.into()));
                let mark = mark.map(|mark| Mark(mark.to_string()));
                Ok(Some(Occupant { etag: found.meta.e_tag, mark }))
            }
            Err(failure) if failure.kind() == ErrorKind::NotFound => Ok(None),
            Err(failure) => Err(failure),
        }
    }
}
