//! What a core file says of a process, apart from its registers and memory.

use crate::abi::core_file::{PrPsInfo, PrStatus};
use crate::abi::process::{Id16, IdFormat, Resource, UsageOf};
use crate::abi::{Registers, Signal, Text};
use crate::guest::Guest;
use crate::host::{self, identity, resources};
use crate::task::Task;

/// The limits on a core file, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct CoreLimits {
    /// `RLIMIT_CORE`, which bounds what is written. Holes are free.
    pub written: u64,
    /// `RLIMIT_FSIZE`, which bounds the length.
    pub length: u64,
}

impl Task {
    /// How large a core file of this process may be.
    pub fn core_limits(&self) -> CoreLimits {
        CoreLimits {
            written: self.soft_limit(Resource::CORE),
            length: self.soft_limit(Resource::FSIZE),
        }
    }

    /// `NT_AUXV`
    pub fn auxv_note(&self) -> Vec<u8> {
        self.process.image.lock().auxv.clone()
    }

    /// `NT_PRPSINFO`
    pub fn process_note(&self, guest: &dyn Guest) -> PrPsInfo {
        let args = self.process.image.lock().args.clone();
        let mut line = vec![0; (args.end - args.start).min(80) as usize];
        let _ = guest.peek(args.start, &mut line);
        line.iter_mut().filter(|byte| **byte == 0).for_each(|byte| *byte = b' ');
        let (ids, [pr_ppid, pr_pgrp, pr_sid]) = (host::ids(), relatives());
        PrPsInfo {
            pr_sname: b'R',
            pr_uid: Id16::from_id(ids.uid).0,
            pr_gid: Id16::from_id(ids.gid).0,
            pr_pid: self.pid,
            pr_ppid,
            pr_pgrp,
            pr_sid,
            pr_fname: self.process.threads.lock().get(self.tid).name,
            pr_psargs: Text::new(line.trim_ascii_end()),
            ..PrPsInfo::default()
        }
    }

    /// `NT_PRSTATUS` of any thread of a process that `signal` kills. The times are the process's.
    pub fn thread_note(&self, tid: u32, registers: &Registers, signal: Signal) -> PrStatus {
        let [own, children] =
            [UsageOf::SELF, UsageOf::CHILDREN].map(|of| resources::usage(of).unwrap_or_default());
        let [pr_ppid, pr_pgrp, pr_sid] = relatives();
        let mask = self.signals.lock().find_thread(tid).map(|thread| thread.mask);
        PrStatus {
            si_signo: signal.number().into(),
            pr_cursig: signal.number().into(),
            pr_sighold: mask.unwrap_or_default().0 as u32,
            pr_pid: tid,
            pr_ppid,
            pr_pgrp,
            pr_sid,
            pr_times: [own.ru_utime, own.ru_stime, children.ru_utime, children.ru_stime],
            pr_reg: registers.into(),
            pr_fpvalid: 1,
            ..PrStatus::default()
        }
    }
}

/// The parent, the process group and the session.
fn relatives() -> [u32; 3] {
    [identity::getppid(), identity::getpgid(0), identity::getsid(0)].map(|id| id.unwrap_or(0))
}
