//! The moment between the last relocation and the first constructor, and the order of what follows.

use std::collections::HashSet;

use goblin::elf::dynamic::DF_1_INITFIRST;
use goblin::elf::program_header::PF_W;
use jmpslot_syscalls::abi::Addr;

use super::Loaded;
use super::graph::Graph;
use super::linker::Linker;
use super::map::{Mapper, permissions};
use super::object::{ObjectId, Stage};
use super::search::Dialect;
use crate::trace::FoundBy;

impl Loaded {
    /// Whether every relocation of start-up has been applied. Each time that the CPU stops is a
    /// chance to ask, and at the first yes no constructor has begun: relocating stops the CPU.
    pub fn is_relocated(&self) -> bool {
        let Some(Linker { graph, jobs, .. }) = &self.linker else { return true };
        // ld.so maps all that it is going to before it relocates any.
        let has_begun = !graph.relocated.is_empty();
        let is_done = |stage| stage == Stage::Relocated || (stage == Stage::Found && has_begun);
        graph.iter().all(|(_, object)| is_done(object.stage)) && !jobs.is_resolving()
    }

    /// Whether the guest's ld.so runs beside our linker.
    pub fn is_hosted(&self) -> bool {
        self.linker.as_ref().is_some_and(|linker| linker.hosted.is_some())
    }

    /// Sets the permissions that an ld.so which was stopped at that moment had yet to set.
    pub fn seal(&mut self) {
        let Some(linker) = self.linker.as_ref().filter(|it| it.hosted.is_some()) else { return };
        let memory = &mut self.machine.memory;
        for (_, object) in linker.graph.iter().filter(|(_, it)| it.stage == Stage::Relocated) {
            // musl leaves code writable after text relocations.
            let relocks =
                object.dynamic.has_text_relocations() && linker.search.dialect == Dialect::Glibc;
            // Pages that are not there have no permissions to show.
            for load in object.headers.loads().filter(|load| relocks && load.p_flags & PF_W == 0) {
                let start: Addr = object.base + load.p_vaddr;
                let len = start.page_offset().saturating_add(load.p_memsz);
                let _ = memory.protect(start.page_start(), len, permissions(load));
            }
            let mut mapper = Mapper { memory, reads_imply_exec: self.reads_imply_exec };
            let _ = mapper.protect_relro(&object.headers, object.base);
        }
    }
}

impl Linker {
    /// The objects of start-up, in the order of lookup.
    pub(super) fn first_objects(&self) -> Vec<ObjectId> {
        let global = self.graph.lists_of(Graph::PROGRAM).flat_map(|list| list.iter().copied());
        global.filter(|&id| !self.graph[id].is_dlopened).collect()
    }

    /// The order in which their constructors run.
    pub(super) fn constructor_order(&self) -> Vec<ObjectId> {
        let (graph, objects) = (&self.graph, self.first_objects());
        if graph.interpreter.is_none() {
            return graph.initialisation_order(&objects);
        }
        if self.search.dialect == Dialect::Musl {
            // Depth first from the program, whose first dependencies are the preloads.
            let preloads =
                objects.iter().copied().filter(|&id| graph[id].found_by == FoundBy::Preload);
            let mut roots: Vec<_> =
                preloads.chain(graph[Graph::PROGRAM].direct_dependencies()).collect();
            roots.reverse();
            return graph.initialisation_order(&roots);
        }

        // glibc relocates in the same order, and its way of sorting changed in 2.35. So what it
        // was seen to do overrides what we expect.
        let mut order = graph.initialisation_order(&objects);
        let seen: Vec<_> =
            graph.relocated.iter().copied().filter(|&id| !graph[id].is_dlopened).collect();
        let was_seen: HashSet<_> = seen.iter().copied().collect();
        for (place, id) in order.iter_mut().filter(|id| was_seen.contains(id)).zip(seen) {
            *place = id;
        }
        // Only the last library to ask for it goes first.
        let asks =
            |&id: &ObjectId| id != Graph::PROGRAM && graph[id].dynamic.has_flag_1(DF_1_INITFIRST);
        let first = objects.into_iter().filter(asks).max();
        order.sort_by_key(|&id| Some(id) != first);
        order
    }
}
