/* Builds an index of the points of a grid, and prints the three that are nearest to a query. */
#include <absindex.h>
#include <inttypes.h>
#include <stdio.h>

enum { SIDE = 10, DIM = 2, K = 3 };

int main(void) {
    const char *path = "grid.abs";
    const float query[DIM] = {4.0f, 2.25f};
    float rows[SIDE * SIDE * DIM], distances[K];
    uint64_t ids[K];
    size_t found;
    absindex_index *index = NULL;
    absindex_error error;

    for (int row = 0; row < SIDE * SIDE; row++) {
        rows[row * DIM] = (float)(row / SIDE);
        rows[row * DIM + 1] = (float)(row % SIDE);
    }
    if (absindex_build(path, rows, SIDE * SIDE, DIM, NULL, &error) ||
        absindex_open(&path, 1, NULL, &index, &error) ||
        absindex_search(index, query, DIM, K, NULL, ids, distances, &found, &error)) {
        fprintf(stderr, "%s\n", error.message);
        absindex_close(index);
        return 1;
    }
    for (size_t rank = 0; rank < found; rank++) {
        printf("%" PRIu64 " is at %.2f\n", ids[rank], (double)distances[rank]);
    }
    absindex_close(index);
    return 0;
}
