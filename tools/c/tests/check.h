/* What the tests share. They run in an empty folder with a link to `fixtures`. */
#include <absindex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

extern absindex_error error;

#define CHECK(holds) check(holds, #holds, __FILE__, __LINE__)
/* The last argument of the call is added. */
#define OK(call, ...) FAILS(ABSINDEX_OK, "", call, __VA_ARGS__)
#define FAILS(code, words, call, ...) check_code(call(__VA_ARGS__, &error), code, words, __FILE__, __LINE__)
#define REFUSED(words, call, ...) FAILS(ABSINDEX_ERROR_ARGUMENT, words, call, __VA_ARGS__)

void check(int holds, const char *text, const char *file, int line);
void check_code(int32_t code, int32_t expected, const char *words, const char *file, int line);

absindex_index *open_file(const char *path);
absindex_info info_of(const absindex_index *index);

/* The queries and the exact answers of a fixture, for k = K. */
enum { K = 10, MAX_QUERIES = 64, MAX_DIM = 40 };
typedef struct {
    size_t count, dim;
    float queries[MAX_QUERIES * MAX_DIM], distances[MAX_QUERIES * K];
    uint64_t ids[MAX_QUERIES * K];
} frozen;

void read_frozen(const char *stem, size_t dim, frozen *out);
void check_exact_answers(const absindex_index *index, const frozen *truth);

void test_arguments(void);
void test_building(void);
void test_files(void);
void test_filters(void);
void test_retrieval(void);
void test_rows(void);
void test_searching(void);
