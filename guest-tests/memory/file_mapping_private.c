// A private mapping shows the file from a 4 KiB offset, ends in zeroes, and keeps its own changes.
//
// build: $CC $SRC -o $OUT
#include "pages.h"

int main(void)
{
    int file = lettered_file(3);
    REQUIRE(ftruncate(file, 2 * PAGE + 10) == 0);
    char *view = mmap(NULL, 2 * PAGE, READ_WRITE, MAP_PRIVATE, file, PAGE);
    REQUIRE(view != MAP_FAILED);
    CHECK(view[0] == 'b' && view[PAGE + 9] == 'c');
    CHECK(view[PAGE + 10] == 0 && view[2 * PAGE - 1] == 0);

    view[0] = 'x';
    char in_file;
    CHECK(pread(file, &in_file, 1, PAGE) == 1 && in_file == 'b');

    REQUIRE(close(file) == 0 && unlink("letters") == 0);
    CHECK(view[0] == 'x' && view[PAGE] == 'c');
    CHECK_ERRNO(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, file, 0), EBADF);
}
