// sendfile, copy_file_range and splice move the offsets that they should.
//
// build: $CC $SRC -o $OUT
#include <sys/sendfile.h>

#include "descriptors.h"

int main(void)
{
    int from = make_file("from", "0123456789"), to = make_file("to", ""), ends[2];
    off_t offset = 2;
    off64_t wide = 7;
    REQUIRE(pipe(ends) == 0);
    CHECK(sendfile(ends[1], from, &offset, 3) == 3 && offset == 5 && reads(ends[0], "234"));
    CHECK(sendfile64(to, from, NULL, 4) == 4 && lseek(from, 0, SEEK_CUR) == 4);
    CHECK(copy_file_range(from, &wide, to, NULL, 100, 0) == 3 && wide == 10);
    CHECK(splice(from, NULL, ends[1], NULL, 2, 0) == 2 && splice(ends[0], NULL, to, NULL, 100, 0) == 2);
    CHECK(reads(open("to", O_RDONLY), "012378945"));
    CHECK_ERRNO(splice(ends[0], NULL, to, NULL, 1, SPLICE_F_NONBLOCK), EAGAIN);
    CHECK_ERRNO(splice(from, NULL, to, NULL, 1, 0), EINVAL);
    CHECK_ERRNO(copy_file_range(ends[0], NULL, to, NULL, 1, 0), EINVAL);
    CHECK_ERRNO(copy_file_range(from, NULL, from, NULL, 1, 0), EINVAL);
    CHECK_ERRNO(sendfile(open("to", O_WRONLY | O_APPEND), from, NULL, 1), EINVAL);
}
