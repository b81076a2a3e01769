//! Sends a local file to a bucket. The object appears whole, or not at all.

use super::bucket::Bucket;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::multipart::MultipartStore;
use object_store::path::Path as Key;
use object_store::{MultipartId, ObjectStoreExt, PutPayload};
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

const PART_BYTES: u64 = 8 << 20;
/// The limit of S3.
const MOST_PARTS: u64 = 10_000;
const PARTS_IN_FLIGHT: usize = 4;

pub async fn upload(bucket: Arc<Bucket>, key: Key, file: Arc<File>) -> io::Result<()> {
    let len = file.metadata()?.len();
    if len <= PART_BYTES {
        let body = read(&file, 0, len).await?;
        bucket.send(len, || bucket.store.put(&key, body.clone())).await?;
        return Ok(());
    }
    let id = bucket.send(0, || bucket.store.create_multipart(&key)).await?;
    let result = upload_parts(&bucket, &key, &id, &file, len).await;
    if result.is_err() {
        // Parts that are left behind are invisible, but are paid for.
        let _ = bucket.send(0, || bucket.store.abort_multipart(&key, &id)).await;
    }
    result
}

async fn upload_parts(
    bucket: &Bucket,
    key: &Key,
    id: &MultipartId,
    file: &Arc<File>,
    len: u64,
) -> io::Result<()> {
    let part_bytes = PART_BYTES.max(len.div_ceil(MOST_PARTS));
    let part = |index: u64| async move {
        let offset = index * part_bytes;
        let body = read(file, offset, part_bytes.min(len - offset)).await?;
        let put = || bucket.store.put_part(key, id, index as usize, body.clone());
        io::Result::Ok(bucket.send(part_bytes, put).await?)
    };
    let parts = stream::iter(0..len.div_ceil(part_bytes)).map(part).buffered(PARTS_IN_FLIGHT);
    let parts: Vec<_> = parts.try_collect().await?;
    // Joining the parts can take a server minutes, so it gets as long as a part does.
    bucket.send(part_bytes, || bucket.store.complete_multipart(key, id, parts.clone())).await?;
    Ok(())
}

async fn read(file: &Arc<File>, offset: u64, len: u64) -> io::Result<PutPayload> {
    let file = file.clone();
    let read = move || {
        let mut bytes = vec![0; len as usize];
        file.read_exact_at(&mut bytes, offset).map(|()| bytes.into())
    };
    tokio::task::spawn_blocking(read).await?
}
