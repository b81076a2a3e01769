//! HTTP for `object_store`, with less trust in the server than its own client has: no redirect is
//! followed, no reply is unbounded, and no error text is passed on.

use super::failure::{Failure, misconfigured};
use super::settings::Settings;
use futures_util::TryStreamExt;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

/// Above both the longest range that is asked for and a page of a listing.
const LONGEST_REPLY: usize = 8 << 20;

#[derive(Clone, Debug)]
pub struct Transport {
    client: HttpClient,
    timeout: Duration,
}

impl Transport {
    pub fn new(settings: &Settings) -> io::Result<Transport> {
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
        let client = HttpClient::new(client.build().map_err(io::Error::other)?);
        Ok(Transport { client, timeout: settings.timeout })
    }

    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, Failure> {
        // The reply to a write starts only when all of it is sent; the caller bounds that.
        let is_read = request.method().is_safe();
        let patience = if is_read { self.timeout } else { Duration::MAX };
        let (head, body) = within(patience, self.client.execute(request)).await?.into_parts();
        let (mut chunks, mut body) = (body.bytes_stream(), Vec::new());
        while let Some(chunk) = within(patience, chunks.try_next()).await? {
            if body.len() + chunk.len() > LONGEST_REPLY {
                return Err(Failure::BadReply);
            }
            body.extend_from_slice(&chunk);
        }
        if !head.status.is_success() {
            return Err(Failure::refused(head.status.as_u16(), &body));
        }
        Ok(HttpResponse::from_parts(head, body.into()))
    }
}

async fn within<T>(
    limit: Duration,
    step: impl Future<Output = Result<T, HttpError>>,
) -> Result<T, Failure> {
    match tokio::time::timeout(limit, step).await {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) if error.kind() != HttpErrorKind::Timeout => Err(Failure::behind(&error)),
        _ => Err(Failure::TimedOut),
    }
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
