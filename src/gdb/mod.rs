//! `-g`: a stub for gdb's remote protocol, which lldb speaks too.
//!
//! The run loop makes the stops, in `process::debug`. At each one the [`Session`] sends the stop
//! reply, and then answers packets from the [`link`] until one lets the process go on. gdbstub
//! interprets those against the [`target`], through the [`interpreter`]. The few that it lacks are
//! answered in [`requests`] and [`lldb`].

mod files;
mod interpreter;
mod link;
mod lldb;
mod monitor;
mod registers;
mod requests;
mod signals;
mod slots;
mod target;

use jmpslot_syscalls::abi::{Addr, Signal};

use crate::error::Error;
use crate::process::debug::{Debuggee, Debugger, Interrupter, Owner, Use, Verdict, Why};
use crate::status::{Status, Timeout};
use crate::text::bytes_of;
use link::{Link, hex};
use requests::{Conversation, Features};
use target::Lasting;

/// One debugger's connection, from the wait for it to the end of the process.
pub struct Session {
    port: u16,
    /// Present once it has attached.
    link: Option<Link>,
    features: Features,
    lasting: Lasting,
    pid: u32,
}

impl Session {
    /// A session that is to wait at this port of 127.0.0.1, or with 0 at any.
    pub fn new(port: u16) -> Self {
        let (link, features, lasting, pid) = Default::default();
        Self { port, link, features, lasting, pid }
    }

    /// The start of the packet that says why the process has stopped.
    fn reason(&self, why: Why, debuggee: &Debuggee<'_>) -> String {
        let (signal, reason) = match why {
            Why::Signal(signal) => (signal, String::new()),
            Why::Interrupt | Why::NoneLeft => (Signal::INT, String::new()),
            _ => (Signal::TRAP, self.trap_reason(why, debuggee)),
        };
        format!("T{:02x}{reason}", signals::to_gdb(signal).0)
    }

    fn trap_reason(&self, why: Why, debuggee: &Debuggee<'_>) -> String {
        match why {
            Why::Breakpoint(Owner::Software) => "swbreak:;".into(),
            Why::Breakpoint(Owner::Hardware) => "hwbreak:;".into(),
            Why::Watchpoint(Use::Write, Addr(at)) => format!("watch:{at:x};"),
            Why::Watchpoint(Use::Read, Addr(at)) => format!("rwatch:{at:x};"),
            Why::Watchpoint(Use::Any, Addr(at)) => format!("awatch:{at:x};"),
            Why::CallEntry(number) => format!("syscall_entry:{number:x};"),
            Why::CallReturn(number) => format!("syscall_return:{number:x};"),
            Why::Exec if self.features.contains(Features::EXEC_EVENTS) => {
                format!("exec:{};", hex(bytes_of(&debuggee.program().0)))
            }
            // This is lldb's form. gdb skips a field that it does not know.
            Why::Exec => "reason:exec;".into(),
            _ => String::new(),
        }
    }
}

impl Debugger for Session {
    fn attach(&mut self, interrupter: Interrupter) -> Result<(), Error> {
        self.link = Some(Link::accept(self.port, interrupter)?);
        Ok(())
    }

    fn on_stop(&mut self, why: Why, debuggee: &mut Debuggee<'_>) -> Verdict {
        self.pid = debuggee.pid();
        let reason = self.reason(why, debuggee);
        let Self { link: Some(link), features, lasting, .. } = self else { return Verdict::Detach };
        match why {
            Why::Exec => lasting.bind_stops.start_afresh(debuggee),
            Why::Breakpoint(Owner::Stub) => {
                let news = lasting.bind_stops.on_hit(debuggee);
                link.send(format!("O{}", hex(news.as_bytes())).as_bytes());
            }
            _ => {}
        }
        let conversation = Conversation { link, features, reason };
        match why {
            // The debugger asks.
            Why::Start => {}
            Why::NoneLeft if conversation.features.contains(Features::NO_RESUMED) => {
                conversation.link.send(b"N");
            }
            _ => conversation.link.send(&conversation.stop_reply(debuggee)),
        }
        conversation.hold(debuggee, lasting)
    }

    fn on_remap(&mut self, debuggee: &mut Debuggee<'_>) {
        self.lasting.bind_stops.refresh(debuggee);
    }

    fn on_end(mut self: Box<Self>, ending: &Result<Status, Error>) {
        let mut reply = match ending {
            Ok(Status::Exited(status)) => format!("W{status:02x}"),
            Ok(Status::Killed(crash)) => format!("X{:02x}", signals::to_gdb(crash.signal).0),
            Ok(Status::TimedOut(_)) => format!("W{:02x}", Timeout::EXIT_STATUS),
            Err(error) => format!("W{:02x}", error.exit_status()),
        };
        if self.features.contains(Features::MULTIPROCESS) {
            reply += &format!(";process:{:x}", self.pid);
        }
        if let Some(link) = self.link.as_mut().filter(|link| link.is_awaited) {
            link.send(reply.as_bytes());
        }
    }

    fn abandon(self: Box<Self>) {
        self.link.into_iter().for_each(Link::abandon);
    }
}
