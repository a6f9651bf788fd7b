//! Working out the TLS layout that the other loader has chosen.
//!
//! The ABI fixes only the program's module number and block. For a library, each of its
//! relocations implies a choice, and so does packing the blocks in order. We take the choice that
//! is possible, has the library's initial image under the thread pointer, and has most support.
//! A block whose offset no relocation shows may be anywhere, so it is in no other's way.

use std::collections::BTreeMap;
use std::ops::Range;

use goblin::elf32::program_header::{PT_TLS, ProgramHeader};
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};

use super::fields::descriptor_is_static;
use super::scene::Scene;
use crate::elf::relocation::{Action, Term};
use crate::loader::prediction::{Field, Want};

/// M and T, for each member that has a block.
pub type Blocks = BTreeMap<usize, Block>;

#[derive(Clone, Copy, Default)]
pub struct Block {
    pub module: u32,
    pub offset: u32,
}

/// The value of a TLS field's formula.
pub fn evaluate(field: &Field, block: Block) -> u32 {
    field.kind.evaluate(|term| match term {
        Term::M => block.module,
        Term::T => block.offset,
        _ => field.terms.iter().find(|(name, _)| *name == term).map_or(0, |(_, value)| *value),
    })
}

pub fn infer(scene: &Scene<'_>) -> Blocks {
    let fields: Vec<_> = scene.prediction.fields.iter().filter(|it| it.want == Want::Tls).collect();
    let pointer = scene.image.machine.cpu.thread_pointer();
    let (mut blocks, mut taken) = (Blocks::new(), Vec::<Range<u32>>::new());
    let mut used = 0;
    for (member, base) in scene.placed() {
        let segment = scene.plan.members[member].file.elf.headers.segment(PT_TLS);
        let Some(segment) = segment.filter(|segment| segment.p_memsz > 0) else { continue };
        let packed = Block { module: blocks.len() as u32 + 1, offset: pack(used, segment) };
        let own = || fields.iter().filter(|field| member != 0 && field.provider == Some(member));

        let modules = votes(own().filter_map(|field| implied(field, Term::M, scene)));
        let is_new = |&module: &u32| {
            (1..=2 * scene.plan.members.len() as u32).contains(&module)
                && blocks.values().all(|block| block.module != module)
        };
        let module = modules.iter().filter(|(it, _)| is_new(it)).max_by_key(|(_, votes)| **votes);

        let mut offsets = votes(own().filter_map(|field| implied(field, Term::T, scene)));
        let is_known = member == 0 || !offsets.is_empty();
        offsets.entry(packed.offset).or_default();
        let is_possible = |offset: u32| {
            let Some(start) = offset.checked_sub(segment.p_memsz) else { return false };
            pack(start, segment) == offset
                && (pointer.is_null() || scene.memory.is_mapped(pointer - offset, offset))
                && taken.iter().all(|other| other.end <= start || offset <= other.start)
        };
        let offset = (offsets.into_iter().filter(|(offset, _)| is_possible(*offset)))
            .max_by_key(|&(offset, votes)| {
                (likeness(pointer - offset, base, segment, scene), votes)
            })
            .map_or(packed.offset, |(offset, _)| offset);
        taken.extend(is_known.then_some(offset.saturating_sub(segment.p_memsz)..offset));
        used = used.max(offset);
        blocks.insert(member, Block { module: module.map_or(packed.module, |it| *it.0), offset });
    }
    blocks
}

/// The least T for a block below `used` bytes. It keeps the misalignment that its image has.
fn pack(used: u32, segment: &ProgramHeader) -> u32 {
    let align = u64::from(segment.p_align).next_power_of_two();
    let skew = u64::from(segment.p_vaddr) % align;
    ((u64::from(used) + u64::from(segment.p_memsz) + skew).next_multiple_of(align) - skew) as u32
}

/// The value of M or T that would make a field right.
fn implied(field: &Field, term: Term, scene: &Scene<'_>) -> Option<u32> {
    let is_descriptor = field.kind.action == Action::Descriptor;
    if !field.kind.uses(term) || (is_descriptor && descriptor_is_static(field, scene) != Some(true))
    {
        return None;
    }
    let found = scene.word_left(field.place + if is_descriptor { 4 } else { 0 })?;
    let [rest, next] = [0, 1].map(|it| evaluate(field, Block { module: it, offset: it }));
    Some(found.wrapping_sub(rest).wrapping_mul(next.wrapping_sub(rest)))
}

fn votes(values: impl Iterator<Item = u32>) -> BTreeMap<u32, u32> {
    let mut votes = BTreeMap::new();
    values.for_each(|value| *votes.entry(value).or_default() += 1);
    votes
}

/// How many bytes of a block's image, zeroes apart, the loader has put at `start`.
fn likeness(start: Addr, base: Addr, segment: &ProgramHeader, scene: &Scene<'_>) -> usize {
    let len = segment.p_filesz.min(PAGE_SIZE);
    let [image, block] = [base + segment.p_vaddr, start].map(|at| scene.left(at, len));
    let pairs = image.into_iter().flatten().zip(block.into_iter().flatten());
    pairs.filter(|&(wanted, found)| wanted != 0 && wanted == found).count()
}
