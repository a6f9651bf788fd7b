// Shared mappings and the file see each other's changes, also at a 4 KiB offset.
//
// build: $CC $SRC -o $OUT
#include "pages.h"

int main(void)
{
    int file = lettered_file(3);
    volatile char *whole = mmap(NULL, 3 * PAGE, READ_WRITE, MAP_SHARED, file, 0);
    volatile char *middle = mmap(NULL, PAGE, READ_WRITE, MAP_SHARED, file, PAGE);
    REQUIRE(whole != MAP_FAILED && middle != MAP_FAILED);
    char in_file;

    middle[0] = 'x';
    CHECK(whole[PAGE] == 'x');
    CHECK(pread(file, &in_file, 1, PAGE) == 1 && in_file == 'x');

    REQUIRE(pwrite(file, "y", 1, PAGE + 1) == 1);
    CHECK(middle[1] == 'y');

    whole[2 * PAGE] = 'z';
    CHECK(msync((void *)whole, 3 * PAGE, MS_SYNC) == 0);
    REQUIRE(munmap((void *)whole, 3 * PAGE) == 0);
    CHECK(pread(file, &in_file, 1, 2 * PAGE) == 1 && in_file == 'z');

    int read_only = open("letters", O_RDONLY);
    CHECK_ERRNO(mmap(NULL, PAGE, READ_WRITE, MAP_SHARED, read_only, 0), EACCES);
}
