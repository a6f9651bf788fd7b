//! Terminal settings, and the requests of `ioctl`.

use super::declare::{constants, flags, records};

/// The number of control characters in [`Termios`].
pub const NCCS: usize = 19;

/// The bits of `c_cflag` that hold the output speed: an index in [`SPEEDS`], or [`OTHER_SPEED`]
/// plus one in [`HIGH_SPEEDS`] counted from 1.
pub const SPEED_BITS: u32 = 0o1_0017;
/// `BOTHER`: the speed is a number in [`Termios2`].
pub const OTHER_SPEED: u32 = 0o1_0000;
/// The speeds from `B0` to `B38400`.
pub const SPEEDS: [u32; 16] =
    [0, 50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19200, 38400];
/// The speeds from `B57600` up.
pub const HIGH_SPEEDS: [u32; 15] = [
    57_600, 115_200, 230_400, 460_800, 500_000, 576_000, 921_600, 1_000_000, 1_152_000, 1_500_000,
    2_000_000, 2_500_000, 3_000_000, 3_500_000, 4_000_000,
];

/// How far above the output speed `c_cflag` has the input speed, or zero if it is the same.
const INPUT_SPEED_SHIFT: u32 = 16;

/// Each speed that has a code, with its code.
fn coded_speeds() -> impl Iterator<Item = (u32, u32)> {
    SPEEDS.into_iter().zip(0..).chain(HIGH_SPEEDS.into_iter().zip(OTHER_SPEED + 1..))
}

impl Termios2 {
    /// Adds to `c_cflag` the codes of `c_ispeed` and `c_ospeed`.
    pub fn with_speeds_in_flags(mut self) -> Self {
        let code =
            |speed| coded_speeds().find(|pair| pair.0 == speed).map_or(OTHER_SPEED, |pair| pair.1);
        let input = if self.c_ispeed == self.c_ospeed { 0 } else { code(self.c_ispeed) };
        let codes =
            ControlModes::from_bits_retain(input << INPUT_SPEED_SHIFT | code(self.c_ospeed));
        self.modes.c_cflag |= codes;
        self
    }

    /// Sets `c_ispeed` and `c_ospeed` to what the codes in `c_cflag` say.
    pub fn with_speeds_from_flags(self) -> Self {
        let speed =
            |code, other| coded_speeds().find(|pair| pair.1 == code).map_or(other, |pair| pair.0);
        let codes = self.modes.c_cflag.bits();
        let c_ospeed = speed(codes & SPEED_BITS, self.c_ospeed);
        let c_ispeed = match codes >> INPUT_SPEED_SHIFT & SPEED_BITS {
            0 => c_ospeed,
            code => speed(code, self.c_ispeed),
        };
        Self { c_ispeed, c_ospeed, ..self }
    }
}

constants! {
    /// The request of `ioctl`.
    Ioctl "" {
        TCGETS = 0x5401, TCSETS = 0x5402, TCSETSW = 0x5403, TCSETSF = 0x5404, TCSBRK = 0x5409,
        TCXONC = 0x540a, TCFLSH = 0x540b, TIOCSCTTY = 0x540e, TIOCGPGRP = 0x540f,
        TIOCSPGRP = 0x5410, TIOCGWINSZ = 0x5413, TIOCSWINSZ = 0x5414, FIONREAD = 0x541b,
        FIONBIO = 0x5421, TIOCNOTTY = 0x5422, TIOCGSID = 0x5429, FIONCLEX = 0x5450,
        FIOCLEX = 0x5451, TCGETS2 = 0x802c_542a_u32 as i32, TCSETS2 = 0x402c_542b,
        TCSETSW2 = 0x402c_542c, TCSETSF2 = 0x402c_542d, TIOCGPTN = 0x8004_5430_u32 as i32,
        TIOCSPTLCK = 0x4004_5431, TIOCGPTPEER = 0x5441, TIOCEXCL = 0x540c, TIOCNXCL = 0x540d,
        TIOCOUTQ = 0x5411, TIOCMGET = 0x5415, TIOCMBIS = 0x5416, TIOCMBIC = 0x5417,
        TIOCMSET = 0x5418, TIOCPKT = 0x5420, TCSBRKP = 0x5425, TIOCSBRK = 0x5427,
        TIOCCBRK = 0x5428, FIOASYNC = 0x5452, SIOCATMARK = 0x8905, SIOCGIFNAME = 0x8910,
        SIOCGIFINDEX = 0x8933,
    }

    /// An index in `c_cc`.
    ControlChar "" {
        VINTR = 0, VQUIT = 1, VERASE = 2, VKILL = 3, VEOF = 4, VTIME = 5, VMIN = 6, VSTART = 8,
        VSTOP = 9, VSUSP = 10, VEOL = 11, VREPRINT = 12, VDISCARD = 13, VWERASE = 14,
        VLNEXT = 15, VEOL2 = 16,
    }

    /// The argument of `TCXONC`.
    Flow "" { TCOOFF = 0, TCOON = 1, TCIOFF = 2, TCION = 3 }

    /// The argument of `TCFLSH`.
    Queue "" { TCIFLUSH = 0, TCOFLUSH = 1, TCIOFLUSH = 2 }
}

flags! {
    /// `c_iflag`
    InputModes "" {
        IGNBRK = 1, BRKINT = 2, IGNPAR = 4, PARMRK = 0o10, INPCK = 0o20, ISTRIP = 0o40,
        INLCR = 0o100, IGNCR = 0o200, ICRNL = 0o400, IXON = 0o2000, IXANY = 0o4000,
        IXOFF = 0o1_0000, IMAXBEL = 0o2_0000, IUTF8 = 0o4_0000,
    }

    /// `c_oflag`
    OutputModes "" {
        OPOST = 1, ONLCR = 4, OCRNL = 0o10, ONOCR = 0o20, ONLRET = 0o40, OFILL = 0o100,
        OFDEL = 0o200, TAB3 = 0o1_4000,
    }

    /// `c_cflag`. `CS8` is `CS6` and `CS7` together.
    ControlModes "" {
        CS8 = 0o60, CS6 = 0o20, CS7 = 0o40, CSTOPB = 0o100, CREAD = 0o200, PARENB = 0o400,
        PARODD = 0o1000, HUPCL = 0o2000, CLOCAL = 0o4000, CRTSCTS = 0x8000_0000,
    }

    /// `c_lflag`
    LocalModes "" {
        ISIG = 1, ICANON = 2, ECHO = 0o10, ECHOE = 0o20, ECHOK = 0o40, ECHONL = 0o100,
        NOFLSH = 0o200, TOSTOP = 0o400, ECHOCTL = 0o1000, ECHOPRT = 0o2000, ECHOKE = 0o4000,
        FLUSHO = 0o1_0000, PENDIN = 0o4_0000, IEXTEN = 0o10_0000, EXTPROC = 0o20_0000,
    }
}

records! {
    /// The kernel's `struct termios`.
    Termios [36] {
        c_iflag: InputModes, c_oflag: OutputModes, c_cflag: ControlModes, c_lflag: LocalModes,
        c_line: u8, c_cc: [u8; NCCS],
    }

    /// `struct termios2`
    Termios2 [44] { modes: Termios, c_ispeed: u32, c_ospeed: u32 }

    /// `struct winsize`
    Winsize [8] { ws_row: u16, ws_col: u16, ws_xpixel: u16, ws_ypixel: u16 }
}
