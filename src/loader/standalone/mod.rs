//! Linking a program that uses no libc, with no ld.so at all.
//!
//! We do what the program could see ld.so do: map the libraries, list them for
//! a debugger, set up TLS, relocate, run the libraries' constructors, and pass
//! a function in `edx` that runs the destructors.

mod debug;
mod tls;

use goblin::elf::dynamic::{self as tags, DT_JMPREL, DT_PLTGOT};
use goblin::elf::program_header::{PF_W, PT_DYNAMIC};
use jmpslot_syscalls::abi::{Addr, Registers};
use zerocopy::IntoBytes;

use super::graph::Graph;
use super::jobs::Step;
use super::linker::{Linker, Placed, Trap, trap};
use super::map::{Mapper, stack_permissions};
use super::object::{Object, ObjectId};
use super::wants_executable_stack;
use crate::elf::{Dynamic, Image};
use crate::error::{Error, Problem};
use crate::machine::Machine;
use crate::memory::Memory;
use tls::StaticTls;

/// The addresses to which glibc adds the load base, in a writable dynamic section.
const REBASED_TAGS: [u64; 9] = [
    tags::DT_HASH,
    tags::DT_GNU_HASH,
    tags::DT_PLTGOT,
    tags::DT_STRTAB,
    tags::DT_SYMTAB,
    tags::DT_REL,
    tags::DT_JMPREL,
    tags::DT_VERSYM,
    Dynamic::RELR,
];

pub struct Standalone {
    placed: Placed,
    tls: StaticTls,
    /// The order of initialisation. It is emptied when the destructors start.
    order: Vec<ObjectId>,
}

impl Linker {
    pub(super) fn start_standalone(
        &mut self,
        placed: Placed,
        machine: &mut Machine,
    ) -> Result<(), Error> {
        let search_list: Vec<_> =
            self.graph.lists_of(Graph::PROGRAM).flat_map(|list| list.to_vec()).collect();
        let libraries: Vec<_> =
            self.graph.iter().map(|(id, _)| id).filter(|&id| id != Graph::PROGRAM).collect();
        for id in libraries {
            self.map_dependency(id, placed, &mut machine.memory)?;
        }
        for &id in &search_list {
            rebase_dynamic_section(&mut self.graph[id], &mut machine.memory);
        }
        let link_maps = debug::publish(&self.graph, &mut self.arena, &mut machine.memory);
        for (id, link_map) in link_maps.map_err(|errno| self.unmappable(Graph::PROGRAM, errno))? {
            let dynamic = &self.graph[id].dynamic;
            let has_plt = dynamic.get(DT_JMPREL).and(dynamic.get(DT_PLTGOT)).is_some();
            if has_plt && !dynamic.binds_now() && !self.options.bind_now {
                self.install_resolver(id, link_map, &mut machine.memory)?;
            }
        }
        let tls = StaticTls::set_up(&self.graph, &mut self.arena, placed, machine);
        let tls = tls.map_err(|errno| self.unmappable(Graph::PROGRAM, errno))?;

        let order = self.graph.initialisation_order(&search_list);
        let steps = order
            .iter()
            .flat_map(|&id| [Step::Relocate(id), Step::Seal(id)])
            .chain([Step::Initialise])
            .collect();
        self.standalone = Some(Standalone { placed, tls, order });
        let entry = Registers { edx: trap::FINISH.0, ..machine.cpu.registers() };
        match self.begin_job(steps, entry, machine)? {
            Trap::Handled => Ok(()),
            Trap::Fault(_) => Err(Problem::TooManyArguments.into()),
        }
    }

    pub(super) fn relocate_standalone(
        &mut self,
        id: ObjectId,
        memory: &mut Memory,
    ) -> Result<Vec<Step>, Error> {
        let mut fixups = self.resolve_all(id, self.graph[id].is_lazy, memory)?;
        self.require_definitions(&fixups)?;
        if let Some(Standalone { tls, .. }) = &self.standalone {
            fixups.tls = (fixups.iter().filter(|fixup| fixup.kind.is_tls()))
                .map(|fixup| (fixup.origin, tls.facts(fixup.definition(), fixup.addend(memory))))
                .collect();
        }
        self.apply_all(&fixups, memory)
    }

    pub(super) fn seal(&self, id: ObjectId, memory: &mut Memory) -> Result<(), Error> {
        let reads_imply_exec =
            self.standalone.as_ref().is_some_and(|standalone| standalone.placed.reads_imply_exec);
        let sealed = Mapper { memory, reads_imply_exec }
            .protect_relro(&self.graph[id].headers, self.graph[id].base);
        sealed.map_err(|_| {
            Error::bad_file(
                &self.graph[id].path,
                crate::elf::ElfError::malformed("PT_GNU_RELRO is outside its segments"),
            )
        })
    }

    /// Fills in TLS, whose images are now relocated, and returns the calls of the constructors.
    pub(super) fn initialise(&self, memory: &mut Memory) -> Result<Vec<Step>, Error> {
        let Some(Standalone { placed, tls, order }) = &self.standalone else {
            return Ok(Vec::new());
        };
        tls.copy_images(&self.graph, memory)?;

        let mut functions = array(
            &self.graph[Graph::PROGRAM],
            tags::DT_PREINIT_ARRAY,
            tags::DT_PREINIT_ARRAYSZ,
            memory,
        )?;
        // The program's other constructors are for its own start-up code to call.
        for object in order.iter().filter(|&&id| id != Graph::PROGRAM).map(|&id| &self.graph[id]) {
            functions
                .extend(object.dynamic.get(tags::DT_INIT).map(|function| object.base + function));
            functions.extend(array(object, tags::DT_INIT_ARRAY, tags::DT_INIT_ARRAYSZ, memory)?);
        }
        let args = [placed.stack.argc, placed.stack.argv.0, placed.stack.envp.0];
        Ok(functions.into_iter().map(|function| Step::Call(function, args)).collect())
    }

    /// The function that the program gets in `edx`: it runs the destructors, once.
    pub(super) fn finish(&mut self, machine: &mut Machine) -> Result<Option<Trap>, Error> {
        let registers = machine.cpu.registers();
        let (Some(standalone), Ok(eip)) = (&mut self.standalone, machine.memory.get(registers.esp))
        else {
            return Ok(None);
        };
        let mut functions = Vec::new();
        for object in
            std::mem::take(&mut standalone.order).into_iter().rev().map(|id| &self.graph[id])
        {
            functions.extend(
                array(object, tags::DT_FINI_ARRAY, tags::DT_FINI_ARRAYSZ, &machine.memory)?
                    .into_iter()
                    .rev(),
            );
            functions
                .extend(object.dynamic.get(tags::DT_FINI).map(|function| object.base + function));
        }
        let steps = functions.into_iter().map(|function| Step::Call(function, [0; 3])).collect();
        self.begin_job(steps, Registers { eip, esp: registers.esp + 4, ..registers }, machine)
            .map(Some)
    }

    fn map_dependency(
        &mut self,
        id: ObjectId,
        placed: Placed,
        memory: &mut Memory,
    ) -> Result<(), Error> {
        let path = &self.graph[id].path;
        let file = self.search.files.open_loadable(path)?;
        let file = file.ok_or_else(|| {
            Error::bad_file(path, std::io::Error::from(std::io::ErrorKind::NotFound))
        })?;
        let mut mapper = Mapper { memory, reads_imply_exec: placed.reads_imply_exec };
        let mapped = mapper.choose_base(&file.elf.headers, None).and_then(|base| {
            mapper.map_library(&file, base)?;
            if wants_executable_stack(&file.elf.headers) {
                let layout = mapper.memory.layout();
                mapper.memory.protect(
                    layout.stack_bottom(),
                    layout.stack_size,
                    stack_permissions(true),
                )?;
            }
            Ok(base)
        });
        let base = mapped.map_err(|errno| self.unmappable(id, errno))?;
        self.note_mapped(id, base);
        Ok(())
    }
}

fn rebase_dynamic_section(object: &mut Object, memory: &mut Memory) {
    if object.headers.segment(PT_DYNAMIC).is_some_and(|segment| segment.p_flags & PF_W != 0) {
        for (address, entry) in REBASED_TAGS.into_iter().filter_map(|tag| object.dynamic.find(tag))
        {
            // A section that cannot be written stays as it is, and is seen to have.
            let _ = memory.poke(object.base + address + 4, (object.base + entry.value).as_bytes());
        }
        object.observe_dynamic_bias(memory);
    }
}

/// The functions in one of an object's arrays.
fn array(
    object: &Object,
    address_tag: u64,
    size_tag: u64,
    memory: &Memory,
) -> Result<Vec<Addr>, Error> {
    let Some((start, size)) = object.dynamic.get(address_tag).zip(object.dynamic.get(size_tag))
    else {
        return Ok(Vec::new());
    };
    let count = (u64::from(size).min(object.headers.size) / 4) as u32;
    let functions: Result<_, _> =
        (0..count).map(|index| object.image(memory).element(start, index)).collect();
    functions.map_err(|unreadable| Error::bad_file(&object.path, unreadable))
}
