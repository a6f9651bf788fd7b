//! Memory that a guest shares with every process it forks: its family.
//!
//! It holds what the host cannot: thread ids that no two members share, and letters, which
//! carry the signals and values that the host's own signals lack.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::abi::signal::{SigInfo, SignalNumber};
use crate::abi::{Errno, Result};

/// Above every host's process ids, and low enough to fit in the id of a CPU clock.
const THREAD_IDS: std::ops::Range<u32> = 1 << 22..1 << 28;
/// The addressee of a letter that is being written.
const DRAFT: u32 = u32::MAX;

/// Zeroes are its empty state.
struct Family {
    threads_made: AtomicU32,
    letters_sent: AtomicU64,
    letters_waiting: AtomicU32,
    /// One bit for each process id.
    members: [AtomicU32; THREAD_IDS.start as usize / 32],
    letters: [Letter; 4096],
}

struct Letter {
    /// Zero if the slot is free.
    to: AtomicU32,
    serial: AtomicU64,
    /// The signal, its code, and the start of its union.
    words: [AtomicU32; 5],
}

static FAMILY: OnceLock<&Family> = OnceLock::new();

/// Founds the family, unless this process has one.
pub fn found() -> std::io::Result<()> {
    if FAMILY.get().is_none() {
        let (access, sharing) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANON);
        // SAFETY: a mapping at an address of the host's choice replaces nothing.
        let block = unsafe {
            libc::mmap(std::ptr::null_mut(), size_of::<Family>(), access, sharing, -1, 0)
        };
        if block == libc::MAP_FAILED {
            return Err(std::io::Error::last_os_error());
        }
        // SAFETY: the block is zeroed, never unmapped, and used only through atomics.
        FAMILY.get_or_init(|| unsafe { &*block.cast() });
    }
    Ok(())
}

fn member_bit(pid: u32) -> Option<(&'static AtomicU32, u32)> {
    Some((FAMILY.get()?.members.get(pid as usize / 32)?, 1 << (pid % 32)))
}

/// Says whether a process reads letters.
pub fn set_member(pid: u32, is_member: bool) {
    if let Some((word, bit)) = member_bit(pid) {
        _ = if is_member { word.fetch_or(bit, SeqCst) } else { word.fetch_and(!bit, SeqCst) };
    }
}

/// Forgets a process that has ended, and its letters: another may get its id.
pub fn bury(pid: u32) {
    set_member(pid, false);
    collect(pid);
}

pub(super) fn is_member(pid: i32) -> bool {
    member_bit(pid as u32).is_some_and(|(word, bit)| word.load(SeqCst) & bit != 0)
}

pub fn new_thread_id() -> u32 {
    let made = FAMILY.get().map_or(0, |family| family.threads_made.fetch_add(1, SeqCst));
    THREAD_IDS.start + made % THREAD_IDS.len() as u32
}

pub(super) fn post(to: u32, info: SigInfo) -> Result {
    let family = FAMILY.get().ok_or(Errno::EAGAIN)?;
    let claim = |letter: &&Letter| letter.to.compare_exchange(0, DRAFT, SeqCst, SeqCst).is_ok();
    let letter = family.letters.iter().find(claim).ok_or(Errno::EAGAIN)?;
    let [pid, uid, value] = info.fields;
    for (word, value) in
        letter.words.iter().zip([info.si_signo.0, info.si_code as u32, pid, uid, value])
    {
        word.store(value, SeqCst);
    }
    letter.serial.store(family.letters_sent.fetch_add(1, SeqCst), SeqCst);
    family.letters_waiting.fetch_add(1, SeqCst);
    letter.to.store(to, SeqCst);
    Ok(())
}

/// Whether any member has letters. A signal handler may ask.
pub(super) fn has_letters() -> bool {
    FAMILY.get().is_some_and(|family| family.letters_waiting.load(SeqCst) > 0)
}

/// Takes a process's letters, oldest first.
pub(super) fn collect(own: u32) -> Vec<SigInfo> {
    let Some(family) = FAMILY.get().filter(|_| has_letters()) else { return Vec::new() };
    // One that is sent during the search could overtake an older one, and has a kick of its own.
    let sent = family.letters_sent.load(SeqCst);
    let is_ours =
        |letter: &&Letter| letter.to.load(SeqCst) == own && letter.serial.load(SeqCst) < sent;
    let mut letters: Vec<_> = family.letters.iter().filter(is_ours).collect();
    letters.sort_by_key(|letter| letter.serial.load(SeqCst));
    let open = |letter: &Letter| {
        let [signal, code, fields @ ..] = letter.words.each_ref().map(|word| word.load(SeqCst));
        letter.to.store(0, SeqCst);
        family.letters_waiting.fetch_sub(1, SeqCst);
        SigInfo {
            si_signo: SignalNumber(signal),
            si_code: code as i32,
            fields,
            ..SigInfo::default()
        }
    };
    letters.into_iter().map(open).collect()
}
