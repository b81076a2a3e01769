//! Bytes, strings and handles, on their way in and out.

use crate::status::{Failure, Result};
use library::Readable;
use std::ffi::{CStr, c_char, c_void};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::path::Path;

/// Bytes that are lent.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Slice {
    /// The first.
    data: *const c_void,
    /// Their number.
    len: usize,
}

impl Slice {
    pub fn of(bytes: &[u8]) -> Slice {
        Slice { data: bytes.as_ptr().cast(), len: bytes.len() }
    }

    pub fn is_null(&self) -> bool {
        self.data.is_null() && self.len == 0
    }

    #[inline]
    pub fn get(&self) -> Result<&[u8]> {
        if self.len == 0 {
            return Ok(&[]);
        } else if self.data.is_null() || isize::try_from(self.len).is_err() {
            return Err(Failure::invalid("a slice has a null pointer, or a length that cannot be"));
        }
        // SAFETY: the caller has promised so many bytes. One that `of` makes is never read here.
        Ok(unsafe { std::slice::from_raw_parts(self.data.cast(), self.len) })
    }
}

/// Bytes that durans allocates. Start with all zeros. Each lookup replaces them, and at the end it goes
/// to `durans_buffer_free`. Change none of its fields.
#[repr(C)]
pub struct Buffer {
    /// The first. No zero is added after them.
    data: *mut u8,
    /// Their number.
    len: usize,
    /// The room that they have.
    capacity: usize,
}

impl Buffer {
    fn take(&mut self) -> Vec<u8> {
        let Buffer { data, len, capacity } =
            std::mem::replace(self, Buffer { data: std::ptr::null_mut(), len: 0, capacity: 0 });
        if data.is_null() {
            return Vec::new();
        }
        // SAFETY: unless they are zeros, the fields are those that `fill` took from a vector.
        unsafe { Vec::from_raw_parts(data, len, capacity) }
    }

    /// Has `get` fill it. It is empty unless that finds something.
    #[inline]
    pub fn fill(
        &mut self,
        get: impl FnOnce(&mut Vec<u8>) -> library::Result<bool>,
    ) -> Result<bool> {
        // The key may be the last value, which must stay as it is until it has been looked up.
        let mut bytes = Vec::new();
        let is_found = get(&mut bytes);
        drop(self.take());
        if let Ok(true) = is_found {
            let mut bytes = ManuallyDrop::new(bytes);
            *self =
                Buffer { data: bytes.as_mut_ptr(), len: bytes.len(), capacity: bytes.capacity() };
        }
        Ok(is_found?)
    }
}

/// Frees a buffer's bytes, and leaves it all zeros.
#[unsafe(no_mangle)]
pub extern "C" fn durans_buffer_free(buffer: Option<&mut Buffer>) {
    drop(buffer.map(Buffer::take));
}

/// A string that ends in a zero.
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    fn bytes(&self, name: &str) -> Result<&CStr> {
        let start = needed((!self.0.is_null()).then_some(self.0), name)?;
        // SAFETY: the caller has promised a string.
        Ok(unsafe { CStr::from_ptr(start) })
    }

    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    pub fn utf8(&self, name: &str) -> Result<&str> {
        self.bytes(name)?.to_str().map_err(|_| Failure::invalid(format!("{name} is not UTF-8")))
    }

    /// The id of a set or a table.
    pub fn id(&self) -> Result<u128> {
        let digits = self.utf8("id")?;
        let is_whole = digits.len() == 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
        let id = u128::from_str_radix(digits, 16).ok().filter(|_| is_whole);
        id.ok_or_else(|| Failure::invalid("an id is 32 hexadecimal digits"))
    }

    /// Any bytes on Unix, and UTF-8 elsewhere.
    pub fn path(&self) -> Result<&Path> {
        #[cfg(unix)]
        let path: &std::ffi::OsStr =
            std::os::unix::ffi::OsStrExt::from_bytes(self.bytes("path")?.to_bytes());
        #[cfg(not(unix))]
        let path = self.utf8("path")?;
        Ok(path.as_ref())
    }
}

/// Strings that are lent.
#[repr(C)]
pub struct Texts {
    /// The first.
    data: *const Text,
    /// Their number.
    len: usize,
}

impl Texts {
    pub const NONE: Texts = Texts { data: std::ptr::null(), len: 0 };

    pub fn get(&self) -> Result<&[Text]> {
        if self.len == 0 {
            return Ok(&[]);
        } else if self.data.is_null() || self.len > isize::MAX as usize / size_of::<Text>() {
            return Err(Failure::invalid("a list has a null pointer, or a length that cannot be"));
        }
        // SAFETY: the caller has promised so many strings.
        Ok(unsafe { std::slice::from_raw_parts(self.data, self.len) })
    }
}

#[inline]
pub fn needed<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| Failure::invalid(format!("{name} is null")))
}

pub fn put<T>(out: Option<&mut MaybeUninit<T>>, result: T) -> Result<()> {
    needed(out, "the place for the result")?.write(result);
    Ok(())
}

/// Puts the handle that `make` gives in `out`, or null.
pub fn give<T>(
    out: Option<&mut MaybeUninit<Option<Box<T>>>>,
    make: impl FnOnce() -> Result<T>,
) -> Result<()> {
    let out = needed(out, "the place for the new handle")?.write(None);
    make().map(|handle| *out = Some(Box::new(handle)))
}

/// Whether `key` is present. If it is, its value goes to `value`, if that is given.
#[inline]
pub fn look_up(source: &impl Readable, key: Slice, value: Option<&mut Buffer>) -> Result<bool> {
    let key = key.get()?;
    match value {
        Some(value) => value.fill(|into| source.get_into(key, into)),
        None => Ok(source.contains(key)?),
    }
}

/// Whether anything decides about `key`. If so, its text goes to `reason`.
pub fn why(source: &impl Readable, key: Slice, reason: Option<&mut Buffer>) -> Result<bool> {
    let key = key.get()?;
    needed(reason, "reason")?.fill(|into| Ok(source.why(key)?.map(|text| *into = text).is_some()))
}

pub fn put_key_type(source: &impl Readable, out: Option<&mut MaybeUninit<u64>>) -> Result<()> {
    put(out, crate::key_type::number_of(source.key_type()?))
}
