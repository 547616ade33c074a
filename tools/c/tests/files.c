/* Opening, describing and verifying. */
#include "check.h"

#include <errno.h>

#define BASE "fixtures/v1/cosine_edge_keys.abs"

static void info_describes_the_file(void) {
    absindex_index *index = open_file("fixtures/attributes/all_types.abs");
    absindex_info info = info_of(index);
    CHECK(info.size == sizeof info && info.format_version == 1 && info.bytes == 38660);
    CHECK(info.rows == 70 && info.next_id == 73 && info.dim == 2 && info.k == 10 && info.recall == 0.95);
    CHECK(info.has_keys == 1 && info.attributes == 6);
    absindex_close(index);
}

static void each_metric_and_store_has_its_number(void) {
    const struct { const char *path; int32_t metric, store; } files[] = {
        {BASE, ABSINDEX_METRIC_COSINE, ABSINDEX_STORE_F32},
        {"fixtures/v2/tiny_f16.abs", ABSINDEX_METRIC_L2, ABSINDEX_STORE_F16},
        {"fixtures/v2/ip_bf16_node.abs", ABSINDEX_METRIC_IP, ABSINDEX_STORE_BF16},
        {"fixtures/v2/l2_u8_node.abs", ABSINDEX_METRIC_L2, ABSINDEX_STORE_U8},
        {"fixtures/v2/l2_i8_node.abs", ABSINDEX_METRIC_L2, ABSINDEX_STORE_I8},
    };
    for (size_t at = 0; at < sizeof files / sizeof *files; at++) {
        absindex_index *index = open_file(files[at].path);
        CHECK(info_of(index).metric == files[at].metric && info_of(index).store == files[at].store);
        absindex_close(index);
    }
}

static void patches_follow_their_base_with_any_paging(void) {
    const char *paths[] = {BASE, "fixtures/patches/replacing.abs", "fixtures/patches/other.abs",
                           "fixtures/patches/removing.abs"};
    static frozen truth;
    absindex_index *index;
    read_frozen("patches/chain", 33, &truth);
    for (int32_t paging = ABSINDEX_PAGING_AUTO; paging <= ABSINDEX_PAGING_PLAIN; paging++) {
        absindex_open_options options = {.size = sizeof options, .paging = paging};
        OK(absindex_open, paths, 4, &options, &index);
        check_exact_answers(index, &truth);
        absindex_close(index);
    }
    FAILS(ABSINDEX_ERROR_MISMATCH, "replacing.abs", absindex_open, paths + 1, 3, NULL, &index);
}

static void refused_file(int32_t code, const char *path) {
    absindex_index *index = (absindex_index *)&error;
    FAILS(code, path, absindex_open, &path, 1, NULL, &index);
    CHECK(index == NULL);
}

/* Copies at most `keep` bytes of the base, with one of them inverted. */
static void write_spoiled(const char *path, long keep, long flip) {
    FILE *from = fopen(BASE, "rb"), *to = fopen(path, "wb");
    CHECK(from && to);
    static unsigned char bytes[1 << 20];
    size_t length = fread(bytes, 1, (size_t)keep, from);
    bytes[flip] ^= 0xff;
    CHECK(fwrite(bytes, 1, length, to) == length && !fclose(from) && !fclose(to));
}

static void each_bad_file_has_its_code(void) {
    refused_file(ABSINDEX_ERROR_IO, "missing.abs");
    CHECK(error.os_error == ENOENT);
    refused_file(ABSINDEX_ERROR_NOT_AN_INDEX, "fixtures/README.md");
    CHECK(error.os_error == 0);
    refused_file(ABSINDEX_ERROR_TOO_NEW, "fixtures/v1/unknown_required.abs");
    write_spoiled("cut.abs", 6000, 5000);
    refused_file(ABSINDEX_ERROR_TRUNCATED, "cut.abs");
}

static void verify_finds_what_opening_does_not(void) {
    absindex_verify_options quick = {.size = sizeof quick, .threads = 1, .checksums_only = 1};
    write_spoiled("flipped.abs", 1 << 20, 5000);
    absindex_index *sound = open_file(BASE), *flipped = open_file("flipped.abs");
    OK(absindex_verify, sound, NULL);
    OK(absindex_verify, sound, &quick);
    FAILS(ABSINDEX_ERROR_DAMAGED, "vectors", absindex_verify, flipped, NULL);
    FAILS(ABSINDEX_ERROR_DAMAGED, "flipped.abs", absindex_verify, flipped, &quick);
    absindex_close(sound);
    absindex_close(flipped);
}

void test_files(void) {
    info_describes_the_file();
    each_metric_and_store_has_its_number();
    patches_follow_their_base_with_any_paging();
    each_bad_file_has_its_code();
    verify_finds_what_opening_does_not();
}
