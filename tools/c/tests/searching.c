/* Single queries and batches. */
#include "check.h"

#include <pthread.h>

static frozen truth, batch;
static absindex_index *shared;

/* The number of true neighbours that a batch finds. */
static size_t hits(const absindex_search_options *options) {
    size_t count = 0;
    OK(absindex_search_batch, shared, truth.queries, truth.count, truth.dim, K, options, batch.ids,
       batch.distances, NULL);
    for (size_t at = 0; at < truth.count * K; at++) {
        count += batch.distances[at] <= truth.distances[at / K * K + K - 1] + 5e-5f;
    }
    return count;
}

static void the_recall_is_the_one_asked_for(void) {
    absindex_search_options low = {.size = sizeof low, .recall = 0.5, .threads = 1};
    size_t by_default = hits(NULL);
    CHECK(by_default >= truth.count * K * 92 / 100 && hits(&low) < by_default);
}

/* Returns its argument if every query gets the answer that it got in the batch. */
static void *search_one_by_one(void *token) {
    for (size_t at = 0; at < truth.count; at++) {
        uint64_t ids[K];
        float distances[K];
        size_t found;
        if (absindex_search(shared, truth.queries + at * truth.dim, truth.dim, K, NULL, ids, distances, &found, NULL) ||
            found != K || memcmp(ids, batch.ids + at * K, sizeof ids) ||
            memcmp(distances, batch.distances + at * K, sizeof distances)) {
            return NULL;
        }
    }
    return token;
}

static void threads_share_an_index_and_agree_with_a_batch(void) {
    pthread_t threads[4];
    hits(NULL);
    for (int at = 0; at < 4; at++) CHECK(!pthread_create(&threads[at], NULL, search_one_by_one, &batch));
    for (int at = 0; at < 4; at++) {
        void *token;
        CHECK(!pthread_join(threads[at], &token) && token == &batch);
    }
}

static void a_radius_leaves_padding(void) {
    absindex_search_options near = {.size = sizeof near, .exact = 1, .has_radius = 1};
    size_t found[2];
    near.radius = (truth.distances[0] + truth.distances[1]) / 2;
    OK(absindex_search_batch, shared, truth.queries, 2, truth.dim, K, &near, batch.ids, batch.distances, found);
    CHECK(found[0] == 1);
    for (size_t at = 0; at < 2 * K; at++) {
        int is_within = truth.distances[at] <= near.radius;
        CHECK(is_within == (at % K < found[at / K]));
        CHECK(batch.ids[at] == (is_within ? truth.ids[at] : ABSINDEX_NO_ID));
        CHECK(is_within || batch.distances[at] == INFINITY);
    }
}

static void nothing_to_search_is_no_error(void) {
    absindex_index *empty = open_file("fixtures/v1/empty.abs");
    size_t found = 9;
    OK(absindex_search, empty, truth.queries, 3, K, NULL, batch.ids, batch.distances, &found);
    CHECK(found == 0 && batch.ids[0] == ABSINDEX_NO_ID);
    OK(absindex_search_batch, shared, NULL, 0, truth.dim, K, NULL, NULL, NULL, NULL);
    absindex_close(empty);
}

void test_searching(void) {
    shared = open_file("fixtures/v1/l2_edge.abs");
    read_frozen("v1/l2_edge", 24, &truth);
    check_exact_answers(shared, &truth);
    the_recall_is_the_one_asked_for();
    threads_share_an_index_and_agree_with_a_batch();
    a_radius_leaves_padding();
    nothing_to_search_is_no_error();
    absindex_close(shared);
}
