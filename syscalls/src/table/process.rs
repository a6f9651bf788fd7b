//! The calls on memory, processes, threads, signals and time.

use crate::abi::process::{Id16, Id32};
use crate::abi::time::{Timespec, Timespec64};
use crate::mm;
use crate::process::{
    clone, exec, exit, futex, identity, limits, robust, scheduling, system, tls, usage, wait,
};
use crate::signal::{calls as signal, frame, send, stack};
use crate::time::{clocks, timer_calls as timers};

rows! {
    45 brk safe => mm::brk;
    90 mmap safe => mm::old_mmap;
    91 munmap safe => mm::munmap;
    125 mprotect safe => mm::mprotect;
    144 msync safe => mm::msync;
    150 mlock safe => mm::mlock, "the host may still page the memory out";
    151 munlock safe => mm::mlock;
    152 mlockall safe => mm::mlockall, "the host may still page the memory out";
    153 munlockall safe => mm::munlockall;
    163 mremap safe => mm::mremap, "`MREMAP_DONTUNMAP`, a second view of shared memory, and growing a mapping of a deleted file";
    192 mmap2 safe => mm::mmap2, "`MAP_GROWSDOWN` does not grow; no huge pages";
    218 mincore safe => mm::mincore, "every mapped page counts as resident";
    219 madvise safe => mm::madvise, "`MADV_DONTFORK`, `MADV_WIPEONFORK` and `MADV_REMOVE` give `EINVAL`";
    375 membarrier safe => mm::membarrier, "only the private expedited barrier";

    1 exit safe => exit::exit;
    2 fork safe => clone::fork;
    7 waitpid safe => wait::waitpid;
    11 execve safe => exec::execve;
    114 wait4 safe => wait::wait4;
    120 clone safe => clone::clone, "only the flags of a thread, `fork` or `vfork`; no namespaces";
    190 vfork safe => clone::vfork;
    252 exit_group safe => exit::exit_group;
    258 set_tid_address safe => exit::set_tid_address;
    284 waitid safe => wait::waitid, "`P_PIDFD`";
    358 execveat safe => exec::execveat;

    240 futex safe => futex::futex::<Timespec>, "requeueing to a priority-inheritance lock";
    243 set_thread_area safe => tls::set_thread_area;
    244 get_thread_area safe => tls::get_thread_area;
    311 set_robust_list safe => robust::set_robust_list;
    312 get_robust_list safe => robust::get_robust_list, "other processes' lists";
    422 futex_time64 safe => futex::futex::<Timespec64>, "requeueing to a priority-inheritance lock";

    20 getpid safe => identity::getpid;
    23 setuid safe => identity::setuid::<Id16>;
    24 getuid safe => identity::getuid::<Id16>;
    46 setgid safe => identity::setgid::<Id16>;
    47 getgid safe => identity::getgid::<Id16>;
    49 geteuid safe => identity::geteuid::<Id16>;
    50 getegid safe => identity::getegid::<Id16>;
    57 setpgid safe => identity::setpgid;
    64 getppid safe => identity::getppid;
    65 getpgrp safe => identity::getpgrp;
    66 setsid safe => identity::setsid;
    70 setreuid safe => identity::setreuid::<Id16>;
    71 setregid safe => identity::setregid::<Id16>;
    80 getgroups safe => identity::getgroups::<Id16>;
    81 setgroups => identity::setgroups::<Id16>;
    132 getpgid safe => identity::getpgid;
    147 getsid safe => identity::getsid;
    164 setresuid safe => identity::setresuid::<Id16>;
    165 getresuid safe => identity::getresuid::<Id16>;
    170 setresgid safe => identity::setresgid::<Id16>;
    171 getresgid safe => identity::getresgid::<Id16>;
    199 getuid32 safe => identity::getuid::<Id32>;
    200 getgid32 safe => identity::getgid::<Id32>;
    201 geteuid32 safe => identity::geteuid::<Id32>;
    202 getegid32 safe => identity::getegid::<Id32>;
    203 setreuid32 safe => identity::setreuid::<Id32>;
    204 setregid32 safe => identity::setregid::<Id32>;
    205 getgroups32 safe => identity::getgroups::<Id32>;
    206 setgroups32 => identity::setgroups::<Id32>;
    208 setresuid32 safe => identity::setresuid::<Id32>;
    209 getresuid32 safe => identity::getresuid::<Id32>;
    210 setresgid32 safe => identity::setresgid::<Id32>;
    211 getresgid32 safe => identity::getresgid::<Id32>;
    213 setuid32 safe => identity::setuid::<Id32>;
    214 setgid32 safe => identity::setgid::<Id32>;
    224 gettid safe => identity::gettid;

    43 times safe => usage::times;
    75 setrlimit safe => limits::setrlimit;
    76 getrlimit safe => limits::old_getrlimit;
    77 getrusage safe => usage::getrusage;
    191 ugetrlimit safe => limits::getrlimit;
    340 prlimit64 safe => limits::prlimit64, "other processes' limits";

    34 nice safe => scheduling::nice;
    96 getpriority safe => scheduling::getpriority;
    97 setpriority safe => scheduling::setpriority;
    154 sched_setparam safe => scheduling::sched_setparam;
    155 sched_getparam safe => scheduling::sched_getparam;
    156 sched_setscheduler safe => scheduling::sched_setscheduler, "every policy but `SCHED_OTHER` gives `EPERM`";
    157 sched_getscheduler safe => scheduling::sched_getscheduler;
    158 sched_yield safe => scheduling::sched_yield;
    159 sched_get_priority_max safe => scheduling::sched_get_priority_max;
    160 sched_get_priority_min safe => scheduling::sched_get_priority_min;
    161 sched_rr_get_interval safe => scheduling::sched_rr_get_interval::<Timespec>;
    241 sched_setaffinity safe => scheduling::sched_setaffinity, "the mask is kept for the caller, and does not bind the host";
    242 sched_getaffinity safe => scheduling::sched_getaffinity;
    318 getcpu safe => scheduling::getcpu;
    423 sched_rr_get_interval_time64 safe => scheduling::sched_rr_get_interval::<Timespec64>;

    116 sysinfo safe => system::sysinfo, "swap, shared and buffer memory and the process count are zero";
    122 uname safe => system::uname;
    136 personality safe => system::personality, "only `READ_IMPLIES_EXEC` and `ADDR_NO_RANDOMIZE`";
    172 prctl safe => system::prctl, "only the thread's name";
    355 getrandom safe => system::getrandom;

    29 pause safe => signal::pause;
    37 kill safe => send::kill;
    48 signal safe => signal::signal;
    67 sigaction safe => signal::sigaction;
    72 sigsuspend safe => signal::sigsuspend;
    73 sigpending safe => signal::sigpending;
    119 sigreturn safe => frame::sigreturn;
    126 sigprocmask safe => signal::sigprocmask;
    173 rt_sigreturn safe => frame::rt_sigreturn;
    174 rt_sigaction safe => signal::rt_sigaction;
    175 rt_sigprocmask safe => signal::rt_sigprocmask;
    176 rt_sigpending safe => signal::rt_sigpending;
    177 rt_sigtimedwait safe => signal::rt_sigtimedwait::<Timespec>;
    178 rt_sigqueueinfo safe => send::rt_sigqueueinfo;
    179 rt_sigsuspend safe => signal::rt_sigsuspend;
    186 sigaltstack safe => stack::sigaltstack;
    238 tkill safe => send::tkill;
    270 tgkill safe => send::tgkill, "of another process, only the main thread can be named";
    335 rt_tgsigqueueinfo safe => send::rt_tgsigqueueinfo, "of another process, only the main thread can be named";
    421 rt_sigtimedwait_time64 safe => signal::rt_sigtimedwait::<Timespec64>;

    13 time safe => clocks::time;
    27 alarm safe => timers::alarm;
    78 gettimeofday safe => clocks::gettimeofday;
    104 setitimer safe => timers::setitimer;
    105 getitimer safe => timers::getitimer;
    162 nanosleep safe => clocks::nanosleep;
    259 timer_create safe => timers::timer_create, "clocks of one thread's CPU time";
    260 timer_settime safe => timers::timer_settime::<Timespec>;
    261 timer_gettime safe => timers::timer_gettime::<Timespec>;
    262 timer_getoverrun safe => timers::timer_getoverrun;
    263 timer_delete safe => timers::timer_delete;
    264 clock_settime safe => clocks::clock_settime::<Timespec>, "no guest may set the host's clock: `EPERM`";
    265 clock_gettime safe => clocks::clock_gettime::<Timespec>, "other processes' CPU time";
    266 clock_getres safe => clocks::clock_getres::<Timespec>;
    267 clock_nanosleep safe => clocks::clock_nanosleep::<Timespec>;
    403 clock_gettime64 safe => clocks::clock_gettime::<Timespec64>, "other processes' CPU time";
    404 clock_settime64 safe => clocks::clock_settime::<Timespec64>, "no guest may set the host's clock: `EPERM`";
    406 clock_getres_time64 safe => clocks::clock_getres::<Timespec64>;
    407 clock_nanosleep_time64 safe => clocks::clock_nanosleep::<Timespec64>;
    408 timer_gettime64 safe => timers::timer_gettime::<Timespec64>;
    409 timer_settime64 safe => timers::timer_settime::<Timespec64>;
}
