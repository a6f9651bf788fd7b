//! A thread whose system calls go to the mock [`Kernel`], and never to the real one.
//!
//! A seccomp filter, which nothing can take off and which new threads inherit, turns every call into
//! `SIGSYS`. It lets through only what the runtime needs for memory and threads, and none of that
//! takes a path, an address of a socket, another process or a descriptor but standard error.
//!
//! The C library makes calls while it holds the allocator's locks, so nothing that the handler
//! reaches may allocate.

use std::cell::Cell;
use std::mem::offset_of;
use std::sync::OnceLock;
use std::time::Duration;
use std::{ptr, thread};

use libc::{c_int, c_long, seccomp_data, sock_filter};

use super::kernel::Kernel;
use super::request::Request;

/// `AUDIT_ARCH_X86_64`
const ARCHITECTURE: u32 = 0xc000_003e;
/// The signals that a jailed thread must take itself. libFuzzer's alarm goes to another.
const OWN_SIGNALS: [c_int; 5] =
    [libc::SIGSYS, libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE];

/// The real id of this process.
static PROCESS: OnceLock<u32> = OnceLock::new();

thread_local! {
    /// Null in a thread that a jailed one has started.
    static KERNEL: Cell<*const Kernel> = const { Cell::new(ptr::null()) };
}

/// Runs `work` on a jailed thread. It must not be given, nor return, any real descriptor.
pub fn run<T: Send>(work: impl FnOnce(&Kernel) -> T + Send) -> T {
    /// Takes the kernel from the handler before it is dropped.
    struct Booted(Box<Kernel>);
    impl Drop for Booted {
        fn drop(&mut self) {
            KERNEL.set(ptr::null());
        }
    }

    let jailed = || {
        let kernel = Booted(Box::default());
        KERNEL.set(&*kernel.0);
        lock_in(&filter(*PROCESS.get_or_init(std::process::id)));
        work(&kernel.0)
    };
    let result = thread::scope(|scope| scope.spawn(jailed).join());
    result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// What an argument must be, in its low half.
enum Must {
    Equal(usize, u32),
    HaveBit(usize, c_int),
}

fn filter(process: u32) -> Vec<sock_filter> {
    use Must::{Equal, HaveBit};
    let allowed: [(c_long, &[Must]); 13] = [
        (libc::SYS_rt_sigreturn, &[]),
        (libc::SYS_mmap, &[HaveBit(3, libc::MAP_ANONYMOUS)]),
        (libc::SYS_munmap, &[]),
        (libc::SYS_mprotect, &[]),
        (libc::SYS_mremap, &[]),
        (libc::SYS_madvise, &[]),
        (libc::SYS_brk, &[]),
        (libc::SYS_clone, &[HaveBit(0, libc::CLONE_THREAD)]),
        (libc::SYS_futex, &[HaveBit(1, libc::FUTEX_PRIVATE_FLAG)]),
        (libc::SYS_clock_nanosleep, &[]),
        (libc::SYS_exit, &[]),
        // For the message of a panic. The guest's standard error is a mock copy.
        (libc::SYS_write, &[Equal(0, 2)]),
        (libc::SYS_tgkill, &[Equal(0, process), Equal(1, process), Equal(2, libc::SIGABRT as u32)]),
    ];

    let op = |code: u32, k: u32, jt, jf| sock_filter { code: code as u16, jt, jf, k };
    let load = |offset: usize| op(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset as u32, 0, 0);
    let skip_unless = |test, k, count: usize| op(libc::BPF_JMP | test, k, 0, count as u8);
    let [allow, trap] =
        [libc::SECCOMP_RET_ALLOW, libc::SECCOMP_RET_TRAP].map(|k| op(libc::BPF_RET, k, 0, 0));

    let is_native = op(libc::BPF_JMP | libc::BPF_JEQ, ARCHITECTURE, 1, 0);
    let mut program = vec![load(offset_of!(seccomp_data, arch)), is_native, trap];
    for (number, conditions) in allowed {
        let mut rest = 2 * conditions.len() + 1;
        program.push(load(offset_of!(seccomp_data, nr)));
        program.push(skip_unless(libc::BPF_JEQ, number as u32, rest));
        for condition in conditions {
            let (index, test, k) = match *condition {
                Equal(index, value) => (index, libc::BPF_JEQ, value),
                HaveBit(index, bit) => (index, libc::BPF_JSET, bit as u32),
            };
            rest -= 2;
            program.push(load(offset_of!(seccomp_data, args) + index * size_of::<u64>()));
            program.push(skip_unless(test, k, rest));
        }
        program.push(allow);
    }
    program.push(trap);
    program
}

fn lock_in(filter: &[sock_filter]) {
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_ptr().cast_mut() };
    // SAFETY: zeroes are valid values of these C structs, each pointer is to a whole one, and the
    // handler has the signature that `SA_SIGINFO` asks for.
    let results = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_trap as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_NODEFER;
        let mut blocked = action.sa_mask;
        libc::sigfillset(&mut blocked);
        OWN_SIGNALS.iter().for_each(|&signal| _ = libc::sigdelset(&mut blocked, signal));
        [
            libc::sigaction(libc::SIGSYS, &action, ptr::null_mut()),
            libc::pthread_sigmask(libc::SIG_SETMASK, &blocked, ptr::null_mut()),
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1u64, 0u64, 0u64, 0u64),
            libc::prctl(libc::PR_SET_SECCOMP, u64::from(libc::SECCOMP_MODE_FILTER), &program),
        ]
    };
    assert_eq!(results, [0; 4], "the mock kernel needs seccomp");
}

extern "C" fn on_trap(_: c_int, _: &libc::siginfo_t, context: &mut libc::ucontext_t) {
    let registers = &mut context.uc_mcontext.gregs;
    let args =
        [libc::REG_RDI, libc::REG_RSI, libc::REG_RDX, libc::REG_R10, libc::REG_R8, libc::REG_R9]
            .map(|register| registers[register as usize] as usize);
    let result = &mut registers[libc::REG_RAX as usize];
    // SAFETY: these are the registers of a call that this thread has just made, and waits in.
    let request = unsafe { Request::new(*result, args) };
    // SAFETY: the pointer is null unless this thread's kernel is alive.
    let kernel = unsafe { KERNEL.get().as_ref() };
    let answer = match (request.number, kernel) {
        (libc::SYS_exit_group, _) => abort(),
        (libc::SYS_tgkill, _) if request.int(2) == libc::SIGABRT => abort(),
        (_, Some(kernel)) => kernel.answer(&request),
        // The rest is for the thread that fires the guest's timers, which waits on a pipe.
        (libc::SYS_poll | libc::SYS_ppoll, None) => {
            thread::sleep(Duration::from_micros(200));
            Ok(0)
        }
        (libc::SYS_read, None) => Err(libc::EAGAIN),
        (_, None) => Ok(0),
    };
    *result = answer.map_or_else(|errno| -i64::from(errno), |value| value as i64);
}

/// Has the first thread abort, since libFuzzer cannot save the input from a jailed one.
fn abort() -> ! {
    let process = c_long::from(PROCESS.get().copied().unwrap_or(0));
    // SAFETY: it takes no pointers.
    unsafe { libc::syscall(libc::SYS_tgkill, process, process, libc::SIGABRT) };
    loop {
        thread::sleep(Duration::from_secs(1));
    }
}
