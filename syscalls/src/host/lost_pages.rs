//! Surviving a mapped file that shrinks from under a guest.
//!
//! The host raises `SIGBUS` at the next touch of a page that the file no longer reaches. The handler
//! finds the block that has the page, puts zeroes there so that the access can finish, and leaves
//! word for that block's guest. It may take no lock, so the list of blocks only ever grows, and its
//! entries are used again.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::SeqCst};

use libc::{c_int, c_void};

use super::memory::{PRIVATE_ZEROES, READ_WRITE};
use super::os;
use super::signal::{Disposition, install};

static FIRST: Entry = Entry::new();
/// What the process did with `SIGBUS` before it had a guest.
static DISPLACED: OnceLock<libc::sigaction> = OnceLock::new();

#[derive(Debug)]
struct Entry {
    is_taken: AtomicBool,
    /// The block's first byte, or zero. The size is set before it, and stays after it is cleared.
    start: AtomicUsize,
    len: AtomicUsize,
    alarm: AtomicPtr<AtomicBool>,
    /// The address of the last lost byte that was touched, or zero.
    lost: AtomicUsize,
    next: AtomicPtr<Entry>,
}

impl Entry {
    const fn new() -> Self {
        Self {
            is_taken: AtomicBool::new(false),
            start: AtomicUsize::new(0),
            len: AtomicUsize::new(0),
            alarm: AtomicPtr::new(std::ptr::null_mut()),
            lost: AtomicUsize::new(0),
            next: AtomicPtr::new(std::ptr::null_mut()),
        }
    }

    fn all() -> impl Iterator<Item = &'static Self> {
        // SAFETY: an entry is never freed.
        std::iter::successors(Some(&FIRST), |entry| unsafe { entry.next.load(SeqCst).as_ref() })
    }

    fn claim() -> &'static Self {
        loop {
            if let Some(free) = Self::all().find(|entry| !entry.is_taken.swap(true, SeqCst)) {
                return free;
            }
            let new = Box::leak(Box::new(Self::new()));
            let _ = FIRST.next.fetch_update(SeqCst, SeqCst, |second| {
                new.next.store(second, SeqCst);
                Some(&raw mut *new)
            });
        }
    }

    fn holds(&self, address: usize) -> bool {
        let start = self.start.load(SeqCst);
        start != 0 && address.wrapping_sub(start) < self.len.load(SeqCst)
    }
}

/// While this lives, a block's lost pages are patched. Drop it before the block.
#[derive(Debug)]
pub(super) struct Guard(&'static Entry);

impl Guard {
    pub fn new(block: Range<usize>) -> Self {
        DISPLACED.get_or_init(catch_bus_errors);
        let entry = Entry::claim();
        entry.len.store(block.len(), SeqCst);
        entry.start.store(block.start, SeqCst);
        Self(entry)
    }

    pub fn set_alarm(&self, alarm: &'static AtomicBool) {
        self.0.alarm.store(std::ptr::from_ref(alarm).cast_mut(), SeqCst);
    }

    /// The address of a lost byte that was touched since the last call.
    pub fn take_lost(&self) -> Option<usize> {
        Some(self.0.lost.swap(0, SeqCst)).filter(|&address| address != 0)
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.start.store(0, SeqCst);
        self.0.alarm.store(std::ptr::null_mut(), SeqCst);
        self.0.lost.store(0, SeqCst);
        self.0.is_taken.store(false, SeqCst);
    }
}

/// For a handler of `SIGBUS`. If the page at `address` is a guest's, patches it and returns true.
pub(super) fn patch(address: usize) -> bool {
    let Some(entry) = Entry::all().find(|entry| entry.holds(address)) else { return false };
    entry.lost.store(address, SeqCst);
    // SAFETY: the page is in a block, which no reference points into, and an alarm is never freed.
    unsafe {
        entry.alarm.load(SeqCst).as_ref().inspect(|alarm| alarm.store(true, SeqCst));
        let size = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let page = (address - address % size) as *mut _;
        libc::mmap(page, size, READ_WRITE, PRIVATE_ZEROES | libc::MAP_FIXED, -1, 0)
            != libc::MAP_FAILED
    }
}

/// Installs [`on_bus_error`]. A guest that takes the process over replaces it by the inbox's handler.
fn catch_bus_errors() -> libc::sigaction {
    // SAFETY: zeroes are a valid value of this C struct, and the handler has the signature that
    // `SA_SIGINFO` asks for and does only what a handler may.
    unsafe {
        let [mut action, mut old]: [libc::sigaction; 2] = std::mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESTART;
        libc::sigaction(libc::SIGBUS, &action, &mut old);
        old
    }
}

/// A signal that is no guest's goes where it went before.
extern "C" fn on_bus_error(number: c_int, info: &libc::siginfo_t, context: &libc::ucontext_t) {
    type Full = extern "C" fn(c_int, &libc::siginfo_t, &libc::ucontext_t);
    type Plain = extern "C" fn(c_int);

    let is_fault = os::is_fault(info, context);
    // SAFETY: a fault has an address.
    if is_fault && patch(unsafe { info.si_addr() } as usize) {
        return;
    }
    let (handler, flags) =
        DISPLACED.get().map_or((libc::SIG_DFL, 0), |old| (old.sa_sigaction, old.sa_flags));
    // SAFETY: the flags say which signature the handler has, and `raise` is safe in a handler.
    unsafe {
        match handler {
            libc::SIG_IGN if !is_fault => {}
            libc::SIG_IGN | libc::SIG_DFL => {
                install(number, Disposition::Default);
                libc::raise(number);
            }
            _ if flags & libc::SA_SIGINFO != 0 => {
                std::mem::transmute::<*const c_void, Full>(handler as _)(number, info, context)
            }
            _ => std::mem::transmute::<*const c_void, Plain>(handler as _)(number),
        }
    }
}
