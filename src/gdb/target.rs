//! A stopped process behind gdbstub's traits: threads, memory, resuming, and what to stop at.

use std::convert::Infallible;

use gdbstub::common::{Pid, Signal, Tid};
use gdbstub::target::ext::base::single_register_access::{
    SingleRegisterAccess, SingleRegisterAccessOps,
};
use gdbstub::target::ext::base::{BaseOps, multithread as threads};
use gdbstub::target::ext::breakpoints::{self as points, WatchKind};
use gdbstub::target::ext::extended_mode::{self as extended, AttachKind, ShouldTerminate};
use gdbstub::target::ext::thread_extra_info::{ThreadExtraInfo, ThreadExtraInfoOps};
use gdbstub::target::ext::{auxv, catch_syscalls, exec_file, host_io, monitor_cmd};
use gdbstub::target::{TargetError, TargetResult};
use jmpslot_syscalls::abi::{Addr, Prot};
use zerocopy::IntoBytes;

use super::files::OpenFiles;
use super::registers::{Field, I386, Record};
use super::signals;
use super::slots::BindStops;
use crate::process::debug::{Action, Catch, Debuggee, Owner, Plan, Use, Watchpoint};
use crate::text::bytes_of;

/// What the target keeps from one stop to the next.
#[derive(Default)]
pub struct Lasting {
    pub files: OpenFiles,
    pub bind_stops: BindStops,
}

pub struct Target<'a, 'b> {
    pub debuggee: &'a mut Debuggee<'b>,
    pub lasting: &'a mut Lasting,
    /// What the last packet that resumes has asked for.
    pub plan: Plan,
}

/// Says that each of these extensions is there.
macro_rules! supports {
    ($($method:ident: $ops:ty),* $(,)?) => {
        $(fn $method(&mut self) -> Option<$ops> {
            Some(self)
        })*
    };
}
pub(super) use supports;

impl<'a, 'b> Target<'a, 'b> {
    pub fn new(debuggee: &'a mut Debuggee<'b>, lasting: &'a mut Lasting) -> Self {
        Self { debuggee, lasting, plan: Plan::default() }
    }

    fn pid(&self) -> Pid {
        Pid::new(self.debuggee.pid() as usize).unwrap_or(Pid::MIN)
    }

    fn change_registers(
        &mut self,
        tid: Tid,
        change: impl FnOnce(&mut Record),
    ) -> TargetResult<(), Self> {
        let old = self.debuggee.state(id(tid)).ok_or(())?;
        let mut record = Record::from(&old);
        change(&mut record);
        Ok(self.debuggee.set_state(id(tid), &record.replace(&old)).ok_or(())?)
    }

    /// The first action that names a thread is the one that counts.
    fn plan(&mut self, tid: Tid, step: Option<[u32; 2]>, signal: Option<Signal>) {
        self.plan.actions.entry(id(tid)).or_insert(Action {
            step: step.map(|[start, end]| Addr(start)..Addr(end)),
            signal: signal.and_then(|signal| signals::from_gdb(signal.0)),
        });
    }
}

/// No thread has the id 0.
fn id(tid: Tid) -> u32 {
    tid.get().try_into().unwrap_or(0)
}

/// Copies as much of `all` from `offset` as is asked for and fits, and says how much that is.
pub fn copy_part(all: &[u8], offset: u64, len: usize, buffer: &mut [u8]) -> usize {
    let rest = usize::try_from(offset).ok().and_then(|at| all.get(at..)).unwrap_or_default();
    let len = len.min(rest.len()).min(buffer.len());
    buffer[..len].copy_from_slice(&rest[..len]);
    len
}

impl gdbstub::target::Target for Target<'_, '_> {
    type Arch = I386;
    type Error = Infallible;

    fn base_ops(&mut self) -> BaseOps<'_, I386, Infallible> {
        BaseOps::MultiThread(self)
    }

    fn use_fork_stop_reason(&self) -> bool {
        false
    }

    fn use_vfork_stop_reason(&self) -> bool {
        false
    }

    fn use_vforkdone_stop_reason(&self) -> bool {
        false
    }

    supports! {
        support_auxv: auxv::AuxvOps<'_, Self>,
        support_breakpoints: points::BreakpointsOps<'_, Self>,
        support_catch_syscalls: catch_syscalls::CatchSyscallsOps<'_, Self>,
        support_exec_file: exec_file::ExecFileOps<'_, Self>,
        support_extended_mode: extended::ExtendedModeOps<'_, Self>,
        support_host_io: host_io::HostIoOps<'_, Self>,
        support_monitor_cmd: monitor_cmd::MonitorCmdOps<'_, Self>,
    }
}

impl threads::MultiThreadBase for Target<'_, '_> {
    fn read_registers(&mut self, record: &mut Record, tid: Tid) -> TargetResult<(), Self> {
        *record = Record::from(&self.debuggee.state(id(tid)).ok_or(())?);
        Ok(())
    }

    fn write_registers(&mut self, new: &Record, tid: Tid) -> TargetResult<(), Self> {
        self.change_registers(tid, |record| record.clone_from(new))
    }

    fn read_addrs(&mut self, start: u32, buffer: &mut [u8], _: Tid) -> TargetResult<usize, Self> {
        let memory = self.debuggee.memory();
        let len = memory.accessible(Addr(start), buffer.len() as u32, Prot::empty()) as usize;
        memory.peek(Addr(start), &mut buffer[..len]).map_err(drop)?;
        if len == 0 { Err(TargetError::NonFatal) } else { Ok(len) }
    }

    fn write_addrs(&mut self, start: u32, bytes: &[u8], _: Tid) -> TargetResult<(), Self> {
        Ok(self.debuggee.memory().poke(Addr(start), bytes).map_err(drop)?)
    }

    fn list_active_threads(&mut self, report: &mut dyn FnMut(Tid)) -> Result<(), Infallible> {
        let threads = self.debuggee.threads().into_iter();
        threads.filter_map(|(tid, _)| Tid::new(tid as usize)).for_each(report);
        Ok(())
    }

    supports! {
        support_resume: threads::MultiThreadResumeOps<'_, Self>,
        support_single_register_access: SingleRegisterAccessOps<'_, Tid, Self>,
        support_thread_extra_info: ThreadExtraInfoOps<'_, Self>,
    }
}

impl SingleRegisterAccess<Tid> for Target<'_, '_> {
    fn read_register(&mut self, tid: Tid, at: Field, to: &mut [u8]) -> TargetResult<usize, Self> {
        let record = Record::from(&self.debuggee.state(id(tid)).ok_or(())?);
        Ok(copy_part(record.as_bytes(), at.0.start as u64, at.0.len(), to))
    }

    fn write_register(&mut self, tid: Tid, at: Field, value: &[u8]) -> TargetResult<(), Self> {
        if value.len() != at.0.len() {
            return Err(TargetError::NonFatal);
        }
        self.change_registers(tid, |record| record.as_mut_bytes()[at.0].copy_from_slice(value))
    }
}

impl ThreadExtraInfo for Target<'_, '_> {
    fn thread_extra_info(&self, tid: Tid, buffer: &mut [u8]) -> Result<usize, Infallible> {
        let thread = self.debuggee.threads().into_iter().find(|thread| thread.0 == id(tid));
        Ok(thread.map_or(0, |(_, name)| copy_part(&name, 0, name.len(), buffer)))
    }
}

impl threads::MultiThreadResume for Target<'_, '_> {
    /// The process goes on once the conversation has ended.
    fn resume(&mut self) -> Result<(), Infallible> {
        Ok(())
    }

    fn clear_resume_actions(&mut self) -> Result<(), Infallible> {
        self.plan = Plan::default();
        Ok(())
    }

    fn set_resume_action_continue(
        &mut self,
        tid: Tid,
        signal: Option<Signal>,
    ) -> Result<(), Infallible> {
        self.plan(tid, None, signal);
        Ok(())
    }

    supports! {
        support_single_step: threads::MultiThreadSingleStepOps<'_, Self>,
        support_range_step: threads::MultiThreadRangeSteppingOps<'_, Self>,
        support_scheduler_locking: threads::MultiThreadSchedulerLockingOps<'_, Self>,
    }
}

impl threads::MultiThreadSingleStep for Target<'_, '_> {
    fn set_resume_action_step(
        &mut self,
        tid: Tid,
        signal: Option<Signal>,
    ) -> Result<(), Infallible> {
        self.plan(tid, Some([0, 0]), signal);
        Ok(())
    }
}

impl threads::MultiThreadRangeStepping for Target<'_, '_> {
    fn set_resume_action_range_step(
        &mut self,
        tid: Tid,
        start: u32,
        end: u32,
    ) -> Result<(), Infallible> {
        self.plan(tid, Some([start, end]), None);
        Ok(())
    }
}

impl threads::MultiThreadSchedulerLocking for Target<'_, '_> {
    fn set_resume_action_scheduler_lock(&mut self) -> Result<(), Infallible> {
        self.plan.holds_others = true;
        Ok(())
    }
}

impl points::Breakpoints for Target<'_, '_> {
    supports! {
        support_sw_breakpoint: points::SwBreakpointOps<'_, Self>,
        support_hw_breakpoint: points::HwBreakpointOps<'_, Self>,
        support_hw_watchpoint: points::HwWatchpointOps<'_, Self>,
    }
}

impl points::SwBreakpoint for Target<'_, '_> {
    fn add_sw_breakpoint(&mut self, at: u32, _: usize) -> TargetResult<bool, Self> {
        Ok(self.debuggee.insert_breakpoint(Addr(at), Owner::Software))
    }

    fn remove_sw_breakpoint(&mut self, at: u32, _: usize) -> TargetResult<bool, Self> {
        self.debuggee.remove_breakpoint(Addr(at), Owner::Software);
        Ok(true)
    }
}

impl points::HwBreakpoint for Target<'_, '_> {
    fn add_hw_breakpoint(&mut self, at: u32, _: usize) -> TargetResult<bool, Self> {
        Ok(self.debuggee.insert_breakpoint(Addr(at), Owner::Hardware))
    }

    fn remove_hw_breakpoint(&mut self, at: u32, _: usize) -> TargetResult<bool, Self> {
        self.debuggee.remove_breakpoint(Addr(at), Owner::Hardware);
        Ok(true)
    }
}

fn watchpoint(start: u32, len: u32, kind: WatchKind) -> Watchpoint {
    let by = match kind {
        WatchKind::Write => Use::Write,
        WatchKind::Read => Use::Read,
        WatchKind::ReadWrite => Use::Any,
    };
    Watchpoint { start: Addr(start), len, by }
}

impl points::HwWatchpoint for Target<'_, '_> {
    fn add_hw_watchpoint(
        &mut self,
        at: u32,
        len: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        Ok(self.debuggee.insert_watchpoint(watchpoint(at, len, kind)))
    }

    fn remove_hw_watchpoint(
        &mut self,
        at: u32,
        len: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        self.debuggee.remove_watchpoint(watchpoint(at, len, kind));
        Ok(true)
    }
}

impl catch_syscalls::CatchSyscalls for Target<'_, '_> {
    fn enable_catch_syscalls(
        &mut self,
        only: Option<catch_syscalls::SyscallNumbers<'_, u32>>,
    ) -> TargetResult<(), Self> {
        self.debuggee.catch_calls(only.map_or(Catch::All, |only| Catch::Only(only.collect())));
        Ok(())
    }

    fn disable_catch_syscalls(&mut self) -> TargetResult<(), Self> {
        self.debuggee.catch_calls(Catch::Nothing);
        Ok(())
    }
}

impl auxv::Auxv for Target<'_, '_> {
    fn get_auxv(&self, offset: u64, len: usize, buffer: &mut [u8]) -> TargetResult<usize, Self> {
        Ok(copy_part(&self.debuggee.program().1, offset, len, buffer))
    }
}

impl exec_file::ExecFile for Target<'_, '_> {
    fn get_exec_file(
        &self,
        _: Option<Pid>,
        offset: u64,
        len: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        Ok(copy_part(bytes_of(&self.debuggee.program().0), offset, len, buffer))
    }
}

/// This is what lets gdbstub give the real process id. There is one process, which runs once.
impl extended::ExtendedMode for Target<'_, '_> {
    fn run(&mut self, _: Option<&[u8]>, _: extended::Args<'_, '_>) -> TargetResult<Pid, Self> {
        Err(TargetError::NonFatal)
    }

    fn attach(&mut self, _: Pid) -> TargetResult<(), Self> {
        Err(TargetError::NonFatal)
    }

    fn query_if_attached(&mut self, _: Pid) -> TargetResult<AttachKind, Self> {
        Ok(AttachKind::Run)
    }

    fn kill(&mut self, _: Option<Pid>) -> TargetResult<ShouldTerminate, Self> {
        Ok(ShouldTerminate::Yes)
    }

    /// gdb tries this only where `vRun` is unknown.
    fn restart(&mut self) -> Result<(), Infallible> {
        Ok(())
    }

    supports!(support_current_active_pid: extended::CurrentActivePidOps<'_, Self>);
}

impl extended::CurrentActivePid for Target<'_, '_> {
    fn current_active_pid(&mut self) -> Result<Pid, Infallible> {
        Ok(self.pid())
    }
}
