//! What Linux and Darwin both have, by the C library's names.

use super::libc;
use crate::abi::fs::PollEvents;
use crate::abi::net::{Family, SocketType};
use crate::abi::process::Resource;
use crate::abi::terminal::{ControlModes, InputModes, LocalModes, OutputModes};
use crate::abi::time::Clock;
use crate::abi::{Errno, Signal};
use crate::host::numbers::{Pairs, same_names};

pub const ERRORS: Pairs<Errno> = same_names! { Errno:
    EPERM, ENOENT, ESRCH, EINTR, EIO, ENXIO, E2BIG, ENOEXEC, EBADF, ECHILD, EAGAIN, ENOMEM,
    EACCES, EFAULT, ENOTBLK, EBUSY, EEXIST, EXDEV, ENODEV, ENOTDIR, EISDIR, EINVAL, ENFILE,
    EMFILE, ENOTTY, ETXTBSY, EFBIG, ENOSPC, ESPIPE, EROFS, EMLINK, EPIPE, EDOM, ERANGE, EDEADLK,
    ENAMETOOLONG, ENOLCK, ENOSYS, ENOTEMPTY, ELOOP, ENOMSG, EIDRM, ENOSTR, ENODATA, ETIME,
    ENOSR, EREMOTE, ENOLINK, EPROTO, EMULTIHOP, EBADMSG, EOVERFLOW, EILSEQ, EUSERS, ENOTSOCK,
    EDESTADDRREQ, EMSGSIZE, EPROTOTYPE, ENOPROTOOPT, EPROTONOSUPPORT, ESOCKTNOSUPPORT,
    EOPNOTSUPP, EPFNOSUPPORT, EAFNOSUPPORT, EADDRINUSE, EADDRNOTAVAIL, ENETDOWN, ENETUNREACH,
    ENETRESET, ECONNABORTED, ECONNRESET, ENOBUFS, EISCONN, ENOTCONN, ESHUTDOWN, ETOOMANYREFS,
    ETIMEDOUT, ECONNREFUSED, EHOSTDOWN, EHOSTUNREACH, EALREADY, EINPROGRESS, ESTALE, EDQUOT,
    ECANCELED, EOWNERDEAD, ENOTRECOVERABLE,
};

pub const SIGNALS: Pairs<Signal> = &[
    (Signal::HUP, libc::SIGHUP),
    (Signal::INT, libc::SIGINT),
    (Signal::QUIT, libc::SIGQUIT),
    (Signal::ILL, libc::SIGILL),
    (Signal::TRAP, libc::SIGTRAP),
    (Signal::ABRT, libc::SIGABRT),
    (Signal::BUS, libc::SIGBUS),
    (Signal::FPE, libc::SIGFPE),
    (Signal::KILL, libc::SIGKILL),
    (Signal::USR1, libc::SIGUSR1),
    (Signal::SEGV, libc::SIGSEGV),
    (Signal::USR2, libc::SIGUSR2),
    (Signal::PIPE, libc::SIGPIPE),
    (Signal::ALRM, libc::SIGALRM),
    (Signal::TERM, libc::SIGTERM),
    (Signal::CHLD, libc::SIGCHLD),
    (Signal::CONT, libc::SIGCONT),
    (Signal::STOP, libc::SIGSTOP),
    (Signal::TSTP, libc::SIGTSTP),
    (Signal::TTIN, libc::SIGTTIN),
    (Signal::TTOU, libc::SIGTTOU),
    (Signal::URG, libc::SIGURG),
    (Signal::XCPU, libc::SIGXCPU),
    (Signal::XFSZ, libc::SIGXFSZ),
    (Signal::VTALRM, libc::SIGVTALRM),
    (Signal::PROF, libc::SIGPROF),
    (Signal::WINCH, libc::SIGWINCH),
    (Signal::IO, libc::SIGIO),
    (Signal::SYS, libc::SIGSYS),
];

pub const CLOCKS: Pairs<Clock, libc::clockid_t> = &[
    (Clock::REALTIME, libc::CLOCK_REALTIME),
    (Clock::PROCESS_CPUTIME_ID, libc::CLOCK_PROCESS_CPUTIME_ID),
    (Clock::THREAD_CPUTIME_ID, libc::CLOCK_THREAD_CPUTIME_ID),
];

pub const RESOURCES: Pairs<Resource> = &[
    (Resource::CPU, libc::RLIMIT_CPU as _),
    (Resource::FSIZE, libc::RLIMIT_FSIZE as _),
    (Resource::DATA, libc::RLIMIT_DATA as _),
    (Resource::STACK, libc::RLIMIT_STACK as _),
    (Resource::CORE, libc::RLIMIT_CORE as _),
    (Resource::NPROC, libc::RLIMIT_NPROC as _),
    (Resource::NOFILE, libc::RLIMIT_NOFILE as _),
    (Resource::MEMLOCK, libc::RLIMIT_MEMLOCK as _),
    (Resource::AS, libc::RLIMIT_AS as _),
];

pub const INPUT_MODES: Pairs<InputModes, libc::tcflag_t> = same_names! { InputModes:
    IGNBRK, BRKINT, IGNPAR, PARMRK, INPCK, ISTRIP, INLCR, IGNCR, ICRNL, IXON, IXANY, IXOFF, IMAXBEL, IUTF8,
};

pub const OUTPUT_MODES: Pairs<OutputModes, libc::tcflag_t> =
    same_names! { OutputModes: OPOST, ONLCR, OCRNL, ONOCR, ONLRET, OFILL, OFDEL, TAB3 };

pub const CONTROL_MODES: Pairs<ControlModes, libc::tcflag_t> =
    same_names! { ControlModes: CS6, CS7, CSTOPB, CREAD, PARENB, PARODD, HUPCL, CLOCAL, CRTSCTS };

pub const LOCAL_MODES: Pairs<LocalModes, libc::tcflag_t> = same_names! { LocalModes:
    ISIG, ICANON, ECHO, ECHOE, ECHOK, ECHONL, NOFLSH, TOSTOP, ECHOCTL, ECHOPRT, ECHOKE, FLUSHO, PENDIN,
    IEXTEN, EXTPROC,
};

pub const FAMILIES: Pairs<Family> = &[
    (Family::UNIX, libc::AF_UNIX),
    (Family::INET, libc::AF_INET),
    (Family::INET6, libc::AF_INET6),
];

pub const SOCKET_TYPES: Pairs<SocketType> = &[
    (SocketType::STREAM, libc::SOCK_STREAM),
    (SocketType::DGRAM, libc::SOCK_DGRAM),
    (SocketType::RAW, libc::SOCK_RAW),
    (SocketType::SEQPACKET, libc::SOCK_SEQPACKET),
];

pub const POLL_EVENTS: Pairs<PollEvents, libc::c_short> = &[
    (PollEvents::IN, libc::POLLIN),
    (PollEvents::PRI, libc::POLLPRI),
    (PollEvents::OUT, libc::POLLOUT),
    (PollEvents::ERR, libc::POLLERR),
    (PollEvents::HUP, libc::POLLHUP),
    (PollEvents::NVAL, libc::POLLNVAL),
    (PollEvents::RDNORM, libc::POLLRDNORM),
    (PollEvents::RDBAND, libc::POLLRDBAND),
    (PollEvents::WRNORM, libc::POLLWRNORM),
    (PollEvents::WRBAND, libc::POLLWRBAND),
];
