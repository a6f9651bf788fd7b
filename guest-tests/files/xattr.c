// Extended attributes.
//
// build: $CC $SRC -o $OUT
#include <sys/xattr.h>

#include "descriptors.h"

int main(void)
{
    char value[256];
    int fd = make_file("file", "");
    CHECK(setxattr("file", "user.colour", "blue", 4, XATTR_CREATE) == 0);
    CHECK_ERRNO(fsetxattr(fd, "user.colour", "red", 3, XATTR_CREATE), EEXIST);
    CHECK(getxattr("file", "user.colour", NULL, 0) == 4);
    CHECK(lgetxattr("file", "user.colour", value, sizeof value) == 4 && memcmp(value, "blue", 4) == 0);
    CHECK_ERRNO(fgetxattr(fd, "user.colour", value, 2), ERANGE);
    ssize_t length = flistxattr(fd, value, sizeof value);
    CHECK(length > 0 && memmem(value, length, "user.colour", 12));
    CHECK(removexattr("file", "user.colour") == 0);
    CHECK_ERRNO(getxattr("file", "user.colour", value, sizeof value), ENODATA);
}
