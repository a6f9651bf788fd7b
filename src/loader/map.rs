//! Mapping an object's segments.

use goblin::elf32::program_header::{PF_R, PF_W, PF_X, PT_GNU_RELRO, ProgramHeader};
use jmpslot_syscalls::Placement;
use jmpslot_syscalls::abi::{Addr, Errno, PAGE_SIZE, Prot};
use rangemap::RangeSet;

use super::files::OpenFile;
use crate::elf::{FileKind, Headers, Storage};
use crate::error::{Error, Problem};
use crate::memory::{Contents, FileView, Label, Layout, Mapping, Memory};

pub struct Mapper<'a> {
    pub memory: &'a mut Memory,
    pub reads_imply_exec: bool,
}

impl Mapper<'_> {
    /// Maps the main stack, all of it: a page costs nothing until it is touched.
    pub fn map_stack(&mut self, executable: bool) {
        let layout = self.memory.layout();
        let stack = Mapping::zeroes(layout.stack_size, stack_permissions(executable), Label::Stack);
        self.memory
            .map(Placement::Fixed(layout.stack_bottom()), &stack)
            .expect("an empty address space has room");
    }

    /// Maps a program or an interpreter, at `wanted` or wherever there is room, and returns its base.
    /// The kernel leaves the holes between segments unmapped.
    pub fn map_like_kernel(
        &mut self,
        file: &OpenFile,
        wanted: Option<Addr>,
    ) -> Result<Addr, Error> {
        let headers = &file.elf.headers;
        let mapped = self.choose_base(headers, wanted).and_then(|base| {
            for load in headers.loads() {
                // Only what is mapped already, the stack or the program, can be in the way.
                self.memory.place(
                    Placement::FixedNoReplace((base + load.p_vaddr).page_start()),
                    load.p_memsz,
                )?;
            }
            headers.loads().try_for_each(|load| {
                self.map_segment(file, load, base, Prot::READ | Prot::WRITE)
            })?;
            Ok(base)
        });
        mapped.map_err(|errno| Problem::Unmappable { path: file.path.clone(), errno }.into())
    }

    /// Maps a library as ld.so does, which keeps the holes as pages that allow nothing.
    pub fn map_library(&mut self, file: &OpenFile, base: Addr) -> Result<(), Errno> {
        let headers = &file.elf.headers;
        let span = headers.span();
        let first_offset =
            headers.loads().next().map_or(0, |load| load.p_offset - load.p_offset % PAGE_SIZE);
        let pages: RangeSet<u32> = headers.loads().map(Headers::pages_of).collect();
        for hole in pages.gaps(&span) {
            let offset = first_offset.wrapping_add(hole.start - span.start);
            self.map_file(file, base + hole.start, hole.len() as u32, offset, Prot::empty())?;
        }
        headers.loads().try_for_each(|load| self.map_segment(file, load, base, Prot::empty()))
    }

    /// A base that honours the segments' alignment.
    pub fn choose_base(&self, headers: &Headers, wanted: Option<Addr>) -> Result<Addr, Errno> {
        let (span, alignment) = (headers.span(), headers.alignment());
        let start = match wanted {
            _ if headers.kind == FileKind::Fixed => return Ok(Addr::NULL),
            Some(wanted) => wanted.0 & !(alignment - 1),
            None => {
                let padded =
                    (span.len() as u32).checked_add(alignment - PAGE_SIZE).ok_or(Errno::ENOMEM)?;
                self.memory
                    .place(Placement::Near(Addr::NULL), padded)?
                    .0
                    .next_multiple_of(alignment)
            }
        };
        Ok(Addr(start) - span.start)
    }

    /// Makes the whole pages of `PT_GNU_RELRO` read-only.
    pub fn protect_relro(&mut self, headers: &Headers, base: Addr) -> Result<(), Errno> {
        let Some(relro) = headers.segment(PT_GNU_RELRO) else { return Ok(()) };
        let start = base + relro.p_vaddr;
        let len = (start + relro.p_memsz).page_start() - start.page_start();
        self.memory.protect(start.page_start(), len, self.with_implied(Prot::READ))
    }

    /// `bss_extra` is what the whole pages of bss allow, whatever the segment says.
    fn map_segment(
        &mut self,
        file: &OpenFile,
        load: &ProgramHeader,
        base: Addr,
        bss_extra: Prot,
    ) -> Result<(), Errno> {
        let start = base + load.p_vaddr;
        if u64::from(start.0) + u64::from(load.p_memsz) > Layout::END.0.into() {
            return Err(Errno::ENOMEM);
        }
        let prot = permissions(load);
        let mut mapped_end = start.page_start();
        if load.p_filesz > 0 {
            let len = start.page_offset() + load.p_filesz;
            self.map_file(
                file,
                start.page_start(),
                len,
                load.p_offset - start.page_offset(),
                self.with_implied(prot),
            )?;
            mapped_end = mapped_end + len.next_multiple_of(PAGE_SIZE);
            if load.p_memsz > load.p_filesz {
                let file_end = start + load.p_filesz;
                // This fails, as on Linux and harmlessly, for a page past the end of the file.
                let _ = self.memory.poke(file_end, &vec![0; (mapped_end - file_end) as usize]);
            }
        }
        let end = start + load.p_memsz;
        if end > mapped_end {
            let bss = Mapping::zeroes(
                end - mapped_end,
                self.with_implied(prot | bss_extra),
                Label::Plain,
            );
            self.memory.map(Placement::Fixed(mapped_end), &bss)?;
        }
        Ok(())
    }

    fn map_file(
        &mut self,
        file: &OpenFile,
        start: Addr,
        len: u32,
        offset: u32,
        prot: Prot,
    ) -> Result<(), Errno> {
        if let (Storage::File(opened), Some(source)) = (&file.elf.storage, &file.source) {
            let view = FileView {
                file: opened,
                source: source.clone(),
                offset: offset.into(),
                writable: false,
            };
            let mapping = Mapping { len, prot, shared: false, contents: Contents::File(view) };
            return self.memory.map(Placement::Fixed(start), &mapping).map(drop);
        }
        self.memory.map(Placement::Fixed(start), &Mapping::zeroes(len, prot, Label::Plain))?;
        let in_file = file
            .elf
            .headers
            .size
            .saturating_sub(offset.into())
            .min(len.next_multiple_of(PAGE_SIZE).into());
        let mut bytes = vec![0; in_file as usize];
        file.elf.storage.read_padded(offset.into(), &mut bytes)?;
        Ok(self.memory.poke(start, &bytes)?)
    }

    fn with_implied(&self, prot: Prot) -> Prot {
        if self.reads_imply_exec && prot.contains(Prot::READ) { prot | Prot::EXEC } else { prot }
    }
}

pub fn stack_permissions(executable: bool) -> Prot {
    if executable { Prot::all() } else { Prot::READ | Prot::WRITE }
}

/// What a segment asks for.
pub fn permissions(load: &ProgramHeader) -> Prot {
    let flags = [(PF_R, Prot::READ), (PF_W, Prot::WRITE), (PF_X, Prot::EXEC)];
    flags.into_iter().filter(|(flag, _)| load.p_flags & flag != 0).map(|(_, prot)| prot).collect()
}
