/* Keys and attributes, against fixtures/attributes/all_types.jsonl. */
#include "check.h"

static void a_key_is_copied_only_if_it_fits(const absindex_index *index) {
    char *buffer = calloc(5, 1);
    size_t length = 0;
    FAILS(ABSINDEX_ERROR_BUFFER, "must be 5", absindex_get_key, index, 2, NULL, 0, &length);
    CHECK(length == 4);
    FAILS(ABSINDEX_ERROR_BUFFER, "capacity is 4", absindex_get_key, index, 2, buffer, 4, &length);
    CHECK(!buffer[0]);
    buffer[4] = '!';
    OK(absindex_get_key, index, 2, buffer, 5, &length);
    CHECK(!strcmp(buffer, "row2"));
    FAILS(ABSINDEX_ERROR_NOT_FOUND, "id 0", absindex_get_key, index, 0, buffer, 5, &length);
    FAILS(ABSINDEX_ERROR_NOT_FOUND, "no row", absindex_get_key, index, ABSINDEX_NO_ID, buffer, 5, &length);

    absindex_index *keyless = open_file("fixtures/v1/l2_none.abs");
    FAILS(ABSINDEX_ERROR_NOT_FOUND, "no keys", absindex_get_key, keyless, 0, buffer, 5, &length);
    absindex_close(keyless);
    free(buffer);
}

static void a_key_gives_its_id(const absindex_index *index) {
    uint64_t id;
    size_t count;
    OK(absindex_find_key, index, "row3 and more", 4, &id, 1, &count);
    CHECK(count == 1 && id == 3);
    OK(absindex_find_key, index, "nobody", 6, NULL, 0, &count);
    CHECK(count == 0);
}

static void attributes_are_listed(const absindex_index *index) {
    const char *names[] = {"nothing", "draft", "year", "score", "text", "time"};
    const int64_t kinds[] = {ABSINDEX_KIND_NULL,  ABSINDEX_KIND_BOOLEAN, ABSINDEX_KIND_INTEGER,
                             ABSINDEX_KIND_FLOAT, ABSINDEX_KIND_TEXT,    ABSINDEX_KIND_TIMESTAMP};
    char name[256];
    size_t length;
    int64_t kind;
    for (size_t at = 0; at < 6; at++) {
        OK(absindex_get_attribute, index, at, name, sizeof name, &length, &kind);
        CHECK(!strcmp(name, names[at]) && length == strlen(name) && kind == kinds[at]);
    }
    REFUSED("there are 6", absindex_get_attribute, index, 6, name, sizeof name, &length, &kind);
    FAILS(ABSINDEX_ERROR_BUFFER, "must be 8", absindex_get_attribute, index, 0, name, 7, &length, &kind);
}

static void each_kind_of_value_is_read(const absindex_index *index) {
    absindex_value value;
    char text[7];
    OK(absindex_get_value, index, 2, "draft", &value, NULL, 0);
    CHECK(value.kind == ABSINDEX_KIND_NULL);
    OK(absindex_get_value, index, 3, "draft", &value, NULL, 0);
    CHECK(value.kind == ABSINDEX_KIND_BOOLEAN && value.integer == 0);
    OK(absindex_get_value, index, 2, "year", &value, NULL, 0);
    CHECK(value.kind == ABSINDEX_KIND_INTEGER && value.integer == 2021);
    OK(absindex_get_value, index, 2, "score", &value, NULL, 0);
    CHECK(value.kind == ABSINDEX_KIND_FLOAT && value.real == -INFINITY);
    OK(absindex_get_value, index, 2, "time", &value, NULL, 0);
    CHECK(value.kind == ABSINDEX_KIND_TIMESTAMP && value.integer == INT64_C(1709208000000000));
    FAILS(ABSINDEX_ERROR_BUFFER, "must be 7", absindex_get_value, index, 2, "text", &value, text, 6);
    CHECK(value.kind == ABSINDEX_KIND_TEXT && value.length == 6 && value.text == NULL);
    OK(absindex_get_value, index, 2, "text", &value, text, sizeof text);
    CHECK(value.text == text && value.length == 6 && !strcmp(text, "\xc3\xa9\t\"\\\n"));
    REFUSED("no attribute \"yeer\"", absindex_get_value, index, 2, "yeer", &value, NULL, 0);
}

void test_rows(void) {
    absindex_index *index = open_file("fixtures/attributes/all_types.abs");
    a_key_is_copied_only_if_it_fits(index);
    a_key_gives_its_id(index);
    attributes_are_listed(index);
    each_kind_of_value_is_read(index);
    absindex_close(index);
}
