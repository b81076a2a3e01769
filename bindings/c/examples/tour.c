/* Builds a set, damages it, reads it and repairs it, and then uses a store. Run it in an empty folder. */
#include <durans.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static durans_slice text(const char *string) {
    return (durans_slice){string, strlen(string)};
}

/* Ends the program on a failure. Otherwise it says whether something was found. */
static bool check(durans_status status) {
    if (status < 0) {
        fprintf(stderr, "%s\n", durans_last_error());
        exit(1);
    }
    return status == DURANS_OK;
}

static void blocklist(void) {
    durans_builder *builder;
    check(durans_set_build("blocked.set", NULL, &builder));
    check(durans_builder_add(builder, text("evil.example"), text("")));
    check(durans_builder_finish(builder));

    static const char zeros[8192];
    FILE *file = fopen("blocked.set", "r+b");
    if (!file || !fwrite(zeros, sizeof zeros, 1, file) || fclose(file)) exit(1);

    durans_set *set;
    check(durans_set_open("blocked.set", NULL, &set));
    if (check(durans_set_contains(set, text("evil.example")))) puts("evil.example is blocked");
    durans_set_free(set);

    durans_report *report;
    check(durans_repair("blocked.set", NULL, &report));
    printf("%llu pages were repaired\n", (unsigned long long)durans_report_damaged_pages(report));
    durans_report_free(report);
}

static void births(void) {
    durans_store *store;
    durans_keyspace *born;
    check(durans_store_open("data", &(durans_options){.memory = 32 << 20}, &store));
    check(durans_store_keyspace(store, "born", &born));

    durans_transaction *transaction;
    check(durans_transaction_begin(store, &transaction));
    check(durans_transaction_put(transaction, born, text("ada"), text("1815")));
    check(durans_transaction_put(transaction, born, text("alan"), text("1912")));
    check(durans_transaction_commit(transaction));

    durans_buffer year = {0};
    if (check(durans_keyspace_get(born, text("ada"), &year)))
        printf("ada was born in %.*s\n", (int)year.len, (const char *)year.data);
    durans_buffer_free(&year);

    durans_scan *scan;
    durans_slice name;
    check(durans_keyspace_scan(born, &(durans_range){.prefix = text("al")}, &scan));
    while (check(durans_scan_next(scan, &name, NULL)))
        printf("%.*s starts with al\n", (int)name.len, (const char *)name.data);
    durans_scan_free(scan);

    durans_keyspace_free(born);
    check(durans_store_close(store));
}

int main(void) {
    blocklist();
    births();
}
