//! Finding where the other loader has put an object.
//!
//! Its private lists are of no use to us, and it may `read` a file where another would `mmap` it.
//! So each place that could be the object's base is judged by how much of the file is there.

use std::collections::BTreeSet;

use goblin::elf32::program_header::{PF_X, ProgramHeader};
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};

use crate::elf::Image;
use crate::loader::prediction::Plan;
use crate::loader::{Files, OpenFile};
use crate::memory::{FileId, Label, Memory, Source};

/// How many bytes are compared at a time, and at how many places in a segment.
const PROBE: usize = 32;
const PROBES: u32 = 64;

/// The base of `file`, which is in none of the members that `plan` has placed.
pub fn find(file: &OpenFile, plan: &Plan, memory: &Memory) -> Option<Addr> {
    let is_free = |base: &Addr| {
        let start = *base + file.elf.headers.span().start;
        plan.members.iter().all(|other| {
            other.base.is_none_or(|at| other.file.elf.headers.load_at(start - at).is_none())
        })
    };
    let best = |candidates: BTreeSet<Addr>| {
        let fits =
            candidates.into_iter().filter(is_free).map(|base| (fit(file, base, memory), base));
        fits.filter_map(|(fit, base)| Some((fit?, base))).max().map(|(_, base)| base)
    };
    best(mapped_bases(file, memory)).or_else(|| best(copied_bases(file, memory)))
}

/// Another file of a member's name that is mapped, if the member's own file is not.
pub fn namesake(member: usize, plan: &Plan, memory: &Memory, files: &Files) -> Option<OpenFile> {
    let own = &plan.members[member].file;
    let mapped: Vec<_> = (memory.mappings().iter())
        .filter_map(|mapping| {
            Some(memory.region_at(mapping.start)?.1.file_offset(mapping.start)?.0)
        })
        .collect();
    let is_member = |id: FileId| plan.members.iter().any(|member| member.file.id() == Some(id));
    if mapped.iter().any(|source| Some(source.id) == own.id()) {
        return None;
    }
    // The name that was asked for is usually a link to the file that is mapped.
    let name = own.path.file_name()?;
    mapped.iter().filter(|source| !is_member(source.id)).find_map(|source| {
        let path = source.path.with_file_name(name);
        files.open_loadable(&path).ok()?.filter(|file| file.id() == Some(source.id))
    })
}

/// The bases at which a mapping of the file is one of its segments.
fn mapped_bases(file: &OpenFile, memory: &Memory) -> BTreeSet<Addr> {
    let mut bases = BTreeSet::new();
    for start in memory.mappings().into_iter().map(|mapping| mapping.start) {
        let Some((source, offset)) =
            memory.region_at(start).and_then(|(_, it)| it.file_offset(start))
        else {
            continue;
        };
        if Some(source.id) == file.id() {
            let origin = start - offset as u32;
            bases
                .extend(file.elf.headers.loads().map(|load| origin + load.p_offset - load.p_vaddr));
        }
    }
    bases
}

/// The bases at which anonymous memory starts as one of the file's segments does.
fn copied_bases(file: &OpenFile, memory: &Memory) -> BTreeSet<Addr> {
    let starts: Vec<_> = (file.elf.headers.loads())
        .filter_map(|load| probes(file, load).next())
        .take(PROBES as usize)
        .collect();
    let mut bases = BTreeSet::new();
    for mapping in memory.mappings() {
        let source = memory.region_at(mapping.start).map(|(_, region)| &region.source);
        if !matches!(source, Some(Source::Anonymous(Label::Plain | Label::Heap))) {
            continue;
        }
        for page in (0..mapping.len).step_by(PAGE_SIZE as usize).map(|at| mapping.start + at) {
            let base = |address: u32| page - Addr(address).page_start().0;
            let found = starts.iter().filter(|(at, bytes)| holds(memory, base(*at) + *at, bytes));
            bases.extend(found.map(|(at, _)| base(*at)));
        }
    }
    bases
}

/// How well memory at `base` looks like the file, if its code can run there and most of it is there.
fn fit(file: &OpenFile, base: Addr, memory: &Memory) -> Option<(u32, usize)> {
    let (mut whole, mut found, mut missed) = (0, 0, 0);
    for load in file.elf.headers.loads() {
        let start = base + load.p_vaddr;
        let runs = load.p_flags & PF_X != 0 && memory.accessible(start, 1, Prot::EXEC) == 1;
        whole += u32::from(memory.accessible(start, load.p_memsz, Prot::empty()) == load.p_memsz);
        whole += u32::from(runs);
        for (at, bytes) in probes(file, load) {
            *(if holds(memory, base + at, &bytes) { &mut found } else { &mut missed }) += 1;
        }
    }
    // Relocation changes some of the bytes, but the symbols and most of the code stay.
    (2 * found > missed).then_some((whole, found))
}

/// Samples of a segment that are not all zeroes, with their virtual addresses.
fn probes<'a>(
    file: &'a OpenFile,
    load: &'a ProgramHeader,
) -> impl Iterator<Item = (u32, Vec<u8>)> + 'a {
    let step = (load.p_filesz / PROBES).max(PROBE as u32);
    (0..load.p_filesz).step_by(step as usize).filter_map(|offset| {
        let mut bytes = vec![0; PROBE.min((load.p_filesz - offset) as usize)];
        file.elf.read(load.p_vaddr + offset, &mut bytes).ok()?;
        bytes.iter().any(|&byte| byte != 0).then_some((load.p_vaddr + offset, bytes))
    })
}

fn holds(memory: &Memory, at: Addr, bytes: &[u8]) -> bool {
    let found = &mut [0; PROBE][..bytes.len()];
    memory.peek(at, found).is_ok() && found == bytes
}
