// Address hints, the old mmap, madvise, msync and mincore.
//
// build: $CC $SRC -o $OUT
#include <sys/syscall.h>

#include "pages.h"

int main(void)
{
    const int anonymous = MAP_PRIVATE | MAP_ANONYMOUS;
    char *hint = (char *)0x30000000;
    CHECK(mmap(hint, PAGE, READ_WRITE, anonymous, -1, 0) == hint && mmap(hint, PAGE, READ_WRITE, anonymous, -1, 0) != hint);
    CHECK_ERRNO(mmap(hint, PAGE, READ_WRITE, anonymous | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
    CHECK_ERRNO(mmap(hint + 1, PAGE, READ_WRITE, anonymous | MAP_FIXED, -1, 0), EINVAL);
    CHECK_ERRNO(mmap(NULL, 0, READ_WRITE, anonymous, -1, 0), EINVAL);
    CHECK_ERRNO(mmap(NULL, PAGE, READ_WRITE, MAP_ANONYMOUS, -1, 0), EINVAL);

    int file = lettered_file(3);
    char *view = (char *)syscall(SYS_mmap, (long[]){0, 2 * PAGE, READ_WRITE, MAP_PRIVATE, file, PAGE});
    CHECK(view[0] == 'b' && view[PAGE] == 'c');
    CHECK_ERRNO(syscall(SYS_mmap, (long[]){0, PAGE, PROT_READ, MAP_PRIVATE, file, 1}), EINVAL);

    view[0] = view[PAGE] = hint[0] = 'x';
    CHECK(madvise(view, PAGE, MADV_DONTNEED) == 0 && view[0] == 'b' && view[PAGE] == 'x');
    CHECK(madvise(hint, PAGE, MADV_DONTNEED) == 0 && hint[0] == 0);
    CHECK_ERRNO(madvise(hint, 2 * PAGE, MADV_NORMAL), ENOMEM);
    CHECK_ERRNO(madvise(hint, PAGE, 999), EINVAL);
    CHECK_ERRNO(msync(hint, 2 * PAGE, MS_ASYNC), ENOMEM);
    CHECK_ERRNO(msync(hint, PAGE, MS_SYNC | MS_ASYNC), EINVAL);
    unsigned char resident;
    CHECK(mincore(view + PAGE, PAGE, &resident) == 0 && resident & 1);
}
