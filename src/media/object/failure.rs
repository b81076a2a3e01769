//! Why a request failed, in our own words. A server's error text can quote the request, with its
//! session token, so no more of it than the error code is ever kept.

use object_store::client::{HttpError, HttpErrorKind};
use std::error::Error;
use std::io::{self, ErrorKind};
use tokio::time::error::Elapsed;

/// A URL or a setting is wrong.
pub fn misconfigured(reason: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, reason.into())
}

/// A failed request. It is cloned for each reader that was waiting on it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum RequestFailure {
    #[error("{} (HTTP {status}{})", meaning(*status, code).1, format!(" {code}").trim_end())]
    Refused { status: u16, code: String },
    /// S3 answers 403 for a missing object to whoever may not list the bucket.
    #[error(
        "there is no such object, or access to it is denied; the server does not say which \
         without permission to list the bucket (HTTP 403)"
    )]
    MissingOrForbidden,
    #[error("cannot reach the server: {0}")]
    Unreachable(String),
    #[error("the server did not answer in time")]
    TimedOut,
    #[error("the server's reply was cut off, or is not one that S3 gives")]
    BadReply,
}

impl RequestFailure {
    /// A reply with an error status.
    pub fn refused(status: u16, body: &[u8]) -> RequestFailure {
        let body = String::from_utf8_lossy(body);
        let code = body.split_once("<Code>").and_then(|(_, rest)| rest.split_once("</Code>"));
        let is_word =
            |code: &&str| code.len() <= 40 && code.bytes().all(|byte| byte.is_ascii_alphanumeric());
        let code = code.map(|(code, _)| code).filter(is_word).unwrap_or_default();
        RequestFailure::Refused { status, code: code.to_owned() }
    }

    pub fn kind(&self) -> ErrorKind {
        match self {
            RequestFailure::Refused { status, code } => meaning(*status, code).0,
            RequestFailure::MissingOrForbidden => ErrorKind::PermissionDenied,
            RequestFailure::Unreachable(_) => ErrorKind::NotConnected,
            RequestFailure::TimedOut => ErrorKind::TimedOut,
            RequestFailure::BadReply => ErrorKind::Other,
        }
    }

    /// Whether the same request might succeed if it is sent again.
    pub fn may_pass(&self) -> bool {
        !matches!(self, RequestFailure::Refused { .. } | RequestFailure::MissingOrForbidden)
            || self.kind() == ErrorKind::ResourceBusy
    }

    /// Whether it speaks of the whole server, and not of the bytes that were asked for.
    pub fn is_outage(&self) -> bool {
        matches!(
            self,
            RequestFailure::Unreachable(_)
                | RequestFailure::Refused { status: 429 | 502..=504, .. }
        )
    }

    pub fn has_status(&self, wanted: u16) -> bool {
        matches!(self, RequestFailure::Refused { status, .. } if *status == wanted)
    }

    pub fn has_code(&self, wanted: &str) -> bool {
        matches!(self, RequestFailure::Refused { code, .. } if code == wanted)
    }

    /// Whether the server said that this key may not do this, as opposed to not knowing the key.
    pub fn is_access_denied(&self) -> bool {
        self.has_code("AccessDenied")
    }
}

/// Whether the server knows the credentials, and will not say if the object exists.
pub fn is_missing_or_forbidden(error: &io::Error) -> bool {
    error.get_ref().and_then(|cause| cause.downcast_ref())
        == Some(&RequestFailure::MissingOrForbidden)
}

/// The text of the last of an error's causes, on one line.
pub fn root_cause(error: &(dyn Error + 'static)) -> String {
    causes(error).last().unwrap_or(error).to_string().replace(char::is_control, " ")
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| error.source())
}

impl From<object_store::Error> for RequestFailure {
    /// An error that the HTTP client did not cause is about a reply that could not be understood.
    fn from(error: object_store::Error) -> RequestFailure {
        let failure = causes(&error).find_map(|cause| cause.downcast_ref::<RequestFailure>());
        failure.cloned().unwrap_or(RequestFailure::BadReply)
    }
}

impl From<HttpError> for RequestFailure {
    fn from(error: HttpError) -> RequestFailure {
        match error.kind() {
            HttpErrorKind::Connect => RequestFailure::Unreachable(root_cause(&error)),
            HttpErrorKind::Timeout => RequestFailure::TimedOut,
            _ => RequestFailure::BadReply,
        }
    }
}

impl From<Elapsed> for RequestFailure {
    fn from(_: Elapsed) -> RequestFailure {
        RequestFailure::TimedOut
    }
}

impl From<RequestFailure> for io::Error {
    fn from(failure: RequestFailure) -> io::Error {
        io::Error::new(failure.kind(), failure)
    }
}

/// `PermissionDenied` and `InvalidInput` are the user's to fix, and are never decoded around when
/// a segment is opened. Codes come before statuses, since an error may arrive under 200.
fn meaning(status: u16, code: &str) -> (ErrorKind, &'static str) {
    use ErrorKind::*;
    match (status, code) {
        (_, "NoSuchBucket" | "InvalidBucketName") => (InvalidInput, "there is no such bucket"),
        (_, "KeyTooLongError") => (InvalidInput, "the key is longer than the server allows"),
        (
            _,
            "PermanentRedirect"
            | "AuthorizationHeaderMalformed"
            | "IllegalLocationConstraintException",
        ) => (InvalidInput, "the bucket is in another region; check AWS_REGION"),
        (_, "ExpiredToken" | "InvalidToken" | "TokenRefreshRequired") => {
            (PermissionDenied, "the session token is wrong or has expired")
        }
        (_, "RequestTimeTooSkewed") => (PermissionDenied, "this machine's clock is wrong"),
        (_, "InvalidObjectState") => (Other, "the object is archived; restore it on the server"),
        (_, "NoSuchUpload") => (Other, "the server has dropped the unfinished upload"),
        (_, "BadDigest" | "IncompleteBody" | "XAmzContentSHA256Mismatch") => {
            (ResourceBusy, "the upload was damaged on its way")
        }
        (_, "QuotaExceeded") | (507, _) => (StorageFull, "the bucket or the server is full"),
        (_, "PreconditionFailed") | (412, _) => (AlreadyExists, "another writer came first"),
        (_, "ConditionalRequestConflict") => (Other, "another writer is changing the object"),
        (_, "NotImplemented") | (501, _) => (Unsupported, "the server lacks this part of S3"),
        (416, _) => (Other, "the object has become shorter since it was opened"),
        (401 | 403, _) => (PermissionDenied, "access is denied; check the credentials"),
        (404, _) | (_, "NoSuchKey") => (NotFound, "there is no such object"),
        (408 | 429 | 500.., _)
        | (_, "RequestTimeout" | "OperationAborted")
        | (_, "InternalError" | "ServiceUnavailable" | "SlowDown") => {
            (ResourceBusy, "the server is busy or failing")
        }
        (300..=399, _) => (Other, "the server redirects; check the endpoint and the region"),
        _ => (Other, "the server refused the request"),
    }
}
