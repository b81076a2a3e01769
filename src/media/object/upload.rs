//! Sends a local file to a bucket. The object appears whole, or not at all.

use super::bucket::Bucket;
use super::condition::{Condition, Mark, Occupant};
use super::failure::RequestFailure;
use super::patience::Fallback;
use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::{StreamExt, TryStreamExt, stream};
use md5::{Digest, Md5};
use object_store::aws::AmazonS3;
use object_store::multipart::MultipartStore;
use object_store::path::Path as Key;
use object_store::{MultipartId, ObjectStore, PutPayload};
use reqwest::header::{HeaderMap, HeaderValue};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

const PART_BYTES: u64 = 8 << 20;
/// The limit of S3.
const MOST_PARTS: u64 = 10_000;
const PARTS_IN_FLIGHT: usize = 4;
/// How often an upload starts again because it met another write to its key.
const MOST_RESTARTS: u32 = 3;
const RESTART_PAUSE: Duration = Duration::from_millis(200);

pub struct Upload {
    pub bucket: Arc<Bucket>,
    pub key: Key,
    pub file: Arc<File>,
    pub condition: Condition,
    pub mark: Mark,
}

impl Upload {
    /// Fails with `AlreadyExists` if the condition does not hold.
    pub async fn run(self) -> io::Result<()> {
        let len = self.file.metadata()?.len();
        let mut restarts = 0;
        loop {
            let sent =
                if len <= PART_BYTES { self.whole(len).await } else { self.in_parts(len).await };
            // S3 wants a multipart upload begun anew after a conflict, not just completed again.
            if restarts == MOST_RESTARTS || !sent.as_ref().is_err_and(is_conflict) {
                return sent;
            }
            restarts += 1;
            tokio::time::sleep(RESTART_PAUSE * restarts).await;
        }
    }

    async fn whole(&self, len: u64) -> io::Result<()> {
        let (body, checksum) = &self.read(0, len).await?;
        self.commit(checksum, |client| async move {
            client.put_opts(&self.key, body.clone(), self.mark.attributes().into()).await
        })
        .await
    }

    async fn in_parts(&self, len: u64) -> io::Result<()> {
        let Upload { bucket, key, mark, .. } = self;
        let create = |client: AmazonS3| async move {
            client.create_multipart_opts(key, mark.attributes().into()).await
        };
        let id = &bucket.send(Fallback::None, create).await?;
        let result = self.send_parts(id, len).await;
        if result.is_err() {
            // Parts that are left behind are invisible, but are paid for.
            let abort = |client: AmazonS3| async move { client.abort_multipart(key, id).await };
            let _ = bucket.send(Fallback::None, abort).await;
        }
        result
    }

    async fn send_parts(&self, id: &MultipartId, len: u64) -> io::Result<()> {
        let Upload { bucket, key, .. } = self;
        let part_bytes = PART_BYTES.max(len.div_ceil(MOST_PARTS));
        let part = |index: u64| async move {
            let offset = index * part_bytes;
            let (body, checksum) = &self.read(offset, part_bytes.min(len - offset)).await?;
            let put = |client: AmazonS3| async move {
                client.put_part(key, id, index as usize, body.clone()).await
            };
            io::Result::Ok(bucket.send_with(checksum, Fallback::None, put).await?)
        };
        let parts = stream::iter(0..len.div_ceil(part_bytes)).map(part).buffered(PARTS_IN_FLIGHT);
        let parts: &Vec<_> = &parts.try_collect().await?;
        self.commit(&HeaderMap::new(), |client| async move {
            client.complete_multipart(key, id, parts.clone()).await
        })
        .await
    }

    /// Sends the request that makes the object appear, with the condition and `checksum` as headers.
    async fn commit<T, F>(
        &self,
        checksum: &HeaderMap,
        request: impl Fn(AmazonS3) -> F,
    ) -> io::Result<()>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let Upload { bucket, key, condition, .. } = self;
        let mut conditions = condition.headers();
        // Some servers ignore conditions or lack them, and then this look is the only guard.
        if *condition != Condition::Always {
            match Occupant::of(bucket, key).await {
                Ok(found) if condition.is_broken_by(found.as_ref()) => {
                    return Err(condition.error());
                }
                // Credentials may be allowed to write, and not to look.
                Err(failure) if !failure.has_status(403) || conditions.is_empty() => {
                    return Err(failure.into());
                }
                _ if conditions.is_empty() => self.require_one_writer()?,
                _ => {}
            }
        }
        loop {
            let mut headers = checksum.clone();
            headers.extend(conditions.clone());
            let Err(failure) = bucket.send_with(&headers, Fallback::None, &request).await else {
                return Ok(());
            };
            let lacks_conditions =
                failure.kind() == ErrorKind::Unsupported && !conditions.is_empty();
            // A try whose reply was lost may have worked, and so have made the next one fail.
            match Occupant::of(bucket, key).await {
                Ok(Some(found)) if found.mark.as_ref() == Some(&self.mark) => return Ok(()),
                Ok(found) if condition.is_broken_by(found.as_ref()) => {
                    return Err(condition.error());
                }
                Err(unseen) if condition.is_refused_by(&failure) => {
                    let reason = format!("cannot tell whether it was written: {unseen}");
                    return Err(io::Error::new(unseen.kind(), reason));
                }
                Err(unseen) if lacks_conditions && !unseen.has_status(403) => {
                    return Err(unseen.into());
                }
                _ => {}
            }
            if !lacks_conditions {
                let is_refused = condition.is_refused_by(&failure);
                return Err(if is_refused { condition.error() } else { failure.into() });
            }
            self.require_one_writer()?;
            conditions.clear();
        }
    }

    /// Refuses to write without the condition, unless no other writer can be in the way.
    fn require_one_writer(&self) -> io::Result<()> {
        if self.bucket.settings.one_writer {
            return Ok(());
        }
        let reason = "the server cannot make this write conditional, so it could destroy another \
                      writer's; if there is no other, set DURANS_S3_ONE_WRITER=1";
        Err(io::Error::new(ErrorKind::Unsupported, reason))
    }

    /// Part of the file, and its `Content-MD5`. Object Lock demands a checksum of each request,
    /// and this is the one that every server knows.
    async fn read(&self, offset: u64, len: u64) -> io::Result<(PutPayload, HeaderMap)> {
        let file = self.file.clone();
        let read = move || {
            let mut bytes = vec![0; len as usize];
            crate::media::platform::read_exact_at(&file, offset, &mut bytes)?;
            let digest = HeaderValue::try_from(BASE64_STANDARD.encode(Md5::digest(&bytes)));
            let mut checksum = HeaderMap::new();
            checksum.insert("content-md5", digest.map_err(io::Error::other)?);
            Ok((bytes.into(), checksum))
        };
        tokio::task::spawn_blocking(read).await?
    }
}

fn is_conflict(error: &io::Error) -> bool {
    let failure = error.get_ref().and_then(|cause| cause.downcast_ref::<RequestFailure>());
    failure.is_some_and(|failure| failure.has_code("ConditionalRequestConflict"))
}
