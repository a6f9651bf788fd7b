//! The calls on files and descriptors.

use crate::abi::fs::Fd;
use crate::abi::process::{Id16, Id32};
use crate::abi::stat::{Stat, Stat64, Statfs};
use crate::abi::time::{Timespec, Timespec64};
use crate::fs::emulated::{epoll, eventfd, signalfd, timerfd};
use crate::fs::xattr::{self, Link};
use crate::fs::{
    attributes, control, copy, directory, io, ioctl, names, open, poll, stat, storage,
};
use crate::handler::Wide;
use crate::user::Str;

rows! {
    5 open => open::open, "as `openat`";
    8 creat => open::creat;
    42 pipe => open::pipe;
    295 openat => open::openat, "`O_DIRECT` and `O_NOATIME` have no effect; without `O_LARGEFILE` a file can still grow past 2 GiB; `O_PATH` follows a rename only of a readable file or directory; no `O_TMPFILE` on macOS";
    331 pipe2 => open::pipe2, "`O_DIRECT`";
    356 memfd_create => open::memfd_create, "huge pages; seals on macOS";

    6 close => control::close;
    41 dup => control::dup;
    55 fcntl => control::fcntl, "as `fcntl64`";
    63 dup2 => control::dup2;
    143 flock => control::flock;
    221 fcntl64 => control::fcntl64, "`F_SETSIG` and `F_SETOWN_EX`; on macOS also leases, `F_NOTIFY`, seals and resizing a pipe";
    330 dup3 => control::dup3;
    436 close_range => control::close_range, "`CLOSE_RANGE_UNSHARE` with several threads";
    54 ioctl => ioctl::ioctl, "only the requests for any descriptor, for terminals and pseudo-terminals, `SIOCATMARK`, and the names and indexes of interfaces; no delay or case-mapping modes";

    3 read => io::read;
    4 write => io::write;
    19 lseek => io::lseek;
    140 _llseek => io::llseek;
    145 readv => io::readv;
    146 writev => io::writev;
    180 pread64 => io::pread64;
    181 pwrite64 => io::pwrite64;
    333 preadv => io::preadv;
    334 pwritev => io::pwritev;
    378 preadv2 => io::preadv2, "`RWF_NOWAIT`";
    379 pwritev2 => io::pwritev2, "`RWF_NOWAIT` and `RWF_APPEND`";
    187 sendfile => copy::sendfile::<i32>;
    239 sendfile64 => copy::sendfile::<i64>;
    313 splice => copy::splice, "to anything but a regular file, one call moves at most a page";
    377 copy_file_range => copy::copy_file_range;

    36 sync => storage::sync;
    92 truncate => storage::truncate::<i32>;
    93 ftruncate => storage::ftruncate::<i32>;
    118 fsync => storage::fsync;
    148 fdatasync => storage::fsync;
    193 truncate64 => storage::truncate::<Wide>;
    194 ftruncate64 => storage::ftruncate::<Wide>;
    225 readahead => storage::readahead, "the hint is checked, and not passed on";
    250 fadvise64 => storage::fadvise::<u32>, "the hint is checked, and not passed on";
    272 fadvise64_64 => storage::fadvise::<Wide>, "the hint is checked, and not passed on";
    314 sync_file_range => storage::sync_file_range;
    324 fallocate => storage::fallocate, "on macOS it takes no flags, and extends the file without reserving space";
    344 syncfs => storage::syncfs;

    99 statfs => stat::statfs::<Statfs>;
    100 fstatfs => stat::fstatfs::<Statfs>;
    106 stat => stat::stat::<Stat>;
    107 lstat => stat::lstat::<Stat>;
    108 fstat => stat::fstat::<Stat>;
    195 stat64 => stat::stat::<Stat64>;
    196 lstat64 => stat::lstat::<Stat64>;
    197 fstat64 => stat::fstat::<Stat64>;
    268 statfs64 => stat::statfs64;
    269 fstatfs64 => stat::fstatfs64;
    300 fstatat64 => stat::fstatat::<Stat64>;
    383 statx => stat::statx, "only `STATX_BASIC_STATS`";

    12 chdir => directory::chdir;
    133 fchdir => directory::fchdir;
    141 getdents => directory::getdents;
    183 getcwd => directory::getcwd;
    220 getdents64 => directory::getdents64;

    9 link => names::link;
    10 unlink => names::unlink;
    14 mknod => names::mknod;
    38 rename => names::rename;
    39 mkdir => names::mkdir;
    40 rmdir => names::rmdir;
    83 symlink => names::symlink;
    85 readlink => names::readlink;
    296 mkdirat => names::mkdirat;
    297 mknodat => names::mknodat;
    301 unlinkat => names::unlinkat;
    302 renameat => names::renameat;
    303 linkat => names::linkat;
    304 symlinkat => names::symlinkat;
    305 readlinkat => names::readlinkat;
    353 renameat2 => names::renameat2, "`RENAME_WHITEOUT`";

    15 chmod => attributes::chmod;
    16 lchown => attributes::lchown::<Id16>;
    30 utime => attributes::utime;
    33 access => attributes::access;
    60 umask => attributes::umask;
    94 fchmod => attributes::fchmod;
    95 fchown => attributes::fchown::<Id16>;
    182 chown => attributes::chown::<Id16>;
    198 lchown32 => attributes::lchown::<Id32>;
    207 fchown32 => attributes::fchown::<Id32>;
    212 chown32 => attributes::chown::<Id32>;
    271 utimes => attributes::utimes;
    298 fchownat => attributes::fchownat::<Id32>;
    299 futimesat => attributes::futimesat;
    306 fchmodat => attributes::fchmodat;
    307 faccessat => attributes::faccessat;
    320 utimensat => attributes::utimensat::<Timespec>;
    412 utimensat_time64 => attributes::utimensat::<Timespec64>;
    439 faccessat2 => attributes::faccessat2;
    452 fchmodat2 => attributes::fchmodat2;

    226 setxattr => xattr::set::<Str>;
    227 lsetxattr => xattr::set::<Link>;
    228 fsetxattr => xattr::set::<Fd>;
    229 getxattr => xattr::get::<Str>;
    230 lgetxattr => xattr::get::<Link>;
    231 fgetxattr => xattr::get::<Fd>;
    232 listxattr => xattr::list::<Str>;
    233 llistxattr => xattr::list::<Link>;
    234 flistxattr => xattr::list::<Fd>;
    235 removexattr => xattr::remove::<Str>;
    236 lremovexattr => xattr::remove::<Link>;
    237 fremovexattr => xattr::remove::<Fd>;

    82 select => poll::old_select;
    142 _newselect => poll::select;
    168 poll => poll::poll;
    308 pselect6 => poll::pselect6::<Timespec>;
    309 ppoll => poll::ppoll::<Timespec>;
    413 pselect6_time64 => poll::pselect6::<Timespec64>;
    414 ppoll_time64 => poll::ppoll::<Timespec64>;

    254 epoll_create => epoll::epoll_create, "as `epoll_create1`";
    255 epoll_ctl => epoll::epoll_ctl, "`EPOLLEXCLUSIVE` wakes every waiter";
    256 epoll_wait => epoll::epoll_wait;
    319 epoll_pwait => epoll::epoll_pwait;
    329 epoll_create1 => epoll::epoll_create1, "after `fork` the child has a copy of the interest list, not a share in it";
    441 epoll_pwait2 => epoll::epoll_pwait2;
    321 signalfd => signalfd::signalfd, "as `signalfd4`";
    327 signalfd4 => signalfd::signalfd4, "a child's CPU times are zero";
    322 timerfd_create => timerfd::timerfd_create, "the alarm clocks";
    325 timerfd_settime => timerfd::timerfd_settime::<Timespec>, "`TFD_TIMER_CANCEL_ON_SET` never cancels";
    326 timerfd_gettime => timerfd::timerfd_gettime::<Timespec>;
    410 timerfd_gettime64 => timerfd::timerfd_gettime::<Timespec64>;
    411 timerfd_settime64 => timerfd::timerfd_settime::<Timespec64>, "`TFD_TIMER_CANCEL_ON_SET` never cancels";
    323 eventfd => eventfd::eventfd;
    328 eventfd2 => eventfd::eventfd2;
}
