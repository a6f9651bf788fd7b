//! Which memory goes into a core file, and writing it. A page of zeroes becomes a hole.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use goblin::elf32::header::ET_CORE;
use goblin::elf32::program_header::{PF_R, PF_W, PF_X, PT_LOAD, PT_NOTE, ProgramHeader};
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};
use jmpslot_syscalls::{CoreLimits, MappingInfo};

use super::Notes;
use crate::elf::writer::Writer;
use crate::memory::{Label, Memory, Source};

type Page = [u8; PAGE_SIZE as usize];

/// How much of the file the limits allowed.
pub enum Extent {
    Whole,
    CutShort,
}

pub fn write(
    file: &File,
    notes: &Notes,
    memory: &Memory,
    limits: CoreLimits,
) -> io::Result<Extent> {
    let mappings = memory.mappings();
    let too_large = || io::Error::other("the guest has more mappings or memory than ELF can list");
    let count = u16::try_from(mappings.len() + 1).ok().filter(|&count| count < u16::MAX);
    let mut writer = Writer::new(0, count.ok_or_else(too_large)?.into());
    let encoded = notes.encode(&mappings);
    let mut segments = vec![ProgramHeader {
        p_type: PT_NOTE,
        p_offset: writer.append(4, &encoded),
        p_filesz: encoded.len() as u32,
        p_align: 4,
        ..ProgramHeader::default()
    }];
    let mut end = writer.align(PAGE_SIZE);
    let stack_pointers: Vec<_> = notes.threads.iter().map(|it| it.status.pr_reg.esp).collect();
    for mapping in &mappings {
        let segment = ProgramHeader { p_offset: end, ..segment(mapping, memory, &stack_pointers) };
        end = end.checked_add(segment.p_filesz).ok_or_else(too_large)?;
        segments.push(segment);
    }

    let head = writer.finish(ET_CORE, 0, &segments);
    let head = head.as_chunks().0.iter().copied().zip((0..).step_by(size_of::<Page>()));
    let body = segments[1..].iter().flat_map(|segment| {
        pages(Addr(segment.p_vaddr), segment.p_filesz).filter_map(|address| {
            let offset = segment.p_offset + (address.0 - segment.p_vaddr);
            Some((data_at(address, memory)?, u64::from(offset)))
        })
    });
    let size = u64::from(PAGE_SIZE);
    for ((page, offset), count) in head.chain(body).zip(1..) {
        if count * size > limits.written || offset + size > limits.length {
            return Ok(Extent::CutShort);
        }
        file.write_all_at(&page, offset)?;
    }
    if u64::from(end) > limits.length {
        return Ok(Extent::CutShort);
    }
    file.set_len(end.into()).map(|()| Extent::Whole)
}

/// The header of a mapping, less its offset.
fn segment(mapping: &MappingInfo, memory: &Memory, stack_pointers: &[Addr]) -> ProgramHeader {
    /// What Linux maps of a stack before the program uses any.
    const STACK_MARGIN: u32 = 128 << 10;
    let (mut start, end) = (mapping.start, mapping.start + mapping.len);
    let has_data = |address: &Addr| data_at(*address, memory).is_some();
    let is_stored = match memory.region_at(start).map(|(_, region)| &region.source) {
        // We map the whole of its limit, which can be a gigabyte. Linux maps what has been used.
        Some(Source::Anonymous(Label::Stack)) => {
            let is_used = |page: &Addr| {
                has_data(page) || stack_pointers.iter().any(|esp| esp.page_start() == *page)
            };
            let lowest = pages(start, mapping.len).find(is_used).unwrap_or(end);
            start = start + (lowest - start).saturating_sub(STACK_MARGIN);
            true
        }
        Some(Source::File { .. }) => !mapping.shared,
        _ => !mapping.prot.is_empty() || pages(start, mapping.len).any(|page| has_data(&page)),
    };
    let flags = [(Prot::READ, PF_R), (Prot::WRITE, PF_W), (Prot::EXEC, PF_X)];
    ProgramHeader {
        p_type: PT_LOAD,
        p_vaddr: start.0,
        p_filesz: if is_stored { end - start } else { 0 },
        p_memsz: end - start,
        p_flags: flags.iter().filter(|(prot, _)| mapping.prot.contains(*prot)).map(|it| it.1).sum(),
        p_align: PAGE_SIZE,
        ..ProgramHeader::default()
    }
}

fn pages(start: Addr, len: u32) -> impl Iterator<Item = Addr> {
    (0..len / PAGE_SIZE).map(move |index| start + index * PAGE_SIZE)
}

/// The page at `address`, unless it is all zeroes or past the end of its file.
fn data_at(address: Addr, memory: &Memory) -> Option<Page> {
    const ZEROES: Page = [0; PAGE_SIZE as usize];
    let mut page = ZEROES;
    memory.peek(address, &mut page).ok().filter(|()| page != ZEROES).map(|()| page)
}
