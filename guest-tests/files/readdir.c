// A program without large-file support lists a directory, and can go back to any place in it.
//
// build: $CC $SRC -o $OUT
#include <dirent.h>

#include "descriptors.h"

enum { FILES = 1500 };

static int count(DIR *folder)
{
    int entries = 0;
    for (errno = 0; readdir(folder); entries++)
        ;
    return errno ? -1 : entries;
}

int main(void)
{
    char name[256];
    for (int i = 0; i < FILES; i++) {
        sprintf(name, "a-name-of-some-length-%d", i);
        close(make_file(name, ""));
    }
    DIR *folder = opendir(".");
    CHECK(count(folder) == FILES + 2);
    REQUIRE(mkdir("new", 0700) == 0);
    rewinddir(folder);
    CHECK(count(folder) == FILES + 3);

    rewinddir(folder);
    for (int i = 0; i < 1000; i++)
        readdir(folder);
    long place = telldir(folder);
    strcpy(name, readdir(folder)->d_name);
    count(folder);
    seekdir(folder, place);
    CHECK(strcmp(readdir(folder)->d_name, name) == 0);

    struct { unsigned inode, next; unsigned short length; char name[100]; } old;
    int fd = open("new", O_RDONLY);
    CHECK_ERRNO(syscall(SYS_getdents, fd, &old, 4), EINVAL);
    CHECK(syscall(SYS_getdents, fd, &old, sizeof old) == 32 && old.name[0] == '.' && ((char *)&old)[old.length - 1] == DT_DIR);
    CHECK_ERRNO(syscall(SYS_getdents64, 1, &old, sizeof old), ENOTDIR);

    rewinddir(folder);
    for (struct dirent *entry; (entry = readdir(folder));) {
        struct stat status;
        if (entry->d_type == DT_REG)
            REQUIRE(stat(entry->d_name, &status) == 0 && status.st_ino == entry->d_ino && unlink(entry->d_name) == 0);
    }
    rewinddir(folder);
    CHECK(count(folder) == 3);
}
