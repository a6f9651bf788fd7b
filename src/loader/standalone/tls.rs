//! Thread-local storage for the first thread of a standalone program.
//!
//! The modules' blocks lie below the thread pointer, the program's nearest.
//! The thread pointer is the base of `gs`, and points to a header that starts
//! with its own address.

use std::collections::BTreeMap;

use goblin::elf::program_header::PT_TLS;
use jmpslot_syscalls::Placement;
use jmpslot_syscalls::abi::{Addr, Errno, PAGE_SIZE, Prot, Registers, Selector, UserDesc};
use zerocopy::{Immutable, IntoBytes};

use crate::elf::ElfError;
use crate::error::Error;
use crate::loader::arena::Arena;
use crate::loader::fixups::TlsFacts;
use crate::loader::graph::Graph;
use crate::loader::linker::Placed;
use crate::loader::lookup::Definition;
use crate::loader::object::ObjectId;
use crate::machine::Machine;
use crate::memory::{Label, Mapping, Memory};

/// The functions of TLS descriptors, which return an offset from the thread pointer.
/// `mov 4(%eax), %eax; ret`
const STATIC_DESCRIPTOR: &[u8] = &[0x8b, 0x40, 0x04, 0xc3];
/// `mov 4(%eax), %eax; sub %gs:0, %eax; ret`
const UNDEFINED_DESCRIPTOR: &[u8] = &[0x8b, 0x40, 0x04, 0x65, 0x2b, 0x05, 0, 0, 0, 0, 0xc3];
/// 32 bits, in pages, and usable.
const SEGMENT_FLAGS: u32 = 0x51;

/// The part of glibc's thread header that compilers rely on.
#[derive(IntoBytes, Immutable)]
#[repr(C)]
struct Header {
    pointer: Addr,
    dtv: Addr,
    this: Addr,
    multiple_threads: u32,
    sysinfo: Addr,
    stack_guard: u32,
}

pub struct StaticTls {
    pointer: Addr,
    modules: BTreeMap<ObjectId, TlsFacts>,
    static_descriptor: Addr,
    undefined_descriptor: Addr,
}

impl StaticTls {
    /// Lays out and maps the blocks, and loads `gs`.
    pub fn set_up(
        graph: &Graph,
        arena: &mut Arena,
        placed: Placed,
        machine: &mut Machine,
    ) -> Result<Self, Errno> {
        let mut modules = BTreeMap::new();
        let (mut size, mut alignment) = (0u64, u64::from(PAGE_SIZE));
        for (id, object) in graph.iter() {
            let Some(segment) =
                object.headers.segment(PT_TLS).filter(|segment| segment.p_memsz > 0)
            else {
                continue;
            };
            let align = u64::from(segment.p_align).next_power_of_two();
            // The block keeps the misalignment that its image has.
            let skew = u64::from(segment.p_vaddr) % align;
            size = (size + u64::from(segment.p_memsz) + skew).next_multiple_of(align) - skew;
            alignment = alignment.max(align);
            modules.insert(
                id,
                TlsFacts {
                    module: modules.len() as u32 + 1,
                    offset: size as u32,
                    ..TlsFacts::default()
                },
            );
        }

        let memory = &mut machine.memory;
        let len =
            u32::try_from(size + alignment + u64::from(PAGE_SIZE)).map_err(|_| Errno::ENOMEM)?;
        let start = memory.map(
            Placement::Near(Addr::NULL),
            &Mapping::zeroes(len, Prot::READ | Prot::WRITE, Label::Plain),
        )?;
        let pointer = Addr((u64::from(start.0) + size).next_multiple_of(alignment) as u32);
        // The guard's first byte is zero, so that no string can be copied through it.
        let stack_guard = memory.get::<u32>(placed.stack.random)? & !0xff;
        let sysinfo = placed.vdso.vsyscall();
        memory.put(
            pointer,
            Header {
                pointer,
                dtv: Addr::NULL,
                this: pointer,
                multiple_threads: 0,
                sysinfo,
                stack_guard,
            },
        )?;

        let entry_number = UserDesc::ENTRIES.start;
        machine.cpu.set_tls(
            entry_number,
            Some(UserDesc { entry_number, base: pointer, limit: 0xf_ffff, flags: SEGMENT_FLAGS }),
        );
        machine.cpu.set_registers(&Registers {
            gs: Selector((entry_number << 3 | 3) as u16),
            ..machine.cpu.registers()
        });
        Ok(Self {
            pointer,
            modules,
            static_descriptor: arena.store(STATIC_DESCRIPTOR, memory)?.start,
            undefined_descriptor: arena.store(UNDEFINED_DESCRIPTOR, memory)?.start,
        })
    }

    /// What a relocation with `addend` needs to know about `definition`.
    pub fn facts(&self, definition: Option<Definition>, addend: u32) -> TlsFacts {
        let Some(definition) = definition else {
            return TlsFacts {
                descriptor: [self.undefined_descriptor.0, addend],
                ..TlsFacts::default()
            };
        };
        let module = self.modules.get(&definition.object).copied().unwrap_or_default();
        TlsFacts {
            descriptor: [self.static_descriptor.0, (definition.value + addend - module.offset).0],
            ..module
        }
    }

    /// Gives each block its first contents.
    pub fn copy_images(&self, graph: &Graph, memory: &mut Memory) -> Result<(), Error> {
        for (&id, module) in &self.modules {
            let object = &graph[id];
            let Some(segment) = object.headers.segment(PT_TLS) else { continue };
            let mut image = vec![
                0;
                u64::from(segment.p_filesz.min(segment.p_memsz)).min(object.headers.size)
                    as usize
            ];
            memory
                .read(object.base + segment.p_vaddr, &mut image)
                .and_then(|()| memory.write(self.pointer - module.offset, &image))
                .map_err(|_| {
                    Error::bad_file(
                        &object.path,
                        ElfError::malformed("PT_TLS is outside its segments"),
                    )
                })?;
        }
        Ok(())
    }
}
