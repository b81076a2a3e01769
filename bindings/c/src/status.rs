//! Status codes, the message of the last failure, and the wall that no panic passes.

use crate::cause::Cause;
use library::Error;
use std::cell::{Cell, RefCell};
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What a call has come to. Failures are negative, and `durans_last_error` describes them. A later
/// version may add more.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(clippy::enum_variant_names, reason = "C has one name space")]
pub enum Status {
    /// Done, or found.
    DuransOk = 0,
    /// The key is certainly not there, or a scan has no more records.
    DuransAbsent = 1,
    /// The answer lies in data that is damaged beyond recovery. The key may well be there.
    DuransLost = -1,
    /// An argument is null, too long or out of range, a key is not of the type, or a handle's store
    /// is closed.
    DuransInvalid = -2,
    /// The operating system has refused or failed.
    DuransIo = -3,
    /// There is no room to write.
    DuransDiskFull = -4,
    /// There is no memory for a large buffer.
    DuransNoMemory = -5,
    /// The store, or the file, has a writer already.
    DuransLocked = -6,
    /// The store is read-only, or is a parent process's, or this thread has a transaction open.
    DuransNotWritable = -7,
    /// The file or the folder is not what the call needs.
    DuransWrongFile = -8,
    /// There is no such file, store or keyspace, or no folder to write a file in.
    DuransNoSuchFile = -9,
    /// A fault in durans. Please report it.
    DuransBug = -10,
    /// The file system, such as FAT, would let users read a new file who may not read its source,
    /// or whom its mode leaves out. Nothing was written.
    DuransTooOpen = -11,
    /// The store is on a network file system, where its lock would not keep out another host. See
    /// DURANS_ONE_HOST.
    DuransOnNetwork = -12,
}

pub struct Failure {
    status: Status,
    cause: Cause,
    message: String,
}

pub type Result<T = Status> = std::result::Result<T, Failure>;

impl Failure {
    fn new(status: Status, message: impl Into<String>) -> Failure {
        Failure { status, cause: Cause::default(), message: message.into() }
    }

    pub fn invalid(reason: impl Into<String>) -> Failure {
        Failure::new(Status::DuransInvalid, reason)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        use Error::*;
        let status = match error {
            _ if error.is_data_loss() => Status::DuransLost,
            KeyTooLong { .. }
            | ValueTooLong { .. }
            | BadKey { .. }
            | Overlap { .. }
            | InvalidArgument { .. } => Status::DuransInvalid,
            _ if error.is_not_found() => Status::DuransNoSuchFile,
            OnNetwork { .. } => Status::DuransOnNetwork,
            TooOpen { .. } => Status::DuransTooOpen,
            Io { .. } => Status::DuransIo,
            DiskFull { .. } => Status::DuransDiskFull,
            OutOfMemory { .. } => Status::DuransNoMemory,
            Locked { .. } => Status::DuransLocked,
            NotWritable { .. } => Status::DuransNotWritable,
            _ => Status::DuransWrongFile,
        };
        let cause = error.cause().map(Cause::from).unwrap_or_default();
        Failure { status, cause, message: error.to_string() }
    }
}

impl From<()> for Status {
    fn from((): ()) -> Status {
        Status::DuransOk
    }
}

/// Whether a key was found.
impl From<bool> for Status {
    fn from(is_found: bool) -> Status {
        if is_found { Status::DuransOk } else { Status::DuransAbsent }
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
    static LAST_CAUSE: Cell<Cause> = Cell::default();
}

/// `text` for C, which cannot hold a zero.
pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// Runs the body of an exported function.
#[inline]
pub fn guarded<T: Into<Status>>(body: impl FnOnce() -> Result<T>) -> Status {
    let Failure { status, cause, message } = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(done)) => return done.into(),
        Ok(Err(failure)) => failure,
        Err(_) => Failure::new(Status::DuransBug, "durans has met a fault of its own"),
    };
    // A handler that runs as the thread exits finds the place for the message gone.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    LAST_CAUSE.set(cause);
    status
}

/// Drops a handle.
pub fn free<T>(handle: T) {
    guarded(|| {
        drop(handle);
        Ok(())
    });
}

/// The message of this thread's last failure, in UTF-8, or "". It lasts until the next.
#[unsafe(no_mangle)]
pub extern "C" fn durans_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The cause of this thread's last failure.
#[unsafe(no_mangle)]
pub extern "C" fn durans_last_cause() -> Cause {
    LAST_CAUSE.get()
}

/// Puts the library's SIGBUS handler back on top, after you have installed or removed one. Yours
/// still gets every fault that is not in a file of durans's.
#[unsafe(no_mangle)]
pub extern "C" fn durans_reinstall_sigbus_handler() {
    library::reinstall_sigbus_handler();
}
