/* absindex: an on-disk nearest-neighbour index. docs/c.md is the guide.
 * Licensed under MIT OR Apache-2.0.
 *
 * Errors    A call that can fail returns ABSINDEX_OK or an error code, and fills `error` unless
 *           that is NULL.
 * Pointers  Any other pointer may be NULL only where that is stated, or for an array of no items.
 *           None is kept after the call, and results go into the caller's buffers.
 * Text      It is UTF-8, and ends with a NUL unless it comes with a length. On Unix a path may be
 *           any bytes.
 * Options   Zero the struct, set `size` to its sizeof, and then set what you need: zero always means
 *           the default, and NULL all the defaults. A struct with a `size` may gain fields at its
 *           end. The others never change.
 * Threads   Any number of threads may use an index and a filter at once, each with its own buffers
 *           and `error`. Only closing or freeing a handle must not overlap with its other uses.
 */
#ifndef ABSINDEX_H
#define ABSINDEX_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Errors ---- */

/* Later releases may add codes. */
enum {
    ABSINDEX_OK = 0,
    ABSINDEX_ERROR_ARGUMENT = 1,      /* NULL, out of range, or in conflict with another */
    ABSINDEX_ERROR_BUFFER = 2,        /* too small; the call has reported the length */
    ABSINDEX_ERROR_IO = 3,            /* the system refused, or a file is missing */
    ABSINDEX_ERROR_DIMENSION = 4,     /* not that of the index */
    ABSINDEX_ERROR_VALUE = 5,         /* NaN, infinite, or not storable in the chosen type */
    ABSINDEX_ERROR_CONDITION = 6,     /* malformed, or unfit for the attributes */
    ABSINDEX_ERROR_NOT_FOUND = 7,     /* no such row or key */
    ABSINDEX_ERROR_LIMIT = 8,         /* beyond a limit of the format or of the builder */
    ABSINDEX_ERROR_MEMORY = 9,        /* a build cannot keep to its budget */
    ABSINDEX_ERROR_DISK = 10,         /* a build would fill the disk */
    ABSINDEX_ERROR_NOT_AN_INDEX = 11,
    ABSINDEX_ERROR_TRUNCATED = 12,
    ABSINDEX_ERROR_TOO_NEW = 13,
    ABSINDEX_ERROR_DAMAGED = 14,
    ABSINDEX_ERROR_MISMATCH = 15,     /* a file does not follow those before it */
    ABSINDEX_ERROR_INTERNAL = 16,     /* a bug in absindex */
    ABSINDEX_ERROR_OTHER = 17
};

typedef struct absindex_error {
    int32_t code;
    int32_t os_error;   /* errno, or the code of Windows, if the system gave one; else 0 */
    char message[1016]; /* the cause and the place; a longer one loses its middle */
} absindex_error;

/* The release of the library, as "major.minor.patch". The text is static. */
const char *absindex_version(void);

/* ---- Opening ---- */

typedef struct absindex_index absindex_index;

enum {
    ABSINDEX_PAGING_AUTO = 0,
    ABSINDEX_PAGING_RANDOM = 1,  /* read only what each query needs */
    ABSINDEX_PAGING_PRELOAD = 2, /* read the whole file while opening it */
    ABSINDEX_PAGING_PLAIN = 3    /* give the kernel no advice */
};

typedef struct absindex_open_options {
    uint32_t size;
    int32_t paging;
} absindex_open_options;

/* Maps `count` files as one index: usually one, or one and then its patches. They must not be
 * changed in place while they are open. On failure `*index` is NULL. */
int32_t absindex_open(const char *const *paths, size_t count, const absindex_open_options *options,
                      absindex_index **index, absindex_error *error);

/* NULL is ignored. */
void absindex_close(absindex_index *index);

enum {
    ABSINDEX_METRIC_L2 = 0,
    ABSINDEX_METRIC_COSINE = 1,
    ABSINDEX_METRIC_IP = 2,
    ABSINDEX_METRIC_L1 = 3,
    /* Under these two, each value of a row or a query is a byte of packed bits, from 0 to 255. */
    ABSINDEX_METRIC_HAMMING = 4,
    ABSINDEX_METRIC_JACCARD = 5
};

enum {
    ABSINDEX_STORE_F32 = 0,
    ABSINDEX_STORE_F16 = 1,
    ABSINDEX_STORE_BF16 = 2,
    ABSINDEX_STORE_U8 = 3,
    ABSINDEX_STORE_I8 = 4
};

typedef struct absindex_info {
    uint32_t size;
    uint32_t format_version; /* of the first file */
    uint64_t rows;
    uint64_t next_id;        /* above every id */
    uint64_t bytes;
    size_t dim;
    size_t k;                /* the k and the recall that the index was tuned for */
    double recall;
    int32_t metric;
    int32_t store;
    int32_t has_keys;
    uint32_t attributes;     /* how many there are */
    double max_recall;       /* of a compact index, at its k; 0 for any other */
    uint64_t requests;       /* what an index that was opened from URLs has fetched so far */
    uint64_t fetched_bytes;
} absindex_info;

/* Set `info->size` first. Fields that the library is too old to know become 0. */
int32_t absindex_get_info(const absindex_index *index, absindex_info *info, absindex_error *error);

/* Copies the value of a pair of the metadata, as absindex_get_key copies a key. */
int32_t absindex_get_metadata(const absindex_index *index, const char *name, char *buffer, size_t capacity,
                              size_t *length, absindex_error *error);

typedef struct absindex_verify_options {
    uint32_t size;
    uint32_t threads;       /* default: all cores */
    int32_t checksums_only; /* skip the structure */
} absindex_verify_options;

/* Reads every byte, which opening does not, and reports the first fault. */
int32_t absindex_verify(const absindex_index *index, const absindex_verify_options *options,
                        absindex_error *error);

/* ---- Keys and attributes ----
 *
 * A call that copies text needs a `capacity` of its length plus 1, for the NUL that it adds. With
 * less, it reports the length, leaves `buffer` alone and returns ABSINDEX_ERROR_BUFFER. Keys and
 * values may hold NULs of their own. */

/* A row's key. ABSINDEX_ERROR_NOT_FOUND if there is no such row, or the index has no keys. */
int32_t absindex_get_key(const absindex_index *index, uint64_t id, char *buffer, size_t capacity,
                         size_t *length, absindex_error *error);

/* The ids of the rows that have a key, ascending. There may be none or several. If there are more
 * than `capacity`, it sets only `*count` and returns ABSINDEX_ERROR_BUFFER. */
int32_t absindex_find_key(const absindex_index *index, const char *key, size_t length, uint64_t *ids,
                          size_t capacity, size_t *count, absindex_error *error);

enum {
    ABSINDEX_KIND_NULL = 0,
    ABSINDEX_KIND_BOOLEAN = 1,
    ABSINDEX_KIND_INTEGER = 2,
    ABSINDEX_KIND_FLOAT = 3,
    ABSINDEX_KIND_TEXT = 4,
    ABSINDEX_KIND_TIMESTAMP = 5,
    ABSINDEX_KIND_LIST = 6 /* of integers or of texts, with any nulls */
};

/* Only the fields of its kind are read. */
typedef struct absindex_value {
    int64_t kind;
    int64_t integer; /* also a boolean, and a timestamp in microseconds since 1970 in UTC */
    double real;
    const char *text; /* for a list that you pass in, its items: an array of absindex_value, cast to this type */
    size_t length;   /* of the text in bytes, or of the list in items */
} absindex_value;

/* The name and the kind of an attribute, by its position from 0. A name has at most 255 bytes. */
int32_t absindex_get_attribute(const absindex_index *index, size_t position, char *buffer,
                               size_t capacity, size_t *length, int64_t *kind, absindex_error *error);

/* A row's value of an attribute. Text is copied to `buffer`, and `value->text` points there. */
int32_t absindex_get_value(const absindex_index *index, uint64_t id, const char *name,
                           absindex_value *value, char *buffer, size_t capacity, absindex_error *error);

/* The same for an item of a list, by its position from 0. absindex_get_value gives only a list's length. */
int32_t absindex_get_item(const absindex_index *index, uint64_t id, const char *name, size_t position,
                          absindex_value *value, char *buffer, size_t capacity, absindex_error *error);

/* ---- Filters ----
 *
 * A filter serves any number of searches of the index that made it. The two may be released in
 * either order. On failure `*filter` is NULL. */

typedef struct absindex_filter absindex_filter;

/* Allows these ids. Those that no row has are ignored. */
int32_t absindex_filter_ids(const absindex_index *index, const uint64_t *ids, size_t count,
                            absindex_filter **filter, absindex_error *error);

typedef struct absindex_parameter {
    const char *name; /* "year" for :year, and "1" for the first ? */
    const absindex_value *values;
    size_t count;     /* 1, unless it is a list */
    int64_t is_list;  /* as in "lang in :languages" */
} absindex_parameter;

/* Allows the rows that meet a condition in SQL's syntax, such as "year >= :year". Never paste text
 * from elsewhere into it: bind that as one of the `count` parameters. */
int32_t absindex_filter_where(const absindex_index *index, const char *condition,
                              const absindex_parameter *parameters, size_t count,
                              absindex_filter **filter, absindex_error *error);

/* NULL is ignored. */
void absindex_filter_free(absindex_filter *filter);

/* ---- Searching ---- */

#define ABSINDEX_NO_ID UINT64_MAX

enum {
    ABSINDEX_STRATEGY_AUTO = 0,  /* whichever is expected to be faster */
    ABSINDEX_STRATEGY_GRAPH = 1, /* the beam search */
    ABSINDEX_STRATEGY_IVF = 2    /* a scan of the nearest cells */
};

typedef struct absindex_ids {
    const uint64_t *ids;
    size_t count;
} absindex_ids;

typedef struct absindex_search_options {
    uint32_t size;
    uint32_t threads;   /* of a batch; default: all cores */
    double recall;      /* default: what the index was tuned for */
    const absindex_filter *filter;
    int32_t exact;      /* scan every row; leave `recall` at 0 */
    int32_t has_radius; /* return only rows at `radius` or nearer */
    double radius;
    int32_t strategy;   /* one that the index has no setting for is ABSINDEX_ERROR_ARGUMENT */
    int32_t reserved;   /* leave it at 0 */
    double timeout;     /* the seconds after which the call ends, with the best rows so far; default: none */
    uint8_t *cut_short; /* NULL, or a place for each query, which becomes 1 if the timeout ended it and else 0 */
    const absindex_filter *const *filters; /* NULL, or one for each query in place of `filter` */
    const absindex_ids *exclude;           /* NULL, or for each query the rows that it must not return */
    const char *group_by;                  /* NULL, or an attribute: only the nearest row for each of its values */
} absindex_search_options;

/* Finds the k rows nearest to a query, nearest first, on the calling thread. `ids` and `distances`
 * each take k items. If fewer rows qualify, the rest are ABSINDEX_NO_ID and infinity. `found` gets
 * the number of results, and may be NULL. */
int32_t absindex_search(const absindex_index *index, const float *query, size_t dim, size_t k,
                        const absindex_search_options *options, uint64_t *ids, float *distances,
                        size_t *found, absindex_error *error);

/* The same for `count` queries, one after another, in parallel. `ids` and `distances` each take
 * count * k items, and `found` takes `count`. */
int32_t absindex_search_batch(const absindex_index *index, const float *queries, size_t count,
                              size_t dim, size_t k, const absindex_search_options *options,
                              uint64_t *ids, float *distances, size_t *found, absindex_error *error);

/* ---- Building ---- */

typedef struct absindex_text {
    const char *text;
    size_t length;
} absindex_text;

typedef struct absindex_column {
    const char *name;             /* it may end in a type, as "zip:text" */
    const absindex_value *values; /* one for each row */
} absindex_column;

typedef struct absindex_pair {
    const char *name;
    const char *value;
} absindex_pair;

typedef struct absindex_build_options {
    uint32_t size;
    uint32_t threads;               /* default: all cores; the bytes do not depend on it */
    int32_t metric;
    int32_t store;
    size_t k;                       /* what to tune for; default: 10 and 0.95 */
    double recall;
    uint64_t seed;
    uint64_t memory;                /* a budget in bytes; default: 3/4 of what is free */
    const absindex_text *keys;      /* one for each row, or NULL */
    const absindex_column *columns; /* the attributes */
    size_t column_count;
    const float *tune_queries;      /* default: tune on held-out rows */
    size_t tune_query_count;
    /* Hears what the user should look at, one call at a time, on any thread. It must return. */
    void (*on_warning)(void *context, const char *message);
    void *context;
    int32_t strategy;               /* AUTO, or GRAPH for a file with no inverted file */
    int32_t compact;                /* store codes in place of the rows: see docs/compact.md */
    const absindex_pair *metadata;  /* texts to store with the index, up to 64 KiB in all */
    size_t metadata_count;
    const uint64_t *ids;            /* one for each row, distinct and below 2^63; default: 0, 1, 2 and so on */
} absindex_build_options;

/* Indexes `count` rows, one after another. The file at `path` is created or
 * replaced atomically. */
int32_t absindex_build(const char *path, const float *rows, size_t count, size_t dim,
                       const absindex_build_options *options, absindex_error *error);

#ifdef __cplusplus
}
#endif

#endif
