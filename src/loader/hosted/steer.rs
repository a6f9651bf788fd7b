//! ld.so's system calls: it opens the files that we chose, and we map them.
//!
//! An object is mapped when ld.so asks, at the address that Linux would give.
//! ld.so then goes on to map each segment over it, and gets only the
//! permissions that it asks for.

use std::path::Path;

use jmpslot_syscalls::abi::{Addr, Errno, Prot, number};
use jmpslot_syscalls::{Backing, Call, MapRequest, MappedFile, Placement};

use crate::elf::Storage;
use crate::loader::arena::Block;
use crate::loader::files::OpenFile;
use crate::loader::graph::Key;
use crate::loader::linker::Linker;
use crate::loader::map::Mapper;
use crate::loader::object::{ObjectId, Stage};
use crate::loader::search::LAST_RESORT;
use crate::machine::Machine;
use crate::memory::{FileId, Memory};
use crate::text::{base_name, bytes_of, path_of};
use crate::trace::EventKind;

/// What to do with a system call.
#[derive(Clone, Copy, Debug)]
pub enum Steering {
    /// Make this call.
    Make(Call),
    /// Fail it.
    Fail(Errno),
}

/// How ld.so's search for one object is going.
#[derive(Default)]
pub struct Opening {
    has_tried_last_resort: bool,
    /// The path that we made it open, if it would not have found the file.
    substitute: Option<Block>,
}

impl Linker {
    /// Decides what becomes of the system call at which thread `tid` has stopped.
    pub fn steer(&mut self, mut call: Call, tid: u32, machine: &mut Machine) -> Steering {
        let argument = match call.number {
            number::OPEN => 0,
            number::OPENAT => 1,
            _ => return Steering::Make(call),
        };
        let path = self
            .is_interpreters_call(machine)
            .then(|| machine.memory.string(Addr(call.args[argument])));
        let Some(Ok(path)) = path else { return Steering::Make(call) };
        self.hosted().last_opened = path_of(&path).into();
        self.plan_dlopen(base_name(&path), tid);

        let sought = self.graph.awaited(&Key::Name(base_name(&path).into()));
        let Some(id) = sought else { return Steering::Make(call) };
        if let Some(file) = self.search.files.id(path_of(&path))
            && self.graph.awaited(&Key::File(file)).is_some()
        {
            return Steering::Make(call);
        }
        match self.substitute(id, path_of(&path), &mut machine.memory) {
            Some(ours) => {
                call.args[argument] = ours.0;
                Steering::Make(call)
            }
            None => Steering::Fail(Errno::ENOENT),
        }
    }

    /// Handles `mmap` if it is ld.so's, for an object. `map` would make the mapping as asked.
    pub fn on_map(
        &mut self,
        request: MapRequest<'_>,
        tid: u32,
        machine: &mut Machine,
        map: impl FnOnce(&mut Memory) -> Result<Addr, Errno>,
    ) -> Result<Addr, Errno> {
        let Backing::File(file) = request.backing else { return map(&mut machine.memory) };
        if request.shared || !self.is_interpreters_call(machine) {
            return map(&mut machine.memory);
        }
        let file_id = FileId::from(&file.file.metadata()?);
        if let Placement::Fixed(start) = request.placement
            && let Some(id) = self.graph.containing(start)
            && (self.graph[id].stage, self.graph[id].file_id) == (Stage::Mapped, Some(file_id))
        {
            return self.remap_segment(id, start, request, &mut machine.memory, map);
        }
        let wanted = self.graph.awaited(&Key::File(file_id));
        if (wanted.is_some() || self.may_load_unannounced(tid))
            && let Some(opened) = self.reopen(file, request)
            && let Some(id) = wanted.or_else(|| self.plan_unannounced(&opened, tid, machine))
        {
            return self.adopt(id, &opened, request, machine);
        }
        map(&mut machine.memory)
    }

    /// Notes that `munmap` has removed a range. If ld.so has removed an object, that is `dlclose` or a failed `dlopen`.
    pub fn on_unmap(&mut self, start: Addr, len: u32, machine: &mut Machine) {
        let gone =
            self.graph.starting_in(start..start + len).find(|&id| self.graph[id].is_dlopened);
        if let Some(id) = gone
            && self.is_interpreters_call(machine)
        {
            self.report(id, EventKind::Unload);
            self.unwatch_interface(id, machine);
            self.forget(id);
        }
    }

    pub(super) fn forget(&mut self, id: ObjectId) {
        if let Some(door) = self.hosted().doors.remove(&id) {
            door.release(&mut self.arena);
        }
        if let Some(block) =
            self.hosted().openings.remove(&id).and_then(|opening| opening.substitute)
        {
            self.arena.release(block);
        }
        self.index.remove(id);
        self.graph.remove(id);
    }

    fn is_interpreters_call(&self, machine: &Machine) -> bool {
        self.hosted.as_ref().is_some_and(|hosted| {
            let registers = machine.cpu.registers();
            self.is_interpreter_code(hosted.placed.vdso.syscall_site(
                registers.eip,
                registers.esp,
                &machine.memory,
            ))
        })
    }

    /// ld.so knows other default directories than we do, and reads no
    /// ld.so.conf. If `tried` is its last try for `id`, gives our path instead.
    fn substitute(&mut self, id: ObjectId, tried: &Path, memory: &mut Memory) -> Option<Addr> {
        let last_resort = Path::new(LAST_RESORT);
        if tried.parent() != Some(last_resort) {
            return None;
        }
        let chain = self.graph.chain(self.graph[id].needed_by?);
        let comes_twice = self
            .search
            .explicit_directories(&chain)
            .iter()
            .any(|(directory, _)| directory == last_resort);
        let opening = self.hosted.as_mut()?.openings.entry(id).or_default();
        if comes_twice && !std::mem::replace(&mut opening.has_tried_last_resort, true) {
            return None;
        }
        if opening.substitute.is_none() {
            opening.substitute =
                self.arena.store_string(bytes_of(&self.graph[id].path), memory).ok();
        }
        let ours = opening.substitute?.start;
        self.hosted().last_opened = self.graph[id].path.clone();
        Some(ours)
    }

    /// The ELF file under `request`, if that is the first mapping of an object: the one that spans all of it.
    fn reopen(&mut self, file: MappedFile<'_>, request: MapRequest<'_>) -> Option<OpenFile> {
        let source = self.search.files.source(file.path, file.file).ok()?;
        let opened = OpenFile::new(
            &self.hosted().last_opened,
            Some(source),
            Storage::File(file.file.try_clone().ok()?),
        )
        .ok()?;
        let headers = &opened.elf.headers;
        let starts_right =
            Addr(headers.loads().next()?.p_offset).page_start().0 as u64 == file.offset;
        (starts_right && request.len >= headers.span().len() as u32).then_some(opened)
    }

    fn adopt(
        &mut self,
        id: ObjectId,
        file: &OpenFile,
        request: MapRequest<'_>,
        machine: &mut Machine,
    ) -> Result<Addr, Errno> {
        let memory = &mut machine.memory;
        let start = memory.place(request.placement, request.len)?;
        let span = file.elf.headers.span();
        let base = start - span.start;
        let reads_imply_exec = self.hosted().placed.reads_imply_exec;
        Mapper { memory, reads_imply_exec }.map_library(file, base)?;
        memory.protect(start, span.len() as u32, request.prot | Prot::READ)?;

        // ld.so may spell the path otherwise, and its spelling is the one that the guest sees.
        self.graph[id].path = file.path.clone();
        self.graph.add_key(id, Key::Name(bytes_of(&file.path).into()));
        self.note_mapped(id, base);
        if let Err(error) = self.hang_door(id, memory) {
            log::error!("{error}");
            memory.unmap(start, span.len() as u32)?;
            self.report(id, EventKind::Unload);
            self.forget(id);
            return Err(Errno::ENOMEM);
        }
        self.watch_interface(id, machine);
        machine.memory.protect(start, span.len() as u32, request.prot)?;
        Ok(start)
    }

    fn remap_segment(
        &mut self,
        id: ObjectId,
        start: Addr,
        request: MapRequest<'_>,
        memory: &mut Memory,
        map: impl FnOnce(&mut Memory) -> Result<Addr, Errno>,
    ) -> Result<Addr, Errno> {
        let object = &self.graph[id];
        let page = start - object.base;
        let shares_page = object
            .headers
            .loads()
            .any(|load| load.p_vaddr < page && page - load.p_vaddr < load.p_memsz)
            || object
                .headers
                .loads()
                .filter(|load| Addr(load.p_vaddr).page_start().0 == page)
                .count()
                > 1;
        if !shares_page {
            return memory.protect(start, request.len, request.prot).map(|()| start);
        }
        // ld.so may have cleared this page for the bss of the segment before, so it is mapped afresh.
        map(memory)?;
        if let Some(door) = self.hosted().doors.get(&id) {
            door.renew_disguise(memory)?;
        }
        Ok(start)
    }
}
