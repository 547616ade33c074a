/* Null and wrong arguments, and structs of other releases. */
#include "check.h"

static const char *path = "fixtures/attributes/all_types.abs";
static absindex_index *typed, *opened;
static absindex_filter *filter;
static float query[4], distances[2];
static uint64_t ids[2];
static size_t count;

static void every_function_refuses_a_bad_handle(const absindex_index *bad, const char *words) {
    absindex_info info = {.size = sizeof info};
    absindex_value value;
    absindex_filter *made;
    int64_t kind;
    REFUSED(words, absindex_get_info, bad, &info);
    REFUSED(words, absindex_verify, bad, NULL);
    REFUSED(words, absindex_get_key, bad, 1, NULL, 0, &count);
    REFUSED(words, absindex_find_key, bad, "a", 1, ids, 2, &count);
    REFUSED(words, absindex_get_attribute, bad, 0, NULL, 0, &count, &kind);
    REFUSED(words, absindex_get_value, bad, 1, "year", &value, NULL, 0);
    REFUSED(words, absindex_filter_ids, bad, ids, 2, &made);
    REFUSED(words, absindex_filter_where, bad, "draft", NULL, 0, &made);
    REFUSED(words, absindex_search, bad, query, 2, 1, NULL, ids, distances, NULL);
    REFUSED(words, absindex_search_batch, bad, query, 2, 2, 1, NULL, ids, distances, NULL);
    CHECK(absindex_verify(bad, NULL, NULL) == ABSINDEX_ERROR_ARGUMENT);
    absindex_close((absindex_index *)bad);
}

static void each_null_is_named(void) {
    const char *paths[] = {path, NULL};
    absindex_value value;
    absindex_filter *made;
    int64_t kind;
    REFUSED("paths is NULL", absindex_open, NULL, 1, NULL, &opened);
    REFUSED("paths[1]: path is NULL", absindex_open, paths, 2, NULL, &opened);
    REFUSED("no index to open", absindex_open, NULL, 0, NULL, &opened);
    REFUSED("index is NULL", absindex_open, paths, 1, NULL, NULL);
    REFUSED("info is NULL", absindex_get_info, typed, NULL);
    REFUSED("buffer is NULL", absindex_get_key, typed, 1, NULL, 9, &count);
    REFUSED("length is NULL", absindex_get_key, typed, 1, NULL, 0, NULL);
    REFUSED("key is NULL", absindex_find_key, typed, NULL, 1, ids, 2, &count);
    REFUSED("ids is NULL", absindex_find_key, typed, "a", 1, NULL, 2, &count);
    REFUSED("count is NULL", absindex_find_key, typed, "a", 1, ids, 2, NULL);
    REFUSED("buffer is NULL", absindex_get_attribute, typed, 0, NULL, 9, &count, &kind);
    REFUSED("length is NULL", absindex_get_attribute, typed, 0, NULL, 0, NULL, &kind);
    REFUSED("kind is NULL", absindex_get_attribute, typed, 0, NULL, 0, &count, NULL);
    REFUSED("name is NULL", absindex_get_value, typed, 1, NULL, &value, NULL, 0);
    REFUSED("value is NULL", absindex_get_value, typed, 1, "year", NULL, NULL, 0);
    REFUSED("buffer is NULL", absindex_get_value, typed, 1, "text", &value, NULL, 9);
    REFUSED("ids is NULL", absindex_filter_ids, typed, NULL, 1, &made);
    REFUSED("filter is NULL", absindex_filter_ids, typed, ids, 1, NULL);
    REFUSED("condition is NULL", absindex_filter_where, typed, NULL, NULL, 0, &made);
    REFUSED("parameters is NULL", absindex_filter_where, typed, "draft", NULL, 1, &made);
    REFUSED("filter is NULL", absindex_filter_where, typed, "draft", NULL, 0, NULL);
    REFUSED("query is NULL", absindex_search, typed, NULL, 2, 1, NULL, ids, distances, NULL);
    REFUSED("ids is NULL", absindex_search, typed, query, 2, 1, NULL, NULL, distances, NULL);
    REFUSED("distances is NULL", absindex_search, typed, query, 2, 1, NULL, ids, NULL, NULL);
    REFUSED("queries is NULL", absindex_search_batch, typed, NULL, 1, 2, 1, NULL, ids, distances, NULL);
    absindex_filter_free(NULL);
}

static void sizes_do_not_overflow(void) {
    const size_t half = SIZE_MAX / 2 + 1;
    REFUSED("queries cannot have", absindex_search_batch, typed, query, half, 2, 1, NULL, ids, distances, NULL);
    REFUSED("ids cannot have 2 x", absindex_search_batch, typed, query, 2, 2, half, NULL, ids, distances, NULL);
    REFUSED("ids cannot have", absindex_search, typed, query, 2, SIZE_MAX / 8, NULL, ids, distances, NULL);
    REFUSED("query cannot have", absindex_search, typed, query, SIZE_MAX, 1, NULL, ids, distances, NULL);
    REFUSED("paths cannot have", absindex_open, &path, SIZE_MAX, NULL, &opened);
}

static void wrong_searches_are_refused(void) {
    const struct { absindex_search_options options; const char *words; } cases[] = {
        {{.recall = 1.5}, "recall"},
        {{.recall = NAN}, "recall"},
        {{.recall = 0.9, .exact = 1}, "both recall and exact"},
        {{.radius = 1}, "not has_radius"},
        {{.has_radius = 1, .radius = NAN}, "radius"},
        {{.threads = UINT32_MAX}, "threads"},
        {{.filter = (absindex_filter *)typed}, "filter is not an absindex_filter"},
    };
    const float spoiled[] = {0, 0, 0, INFINITY}, *askew = (const float *)((uintptr_t)query + 1);
    for (size_t at = 0; at < sizeof cases / sizeof *cases; at++) {
        absindex_search_options options = cases[at].options;
        options.size = sizeof options;
        REFUSED(cases[at].words, absindex_search_batch, typed, query, 2, 2, 1, &options, ids, distances, NULL);
    }
    REFUSED("k must be", absindex_search, typed, query, 2, 0, NULL, ids, distances, NULL);
    REFUSED("query is not aligned", absindex_search, typed, askew, 2, 1, NULL, ids, distances, NULL);
    FAILS(ABSINDEX_ERROR_DIMENSION, "found 4", absindex_search, typed, query, 4, 1, NULL, ids, distances, NULL);
    FAILS(ABSINDEX_ERROR_DIMENSION, "found 0", absindex_search_batch, typed, query, 2, 0, 1, NULL, ids, distances, NULL);
    FAILS(ABSINDEX_ERROR_VALUE, "row 1, column 1", absindex_search_batch, typed, spoiled, 2, 2, 1, NULL, ids,
          distances, NULL);
}

static void a_later_struct_works_unless_it_asks_for_more(void) {
    struct { absindex_verify_options known; int32_t later; } options = {{.size = sizeof options}, 0};
    struct { absindex_info known; int64_t later; } info = {{.size = sizeof info}, -1};
    OK(absindex_verify, typed, &options.known);
    options.later = 1;
    REFUSED("field at byte 12", absindex_verify, typed, &options.known);
    OK(absindex_get_info, typed, &info.known);
    CHECK(info.known.size == sizeof info && info.known.rows == 70 && info.later == 0);
}

static void wrong_structs_are_refused(void) {
    REFUSED("options.size is 0", absindex_open, &path, 1, &(absindex_open_options){0}, &opened);
    REFUSED("options.paging is 4", absindex_open, &path, 1, &(absindex_open_options){8, 4}, &opened);
    REFUSED("options.size is 8", absindex_verify, typed, &(absindex_verify_options){.size = 8});
    REFUSED("5000 threads", absindex_verify, typed, &(absindex_verify_options){.size = 12, .threads = 5000});
    REFUSED("info.size is 4294967295", absindex_get_info, typed, &(absindex_info){.size = UINT32_MAX});
}

void test_arguments(void) {
    typed = open_file(path);
    OK(absindex_filter_ids, typed, ids, 2, &filter);
    every_function_refuses_a_bad_handle(NULL, "index is NULL");
    every_function_refuses_a_bad_handle((absindex_index *)filter, "index is not an absindex_index");
    each_null_is_named();
    sizes_do_not_overflow();
    wrong_searches_are_refused();
    a_later_struct_works_unless_it_asks_for_more();
    wrong_structs_are_refused();
    absindex_filter_free(filter);
    absindex_close(typed);
}
