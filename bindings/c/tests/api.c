/* Every function, with good and bad arguments. Run it in a folder that holds only a copy of
 * bindings/forged. */
#include <durans.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define EXPECT(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, durans_last_error()), exit(1)))
#define OK(call) EXPECT((call) == DURANS_OK)
#define INVALID(call) EXPECT((call) == DURANS_INVALID)
#define FLAGS(given) (&(durans_options){.flags = (given)})

enum { RECORDS = 4000 };

static durans_slice text(const char *string) {
    return (durans_slice){string, strlen(string)};
}

static bool is(durans_buffer buffer, const char *string) {
    return buffer.len == strlen(string) && !memcmp(buffer.data, string, buffer.len);
}

static durans_slice key(int number) {
    static char bytes[16];
    snprintf(bytes, sizeof bytes, "key %04d", number);
    return text(bytes);
}

/* Whether the scan has these keys, each with a space after it. It is freed. */
static bool gives(durans_scan *scan, const char *wanted) {
    char all[200] = "";
    durans_slice next;
    while (durans_scan_next(scan, &next, NULL) == DURANS_OK)
        strcat(strncat(all, next.data, next.len), " ");
    bool has_ended = durans_scan_next(scan, NULL, NULL) == DURANS_ABSENT;
    durans_scan_free(scan);
    return has_ended && !strcmp(all, wanted);
}

static void zero_percent(const char *path, long percent) {
    FILE *file = fopen(path, "r+b");
    EXPECT(file && !fseek(file, 0, SEEK_END));
    long len = ftell(file) * percent / 100;
    char *zeros = calloc(len, 1);
    EXPECT(!fseek(file, 0, SEEK_SET) && fwrite(zeros, len, 1, file) && !fclose(file));
    free(zeros);
}

static void sets(void) {
    durans_builder *builder;
    durans_set *set;
    durans_scan *scan;
    OK(durans_set_build("s", FLAGS(DURANS_ARMORED), &builder));
    const char *keys[] = {"b", "a", "ab", "ac", "a\xff", "b"};
    for (int at = 0; at < 6; at++) OK(durans_builder_add(builder, text(keys[at]), (durans_slice){0}));
    INVALID(durans_builder_add(builder, text("c"), text("value")));
    OK(durans_builder_finish(builder));
    OK(durans_set_open("s", FLAGS(DURANS_PARANOID), &set));
    uint64_t len;
    OK(durans_set_len(set, &len));
    EXPECT(len == 5 && durans_set_contains(set, text("c")) == DURANS_ABSENT);

    struct { durans_range range; const char *keys; } scans[] = {
        {{.reversed = true}, "b a\xff ac ab a "},
        {{.start = text("ab"), .end = text("ac")}, "ab "},
        {{.end = text("ac"), .through = true, .reversed = true}, "ac ab a "},
        {{.end = text("")}, ""},
        {{.through = true, .reversed = true}, ""},
        {{.prefix = text("a\xff")}, "a\xff "},
        {{.prefix = text("a"), .start = text("ab"), .end = text("b"), .through = true}, "ab ac a\xff "},
        {{.prefix = text("a"), .end = text("ab")}, "a "},
    };
    for (size_t at = 0; at < sizeof scans / sizeof *scans; at++) {
        OK(durans_set_scan(set, &scans[at].range, &scan));
        EXPECT(gives(scan, scans[at].keys));
    }

    OK(durans_set_scan(set, NULL, &scan));
    OK(durans_set_build("s", NULL, &builder));
    OK(durans_builder_add(builder, text("never"), text("")));
    durans_builder_free(builder);
    OK(durans_set_reload(set));
    OK(durans_set_contains(set, text("ab")));
    durans_set_free(set);
    EXPECT(gives(scan, "a ab ac a\xff b "));

    OK(durans_set_build("s", &(durans_options){.flags = DURANS_KEYLESS, .error = 1e-6}, &builder));
    OK(durans_builder_add(builder, text("only"), text("")));
    OK(durans_builder_finish(builder));
    OK(durans_set_open("s", NULL, &set));
    OK(durans_set_contains(set, text("only")));
    OK(durans_set_scan(set, NULL, &scan));
    EXPECT(durans_scan_next(scan, NULL, NULL) == DURANS_WRONG_FILE);
    durans_scan_free(scan);
    durans_set_free(set);
}

static void lost_is_not_absent(void) {
    durans_builder *builder;
    durans_table *table;
    durans_report *report;
    durans_scan *scan;
    durans_buffer value = {0};
    OK(durans_table_build("t", NULL, &builder));
    for (int number = 0; number < RECORDS; number++) OK(durans_builder_add(builder, key(number), key(number)));
    OK(durans_builder_finish(builder));
    OK(durans_verify("t", NULL, &report));
    EXPECT(durans_report_is_healthy(report) && !*durans_report_text(report));
    durans_report_free(report);

    OK(durans_table_open("t", NULL, &table));
    OK(durans_table_get(table, key(7), &value));
    OK(durans_table_get(table, (durans_slice){value.data, value.len}, &value));
    uint64_t len;
    OK(durans_table_len(table, &len));
    EXPECT(is(value, "key 0007") && len == RECORDS);
    EXPECT(durans_table_get(table, text("x"), &value) == DURANS_ABSENT && !value.len);
    OK(durans_table_reload(table));
    durans_table_free(table);

    zero_percent("t", 80);
    OK(durans_table_open("t", FLAGS(DURANS_NO_MMAP), &table));
    int lost = 0, gaps = 0;
    for (int number = 0; number < RECORDS; number += 100) {
        durans_status status = durans_table_get(table, key(number), &value);
        EXPECT(status == DURANS_LOST || (status == DURANS_OK && is(value, key(number).data)));
        lost += status == DURANS_LOST;
    }
    EXPECT(lost > 0 && strstr(durans_last_error(), "beyond recovery"));
    EXPECT(durans_last_cause() == DURANS_CAUSE_LOST_PAGES);
    OK(durans_table_scan(table, NULL, &scan));
    for (durans_status status; (status = durans_scan_next(scan, NULL, NULL)) != DURANS_ABSENT;)
        gaps += status == DURANS_LOST;
    EXPECT(gaps > 0);
    OK(durans_verify("t", NULL, &report));
    EXPECT(!durans_report_is_recoverable(report) && durans_report_damaged_pages(report) > 0);
    durans_report_free(report);
    EXPECT(durans_repair("t", NULL, &report) == DURANS_LOST && !report);
    durans_scan_free(scan);
    durans_buffer_free(&value);
    durans_table_free(table);
}

static void *commit(void *transaction) {
    EXPECT(!*durans_last_error());
    OK(durans_transaction_commit(transaction));
    return NULL;
}

static void stores(void) {
    durans_store *store, *reader;
    durans_keyspace *data, *seen;
    durans_transaction *transaction;
    durans_scan *scan;
    durans_report *report;
    durans_buffer value = {0};
    EXPECT(durans_store_open("db", FLAGS(DURANS_NO_CREATE), &store) == DURANS_NO_SUCH_FILE);
    EXPECT(durans_store_open(".", FLAGS(DURANS_NO_CREATE), &store) == DURANS_WRONG_FILE);
    OK(durans_store_open("db", FLAGS(DURANS_BUFFERED), &store));
    EXPECT(durans_store_open("db", FLAGS(DURANS_EXCLUSIVE), &reader) == DURANS_LOCKED && !reader);
    OK(durans_store_keyspace(store, NULL, &data));
    OK(durans_store_open("db", &(durans_options){.wait_millis = 30000}, &reader));
    OK(durans_store_keyspace(reader, NULL, &seen));
    OK(durans_keyspace_put(seen, text("a"), text("0")));
    OK(durans_keyspace_get(data, text("a"), &value));
    durans_keyspace_free(seen);
    OK(durans_store_close(reader));
    OK(durans_keyspace_put(data, text("a"), text("1")));
    OK(durans_store_open("db", FLAGS(DURANS_READ_ONLY), &reader));
    EXPECT(durans_store_keyspace(reader, "none", &seen) == DURANS_NO_SUCH_FILE);
    OK(durans_store_keyspace(reader, "default", &seen));
    EXPECT(durans_keyspace_delete(seen, text("a")) == DURANS_NOT_WRITABLE);

    for (int commits = 0; commits < 2; commits++) {
        OK(durans_transaction_begin(store, &transaction));
        OK(durans_transaction_get(transaction, data, text("a"), &value));
        OK(durans_transaction_put(transaction, data, text("b"), (durans_slice){value.data, value.len}));
        OK(durans_transaction_delete(transaction, data, text("a")));
        EXPECT(durans_transaction_get(transaction, data, text("a"), NULL) == DURANS_ABSENT);
        INVALID(durans_transaction_put(transaction, seen, text("c"), text("")));
        EXPECT(durans_keyspace_put(data, text("c"), text("")) == DURANS_NOT_WRITABLE);
        OK(durans_transaction_scan(transaction, data, NULL, &scan));
        EXPECT(gives(scan, "b "));
        pthread_t thread;
        if (commits) EXPECT(!pthread_create(&thread, NULL, commit, transaction) && !pthread_join(thread, NULL));
        else durans_transaction_abort(transaction);
    }
    OK(durans_store_sync(store));
    EXPECT(durans_keyspace_get(seen, text("b"), NULL) == DURANS_ABSENT);
    OK(durans_store_refresh(reader));
    OK(durans_keyspace_get(seen, text("b"), &value));
    EXPECT(is(value, "1") && durans_store_delete_keyspace(store, "none") == DURANS_ABSENT);
    OK(durans_store_compact(store));
    OK(durans_store_backup(store, "copy"));
    zero_percent("db/manifest-a.durans", 100);
    OK(durans_store_scrub(store, &report));
    EXPECT(durans_report_is_recoverable(report) && strstr(durans_report_text(report), "manifest-a"));
    durans_report_free(report);

    OK(durans_keyspace_scan(data, NULL, &scan));
    OK(durans_transaction_begin(store, &transaction));
    OK(durans_store_close(store));
    INVALID(durans_scan_next(scan, NULL, NULL));
    INVALID(durans_keyspace_get(data, text("b"), &value));
    INVALID(durans_transaction_commit(transaction));
    OK(durans_repair("db", FLAGS(DURANS_DISCARD_UNREADABLE), &report));
    EXPECT(durans_report_is_healthy(report));
    durans_report_free(report);
    durans_scan_free(scan);
    durans_buffer_free(&value);
    durans_keyspace_free(data);
    durans_keyspace_free(seen);
    OK(durans_store_close(reader));
}

static unsigned mode_of(const char *path) {
    struct stat found;
    EXPECT(!stat(path, &found));
    return found.st_mode & 0777;
}

static void erasures_and_upkeep(void) {
    durans_store *store;
    durans_keyspace *data;
    durans_transaction *transaction;
    durans_report *report;
    durans_statistics statistics;
    INVALID(durans_store_open(
        "kept", &(durans_options){.flags = DURANS_NO_SCRUB, .scrub_seconds = 60}, &store));
    OK(durans_store_open("kept", &(durans_options){.scrub_seconds = 3600}, &store));
    OK(durans_store_keyspace(store, NULL, &data));
    const char *keys[] = {"a", "b1", "b2", "c", "d"};
    for (size_t i = 0; i < 5; i++) {
        OK(durans_keyspace_put(data, text(keys[i]), text("")));
    }
    INVALID(durans_keyspace_erase(data, NULL));
    INVALID(durans_keyspace_erase(
        data, &(durans_range){.prefix = text("b"), .end = text("c")}));
    OK(durans_keyspace_erase(data, &(durans_range){.prefix = text("b")}));
    OK(durans_transaction_begin(store, &transaction));
    OK(durans_transaction_erase(transaction, data, &(durans_range){.start = text("d")}));
    OK(durans_transaction_commit(transaction));
    for (size_t i = 0; i < 5; i++) {
        int is_kept = i == 0 || i == 3;
        EXPECT(durans_keyspace_get(data, text(keys[i]), NULL) ==
               (is_kept ? DURANS_OK : DURANS_ABSENT));
    }
    OK(durans_store_discard_lost(store, NULL, &report));
    durans_report_free(report);
    OK(durans_store_statistics(store, &statistics));
    EXPECT(statistics.commits == 7 && statistics.scrubs == 1 && statistics.scrub_seconds == 3600);
    EXPECT(!statistics.mended_files && !statistics.rebuilt_reads && !statistics.warnings);
    durans_keyspace_free(data);
    OK(durans_store_close(store));
}

static void modes_counts_and_sources(void) {
    durans_builder *builder;
    durans_store *store;
    durans_set *set;
    durans_report *report;
    durans_source source;
    uint64_t count;
    OK(durans_store_open("private", &(durans_options){.mode = 0600}, &store));
    OK(durans_store_rebuilt_reads(store, &count));
    OK(durans_store_close(store));
    EXPECT(!count && mode_of("private") == 0700 && mode_of("private/manifest-a.durans") == 0600);
    INVALID(durans_store_open("decimal", &(durans_options){.mode = 644}, &store));

    OK(durans_set_build("one", &(durans_options){.mode = 0640}, &builder));
    for (int number = 0; number < RECORDS; number++) OK(durans_builder_add(builder, key(number), text("")));
    OK(durans_builder_finish(builder));
    EXPECT(mode_of("one") == 0640 && !system("cp one two"));
    zero_percent("two", 20);
    for (int is_damaged = 0; is_damaged < 2; is_damaged++) {
        OK(durans_set_open(is_damaged ? "two" : "one", NULL, &set));
        for (int number = 0; number < RECORDS; number += 20) OK(durans_set_contains(set, key(number)));
        OK(durans_set_rebuilt_reads(set, &count));
        EXPECT((count > 0) == is_damaged);
        durans_set_free(set);
    }

    const char *paths[] = {"one", "two", "none", "s"};
    durans_source_state states[] = {
        DURANS_SOURCE_HEALTHY, DURANS_SOURCE_DAMAGED, DURANS_SOURCE_MISSING, DURANS_SOURCE_OTHER_BUILD,
    };
    OK(durans_verify_with("one", (durans_texts){paths + 1, 3}, NULL, &report));
    EXPECT(durans_report_is_recoverable(report) && !durans_report_is_healthy(report));
    for (size_t at = 0; at < 4; at++) {
        OK(durans_report_source(report, at, &source));
        EXPECT(!strcmp(source.path, paths[at]) && source.state == states[at]);
    }
    EXPECT(durans_report_source(report, 4, &source) == DURANS_ABSENT);
    EXPECT(strstr(durans_report_text(report), "two: "));
    durans_report_free(report);
}

/* The value of "alice" was "pay 100". It now says "pay 999", with valid checksums. */
static void forgery(void) {
    const char *path = "forged/00000001-2.seg", *id = "8c2b5107fac6200da965fc82a53e5f55";
    durans_table *table;
    durans_set *set;
    durans_store *store;
    durans_keyspace *data;
    durans_buffer value = {0};
    uint64_t count;
    for (int has_id = 0; has_id < 2; has_id++) {
        OK(has_id ? durans_table_open_by_id(path, id, NULL, &table) : durans_table_open(path, NULL, &table));
        OK(durans_table_get(table, text("alice"), &value));
        OK(durans_table_rebuilt_reads(table, &count));
        EXPECT(is(value, has_id ? "pay 100" : "pay 999") && (count > 0) == has_id);
        durans_table_free(table);
    }
    EXPECT(durans_set_open_by_id("one", id, NULL, &set) == DURANS_WRONG_FILE);

    OK(durans_store_open("forged", FLAGS(DURANS_ONE_HOST), &store));
    OK(durans_store_backup(store, "saved"));
    OK(durans_store_keyspace(store, NULL, &data));
    OK(durans_keyspace_put(data, text("bob"), text("pay 1")));
    OK(durans_store_compact(store));
    durans_keyspace_free(data);
    OK(durans_store_close(store));
    for (int is_copy = 0; is_copy < 2; is_copy++) {
        OK(durans_store_open(is_copy ? "saved" : "forged", NULL, &store));
        OK(durans_store_keyspace(store, NULL, &data));
        OK(durans_keyspace_get(data, text("alice"), &value));
        EXPECT(is(value, "pay 100"));
        durans_keyspace_free(data);
        OK(durans_store_close(store));
    }
    durans_buffer_free(&value);
}

static void bad_arguments(void) {
    durans_set *set;
    durans_table *table;
    durans_builder *builder;
    durans_store *store;
    durans_keyspace *keyspace;
    durans_transaction *transaction;
    durans_scan *scan;
    durans_report *report;
    durans_slice a = text("a");
    EXPECT(durans_set_open("none", NULL, &set) == DURANS_NO_SUCH_FILE && !set && strstr(durans_last_error(), "none"));
    EXPECT(durans_last_cause() == DURANS_CAUSE_NONE);
    EXPECT(durans_table_open("s", NULL, &table) == DURANS_WRONG_FILE);
    OK(durans_set_open("s", NULL, &set));
    durans_reinstall_sigbus_handler();
    durans_status refused[] = {
        durans_set_contains(set, (durans_slice){NULL, 1}),
        durans_set_contains(set, (durans_slice){"", SIZE_MAX}),
        durans_set_scan(set, NULL, NULL),
        durans_set_scan(set, &(durans_range){.end = {NULL, 1}}, &scan),
        durans_set_open("s", NULL, NULL),
        durans_set_contains(NULL, a),
        durans_set_scan(NULL, NULL, &scan),
        durans_set_len(set, NULL),
        durans_table_len(NULL, &(uint64_t){0}),
        durans_table_open("t", &(durans_options){.reserved = {1}}, &table),
        durans_set_open("s", &(durans_options){.mode = 0600}, &(durans_set *){0}),
        durans_table_open_by_id("t", "7", NULL, &table),
        durans_table_open_by_id("t", NULL, NULL, &table),
        durans_set_rebuilt_reads(set, NULL),
        durans_table_rebuilt_reads(NULL, &(uint64_t){0}),
        durans_store_rebuilt_reads(NULL, &(uint64_t){0}),
        durans_verify_with("s", (durans_texts){NULL, 1}, NULL, &report),
        durans_verify_with("db", (durans_texts){(const char *[]){"s"}, 1}, NULL, &report),
        durans_report_source(NULL, 0, NULL),
        durans_set_reload(NULL),
        durans_set_build(NULL, NULL, &builder),
        durans_table_open(NULL, NULL, &table),
        durans_table_open("t", FLAGS(DURANS_BUFFERED), &table),
        durans_table_open("t", FLAGS(DURANS_ONE_HOST), &table),
        durans_table_get(NULL, a, NULL),
        durans_table_scan(NULL, NULL, &scan),
        durans_table_reload(NULL),
        durans_table_build("u", FLAGS(DURANS_LEAN | DURANS_ARMORED), &builder),
        durans_builder_add(NULL, a, a),
        durans_builder_finish(NULL),
        durans_scan_next(NULL, NULL, NULL),
        durans_store_open(NULL, NULL, &store),
        durans_store_open("new", FLAGS(1u << 31), &store),
        durans_store_keyspace(NULL, NULL, &keyspace),
        durans_store_delete_keyspace(NULL, NULL),
        durans_store_sync(NULL),
        durans_store_refresh(NULL),
        durans_store_compact(NULL),
        durans_store_backup(NULL, NULL),
        durans_store_scrub(NULL, &report),
        durans_keyspace_get(NULL, a, NULL),
        durans_keyspace_put(NULL, a, a),
        durans_keyspace_delete(NULL, a),
        durans_keyspace_scan(NULL, NULL, &scan),
        durans_transaction_begin(NULL, &transaction),
        durans_transaction_get(NULL, NULL, a, NULL),
        durans_transaction_put(NULL, NULL, a, a),
        durans_transaction_delete(NULL, NULL, a),
        durans_transaction_scan(NULL, NULL, NULL, &scan),
        durans_transaction_commit(NULL),
        durans_verify(NULL, NULL, &report),
        durans_repair("s", NULL, NULL),
        durans_repair("s", FLAGS(DURANS_DISCARD_KEEP_OLDER), &report),
    };
    for (size_t at = 0; at < sizeof refused / sizeof *refused; at++) INVALID(refused[at]);
    durans_set_free(set);
    durans_set_free(NULL);
    durans_table_free(NULL);
    durans_builder_free(NULL);
    durans_keyspace_free(NULL);
    durans_scan_free(NULL);
    durans_buffer_free(NULL);
    durans_report_free(NULL);
    OK(durans_store_close(NULL));
    durans_transaction_abort(NULL);
    EXPECT(!durans_report_is_healthy(NULL));
    EXPECT(!durans_report_damaged_pages(NULL) && !*durans_report_text(NULL));
}

static void key_types(void) {
    durans_builder *builder;
    durans_set *set;
    durans_table *table;
    durans_store *store;
    durans_keyspace *keyspace;
    durans_scan *scan;
    durans_buffer found = {0};
    uint64_t type;

    OK(durans_set_build("rules", &(durans_options){.key_type = DURANS_KEYS_DOMAIN}, &builder));
    OK(durans_builder_add(builder, text("||ads.example^"), text("")));
    OK(durans_builder_add(builder, text("@@||good.ads.example^"), text("")));
    INVALID(durans_builder_add(builder, text("a..example"), text("")));
    OK(durans_builder_finish(builder));
    OK(durans_set_open("rules", NULL, &set));
    EXPECT(!durans_set_key_type(set, &type) && type == DURANS_KEYS_DOMAIN);
    OK(durans_set_contains(set, text("x.Ads.example.")));
    EXPECT(durans_set_contains(set, text("good.ads.example")) == DURANS_ABSENT);
    INVALID(durans_set_contains(set, text("https://ads.example/")));
    EXPECT(!durans_set_why(set, text("good.ads.example"), &found) && is(found, "@@||good.ads.example^"));
    durans_set_free(set);

    OK(durans_table_build("rows", &(durans_options){.key_type = DURANS_KEYS_IP}, &builder));
    OK(durans_builder_add(builder, text("10.0.0.0/8"), text("wide")));
    OK(durans_builder_add(builder, text("10.1.0.0/16"), text("narrow")));
    OK(durans_builder_finish(builder));
    OK(durans_table_open("rows", NULL, &table));
    EXPECT(!durans_table_key_type(table, &type) && type == DURANS_KEYS_IP);
    EXPECT(!durans_table_get(table, text("10.2.0.0"), &found) && is(found, "wide"));
    EXPECT(durans_table_why(table, text("11.0.0.0"), &found) == DURANS_ABSENT);
    OK(durans_table_scan(table, &(durans_range){.prefix = text("10.1.0.0/16")}, &scan));
    EXPECT(gives(scan, "10.1.0.0/16 "));
    durans_table_free(table);

    OK(durans_store_open("typed", NULL, &store));
    OK(durans_store_keyspace(store, NULL, &keyspace));
    INVALID(durans_keyspace_set_key_type(keyspace, DURANS_KEYS_HASH));
    OK(durans_keyspace_set_key_type(keyspace, DURANS_KEYS_HASH + 2));
    EXPECT(durans_keyspace_set_key_type(keyspace, DURANS_KEYS_IP) == DURANS_WRONG_FILE);
    EXPECT(!durans_keyspace_key_type(keyspace, &type) && type == DURANS_KEYS_HASH + 2);
    OK(durans_keyspace_put(keyspace, text("ABCD"), text("")));
    EXPECT(!durans_keyspace_why(keyspace, text("abCD"), &found) && is(found, "abcd"));
    INVALID(durans_keyspace_get(keyspace, text("abcdef"), NULL));
    durans_keyspace_free(keyspace);
    OK(durans_store_close(store));
    durans_buffer_free(&found);
}

int main(void) {
    key_types();
    sets();
    lost_is_not_absent();
    stores();
    modes_counts_and_sources();
    erasures_and_upkeep();
    forgery();
    bad_arguments();
}
