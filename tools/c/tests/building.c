/* Builds from arrays. test_programs.py compares plain.abs and tuned.abs with those of absbuild. */
#include "check.h"

enum { ROWS = 40, DIM = 3 };
static float rows[ROWS * DIM];

static void keys_and_columns_are_stored(void) {
    const absindex_text keys[] = {{"a\0b", 3}, {NULL, 0}, {"a\0b", 3}};
    const absindex_value flags[] = {{0}, {.kind = ABSINDEX_KIND_BOOLEAN, .integer = -1}, {0}};
    const absindex_value texts[] = {{0}, {0}, {.kind = ABSINDEX_KIND_TEXT, .text = "x\0y", .length = 3}};
    const absindex_column columns[] = {{"flag", flags}, {"note:text", texts}};
    absindex_build_options options = {.size = sizeof options, .keys = keys, .columns = columns, .column_count = 2};
    const char *path = "not UTF-8 \xff.abs";
    OK(absindex_build, path, rows, 3, DIM, &options);

    absindex_index *index = open_file(path);
    absindex_value value;
    uint64_t ids[2] = {9, 9};
    size_t count;
    char text[4];
    FAILS(ABSINDEX_ERROR_BUFFER, "must be 2", absindex_find_key, index, "a\0b", 3, ids, 1, &count);
    CHECK(count == 2 && ids[0] == 9);
    OK(absindex_find_key, index, "a\0b", 3, ids, 2, &count);
    CHECK(ids[0] == 0 && ids[1] == 2);
    OK(absindex_find_key, index, NULL, 0, ids, 2, &count);
    CHECK(count == 1 && ids[0] == 1);
    OK(absindex_get_key, index, 2, text, sizeof text, &count);
    CHECK(count == 3 && !memcmp(text, "a\0b", 4));
    OK(absindex_get_value, index, 1, "flag", &value, NULL, 0);
    CHECK(value.kind == ABSINDEX_KIND_BOOLEAN && value.integer == 1);
    OK(absindex_get_value, index, 2, "note", &value, text, sizeof text);
    CHECK(value.length == 3 && !memcmp(text, "x\0y", 4));
    absindex_close(index);
}

static void count_roundings(void *count, const char *message) {
    *(int *)count += strstr(message, "bf16") != NULL;
}

static void every_option_is_passed_on(void) {
    int roundings = 0;
    absindex_build_options options = {
        .size = sizeof options, .threads = 1, .metric = ABSINDEX_METRIC_COSINE, .store = ABSINDEX_STORE_BF16,
        .k = 3, .recall = 0.8, .seed = 7, .memory = 1 << 30, .tune_queries = rows, .tune_query_count = ROWS,
        .on_warning = count_roundings, .context = &roundings};
    OK(absindex_build, "plain.abs", rows, ROWS, DIM, NULL);
    OK(absindex_build, "tuned.abs", rows, ROWS, DIM, &options);
    CHECK(roundings == 1);
}

static void a_refused_build_leaves_no_file(void) {
    const absindex_text keys[] = {{"a", 1}, {"\xff", 1}};
    const absindex_column nameless = {NULL, NULL}, hollow = {"a", NULL};
    const struct { absindex_build_options options; int32_t code; const char *words; } cases[] = {
        {{.metric = 6}, ABSINDEX_ERROR_ARGUMENT, "options.metric is 6"},
        {{.store = -1}, ABSINDEX_ERROR_ARGUMENT, "options.store is -1"},
        {{.recall = 2}, ABSINDEX_ERROR_ARGUMENT, "recall"},
        {{.threads = 5000}, ABSINDEX_ERROR_ARGUMENT, "5000 threads"},
        {{.keys = keys}, ABSINDEX_ERROR_ARGUMENT, "options.keys[1]: text is not UTF-8"},
        {{.column_count = 1}, ABSINDEX_ERROR_ARGUMENT, "options.columns is NULL"},
        {{.columns = &nameless, .column_count = 1}, ABSINDEX_ERROR_ARGUMENT, "options.columns[0]: name is NULL"},
        {{.columns = &hollow, .column_count = 1}, ABSINDEX_ERROR_ARGUMENT, "options.columns[0]: values is NULL"},
        {{.tune_query_count = 1}, ABSINDEX_ERROR_ARGUMENT, "options.tune_queries is NULL"},
        {{.store = ABSINDEX_STORE_U8}, ABSINDEX_ERROR_VALUE, "row 0, column 0"},
        {{.memory = 1}, ABSINDEX_ERROR_MEMORY, "budget"},
    };
    const float spoiled[] = {0, NAN};
    for (size_t at = 0; at < sizeof cases / sizeof *cases; at++) {
        absindex_build_options options = cases[at].options;
        options.size = sizeof options;
        FAILS(cases[at].code, cases[at].words, absindex_build, "refused.abs", rows, 2, DIM, &options);
    }
    FAILS(ABSINDEX_ERROR_VALUE, "row 1, column 0", absindex_build, "refused.abs", spoiled, 2, 1, NULL);
    FAILS(ABSINDEX_ERROR_IO, "missing", absindex_build, "missing/refused.abs", rows, 2, DIM, NULL);
    REFUSED("dimension", absindex_build, "refused.abs", rows, 2, 0, NULL);
    REFUSED("path is NULL", absindex_build, NULL, rows, 2, DIM, NULL);
    REFUSED("rows is NULL", absindex_build, "refused.abs", NULL, 2, DIM, NULL);
    REFUSED("rows cannot have", absindex_build, "refused.abs", rows, SIZE_MAX / 2 + 2, 2, NULL);
    CHECK(fopen("refused.abs", "r") == NULL);
}

static void a_compact_index_has_a_ceiling_and_no_graph(void) {
    absindex_build_options options = {.size = sizeof options, .compact = 1};
    absindex_search_options by_graph = {.size = sizeof by_graph, .strategy = ABSINDEX_STRATEGY_GRAPH};
    absindex_info info = {.size = sizeof info};
    uint64_t id;
    float distance;
    OK(absindex_build, "compact.abs", rows, ROWS, DIM, &options);
    absindex_index *index = open_file("compact.abs");
    OK(absindex_get_info, index, &info);
    CHECK(info.max_recall > 0.9);
    OK(absindex_search, index, rows + 5 * DIM, DIM, 1, NULL, &id, &distance, NULL);
    CHECK(id == 5);
    REFUSED("graph", absindex_search, index, rows, DIM, 1, &by_graph, &id, &distance, NULL);
    absindex_close(index);
}

void test_building(void) {
    for (int at = 0; at < ROWS * DIM; at++) rows[at] = (float)(at * at % 997 - 300) / 4;
    keys_and_columns_are_stored();
    every_option_is_passed_on();
    a_refused_build_leaves_no_file();
    a_compact_index_has_a_ceiling_and_no_graph();
}
