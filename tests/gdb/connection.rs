//! The port, detaching, and peers that misbehave.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};

use jmpslot_testkit::Status;
use rustix::process::Signal;

use crate::guest::{Guest, command, jmpslot, program};
use crate::running::{PATIENCE, Running};

/// A peer that sends whatever it is told to.
struct Peer(BufReader<TcpStream>);

impl Peer {
    fn of(guest: &Guest) -> Self {
        let socket = TcpStream::connect(&guest.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_nodelay(true).unwrap();
        Self(BufReader::new(socket))
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).unwrap();
    }

    fn send(&mut self, body: impl AsRef<[u8]>) {
        let sum = body.as_ref().iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
        self.write(&[b"$", body.as_ref(), format!("#{sum:02x}").as_bytes()].concat());
    }

    fn byte(&mut self) -> u8 {
        let mut byte = [0];
        self.0.read_exact(&mut byte).unwrap();
        byte[0]
    }

    fn reply(&mut self) -> String {
        let mut body = Vec::new();
        self.0.skip_until(b'$').unwrap();
        self.0.read_until(b'#', &mut body).unwrap();
        assert_eq!(body.pop(), Some(b'#'), "the stub has gone");
        self.0.read_exact(&mut [0; 2]).unwrap();
        String::from_utf8_lossy(&body).into()
    }

    fn ask(&mut self, body: impl AsRef<[u8]>) -> String {
        self.send(body);
        self.reply()
    }
}

#[test]
fn the_port_is_on_loopback_only() {
    assert!(Guest::start("sum").address.starts_with("127.0.0.1:"));
}

#[test]
fn a_port_in_use_is_an_error_with_a_cure() {
    let taken = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let mut command = jmpslot();
    command.args(["-g", &port]).arg(program("sum"));
    let (status, message) = Running::start(command).finish();
    assert_eq!(status, Status::Exit(125));
    assert!(message.contains(&port) && message.contains("name another port"), "{message}");
}

#[test]
fn the_link_named_qemu_takes_its_flag_and_its_variable() {
    let folder = tempfile::tempdir().unwrap();
    assert!(jmpslot().arg("qemu-link").arg(folder.path()).output().unwrap().status.success());
    let [mut by_flag, mut by_variable] = [(); 2].map(|()| command(folder.path().join("qemu-i386")));
    by_flag.args(["-g", "0"]);
    by_variable.env("QEMU_GDB", "0");
    for mut qemu in [by_flag, by_variable] {
        qemu.arg(program("sum"));
        let dialogue = "(gdb) tbreak add\n(gdb) continue\nadd (a=0, b=1)\n(gdb) continue";
        Guest::of(qemu).gdb(dialogue).exits(6, "total 6\n");
    }
}

#[test]
fn detaching_lets_the_guest_go_on() {
    let dialogue = "
        (gdb) break add
        (gdb) continue
        (gdb) watch total
        (gdb) catch syscall
        (gdb) detach
        detached]";
    Guest::start("sum").gdb(dialogue).exits(6, "total 6\n");
}

#[test]
fn detaching_at_a_signal_delivers_it() {
    Guest::start("signals").gdb("(gdb) continue\n(gdb) detach").exits(0, "caught 10\n");
}

#[test]
fn a_gdb_that_dies_at_a_stop_leaves_no_breakpoint_behind() {
    let dialogue = "
        (gdb) set breakpoint always-inserted on
        (gdb) break add
        (gdb) continue
        (gdb) watch total
        (gdb) catch syscall
        (gdb) monitor break-bind printf
        (gdb) echo stopped\\n
        (gdb) shell read line";
    let guest = Guest::start("sum");
    let mut gdb = guest.attach(dialogue);
    gdb.debugger.await_phrase("stopped");
    drop(gdb);
    guest.exits(6, "total 6\n");
}

#[test]
fn a_gdb_that_dies_while_the_guest_waits_leaves_its_call_unbroken() {
    let mut guest = Guest::start("waits read");
    let mut gdb = guest.attach("(gdb) break finish\n(gdb) continue");
    guest.process.await_phrase("ready");
    gdb.debugger.signal(Signal::KILL);
    gdb.debugger.finish();
    guest.process.type_in("four");
    guest.exits(0, "ready\nread 4\nfinished\n");
}

#[test]
fn a_peer_that_is_no_debugger_does_not_start_the_guest() {
    let guest = Guest::start("sum");
    drop(Peer::of(&guest));
    Peer::of(&guest).write(b"GET / HTTP/1.0\r\n\r\n$c#63");
    guest.gdb("(gdb) continue\nexited with code 06]").exits(6, "total 6\n");
}

#[test]
fn a_damaged_packet_is_refused_and_the_session_goes_on() {
    let guest = Guest::start("sum");
    let mut peer = Peer::of(&guest);
    let overlong = [b"$m", &[b'0'; 200_000][..], b"#6d"].concat();
    for damaged in [&b"$c#00"[..], b"$c#zz", &overlong] {
        peer.write(damaged);
        assert_eq!(peer.byte(), b'-');
    }
    peer.write(b"$cut short");
    let stop = peer.ask("?");
    assert!(stop.starts_with("T05thread:"), "{stop}");
    peer.write(b"-");
    assert_eq!(peer.reply(), stop);
    assert_eq!(peer.ask("c"), "W06");
    guest.exits(6, "total 6\n");
}

#[test]
fn a_step_that_names_no_thread_is_one_of_the_stopped_thread() {
    let guest = Guest::start("sum");
    let mut peer = Peer::of(&guest);
    for step in ["s", "vCont;s"] {
        let eip = peer.ask("p8");
        assert!(peer.ask(step).starts_with("T05"));
        assert_ne!(peer.ask("p8"), eip);
    }
    drop(peer);
    guest.exits(6, "total 6\n");
}

#[test]
fn nonsense_in_a_packet_changes_nothing() {
    // Each `%` is replaced with each of the values.
    let forms = "m%,% M%,%:% X%,%:% x%,% p% P%=% G% Hg% Hgp%.% Hc% T% Z0,%,% z0,%,% Z1,%,% Z2,%,% \
        z2,%,% Z3,%,% Z4,%,% Z%,0,0 vCont;x% vCont;r%,%:z vRun;% vAttach;% R% qAttached:% qRcmd,% \
        qThreadExtraInfo,% qXfer:auxv:read::%,% qXfer:features:read:target.xml:%,% \
        qXfer:features:read:%:0,% qXfer:exec-file:read:%:%,% qXfer:siginfo:read::%,% \
        vFile:open:%,%,% vFile:pread:%,%,% vFile:close:% vFile:fstat:% vFile:readlink:% \
        vFile:setfs:% QCatchSyscalls:1;% QPassSignals:% qMemoryRegionInfo:% qRegisterInfo% qSupported:%";
    let values =
        "0 1 -1 z } fff ffff 7fffffff ffffffff 100000000 ffffffffffffffff 1ffffffffffffffff ";
    let guest = Guest::start("sum");
    let mut peer = Peer::of(&guest);
    let registers = peer.ask("g");
    for form in forms.split(' ') {
        for (first, rest) in values.split(' ').flat_map(|a| values.split(' ').map(move |b| (a, b)))
        {
            // It would be a sound write of a register.
            if form.starts_with('P') && rest.len() == 8 {
                continue;
            }
            peer.send(form.replacen('%', first, 1).replace('%', rest));
            // A packet may have any number of replies.
            peer.send("?");
            while !peer.reply().starts_with("T05thread:") {}
        }
    }
    peer.ask("Hg0");
    assert_eq!(peer.ask("g"), registers);
    drop(peer);
    guest.exits(6, "total 6\n");
}

#[test]
fn the_time_limit_holds_while_the_guest_is_stopped() {
    let guest = Guest::with_options("--timeout 0.2", "sum");
    let mut peer = Peer::of(&guest);
    peer.send("?");
    let (status, message) = guest.finish();
    assert_eq!(status, Status::Exit(124), "{message}");
}
