//! Writing the program.

use goblin::elf32::header::ET_EXEC;
use goblin::elf32::program_header::{self as ph, PF_R, PF_W, PF_X, ProgramHeader};
use goblin::elf32::sym::{STT_FUNC, STT_NOTYPE, Sym};
use zerocopy::IntoBytes;

use super::dynamic::Got;
use super::indirection::{PLT_ENTRY, WORD};
use super::input::Home;
use super::layout::{BASE, Chunk, Part, SEGMENTS};
use super::symbols::{SymbolId, Target};
use super::{Link, unwind};
use crate::elf::PAGE;
use crate::elf::writer::Writer;
use crate::error::Error;
use crate::text::bytes_of;

/// Six that are loaded, and one each of PHDR, INTERP, DYNAMIC, TLS, GNU_EH_FRAME and GNU_STACK.
const MOST_SEGMENTS: usize = 12;

impl Link {
    pub(super) fn write(&self) -> Result<Vec<u8>, Error> {
        let got = self.fill_got();
        let mut image = Writer::new(BASE, MOST_SEGMENTS);
        let mut segments = Vec::new();
        if self.is_dynamic(&got) {
            let path = [bytes_of(&self.libraries.interpreter), b"\0"].concat();
            let address = image.append(1, &path);
            if image.align(1) > BASE + PAGE {
                return Err(super::refusal(
                    &self.libraries.interpreter,
                    "is too long a path for an interpreter; move the file",
                ));
            }
            segments.extend([
                image.header_table(),
                image.segment(ph::PT_INTERP, PF_R, address, path.len() as u32, 1),
            ]);
        }
        segments.push(image.segment(ph::PT_LOAD, PF_R, BASE, PAGE, PAGE));
        self.write_contents(&got, &mut image)?;

        let zeroes = self.layout.part(Part::Zeroes);
        for (flags, parts) in SEGMENTS {
            let (start, end) =
                (self.layout.part(parts[0]).start, self.layout.part(parts[parts.len() - 1]).end);
            let in_file =
                image.segment(ph::PT_LOAD, flags, start, end.min(zeroes.start) - start, PAGE);
            segments
                .extend((end > start).then_some(ProgramHeader { p_memsz: end - start, ..in_file }));
        }
        segments.extend(self.notices(&image));
        let section = |part, flags| {
            let addresses = self.layout.part(part);
            image.segment(ph::PT_LOAD, flags, addresses.start, addresses.len() as u32, 1)
        };
        let mut sections =
            vec![(".text", section(Part::Code, PF_X)), (".eh_frame", section(Part::Unwind, PF_R))];

        if self.is_dynamic(&got) {
            let start = self.layout.dynamic;
            image.skip_to(start);
            let section_size = self.write_dynamic(&got, &mut image);
            let size = image.align(1) - start;
            segments.push(image.segment(ph::PT_LOAD, PF_R | PF_W, start, size, PAGE));
            segments.push(image.segment(ph::PT_DYNAMIC, PF_R | PF_W, start, section_size, WORD));
        }
        // gdb finds ld.so and its list of libraries by these two.
        sections.extend(segments.iter().filter_map(|&segment| match segment.p_type {
            ph::PT_INTERP => Some((".interp", segment)),
            ph::PT_DYNAMIC => Some((".dynamic", segment)),
            _ => None,
        }));
        image.add_symbol_table(self.code_symbols());
        image.name_sections(&sections);
        Ok(image.finish(ET_EXEC, self.value(self.symbols.entry()).unwrap_or(0), &segments))
    }

    fn write_contents(&self, got: &Got, image: &mut Writer) -> Result<(), Error> {
        let layout = &self.layout;
        image.pad_to(layout.part(Part::Zeroes).start);
        image.overwrite(layout.part(Part::Code).start, &self.plt());
        image.overwrite(self.got(), got.words.as_bytes());
        for (input, file) in self.inputs.iter().enumerate() {
            for (index, _) in file.kept() {
                let Some(address) = layout.address(Chunk::Section { input, index }) else {
                    continue;
                };
                let bytes = self.relocated(input, index, address)?;
                if !bytes.is_empty() {
                    image.overwrite(address, &bytes);
                }
            }
        }
        let (address, frames) = (layout.part(Part::Constants).start, layout.part(Part::Unwind));
        let index = unwind::index(
            address,
            unwind::index_size(&self.inputs),
            image.bytes_at(frames.clone()),
            frames.start,
        );
        image.overwrite(address, &index);
        Ok(())
    }

    /// The program headers that describe and load nothing.
    fn notices(&self, image: &Writer) -> Vec<ProgramHeader> {
        let layout = &self.layout;
        let index = layout.part(Part::Constants).start;
        let mut segments = vec![image.segment(
            ph::PT_GNU_EH_FRAME,
            PF_R,
            index,
            unwind::index_size(&self.inputs),
            WORD,
        )];
        let (tls, initialised) = (layout.tls(), layout.part(Part::TlsData).len() as u32);
        let template =
            image.segment(ph::PT_TLS, PF_R, tls.start, initialised, layout.tls_alignment);
        segments.extend(
            (!tls.is_empty()).then_some(ProgramHeader { p_memsz: tls.len() as u32, ..template }),
        );

        // As with `ld`, a file that says nothing of the stack is taken to execute it.
        if self.inputs.iter().any(|input| input.executable_stack.is_some()) {
            let is_executable =
                self.inputs.iter().any(|input| input.executable_stack != Some(false));
            let p_flags = if is_executable { PF_R | PF_W | PF_X } else { PF_R | PF_W };
            segments.push(ProgramHeader {
                p_type: ph::PT_GNU_STACK,
                p_flags,
                ..ProgramHeader::default()
            });
        }
        segments
    }

    /// Names for the crash report and for debuggers: functions, labels and PLT entries.
    fn code_symbols(&self) -> Vec<(Vec<u8>, Sym)> {
        let mut all = Vec::new();
        for (input, file) in self.inputs.iter().enumerate() {
            for (index, label) in file.symbols.iter().enumerate() {
                if matches!(label.home, Home::Section(_))
                    && [STT_FUNC, STT_NOTYPE].contains(&label.symbol.kind())
                    && !label.name.starts_with(b".L")
                    && let Some(st_value) = self.place(SymbolId { input, index })
                {
                    all.push((
                        label.name.clone(),
                        Sym { st_value, st_shndx: Writer::FIRST_NAMED, ..label.symbol.0 },
                    ));
                }
            }
        }
        for (&target, index) in self.indirection.plt.keys.iter().zip(0..) {
            if let Target::Imported(import) = target {
                let entry = Sym {
                    st_value: self.plt_entry(index),
                    st_size: PLT_ENTRY,
                    st_shndx: Writer::FIRST_NAMED,
                    ..Sym::default()
                };
                all.push(([&self.symbols.imports[import].name[..], b"@plt"].concat(), entry));
            }
        }
        all
    }
}
