//! Gathering a dying process into a core file.

use jmpslot_syscalls::Delivered;

use super::Process;
use super::thread::Thread;
use crate::cpu::Cpu;
use crate::crash::core_file::{self, Dump, Notes, ThreadNotes};

impl Thread {
    /// Writes a core file if one is due, and returns the lines that the crash report has on it.
    pub(super) fn dump_core(&mut self, fatal: &Delivered) -> Option<String> {
        let (task, limits) = (&self.task, self.task.core_limits());
        // The guest chooses the folder, which a sandbox may not let it write.
        let is_free = self.seat.settings.files.paths.sandbox().is_none();
        let name = self.seat.options.core_files.filter(|_| is_free)?;
        if !fatal.signal.dumps_core() || !core_file::is_allowed(limits) {
            return None;
        }
        let process = task.process_note(&self.seat);
        let Process { image, parked, program, settings, .. } = &mut *self.seat;
        let describe = |tid, cpu: &Cpu| ThreadNotes {
            status: task.thread_note(tid, &cpu.registers(), fatal.signal),
            fpu: cpu.fpu(),
        };

        let cpu = &mut image.machine.cpu;
        let mut threads = vec![describe(task.tid(), cpu)];
        // Only the CPU can read a context, so each has a moment on it.
        for (tid, context) in std::mem::take(parked) {
            let own = cpu.switch(context);
            threads.push(describe(tid, cpu));
            parked.insert(tid, cpu.switch(own));
        }
        threads[1..].sort_by_key(|thread| thread.status.pr_pid);

        let paths = &settings.files.paths;
        let dump = Dump {
            program: &paths.to_host(&task.program_path()),
            sysroot: paths.sysroot(),
            notes: Notes { process, signal: fatal.info, auxv: task.auxv_note(), threads },
            memory: &image.machine.memory,
        };
        Some(dump.save(&name.path(program, task.pid()), limits))
    }
}
