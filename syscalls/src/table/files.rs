//! The calls on files and descriptors.

use crate::abi::fs::Fd;
use crate::abi::process::{Id16, Id32};
use crate::abi::stat::{Stat, Stat64, Statfs};
use crate::abi::time::{Timespec, Timespec64};
use crate::fs::emulated::{epoll, eventfd, signalfd, timerfd};
use crate::fs::xattr::{self, Link};
use crate::fs::{
    attributes, control, copy, directory, io, ioctl, locks, names, open, poll, stat, storage,
};
use crate::handler::Wide;
use crate::user::Str;

rows! {
    5 open safe => open::open, "as `openat`";
    8 creat safe => open::creat;
    42 pipe safe => open::pipe;
    295 openat safe => open::openat, "`O_DIRECT` and `O_NOATIME` have no effect; without `O_LARGEFILE` a file can still grow past 2 GiB; `O_PATH` follows a rename only of a readable file or directory; no `O_TMPFILE` on macOS";
    331 pipe2 safe => open::pipe2, "`O_DIRECT`";
    356 memfd_create safe => open::memfd_create, "huge pages; seals on macOS";

    6 close safe => control::close;
    41 dup safe => control::dup;
    55 fcntl safe => control::fcntl, "as `fcntl64`";
    63 dup2 safe => control::dup2;
    143 flock safe => locks::flock;
    221 fcntl64 safe => control::fcntl64, "`F_SETSIG` and `F_SETOWN_EX`; on macOS also leases, `F_NOTIFY`, seals and resizing a pipe";
    330 dup3 safe => control::dup3;
    436 close_range safe => control::close_range, "`CLOSE_RANGE_UNSHARE` with several threads";
    54 ioctl safe => ioctl::ioctl, "only the requests for any descriptor, for terminals and pseudo-terminals, `SIOCATMARK`, and the names and indexes of interfaces; no delay or case-mapping modes";

    3 read safe => io::read;
    4 write safe => io::write;
    19 lseek safe => io::lseek;
    140 _llseek safe => io::llseek;
    145 readv safe => io::readv;
    146 writev safe => io::writev;
    180 pread64 safe => io::pread64;
    181 pwrite64 safe => io::pwrite64;
    333 preadv safe => io::preadv;
    334 pwritev safe => io::pwritev;
    378 preadv2 safe => io::preadv2, "`RWF_NOWAIT`";
    379 pwritev2 safe => io::pwritev2, "`RWF_NOWAIT` and `RWF_APPEND`";
    187 sendfile safe => copy::sendfile::<i32>;
    239 sendfile64 safe => copy::sendfile::<i64>;
    313 splice safe => copy::splice, "to anything but a regular file, one call moves at most a page";
    377 copy_file_range safe => copy::copy_file_range;

    36 sync safe => storage::sync;
    92 truncate safe => storage::truncate::<i32>;
    93 ftruncate safe => storage::ftruncate::<i32>;
    118 fsync safe => storage::fsync;
    148 fdatasync safe => storage::fsync;
    193 truncate64 safe => storage::truncate::<Wide>;
    194 ftruncate64 safe => storage::ftruncate::<Wide>;
    225 readahead safe => storage::readahead, "the hint is checked, and not passed on";
    250 fadvise64 safe => storage::fadvise::<u32>, "the hint is checked, and not passed on";
    272 fadvise64_64 safe => storage::fadvise::<Wide>, "the hint is checked, and not passed on";
    314 sync_file_range safe => storage::sync_file_range;
    324 fallocate safe => storage::fallocate, "on macOS it takes no flags, and extends the file without reserving space";
    344 syncfs safe => storage::syncfs;

    99 statfs safe => stat::statfs::<Statfs>;
    100 fstatfs safe => stat::fstatfs::<Statfs>;
    106 stat safe => stat::stat::<Stat>;
    107 lstat safe => stat::lstat::<Stat>;
    108 fstat safe => stat::fstat::<Stat>;
    195 stat64 safe => stat::stat::<Stat64>;
    196 lstat64 safe => stat::lstat::<Stat64>;
    197 fstat64 safe => stat::fstat::<Stat64>;
    268 statfs64 safe => stat::statfs64;
    269 fstatfs64 safe => stat::fstatfs64;
    300 fstatat64 safe => stat::fstatat::<Stat64>;
    383 statx safe => stat::statx, "only `STATX_BASIC_STATS`";

    12 chdir safe => directory::chdir;
    133 fchdir safe => directory::fchdir;
    141 getdents safe => directory::getdents;
    183 getcwd safe => directory::getcwd;
    220 getdents64 safe => directory::getdents64;

    9 link safe => names::link;
    10 unlink safe => names::unlink;
    14 mknod => names::mknod;
    38 rename safe => names::rename;
    39 mkdir safe => names::mkdir;
    40 rmdir safe => names::rmdir;
    83 symlink safe => names::symlink;
    85 readlink safe => names::readlink;
    296 mkdirat safe => names::mkdirat;
    297 mknodat => names::mknodat;
    301 unlinkat safe => names::unlinkat;
    302 renameat safe => names::renameat;
    303 linkat safe => names::linkat;
    304 symlinkat safe => names::symlinkat;
    305 readlinkat safe => names::readlinkat;
    353 renameat2 safe => names::renameat2, "`RENAME_WHITEOUT`";

    15 chmod safe => attributes::chmod;
    16 lchown safe => attributes::lchown::<Id16>;
    30 utime safe => attributes::utime;
    33 access safe => attributes::access;
    60 umask safe => attributes::umask;
    94 fchmod safe => attributes::fchmod;
    95 fchown safe => attributes::fchown::<Id16>;
    182 chown safe => attributes::chown::<Id16>;
    198 lchown32 safe => attributes::lchown::<Id32>;
    207 fchown32 safe => attributes::fchown::<Id32>;
    212 chown32 safe => attributes::chown::<Id32>;
    271 utimes safe => attributes::utimes;
    298 fchownat safe => attributes::fchownat::<Id32>;
    299 futimesat safe => attributes::futimesat;
    306 fchmodat safe => attributes::fchmodat;
    307 faccessat safe => attributes::faccessat;
    320 utimensat safe => attributes::utimensat::<Timespec>;
    412 utimensat_time64 safe => attributes::utimensat::<Timespec64>;
    439 faccessat2 safe => attributes::faccessat2;
    452 fchmodat2 safe => attributes::fchmodat2;

    226 setxattr safe => xattr::set::<Str>;
    227 lsetxattr safe => xattr::set::<Link>;
    228 fsetxattr safe => xattr::set::<Fd>;
    229 getxattr safe => xattr::get::<Str>;
    230 lgetxattr safe => xattr::get::<Link>;
    231 fgetxattr safe => xattr::get::<Fd>;
    232 listxattr safe => xattr::list::<Str>;
    233 llistxattr safe => xattr::list::<Link>;
    234 flistxattr safe => xattr::list::<Fd>;
    235 removexattr safe => xattr::remove::<Str>;
    236 lremovexattr safe => xattr::remove::<Link>;
    237 fremovexattr safe => xattr::remove::<Fd>;

    82 select safe => poll::old_select;
    142 _newselect safe => poll::select;
    168 poll safe => poll::poll;
    308 pselect6 safe => poll::pselect6::<Timespec>;
    309 ppoll safe => poll::ppoll::<Timespec>;
    413 pselect6_time64 safe => poll::pselect6::<Timespec64>;
    414 ppoll_time64 safe => poll::ppoll::<Timespec64>;

    254 epoll_create safe => epoll::epoll_create, "as `epoll_create1`";
    255 epoll_ctl safe => epoll::epoll_ctl, "`EPOLLEXCLUSIVE` wakes every waiter";
    256 epoll_wait safe => epoll::epoll_wait;
    319 epoll_pwait safe => epoll::epoll_pwait;
    329 epoll_create1 safe => epoll::epoll_create1, "after `fork` the child has a copy of the interest list, not a share in it";
    441 epoll_pwait2 safe => epoll::epoll_pwait2;
    321 signalfd safe => signalfd::signalfd, "as `signalfd4`";
    327 signalfd4 safe => signalfd::signalfd4, "a child's CPU times are zero";
    322 timerfd_create safe => timerfd::timerfd_create, "the alarm clocks";
    325 timerfd_settime safe => timerfd::timerfd_settime::<Timespec>, "`TFD_TIMER_CANCEL_ON_SET` never cancels";
    326 timerfd_gettime safe => timerfd::timerfd_gettime::<Timespec>;
    410 timerfd_gettime64 safe => timerfd::timerfd_gettime::<Timespec64>;
    411 timerfd_settime64 safe => timerfd::timerfd_settime::<Timespec64>, "`TFD_TIMER_CANCEL_ON_SET` never cancels";
    323 eventfd safe => eventfd::eventfd;
    328 eventfd2 safe => eventfd::eventfd2;
}
