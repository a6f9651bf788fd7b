//! A real address space, with registers in place of a CPU.

use jmpslot_syscalls::abi::{Addr, Errno, FpuState, Prot, Registers, UserDesc};
use jmpslot_syscalls::host::memory::SharedWord;
use jmpslot_syscalls::{Backing, Guest, MapRequest, MappingInfo, Remap, Task};

use crate::loader::Files;
use crate::memory::{Contents, FileView, Label, Mapping, Memory};

pub struct Puppet {
    pub memory: Memory,
    pub files: Files,
    pub registers: Registers,
    pub fpu: FpuState,
    /// The threads that the last call has started.
    pub spawned: Vec<Task>,
}

impl Guest for Puppet {
    fn read(&self, from: Addr, buffer: &mut [u8]) -> Result<(), Errno> {
        Ok(self.memory.read(from, buffer)?)
    }

    fn write(&mut self, to: Addr, bytes: &[u8]) -> Result<(), Errno> {
        Ok(self.memory.write(to, bytes)?)
    }

    fn peek(&self, from: Addr, buffer: &mut [u8]) -> Result<(), Errno> {
        Ok(self.memory.peek(from, buffer)?)
    }

    fn poke(&mut self, to: Addr, bytes: &[u8]) -> Result<(), Errno> {
        Ok(self.memory.poke(to, bytes)?)
    }

    fn compare_exchange(&mut self, at: Addr, old: u32, new: u32) -> Result<bool, Errno> {
        Ok(self.memory.compare_exchange(at, &old.to_le_bytes(), &new.to_le_bytes())?)
    }

    fn shared_word(&self, at: Addr) -> Option<SharedWord> {
        self.memory.shared_word(at)
    }

    fn accessible(&self, start: Addr, len: u32, access: Prot) -> u32 {
        self.memory.accessible(start, len, access)
    }

    fn map(&mut self, request: MapRequest<'_>) -> Result<Addr, Errno> {
        let MapRequest { placement, len, prot, shared, backing } = request;
        let contents = match backing {
            Backing::Anonymous => Contents::Zeroes(Label::Plain),
            Backing::File(mapped) => Contents::File(FileView {
                file: mapped.file,
                source: self.files.source(mapped.path, mapped.file)?,
                offset: mapped.offset,
                writable: mapped.writable,
            }),
        };
        self.memory.map(placement, &Mapping { len, prot, shared, contents })
    }

    fn unmap(&mut self, start: Addr, len: u32) -> Result<(), Errno> {
        self.memory.unmap(start, len)
    }

    fn protect(&mut self, start: Addr, len: u32, prot: Prot, _: bool) -> Result<(), Errno> {
        self.memory.protect(start, len, prot)
    }

    fn remap(&mut self, start: Addr, old: u32, new: u32, how: Remap) -> Result<Addr, Errno> {
        self.memory.remap(start, old, new, how)
    }

    fn discard(&mut self, start: Addr, len: u32) -> Result<(), Errno> {
        self.memory.discard(start, len)
    }

    fn sync(&mut self, start: Addr, len: u32) -> Result<(), Errno> {
        self.memory.sync(start, len)
    }

    fn is_mapped(&self, start: Addr, len: u32) -> bool {
        self.memory.is_mapped(start, len)
    }

    fn mapped_bytes(&self) -> u32 {
        self.memory.mapped_bytes()
    }

    fn mappings(&self) -> Vec<MappingInfo> {
        self.memory.mappings()
    }

    fn set_break(&mut self, wanted: Addr) -> Addr {
        self.memory.set_break(wanted, Prot::READ | Prot::WRITE)
    }

    fn set_tls(&mut self, entry: u32, _: Option<UserDesc>) {
        assert!(UserDesc::ENTRIES.contains(&entry));
    }

    fn registers(&self) -> Registers {
        self.registers
    }

    fn set_registers(&mut self, registers: &Registers) {
        self.registers = *registers;
    }

    fn fpu(&self) -> FpuState {
        self.fpu.clone()
    }

    fn set_fpu(&mut self, state: &FpuState) {
        self.fpu = state.clone();
    }

    fn signal_trampoline(&self, _: bool) -> Addr {
        Addr::NULL
    }

    fn blocking(&mut self, wait: &mut dyn FnMut()) {
        wait();
    }

    fn spawn(&mut self, task: Task, _: &Registers, _: [Option<UserDesc>; 3]) -> Result<(), Errno> {
        self.spawned.push(task);
        Ok(())
    }

    fn forked(&mut self, _: bool) {
        unreachable!("the mock kernel's fork returns only in the parent");
    }

    fn journal(&mut self) -> Vec<u8> {
        self.memory.journal()
    }

    fn replay(&mut self, journal: &[u8]) {
        self.memory.replay(journal);
    }
}
