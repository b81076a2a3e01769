//! A client that names every documented item of the first release. If it stops compiling, so does
//! somebody's program.

// Most of these functions are here to be type-checked, and are never called.
#![allow(dead_code)]

// By name, so that an item which moves to another module is missed.
use durans::bitprobe::{
    BitSum, Blocked, Bmrv, Code, Coins, Decoder, Equality, Hadamard, HadamardProduct,
    MAX_DATA_BITS, MAX_LENGTH, MappedWord, MatchingVector, Oracle, Pieces, PlaneCode, Polynomial,
    PolynomialProduct, Probe, ProductTable, Reply, Structure, Substring, Word, bounds,
};
use durans::report::{
    Built, FileReport, FileState, Info, KeyspaceStatistics, Loss, PageState, Report, Salvage,
    Salvaged, Statistics, StoreReport,
};
use durans::{
    Answer, Batch, BuildOptions, Discard, Error, Ingestion, KeyBounds, KeySet, Keys, Keyspace,
    Kind, MAX_KEY_LEN, MAX_VALUE_LEN, OpenOptions, Profile, Progress, Records, Result, Segment,
    Set, SetBuilder, Snapshot, Store, StoreOptions, Table, TableBuilder,
};
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::{self, Read};
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::Bound;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

/// Calls each function from one with the released signature. Generics go in square brackets.
macro_rules! signatures {
    ($type:ty { $($name:ident $([$($generics:tt)*])? ($($args:tt)*) $(-> $out:ty)?;)* }) => {
        $(const _: () = {
            signatures!(@ $type, $name [$($($generics)*)?] ($($args)*) $(-> $out)?);
        };)*
    };
    (@ $type:ty, $name:ident $generics:tt (&self $($args:tt)*) $($out:tt)*) => {
        signatures!(@method &$type, $name $generics ($($args)*) $($out)*);
    };
    (@ $type:ty, $name:ident $generics:tt (&mut self $($args:tt)*) $($out:tt)*) => {
        signatures!(@method &mut $type, $name $generics ($($args)*) $($out)*);
    };
    (@ $type:ty, $name:ident $generics:tt (self $($args:tt)*) $($out:tt)*) => {
        signatures!(@method $type, $name $generics ($($args)*) $($out)*);
    };
    (@ $type:ty, $name:ident [$($generics:tt)*] ($($arg:ident: $of:ty),*) $(-> $out:ty)?) => {
        fn call<$($generics)*>($($arg: $of),*) $(-> $out)? {
            <$type>::$name($($arg),*)
        }
    };
    (
        @method $receiver:ty,
        $name:ident [$($generics:tt)*] ($(, $arg:ident: $of:ty)*) $(-> $out:ty)?
    ) => {
        fn call<$($generics)*>(it: $receiver $(, $arg: $of)*) $(-> $out)? {
            it.$name($($arg),*)
        }
    };
}

/// Checks the fields of a struct, or of variants of an enum.
macro_rules! fields {
    ($type:ty { $($field:ident: $of:ty),* $(,)? }) => {
        const _: fn(&$type) = |it| { $(let _: PhantomData<$of> = type_of(&it.$field);)* };
    };
    ($type:ident: $($variant:ident { $($field:ident: $of:ty),* })*) => {
        $(const _: fn(&$type) = |it| {
            if let $type::$variant { $($field,)* .. } = it {
                $(let _: PhantomData<$of> = type_of($field);)*
            }
        };)*
    };
}

/// A reference to a field would coerce, and so hide a change from `String` to `Box<str>`.
fn type_of<T>(_: &T) -> PhantomData<T> {
    PhantomData
}

macro_rules! implements {
    ($($type:ty),+: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$type>();)+
        };
    };
}

#[path = "v0_2.rs"]
mod v0_2;

/// The auto traits of a handle.
trait Shared: Send + Sync + Unpin + 'static {}
impl<T: Send + Sync + Unpin + 'static> Shared for T {}

/// Every auto trait.
trait Plain: Shared + UnwindSafe + RefUnwindSafe {}
impl<T: Shared + UnwindSafe + RefUnwindSafe> Plain for T {}

signatures!(Batch {
    put(
        &mut self, keyspace: &Keyspace, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>
    ) -> Result<()>;
    delete(&mut self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<()>;
    len(&self) -> usize;
    is_empty(&self) -> bool;
    commit(self) -> Result<()>;
});
signatures!(BuildOptions {
    new() -> BuildOptions;
    profile(self, profile: Profile) -> BuildOptions;
    keyless(self, keyless: bool) -> BuildOptions;
    error(self, error: f64) -> BuildOptions;
    seed(self, seed: u64) -> BuildOptions;
    memory(self, bytes: usize) -> BuildOptions;
    scratch_dir(self, dir: impl AsRef<Path>) -> BuildOptions;
    progress(self, progress: Progress) -> BuildOptions;
});
signatures!(Ingestion {
    put(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()>;
    finish(self, progress: &Progress) -> Result<u64>;
});
signatures!(KeySet {
    insert(&self, key: impl AsRef<[u8]>) -> Result<()>;
    remove(&self, key: impl AsRef<[u8]>) -> Result<()>;
    contains(&self, key: impl AsRef<[u8]>) -> Result<bool>;
    iter(&self) -> Keys;
    range(&self, range: impl KeyBounds) -> Keys;
    prefix(&self, prefix: impl AsRef<[u8]>) -> Keys;
    keyspace(&self) -> &Keyspace;
});
signatures!(Keys {
    next_ref(&mut self) -> Option<Result<&[u8]>>;
    next_back_ref(&mut self) -> Option<Result<&[u8]>>;
});
signatures!(Keyspace {
    name(&self) -> &str;
    put(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()>;
    delete(&self, key: impl AsRef<[u8]>) -> Result<()>;
    get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>>;
    get_into(&self, key: impl AsRef<[u8]>, value: &mut Vec<u8>) -> Result<bool>;
    contains(&self, key: impl AsRef<[u8]>) -> Result<bool>;
    get_many[K: AsRef<[u8]>](&self, keys: &[K]) -> Vec<Result<Option<Vec<u8>>>>;
    get_each[K: AsRef<[u8]>](&self, keys: &[K], each: impl FnMut(usize, Result<Option<&[u8]>>));
    iter(&self) -> Records;
    range(&self, range: impl KeyBounds) -> Records;
    prefix(&self, prefix: impl AsRef<[u8]>) -> Records;
    ingest(&self) -> Result<Ingestion>;
    export_table(&self, path: impl AsRef<Path>, options: BuildOptions) -> Result<Built>;
    export_set(&self, path: impl AsRef<Path>, options: BuildOptions) -> Result<Built>;
});
signatures!(OpenOptions {
    new() -> OpenOptions;
    with(self, other: impl AsRef<Path>) -> OpenOptions;
    mapped(self, mapped: bool) -> OpenOptions;
    paranoid(self, paranoid: bool) -> OpenOptions;
    cache(self, bytes: usize) -> OpenOptions;
    avoid_pages(self, pages: impl IntoIterator<Item = u64>) -> OpenOptions;
});
signatures!(Progress {
    new(callback: impl Fn(&str, u64, u64) + Send + Sync + 'static) -> Progress;
    cancel(&self);
});
signatures!(Records {
    next_ref(&mut self) -> Option<Result<(&[u8], &[u8])>>;
    next_back_ref(&mut self) -> Option<Result<(&[u8], &[u8])>>;
    keys(self) -> Keys;
});
signatures!(Segment {
    open(path: impl AsRef<Path>) -> Result<Segment>;
    open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Segment>;
    info(&self) -> Info;
    warnings(&self) -> &[String];
    into_set(self) -> Result<Set>;
    into_table(self) -> Result<Table>;
    verify(&self, progress: &Progress) -> Result<Report>;
    repair(&self, progress: &Progress) -> Result<Report>;
    repair_to(&self, out: impl AsRef<Path>, progress: &Progress) -> Result<Report>;
    rescue_to(&self, out: impl AsRef<Path>, progress: &Progress) -> Result<Report>;
    split(&self, parts: usize, dir: impl AsRef<Path>, progress: &Progress) -> Result<Vec<PathBuf>>;
    write_piece(
        &self, number: usize, parts: usize, out: impl AsRef<Path>, progress: &Progress
    ) -> Result<Report>;
    spare_pieces(&self, parts: usize) -> usize;
    lines_through(&self, page: u64) -> Vec<Vec<u64>>;
});
signatures!(Set {
    open(path: impl AsRef<Path>) -> Result<Set>;
    open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Set>;
    segment(&self) -> &Segment;
    info(&self) -> Info;
    len(&self) -> u64;
    is_empty(&self) -> bool;
    error(&self) -> f64;
    contains(&self, key: impl AsRef<[u8]>) -> Result<bool>;
    contains_u64(&self, key: u64) -> Result<bool>;
    query(&self, key: impl AsRef<[u8]>) -> Answer;
    query_many[K: AsRef<[u8]>](&self, keys: &[K]) -> Vec<Answer>;
    iter(&self) -> Keys;
    range(&self, range: impl KeyBounds) -> Keys;
    prefix(&self, prefix: impl AsRef<[u8]>) -> Keys;
});
signatures!(SetBuilder {
    new(path: impl AsRef<Path>) -> SetBuilder;
    with_options(path: impl AsRef<Path>, options: BuildOptions) -> SetBuilder;
    insert(&mut self, key: impl AsRef<[u8]>) -> Result<()>;
    insert_u64(&mut self, key: u64) -> Result<()>;
    finish(self) -> Result<Built>;
});
signatures!(Snapshot {
    get(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>>;
    contains(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<bool>;
    iter(&self, keyspace: &Keyspace) -> Records;
    range(&self, keyspace: &Keyspace, range: impl KeyBounds) -> Records;
    prefix(&self, keyspace: &Keyspace, prefix: impl AsRef<[u8]>) -> Records;
});
signatures!(Store {
    open(path: impl AsRef<Path>) -> Result<Store>;
    open_with(path: impl AsRef<Path>, options: &StoreOptions) -> Result<Store>;
    path(&self) -> &Path;
    keyspace(&self, name: &str) -> Result<Keyspace>;
    key_set(&self, name: &str) -> Result<KeySet>;
    keyspace_names(&self) -> Vec<String>;
    delete_keyspace(&self, name: &str) -> Result<bool>;
    batch(&self) -> Batch;
    snapshot(&self) -> Snapshot;
    sync(&self) -> Result<()>;
    flush(&self) -> Result<()>;
    compact(&self, progress: &Progress) -> Result<()>;
    backup(&self, dest: impl AsRef<Path>, progress: &Progress) -> Result<()>;
    scrub(&self, progress: &Progress) -> Result<StoreReport>;
    statistics(&self) -> Statistics;
    close(self) -> Result<()>;
    restore(
        backup: impl AsRef<Path>,
        dest: impl AsRef<Path>,
        options: &StoreOptions,
        progress: &Progress
    ) -> Result<()>;
    verify(
        path: impl AsRef<Path>, options: &StoreOptions, progress: &Progress
    ) -> Result<StoreReport>;
    repair(
        path: impl AsRef<Path>, options: &StoreOptions, discard: Discard, progress: &Progress
    ) -> Result<StoreReport>;
    repair_to(
        path: impl AsRef<Path>,
        dest: impl AsRef<Path>,
        options: &StoreOptions,
        discard: Discard,
        progress: &Progress
    ) -> Result<StoreReport>;
});
signatures!(StoreOptions {
    new() -> StoreOptions;
    read_only(self, read_only: bool) -> StoreOptions;
    create(self, create: bool) -> StoreOptions;
    buffered(self, buffered: bool) -> StoreOptions;
    profile(self, profile: Profile) -> StoreOptions;
    memtable_bytes(self, bytes: usize) -> StoreOptions;
    background_scrub(self, bytes_per_second: u64, pause: Duration) -> StoreOptions;
    mapped(self, mapped: bool) -> StoreOptions;
    cache(self, bytes: usize) -> StoreOptions;
});
signatures!(Table {
    open(path: impl AsRef<Path>) -> Result<Table>;
    open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Table>;
    segment(&self) -> &Segment;
    info(&self) -> Info;
    len(&self) -> u64;
    is_empty(&self) -> bool;
    get(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>>;
    get_into(&self, key: impl AsRef<[u8]>, value: &mut Vec<u8>) -> Result<bool>;
    contains(&self, key: impl AsRef<[u8]>) -> Result<bool>;
    get_many[K: AsRef<[u8]>](&self, keys: &[K]) -> Vec<Result<Option<Vec<u8>>>>;
    get_each[K: AsRef<[u8]>](&self, keys: &[K], each: impl FnMut(usize, Result<Option<&[u8]>>));
    iter(&self) -> Records;
    range(&self, range: impl KeyBounds) -> Records;
    prefix(&self, prefix: impl AsRef<[u8]>) -> Records;
});
signatures!(TableBuilder {
    new(path: impl AsRef<Path>) -> TableBuilder;
    with_options(path: impl AsRef<Path>, options: BuildOptions) -> TableBuilder;
    insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()>;
    finish(self) -> Result<Built>;
});
signatures!(BitSum<C> {
    new[C: Code](code: C, r: usize) -> Result<BitSum<C>>;
});
signatures!(Blocked<C> {
    new[C: Code](
        n: usize, s: usize, code: impl FnOnce(usize) -> Result<C>, seed: u64
    ) -> Result<Blocked<C>>;
    with_parts[C: Code](
        n: usize, bmrv: Bmrv, code: C, good_share: f64, seed: u64
    ) -> Result<Blocked<C>>;
    decoder[C: Code](self, decoder: Decoder) -> Blocked<C>;
});
signatures!(Bmrv {
    new(n: usize, s: usize, epsilon: f64, seed: u64) -> Result<Bmrv>;
    with_sizes(
        n: usize, s: usize, epsilon: f64, degree: usize, length: u64, seed: u64
    ) -> Result<Bmrv>;
});
signatures!(Coins {
    fresh() -> Coins;
    seeded(seed: u64) -> Coins;
    enumerate[T](run: impl FnMut(&mut Coins) -> T) -> impl Iterator<Item = (f64, T)>;
    below(&mut self, range: u64) -> u64;
});
signatures!(Equality {
    new(n: usize, gamma: f64, seed: u64) -> Result<Equality>;
});
signatures!(Hadamard {
    new(n: usize) -> Result<Hadamard>;
});
signatures!(HadamardProduct {
    new(n: usize) -> Result<HadamardProduct>;
});
signatures!(MappedWord {
    open(path: impl AsRef<Path>) -> Result<MappedWord>;
});
signatures!(MatchingVector {
    new(n: usize) -> Result<MatchingVector>;
});
signatures!(Pieces<C> {
    new[C: Code](code: C, count: usize) -> Result<Pieces<C>>;
});
signatures!(PlaneCode {
    new(n: usize) -> Result<PlaneCode>;
    with_order(n: usize, q: usize) -> Result<PlaneCode>;
});
signatures!(Polynomial {
    new(n: usize, p: usize) -> Result<Polynomial>;
});
signatures!(PolynomialProduct {
    new(n: usize, r: usize, p: usize) -> Result<PolynomialProduct>;
});
signatures!(ProductTable {
    new(n: usize, r: usize, p: usize) -> Result<ProductTable>;
});
signatures!(Substring<C> {
    new[C: Code](code: C, r: usize, votes: usize) -> Result<Substring<C>>;
});
signatures!(Substring<Pieces<Hadamard>> {
    hadamard(n: usize, r: usize, votes: usize) -> Result<Substring<Pieces<Hadamard>>>;
});
signatures!(Word {
    length(&self) -> u64;
    flip(&mut self, position: u64);
    write(&self, path: impl AsRef<Path>) -> Result<()>;
    bits(&self) -> impl Iterator<Item = bool>;
});
signatures!(Report {
    count(&self, state: PageState) -> u64;
    is_healthy(&self) -> bool;
    is_recoverable(&self) -> bool;
});
signatures!(StoreReport {
    is_healthy(&self) -> bool;
    is_recoverable(&self) -> bool;
});
signatures!(Error {
    is_data_loss(&self) -> bool;
});

#[cfg(feature = "s3")]
mod s3 {
    use super::*;
    use durans::S3Options;

    signatures!(BuildOptions { s3(self, options: S3Options) -> BuildOptions; });
    signatures!(OpenOptions { s3(self, options: S3Options) -> OpenOptions; });
    signatures!(S3Options {
        new() -> S3Options;
        endpoint(self, url: impl Into<String>) -> S3Options;
        region(self, region: impl Into<String>) -> S3Options;
        credentials(self, id: impl Into<String>, secret: impl Into<String>) -> S3Options;
        temporary_credentials(
            self, id: impl Into<String>, secret: impl Into<String>, token: impl Into<String>
        ) -> S3Options;
        anonymous(self) -> S3Options;
        role_credentials(self) -> S3Options;
        timeout(self, timeout: Duration) -> S3Options;
        slow_after(self, latency: Duration) -> S3Options;
        retries(self, retries: u32) -> S3Options;
        cache(self, bytes: usize) -> S3Options;
        options_for(self, folder: impl Into<String>, options: S3Options) -> S3Options;
    });
    implements!(S3Options: Clone + Debug + Default + Plain);
    signatures!(StoreOptions { s3(self, options: S3Options) -> StoreOptions; });
}

fn salvage(image: impl Read, dir: impl AsRef<Path>, progress: &Progress) -> Result<Salvage> {
    durans::salvage(image, dir, progress)
}
const _: fn() -> u64 = durans::probe_count;
const _: fn(f64) -> f64 = bounds::entropy;
const _: fn(u64, u64) -> f64 = bounds::log_b;
const _: fn(f64, f64) -> f64 = bounds::one_probe_capacity;
const _: fn(u64, u64, f64) -> f64 = bounds::product_communication;
const _: fn(u64, u64, u64, f64) -> f64 = bounds::product_length;

const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |it| it;
const _: fn(Result<u8, i8>) -> std::result::Result<u8, i8> = |it| it;

fields!(Reply<bool> { answer: bool, probes: u64 });
fields!(Built { info: Info, duplicates: u64 });
fields!(FileReport { path: PathBuf, state: FileState, note: String, pages: Option<Report> });
fields!(Info {
    kind: Kind,
    profile: Profile,
    format: u32,
    id: u128,
    seed: u64,
    keys: u64,
    bytes: u64,
    pages: u64,
    error: f64,
    blocks: u32,
    bits_per_block: u32,
    membership_pages: u64,
    membership_order: u32,
    record_pages: u64,
    record_order: u32,
    survives_pages: u64,
    destroy_pages: u64,
    forge_pages: u64,
    paranoid_error: f64,
});
fields!(KeyspaceStatistics {
    name: String, runs: usize, records: u64, tombstones: u64, bytes: u64,
    segments: Vec<(PathBuf, Option<Info>)>,
});
fields!(Loss { path: PathBuf, keyspace: Option<String>, keys: (Bound<Vec<u8>>, Bound<Vec<u8>>) });
fields!(Report {
    pages: Vec<PageState>, extra_bytes: u64, spare_pages: u64, worst_loss: f64, rated_loss: f64,
});
fields!(Salvage { segments: Vec<Salvaged>, left_out: Vec<String> });
fields!(Salvaged { path: PathBuf, info: Info, found_pages: u64, report: Report });
fields!(Statistics {
    profile: Profile, keyspaces: Vec<KeyspaceStatistics>, memtable_records: u64,
    memtable_bytes: u64, commits: u64, log_syncs: u64, flushes: u64, compactions: u64, stalls: u64,
    scrubs: u64, scrubbed_bytes: u64, mended_files: u64, warnings: Vec<String>,
});
fields!(StoreReport { files: Vec<FileReport>, losses: Vec<Loss>, discarded_older: u64 });
fields!(Answer: Likely { error: f64 });
fields!(Error:
    Io { path: PathBuf, action: &'static str, cause: io::Error }
    DiskFull { path: PathBuf }
    NotASegment { path: PathBuf, reason: String }
    NotAStore { path: PathBuf, reason: String }
    NewerFormat { path: PathBuf, format: String }
    WrongKind { path: PathBuf, found: &'static str, wanted: &'static str }
    KeyTooLong { len: usize }
    ValueTooLong { len: usize }
    InvalidArgument { reason: String }
    NoSuchKeyspace { path: PathBuf, name: String, existing: Vec<String> }
    Cancelled { path: PathBuf }
    Locked { path: PathBuf }
    NotWritable { path: PathBuf, reason: String }
    Unreadable { path: PathBuf, what: String }
    Gap { path: PathBuf, after: Option<Vec<u8>>, before: Option<Vec<u8>> }
);

/// `Answer` is the one enum that a client may match in full, so it can gain no variant.
fn every_answer(answer: Answer) {
    let (Answer::Yes | Answer::No | Answer::Likely { .. } | Answer::Unknown) = answer;
}

implements!(Batch, KeySet, Keyspace, Segment, Set, Snapshot, Store, Table: Clone + Debug + Shared);
implements!(BuildOptions, OpenOptions, Progress, StoreOptions: Clone + Debug + Default + Shared);
implements!(Ingestion, SetBuilder, TableBuilder: Debug + Shared);
implements!(Keys, Records: Debug + DoubleEndedIterator + FusedIterator + Send + Unpin + 'static);
implements!(BitSum<Hadamard>, Blocked<Hadamard>, Bmrv, Coins, Equality: Clone + Debug + Plain);
implements!(Hadamard, HadamardProduct, MatchingVector, Pieces<Hadamard>: Clone + Debug + Plain);
implements!(PlaneCode, Polynomial, PolynomialProduct, ProductTable: Clone + Debug + Plain);
implements!(Substring<Hadamard>, Built, FileReport, KeyspaceStatistics: Clone + Debug + Plain);
implements!(Salvaged, Statistics: Clone + Debug + Plain);
implements!(MappedWord: Clone + Debug + Oracle + Shared);
implements!(Reply<bool>: Clone + Debug + PartialEq + Eq + Plain);
implements!(Word: Clone + Debug + Default + Extend<bool> + FromIterator<bool> + Oracle + PartialEq + Eq + Plain);
implements!(Info, Report: Clone + Debug + PartialEq + Plain);
implements!(Loss: Clone + Debug + Display + PartialEq + Eq + Plain);
implements!(Salvage, StoreReport: Clone + Debug + Default + Plain);
implements!(Answer: Clone + Debug + PartialEq + Copy + Plain);
implements!(Discard, Decoder: Clone + Debug + Default + PartialEq + Copy + Eq + Plain);
implements!(Error: Debug + Display + std::error::Error + Shared);
implements!(Kind: Clone + Debug + Hash + PartialEq + Copy + Eq + Plain);
implements!(Profile: Clone + Debug + Default + Display + FromStr<Err = Error> + Hash + PartialEq + Copy + Eq + Plain);
implements!(FileState: Clone + Debug + Display + PartialEq + Copy + Eq + Plain);
implements!(PageState: Clone + Debug + Hash + Ord + PartialEq + PartialOrd + Copy + Eq + Plain);
implements!(Keys: Iterator<Item = Result<Vec<u8>>>);
implements!(Records: Iterator<Item = Result<(Vec<u8>, Vec<u8>)>>);
implements!(&Set, &KeySet: IntoIterator<IntoIter = Keys>);
implements!(&Table, &Keyspace: IntoIterator<IntoIter = Records>);
implements!(Hadamard, MatchingVector, PlaneCode, Polynomial: Code);
implements!(Bmrv: Structure<Data = [usize], Query = usize, Answer = bool>);
implements!(Equality: Structure<Data = [bool], Query = [bool], Answer = bool>);
implements!(HadamardProduct, PolynomialProduct, ProductTable:
    Structure<Data = [bool], Query = [usize], Answer = bool>);

// A client's own code, with no other trait, fits in each structure that takes one.
implements!(Pieces<Own>: Code);
implements!(BitSum<Own>: Structure<Data = [bool], Query = [usize], Answer = bool>);
implements!(Blocked<Own>: Structure<Data = [usize], Query = usize, Answer = bool>);
implements!(Substring<Own>: Structure<Data = [bool], Query = [usize], Answer = Vec<bool>>);

fn ranges<K: AsRef<[u8]>>(key: impl Fn() -> K, bound: impl Fn() -> Bound<K>, any: impl KeyBounds) {
    let _: [&dyn KeyBounds; 4] = [&(..), &(key()..), &(..key()), &(..=key())];
    let _: [&dyn KeyBounds; 4] = [&(key()..key()), &(key()..=key()), &(bound(), bound()), &&any];
}

/// Implements each trait, so that none gains a required item or a supertrait.
struct Own;

impl KeyBounds for Own {
    fn key_bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        unimplemented!()
    }
}

impl Oracle for Own {
    fn size(&self) -> u64 {
        unimplemented!()
    }
    fn bit(&self, _: u64) -> Result<bool> {
        unimplemented!()
    }
}

impl Structure for Own {
    type Data = [bool];
    type Query = usize;
    type Answer = bool;

    fn length(&self) -> u64 {
        unimplemented!()
    }
    fn probes(&self) -> u64 {
        unimplemented!()
    }
    fn error(&self, _: f64) -> f64 {
        unimplemented!()
    }
    fn encode(&self, _: &[bool]) -> Result<Word> {
        unimplemented!()
    }
    fn decode(&self, _: &usize, _: &mut Probe<'_>, _: &mut Coins) -> Result<bool> {
        unimplemented!()
    }
}

impl Code for Own {
    fn message_bits(&self) -> usize {
        unimplemented!()
    }
}

signatures!(S {
    query[S: Structure](
        &self, word: &dyn Oracle, query: &S::Query, coins: &mut Coins
    ) -> Result<Reply<S::Answer>>;
});

fn probe<'a>(it: Box<dyn FnMut(u64) -> Result<bool> + 'a>) -> Box<Probe<'a>> {
    it
}

fn code_as_object(it: &dyn Code) -> &dyn Structure<Data = [bool], Query = usize, Answer = bool> {
    it
}

#[test]
fn constants_keep_their_types_and_values() {
    assert_eq!([MAX_KEY_LEN, MAX_VALUE_LEN, MAX_DATA_BITS], [65_535usize, 1 << 28, 1 << 24]);
    assert_eq!((MAX_LENGTH, Store::DEFAULT_KEYSPACE), (1u64 << 32, "default"));
}

/// A client can see these numbers with `as`, and `PageState` is ordered by them.
#[test]
fn variants_keep_their_numbers() {
    macro_rules! numbered {
        ($type:ident: $($variant:ident)*) => {
            let numbers = [$($type::$variant as usize),*];
            assert!(numbers.into_iter().eq(0..numbers.len()), "{}", stringify!($type));
        };
    }
    numbered!(Decoder: RandomBlock RandomPosition);
    numbered!(Discard: Nothing Unreadable KeepOlder);
    numbered!(FileState: Healthy Damaged Unrecoverable);
    numbered!(Kind: KeylessSet Set Table StorePart);
    numbered!(PageState: Healthy Noisy Lost Forged Unrecoverable);
    numbered!(Profile: Lean Standard Armored);
}

#[test]
fn enums_keep_their_defaults_and_profiles_their_names() {
    assert_eq!((Decoder::RandomBlock, Discard::Nothing, Profile::Standard), Default::default());
    for (profile, name) in
        [(Profile::Lean, "lean"), (Profile::Standard, "standard"), (Profile::Armored, "armored")]
    {
        assert_eq!((profile.to_string(), name.parse().ok()), (name.into(), Some(profile)));
    }
}
