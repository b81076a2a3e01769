//! The requests that are made of one bucket, each with a deadline and bounded retries.

use super::failure::{Failure, misconfigured};
use super::options::Identity;
use super::runtime;
use super::settings::Settings;
use super::transport::Transport;
use futures_util::FutureExt;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::list::{PaginatedListOptions, PaginatedListResult, PaginatedListStore};
use object_store::path::Path as Key;
use object_store::{ObjectStoreExt, RetryConfig};
use std::ffi::OsString;
use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};
use tokio::sync::{Semaphore, SemaphorePermit};

/// Enough for the longest line in common use to be read in one round.
const MOST_IN_FLIGHT: usize = 64;
/// In bytes a second: a transfer that is slower has timed out, even if it has not stopped.
const SLOWEST_TRANSFER: u64 = 16 << 10;
const FIRST_BACKOFF: Duration = Duration::from_millis(25);
const LONGEST_BACKOFF: Duration = Duration::from_secs(2);
/// A server gives 1,000 names a page.
const MOST_LIST_PAGES: usize = 100;

pub struct Bucket {
    pub store: AmazonS3,
    pub settings: Settings,
    in_flight: Semaphore,
}

impl Bucket {
    pub fn connect(settings: Settings) -> io::Result<Arc<Bucket>> {
        let builder = AmazonS3Builder::new()
            .with_endpoint(settings.endpoint.as_str())
            .with_bucket_name(&settings.bucket)
            .with_region(&settings.region)
            .with_http_connector(Transport::new(&settings)?)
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
        let store = builder.build().map_err(|_| misconfigured("the S3 settings are not valid"))?;
        let bucket =
            Arc::new(Bucket { store, settings, in_flight: Semaphore::new(MOST_IN_FLIGHT) });
        if bucket.settings.identity == Identity::Role {
            let this = bucket.clone();
            let fetch =
                async move { this.send(0, || this.store.credentials().get_credential()).await };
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

    /// Sends a request that moves `bytes`, and sends it again while its failure may pass.
    pub async fn send<T, F>(&self, bytes: u64, request: impl Fn() -> F) -> Result<T, Failure>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let deadline = self.settings.timeout + Duration::from_secs(bytes / SLOWEST_TRANSFER);
        let (mut retries, mut timeouts, mut backoff) = (0, 0, FIRST_BACKOFF);
        loop {
            // The client unwraps some of what a server sends it.
            let attempt = AssertUnwindSafe(request()).catch_unwind();
            let failure = match tokio::time::timeout(deadline, attempt).await {
                Ok(Ok(Ok(value))) => return Ok(value),
                Ok(Ok(Err(error))) => Failure::behind(&error),
                Ok(Err(_panic)) => Failure::BadReply,
                Err(_elapsed) => Failure::TimedOut,
            };
            timeouts += u32::from(failure == Failure::TimedOut);
            if !failure.may_pass() || retries == self.settings.retries || timeouts == 2 {
                return Err(failure);
            }
            tracing::debug!(endpoint = %self.settings.endpoint, %failure, "retrying a request");
            tokio::time::sleep(backoff.mul_f64(rand::random_range(0.5..1.0))).await;
            (retries, backoff) = (retries + 1, (backoff * 2).min(LONGEST_BACKOFF));
        }
    }

    /// Exactly the bytes of `range`.
    pub async fn get(&self, key: &Key, range: Range<u64>) -> Result<Vec<u8>, Failure> {
        let len = range.end - range.start;
        self.send(len, || async {
            let bytes = self.store.get_range(key, range.clone()).await?;
            if bytes.len() as u64 != len {
                let source = Box::new(Failure::BadReply);
                return Err(object_store::Error::Generic { store: "S3", source });
            }
            Ok(bytes.to_vec())
        })
        .await
    }

    /// The length of an object.
    pub async fn size(&self, key: &Key) -> Result<u64, Failure> {
        match self.send(0, || self.store.head(key)).await {
            Ok(found) => Ok(found.size),
            Err(failure) if failure.may_pass() => Err(failure),
            // The reply to HEAD has no body, so it cannot tell a missing bucket from a missing
            // object, nor say what is wrong with a key.
            Err(failure) => Err(self.check(key).await.err().unwrap_or(failure)),
        }
    }

    /// Fails unless the server answers, knows the credentials and has the bucket.
    pub async fn check(&self, key: &Key) -> Result<(), Failure> {
        let one = PaginatedListOptions { max_keys: Some(1), ..Default::default() };
        match self.list_page(key.as_ref(), one).await {
            // A key may be allowed to read or to write, and not to list.
            Err(failure) if !failure.is_access_denied() => Err(failure),
            _ => Ok(()),
        }
    }

    /// The names of the objects and folders in `folder`.
    pub async fn list(&self, folder: &Key) -> io::Result<Vec<OsString>> {
        let prefix = if folder.as_ref().is_empty() { String::new() } else { format!("{folder}/") };
        let (mut names, mut page_token) = (Vec::new(), None);
        for _ in 0..MOST_LIST_PAGES {
            let delimiter = Some("/".into());
            let options = PaginatedListOptions { delimiter, page_token, ..Default::default() };
            let page = self.list_page(&prefix, options).await?;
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
    ) -> Result<PaginatedListResult, Failure> {
        let prefix = Some(prefix).filter(|prefix| !prefix.is_empty());
        self.send(256 << 10, || self.store.list_paginated(prefix, options.clone())).await
    }

    pub async fn delete(&self, key: &Key) -> Result<(), Failure> {
        self.send(0, || self.store.delete(key)).await
    }
}

impl fmt::Debug for Bucket {
    /// Leaves the client out, since it may show credentials.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.settings.fmt(f)
    }
}
