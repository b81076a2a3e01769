//! Why a request failed, in our own words. A server's error text can quote the request, with its
//! session token, so no more of it than the error code is ever kept.

use std::error::Error;
use std::io::{self, ErrorKind};

/// A URL or a setting is wrong.
pub fn misconfigured(reason: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, reason.into())
}

/// A failed request. It is cloned for each reader that was waiting on it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("{} (HTTP {status}{})", meaning(*status, code).1, format!(" {code}").trim_end())]
    Refused { status: u16, code: String },
    #[error("cannot reach the server: {0}")]
    Unreachable(String),
    #[error("the server did not answer in time")]
    TimedOut,
    #[error("the server's reply was cut off, or is not one that S3 gives")]
    BadReply,
}

impl Failure {
    /// A reply with an error status.
    pub fn refused(status: u16, body: &[u8]) -> Failure {
        let body = String::from_utf8_lossy(body);
        let code = body.split_once("<Code>").and_then(|(_, rest)| rest.split_once("</Code>"));
        let is_word =
            |code: &&str| code.len() <= 40 && code.bytes().all(|byte| byte.is_ascii_alphabetic());
        let code = code.map(|(code, _)| code).filter(is_word).unwrap_or_default();
        Failure::Refused { status, code: code.to_owned() }
    }

    /// The failure that lies at the bottom of an error of the client libraries.
    pub fn behind(error: &(dyn Error + 'static)) -> Failure {
        let causes = || std::iter::successors(Some(error), |&error| error.source());
        if let Some(failure) = causes().find_map(|cause| cause.downcast_ref::<Failure>()) {
            return failure.clone();
        }
        let mut requests = causes().filter_map(|cause| cause.downcast_ref::<reqwest::Error>());
        match causes().last() {
            Some(root) if requests.any(reqwest::Error::is_connect) => {
                Failure::Unreachable(root.to_string().replace(char::is_control, " "))
            }
            _ => Failure::BadReply,
        }
    }

    pub fn kind(&self) -> ErrorKind {
        match self {
            Failure::Refused { status, code } => meaning(*status, code).0,
            Failure::Unreachable(_) => ErrorKind::NotConnected,
            Failure::TimedOut => ErrorKind::TimedOut,
            Failure::BadReply => ErrorKind::Other,
        }
    }

    /// Whether the same request might succeed if it is sent again.
    pub fn may_pass(&self) -> bool {
        !matches!(self, Failure::Refused { .. }) || self.kind() == ErrorKind::ResourceBusy
    }

    /// Whether the server said that this key may not do this, as opposed to not knowing the key.
    pub fn is_access_denied(&self) -> bool {
        matches!(self, Failure::Refused { code, .. } if code == "AccessDenied")
    }
}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> io::Error {
        io::Error::new(failure.kind(), failure)
    }
}

/// `PermissionDenied` and `InvalidInput` are the user's to fix, and are never decoded around when
/// a segment is opened.
fn meaning(status: u16, code: &str) -> (ErrorKind, &'static str) {
    use ErrorKind::*;
    match (status, code) {
        (_, "NoSuchBucket" | "InvalidBucketName") => (InvalidInput, "there is no such bucket"),
        (_, "PermanentRedirect" | "AuthorizationHeaderMalformed") => {
            (InvalidInput, "the bucket is in another region; check AWS_REGION")
        }
        (_, "ExpiredToken" | "InvalidToken") => {
            (PermissionDenied, "the session token is wrong or has expired")
        }
        (_, "RequestTimeTooSkewed") => (PermissionDenied, "this machine's clock is wrong"),
        (401 | 403, _) => (PermissionDenied, "access is denied; check the credentials"),
        (404, _) => (NotFound, "there is no such object"),
        (408 | 429 | 500.., _) | (_, "RequestTimeout") => {
            (ResourceBusy, "the server is busy or failing")
        }
        (300..=399, _) => (Other, "the server redirects; check the endpoint and the region"),
        _ => (Other, "the server refused the request"),
    }
}
