// Making, linking, renaming and removing names, and the working directory.
//
// build: $CC $SRC -o $OUT
#include "descriptors.h"

int main(void)
{
    struct stat status;
    char path[4096];
    CHECK(mkdir("folder", 0755) == 0);
    int folder = open("folder", O_RDONLY), fd = make_file("one", "1");
    CHECK_ERRNO(mkdir("folder", 0755), EEXIST);
    CHECK(linkat(AT_FDCWD, "one", folder, "two", 0) == 0 && fstat(fd, &status) == 0 && status.st_nlink == 2);
    CHECK(symlinkat("two", folder, "link") == 0 && links_to("folder/link", "two"));
    CHECK(readlink("folder/link", path, 2) == 2);
    CHECK_ERRNO(readlink("one", path, sizeof path), EINVAL);
    CHECK_ERRNO(rmdir("folder"), ENOTEMPTY);
    CHECK_ERRNO(unlink("folder"), EISDIR);
    CHECK_ERRNO(rmdir("one"), ENOTDIR);

    make_file("other", "2");
    CHECK_ERRNO(renameat2(AT_FDCWD, "one", AT_FDCWD, "other", RENAME_NOREPLACE), EEXIST);
    CHECK(renameat2(AT_FDCWD, "one", AT_FDCWD, "other", RENAME_EXCHANGE) == 0 && reads(open("one", O_RDONLY), "2"));
    CHECK(rename("folder", "moved") == 0 && reads(openat(folder, "link", O_RDONLY), "1"));
    CHECK(mkfifoat(folder, "fifo", 0600) == 0 && stat("moved/fifo", &status) == 0 && S_ISFIFO(status.st_mode));
    pid_t writer = IN_CHILD(after_a_while() && write(open("moved/fifo", O_WRONLY), "hi", 2) == 2);
    CHECK(reads(open("moved/fifo", O_RDONLY), "hi") && succeeds(writer));

    CHECK(fchdir(folder) == 0 && strcmp(strrchr(getcwd(path, sizeof path), '/'), "/moved") == 0);
    CHECK_ERRNO(syscall(SYS_getcwd, path, 2), ERANGE);
    CHECK_ERRNO(chdir("two"), ENOTDIR);
    CHECK(unlink("two") == 0 && unlink("link") == 0 && unlinkat(folder, "fifo", 0) == 0);
    CHECK(chdir("..") == 0 && unlinkat(AT_FDCWD, "moved", AT_REMOVEDIR) == 0);
}
