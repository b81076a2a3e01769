/* durans: an embedded key-value store and on-disk set that keeps answering correctly from damaged
 * files. cbindgen writes this file: see `make header`.
 *
 * A pointer must be null or valid for what its type and length say. A null one gives
 * DURANS_INVALID, unless it is optional or its length is 0. A handle must not be used after it is
 * freed, nor while it is being freed. Freeing a null handle does nothing. After a failure, a new
 * handle is null. Threads may share sets, tables, stores, keyspaces and reports,
 * and no other handle. */

#ifndef DURANS_H
#define DURANS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// No type: any bytes. With any other type, keys are given and returned as text.
#define DURANS_KEYS_TEXT 1

// Whole numbers in decimal.
#define DURANS_KEYS_U64 2

// Bytes in hexadecimal.
#define DURANS_KEYS_HEX 3

// IP addresses, networks and ranges. A lookup takes an address.
#define DURANS_KEYS_IP 4

// Rules about domains. A lookup takes a name.
#define DURANS_KEYS_DOMAIN 5

// Tuples, as JSON arrays of numbers, text and `{"hex":"00ff"}`.
#define DURANS_KEYS_TUPLE 6

// Hashes in hexadecimal. Add their length in bytes.
#define DURANS_KEYS_HASH 256

// Maps nothing, and so installs no SIGBUS handler.
#define DURANS_NO_MMAP 1

// Trusts no checksum, and checks each page against the id that its file states.
#define DURANS_PARANOID (1 << 1)

// A store writes nothing and takes no lock, and so opens beside a writer.
#define DURANS_READ_ONLY (1 << 2)

// A missing store is an error, and is not made.
#define DURANS_NO_CREATE (1 << 3)

// A store's commits survive a power cut only after `durans_store_sync`.
#define DURANS_BUFFERED (1 << 4)

// New files are smaller, and survive less damage.
#define DURANS_LEAN (1 << 5)

// New files are larger, and survive more damage.
#define DURANS_ARMORED (1 << 6)

// A new set keeps no keys. It cannot be scanned, and seldom takes a stranger for a member.
#define DURANS_KEYLESS (1 << 7)

// A store's repair makes lost keys absent.
#define DURANS_DISCARD_UNREADABLE (1 << 8)

// A store's repair gives lost keys their older values back, deleted ones included.
#define DURANS_DISCARD_KEEP_OLDER (1 << 9)

// No other host writes to the store, so it may be written on NFS, SMB or the like.
#define DURANS_ONE_HOST (1 << 10)

// New files have the usual profile. With no such flag, a file or a store keeps the one that it has.
#define DURANS_STANDARD (1 << 11)

// A store does not scrub itself, and mends only what reads meet.
#define DURANS_NO_SCRUB (1 << 12)

// No other writer may have the store until it is closed. A forked child can only read.
#define DURANS_EXCLUSIVE (1 << 13)

// Each read of a read-only store sees every commit that has returned, with no refresh.
#define DURANS_FOLLOW (1 << 14)

// What a call has come to. Failures are negative, and `durans_last_error` describes them. A later
// version may add more.
typedef enum durans_status {
  // Done, or found.
  DURANS_OK = 0,
  // The key is certainly not there, or a scan has no more records.
  DURANS_ABSENT = 1,
  // The answer lies in data that is damaged beyond recovery. The key may well be there.
  DURANS_LOST = -1,
  // An argument is null, too long or out of range, a key is not of the type, or a handle's store
  // is closed.
  DURANS_INVALID = -2,
  // The operating system has refused or failed.
  DURANS_IO = -3,
  // There is no room to write.
  DURANS_DISK_FULL = -4,
  // There is no memory for a large buffer.
  DURANS_NO_MEMORY = -5,
  // The store, or the file, has a writer already.
  DURANS_LOCKED = -6,
  // The store is read-only, or is a parent process's, or this thread has a transaction open.
  DURANS_NOT_WRITABLE = -7,
  // The file or the folder is not what the call needs.
  DURANS_WRONG_FILE = -8,
  // There is no such file, store or keyspace, or no folder to write a file in.
  DURANS_NO_SUCH_FILE = -9,
  // A fault in durans. Please report it.
  DURANS_BUG = -10,
  // The file system, such as FAT, would let users read a new file who may not read its source,
  // or whom its mode leaves out. Nothing was written.
  DURANS_TOO_OPEN = -11,
  // The store is on a network file system, where its lock would not keep out another host. See
  // DURANS_ONE_HOST.
  DURANS_ON_NETWORK = -12,
} durans_status;

// The condition of a source, whatever the others make up for.
typedef enum durans_source_state {
  // It is a whole copy or a whole piece, and every byte is right.
  DURANS_SOURCE_HEALTHY,
  // Some of it is wrong or cut off, or it has grown.
  DURANS_SOURCE_DAMAGED,
  // There is no such file.
  DURANS_SOURCE_MISSING,
  // It cannot be opened.
  DURANS_SOURCE_UNREADABLE,
  // It holds another set or table, such as an earlier build.
  DURANS_SOURCE_OTHER_BUILD,
} durans_source_state;

// What is the matter with a file or a store, from `durans_last_cause`. A later version may add more.
typedef enum durans_cause {
  // The status says all that is known.
  DURANS_CAUSE_NONE = 0,
  // The file is empty, or none of its pages has a stamp.
  DURANS_CAUSE_NO_SEGMENT = 1,
  // The file holds another segment than the one that belongs there.
  DURANS_CAUSE_OTHER_SEGMENT = 2,
  // The file has pages of several segments.
  DURANS_CAUSE_SEVERAL_SEGMENTS = 3,
  // Pages have left their places, as when bytes are inserted.
  DURANS_CAUSE_SHIFTED = 4,
  // A read needs pages that cannot be recovered.
  DURANS_CAUSE_LOST_PAGES = 5,
  // The records read, but their hash tree is lost.
  DURANS_CAUSE_LOST_TREE = 6,
  // One of a store's segments does not open, or its log has lost commits.
  DURANS_CAUSE_LOST_FILE = 7,
  // Neither copy of a store's manifest can be read.
  DURANS_CAUSE_LOST_MANIFEST = 8,
  // A store's folder has files that are newer than its manifest.
  DURANS_CAUSE_STALE_MANIFEST = 9,
  // The two copies of a store's manifest are of different stores.
  DURANS_CAUSE_RIVAL_MANIFESTS = 10,
  // The file makes no sense, or too little of it is left.
  DURANS_CAUSE_RUINED = 11,
  // The output has pages that the result would lack, so it was left alone.
  DURANS_CAUSE_BETTER_COPY = 12,
  // The file has format 1, and so no hash tree.
  DURANS_CAUSE_OLD_FORMAT = 13,
} durans_cause;

// A set or a table that is being built. Its file appears whole or not at all.
typedef struct durans_builder durans_builder;

// One sorted map in a store.
typedef struct durans_keyspace durans_keyspace;

// The damage that was found, before any repair.
typedef struct durans_report durans_report;

// Records as they were when it started.
typedef struct durans_scan durans_scan;

// A set in a file.
typedef struct durans_set durans_set;

// A key-value store in a folder.
typedef struct durans_store durans_store;

// A sorted map in a file.
typedef struct durans_table durans_table;

// Reads and writes in any of a store's keyspaces, which take effect together. Other writers wait
// for it, but on the thread that last used it they give DURANS_NOT_WRITABLE.
typedef struct durans_transaction durans_transaction;

// Bytes that durans allocates. Start with all zeros. Each lookup replaces them, and at the end it goes
// to `durans_buffer_free`. Change none of its fields.
typedef struct durans_buffer {
  // The first. No zero is added after them.
  uint8_t *data;
  // Their number.
  size_t len;
  // The room that they have.
  size_t capacity;
} durans_buffer;

// A string that ends in a zero.
typedef const char *durans_text;

// A null pointer, or all zeros, gives the defaults. A flag that a call has no use for is refused.
typedef struct durans_options {
  // Any of the flags above.
  uint32_t flags;
  // A budget of memory, in bytes.
  size_t memory;
  // For a keyless set, the chance of taking a stranger for a member. The default is 2^-32.
  double error;
  // On Unix, the mode of a new file, or of a new store's files, such as 0600.
  uint64_t mode;
  // One of DURANS_KEYS_*, for a build. With 0, a file keeps the type of the one that it replaces.
  uint64_t key_type;
  // The time over which a store spreads each pass of its scrub. The default is 30 days.
  uint64_t scrub_seconds;
  // How long a store waits for another process before it gives DURANS_LOCKED. The default is 10
  // seconds.
  uint32_t wait_millis;
  // Room for later options. It must be zeros.
  uint32_t reserved[1];
} durans_options;

// Bytes that are lent.
typedef struct durans_slice {
  // The first.
  const void *data;
  // Their number.
  size_t len;
} durans_slice;

// The keys of a scan. All zeros means every key, from the least. The first record of a reversed
// scan `through` a key is that key's floor.
typedef struct durans_range {
  // The least key.
  struct durans_slice start;
  // The scan ends before this key. With a null pointer, and no `through`, it goes to the last.
  struct durans_slice end;
  // Only keys that start with this.
  struct durans_slice prefix;
  // Whether `end` itself is included.
  bool through;
  // Whether the greatest key comes first.
  bool reversed;
  // Room for later fields. It must be zeros.
  uint64_t reserved[2];
} durans_range;

// Strings that are lent.
typedef struct durans_texts {
  // The first.
  const durans_text *data;
  // Their number.
  size_t len;
} durans_texts;

// One of several copies or pieces that were read together.
typedef struct durans_source {
  // It lasts as long as the report.
  const char *path;
  // Its own condition.
  enum durans_source_state state;
  // The pages of 4 KiB that it should hold.
  uint64_t pages;
  // How many of those it lacks, or has wrong.
  uint64_t damaged_pages;
} durans_source;

// What a store has done since it was opened, and where its scrub stands.
typedef struct durans_statistics {
  // Commits made.
  uint64_t commits;
  // Reads that have found their data damaged, and rebuilt it.
  uint64_t rebuilt_reads;
  // Damaged or missing files that have been replaced.
  uint64_t mended_files;
  // Passes of the scrub that have been finished.
  uint64_t scrubs;
  // Bytes that scrubs have read.
  uint64_t scrubbed_bytes;
  // The share of the present pass that is done, from 0 to 1.
  double scrub_progress;
  // The time that a pass is spread over, which damage shortens. 0 if the store does not scrub.
  uint64_t scrub_seconds;
  // How many things are known to be wrong now. `durans_verify` names those in its files.
  uint64_t warnings;
  // Room for later figures.
  uint64_t reserved[8];
} durans_statistics;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Frees a buffer's bytes, and leaves it all zeros.
void durans_buffer_free(struct durans_buffer *buffer);

// Starts a set.
enum durans_status durans_set_build(durans_text path,
                                    const struct durans_options *options,
                                    struct durans_builder **builder);

// Starts a table.
enum durans_status durans_table_build(durans_text path,
                                      const struct durans_options *options,
                                      struct durans_builder **builder);

// Adds a key, in any order. For a set, `value` must be empty. A key's last value wins.
enum durans_status durans_builder_add(struct durans_builder *builder,
                                      struct durans_slice key,
                                      struct durans_slice value);

// Writes the file, and frees the builder even if that fails.
enum durans_status durans_builder_finish(struct durans_builder *builder);

// Gives a build up, and leaves any earlier file as it was.
void durans_builder_free(struct durans_builder *builder);

// Opens a set.
enum durans_status durans_set_open(durans_text path,
                                   const struct durans_options *options,
                                   struct durans_set **set);

// Opens only the set with this id, the 32 hexadecimal digits that `durans inspect` shows, and checks
// every page that is read against it. No change to the file can then make an answer wrong.
enum durans_status durans_set_open_by_id(durans_text path,
                                         durans_text id,
                                         const struct durans_options *options,
                                         struct durans_set **set);

// Gives how many reads have had to rebuild damaged data. Any at all call for `durans_repair`.
enum durans_status durans_set_rebuilt_reads(const struct durans_set *set, uint64_t *count);

// Gives DURANS_OK for a member, and DURANS_ABSENT for any other key.
enum durans_status durans_set_contains(const struct durans_set *set, struct durans_slice key);

// Gives what its keys mean, as one of DURANS_KEYS_*.
enum durans_status durans_set_key_type(const struct durans_set *set, uint64_t *key_type);

// Gives the rule, the network or the key that decides whether `key` is there, or DURANS_ABSENT if
// none does. A rule that starts with `@@` is an exception.
enum durans_status durans_set_why(const struct durans_set *set,
                                  struct durans_slice key,
                                  struct durans_buffer *reason);

// Gives the number of members.
enum durans_status durans_set_len(const struct durans_set *set, uint64_t *len);

// Starts a scan, whose values are empty. With no `range`, it has every key.
enum durans_status durans_set_scan(const struct durans_set *set,
                                   const struct durans_range *range,
                                   struct durans_scan **scan);

// Goes over to the file that has the set's path now. After a failure the old one serves on.
enum durans_status durans_set_reload(const struct durans_set *set);

// Frees a set. Its scans go on.
void durans_set_free(struct durans_set *set);

// Opens a table.
enum durans_status durans_table_open(durans_text path,
                                     const struct durans_options *options,
                                     struct durans_table **table);

// As `durans_set_open_by_id`, for a table.
enum durans_status durans_table_open_by_id(durans_text path,
                                           durans_text id,
                                           const struct durans_options *options,
                                           struct durans_table **table);

// Gives how many reads have had to rebuild damaged data. Any at all call for `durans_repair`.
enum durans_status durans_table_rebuilt_reads(const struct durans_table *table, uint64_t *count);

// Looks a key up. With no `value`, it only tells whether the key is there.
enum durans_status durans_table_get(const struct durans_table *table,
                                    struct durans_slice key,
                                    struct durans_buffer *value);

// Gives what its keys mean, as one of DURANS_KEYS_*.
enum durans_status durans_table_key_type(const struct durans_table *table, uint64_t *key_type);

// As `durans_set_why`, for a table.
enum durans_status durans_table_why(const struct durans_table *table,
                                    struct durans_slice key,
                                    struct durans_buffer *reason);

// Gives the number of records.
enum durans_status durans_table_len(const struct durans_table *table, uint64_t *len);

// Starts a scan. With no `range`, it has every record.
enum durans_status durans_table_scan(const struct durans_table *table,
                                     const struct durans_range *range,
                                     struct durans_scan **scan);

// Goes over to the file that has the table's path now. After a failure the old one serves on.
enum durans_status durans_table_reload(const struct durans_table *table);

// Frees a table. Its scans go on.
void durans_table_free(struct durans_table *table);

// Checks every page of a file or a store against the disk, and writes nothing. Damage is no failure:
// see the report.
enum durans_status durans_verify(durans_text path,
                                 const struct durans_options *options,
                                 struct durans_report **report);

// As `durans_verify`, with the paths of `others`: more copies or pieces of the file. The report is
// healthy only if each of them is.
enum durans_status durans_verify_with(durans_text path,
                                      struct durans_texts others,
                                      const struct durans_options *options,
                                      struct durans_report **report);

// Mends a file, or a store that has no writer, in place. A file that is beyond recovery gives
// DURANS_LOST, and is left as it is. A store's losses are in the report.
enum durans_status durans_repair(durans_text path,
                                 const struct durans_options *options,
                                 struct durans_report **report);

// Describes a source, counting from 0, and gives DURANS_ABSENT past the last. A report has sources
// only if several were read together.
enum durans_status durans_report_source(const struct durans_report *report,
                                        size_t index,
                                        struct durans_source *source);

// Whether nothing was damaged. False of null.
bool durans_report_is_healthy(const struct durans_report *report);

// Whether nothing is lost. False of null.
bool durans_report_is_recoverable(const struct durans_report *report);

// How many pages of 4 KiB were damaged, not counting those of a log.
uint64_t durans_report_damaged_pages(const struct durans_report *report);

// A line for each damaged file, loss and warning. It lasts as long as the report.
const char *durans_report_text(const struct durans_report *report);

// Frees a report.
void durans_report_free(struct durans_report *report);

// Lends the next record, until the next call on the scan. `key` and `value` are optional, and must
// differ. At the end it gives DURANS_ABSENT. DURANS_LOST stands for a stretch of lost records, and the scan can go on.
enum durans_status durans_scan_next(struct durans_scan *scan,
                                    struct durans_slice *key,
                                    struct durans_slice *value);

// Frees a scan.
void durans_scan_free(struct durans_scan *scan);

// The message of this thread's last failure, in UTF-8, or "". It lasts until the next.
const char *durans_last_error(void);

// The cause of this thread's last failure.
enum durans_cause durans_last_cause(void);

// Puts the library's SIGBUS handler back on top, after you have installed or removed one. Yours
// still gets every fault that is not in a file of durans's.
void durans_reinstall_sigbus_handler(void);

// Opens a store. A missing or empty folder becomes a new one.
enum durans_status durans_store_open(durans_text path,
                                     const struct durans_options *options,
                                     struct durans_store **store);

// The keyspace of this name, which is made if need be. With no `name`, the default one.
enum durans_status durans_store_keyspace(const struct durans_store *store,
                                         durans_text name,
                                         struct durans_keyspace **keyspace);

// Deletes a keyspace with all its records. It gives DURANS_ABSENT if there is none.
enum durans_status durans_store_delete_keyspace(const struct durans_store *store, durans_text name);

// Makes every commit so far durable. Only a buffered store needs it.
enum durans_status durans_store_sync(const struct durans_store *store);

// Brings a read-only store up to its writers. In a forked child, a store that the parent opened with
// DURANS_EXCLUSIVE gives DURANS_INVALID.
enum durans_status durans_store_refresh(const struct durans_store *store);

// Gives how many reads have had to rebuild damaged data.
enum durans_status durans_store_rebuilt_reads(const struct durans_store *store, uint64_t *count);

// Gives a store's statistics.
enum durans_status durans_store_statistics(const struct durans_store *store,
                                           struct durans_statistics *statistics);

// Rewrites each keyspace with no overwritten or deleted records.
enum durans_status durans_store_compact(const struct durans_store *store);

// Writes a checked copy to a new or empty folder, while writes go on.
enum durans_status durans_store_backup(const struct durans_store *store, durans_text path);

// Checks every file against the disk, and mends what it can, while the store serves.
enum durans_status durans_store_scrub(const struct durans_store *store,
                                      struct durans_report **report);

// Scrubs, and gives up the records that are lost. Their keys become absent, unless `options` has
// DURANS_DISCARD_KEEP_OLDER.
enum durans_status durans_store_discard_lost(const struct durans_store *store,
                                             const struct durans_options *options,
                                             struct durans_report **report);

// Flushes, unlocks the folder, and frees the handle even if that fails. Its keyspaces, scans and
// transactions then give DURANS_INVALID, and must still be freed.
enum durans_status durans_store_close(struct durans_store *store);

// Looks a key up. With no `value`, it only tells whether the key is there.
enum durans_status durans_keyspace_get(const struct durans_keyspace *keyspace,
                                       struct durans_slice key,
                                       struct durans_buffer *value);

// Gives what its keys mean, as one of DURANS_KEYS_*.
enum durans_status durans_keyspace_key_type(const struct durans_keyspace *keyspace,
                                            uint64_t *key_type);

// As `durans_set_why`, for a keyspace.
enum durans_status durans_keyspace_why(const struct durans_keyspace *keyspace,
                                       struct durans_slice key,
                                       struct durans_buffer *reason);

// Says for good what its keys mean, as one of DURANS_KEYS_*, unless that has been said already. It
// gives DURANS_WRONG_FILE if the keyspace has another type, or has records and none.
enum durans_status durans_keyspace_set_key_type(const struct durans_keyspace *keyspace,
                                                uint64_t key_type);

// Sets a key's value, as a commit of its own.
enum durans_status durans_keyspace_put(const struct durans_keyspace *keyspace,
                                       struct durans_slice key,
                                       struct durans_slice value);

// Deletes a key if it is there, as a commit of its own.
enum durans_status durans_keyspace_delete(const struct durans_keyspace *keyspace,
                                          struct durans_slice key);

// Deletes the keys in `range`, lost ones too, as one small commit that reads nothing. The range has a
// prefix or bounds, and not both.
enum durans_status durans_keyspace_erase(const struct durans_keyspace *keyspace,
                                         const struct durans_range *range);

// Starts a scan. With no `range`, it has every record.
enum durans_status durans_keyspace_scan(const struct durans_keyspace *keyspace,
                                        const struct durans_range *range,
                                        struct durans_scan **scan);

// Frees the handle, and leaves the records as they are.
void durans_keyspace_free(struct durans_keyspace *keyspace);

// Waits for any other transaction to end, and starts one.
enum durans_status durans_transaction_begin(const struct durans_store *store,
                                            struct durans_transaction **transaction);

// As `durans_keyspace_get`, with the transaction's own writes. After a read that fails, it cannot be
// committed.
enum durans_status durans_transaction_get(struct durans_transaction *transaction,
                                          const struct durans_keyspace *keyspace,
                                          struct durans_slice key,
                                          struct durans_buffer *value);

// Sets a key's value.
enum durans_status durans_transaction_put(struct durans_transaction *transaction,
                                          const struct durans_keyspace *keyspace,
                                          struct durans_slice key,
                                          struct durans_slice value);

// Deletes a key if it is there.
enum durans_status durans_transaction_delete(struct durans_transaction *transaction,
                                             const struct durans_keyspace *keyspace,
                                             struct durans_slice key);

// As `durans_keyspace_erase`.
enum durans_status durans_transaction_erase(struct durans_transaction *transaction,
                                            const struct durans_keyspace *keyspace,
                                            const struct durans_range *range);

// Starts a scan, which has the transaction's writes so far.
enum durans_status durans_transaction_scan(struct durans_transaction *transaction,
                                           const struct durans_keyspace *keyspace,
                                           const struct durans_range *range,
                                           struct durans_scan **scan);

// Makes all the changes or none, and frees the transaction either way.
enum durans_status durans_transaction_commit(struct durans_transaction *transaction);

// Frees a transaction, and makes none of its changes.
void durans_transaction_abort(struct durans_transaction *transaction);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* DURANS_H */
