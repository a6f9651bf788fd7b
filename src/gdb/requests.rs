//! The packets of one stop. Those that gdbstub lacks, or would misread, are dealt with here first.

use jmpslot_syscalls::abi::signal::SigSet;
use zerocopy::IntoBytes;

use super::interpreter::{Effect, Interpreter};
use super::link::{self, Link, PACKET_SIZE};
use super::target::{Lasting, Target};
use super::{lldb, signals};
use crate::process::debug::{Debuggee, Verdict};

/// `EINVAL`, for a packet that makes no sense.
const INVALID: &[u8] = b"E16";

bitflags::bitflags! {
    /// What the debugger has said that it understands.
    #[derive(Clone, Copy, Default)]
    pub struct Features: u8 {
        const MULTIPROCESS = 1;
        const EXEC_EVENTS = 2;
        const NO_RESUMED = 4;
    }
}

impl Features {
    fn parse(list: &[u8]) -> Self {
        let feature = |name: &[u8]| match name {
            b"multiprocess+" => Self::MULTIPROCESS,
            b"exec-events+" => Self::EXEC_EVENTS,
            b"no-resumed+" => Self::NO_RESUMED,
            _ => Self::empty(),
        };
        list.split(|byte| b":;".contains(byte)).map(feature).collect()
    }

    fn thread_id(self, pid: u32, tid: u32) -> String {
        if self.contains(Self::MULTIPROCESS) {
            format!("p{pid:x}.{tid:x}")
        } else {
            format!("{tid:x}")
        }
    }
}

pub struct Conversation<'a> {
    pub link: &'a mut Link,
    pub features: &'a mut Features,
    /// The stop reply, but for its thread.
    pub reason: String,
}

/// The threads that `H` packets have chosen, for registers and for the old forms of resuming.
struct Chosen {
    general: u32,
    resumed: u32,
}

impl Conversation<'_> {
    pub fn stop_reply(&self, debuggee: &Debuggee<'_>) -> Vec<u8> {
        let thread = self.features.thread_id(debuggee.pid(), debuggee.tid());
        format!("{}thread:{thread};", self.reason).into()
    }

    /// Answers packets until one lets the process go on. Losing the connection detaches.
    pub fn hold(mut self, debuggee: &mut Debuggee<'_>, lasting: &mut Lasting) -> Verdict {
        self.link.is_awaited = false;
        let (deadline, tid) = (debuggee.deadline(), debuggee.tid());
        let mut chosen = Chosen { general: tid, resumed: tid };
        let (mut target, mut interpreter) =
            (Target::new(debuggee, lasting), Interpreter::default());
        while let Some(packet) = self.link.receive(deadline) {
            if let Some(reply) = self.answer(&packet, target.debuggee, &mut chosen) {
                self.link.send(&reply);
                continue;
            }
            let sign = if self.features.contains(Features::MULTIPROCESS) { '+' } else { '-' };
            let primer = || {
                let general = format!("Hg{:x}", chosen.general);
                vec![format!("qSupported:multiprocess{sign}"), general]
            };
            let packet = reword(packet, chosen.resumed);
            let (effect, replies) = interpreter
                .interpret(&mut target, &packet, primer)
                .unwrap_or_else(|| (Effect::Stay, vec![INVALID.into()]));
            for mut reply in replies.into_iter().filter(|_| packet != b"k") {
                if packet.starts_with(b"qSupported") && reply != INVALID {
                    reply.extend(b";QPassSignals+;qXfer:siginfo:read+;exec-events+;no-resumed+");
                }
                self.link.send(&reply);
            }
            match effect {
                Effect::Stay => {}
                Effect::Resume => {
                    self.link.is_awaited = true;
                    return Verdict::Resume(target.plan);
                }
                Effect::Detach => break,
                Effect::Kill => {
                    // lldb waits for the end after `k`, which has no reply of its own.
                    self.link.is_awaited = packet == b"k";
                    return Verdict::Kill;
                }
            }
        }
        Verdict::Detach
    }

    /// The reply to a packet that is ours to answer. Of some others it takes note.
    fn answer(
        &mut self,
        packet: &[u8],
        debuggee: &mut Debuggee<'_>,
        chosen: &mut Chosen,
    ) -> Option<Vec<u8>> {
        let after = |prefix: &str| packet.strip_prefix(prefix.as_bytes());
        if let Some(list) = after("qSupported") {
            *self.features = Features::parse(list);
        } else if let Some(id) = after("Hg") {
            chosen.general = thread(id).unwrap_or(debuggee.tid());
        } else if let Some(id) = after("Hc") {
            chosen.resumed = thread(id).unwrap_or(debuggee.tid());
        } else if let Some(list) = after("QPassSignals:") {
            let numbers = list.split(|&byte| byte == b';').filter_map(link::number);
            let passed = numbers.filter_map(|number| signals::from_gdb(number.try_into().ok()?));
            debuggee.catch_signals(!passed.collect::<SigSet>());
            return Some(b"OK".into());
        } else if let Some(span) = after("qXfer:siginfo:read::") {
            let part = |info: &[u8]| {
                let [offset, len] = pair(span)?;
                let part: Vec<_> = info.iter().copied().skip(offset).take(len).collect();
                Some([if part.is_empty() { b"l" } else { b"m" }, &link::escape(&part)[..]].concat())
            };
            let info = debuggee.signal_info(chosen.general);
            return Some(info.and_then(|info| part(info.as_bytes())).unwrap_or(INVALID.into()));
        } else if packet == b"QStartNoAckMode" {
            self.link.acknowledges = false;
            return Some(b"OK".into());
        } else if packet == b"?" {
            return Some(self.stop_reply(debuggee));
        }
        lldb::answer(packet, debuggee).map(Vec::from)
    }
}

/// Puts a packet in a form that gdbstub handles as the protocol means it.
fn reword(packet: Vec<u8>, resumed: u32) -> Vec<u8> {
    let text = String::from_utf8_lossy(&packet);
    match &packet[..] {
        // It would hold the other threads, and knows none of these with a signal.
        b"c" => b"vCont;c".into(),
        [b'C', _, _] => format!("vCont;{text}:{resumed:x};c").into(),
        b"s" | [b'S', _, _] => format!("vCont;{text}:{resumed:x}").into(),
        // It refuses a step, and drops a signal, that names no thread.
        _ if matches!(packet.strip_prefix(b"vCont;"), Some(b"s" | [b'S' | b'C', _, _])) => {
            format!("{text}:{resumed:x};c").into()
        }
        // A reply may be short, and a read of several buffers could wrap round the address space.
        [b'm', span @ ..] => match pair(span) {
            Some([start, len]) => format!("m{start:x},{:x}", len.min(PACKET_SIZE / 2)).into(),
            None => b"m".into(),
        },
        _ => packet,
    }
}

/// Reads `START,LENGTH`.
fn pair(text: &[u8]) -> Option<[usize; 2]> {
    let numbers = text.split(|&byte| byte == b',').map(|it| link::number(it)?.try_into().ok());
    numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// The thread in `pPID.TID` or `TID`, unless that means any or all.
fn thread(id: &[u8]) -> Option<u32> {
    let tid = link::number(id.rsplit(|&byte| byte == b'.').next()?)?;
    tid.try_into().ok().filter(|&tid| tid != 0)
}
