/* User ids, lists, exclusions, groups, metadata and timeouts, on five rows along a line. */
#include "check.h"

static absindex_index *line;
static const float queries[2] = {0, 4};

static void build_line(void) {
    const float rows[] = {0, 1, 2, 3, 4};
    const uint64_t ids[] = {50, 40, INT64_MAX, 20, 10}, repeated[] = {1, 2, 3, 4, 1};
    const absindex_value one = {.kind = ABSINDEX_KIND_INTEGER, .integer = 1}, two = {.kind = ABSINDEX_KIND_INTEGER, .integer = 2},
                         items[] = {{.kind = ABSINDEX_KIND_TEXT, .text = "red", .length = 3}, {0}},
                         list = {.kind = ABSINDEX_KIND_LIST, .text = (const char *)items, .length = 2},
                         pages[] = {one, one, one, two, two}, tags[] = {{0}, list, {0}, list, {.kind = ABSINDEX_KIND_LIST}};
    const absindex_column columns[] = {{"page", pages}, {"tags", tags}};
    const absindex_pair model = {"model", "m1"};
    absindex_build_options options = {
        .size = sizeof options, .columns = columns, .column_count = 2, .metadata = &model, .metadata_count = 1, .ids = ids};
    OK(absindex_build, "line.abs", rows, 5, 1, &options);
    options.ids = repeated;
    CHECK(absindex_build("line.abs", rows, 5, 1, &options, &error) && strstr(error.message, "id"));
    line = open_file("line.abs");
}

/* The two nearest rows of each query. */
static void finds(absindex_search_options options, const uint64_t expected[4]) {
    uint64_t ids[4];
    float distances[4];
    options.size = sizeof options;
    OK(absindex_search_batch, line, queries, 2, 1, 2, &options, ids, distances, NULL);
    CHECK(!memcmp(ids, expected, sizeof ids));
}

static void each_query_has_its_own_rows(void) {
    const uint64_t seen[] = {40, 50, 7};
    const absindex_ids exclude[] = {{seen, 3}, {NULL, 0}};
    absindex_filter *red, *listed;
    OK(absindex_filter_where, line, "array_has(tags, 'red')", NULL, 0, &red);
    OK(absindex_filter_ids, line, seen, 2, &listed);
    const absindex_filter *filters[] = {red, listed};
    finds((absindex_search_options){0}, (uint64_t[]){50, 40, 10, 20});
    finds((absindex_search_options){.exclude = exclude}, (uint64_t[]){INT64_MAX, 20, 10, 20});
    finds((absindex_search_options){.group_by = "page"}, (uint64_t[]){50, 20, 10, INT64_MAX});
    finds((absindex_search_options){.filters = filters}, (uint64_t[]){40, 20, 40, 50});
    absindex_filter_free(red);
    absindex_filter_free(listed);
}

static void lists_and_metadata_are_read(void) {
    absindex_value value;
    char text[4];
    size_t length;
    OK(absindex_get_value, line, 20, "tags", &value, NULL, 0);
    CHECK(value.kind == ABSINDEX_KIND_LIST && value.length == 2);
    OK(absindex_get_item, line, 20, "tags", 0, &value, text, sizeof text);
    CHECK(value.kind == ABSINDEX_KIND_TEXT && !strcmp(text, "red"));
    OK(absindex_get_item, line, 20, "tags", 1, &value, text, sizeof text);
    CHECK(value.kind == ABSINDEX_KIND_NULL);
    REFUSED("2", absindex_get_item, line, 20, "tags", 2, &value, text, sizeof text);
    OK(absindex_get_metadata, line, "model", text, sizeof text, &length);
    CHECK(length == 2 && !strcmp(text, "m1"));
}

static void a_timeout_is_reported(void) {
    uint8_t cut_short = 9;
    uint64_t id;
    float distance;
    absindex_search_options options = {.size = sizeof options, .timeout = 1000, .cut_short = &cut_short};
    OK(absindex_search, line, queries, 1, 1, &options, &id, &distance, NULL);
    CHECK(cut_short == 0 && id == 50);
    options.timeout = 1e-9;
    OK(absindex_search, line, queries, 1, 1, &options, &id, &distance, NULL);
    CHECK(cut_short == 1);
}

static void bits_give_the_frozen_answers(void) {
    static frozen truth;
    absindex_index *index = open_file("fixtures/metrics/jaccard.abs");
    read_frozen("metrics/jaccard", 9, &truth);
    CHECK(info_of(index).metric == ABSINDEX_METRIC_JACCARD);
    check_exact_answers(index, &truth);
    absindex_close(index);
}

void test_retrieval(void) {
    build_line();
    each_query_has_its_own_rows();
    lists_and_metadata_are_read();
    a_timeout_is_reported();
    absindex_close(line);
    bits_give_the_frozen_answers();
}
