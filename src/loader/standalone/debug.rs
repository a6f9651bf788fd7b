//! The list of loaded objects that debuggers read, as `<link.h>` declares it.

use goblin::elf::dynamic::DT_DEBUG;
use jmpslot_syscalls::abi::{Addr, Errno};
use zerocopy::{Immutable, IntoBytes};

use crate::loader::arena::Arena;
use crate::loader::graph::Graph;
use crate::loader::object::ObjectId;
use crate::memory::Memory;
use crate::text::bytes_of;

/// `struct link_map`.
#[derive(IntoBytes, Immutable)]
#[repr(C)]
struct LinkMap {
    base: Addr,
    name: Addr,
    dynamic: Addr,
    next: Addr,
    previous: Addr,
}

/// `struct r_debug`.
#[derive(Default, IntoBytes, Immutable)]
#[repr(C)]
struct Rendezvous {
    version: u32,
    first: Addr,
    breakpoint: Addr,
    state: u32,
    interpreter_base: Addr,
}

/// Writes the list, points the program's `DT_DEBUG` at it, and returns each object's link map.
pub fn publish(
    graph: &Graph,
    arena: &mut Arena,
    memory: &mut Memory,
) -> Result<Vec<(ObjectId, Addr)>, Errno> {
    let maps = graph.iter().map(|(id, _)| Ok((id, arena.allocate(size_of::<LinkMap>())?.start)));
    let maps = maps.collect::<Result<Vec<_>, Errno>>()?;
    let map_at = |index: usize| maps.get(index).map_or(Addr::NULL, |&(_, address)| address);
    for (index, &(id, address)) in maps.iter().enumerate() {
        let object = &graph[id];
        let name = if id == Graph::PROGRAM { &[] } else { bytes_of(&object.path) };
        let map = LinkMap {
            base: object.base,
            name: arena.store_string(name, memory)?.start,
            dynamic: object.base + object.dynamic.address,
            next: map_at(index + 1),
            previous: map_at(index.wrapping_sub(1)),
        };
        memory.put(address, map)?;
    }

    let program = &graph[Graph::PROGRAM];
    if let Some((entry, _)) = program.dynamic.find(DT_DEBUG) {
        let rendezvous = arena.store(
            Rendezvous { version: 1, first: map_at(0), ..Default::default() }.as_bytes(),
            memory,
        )?;
        memory.poke(program.base + entry + 4, rendezvous.start.as_bytes())?;
    }
    Ok(maps)
}
