//! The values of symbols, and the relocating of sections.

use goblin::elf32::section_header::SHF_EXECINSTR;

use super::Link;
use super::indirection::PLT_ENTRY;
use super::input::{Home, Site};
use super::layout::{Chunk, Part};
use super::symbols::{SymbolId, Target};
use crate::elf::relocation::{Action, GotEntry, RelocationType, Term};
use crate::error::Error;
use crate::text::Shown;

impl Link {
    /// The contents of a section, with its relocations applied.
    pub(super) fn relocated(
        &self,
        input: usize,
        index: usize,
        address: u32,
    ) -> Result<Vec<u8>, Error> {
        let file = &self.inputs[input];
        let section = &file.sections[index];
        let mut bytes = section.bytes.clone();
        for site in file.sites_in(section) {
            let target = self
                .symbols
                .target(SymbolId { input, index: site.entry.symbol as usize }, &self.inputs);
            self.apply(site, target, address, &mut bytes)?;
        }
        if section.runs_backwards() {
            bytes.as_chunks_mut::<4>().0.reverse();
        }
        Ok(bytes)
    }

    /// Where a symbol of the inputs is, unless its section was dropped.
    pub(super) fn place(&self, id: SymbolId) -> Option<u32> {
        let symbol = id.get(&self.inputs);
        let value = symbol.symbol.0.st_value;
        match symbol.home {
            Home::Undefined => None,
            Home::Absolute => Some(value),
            Home::Common => self.layout.address(Chunk::Common(id)),
            Home::Section(index) => Some(
                self.layout.address(Chunk::Section { input: id.input, index })?.wrapping_add(value),
            ),
        }
    }

    /// S in the formulas. A library's symbol has one only if it has a PLT entry or a copy.
    pub(super) fn value(&self, target: Target) -> Option<u32> {
        if let Some(index) = self.indirection.plt.start(target) {
            return Some(self.plt_entry(index));
        }
        let address = match target {
            Target::Defined(id) => self.place(id)?,
            Target::Imported(import) => {
                self.layout.address(Chunk::Copy(self.symbols.imports[import].variable()?))?
            }
            Target::Landmark(landmark) => self.layout.landmark(&self.symbols.landmarks[landmark]),
            Target::Absent => 0,
        };
        let is_tls = self.symbols.is_tls(target, &self.inputs) == Some(true);
        Some(if is_tls { address.wrapping_sub(self.layout.tls().start) } else { address })
    }

    pub(super) fn plt_entry(&self, index: u32) -> u32 {
        self.layout.part(Part::Code).start + PLT_ENTRY * (1 + index)
    }

    pub(super) fn got(&self) -> u32 {
        self.layout.part(Part::Got).start
    }

    fn apply(
        &self,
        site: Site<'_>,
        target: Target,
        section_address: u32,
        bytes: &mut [u8],
    ) -> Result<(), Error> {
        let mut kind = site.kind()?;
        if kind.action == Action::Nothing {
            return Ok(());
        }
        let offset = site.entry.offset as usize;
        if kind.got == Some(GotEntry::Address) && lacks_base_register(site) {
            kind = RelocationType::GOT_WITHOUT_BASE;
        }
        let field = bytes.get_mut(offset..).and_then(|rest| rest.get_mut(..kind.width as usize));
        let field = field.ok_or_else(|| {
            site.refusal(format!("changes {offset:#x}, which is outside the section"))
        })?;

        let name = Shown(&site.symbol().name);
        // Unwinding tables describe the dropped copies of COMDAT functions too, which then have the address 0.
        let may_dangle = Part::of(site.section) == Part::Unwind
            || site.section.name.starts_with(b".gcc_except_table");
        let symbol = self.value(target);
        if symbol.is_none() && matches!(target, Target::Defined(_)) && !may_dangle {
            return Err(site.refusal(format!(
                "names {name}, whose section is not loaded or is a dropped COMDAT copy"
            )));
        }
        let value = kind.evaluate(|term| match term {
            Term::A => site.entry.addend.unwrap_or_else(|| signed(field)),
            Term::G => kind.got.map_or(0, |entry| self.indirection.got_offset(entry, target)),
            Term::Got => self.got(),
            Term::L | Term::S => symbol.unwrap_or(0),
            Term::P => section_address + site.entry.offset,
            Term::T => (self.layout.tls().len() as u32).next_multiple_of(self.layout.tls_alignment),
            Term::Z => self.size(target),
            Term::B | Term::M => unreachable!("only dynamic relocations have this term"),
        });

        field.copy_from_slice(&value.to_le_bytes()[..field.len()]);
        let fits_unsigned = !kind.uses(Term::P) && u64::from(value) >> (8 * kind.width) == 0;
        if signed(field) != value && !fits_unsigned {
            return Err(site.refusal(format!(
                "gives {value:#x} for {name}, which does not fit in {} bits; use a wider operand",
                8 * kind.width
            )));
        }
        Ok(())
    }

    fn size(&self, target: Target) -> u32 {
        match target {
            Target::Defined(id) => id.get(&self.inputs).symbol.0.st_size,
            Target::Imported(import) => self.symbols.imports[import].symbol.0.st_size,
            Target::Landmark(_) | Target::Absent => 0,
        }
    }
}

/// Whether the field is an instruction's whole address, as the ModR/M byte before it tells.
fn lacks_base_register(site: Site<'_>) -> bool {
    let before =
        (site.entry.offset as usize).checked_sub(1).and_then(|at| site.section.bytes.get(at));
    site.section.has_flag(SHF_EXECINSTR) && before.is_some_and(|modrm| modrm & 0xc7 == 0x05)
}

/// A little-endian field of one to four bytes, with its sign extended.
fn signed(field: &[u8]) -> u32 {
    let mut word = [0; 4];
    word[4 - field.len()..].copy_from_slice(field);
    (i32::from_le_bytes(word) >> (32 - 8 * field.len())) as u32
}
