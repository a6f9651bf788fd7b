//! The machine, as system calls see it.

use jmpslot_syscalls::abi::{Addr, Errno, FpuState, Prot, Registers, UserDesc};
use jmpslot_syscalls::host::memory::{SharedWord, has_room};
use jmpslot_syscalls::{Backing, Guest, MapRequest, MappingInfo, Remap, Task};

use super::Process;
use super::seat::{AFTER_BLOCKING, Seat};
use super::thread::Thread;
use super::turn::Table;
use crate::memory::{Contents, FileView, Label, Mapping, Memory, Source};

/// The size of a host thread's stack. The guest's own stack is in its memory.
const HOST_STACK: usize = 2 << 20;
/// The host's address space that threads must leave free, since Rust aborts when it runs out.
const HEADROOM: usize = 256 << 20;

impl Seat {
    fn memory(&self) -> &Memory {
        &self.image.machine.memory
    }

    fn memory_mut(&mut self) -> &mut Memory {
        &mut self.image.machine.memory
    }
}

impl Guest for Seat {
    fn read(&self, from: Addr, buffer: &mut [u8]) -> Result<(), Errno> {
        Ok(self.memory().read(from, buffer)?)
    }

    fn write(&mut self, to: Addr, bytes: &[u8]) -> Result<(), Errno> {
        Ok(self.memory_mut().write(to, bytes)?)
    }

    fn peek(&self, from: Addr, buffer: &mut [u8]) -> Result<(), Errno> {
        Ok(self.memory().peek(from, buffer)?)
    }

    fn poke(&mut self, to: Addr, bytes: &[u8]) -> Result<(), Errno> {
        Ok(self.memory_mut().poke(to, bytes)?)
    }

    fn compare_exchange(&mut self, at: Addr, old: u32, new: u32) -> Result<bool, Errno> {
        Ok(self.memory_mut().compare_exchange(at, &old.to_le_bytes(), &new.to_le_bytes())?)
    }

    fn shared_word(&self, at: Addr) -> Option<SharedWord> {
        self.memory().shared_word(at)
    }

    fn accessible(&self, start: Addr, len: u32, access: Prot) -> u32 {
        self.memory().accessible(start, len, access)
    }

    fn map(&mut self, request: MapRequest<'_>) -> Result<Addr, Errno> {
        let MapRequest { placement, len, prot, shared, backing } = request;
        let (tid, Process { image, settings, .. }) = (self.tid, &mut **self);
        if let Backing::File(mapped) = backing
            && prot.contains(Prot::EXEC)
        {
            image.pairing.meet(mapped.path, &settings.files);
        }
        let map = |memory: &mut Memory| {
            let contents = match backing {
                Backing::Anonymous => Contents::Zeroes(Label::Plain),
                Backing::File(mapped) => {
                    let source = settings.files.source(mapped.path, mapped.file)?;
                    Contents::File(FileView {
                        file: mapped.file,
                        source,
                        offset: mapped.offset,
                        writable: mapped.writable,
                    })
                }
            };
            memory.map(placement, &Mapping { len, prot, shared, contents })
        };
        match &mut image.linker {
            Some(linker) => linker.on_map(request, tid, &mut image.machine, map),
            None => map(&mut image.machine.memory),
        }
    }

    fn unmap(&mut self, start: Addr, len: u32) -> Result<(), Errno> {
        self.memory_mut().unmap(start, len)?;
        let image = &mut self.image;
        if let Some(linker) = &mut image.linker {
            linker.on_unmap(start, len, &mut image.machine);
        }
        Ok(())
    }

    fn protect(
        &mut self,
        start: Addr,
        len: u32,
        prot: Prot,
        grows_down: bool,
    ) -> Result<(), Errno> {
        let from = match self.memory().region_at(start) {
            _ if !grows_down => start,
            Some((bottom, region)) if region.source == Source::Anonymous(Label::Stack) => bottom,
            Some(_) => return Err(Errno::EINVAL),
            None => return Err(Errno::ENOMEM),
        };
        self.memory_mut().protect(from, len.saturating_add(start - from), prot)
    }

    fn remap(
        &mut self,
        start: Addr,
        old_len: u32,
        new_len: u32,
        how: Remap,
    ) -> Result<Addr, Errno> {
        self.memory_mut().remap(start, old_len, new_len, how)
    }

    fn discard(&mut self, start: Addr, len: u32) -> Result<(), Errno> {
        self.memory_mut().discard(start, len)
    }

    fn sync(&mut self, start: Addr, len: u32) -> Result<(), Errno> {
        self.memory().sync(start, len)
    }

    fn is_mapped(&self, start: Addr, len: u32) -> bool {
        self.memory().is_mapped(start, len)
    }

    fn mapped_bytes(&self) -> u32 {
        self.memory().mapped_bytes()
    }

    fn mappings(&self) -> Vec<MappingInfo> {
        self.memory().mappings()
    }

    fn set_break(&mut self, wanted: Addr) -> Addr {
        let prot = if self.image.reads_imply_exec { Prot::all() } else { Prot::READ | Prot::WRITE };
        self.memory_mut().set_break(wanted, prot)
    }

    fn set_tls(&mut self, entry: u32, segment: Option<UserDesc>) {
        self.image.machine.cpu.set_tls(entry, segment);
    }

    fn registers(&self) -> Registers {
        self.image.machine.cpu.registers()
    }

    fn set_registers(&mut self, registers: &Registers) {
        self.image.machine.cpu.set_registers(registers);
    }

    fn fpu(&self) -> FpuState {
        self.image.machine.cpu.fpu()
    }

    fn set_fpu(&mut self, state: &FpuState) {
        self.image.machine.cpu.set_fpu(state);
    }

    fn signal_trampoline(&self, with_siginfo: bool) -> Addr {
        self.image.vdso.sigreturn(with_siginfo)
    }

    fn blocking(&mut self, wait: &mut dyn FnMut()) {
        self.stand_aside(AFTER_BLOCKING, wait);
    }

    fn spawn(
        &mut self,
        task: Task,
        registers: &Registers,
        tls: [Option<UserDesc>; 3],
    ) -> Result<(), Errno> {
        if !has_room(HEADROOM) {
            return Err(Errno::EAGAIN);
        }
        let (tid, context) = (task.tid(), self.image.machine.cpu.new_context(registers, tls));
        let thread = Thread::new(task, self.add(tid, context));
        let spawned = std::thread::Builder::new().stack_size(HOST_STACK).spawn(|| thread.start());
        spawned.map(drop).map_err(|_| {
            self.parked.remove(&tid);
            Errno::EAGAIN
        })
    }

    fn forked(&mut self, journal: bool) {
        // Threads that the child lacks may have the old table locked.
        let fresh = Table::new(self.table.attention());
        std::mem::forget(std::mem::replace(&mut self.table, fresh));
        self.become_only(std::process::id());
        self.is_child = true;
        let machine = &mut self.image.machine;
        machine.cpu.forked(&mut machine.memory);
        self.options.supervisor = None;
        self.debug.take().into_iter().for_each(|control| control.abandon(&mut self.image.machine));
        self.memory_mut().keep_journal(journal);
    }

    fn journal(&mut self) -> Vec<u8> {
        self.memory().journal()
    }

    fn replay(&mut self, journal: &[u8]) {
        let Process { image, tracer, .. } = &mut **self;
        tracer.iter_mut().for_each(|tracer| tracer.compare_slots(image));
        image.machine.memory.replay(journal);
        tracer.iter_mut().for_each(|tracer| tracer.adopt_slots(image));
    }
}
