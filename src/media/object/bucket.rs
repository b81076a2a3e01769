//! The requests that are made of one bucket, each with bounded retries.

use super::failure::{RequestFailure, misconfigured};
use super::guard::GuardedClient;
use super::options::Identity;
use super::patience::{self, Fallback, Standing};
use super::runtime;
use super::settings::Settings;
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
use std::time::Instant;
use std::{fmt, io};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;

/// Enough for the longest line in common use to be read in one round.
const MOST_IN_FLIGHT: usize = 64;
/// A server gives 1,000 names a page.
const MOST_LIST_PAGES: usize = 100;

pub struct Bucket {
    pub settings: Settings,
    /// Makes clients that share the connections and the credentials.
    builder: AmazonS3Builder,
    in_flight: Semaphore,
    standing: Mutex<Standing>,
}

impl Bucket {
    pub fn connect(settings: Settings) -> io::Result<Arc<Bucket>> {
        let builder = AmazonS3Builder::new()
            .with_endpoint(settings.endpoint.as_str())
            .with_bucket_name(&settings.bucket)
            .with_region(&settings.region)
            .with_http_connector(GuardedClient::new(&settings)?)
            .with_disable_bulk_delete(true)
            .with_retry(patience::quick(&settings));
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
            settings,
            in_flight: Semaphore::new(MOST_IN_FLIGHT),
            standing: Mutex::new(Standing::Unheard),
        });
        if bucket.settings.identity == Identity::Role {
            let fetch =
                async move { Ok::<_, RequestFailure>(store.credentials().get_credential().await?) };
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

    /// Makes `request` of a client that retries for as long as `fallback` calls for.
    pub async fn send<T, F>(
        &self,
        fallback: Fallback,
        request: impl Fn(AmazonS3) -> F,
    ) -> Result<T, RequestFailure>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        self.send_with(&HeaderMap::new(), fallback, request).await
    }

    /// Like `send`, with further `headers` that are signed and sent.
    pub async fn send_with<T, F>(
        &self,
        headers: &HeaderMap,
        fallback: Fallback,
        request: impl Fn(AmazonS3) -> F,
    ) -> Result<T, RequestFailure>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let attempt = async |retry: RetryConfig| {
            let options = ClientOptions::new().with_default_headers(headers.clone());
            let client =
                self.builder.clone().with_client_options(options).with_retry(retry).build()?;
            // Requests queue to renew a role's credentials, and nothing else times that queue.
            timeout(self.settings.timeout, client.credentials().get_credential()).await??;
            // The client unwraps some of what a server sends it.
            let outcome = AssertUnwindSafe(request(client)).catch_unwind().await;
            Ok(outcome.map_err(|_| RequestFailure::BadReply)??)
        };
        let mut result = attempt(patience::quick(&self.settings)).await;
        let waits = self.settings.retries.is_none()
            && result.as_ref().is_err_and(|it| self.standing.lock().merits_waiting(it, fallback));
        if waits {
            result = attempt(patience::waiting()).await;
        }
        if !result.as_ref().is_err_and(RequestFailure::may_pass) {
            *self.standing.lock() = Standing::Answering;
        } else if waits {
            *self.standing.lock() = Standing::GivenUp(Instant::now());
        }
        result
    }

    /// Exactly the bytes of `range`.
    pub async fn get(
        &self,
        key: &Key,
        range: Range<u64>,
        fallback: Fallback,
    ) -> Result<Vec<u8>, RequestFailure> {
        let Range { start, end } = range;
        let get = |client: AmazonS3| async move { client.get_range(key, start..end).await };
        let bytes = self.send(fallback, get).await?;
        if bytes.len() as u64 != end - start {
            return Err(RequestFailure::BadReply);
        }
        Ok(bytes.to_vec())
    }

    /// What the server says of an object, with no body.
    pub async fn head(&self, key: &Key, fallback: Fallback) -> Result<GetResult, RequestFailure> {
        let options = &GetOptions { head: true, ..GetOptions::default() };
        self.send(fallback, |client| async move { client.get_opts(key, options.clone()).await })
            .await
    }

    /// Like `head`, with the cause of a refusal. The reply to HEAD has no body, so it cannot tell a
    /// missing bucket from a missing object, nor say what is wrong with the credentials.
    pub async fn find(&self, key: &Key, fallback: Fallback) -> Result<GetResult, RequestFailure> {
        let failure = match self.head(key, fallback).await {
            Err(failure) if !failure.may_pass() => failure,
            settled => return settled,
        };
        Err(match self.is_listed(key, fallback).await? {
            None if failure.has_status(403) => RequestFailure::MissingOrForbidden,
            // Permission to list only some prefixes does not turn the 403 into a 404.
            Some(false) if failure.has_status(403) => RequestFailure::refused(404, b""),
            _ => failure,
        })
    }

    /// Fails unless the server answers, knows the credentials and has the bucket. Gives `None` if
    /// the credentials are not allowed to list.
    pub async fn is_listed(
        &self,
        key: &Key,
        fallback: Fallback,
    ) -> Result<Option<bool>, RequestFailure> {
        // A key sorts before all others that start with it.
        let one = PaginatedListOptions { max_keys: Some(1), ..Default::default() };
        match self.list_page(key.as_ref(), &one, fallback).await {
            Ok(page) => Ok(Some(page.result.objects.iter().any(|object| object.location == *key))),
            Err(failure) if failure.is_access_denied() => Ok(None),
            Err(failure) => Err(failure),
        }
    }

    /// The names of the objects and folders in `folder`.
    pub async fn list(&self, folder: &Key) -> io::Result<Vec<OsString>> {
        let prefix = if folder.as_ref().is_empty() { String::new() } else { format!("{folder}/") };
        let mut names = Vec::new();
        let mut page_token = None;
        for _ in 0..MOST_LIST_PAGES {
            let delimiter = Some("/".into());
            let options = PaginatedListOptions { delimiter, page_token, ..Default::default() };
            let page = self.list_page(&prefix, &options, Fallback::None).await?;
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
        options: &PaginatedListOptions,
        fallback: Fallback,
    ) -> Result<PaginatedListResult, RequestFailure> {
        let prefix = Some(prefix).filter(|prefix| !prefix.is_empty());
        self.send(
            fallback,
            |client| async move { client.list_paginated(prefix, options.clone()).await },
        )
        .await
    }

    pub async fn delete(&self, key: &Key) -> Result<(), RequestFailure> {
        self.send(Fallback::None, |client| async move { client.delete(key).await }).await
    }
}

impl fmt::Debug for Bucket {
    /// Leaves the client out, since it may show credentials.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.settings.fmt(f)
    }
}
