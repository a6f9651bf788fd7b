//! The GOT, the PLT, and the tables that tell the dynamic linker how to fill them.

use std::collections::BTreeSet;

use goblin::elf::dynamic as tags;
use goblin::elf32::reloc::{self as r, Rel, SIZEOF_REL, r_info};
use goblin::elf32::section_header::SHN_ABS;
use goblin::elf32::sym::{self, Sym};
use zerocopy::IntoBytes;

use super::Link;
use super::indirection::{PLT_ENTRY, WORD};
use super::input::Home;
use super::layout::Part;
use super::symbols::Target;
use crate::elf::DynamicEntry;
use crate::elf::relocation::GotEntry;
use crate::elf::writer::{DynamicSymbols, Writer, encode};

/// Any section index but the special ones says that a symbol is defined.
const SOME_SECTION: u16 = 1;
/// More than the dynamic section has besides `DT_NEEDED`.
const OTHER_ENTRIES: usize = 32;

/// The GOT's first contents, and the relocations that complete the program.
#[derive(Default)]
pub struct Got {
    pub words: Vec<u32>,
    at_load: Vec<Rel>,
    of_plt: Vec<Rel>,
}

impl Link {
    /// Whether the program needs a dynamic linker, if only to set up TLS or to call its IFUNC resolvers.
    pub(super) fn is_dynamic(&self, got: &Got) -> bool {
        !(self.symbols.imports.is_empty()
            && got.at_load.is_empty()
            && got.of_plt.is_empty()
            && self.layout.tls().is_empty())
    }

    pub(super) fn plt(&self) -> Vec<u8> {
        let with = |opcode: &[u8], operand: u32| [opcode, &operand.to_le_bytes()].concat();
        let (push_from, jump_through, push, jump) =
            (&[0xff, 0x35], &[0xff, 0x25], &[0x68], &[0xe9]);
        let mut code = [
            with(push_from, self.got() + WORD),
            with(jump_through, self.got() + 2 * WORD),
            vec![0; 4],
        ]
        .concat();
        for index in 0..self.indirection.plt.units {
            code.extend(with(jump_through, self.got() + self.indirection.slot_offset(index)));
            code.extend(with(push, index * SIZEOF_REL as u32));
            code.extend(with(jump, (PLT_ENTRY * (index + 2)).wrapping_neg()));
        }
        code.truncate(self.indirection.plt_size() as usize);
        code
    }

    pub(super) fn fill_got(&self) -> Got {
        /// The length of the jump that starts a PLT entry.
        const JUMP: u32 = 6;
        let mut got = Got { words: vec![self.layout.dynamic, 0, 0], ..Got::default() };
        let next_place = |got: &Got| self.got() + WORD * got.words.len() as u32;
        for (&target, index) in self.indirection.plt.keys.iter().zip(0..) {
            let (kind, word) = match target {
                Target::Defined(resolver) => {
                    (r::R_386_IRELATIVE, self.place(resolver).unwrap_or(0))
                }
                _ => (r::R_386_JMP_SLOT, self.plt_entry(index) + JUMP),
            };
            got.of_plt.push(Rel {
                r_offset: next_place(&got),
                r_info: r_info(symbol_index(target), kind),
            });
            got.words.push(word);
        }
        for &(entry, target) in &self.indirection.got.keys {
            let symbol = symbol_index(target);
            let if_imported = |kind| (symbol != 0).then_some(kind);
            // With no symbol, the program's own offset or address is the addend.
            let own = if symbol == 0 { self.value(target).unwrap_or(0) } else { 0 };
            let words = match entry {
                GotEntry::Address => vec![(if_imported(r::R_386_GLOB_DAT), own)],
                GotEntry::Offset => vec![(Some(r::R_386_TLS_TPOFF), own)],
                GotEntry::NegatedOffset => vec![(Some(r::R_386_TLS_TPOFF32), own.wrapping_neg())],
                GotEntry::Variable | GotEntry::OwnBlock => vec![
                    (Some(r::R_386_TLS_DTPMOD32), 0),
                    (if_imported(r::R_386_TLS_DTPOFF32), own),
                ],
                GotEntry::Descriptor => vec![(Some(r::R_386_TLS_DESC), 0), (None, own)],
            };
            for (kind, word) in words {
                let r_offset = next_place(&got);
                got.at_load.extend(kind.map(|kind| Rel { r_offset, r_info: r_info(symbol, kind) }));
                got.words.push(word);
            }
        }
        got.at_load.extend(
            self.indirection.copies.iter().map(|&import| Target::Imported(import)).map(|target| {
                Rel {
                    r_offset: self.value(target).unwrap_or(0),
                    r_info: r_info(symbol_index(target), r::R_386_COPY),
                }
            }),
        );
        got
    }

    /// Appends the dynamic section and then its tables, and returns the section's size.
    pub(super) fn write_dynamic(&self, got: &Got, image: &mut Writer) -> u32 {
        let mut table = self.dynamic_symbols();
        let libraries: BTreeSet<_> =
            self.symbols.imports.iter().map(|import| import.library).collect();
        let needed =
            libraries.into_iter().map(|library| table.add_string(self.libraries.name(library)));
        let mut entries: Vec<_> =
            needed.map(|name| DynamicEntry::new(tags::DT_NEEDED, name)).collect();
        let room = vec![DynamicEntry::new(tags::DT_NULL, 0); entries.len() + OTHER_ENTRIES];
        let section = image.append(WORD, room.as_bytes());
        entries.extend(table.write(image));

        let mut add = |tag, value| entries.push(DynamicEntry::new(tag, value));
        add(tags::DT_DEBUG, 0);
        add(tags::DT_PLTGOT, self.got());
        for (list, address_tag, size_tag, form) in [
            (&got.at_load, tags::DT_REL, tags::DT_RELSZ, (tags::DT_RELENT, SIZEOF_REL as u32)),
            (
                &got.of_plt,
                tags::DT_JMPREL,
                tags::DT_PLTRELSZ,
                (tags::DT_PLTREL, tags::DT_REL as u32),
            ),
        ] {
            let bytes: Vec<u8> = list.iter().cloned().flat_map(encode).collect();
            add(address_tag, image.append(WORD, &bytes));
            add(size_tag, bytes.len() as u32);
            add(form.0, form.1);
        }
        for (part, address_tag, size_tag) in [
            (Part::Preinit, tags::DT_PREINIT_ARRAY, tags::DT_PREINIT_ARRAYSZ),
            (Part::Init, tags::DT_INIT_ARRAY, tags::DT_INIT_ARRAYSZ),
            (Part::Fini, tags::DT_FINI_ARRAY, tags::DT_FINI_ARRAYSZ),
        ] {
            add(address_tag, self.layout.part(part).start);
            add(size_tag, self.layout.part(part).len() as u32);
        }
        image.overwrite(section, entries.as_bytes());
        room.as_bytes().len() as u32
    }

    /// The imports, in order, and then every global that the program defines.
    fn dynamic_symbols(&self) -> DynamicSymbols {
        let mut table = DynamicSymbols::new();
        for (index, import) in self.symbols.imports.iter().enumerate() {
            let target = Target::Imported(index);
            let binding = if import.is_weak { sym::STB_WEAK } else { sym::STB_GLOBAL };
            let kind = if import.symbol.kind() == sym::STT_GNU_IFUNC {
                sym::STT_FUNC
            } else {
                import.symbol.kind()
            };
            let mut symbol = Sym { st_info: binding << 4 | kind, ..Sym::default() };
            let is_copied = import
                .variable()
                .is_some_and(|variable| self.indirection.copied.contains(&variable));
            if is_copied {
                (symbol.st_shndx, symbol.st_size) = (SOME_SECTION, import.symbol.0.st_size);
            }
            if is_copied || self.indirection.canonical.contains(&target) {
                symbol.st_value = self.value(target).unwrap_or(0);
            }
            let version = import
                .version
                .as_ref()
                .map(|version| table.need_version(self.libraries.name(import.library), version));
            table.add(&import.name, version.unwrap_or(DynamicSymbols::UNVERSIONED), symbol);
        }
        for (name, &target) in &self.symbols.globals {
            let Target::Defined(id) = target else { continue };
            let defined = id.get(&self.inputs);
            let Some(st_value) = self.value(target).filter(|_| !defined.symbol.is_private()) else {
                continue;
            };
            let st_shndx =
                if defined.home == Home::Absolute { SHN_ABS as u16 } else { SOME_SECTION };
            // An IFUNC that has a PLT entry is, to everyone else, a function at that entry.
            let kind = if self.indirection.plt.start(target).is_some() {
                sym::STT_FUNC
            } else {
                defined.symbol.kind()
            };
            let st_info = defined.symbol.binding() << 4 | kind;
            table.add(
                name,
                DynamicSymbols::UNVERSIONED,
                Sym { st_value, st_shndx, st_info, ..defined.symbol.0 },
            );
        }
        table
    }
}

/// The index of an import among the dynamic symbols, and 0 for all else.
fn symbol_index(target: Target) -> u32 {
    match target {
        Target::Imported(import) => import as u32 + 1,
        _ => 0,
    }
}
