//! What a program may say about its object storage.

use std::fmt;
use std::path::Path;
use std::time::Duration;

/// How to reach S3-compatible storage. The endpoint, region and credentials that are not given
/// here come from the usual `AWS_*` variables.
///
/// ```no_run
/// use durans::{OpenOptions, S3Options, Set};
///
/// let s3 = S3Options::new().endpoint("http://localhost:9000").credentials("id", "secret");
/// let set = Set::open_with("s3://lists/blocked.set", &OpenOptions::new().s3(s3))?;
/// # Ok::<(), durans::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct S3Options {
    /// Kept like a secret, since a mistaken one may hold a password.
    pub(super) endpoint: Option<Secret>,
    pub(super) region: Option<String>,
    pub(super) identity: Option<Identity>,
    pub(super) timeout: Option<Duration>,
    pub(super) slow_after: Duration,
    pub(super) retries: Option<u32>,
    pub(super) cache: usize,
    pub(super) one_writer: Option<bool>,
    exceptions: Vec<(Secret, S3Options)>,
}

/// Whom requests are signed as.
#[derive(Clone, Debug, PartialEq)]
pub enum Identity {
    Keys { id: Secret, secret: Secret, token: Option<Secret> },
    Anonymous,
    Role,
}

/// Text that `Debug` does not show.
#[derive(Clone, PartialEq)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<hidden>")
    }
}

impl Default for S3Options {
    fn default() -> S3Options {
        S3Options {
            endpoint: None,
            region: None,
            identity: None,
            timeout: None,
            slow_after: Duration::from_millis(500),
            retries: None,
            cache: 32 << 20,
            one_writer: None,
            exceptions: Vec::new(),
        }
    }
}

impl S3Options {
    /// The defaults, with everything else left to the environment.
    pub fn new() -> S3Options {
        S3Options::default()
    }

    /// The server of `s3://` URLs, such as `https://storage.example:9000`.
    pub fn endpoint(mut self, url: impl Into<String>) -> S3Options {
        self.endpoint = Some(Secret(url.into()));
        self
    }

    /// The region that requests are signed for. With no endpoint, it selects Amazon S3.
    pub fn region(mut self, region: impl Into<String>) -> S3Options {
        self.region = Some(region.into());
        self
    }

    /// Signs requests with an access key.
    pub fn credentials(self, id: impl Into<String>, secret: impl Into<String>) -> S3Options {
        self.keys(id.into(), secret.into(), None)
    }

    /// Signs requests with a temporary access key and its session token.
    pub fn temporary_credentials(
        self,
        id: impl Into<String>,
        secret: impl Into<String>,
        token: impl Into<String>,
    ) -> S3Options {
        self.keys(id.into(), secret.into(), Some(Secret(token.into())))
    }

    fn keys(mut self, id: String, secret: String, token: Option<Secret>) -> S3Options {
        self.identity = Some(Identity::Keys { id: Secret(id), secret: Secret(secret), token });
        self
    }

    /// Sends requests unsigned, for a public bucket.
    pub fn anonymous(mut self) -> S3Options {
        self.identity = Some(Identity::Anonymous);
        self
    }

    /// Takes credentials from the role of this pod, container or instance, which may mean asking
    /// the instance metadata service. That never happens unasked.
    pub fn role_credentials(mut self) -> S3Options {
        self.identity = Some(Identity::Role);
        self
    }

    /// How long a server may stay silent before a request fails: by default `DURANS_S3_TIMEOUT`
    /// seconds, or else 10.
    pub fn timeout(mut self, timeout: Duration) -> S3Options {
        self.timeout = Some(timeout);
        self
    }

    /// How long a page may take before its server counts as slow, and is decoded around if the
    /// other sources allow: 500 ms by default.
    pub fn slow_after(mut self, latency: Duration) -> S3Options {
        self.slow_after = latency;
        self
    }

    /// How many times a failed request is sent again. By default that is 5 times for a read that
    /// may be decoded around, and for 30 seconds more otherwise. No retry starts later than 5
    /// minutes after the request.
    pub fn retries(mut self, retries: u32) -> S3Options {
        self.retries = Some(retries);
        self
    }

    /// The memory for the pages of each open object: 32 MiB by default, and at least 2 MiB.
    pub fn cache(mut self, bytes: usize) -> S3Options {
        self.cache = bytes.max(2 << 20);
        self
    }

    /// Promises that nothing else writes to an object while it is repaired, or to a backup's folder.
    /// Without that, both are refused on a server that cannot make a write conditional. By default
    /// it is promised only if `DURANS_S3_ONE_WRITER` is 1.
    pub fn one_writer(mut self, one_writer: bool) -> S3Options {
        self.one_writer = Some(one_writer);
        self
    }

    /// Uses `options`, in place of these, for the URLs under `folder`: a server, a bucket or a
    /// folder in one. The first that matches counts. What `options` leaves unsaid comes from the
    /// environment and the defaults, so no server gets the key that was given for another.
    ///
    /// ```
    /// use durans::S3Options;
    ///
    /// let offsite = S3Options::new().endpoint("https://far.example").credentials("id", "secret");
    /// let s3 = S3Options::new().options_for("s3://offsite", offsite);
    /// ```
    pub fn options_for(mut self, folder: impl Into<String>, options: S3Options) -> S3Options {
        self.exceptions.push((Secret(folder.into()), options));
        self
    }

    /// The options that apply to `url`.
    pub(super) fn for_url(&self, url: &Path) -> &S3Options {
        let exception = self.exceptions.iter().find(|(folder, _)| url.starts_with(&folder.0));
        exception.map_or(self, |(_, options)| options.for_url(url))
    }
}
