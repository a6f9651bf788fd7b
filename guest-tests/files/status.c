// Every form of stat agrees, and shows what chmod, chown and the utime calls set.
//
// build: $CC $SRC -o $OUT
#include <sys/statfs.h>
#include <sys/time.h>
#include <utime.h>

#include "descriptors.h"

struct old_stat {
    unsigned dev, ino;
    unsigned short mode, nlink, uid, gid;
    unsigned rdev, size, blksize, blocks, atime, atime_nsec, mtime, mtime_nsec, rest[4];
};

static struct stat64 now(void)
{
    struct stat64 status;
    REQUIRE(syscall(SYS_stat64, "file", &status) == 0);
    return status;
}

int main(void)
{
    int fd = make_file("file", "hello");
    struct old_stat old;
    struct statx new;
    struct stat link;
    CHECK(syscall(SYS_fstat, fd, &old) == 0 && old.mode == (S_IFREG | 0644) && old.size == 5 && old.nlink == 1);
    CHECK(statx(fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &new) == 0 && new.stx_size == 5 && new.stx_uid == geteuid());
    CHECK(now().st_ino == new.stx_ino && old.ino == new.stx_ino && now().st_dev == old.dev);
    CHECK(symlink("file", "link") == 0 && lstat("link", &link) == 0 && S_ISLNK(link.st_mode) && link.st_size == 4);
    CHECK_ERRNO(fstatat(AT_FDCWD, "file", &link, 1), EINVAL);
    CHECK_ERRNO(syscall(SYS_stat64, "file", NULL), EFAULT);

    CHECK(chmod("link", 0600) == 0 && now().st_mode == (S_IFREG | 0600));
    CHECK(fchmodat(AT_FDCWD, "file", 0640, AT_SYMLINK_NOFOLLOW) == 0 && now().st_mode == (S_IFREG | 0640));
    CHECK_ERRNO(fchmodat(AT_FDCWD, "link", 0640, AT_SYMLINK_NOFOLLOW), EOPNOTSUPP);
    CHECK(access("file", R_OK | W_OK) == 0);
    CHECK_ERRNO(access("file", X_OK), EACCES);
    CHECK(fchown(fd, geteuid(), getegid()) == 0 && now().st_gid == getegid());
    CHECK(syscall(SYS_chown, "file", 0xffff, 0xffff) == 0 && now().st_uid == geteuid());

    CHECK(syscall(SYS_utime, "file", &(struct utimbuf){1, 2}) == 0 && now().st_atime == 1 && now().st_mtime == 2);
    CHECK(syscall(SYS_utimes, "file", (struct timeval[]){{3, 0}, {4, 5}}) == 0 && now().st_mtim.tv_nsec == 5000);
    CHECK(futimens(fd, (struct timespec[]){{0, UTIME_OMIT}, {6, 7}}) == 0 && now().st_atime == 3 && now().st_mtime == 6);
    CHECK(utimensat(AT_FDCWD, "link", NULL, AT_SYMLINK_NOFOLLOW) == 0 && now().st_mtime == 6);
    CHECK(utimensat(AT_FDCWD, "link", NULL, 0) == 0 && now().st_mtime > 1000000000);
    CHECK_ERRNO(futimens(fd, ((struct timespec[]){{0, -1}, {0, 0}})), EINVAL);

    struct statfs64 by_name, by_number;
    CHECK(statfs64(".", &by_name) == 0 && fstatfs64(fd, &by_number) == 0);
    CHECK(by_name.f_type == by_number.f_type && by_name.f_bsize >= 512 && by_name.f_namelen >= 255);
}
