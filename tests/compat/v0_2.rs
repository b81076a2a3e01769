//! The items that version 0.2.0 added.

use super::*;
use durans::report::Piece;
use durans::{SendTransaction, Transaction};

type Key = Option<Vec<u8>>;
type Record = Option<(Vec<u8>, Vec<u8>)>;

signatures!(BuildOptions { min_keys(self, keys: u64) -> BuildOptions; });
signatures!(Ingestion {
    extend(
        &mut self, records: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>
    ) -> Result<()>;
});
signatures!(KeySet {
    add(&self, key: impl AsRef<[u8]>) -> Result<bool>;
    len(&self) -> Result<u64>;
    is_empty(&self) -> Result<bool>;
    first(&self) -> Result<Key>;
    last(&self) -> Result<Key>;
    floor(&self, key: impl AsRef<[u8]>) -> Result<Key>;
    ceiling(&self, key: impl AsRef<[u8]>) -> Result<Key>;
});
signatures!(Keyspace {
    compare_and_swap(
        &self, key: impl AsRef<[u8]>, expected: Option<&[u8]>, new: Option<&[u8]>
    ) -> Result<Result<(), Option<Vec<u8>>>>;
    update(
        &self, key: impl AsRef<[u8]>, change: impl FnOnce(Option<&[u8]>) -> Option<Vec<u8>>
    ) -> Result<Option<Vec<u8>>>;
    delete_range(&self, range: impl KeyBounds) -> Result<u64>;
    clear(&self) -> Result<()>;
    len(&self) -> Result<u64>;
    approximate_len(&self) -> Result<u64>;
    is_empty(&self) -> Result<bool>;
    first(&self) -> Result<Record>;
    last(&self) -> Result<Record>;
    floor(&self, key: impl AsRef<[u8]>) -> Result<Record>;
    ceiling(&self, key: impl AsRef<[u8]>) -> Result<Record>;
});
signatures!(OpenOptions {
    id(self, id: u128) -> OpenOptions;
    memory(self, bytes: usize) -> OpenOptions;
});
signatures!(Segment { pieces(&self) -> Vec<Piece>; });
signatures!(SendTransaction {
    from(transaction: Transaction) -> SendTransaction;
    claim(&mut self) -> &mut Transaction;
    into_inner(self) -> Transaction;
});
signatures!(Set {
    reload(&self) -> Result<bool>;
    floor(&self, key: impl AsRef<[u8]>) -> Result<Key>;
    ceiling(&self, key: impl AsRef<[u8]>) -> Result<Key>;
    rank(&self, key: impl AsRef<[u8]>) -> Result<u64>;
    nth(&self, rank: u64) -> Result<Key>;
});
signatures!(SetBuilder {
    extend(&mut self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()>;
});
signatures!(Snapshot {
    floor(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<Record>;
    ceiling(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<Record>;
});
signatures!(Store {
    transaction(&self) -> Result<Transaction>;
    refresh(&self) -> Result<bool>;
    remove_if_empty(self) -> Result<bool>;
    folder_of(file: impl AsRef<Path>) -> Option<PathBuf>;
});
signatures!(StoreOptions {
    memory(self, bytes: usize) -> StoreOptions;
    paranoid(self, paranoid: bool) -> StoreOptions;
});
signatures!(Table {
    reload(&self) -> Result<bool>;
    floor(&self, key: impl AsRef<[u8]>) -> Result<Record>;
    ceiling(&self, key: impl AsRef<[u8]>) -> Result<Record>;
    rank(&self, key: impl AsRef<[u8]>) -> Result<u64>;
    nth(&self, rank: u64) -> Result<Record>;
});
signatures!(TableBuilder {
    extend(
        &mut self, records: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>
    ) -> Result<()>;
});
signatures!(Transaction {
    get(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>>;
    contains(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<bool>;
    iter(&self, keyspace: &Keyspace) -> Records;
    range(&self, keyspace: &Keyspace, range: impl KeyBounds) -> Records;
    prefix(&self, keyspace: &Keyspace, prefix: impl AsRef<[u8]>) -> Records;
    put(
        &mut self, keyspace: &Keyspace, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>
    ) -> Result<()>;
    delete(&mut self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<()>;
    commit(self) -> Result<()>;
});

fn salvage_one(
    image: impl Read,
    id: u128,
    dir: impl AsRef<Path>,
    progress: &Progress,
) -> Result<Salvage> {
    durans::salvage_one(image, id, dir, progress)
}
const _: fn() = durans::reinstall_sigbus_handler;
const _: fn(Error) -> io::Error = io::Error::from;

fields!(Piece { number: usize, pages: std::ops::Range<u64>, path: Option<PathBuf> });
fields!(Report { is_salvageable: bool, is_authentic: bool, shows_forgery: bool });
fields!(StoreReport { warnings: Vec<String> });
fields!(FileReport { is_in_doubt: bool });
fields!(Error:
    OutOfMemory {}
    WrongId { path: PathBuf, expected: u128, found: u128 }
    Replaced { path: PathBuf }
);

implements!(SendTransaction: Send + Debug);
implements!(Transaction, Piece: Debug);
