//! Signal numbers, sets, actions and `siginfo_t`.

use std::fmt;
use std::ops::{BitAnd, BitOr, Not};

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::declare::{constants, flags, records};
use super::{Addr, Errno, Result, Word};

/// A signal, numbered from 1 to 64 as on i386 Linux.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signal(u8);

/// What a signal does to a process that neither catches nor ignores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefaultAction {
    Terminate,
    Core,
    Ignore,
    Stop,
}

macro_rules! signals {
    ($($number:literal $name:ident $action:ident,)*) => {
        impl Signal {
            $(pub const $name: Self = Self($number);)*

            fn standard(self) -> Option<(&'static str, DefaultAction)> {
                match self.0 {
                    $($number => Some((stringify!($name), DefaultAction::$action)),)*
                    _ => None,
                }
            }
        }
    };
}

signals! {
    1 HUP Terminate, 2 INT Terminate, 3 QUIT Core, 4 ILL Core, 5 TRAP Core, 6 ABRT Core,
    7 BUS Core, 8 FPE Core, 9 KILL Terminate, 10 USR1 Terminate, 11 SEGV Core,
    12 USR2 Terminate, 13 PIPE Terminate, 14 ALRM Terminate, 15 TERM Terminate,
    16 STKFLT Terminate, 17 CHLD Ignore, 18 CONT Ignore, 19 STOP Stop, 20 TSTP Stop,
    21 TTIN Stop, 22 TTOU Stop, 23 URG Ignore, 24 XCPU Core, 25 XFSZ Core, 26 VTALRM Terminate,
    27 PROF Terminate, 28 WINCH Ignore, 29 IO Terminate, 30 PWR Terminate, 31 SYS Core,
}

impl Signal {
    /// The number of signals.
    pub const COUNT: usize = 64;
    const FIRST_REAL_TIME: u8 = 32;

    /// The signal with this number.
    pub fn new(number: u8) -> Option<Self> {
        (1..=Self::COUNT as u8).contains(&number).then_some(Self(number))
    }

    /// Every signal, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (1..=Self::COUNT as u8).map(Self)
    }

    /// Its number.
    pub const fn number(self) -> u8 {
        self.0
    }

    /// Its place in an array of [`Self::COUNT`].
    pub const fn index(self) -> usize {
        self.0 as usize - 1
    }

    /// Whether each instance is queued, rather than merged with one that is pending.
    pub fn is_real_time(self) -> bool {
        self.0 >= Self::FIRST_REAL_TIME
    }

    /// What it does by default.
    pub fn default_action(self) -> DefaultAction {
        self.standard().map_or(DefaultAction::Terminate, |(_, action)| action)
    }

    /// Whether it counts as a crash.
    pub fn dumps_core(self) -> bool {
        self.default_action() == DefaultAction::Core
    }
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.standard() {
            Some((name, _)) => write!(f, "SIG{name}"),
            None => write!(f, "SIGRT_{}", self.0 - Self::FIRST_REAL_TIME),
        }
    }
}

impl fmt::Debug for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A signal number from the guest, not yet checked.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct SignalNumber(pub u32);

impl SignalNumber {
    /// The signal, or `EINVAL`.
    pub fn signal(self) -> Result<Signal> {
        u8::try_from(self.0).ok().and_then(Signal::new).ok_or(Errno::EINVAL)
    }

    /// The same where zero is allowed, and stands for no signal.
    pub fn optional(self) -> Result<Option<Signal>> {
        (self.0 != 0).then(|| self.signal()).transpose()
    }
}

impl From<Signal> for SignalNumber {
    fn from(signal: Signal) -> Self {
        Self(signal.0.into())
    }
}

impl Word for SignalNumber {
    fn from_word(word: u32) -> Self {
        Self(word)
    }
}

impl fmt::Debug for SignalNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.signal() {
            Ok(signal) => signal.fmt(f),
            Err(_) => self.0.fmt(f),
        }
    }
}

/// The kernel's `sigset_t`.
#[derive(Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct SigSet(pub u64);

impl SigSet {
    /// No signal.
    pub const EMPTY: Self = Self(0);
    /// The signals that cannot be caught, blocked or ignored.
    pub const UNSTOPPABLE: Self = Self::of(&[Signal::KILL, Signal::STOP]);
    /// The signals that an instruction can raise.
    pub const SYNCHRONOUS: Self =
        Self::of(&[Signal::SEGV, Signal::BUS, Signal::ILL, Signal::TRAP, Signal::FPE, Signal::SYS]);

    /// The set of these signals.
    pub const fn of(signals: &[Signal]) -> Self {
        match signals {
            [] => Self::EMPTY,
            [first, rest @ ..] => Self(1 << first.index() | Self::of(rest).0),
        }
    }

    /// Whether `signal` is a member.
    pub fn contains(self, signal: Signal) -> bool {
        self.0 >> signal.index() & 1 != 0
    }

    /// The members, in order.
    pub fn iter(self) -> impl Iterator<Item = Signal> {
        let upto_last = (u64::BITS - self.0.leading_zeros()) as usize;
        Signal::all().take(upto_last).filter(move |&signal| self.contains(signal))
    }

    /// This set with its first 32 signals replaced, for the calls that know only those.
    pub fn with_low_word(self, word: u32) -> Self {
        Self(self.0 >> 32 << 32 | u64::from(word))
    }

    /// Checks the size that the guest gives beside a set.
    pub fn check_size(size: u32) -> Result {
        (size as usize == size_of::<Self>()).then_some(()).ok_or(Errno::EINVAL)
    }
}

impl From<Signal> for SigSet {
    fn from(signal: Signal) -> Self {
        Self::of(&[signal])
    }
}

impl FromIterator<Signal> for SigSet {
    fn from_iter<I: IntoIterator<Item = Signal>>(signals: I) -> Self {
        signals.into_iter().fold(Self::EMPTY, |set, signal| set | signal.into())
    }
}

impl BitOr for SigSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for SigSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Not for SigSet {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0)
    }
}

impl fmt::Debug for SigSet {
    /// `[INT TERM]`, or `~[KILL STOP]` for a set that has most signals.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, set) = if self.0.count_ones() > 32 { ("~", !*self) } else { ("", *self) };
        let names: Vec<_> = set.iter().map(|signal| signal.to_string().split_off(3)).collect();
        write!(f, "{sign}[{}]", names.join(" "))
    }
}

impl SigAction {
    /// `SIG_DFL`
    pub const DEFAULT: Addr = Addr(0);
    /// `SIG_IGN`
    pub const IGNORE: Addr = Addr(1);
}

impl SigInfo {
    /// `SI_USER`: sent by `kill`.
    pub const USER: i32 = 0;
    /// `SI_QUEUE`: sent by `sigqueue`.
    pub const QUEUE: i32 = -1;
    /// `SI_TIMER`
    pub const TIMER: i32 = -2;
    /// `SI_TKILL`: sent by `tgkill`.
    pub const TKILL: i32 = -6;
    /// `SI_KERNEL`
    pub const KERNEL: i32 = 0x80;

    /// `fields` is the start of the union: a sender's pid and uid and then a value or a child's
    /// status, or else the address of a fault.
    pub fn new(signal: Signal, code: i32, fields: [u32; 3]) -> Self {
        Self { si_signo: signal.into(), si_code: code, fields, ..Self::default() }
    }
}

constants! {
    /// How `sigprocmask` changes the mask.
    MaskChange "SIG_" { BLOCK = 0, UNBLOCK = 1, SETMASK = 2 }

    /// How a timer says that it has expired.
    Notify "SIGEV_" { SIGNAL = 0, NONE = 1, THREAD = 2, THREAD_ID = 4 }

    /// The `si_code` of `SIGCHLD`.
    ChildEvent "CLD_" { EXITED = 1, KILLED = 2, DUMPED = 3, TRAPPED = 4, STOPPED = 5, CONTINUED = 6 }
}

flags! {
    /// `sa_flags`
    ActionFlags "SA_" {
        NOCLDSTOP = 1, NOCLDWAIT = 2, SIGINFO = 4, RESTORER = 0x400_0000, ONSTACK = 0x800_0000,
        RESTART = 0x1000_0000, NODEFER = 0x4000_0000, RESETHAND = 0x8000_0000,
    }

    /// `ss_flags`
    StackFlags "SS_" { ONSTACK = 1, DISABLE = 2, AUTODISARM = 0x8000_0000 }
}

records! {
    /// The argument of `rt_sigaction`.
    SigAction [20] { sa_handler: Addr, sa_flags: ActionFlags, sa_restorer: Addr, sa_mask: SigSet }

    /// The argument of `sigaction`.
    OldSigAction [16] { sa_handler: Addr, sa_mask: u32, sa_flags: ActionFlags, sa_restorer: Addr }

    /// `stack_t`
    SigStack [12] { ss_sp: Addr, ss_flags: StackFlags, ss_size: u32 }

    /// `siginfo_t`
    SigInfo [128] {
        si_signo: SignalNumber, si_errno: i32, si_code: i32, fields: [u32; 3], _rest: [u32; 26],
    }

    /// The start of `struct sigevent`.
    SigEvent [16] { sigev_value: u32, sigev_signo: SignalNumber, sigev_notify: i32, sigev_tid: u32 }

    /// The last argument of `pselect6`.
    SizedSigSet [8] { set: Addr, size: u32 }
}
