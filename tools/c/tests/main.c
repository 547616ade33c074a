/* Runs every test, and stops at the first failure. */
#include "check.h"

absindex_error error;

void check(int holds, const char *text, const char *file, int line) {
    if (!holds) {
        fprintf(stderr, "%s:%d: %s\n", file, line, text);
        exit(1);
    }
}

void check_code(int32_t code, int32_t expected, const char *words, const char *file, int line) {
    int is_worded = expected == ABSINDEX_OK ? !error.message[0] : strstr(error.message, words) != NULL;
    if (code != expected || error.code != code || !is_worded) {
        fprintf(stderr, "%s:%d: code %d, \"%s\"\n", file, line, (int)code, error.message);
        exit(1);
    }
}

absindex_index *open_file(const char *path) {
    absindex_index *index;
    OK(absindex_open, &path, 1, NULL, &index);
    return index;
}

absindex_info info_of(const absindex_index *index) {
    absindex_info info;
    info.size = sizeof info;
    OK(absindex_get_info, index, &info);
    return info;
}

static FILE *open_table(const char *stem, const char *kind) {
    char path[100];
    snprintf(path, sizeof path, "fixtures/%s.%s.tsv", stem, kind);
    FILE *file = fopen(path, "r");
    CHECK(file != NULL);
    return file;
}

void read_frozen(const char *stem, size_t dim, frozen *out) {
    FILE *queries = open_table(stem, "queries"), *answers = open_table(stem, "answers");
    size_t values = 0;
    char line[200];
    while (values < MAX_QUERIES * dim && fscanf(queries, "%f", &out->queries[values]) == 1) values++;
    out->dim = dim;
    out->count = values / dim;
    CHECK(out->count > 1 && fgets(line, sizeof line, answers));
    for (size_t at = 0; at < out->count * K; at++) {
        unsigned id;
        CHECK(fgets(line, sizeof line, answers) && sscanf(line, "%*u %*u %u %f", &id, &out->distances[at]) == 2);
        out->ids[at] = id;
    }
    fclose(queries);
    fclose(answers);
}

void check_exact_answers(const absindex_index *index, const frozen *truth) {
    absindex_search_options exact = {.size = sizeof exact, .exact = 1};
    size_t cells = truth->count * K;
    /* On the heap, where valgrind sees a write beyond the end. */
    uint64_t *ids = malloc(cells * sizeof *ids);
    float *distances = malloc(cells * sizeof *distances);
    size_t *found = malloc(truth->count * sizeof *found);
    OK(absindex_search_batch, index, truth->queries, truth->count, truth->dim, K, &exact, ids, distances, found);
    for (size_t at = 0; at < cells; at++) {
        CHECK(found[at / K] == K && ids[at] == truth->ids[at]);
        CHECK(fabsf(distances[at] - truth->distances[at]) < 1e-4f);
    }
    free(ids);
    free(distances);
    free(found);
}

int main(void) {
    test_files();
    test_searching();
    test_rows();
    test_filters();
    test_building();
    test_retrieval();
    test_arguments();
    printf("absindex %s passed\n", absindex_version());
    return 0;
}
