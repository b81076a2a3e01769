//! The system's RocksDB, tuned for point lookups: Bloom filters and hashed data blocks.
//!
//! It is called through its C API, because the `rocksdb` crate compiles the library from source
//! unless its environment says otherwise, and is tied to one release's header.

use super::{CACHE_BYTES, Mode, Store, Visit, VisitRecord};
use crate::workload::{Load, Record};
use anyhow::{Result, bail};
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{null, null_mut};

const ZSTD: c_int = 7;

type Handle = *mut c_void;
type Failure = *mut *mut c_char;

#[link(name = "rocksdb")]
#[rustfmt::skip]
unsafe extern "C" {
    fn rocksdb_free(memory: Handle);
    fn rocksdb_options_create() -> Handle;
    fn rocksdb_options_destroy(options: Handle);
    fn rocksdb_options_set_create_if_missing(options: Handle, create: u8);
    fn rocksdb_options_set_compression(options: Handle, kind: c_int);
    fn rocksdb_options_set_wal_recovery_mode(options: Handle, mode: c_int);
    fn rocksdb_options_increase_parallelism(options: Handle, threads: c_int);
    fn rocksdb_options_optimize_for_point_lookup(options: Handle, cache_mib: u64);
    fn rocksdb_open(options: Handle, path: *const c_char, failure: Failure) -> Handle;
    fn rocksdb_close(db: Handle);
    fn rocksdb_readoptions_create() -> Handle;
    fn rocksdb_readoptions_destroy(options: Handle);
    fn rocksdb_writeoptions_create() -> Handle;
    fn rocksdb_writeoptions_destroy(options: Handle);
    fn rocksdb_writeoptions_set_sync(options: Handle, sync: u8);
    fn rocksdb_writebatch_create() -> Handle;
    fn rocksdb_writebatch_destroy(batch: Handle);
    fn rocksdb_writebatch_put(batch: Handle, k: *const u8, k_len: usize, v: *const u8, v_len: usize);
    fn rocksdb_write(db: Handle, options: Handle, batch: Handle, failure: Failure);
    fn rocksdb_flush_wal(db: Handle, sync: u8, failure: Failure);
    fn rocksdb_compact_range(db: Handle, from: *const u8, from_len: usize, to: *const u8, to_len: usize);
    fn rocksdb_get_pinned(db: Handle, options: Handle, k: *const u8, len: usize, failure: Failure) -> Handle;
    fn rocksdb_pinnableslice_value(slice: Handle, len: *mut usize) -> *const u8;
    fn rocksdb_pinnableslice_destroy(slice: Handle);
    fn rocksdb_multi_get(db: Handle, options: Handle, count: usize, keys: *const *const u8,
        key_lens: *const usize, values: *mut *mut u8, value_lens: *mut usize, failures: Failure);
    fn rocksdb_create_iterator(db: Handle, options: Handle) -> Handle;
    fn rocksdb_iter_destroy(iterator: Handle);
    fn rocksdb_iter_seek_to_first(iterator: Handle);
    fn rocksdb_iter_seek_for_prev(iterator: Handle, k: *const u8, len: usize);
    fn rocksdb_iter_valid(iterator: Handle) -> u8;
    fn rocksdb_iter_next(iterator: Handle);
    fn rocksdb_iter_key(iterator: Handle, len: *mut usize) -> *const u8;
    fn rocksdb_iter_value(iterator: Handle, len: *mut usize) -> *const u8;
    fn rocksdb_iter_get_error(iterator: Handle, failure: Failure);
    fn rocksdb_envoptions_create() -> Handle;
    fn rocksdb_envoptions_destroy(options: Handle);
    fn rocksdb_sstfilewriter_create(env: Handle, options: Handle) -> Handle;
    fn rocksdb_sstfilewriter_destroy(writer: Handle);
    fn rocksdb_sstfilewriter_open(writer: Handle, path: *const c_char, failure: Failure);
    fn rocksdb_sstfilewriter_put(writer: Handle, k: *const u8, k_len: usize, v: *const u8,
        v_len: usize, failure: Failure);
    fn rocksdb_sstfilewriter_finish(writer: Handle, failure: Failure);
    fn rocksdb_ingestexternalfileoptions_create() -> Handle;
    fn rocksdb_ingestexternalfileoptions_destroy(options: Handle);
    fn rocksdb_ingestexternalfileoptions_set_move_files(options: Handle, moved: u8);
    fn rocksdb_ingest_external_file(db: Handle, paths: *const *const c_char, count: usize,
        options: Handle, failure: Failure);
}

/// A handle, and the function that destroys it.
struct Owned(Handle, unsafe extern "C" fn(Handle));

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and was paired with its own destructor.
        unsafe { self.1(self.0) }
    }
}

/// Runs a call that reports failure by leaving a message.
fn checked<T>(call: impl FnOnce(Failure) -> T) -> Result<T> {
    let mut message = null_mut();
    let result = call(&mut message);
    if !message.is_null() {
        let _free = Owned(message.cast(), rocksdb_free);
        // SAFETY: RocksDB left a C string, which lives until `_free` is dropped.
        bail!("{}", unsafe { CStr::from_ptr(message) }.to_string_lossy());
    }
    Ok(result)
}

/// The bytes that `get` lends from `handle`.
///
/// # Safety
/// `handle` must suit `get`, and stay as it is while the bytes are used.
unsafe fn lent(
    get: unsafe extern "C" fn(Handle, *mut usize) -> *const u8,
    handle: &Owned,
) -> &[u8] {
    let mut len = 0;
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(get(handle.0, &mut len), len) }
}

struct Rocks {
    db: Owned,
    options: Owned,
    read: Owned,
    write: Owned,
    incoming: CString,
}

// SAFETY: a database may be used from many threads, and the options never change.
unsafe impl Sync for Rocks {}

pub fn open(dir: &Path, mode: Mode) -> Result<Box<dyn Store>> {
    let path = CString::new(dir.as_os_str().as_bytes())?;
    let incoming = CString::new(dir.join("incoming").as_os_str().as_bytes())?;
    // SAFETY: each handle is used as c.h declares, after it is made.
    unsafe {
        let options = Owned(rocksdb_options_create(), rocksdb_options_destroy);
        rocksdb_options_set_create_if_missing(options.0, mode.writes().into());
        rocksdb_options_set_compression(options.0, if mode == Mode::Real { ZSTD } else { 0 });
        // Only a torn tail is forgiven. By default, so is all that follows any damage.
        rocksdb_options_set_wal_recovery_mode(options.0, 0);
        rocksdb_options_increase_parallelism(options.0, crate::system::cores() as c_int);
        rocksdb_options_optimize_for_point_lookup(options.0, CACHE_BYTES as u64 >> 20);
        let db = checked(|failure| rocksdb_open(options.0, path.as_ptr(), failure))?;
        let read = Owned(rocksdb_readoptions_create(), rocksdb_readoptions_destroy);
        let write = Owned(rocksdb_writeoptions_create(), rocksdb_writeoptions_destroy);
        rocksdb_writeoptions_set_sync(write.0, (mode == Mode::Synced).into());
        Ok(Box::new(Rocks { db: Owned(db, rocksdb_close), options, read, write, incoming }))
    }
}

impl Store for Rocks {
    fn load(&self, records: Load) -> Result<()> {
        // SAFETY: the handles are live, and each pointer comes with its length.
        unsafe {
            let env = Owned(rocksdb_envoptions_create(), rocksdb_envoptions_destroy);
            let writer = rocksdb_sstfilewriter_create(env.0, self.options.0);
            let (writer, path) =
                (Owned(writer, rocksdb_sstfilewriter_destroy), self.incoming.as_ptr());
            checked(|failure| rocksdb_sstfilewriter_open(writer.0, path, failure))?;
            for (k, v) in records.sorted() {
                checked(|failure| {
                    rocksdb_sstfilewriter_put(
                        writer.0,
                        k.as_ptr(),
                        k.len(),
                        v.as_ptr(),
                        v.len(),
                        failure,
                    )
                })?;
            }
            checked(|failure| rocksdb_sstfilewriter_finish(writer.0, failure))?;
            let options = rocksdb_ingestexternalfileoptions_create();
            let options = Owned(options, rocksdb_ingestexternalfileoptions_destroy);
            rocksdb_ingestexternalfileoptions_set_move_files(options.0, 1);
            checked(|failure| rocksdb_ingest_external_file(self.db.0, &path, 1, options.0, failure))
        }
    }

    fn write(&self, records: &[Record]) -> Result<()> {
        // SAFETY: the handles are live, and each pointer comes with its length.
        unsafe {
            let batch = Owned(rocksdb_writebatch_create(), rocksdb_writebatch_destroy);
            for (k, v) in records {
                rocksdb_writebatch_put(batch.0, k.as_ptr(), k.len(), v.as_ptr(), v.len());
            }
            checked(|failure| rocksdb_write(self.db.0, self.write.0, batch.0, failure))
        }
    }

    fn sync(&self) -> Result<()> {
        // SAFETY: the database is open.
        checked(|failure| unsafe { rocksdb_flush_wal(self.db.0, 1, failure) })
    }

    fn get(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        for key in keys {
            // SAFETY: the handles are live, and a value is pinned until its slice is dropped.
            unsafe {
                let found = checked(|failure| {
                    rocksdb_get_pinned(self.db.0, self.read.0, key.as_ptr(), key.len(), failure)
                })?;
                let found = (!found.is_null()).then(|| Owned(found, rocksdb_pinnableslice_destroy));
                visit(key, found.as_ref().map(|found| lent(rocksdb_pinnableslice_value, found)));
            }
        }
        Ok(())
    }

    fn get_batch(&self, keys: &[&[u8]], visit: &mut Visit) -> Result<()> {
        let count = keys.len();
        let starts: Vec<*const u8> = keys.iter().map(|key| key.as_ptr()).collect();
        let (key_lens, mut lens) =
            (Vec::from_iter(keys.iter().map(|key| key.len())), vec![0; count]);
        let (mut values, mut failures) = (vec![null_mut(); count], vec![null_mut(); count]);
        // SAFETY: each array has `count` entries. A value is null, or `len` bytes for us to free.
        unsafe {
            rocksdb_multi_get(
                self.db.0,
                self.read.0,
                count,
                starts.as_ptr(),
                key_lens.as_ptr(),
                values.as_mut_ptr(),
                lens.as_mut_ptr(),
                failures.as_mut_ptr(),
            );
            for (place, (value, len)) in values.into_iter().zip(lens).enumerate() {
                let _free = Owned(value.cast(), rocksdb_free);
                checked(|failure| *failure = failures[place])?;
                visit(
                    keys[place],
                    (!value.is_null()).then(|| std::slice::from_raw_parts(value, len)),
                );
            }
        }
        Ok(())
    }

    fn floor(&self, keys: &[&[u8]], visit: &mut VisitRecord) -> Result<()> {
        // SAFETY: the iterator is read only while it is valid, and moves only between visits.
        unsafe {
            let cursor =
                Owned(rocksdb_create_iterator(self.db.0, self.read.0), rocksdb_iter_destroy);
            for key in keys {
                rocksdb_iter_seek_for_prev(cursor.0, key.as_ptr(), key.len());
                let record =
                    || (lent(rocksdb_iter_key, &cursor), lent(rocksdb_iter_value, &cursor));
                visit((rocksdb_iter_valid(cursor.0) != 0).then(record));
            }
            checked(|failure| rocksdb_iter_get_error(cursor.0, failure))
        }
    }

    fn scan(&self, visit: &mut dyn FnMut(&[u8], &[u8])) -> Result<()> {
        // SAFETY: the iterator is read only while it is valid, and moves only between visits.
        unsafe {
            let cursor =
                Owned(rocksdb_create_iterator(self.db.0, self.read.0), rocksdb_iter_destroy);
            rocksdb_iter_seek_to_first(cursor.0);
            while rocksdb_iter_valid(cursor.0) != 0 {
                visit(lent(rocksdb_iter_key, &cursor), lent(rocksdb_iter_value, &cursor));
                rocksdb_iter_next(cursor.0);
            }
            checked(|failure| rocksdb_iter_get_error(cursor.0, failure))
        }
    }

    fn compact(&self) -> Result<()> {
        // SAFETY: the database is open, and null bounds mean every key.
        unsafe { rocksdb_compact_range(self.db.0, null(), 0, null(), 0) };
        Ok(())
    }
}
