//! HTTP for `object_store`, with less trust in the server than its own client has: no redirect is
//! followed, no reply is unbounded, and no error text is passed on.

use super::failure::{Failure, misconfigured};
use super::link::{Link, Watch};
use super::settings::Settings;
use futures_util::stream;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService,
};
use reqwest::Method;
use reqwest::header::{CONTENT_LENGTH, HeaderMap, RANGE, RETRY_AFTER};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Above a page of a listing.
const LONGEST_REPLY: usize = 8 << 20;
/// An error's code comes near its start.
const LONGEST_ERROR: usize = 16 << 10;
/// A body is handed over in pieces of this size, so that its progress shows.
const FRAME: usize = 16 << 10;

#[derive(Clone, Debug)]
pub struct Transport {
    client: reqwest::Client,
    link: Arc<Link>,
    /// How long the server may stay silent.
    pub timeout: Duration,
}

impl Transport {
    pub fn new(settings: &Settings, link: Arc<Link>) -> io::Result<Transport> {
        let mut client = reqwest::Client::builder()
            .user_agent(concat!("durans/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(settings.timeout)
            .http1_only()
            // Another crate may turn these on, and ranges are of the bytes as stored.
            .no_gzip()
            .no_brotli()
            .no_zstd()
            .no_deflate()
            .tls_backend_preconfigured(tls(settings)?);
        let host = settings.endpoint.host_str().unwrap_or_default().trim_matches(['[', ']']);
        if host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()) {
            client = client.no_proxy();
        }
        // Only the kernel sees an upload stall in the socket, and it must not give up before we do.
        #[cfg(target_os = "linux")]
        let client = client.tcp_user_timeout(settings.timeout.max(Duration::from_secs(30)));
        let client = client.build().map_err(io::Error::other)?;
        Ok(Transport { client, link, timeout: settings.timeout })
    }

    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, Failure> {
        let is_post = request.method() == Method::POST;
        let asked = range_len(request.headers()).unwrap_or(LONGEST_REPLY);
        let watch = Arc::new(Watch::start(&self.link, self.timeout, Instant::now()));
        let request = watched(request, watch.clone()).await?;
        let mut reply = within(&watch, self.client.execute(request)).await?;
        watch.answered(Instant::now());

        let (status, mut body) = (reply.status(), Vec::new());
        let longest = if status.is_success() { asked } else { LONGEST_ERROR };
        while body.len() <= longest
            && let Some(chunk) = within(&watch, reply.chunk()).await?
        {
            watch.moved(chunk.len() as u64, Instant::now());
            body.extend_from_slice(&chunk);
        }
        // The end of a multipart upload answers 200 at once, and may then fail in the body.
        if !status.is_success() || is_post && body.windows(7).any(|tag| tag == b"<Error>") {
            return Err(Failure::refused(status.as_u16(), &body, retry_after(reply.headers())));
        }
        if body.len() > longest {
            return Err(Failure::BadReply);
        }
        let mut response = HttpResponse::new(body.into());
        *response.status_mut() = status;
        *response.headers_mut() = std::mem::take(reply.headers_mut());
        Ok(response)
    }
}

/// The same request, with a body that tells `watch` as it is sent.
async fn watched(request: HttpRequest, watch: Arc<Watch>) -> Result<reqwest::Request, Failure> {
    let (head, body) = request.into_parts();
    let url = head.uri.to_string().parse().map_err(|error| Failure::behind(&error))?;
    let body = HttpResponseBody::new(body).bytes().await.map_err(|it| Failure::behind(&it))?;
    let mut request = reqwest::Request::new(head.method, url);
    *request.headers_mut() = head.headers;
    *request.body_mut() = Some(if body.is_empty() {
        body.into()
    } else {
        // Without a length a stream is sent in chunks, which S3 refuses.
        request.headers_mut().insert(CONTENT_LENGTH, body.len().into());
        reqwest::Body::wrap_stream(stream::iter((0..body.len()).step_by(FRAME).map(move |at| {
            let frame = body.slice(at..body.len().min(at + FRAME));
            watch.sent(frame.len() as u64, Instant::now());
            io::Result::Ok(frame)
        })))
    });
    Ok(request)
}

async fn within<T>(
    watch: &Watch,
    step: impl Future<Output = reqwest::Result<T>>,
) -> Result<T, Failure> {
    // A connection that is slow to open behind other traffic is no sign of a silent server.
    let is_crowded_out =
        |error: &reqwest::Error| error.is_connect() && watch.left(Instant::now()).is_some();
    match watch.bound(step).await {
        Some(Ok(value)) => Ok(value),
        Some(Err(error)) if !error.is_timeout() || is_crowded_out(&error) => {
            Err(Failure::behind(&error))
        }
        _ => Err(Failure::TimedOut),
    }
}

fn range_len(headers: &HeaderMap) -> Option<usize> {
    let (first, last) =
        headers.get(RANGE)?.to_str().ok()?.strip_prefix("bytes=")?.split_once('-')?;
    let span = last.parse::<u64>().ok()?.checked_sub(first.parse().ok()?)?;
    usize::try_from(span).ok()?.checked_add(1)
}

/// The form that gives a date is ignored, since it needs the two clocks to agree.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    headers.get(RETRY_AFTER)?.to_str().ok()?.parse().ok().map(Duration::from_secs)
}

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let reply = self.exchange(request).await;
        reply.map_err(|failure| HttpError::new(HttpErrorKind::Unknown, failure))
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

/// Trusts the system's authorities and those of `AWS_CA_BUNDLE`. The provider is named here, so
/// that the process's default stays the host program's to choose.
fn tls(settings: &Settings) -> io::Result<rustls::ClientConfig> {
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but is far quicker to build"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = rustls::ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?;
    if settings.endpoint.scheme() == "http" && settings.role.is_empty() {
        // Plain HTTP has to work on a machine with no certificates.
        let nobody = rustls::RootCertStore::empty();
        return Ok(builder.with_root_certificates(nobody).with_no_client_auth());
    }
    let extra: Vec<CertificateDer> = match &settings.ca_bundle {
        Some(path) => CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect)
            .map_err(|error| misconfigured(format!("cannot read AWS_CA_BUNDLE: {error}")))?,
        None => Vec::new(),
    };
    let verifier = rustls_platform_verifier::Verifier::new_with_extra_roots(extra, provider)
        .map_err(|error| misconfigured(format!("cannot load certificate authorities: {error}")))?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    Ok(builder.with_no_client_auth())
}
