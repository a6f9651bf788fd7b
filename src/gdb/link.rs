//! The connection, and packets on it: `$BODY#SUM`, acknowledged with `+` or refused with `-`.
//!
//! A host thread reads all the time, because Ctrl-C and the end of the connection must be noticed
//! while the guest runs. The socket is in no table of the guest's, so the guest cannot name it.

use std::io::{self, BufReader, IsTerminal, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use jmpslot_syscalls::Summoner;

use crate::error::{Error, Problem};
use crate::process::debug::Interrupter;
use crate::status::complain;

/// The longest packet that we take, with its frame.
pub const PACKET_SIZE: usize = 1 << 16;
/// `$`, `#` and the sum.
const FRAME: usize = 4;
const CTRL_C: u8 = 3;
/// How long a peer may take to speak first, or to take what we send.
const PATIENCE: Duration = Duration::from_secs(20);

enum Arrival {
    Packet(Vec<u8>),
    Damaged,
    Refusal,
}

pub struct Link {
    socket: Arc<TcpStream>,
    arrivals: Receiver<Arrival>,
    last_sent: Vec<u8>,
    pub acknowledges: bool,
    /// Whether the debugger has let the process run, and waits to hear of it.
    pub is_awaited: bool,
}

impl Link {
    /// Waits for a debugger.
    pub fn accept(port: u16, interrupter: Interrupter) -> Result<Self, Error> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
            Problem::Usage(format!(
                "cannot wait for gdb on 127.0.0.1:{port}: {error}; name another port, or 0 for any free one"
            ))
        })?;
        Self::await_debugger(&listener, port == 0, interrupter)
            .map_err(|error| Problem::Host("wait for gdb".into(), error).into())
    }

    fn await_debugger(
        listener: &TcpListener,
        is_port_ours: bool,
        interrupter: Interrupter,
    ) -> io::Result<Self> {
        // A script that names the port may be reading standard error as the guest's output.
        if is_port_ours || io::stdin().is_terminal() {
            complain(&format_args!("waiting for gdb: target remote {}", listener.local_addr()?));
        }
        let socket = loop {
            match listener.accept() {
                Ok((socket, _)) if is_debugger(&socket) => break Arc::new(socket),
                Err(error) if error.kind() != io::ErrorKind::ConnectionAborted => {
                    return Err(error);
                }
                _ => {}
            }
        };
        let (reading, (sender, arrivals)) = (socket.clone(), mpsc::sync_channel(64));
        Summoner::spawn(move || {
            read_all(&reading, &sender, &interrupter);
            // The stop finds the channel closed, and detaches.
            drop(sender);
            interrupter.interrupt();
        })?;
        Ok(Self { socket, arrivals, last_sent: Vec::new(), acknowledges: true, is_awaited: false })
    }

    /// The body of the next sound packet, unless the connection ends or `deadline` passes first.
    pub fn receive(&mut self, deadline: Option<Instant>) -> Option<Vec<u8>> {
        loop {
            let left = deadline.map_or(Duration::MAX, |at| at.duration_since(Instant::now()));
            match self.arrivals.recv_timeout(left).ok().filter(|_| !left.is_zero())? {
                Arrival::Packet(body) => {
                    log::trace!("gdb: <- {}", body.escape_ascii());
                    self.write(if self.acknowledges { b"+" } else { b"" });
                    return Some(body);
                }
                Arrival::Damaged if self.acknowledges => self.write(b"-"),
                Arrival::Damaged => self.send(b"E16"),
                Arrival::Refusal if self.acknowledges => self.write(&self.last_sent),
                Arrival::Refusal => {}
            }
        }
    }

    pub fn send(&mut self, body: &[u8]) {
        log::trace!("gdb: -> {}", body.escape_ascii());
        self.last_sent = frame(body);
        self.write(&self.last_sent);
    }

    /// A failure ends the connection, which the reading thread then reports.
    fn write(&self, bytes: &[u8]) {
        if (&*self.socket).write_all(bytes).is_err() {
            let _ = self.socket.shutdown(Shutdown::Both);
        }
    }

    /// Closes a forked child's copy of the socket, and leaves the connection to the parent.
    pub fn abandon(self) {
        let number = self.socket.as_raw_fd();
        std::mem::forget(self);
        // SAFETY: the socket's only other owner is the reading thread, which a child lacks, and
        // ours has just been forgotten. So nothing will use or close this number again.
        drop(unsafe { OwnedFd::from_raw_fd(number) });
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }
}

/// Sets up a connection that starts as the protocol does. A probe of the port does not, and nor
/// does a request that a web page has had a browser make.
fn is_debugger(socket: &TcpStream) -> bool {
    let first_byte = || {
        let mut first = [0];
        socket.set_read_timeout(Some(PATIENCE))?;
        socket.peek(&mut first)?;
        socket.set_read_timeout(None)?;
        socket.set_write_timeout(Some(PATIENCE))?;
        socket.set_nodelay(true).map(|()| first[0])
    };
    matches!(first_byte(), Ok(b'+' | b'$' | CTRL_C))
}

/// Reads until the connection or its [`Link`] has gone.
fn read_all(socket: &TcpStream, arrivals: &SyncSender<Arrival>, interrupter: &Interrupter) {
    let mut bytes = BufReader::new(socket).bytes().map_while(Result::ok);
    while let Some(byte) = bytes.next() {
        let arrival = match byte {
            b'$' => read_packet(&mut bytes).map_or(Arrival::Damaged, Arrival::Packet),
            b'-' => Arrival::Refusal,
            CTRL_C => {
                interrupter.interrupt();
                continue;
            }
            _ => continue,
        };
        if arrivals.send(arrival).is_err() {
            return;
        }
    }
}

/// Reads what follows a `$`. Another `$` starts anew, since the first packet was then cut short.
fn read_packet(bytes: &mut impl Iterator<Item = u8>) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        match bytes.next()? {
            b'#' => break,
            b'$' => body.clear(),
            byte if body.len() <= PACKET_SIZE => body.push(byte),
            _ => {}
        }
    }
    let sum = number(&[bytes.next()?, bytes.next()?])?;
    (sum == u64::from(checksum(&body)) && body.len() + FRAME <= PACKET_SIZE).then_some(body)
}

fn checksum(body: &[u8]) -> u8 {
    body.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

pub fn frame(body: &[u8]) -> Vec<u8> {
    [b"$", body, format!("#{:02x}", checksum(body)).as_bytes()].concat()
}

/// The bodies of whole packets that follow one another.
pub fn bodies(packets: &[u8]) -> impl Iterator<Item = &[u8]> {
    let packets = packets.split(|&byte| byte == b'$').skip(1);
    packets.filter_map(|packet| Some(&packet[..packet.iter().position(|&byte| byte == b'#')?]))
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Reads a number in hexadecimal.
pub fn number(digits: &[u8]) -> Option<u64> {
    u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
}

/// Binary data as a packet holds it.
pub fn escape(bytes: &[u8]) -> Vec<u8> {
    let escaped = |&byte: &u8| match byte {
        b'#' | b'$' | b'}' | b'*' => vec![b'}', byte ^ 0x20],
        _ => vec![byte],
    };
    bytes.iter().flat_map(escaped).collect()
}
