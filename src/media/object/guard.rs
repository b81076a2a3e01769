//! Guards `object_store` against the server, where its `ClientOptions` cannot.
//!
//! Its own client follows a redirect with the session token, and reads a reply of any length. Its
//! errors quote the server's text, and give the status and the code only as part of that. And its
//! time-outs count an upload's progress as silence.

use super::failure::{RequestFailure, misconfigured, root_cause};
use super::options::Identity;
use super::settings::Settings;
use futures_util::TryStreamExt;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use reqwest::header::{HeaderMap, RANGE};
use reqwest::{Certificate, Method};
use std::net::IpAddr;
use std::time::Duration;
use std::{fs, io};
use tokio::time::{Instant, timeout, timeout_at};

/// Room for the text of an error, however short the range that was asked for.
const LONGEST_ERROR: usize = 64 << 10;
/// Above a page of a listing.
const LONGEST_REPLY: usize = 8 << 20;
/// In bytes a second. Four parts of an upload share the link.
const SLOWEST_UPLOAD: u64 = 4 << 10;
/// In bytes a second. 64 reads share the link.
const SLOWEST_REPLY: u64 = 128;
/// Joining an upload's parts can take a server minutes, in which it sends only spaces, or nothing.
const JOINING: Duration = Duration::from_secs(600);

/// An HTTP client that gives a whole, successful reply or a [`RequestFailure`].
#[derive(Clone, Debug)]
pub struct GuardedClient {
    client: reqwest::Client,
    /// How long the server may stay silent.
    timeout: Duration,
}

impl GuardedClient {
    pub fn new(settings: &Settings) -> io::Result<GuardedClient> {
        // This fails if the program has chosen a provider, which then serves as well.
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but needs no cmake")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut client = reqwest::Client::builder()
            .user_agent(concat!("durans/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(settings.timeout)
            .http1_only()
            // Another crate may turn these on, and ranges are of the bytes as stored.
            .no_gzip()
            .no_brotli()
            .no_zstd()
            .no_deflate();
        if settings.endpoint.scheme() == "http" && settings.identity != Identity::Role {
            // Plain HTTP has to work on a machine with no certificates.
            client = client.tls_certs_only([]);
        } else if let Some(path) = &settings.ca_bundle {
            let authorities = read_authorities(path)
                .map_err(|error| misconfigured(format!("cannot read AWS_CA_BUNDLE: {error}")))?;
            client = client.tls_certs_merge(authorities);
        }
        let host = settings.endpoint.host_str().unwrap_or_default().trim_matches(['[', ']']);
        if host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()) {
            client = client.no_proxy();
        }
        let client = client.build().map_err(|error| {
            misconfigured(format!("cannot load certificate authorities: {}", root_cause(&error)))
        })?;
        Ok(GuardedClient { client, timeout: settings.timeout })
    }

    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, RequestFailure> {
        let is_post = request.method() == Method::POST;
        let names_upload = request.uri().query().is_some_and(|query| query.contains("uploadId="));
        let silence = if is_post && names_upload { self.timeout + JOINING } else { self.timeout };
        let sending = Duration::from_secs(request.body().content_length() as u64 / SLOWEST_UPLOAD);
        let longest = range_len(request.headers()).unwrap_or(LONGEST_REPLY).max(LONGEST_ERROR);
        let reply = timeout(silence + sending, self.client.call(request)).await??;

        let (head, body) = reply.into_parts();
        let mut chunks = body.bytes_stream();
        let mut body = Vec::new();
        let answered = Instant::now();
        loop {
            // Bytes buy time, so that a slow reply goes on and a trickle does not.
            let paid_until = answered + Duration::from_secs(body.len() as u64 / SLOWEST_REPLY);
            let deadline = paid_until.min(Instant::now()) + silence;
            let Some(chunk) = timeout_at(deadline, chunks.try_next()).await?? else { break };
            body.extend_from_slice(&chunk);
            if body.len() > longest {
                return Err(RequestFailure::BadReply);
            }
        }
        // The end of a multipart upload answers 200 at once, and may then fail in the body.
        if !head.status.is_success() || is_post && body.windows(7).any(|tag| tag == b"<Error>") {
            return Err(RequestFailure::refused(head.status.as_u16(), &body));
        }
        Ok(HttpResponse::from_parts(head, body.into()))
    }
}

/// How many bytes a request's `Range` header asks for.
fn range_len(headers: &HeaderMap) -> Option<usize> {
    let range = headers.get(RANGE)?.to_str().ok()?.strip_prefix("bytes=")?;
    let (first, last) = range.split_once('-')?;
    let span = last.parse::<u64>().ok()?.checked_sub(first.parse().ok()?)?;
    usize::try_from(span).ok()?.checked_add(1)
}

fn read_authorities(path: &str) -> io::Result<Vec<Certificate>> {
    Certificate::from_pem_bundle(&fs::read(path)?).map_err(|it| io::Error::other(root_cause(&it)))
}

#[async_trait::async_trait]
impl HttpService for GuardedClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        // The rest of the URL may hold a token.
        let host = request.uri().host().unwrap_or_default().to_owned();
        self.exchange(request).await.map_err(|failure| {
            tracing::debug!(host, %failure, "a request failed");
            // `object_store` always retries the kind `Request`, and never `Unknown`.
            let kind =
                if failure.may_pass() { HttpErrorKind::Request } else { HttpErrorKind::Unknown };
            HttpError::new(kind, failure)
        })
    }
}

impl HttpConnector for GuardedClient {
    fn connect(&self, _options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}
