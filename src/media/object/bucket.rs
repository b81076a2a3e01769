//! The requests that are made of one bucket, each with bounded retries.

use super::failure::{Failure, misconfigured};
use super::link::Link;
use super::options::Identity;
use super::retry::{Fallback, Outage, Retries};
use super::runtime;
use super::settings::Settings;
use super::transport::Transport;
use crate::sync::Mutex;
use futures_util::FutureExt;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::list::{PaginatedListOptions, PaginatedListResult, PaginatedListStore};
use object_store::path::Path as Key;
use object_store::{
    ClientOptions, GetOptions, GetResult, ObjectStore, ObjectStoreExt, RetryConfig,
};
use reqwest::header::HeaderMap;
use std::ffi::OsString;
use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, io};
use tokio::sync::{Semaphore, SemaphorePermit};

/// Enough for the longest line in common use to be read in one round.
const MOST_IN_FLIGHT: usize = 64;
/// A server gives 1,000 names a page.
const MOST_LIST_PAGES: usize = 100;

pub struct Bucket {
    pub store: AmazonS3,
    pub settings: Settings,
    builder: AmazonS3Builder,
    transport: Transport,
    in_flight: Semaphore,
    outage: Mutex<Outage>,
}

impl Bucket {
    pub fn connect(settings: Settings, link: Arc<Link>) -> io::Result<Arc<Bucket>> {
        let transport = Transport::new(&settings, link)?;
        let builder = AmazonS3Builder::new()
            .with_endpoint(settings.endpoint.as_str())
            .with_bucket_name(&settings.bucket)
            .with_region(&settings.region)
            .with_http_connector(transport.clone())
            .with_disable_bulk_delete(true)
            .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() });
        // A builder that is given no keys turns to the instance metadata service.
        let builder = match &settings.identity {
            Identity::Keys { id, secret, token } => {
                let builder = builder.with_access_key_id(&id.0).with_secret_access_key(&secret.0);
                token.iter().fold(builder, |builder, token| builder.with_token(&token.0))
            }
            Identity::Anonymous => {
                builder.with_access_key_id("").with_secret_access_key("").with_skip_signature(true)
            }
            Identity::Role => (settings.role.iter())
                .fold(builder, |builder, (key, value)| builder.with_config(*key, &value.0)),
        };
        let store =
            builder.clone().build().map_err(|_| misconfigured("the S3 settings are not valid"))?;
        let bucket = Arc::new(Bucket {
            builder: builder.with_credentials(store.credentials().clone()),
            store,
            settings,
            transport,
            in_flight: Semaphore::new(MOST_IN_FLIGHT),
            outage: Mutex::default(),
        });
        if bucket.settings.identity == Identity::Role {
            let this = bucket.clone();
            let fetch = async move {
                let get = || this.store.credentials().get_credential();
                this.send(Fallback::OtherSources, get).await
            };
            runtime::wait(fetch).map_err(|error| {
                let reason = format!("cannot get the credentials of this machine's role: {error}");
                io::Error::new(io::ErrorKind::PermissionDenied, reason)
            })?;
        }
        Ok(bucket)
    }

    /// Waits for room among the reads in flight.
    pub async fn turn(&self) -> Option<SemaphorePermit<'_>> {
        self.in_flight.acquire().await.ok()
    }

    /// A client that signs and sends `headers` with each request, and lets the server be silent
    /// for `grace` beyond the time-out. It shares the connections and the credentials.
    pub fn client_with(
        &self,
        headers: HeaderMap,
        grace: Duration,
    ) -> object_store::Result<AmazonS3> {
        let mut transport = self.transport.clone();
        transport.timeout += grace;
        let options = ClientOptions::new().with_default_headers(headers);
        self.builder.clone().with_client_options(options).with_http_connector(transport).build()
    }

    /// Sends a request, and sends it again while its failure may pass.
    pub async fn send<T, F>(
        &self,
        fallback: Fallback,
        request: impl Fn() -> F,
    ) -> Result<T, Failure>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let mut retries = Retries::new(fallback, self.settings.retries);
        loop {
            // The client unwraps some of what a server sends it.
            let attempt = AssertUnwindSafe(self.attempt(request())).catch_unwind();
            let failure = match attempt.await.unwrap_or(Err(Failure::BadReply)) {
                Ok(value) => {
                    self.outage.lock().end();
                    return Ok(value);
                }
                Err(failure) => failure,
            };
            let pause = retries.after(&failure, &mut self.outage.lock(), Instant::now());
            let Some(pause) = pause else { return Err(failure) };
            tracing::debug!(endpoint = %self.settings.endpoint, %failure, "retrying a request");
            tokio::time::sleep(pause).await;
        }
    }

    async fn attempt<T>(
        &self,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<T, Failure> {
        if self.settings.identity == Identity::Role {
            // Requests queue to renew credentials, and the transport does not time that queue.
            let renewal = self.store.credentials().get_credential();
            let renewed = tokio::time::timeout(self.settings.timeout, renewal).await;
            renewed.map_err(|_| Failure::TimedOut)?.map_err(|error| Failure::behind(&error))?;
        }
        request.await.map_err(|error| Failure::behind(&error))
    }

    /// Exactly the bytes of `range`.
    pub async fn get(
        &self,
        key: &Key,
        range: Range<u64>,
        fallback: Fallback,
    ) -> Result<Vec<u8>, Failure> {
        let len = range.end - range.start;
        self.send(fallback, || async {
            let bytes = self.store.get_range(key, range.clone()).await?;
            if bytes.len() as u64 != len {
                let source = Box::new(Failure::BadReply);
                return Err(object_store::Error::Generic { store: "S3", source });
            }
            Ok(bytes.to_vec())
        })
        .await
    }

    /// What the server says of an object, with no body.
    pub async fn head(&self, key: &Key, fallback: Fallback) -> Result<GetResult, Failure> {
        let options = GetOptions { head: true, ..GetOptions::default() };
        self.send(fallback, || self.store.get_opts(key, options.clone())).await
    }

    /// The same, with the cause of a refusal. The reply to HEAD has no body, so it cannot tell a
    /// missing bucket from a missing object, nor say what is wrong with the credentials.
    pub async fn find(&self, key: &Key, fallback: Fallback) -> Result<GetResult, Failure> {
        let failure = match self.head(key, fallback).await {
            Err(failure) if !failure.may_pass() => failure,
            settled => return settled,
        };
        Err(match self.is_listed(key, fallback).await? {
            None if failure.has_status(403) => Failure::MissingOrForbidden,
            // Permission to list only some prefixes does not turn the 403 into a 404.
            Some(false) if failure.has_status(403) => Failure::refused(404, b"", None),
            _ => failure,
        })
    }

    /// Fails unless the server answers, knows the credentials and has the bucket. Gives `None` if
    /// the credentials are not allowed to list.
    pub async fn is_listed(&self, key: &Key, fallback: Fallback) -> Result<Option<bool>, Failure> {
        // A key sorts before all others that start with it.
        let one = PaginatedListOptions { max_keys: Some(1), ..Default::default() };
        match self.list_page(key.as_ref(), one, fallback).await {
            Ok(page) => Ok(Some(page.result.objects.iter().any(|object| object.location == *key))),
            Err(failure) if failure.is_access_denied() => Ok(None),
            Err(failure) => Err(failure),
        }
    }

    /// The names of the objects and folders in `folder`.
    pub async fn list(&self, folder: &Key) -> io::Result<Vec<OsString>> {
        let prefix = if folder.as_ref().is_empty() { String::new() } else { format!("{folder}/") };
        let (mut names, mut page_token) = (Vec::new(), None);
        for _ in 0..MOST_LIST_PAGES {
            let delimiter = Some("/".into());
            let options = PaginatedListOptions { delimiter, page_token, ..Default::default() };
            let page = self.list_page(&prefix, options, Fallback::None).await?;
            let objects = page.result.objects.iter().map(|object| &object.location);
            // Some tools mark a folder with an empty object of its name.
            let keys = objects.chain(&page.result.common_prefixes).filter(|&key| key != folder);
            names.extend(keys.filter_map(Key::filename).map(OsString::from));
            page_token = page.page_token;
            if page_token.is_none() {
                return Ok(names);
            }
        }
        Err(io::Error::other("the folder holds too many objects to list"))
    }

    async fn list_page(
        &self,
        prefix: &str,
        options: PaginatedListOptions,
        fallback: Fallback,
    ) -> Result<PaginatedListResult, Failure> {
        let prefix = Some(prefix).filter(|prefix| !prefix.is_empty());
        self.send(fallback, || self.store.list_paginated(prefix, options.clone())).await
    }

    pub async fn delete(&self, key: &Key) -> Result<(), Failure> {
        self.send(Fallback::None, || self.store.delete(key)).await
    }
}

impl fmt::Debug for Bucket {
    /// Leaves the client out, since it may show credentials.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.settings.fmt(f)
    }
}
