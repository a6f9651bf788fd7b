//! The calls on memory, processes, threads, signals and time.

use crate::abi::process::{Id16, Id32};
use crate::abi::time::{Timespec, Timespec64};
use crate::mm;
use crate::process::{
    clone, exec, exit, futex, identity, limits, robust, scheduling, system, tls, wait,
};
use crate::signal::{calls as signal, frame, send};
use crate::time::{clocks, timer_calls as timers};

rows! {
    45 brk => mm::brk;
    90 mmap => mm::old_mmap;
    91 munmap => mm::munmap;
    125 mprotect => mm::mprotect;
    144 msync => mm::msync;
    150 mlock => mm::mlock, "the host may still page the memory out";
    151 munlock => mm::mlock;
    152 mlockall => mm::mlockall, "the host may still page the memory out";
    153 munlockall => mm::munlockall;
    163 mremap => mm::mremap, "`MREMAP_DONTUNMAP`, a second view of shared memory, and growing a mapping of a deleted file";
    192 mmap2 => mm::mmap2, "`MAP_GROWSDOWN` does not grow; no huge pages";
    218 mincore => mm::mincore, "every mapped page counts as resident";
    219 madvise => mm::madvise, "`MADV_DONTFORK`, `MADV_WIPEONFORK` and `MADV_REMOVE` give `EINVAL`";
    375 membarrier => mm::membarrier, "only the private expedited barrier";

    1 exit => exit::exit;
    2 fork => clone::fork;
    7 waitpid => wait::waitpid;
    11 execve => exec::execve;
    114 wait4 => wait::wait4;
    120 clone => clone::clone, "only the flags of a thread, `fork` or `vfork`; no namespaces";
    190 vfork => clone::vfork;
    252 exit_group => exit::exit_group;
    258 set_tid_address => exit::set_tid_address;
    284 waitid => wait::waitid, "`P_PIDFD`";
    358 execveat => exec::execveat;

    240 futex => futex::futex::<Timespec>, "requeueing to a priority-inheritance lock";
    243 set_thread_area => tls::set_thread_area;
    244 get_thread_area => tls::get_thread_area;
    311 set_robust_list => robust::set_robust_list;
    312 get_robust_list => robust::get_robust_list, "other processes' lists";
    422 futex_time64 => futex::futex::<Timespec64>, "requeueing to a priority-inheritance lock";

    20 getpid => identity::getpid;
    23 setuid => identity::setuid::<Id16>;
    24 getuid => identity::getuid::<Id16>;
    46 setgid => identity::setgid::<Id16>;
    47 getgid => identity::getgid::<Id16>;
    49 geteuid => identity::geteuid::<Id16>;
    50 getegid => identity::getegid::<Id16>;
    57 setpgid => identity::setpgid;
    64 getppid => identity::getppid;
    65 getpgrp => identity::getpgrp;
    66 setsid => identity::setsid;
    70 setreuid => identity::setreuid::<Id16>;
    71 setregid => identity::setregid::<Id16>;
    80 getgroups => identity::getgroups::<Id16>;
    81 setgroups => identity::setgroups::<Id16>;
    132 getpgid => identity::getpgid;
    147 getsid => identity::getsid;
    164 setresuid => identity::setresuid::<Id16>;
    165 getresuid => identity::getresuid::<Id16>;
    170 setresgid => identity::setresgid::<Id16>;
    171 getresgid => identity::getresgid::<Id16>;
    199 getuid32 => identity::getuid::<Id32>;
    200 getgid32 => identity::getgid::<Id32>;
    201 geteuid32 => identity::geteuid::<Id32>;
    202 getegid32 => identity::getegid::<Id32>;
    203 setreuid32 => identity::setreuid::<Id32>;
    204 setregid32 => identity::setregid::<Id32>;
    205 getgroups32 => identity::getgroups::<Id32>;
    206 setgroups32 => identity::setgroups::<Id32>;
    208 setresuid32 => identity::setresuid::<Id32>;
    209 getresuid32 => identity::getresuid::<Id32>;
    210 setresgid32 => identity::setresgid::<Id32>;
    211 getresgid32 => identity::getresgid::<Id32>;
    213 setuid32 => identity::setuid::<Id32>;
    214 setgid32 => identity::setgid::<Id32>;
    224 gettid => identity::gettid;

    43 times => limits::times;
    75 setrlimit => limits::setrlimit;
    76 getrlimit => limits::old_getrlimit;
    77 getrusage => limits::getrusage;
    191 ugetrlimit => limits::getrlimit;
    340 prlimit64 => limits::prlimit64, "other processes' limits";

    34 nice => scheduling::nice;
    96 getpriority => scheduling::getpriority;
    97 setpriority => scheduling::setpriority;
    154 sched_setparam => scheduling::sched_setparam;
    155 sched_getparam => scheduling::sched_getparam;
    156 sched_setscheduler => scheduling::sched_setscheduler, "every policy but `SCHED_OTHER` gives `EPERM`";
    157 sched_getscheduler => scheduling::sched_getscheduler;
    158 sched_yield => scheduling::sched_yield;
    159 sched_get_priority_max => scheduling::sched_get_priority_max;
    160 sched_get_priority_min => scheduling::sched_get_priority_min;
    161 sched_rr_get_interval => scheduling::sched_rr_get_interval::<Timespec>;
    241 sched_setaffinity => scheduling::sched_setaffinity, "the mask is kept for the caller, and does not bind the host";
    242 sched_getaffinity => scheduling::sched_getaffinity;
    318 getcpu => scheduling::getcpu;
    423 sched_rr_get_interval_time64 => scheduling::sched_rr_get_interval::<Timespec64>;

    116 sysinfo => system::sysinfo, "swap, shared and buffer memory and the process count are zero";
    122 uname => system::uname;
    136 personality => system::personality, "only `READ_IMPLIES_EXEC` and `ADDR_NO_RANDOMIZE`";
    172 prctl => system::prctl, "only the thread's name";
    355 getrandom => system::getrandom;

    29 pause => signal::pause;
    37 kill => send::kill;
    48 signal => signal::signal;
    67 sigaction => signal::sigaction;
    72 sigsuspend => signal::sigsuspend;
    73 sigpending => signal::sigpending;
    119 sigreturn => frame::sigreturn;
    126 sigprocmask => signal::sigprocmask;
    173 rt_sigreturn => frame::rt_sigreturn;
    174 rt_sigaction => signal::rt_sigaction;
    175 rt_sigprocmask => signal::rt_sigprocmask;
    176 rt_sigpending => signal::rt_sigpending;
    177 rt_sigtimedwait => signal::rt_sigtimedwait::<Timespec>;
    178 rt_sigqueueinfo => send::rt_sigqueueinfo;
    179 rt_sigsuspend => signal::rt_sigsuspend;
    186 sigaltstack => signal::sigaltstack;
    238 tkill => send::tkill;
    270 tgkill => send::tgkill, "of another process, only the main thread can be named";
    335 rt_tgsigqueueinfo => send::rt_tgsigqueueinfo, "of another process, only the main thread can be named";
    421 rt_sigtimedwait_time64 => signal::rt_sigtimedwait::<Timespec64>;

    13 time => clocks::time;
    27 alarm => timers::alarm;
    78 gettimeofday => clocks::gettimeofday;
    104 setitimer => timers::setitimer;
    105 getitimer => timers::getitimer;
    162 nanosleep => clocks::nanosleep;
    259 timer_create => timers::timer_create, "clocks of one thread's CPU time";
    260 timer_settime => timers::timer_settime::<Timespec>;
    261 timer_gettime => timers::timer_gettime::<Timespec>;
    262 timer_getoverrun => timers::timer_getoverrun;
    263 timer_delete => timers::timer_delete;
    264 clock_settime => clocks::clock_settime::<Timespec>, "no guest may set the host's clock: `EPERM`";
    265 clock_gettime => clocks::clock_gettime::<Timespec>, "other processes' CPU time";
    266 clock_getres => clocks::clock_getres::<Timespec>;
    267 clock_nanosleep => clocks::clock_nanosleep::<Timespec>;
    403 clock_gettime64 => clocks::clock_gettime::<Timespec64>, "other processes' CPU time";
    404 clock_settime64 => clocks::clock_settime::<Timespec64>, "no guest may set the host's clock: `EPERM`";
    406 clock_getres_time64 => clocks::clock_getres::<Timespec64>;
    407 clock_nanosleep_time64 => clocks::clock_nanosleep::<Timespec64>;
    408 timer_gettime64 => timers::timer_gettime::<Timespec64>;
    409 timer_settime64 => timers::timer_settime::<Timespec64>;
}
