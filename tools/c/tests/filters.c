/* Filters, against fixtures/attributes/all_types.conditions.tsv. */
#include "check.h"

static absindex_index *typed;
static const float query[2] = {0, 0};

static int by_id(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) - (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* Checks all that a filter allows, and frees it. */
static void allows(absindex_filter *filter, const char *expected) {
    absindex_search_options options = {.size = sizeof options, .filter = filter};
    uint64_t ids[70], in_batch[70];
    float distances[70];
    size_t found;
    char listed[300] = "";
    OK(absindex_search, typed, query, 2, 70, &options, ids, distances, &found);
    OK(absindex_search_batch, typed, query, 1, 2, 70, &options, in_batch, distances, NULL);
    CHECK(!memcmp(ids, in_batch, sizeof ids));
    qsort(ids, found, sizeof *ids, by_id);
    for (size_t at = 0; at < found; at++) sprintf(listed + strlen(listed), at ? " %d" : "%d", (int)ids[at]);
    check(!strcmp(listed, expected), listed, __FILE__, __LINE__);
    absindex_filter_free(filter);
}

static absindex_filter *where(const char *condition, const absindex_parameter *parameters, size_t count) {
    absindex_filter *filter;
    OK(absindex_filter_where, typed, condition, parameters, count, &filter);
    return filter;
}

static void ids_are_allowed(void) {
    const uint64_t ids[] = {3, 1, 3, 0, ABSINDEX_NO_ID};
    absindex_filter *filter;
    OK(absindex_filter_ids, typed, ids, 5, &filter);
    allows(filter, "1 3");
    OK(absindex_filter_ids, typed, NULL, 0, &filter);
    allows(filter, "");
}

static void each_kind_of_value_is_bound(void) {
    const absindex_value seven = {.kind = ABSINDEX_KIND_INTEGER, .integer = 7}, null = {0},
                         epoch = {.kind = ABSINDEX_KIND_TIMESTAMP}, tenth = {.kind = ABSINDEX_KIND_FLOAT, .real = 0.1},
                         no = {.kind = ABSINDEX_KIND_BOOLEAN};
    const absindex_value texts[] = {{.kind = ABSINDEX_KIND_TEXT},
                                    {.kind = ABSINDEX_KIND_TEXT, .text = "NAN", .length = 2},
                                    {.kind = ABSINDEX_KIND_TEXT, .text = "\xf0\x9f\x98\x80", .length = 4}};
    const absindex_parameter pair[] = {{"2", &tenth, 1, 0}, {"1", &epoch, 1, 0}};
    allows(where("year = score", NULL, 0), "41 48 64");
    allows(where("year = :y", &(absindex_parameter){"y", &seven, 1, 0}, 1), "5");
    allows(where("year not in (0, :y)", &(absindex_parameter){"y", &null, 1, 0}, 1), "");
    allows(where("draft = :d", &(absindex_parameter){"d", &no, 1, 0}, 1),
           "3 4 13 14 15 25 26 27 38 39 40 44 45 56 60 61 62 63 65 66 67 68 69 71");
    allows(where("time >= ? and not (score < ?)", pair, 2), "1 15 19 22 23 29 30 31 38 47 62 67 69 70 71");
    allows(where("text in :t", &(absindex_parameter){"t", texts, 3, 1}, 1),
           "1 10 12 13 14 20 21 27 29 33 39 56 58 63 64 66 67 70");
    allows(where("text in :t", &(absindex_parameter){"t", NULL, 0, 1}, 1), "");
}

static void a_bad_parameter_is_named(void) {
    const absindex_value values[] = {{0}, {.kind = 7}, {.kind = ABSINDEX_KIND_TEXT, .length = 1},
                                     {.kind = ABSINDEX_KIND_TEXT, .text = "a\xff", .length = 2}};
    const struct { absindex_parameter parameter; const char *words; } cases[] = {
        {{NULL, values, 1, 0}, "parameters[0]: name is NULL"},
        {{"z", values, 1, 0}, "no parameter \"z\""},
        {{"y", NULL, 1, 0}, "values is NULL"},
        {{"y", values, 0, 0}, "count is 0, but is_list"},
        {{"y", values, 2, 1}, "values[1]: kind is 7"},
        {{"y", values + 2, 1, 0}, "values[0]: text is NULL"},
        {{"y", values + 3, 1, 0}, "text is not UTF-8 at byte 1"},
    };
    absindex_filter *filter = (absindex_filter *)&error;
    for (size_t at = 0; at < sizeof cases / sizeof *cases; at++) {
        REFUSED(cases[at].words, absindex_filter_where, typed, "text in :y", &cases[at].parameter, 1, &filter);
        CHECK(filter == NULL);
    }
    FAILS(ABSINDEX_ERROR_CONDITION, "character 8", absindex_filter_where, typed, "year = :y", NULL, 0, &filter);
    FAILS(ABSINDEX_ERROR_CONDITION, "character 8", absindex_filter_where, typed, "year = = 1", NULL, 0, &filter);
}

static void a_filter_outlives_its_index_and_fits_no_other(void) {
    absindex_index *other = open_file("fixtures/v1/tiny_keys.abs");
    absindex_filter *filter;
    uint64_t id = 1;
    float distance;
    OK(absindex_filter_ids, other, &id, 1, &filter);
    absindex_close(other);
    absindex_search_options options = {.size = sizeof options, .filter = filter};
    REFUSED("another index", absindex_search, typed, query, 2, 1, &options, &id, &distance, NULL);
    absindex_filter_free(filter);
}

void test_filters(void) {
    typed = open_file("fixtures/attributes/all_types.abs");
    ids_are_allowed();
    each_kind_of_value_is_bound();
    a_bad_parameter_is_named();
    a_filter_outlives_its_index_and_fits_no_other();
    absindex_close(typed);
}
