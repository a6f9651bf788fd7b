//! `ioctl`: the requests for any descriptor, and those for terminals and sockets.

use std::ffi::CStr;
use std::fs::File;

use super::control::{set_close_on_exec, set_flags};
use super::file::{HostFile, Object, OpenFile};
use crate::abi::fs::{Fd, OpenFlags};
use crate::abi::net::InterfaceIndex;
use crate::abi::stat::{FileKind, Mode};
use crate::abi::terminal::{Flow, Ioctl, Queue, Termios, Termios2};
use crate::abi::{Addr, Errno, Record, Result, Word};
use crate::handler::Context;
use crate::host::fs::terminal::{self, When};
use crate::host::fs::{self as host, HostPath};
use crate::host::net;
use crate::user::{Out, Ptr};

fn get<T: Record>(cx: &Context<'_>, from: Addr) -> Result<T> {
    Ptr::new(from).read(cx.guest)
}

fn put<T: Record>(cx: &mut Context<'_>, to: Addr, value: T) -> Result {
    Out::new(to).write(cx.guest, value)
}

pub fn ioctl(cx: &mut Context<'_>, fd: Fd, request: Ioctl, argument: Addr) -> Result<u32> {
    let open = cx.file(fd)?;
    cx.in_sandbox_only_if(is_harmless(request), Errno::EPERM)?;
    match (request, open.host()) {
        (Ioctl::FIOCLEX | Ioctl::FIONCLEX, _) => {
            set_close_on_exec(cx, fd, request == Ioctl::FIOCLEX)
        }
        (Ioctl::FIONBIO | Ioctl::FIOASYNC, _) => {
            let mut flags = open.flags()?;
            let flag =
                if request == Ioctl::FIONBIO { OpenFlags::NONBLOCK } else { OpenFlags::ASYNC };
            flags.set(flag, get::<i32>(cx, argument)? != 0);
            set_flags(cx, &open, flags)
        }
        (Ioctl::FIONREAD, Some(host)) => put(cx, argument, host::unread(&host.file)?),
        (Ioctl::TIOCGPTPEER, Some(host)) => {
            return open_peer(cx, &host.file, OpenFlags::from_word(argument.0));
        }
        (_, Some(host)) if host.kind == FileKind::CHR => {
            on_terminal(cx, &host.file, request, argument)
        }
        (_, Some(host)) if host.kind == FileKind::SOCK => {
            on_socket(cx, &host.file, request, argument)
        }
        _ => Err(Errno::ENOTTY),
    }
    .and(Ok(0))
}

/// Whether a request does no more than ask, or set the modes of a descriptor or terminal.
fn is_harmless(request: Ioctl) -> bool {
    use Ioctl as I;
    let for_any = [I::FIOCLEX, I::FIONCLEX, I::FIONBIO, I::FIOASYNC, I::FIONREAD, I::SIOCATMARK];
    let asking = [I::TCGETS, I::TCGETS2, I::TIOCGWINSZ, I::TIOCGPGRP, I::TIOCGSID, I::TIOCOUTQ];
    let setting = [I::TCSETS, I::TCSETSW, I::TCSETSF, I::TCSETS2, I::TCSETSW2, I::TCSETSF2];
    [for_any, asking, setting].as_flattened().contains(&request)
        || matches!(request, I::TCFLSH | I::TCSBRK)
}

fn open_peer(cx: &mut Context<'_>, master: &File, flags: OpenFlags) -> Result<u32> {
    let at = HostPath::new(host::terminal_path(terminal::number(master)?), true);
    let peer = HostFile::new(host::open(&at, flags - OpenFlags::CREAT, Mode(0))?, FileKind::CHR);
    Ok(cx.install(OpenFile::new(Object::Host(peer), flags), flags.contains(OpenFlags::CLOEXEC))?.0
        as u32)
}

/// A request that changes the terminal counts as blocking: from the background it raises `SIGTTOU`.
fn on_terminal(cx: &mut Context<'_>, file: &File, request: Ioctl, argument: Addr) -> Result {
    let set = |cx: &mut Context<'_>, when, settings: Termios2| {
        cx.block(|| terminal::set_settings(file, when, settings.with_speeds_from_flags()))
    };
    let old_form = |cx: &Context<'_>| {
        Ok::<_, Errno>(Termios2 {
            modes: get::<Termios>(cx, argument)?,
            ..terminal::settings(file)?
        })
    };
    match request {
        Ioctl::TCGETS => put(cx, argument, terminal::settings(file)?.with_speeds_in_flags().modes),
        Ioctl::TCGETS2 => put(cx, argument, terminal::settings(file)?.with_speeds_in_flags()),
        Ioctl::TCSETS => old_form(cx).and_then(|new| set(cx, When::Now, new)),
        Ioctl::TCSETSW => old_form(cx).and_then(|new| set(cx, When::Drained, new)),
        Ioctl::TCSETSF => old_form(cx).and_then(|new| set(cx, When::Flushed, new)),
        Ioctl::TCSETS2 => get(cx, argument).and_then(|new| set(cx, When::Now, new)),
        Ioctl::TCSETSW2 => get(cx, argument).and_then(|new| set(cx, When::Drained, new)),
        Ioctl::TCSETSF2 => get(cx, argument).and_then(|new| set(cx, When::Flushed, new)),
        Ioctl::TCSBRK if !argument.is_null() => cx.block(|| terminal::drain(file)),
        Ioctl::TCSBRK | Ioctl::TCSBRKP => cx.block(|| terminal::send_break(file)),
        Ioctl::TCXONC => cx.block(|| terminal::flow(file, Flow::from_word(argument.0))),
        Ioctl::TCFLSH => cx.block(|| terminal::flush(file, Queue::from_word(argument.0))),
        Ioctl::TIOCGWINSZ => put(cx, argument, terminal::window(file)?),
        Ioctl::TIOCSWINSZ => terminal::set_window(file, get(cx, argument)?),
        Ioctl::TIOCSCTTY => terminal::control(file, argument.0 == 1),
        Ioctl::TIOCGSID => put(cx, argument, terminal::session(file)?),
        Ioctl::TIOCGPTN => put(cx, argument, terminal::number(file)?),
        Ioctl::TIOCSPTLCK if get::<i32>(cx, argument)? == 0 => terminal::unlock(file),
        Ioctl::TIOCGPGRP | Ioctl::TIOCOUTQ | Ioctl::TIOCMGET => {
            put(cx, argument, terminal::plain_request(file, request, 0)?)
        }
        Ioctl::TIOCSPGRP | Ioctl::TIOCPKT | Ioctl::TIOCMSET | Ioctl::TIOCMBIS | Ioctl::TIOCMBIC => {
            let value = get(cx, argument)?;
            cx.block(|| terminal::plain_request(file, request, value)).map(drop)
        }
        Ioctl::TIOCEXCL
        | Ioctl::TIOCNXCL
        | Ioctl::TIOCNOTTY
        | Ioctl::TIOCSBRK
        | Ioctl::TIOCCBRK => cx.block(|| terminal::plain_request(file, request, 0)).map(drop),
        _ => {
            log::info!("ioctl {:#x} is not supported", request.0);
            Err(Errno::ENOTTY)
        }
    }
}

fn on_socket(cx: &mut Context<'_>, socket: &File, request: Ioctl, argument: Addr) -> Result {
    let interface = Ptr::<InterfaceIndex>::new(argument);
    match request {
        Ioctl::SIOCATMARK => put(cx, argument, net::at_mark(socket)?),
        Ioctl::SIOCGIFINDEX => {
            let ifr_name = interface.read(cx.guest)?.ifr_name;
            let ifr_ifindex = net::interface_index(
                CStr::from_bytes_until_nul(&ifr_name).or(Err(Errno::ENODEV))?,
            )?;
            interface.out().write(cx.guest, InterfaceIndex { ifr_name, ifr_ifindex })
        }
        Ioctl::SIOCGIFNAME => {
            let ifr_ifindex = interface.read(cx.guest)?.ifr_ifindex;
            interface.out().write(
                cx.guest,
                InterfaceIndex { ifr_name: net::interface_name(ifr_ifindex)?, ifr_ifindex },
            )
        }
        _ => Err(Errno::ENOTTY),
    }
}
