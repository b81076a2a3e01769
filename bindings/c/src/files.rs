//! Sets and tables.

use crate::arguments::{Buffer, Slice, Text, give, look_up, needed, put, put_key_type, why};
use crate::options::Options;
use crate::scan::{Range, Scan};
use crate::status::{Result, Status, free, guarded};
use std::mem::MaybeUninit;

/// A set in a file.
pub struct Set(library::Set);

/// A sorted map in a file.
pub struct Table(library::Table);

fn by_id(options: Option<&Options>, id: &Text) -> Result<library::OpenOptions> {
    Ok(Options::of(options).for_file()?.id(id.id()?))
}

/// Opens a set.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_open(
    path: Text,
    options: Option<&Options>,
    set: Option<&mut MaybeUninit<Option<Box<Set>>>>,
) -> Status {
    let open =
        || Ok(Set(library::Set::open_with(path.path()?, &Options::of(options).for_file()?)?));
    guarded(|| give(set, open))
}

/// Opens only the set with this id, the 32 hexadecimal digits that `durans inspect` shows, and checks
/// every page that is read against it. No change to the file can then make an answer wrong.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_open_by_id(
    path: Text,
    id: Text,
    options: Option<&Options>,
    set: Option<&mut MaybeUninit<Option<Box<Set>>>>,
) -> Status {
    let open = || Ok(library::Set::open_with(path.path()?, &by_id(options, &id)?)?);
    guarded(|| give(set, || open().map(Set)))
}

/// Gives how many reads have had to rebuild damaged data. Any at all call for `durans_repair`.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_rebuilt_reads(
    set: Option<&Set>,
    count: Option<&mut MaybeUninit<u64>>,
) -> Status {
    guarded(|| put(count, needed(set, "set")?.0.rebuilt_reads()))
}

/// Gives DURANS_OK for a member, and DURANS_ABSENT for any other key.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_contains(set: Option<&Set>, key: Slice) -> Status {
    guarded(|| Ok(needed(set, "set")?.0.contains(key.get()?)?))
}

/// Gives what its keys mean, as one of DURANS_KEYS_*.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_key_type(
    set: Option<&Set>,
    key_type: Option<&mut MaybeUninit<u64>>,
) -> Status {
    guarded(|| put_key_type(&needed(set, "set")?.0, key_type))
}

/// Gives the rule, the network or the key that decides whether `key` is there, or DURANS_ABSENT if
/// none does. A rule that starts with `@@` is an exception.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_why(
    set: Option<&Set>,
    key: Slice,
    reason: Option<&mut Buffer>,
) -> Status {
    guarded(|| why(&needed(set, "set")?.0, key, reason))
}

/// Gives the number of members.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_len(set: Option<&Set>, len: Option<&mut MaybeUninit<u64>>) -> Status {
    guarded(|| put(len, needed(set, "set")?.0.len()))
}

/// Starts a scan, whose values are empty. With no `range`, it has every key.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_scan(
    set: Option<&Set>,
    range: Option<&Range>,
    scan: Option<&mut MaybeUninit<Option<Box<Scan>>>>,
) -> Status {
    guarded(|| give(scan, || Scan::start(&needed(set, "set")?.0, range, None)))
}

/// Goes over to the file that has the set's path now. After a failure the old one serves on.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_reload(set: Option<&Set>) -> Status {
    guarded(|| Ok(needed(set, "set")?.0.reload().map(drop)?))
}

/// Frees a set. Its scans go on.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_free(set: Option<Box<Set>>) {
    free(set);
}

/// Opens a table.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_open(
    path: Text,
    options: Option<&Options>,
    table: Option<&mut MaybeUninit<Option<Box<Table>>>>,
) -> Status {
    let open = || Ok(library::Table::open_with(path.path()?, &Options::of(options).for_file()?)?);
    guarded(|| give(table, || open().map(Table)))
}

/// As `durans_set_open_by_id`, for a table.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_open_by_id(
    path: Text,
    id: Text,
    options: Option<&Options>,
    table: Option<&mut MaybeUninit<Option<Box<Table>>>>,
) -> Status {
    let open = || Ok(library::Table::open_with(path.path()?, &by_id(options, &id)?)?);
    guarded(|| give(table, || open().map(Table)))
}

/// Gives how many reads have had to rebuild damaged data. Any at all call for `durans_repair`.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_rebuilt_reads(
    table: Option<&Table>,
    count: Option<&mut MaybeUninit<u64>>,
) -> Status {
    guarded(|| put(count, needed(table, "table")?.0.rebuilt_reads()))
}

/// Looks a key up. With no `value`, it only tells whether the key is there.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_get(
    table: Option<&Table>,
    key: Slice,
    value: Option<&mut Buffer>,
) -> Status {
    guarded(|| look_up(&needed(table, "table")?.0, key, value))
}

/// Gives what its keys mean, as one of DURANS_KEYS_*.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_key_type(
    table: Option<&Table>,
    key_type: Option<&mut MaybeUninit<u64>>,
) -> Status {
    guarded(|| put_key_type(&needed(table, "table")?.0, key_type))
}

/// As `durans_set_why`, for a table.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_why(
    table: Option<&Table>,
    key: Slice,
    reason: Option<&mut Buffer>,
) -> Status {
    guarded(|| why(&needed(table, "table")?.0, key, reason))
}

/// Gives the number of records.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_len(
    table: Option<&Table>,
    len: Option<&mut MaybeUninit<u64>>,
) -> Status {
    guarded(|| put(len, needed(table, "table")?.0.len()))
}

/// Starts a scan. With no `range`, it has every record.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_scan(
    table: Option<&Table>,
    range: Option<&Range>,
    scan: Option<&mut MaybeUninit<Option<Box<Scan>>>>,
) -> Status {
    guarded(|| give(scan, || Scan::start(&needed(table, "table")?.0, range, None)))
}

/// Goes over to the file that has the table's path now. After a failure the old one serves on.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_reload(table: Option<&Table>) -> Status {
    guarded(|| Ok(needed(table, "table")?.0.reload().map(drop)?))
}

/// Frees a table. Its scans go on.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_free(table: Option<Box<Table>>) {
    free(table);
}
