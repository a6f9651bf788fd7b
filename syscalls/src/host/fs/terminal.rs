//! Terminals, pseudo-terminals and job control.

use std::fs::File;
use std::os::fd::AsRawFd;

use libc::{c_int, tcflag_t};
use rustix::termios::{self, Action, OptionalActions, QueueSelector, SpecialCodeIndex as Code};

use crate::abi::terminal::{ControlChar, Flow, Ioctl, Queue, Termios, Termios2, Winsize};
use crate::abi::{Errno, Result};
use crate::host::errno::check;
use crate::host::numbers::{Pairs, same_names, to_host};
use crate::host::tables::{CONTROL_MODES, INPUT_MODES, LOCAL_MODES, OUTPUT_MODES};

/// Linux disables one of these with 0, and the host with `_POSIX_VDISABLE`.
const CHARACTERS: Pairs<ControlChar, Code> = &[
    (ControlChar::VINTR, Code::VINTR),
    (ControlChar::VQUIT, Code::VQUIT),
    (ControlChar::VERASE, Code::VERASE),
    (ControlChar::VKILL, Code::VKILL),
    (ControlChar::VEOF, Code::VEOF),
    (ControlChar::VSTART, Code::VSTART),
    (ControlChar::VSTOP, Code::VSTOP),
    (ControlChar::VSUSP, Code::VSUSP),
    (ControlChar::VEOL, Code::VEOL),
    (ControlChar::VREPRINT, Code::VREPRINT),
    (ControlChar::VDISCARD, Code::VDISCARD),
    (ControlChar::VWERASE, Code::VWERASE),
    (ControlChar::VLNEXT, Code::VLNEXT),
    (ControlChar::VEOL2, Code::VEOL2),
];
const COUNTS: Pairs<ControlChar, Code> =
    &[(ControlChar::VTIME, Code::VTIME), (ControlChar::VMIN, Code::VMIN)];

/// The requests that take nothing, or a pointer to an `int` that means the same on every host.
const PLAIN_REQUESTS: Pairs<Ioctl, libc::c_ulong> = same_names! { Ioctl:
    TIOCEXCL, TIOCNXCL, TIOCNOTTY, TIOCSBRK, TIOCCBRK, TIOCGPGRP, TIOCSPGRP, TIOCOUTQ, TIOCPKT, TIOCMGET,
    TIOCMSET, TIOCMBIS, TIOCMBIC,
};

fn guest_modes<T: Copy + FromIterator<T>>(table: Pairs<T, tcflag_t>, host: tcflag_t) -> T {
    table.iter().filter(|pair| host & pair.1 == pair.1).map(|pair| pair.0).collect()
}

/// Keeps those of the host's bits that the guest has no name for.
fn host_modes<T: Copy + bitflags::Flags>(
    table: Pairs<T, tcflag_t>,
    guest: T,
    old: tcflag_t,
) -> tcflag_t {
    table
        .iter()
        .fold(old, |all, &(flag, bits)| if guest.contains(flag) { all | bits } else { all & !bits })
}

/// Linux says `ENOTTY` of whatever is not a terminal; Darwin has other errors for some files.
fn not_a_terminal(error: impl Into<Errno>) -> Errno {
    match error.into() {
        Errno::ENODEV | Errno::EOPNOTSUPP | Errno::ENXIO => Errno::ENOTTY,
        other => other,
    }
}

/// The speeds are given as numbers only.
pub fn settings(file: &File) -> Result<Termios2> {
    let host = termios::tcgetattr(file).map_err(not_a_terminal)?;
    let mut modes = Termios {
        c_iflag: guest_modes(INPUT_MODES, host.input_modes.bits()),
        c_oflag: guest_modes(OUTPUT_MODES, host.output_modes.bits()),
        c_cflag: guest_modes(CONTROL_MODES, host.control_modes.bits()),
        c_lflag: guest_modes(LOCAL_MODES, host.local_modes.bits()),
        ..Termios::default()
    };
    for &(index, code) in CHARACTERS
        .iter()
        .filter(|pair| host.special_codes[pair.1] != libc::_POSIX_VDISABLE)
        .chain(COUNTS)
    {
        modes.c_cc[index.0 as usize] = host.special_codes[code];
    }
    Ok(Termios2 { modes, c_ispeed: host.input_speed(), c_ospeed: host.output_speed() })
}

/// When new settings take effect.
#[derive(Clone, Copy)]
pub enum When {
    Now,
    Drained,
    Flushed,
}

pub fn set_settings(file: &File, when: When, new: Termios2) -> Result {
    let mut host = termios::tcgetattr(file).map_err(not_a_terminal)?;
    let Termios { c_iflag, c_oflag, c_cflag, c_lflag, c_cc, .. } = new.modes;
    host.input_modes = termios::InputModes::from_bits_retain(host_modes(
        INPUT_MODES,
        c_iflag,
        host.input_modes.bits(),
    ));
    host.output_modes = termios::OutputModes::from_bits_retain(host_modes(
        OUTPUT_MODES,
        c_oflag,
        host.output_modes.bits(),
    ));
    host.control_modes = termios::ControlModes::from_bits_retain(host_modes(
        CONTROL_MODES,
        c_cflag,
        host.control_modes.bits(),
    ));
    host.local_modes = termios::LocalModes::from_bits_retain(host_modes(
        LOCAL_MODES,
        c_lflag,
        host.local_modes.bits(),
    ));
    for &(index, code) in CHARACTERS {
        host.special_codes[code] =
            Some(c_cc[index.0 as usize]).filter(|&c| c != 0).unwrap_or(libc::_POSIX_VDISABLE);
    }
    for &(index, code) in COUNTS {
        host.special_codes[code] = c_cc[index.0 as usize];
    }
    if (host.input_speed(), host.output_speed()) != (new.c_ispeed, new.c_ospeed) {
        host.set_output_speed(new.c_ospeed)?;
        host.set_input_speed(new.c_ispeed)?;
    }
    let when = match when {
        When::Now => OptionalActions::Now,
        When::Drained => OptionalActions::Drain,
        When::Flushed => OptionalActions::Flush,
    };
    Ok(termios::tcsetattr(file, when, &host)?)
}

pub fn window(file: &File) -> Result<Winsize> {
    let termios::Winsize { ws_row, ws_col, ws_xpixel, ws_ypixel } =
        termios::tcgetwinsize(file).map_err(not_a_terminal)?;
    Ok(Winsize { ws_row, ws_col, ws_xpixel, ws_ypixel })
}

pub fn set_window(
    file: &File,
    Winsize { ws_row, ws_col, ws_xpixel, ws_ypixel }: Winsize,
) -> Result {
    termios::tcsetwinsize(file, termios::Winsize { ws_row, ws_col, ws_xpixel, ws_ypixel })
        .map_err(not_a_terminal)
}

/// Makes one of the requests that take an `int` or nothing, and returns what is then in the `int`.
pub fn plain_request(file: &File, request: Ioctl, mut value: c_int) -> Result<i32> {
    let request = to_host(&[PLAIN_REQUESTS], request).ok_or(Errno::ENOTTY)?;
    // SAFETY: none of these requests touches more than one `int`.
    check(unsafe { libc::ioctl(file.as_raw_fd(), request as _, &mut value) })
        .map_err(not_a_terminal)?;
    Ok(value)
}

/// Makes this the controlling terminal.
pub fn control(file: &File, steal: bool) -> Result {
    // SAFETY: the request takes no pointer.
    check(unsafe {
        libc::ioctl(file.as_raw_fd(), libc::TIOCSCTTY as _, libc::c_ulong::from(steal))
    })
    .map(drop)
    .map_err(not_a_terminal)
}

pub fn session(file: &File) -> Result<i32> {
    // SAFETY: it takes no pointers.
    check(unsafe { libc::tcgetsid(file.as_raw_fd()) }).map_err(not_a_terminal)
}

pub fn drain(file: &File) -> Result {
    termios::tcdrain(file).map_err(not_a_terminal)
}

pub fn send_break(file: &File) -> Result {
    termios::tcsendbreak(file).map_err(not_a_terminal)
}

pub fn flow(file: &File, action: Flow) -> Result {
    const ACTIONS: Pairs<Flow, Action> = &[
        (Flow::TCOOFF, Action::OOff),
        (Flow::TCOON, Action::OOn),
        (Flow::TCIOFF, Action::IOff),
        (Flow::TCION, Action::IOn),
    ];
    termios::tcflow(file, to_host(&[ACTIONS], action).ok_or(Errno::EINVAL)?).map_err(not_a_terminal)
}

pub fn flush(file: &File, queue: Queue) -> Result {
    const QUEUES: Pairs<Queue, QueueSelector> = &[
        (Queue::TCIFLUSH, QueueSelector::IFlush),
        (Queue::TCOFLUSH, QueueSelector::OFlush),
        (Queue::TCIOFLUSH, QueueSelector::IOFlush),
    ];
    termios::tcflush(file, to_host(&[QUEUES], queue).ok_or(Errno::EINVAL)?).map_err(not_a_terminal)
}

/// The number of the pseudo-terminal whose master this is.
pub fn number(master: &File) -> Result<u32> {
    let name = rustix::pty::ptsname(master, Vec::new()).map_err(not_a_terminal)?;
    name.to_string_lossy()
        .trim_start_matches(|c: char| !c.is_ascii_digit())
        .parse()
        .or(Err(Errno::ENOTTY))
}

/// Lets the other end of a pseudo-terminal be opened.
pub fn unlock(master: &File) -> Result {
    rustix::pty::grantpt(master)
        .and_then(|()| rustix::pty::unlockpt(master))
        .map_err(not_a_terminal)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mode_survives_the_trip_to_the_host() {
        fn check<T: Copy + bitflags::Flags + FromIterator<T> + PartialEq + std::fmt::Debug>(
            table: Pairs<T, tcflag_t>,
        ) {
            for flag in T::FLAGS.iter().map(|flag| *flag.value()) {
                assert_eq!(guest_modes(table, host_modes(table, flag, 0)), flag);
            }
        }
        check(INPUT_MODES);
        check(OUTPUT_MODES);
        check(CONTROL_MODES);
        check(LOCAL_MODES);
    }
}
