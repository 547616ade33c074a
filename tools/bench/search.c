/* search INDEX QUERIES single|batch PASSES, for c_interface.py. search.rs does the same in Rust.
 * Prints the seconds of the fastest pass, and the sum of the ids found. */
#include <absindex.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { K = 10 };
static absindex_error error = {.message = "wrong arguments, or unreadable queries"};

static void require(int holds) {
    if (!holds) exit((fprintf(stderr, "%s\n", error.message), 1));
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

int main(int argc, const char **argv) {
    FILE *file = argc == 5 ? fopen(argv[2], "rb") : NULL;
    require(file && !fseek(file, 0, SEEK_END));
    size_t bytes = (size_t)ftell(file);
    float *queries = malloc(bytes);
    require(queries && !fseek(file, 0, SEEK_SET) && fread(queries, 1, bytes, file) == bytes);

    absindex_index *index;
    absindex_info info = {.size = sizeof info};
    require(!absindex_open(&argv[1], 1, NULL, &index, &error) && !absindex_get_info(index, &info, &error));
    absindex_search_options options = {.size = sizeof options, .recall = 0.95, .threads = 1};
    size_t dim = info.dim, count = bytes / sizeof *queries / dim;
    uint64_t *ids = malloc(count * K * sizeof *ids), sum = 0;
    float *distances = malloc(count * K * sizeof *distances);
    double best = 1e9;

    for (int passes = atoi(argv[4]); passes > 0; passes--) {
        double start = now();
        if (!strcmp(argv[3], "batch")) {
            require(!absindex_search_batch(index, queries, count, dim, K, &options, ids, distances, NULL, &error));
        } else {
            for (size_t at = 0; at < count; at++) {
                require(!absindex_search(index, queries + at * dim, dim, K, &options, ids + at * K,
                                         distances + at * K, NULL, &error));
            }
        }
        for (size_t at = 0; at < count * K; at++) sum += ids[at];
        double seconds = now() - start;
        best = seconds < best ? seconds : best;
    }
    printf("%.9f %" PRIu64 "\n", best, sum);
    return 0;
}
