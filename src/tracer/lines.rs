//! Source lines by address, from a file's own DWARF.

use std::collections::HashMap;

use gimli::{
    AttributeValue, DebugLine, DebugLineOffset, EndianSlice, IncompleteLineProgram, LittleEndian,
};
use goblin::elf::section_header::SHF_COMPRESSED;

use crate::elf::ElfFile;
use crate::elf::sections::string_in;
use crate::text::Shown;

type Reader<'a> = EndianSlice<'a, LittleEndian>;

const ADDRESS_SIZE: u8 = 4;
/// How much of a source file's name is kept.
const LONGEST_NAME: usize = 512;

#[derive(Default)]
pub struct Lines {
    files: Vec<String>,
    /// In the order of their addresses.
    rows: Vec<Row>,
}

struct Row {
    address: u32,
    /// An index into the files, and a line. The end of a sequence has none.
    source: Option<(u32, u32)>,
}

impl Lines {
    /// The line tables of `elf`, up to the first damage. They are read one after another, and not
    /// through `.debug_info`, so the work is linear in the file's size.
    pub fn read(elf: &ElfFile) -> Option<Self> {
        let (sections, names) = elf.sections().ok()?;
        let names = elf.section_bytes(sections.get(names)?).ok()?;
        let section = |name: &[u8]| {
            let is_named =
                |offset: u32| names.get(offset as usize..).is_some_and(|it| it.starts_with(name));
            let found = sections
                .iter()
                .find(|it| is_named(it.sh_name) && it.sh_flags & SHF_COMPRESSED == 0);
            elf.section_bytes(found?).ok()
        };
        let tables = section(b".debug_line\0")?;
        let strings = section(b".debug_line_str\0").unwrap_or_default();
        let tables = DebugLine::new(&tables, LittleEndian);

        let (mut lines, mut offset) = (Self::default(), 0);
        while let Ok(table) = tables.program(DebugLineOffset(offset), ADDRESS_SIZE, None, None) {
            offset += usize::from(table.header().format().initial_length_size())
                + table.header().unit_length();
            lines.add(table, &strings);
        }
        lines.rows.sort_by_key(|row| (row.address, row.source.is_some()));
        Some(lines)
    }

    fn add(&mut self, table: IncompleteLineProgram<Reader<'_>>, strings: &[u8]) {
        let mut files = HashMap::new();
        let mut sequence: Vec<Row> = Vec::new();
        let mut rows = table.rows();
        while let Ok(Some((header, row))) = rows.next_row() {
            let file = *files.entry(row.file_index()).or_insert_with(|| {
                let name = match row.file(header)?.path_name() {
                    AttributeValue::String(name) => name.slice(),
                    AttributeValue::DebugLineStrRef(offset) => strings.get(offset.0..)?,
                    _ => return None,
                };
                self.files
                    .push(Shown(string_in(&name[..name.len().min(LONGEST_NAME)], 0)).to_string());
                Some(self.files.len() as u32 - 1)
            });
            let line = row.line().filter(|_| !row.end_sequence()).map(|line| line.get() as u32);
            let address = row.address() as u32;
            // A row that covers no byte must not outlast the end of its sequence.
            sequence.pop_if(|last| last.address == address);
            sequence.push(Row { address, source: file.zip(line) });
            if row.end_sequence() {
                // The linker leaves the lines of code that it has discarded at address 0.
                let is_kept = sequence[0].address != 0;
                self.rows.extend(sequence.drain(..).filter(|_| is_kept));
            }
        }
    }

    /// The file and line of the code at a virtual address.
    pub fn at(&self, address: u32) -> Option<(String, u32)> {
        let below = self.rows.partition_point(|row| row.address <= address);
        let (file, line) = self.rows[..below].last()?.source?;
        Some((self.files[file as usize].clone(), line))
    }
}
