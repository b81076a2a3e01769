//! The extended attributes of a file, on Linux and macOS.

use rustix::fs::{self as at, Mode, XattrFlags};
use rustix::io::Errno;
use std::ffi::CStr;
use std::fs::File;

/// These are not copied. The first is part of the permissions, and the second signs the inode.
const LEFT_OUT: [&CStr; 2] = [c"system.posix_acl_access", c"security.evm"];

/// Gives `to` each extended attribute of `from` that can be read there and may be set here.
pub fn copy(from: &File, to: &File) {
    let names = fetch(|room| at::flistxattr(from, room)).unwrap_or_default();
    let Some(stat) = at::fstat(to).ok().filter(|_| !names.is_empty()) else { return };
    // Setting one takes the right to write, even through a descriptor that is open for writing.
    let mode = Mode::from_raw_mode(stat.st_mode);
    let is_opened_up = !mode.contains(Mode::WUSR) && at::fchmod(to, mode | Mode::WUSR).is_ok();
    let names = names.split_inclusive(|&byte| byte == 0).flat_map(CStr::from_bytes_with_nul);
    for name in names.filter(|name| !LEFT_OUT.contains(name)) {
        if let Some(value) = fetch(|room| at::fgetxattr(from, name, room)) {
            let _ = at::fsetxattr(to, name, &value, XattrFlags::empty());
        }
    }
    if is_opened_up {
        let _ = at::fchmod(to, mode);
    }
}

/// What `get` writes. Given too little room, it fails or, for a resource fork, fills it.
pub fn fetch(get: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> Option<Vec<u8>> {
    for room in [4 << 10, 128 << 10, 32 << 20] {
        let mut bytes = vec![0; room];
        match get(&mut bytes) {
            Ok(len) if len < room => return Some(bytes[..len].to_vec()),
            Ok(_) | Err(Errno::RANGE) => {}
            Err(_) => break,
        }
    }
    None
}
