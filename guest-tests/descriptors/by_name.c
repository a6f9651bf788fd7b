// /dev/fd, /dev/stdin and /proc/self/fd name the guest's descriptors.
//
// build: $CC $SRC -o $OUT
#include <dirent.h>
#include <sys/mman.h>

#include "descriptors.h"

int main(void)
{
    struct stat status;
    char path[4096];
    int ends[2];
    REQUIRE(close_range(3, ~0u, 0) == 0);
    REQUIRE(dup2(make_file("file", "text"), 40) == 40 && reads(40, "text") && pipe(ends) == 0);
    CHECK(reads(open("/dev/fd/40", O_RDONLY), "text") && reads(open("/proc/self/fd/40", O_RDONLY), "text"));
    CHECK(links_to("/proc/self/fd/40", realpath("file", path)));
    CHECK(stat("/dev/fd/40", &status) == 0 && status.st_size == 4);
    CHECK(lstat("/dev/fd/40", &status) == 0 && S_ISLNK(status.st_mode));
    CHECK_ERRNO(open("/dev/fd/41", O_RDONLY), ENOENT);
    CHECK(dup2(ends[0], 0) == 0 && write(ends[1], "in", 2) == 2 && reads(open("/dev/stdin", O_RDONLY), "in"));
    CHECK(symlink("/dev/fd/40", "link") == 0 && reads(open("link", O_RDONLY), "text"));
    CHECK(readlink("/dev/fd/0", path, sizeof path) > 0 && memcmp(path, "pipe:[", 6) == 0);
    CHECK(dup2(open(".", O_RDONLY), 41) == 41 && reads(open("/dev/fd/41/file", O_RDONLY), "text"));
    CHECK(reads(openat(open("/proc/self", O_RDONLY), "fd/../fd/40", O_RDONLY), "text"));
    REQUIRE(dup2(open("file", O_RDONLY), 39) == 39);
    CHECK(truncate("/dev/fd/39", 2) == 0 && stat("file", &status) == 0 && status.st_size == 2);

    REQUIRE(close_range(3, 39, 0) == 0);
    DIR *folder = opendir("/proc/self/fd");
    for (struct dirent *entry; (entry = readdir(folder));)
        puts(entry->d_name);

    REQUIRE(dup2(memfd_create("notes", 0), 42) == 42);
    CHECK(links_to("/proc/self/fd/42", "/memfd:notes (deleted)") && write(42, "abc", 3) == 3);
    char *view = mmap(NULL, 3, PROT_READ | PROT_WRITE, MAP_SHARED, 42, 0);
    CHECK(view != MAP_FAILED && (view[0] = 'A') && lseek(42, 0, SEEK_SET) == 0 && reads(42, "Abc"));

    static const char constant[] = "constant";
    int memory = open64("/proc/self/mem", O_RDONLY);
    CHECK(pread64(memory, path, sizeof constant, (unsigned)constant) == sizeof constant && strcmp(path, constant) == 0);
    CHECK_ERRNO(read(memory, path, 1), EIO);
}
