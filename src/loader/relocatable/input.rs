//! One relocatable file, read and checked: every index in an [`Input`] is in range.

use std::path::PathBuf;

use goblin::elf32::reloc::{R_386_NONE, Rel, Rela};
use goblin::elf32::section_header::{self as sh, SHF_ALLOC, SHF_EXECINSTR, SectionHeader};
use goblin::elf32::sym::{STB_LOCAL, STT_SECTION};

use crate::elf::limits::LARGEST_OBJECT_FILE;
use crate::elf::relocation::{Entry, RelocationType};
use crate::elf::sections::{records, string_in};
use crate::elf::{ElfError, ElfFile, NameBudget, Symbol};
use crate::error::{Error, Problem};
use crate::loader::OpenFile;
use crate::text::Shown;

const GRP_COMDAT: u32 = 1;

pub struct Input {
    pub path: PathBuf,
    pub sections: Vec<Section>,
    pub symbols: Vec<InputSymbol>,
    pub groups: Vec<Group>,
    /// What its `.note.GNU-stack` asks for, if it has one.
    pub executable_stack: Option<bool>,
}

/// Sections that are kept only from the first file to have them.
pub struct Group {
    pub signature: Vec<u8>,
    pub members: Vec<usize>,
}

pub struct Section {
    pub name: Vec<u8>,
    pub header: SectionHeader,
    /// Empty for a section of zeroes.
    pub bytes: Vec<u8>,
    pub relocations: Vec<Entry>,
    /// Whether it goes into the program.
    pub is_kept: bool,
}

#[derive(Default)]
pub struct InputSymbol {
    pub name: Vec<u8>,
    pub symbol: Symbol,
    pub home: Home,
}

/// Where a symbol is defined.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Home {
    #[default]
    Undefined,
    Absolute,
    /// In zeroes that the linker allocates.
    Common,
    Section(usize),
}

/// A relocation of a kept section.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub input: &'a Input,
    pub section: &'a Section,
    pub index: usize,
    pub entry: Entry,
}

impl Input {
    pub fn read(file: &OpenFile) -> Result<Self, Error> {
        let input = Self::try_read(file).map_err(|error| Error::bad_file(&file.path, error))?;
        if input.symbols.iter().any(|symbol| symbol.name == b"__gnu_lto_slim") {
            return Err(super::refusal(
                &file.path,
                "holds GCC's intermediate code, not machine code; compile it without -flto",
            ));
        }
        Ok(input)
    }

    fn try_read(file: &OpenFile) -> Result<Self, ElfError> {
        let elf = &file.elf;
        if elf.headers.size > LARGEST_OBJECT_FILE {
            let limit = LARGEST_OBJECT_FILE >> 20;
            return Err(ElfError::PastLimit(format!("more than {limit} MiB, in an object file")));
        }
        let (headers, names) = elf.sections()?;
        let in_file = headers
            .iter()
            .filter(|header| ![sh::SHT_NOBITS, sh::SHT_NULL].contains(&header.sh_type));
        if in_file.map(|header| u64::from(header.sh_size)).sum::<u64>() > elf.headers.size {
            return Err(ElfError::malformed("its sections are larger than the file"));
        }
        let mut reader = Reader { elf, headers: &headers, budget: NameBudget::new(&elf.headers) };
        let mut sections = reader.sections(names)?;
        let symbols = reader.symbols(&sections)?;
        let mut groups = Vec::new();
        for header in &headers {
            match header.sh_type {
                sh::SHT_REL | sh::SHT_RELA => {
                    reader.add_relocations(header, &mut sections, symbols.len())?
                }
                sh::SHT_GROUP => groups.extend(reader.group(header, &symbols)?),
                _ => {}
            }
        }
        // Before there were groups, a section's name did the same job.
        let once = sections
            .iter()
            .enumerate()
            .filter(|(_, section)| section.name.starts_with(b".gnu.linkonce."));
        groups.extend(once.map(|(index, section)| Group {
            signature: section.name.clone(),
            members: vec![index],
        }));
        let stack_note = sections.iter().find(|section| section.name == b".note.GNU-stack");
        let executable_stack = stack_note.map(|note| note.has_flag(SHF_EXECINSTR));
        Ok(Self { path: file.path.clone(), sections, symbols, groups, executable_stack })
    }

    /// The sections that go into the program, with their indices.
    pub fn kept(&self) -> impl Iterator<Item = (usize, &Section)> {
        self.sections.iter().enumerate().filter(|(_, section)| section.is_kept)
    }

    /// The relocations of one of its sections.
    pub fn sites_in<'a>(&'a self, section: &'a Section) -> impl Iterator<Item = Site<'a>> {
        let entries =
            section.relocations.iter().enumerate().filter(|(_, entry)| entry.kind != R_386_NONE);
        entries.map(move |(index, &entry)| Site { input: self, section, index, entry })
    }

    /// The relocations of all its kept sections.
    pub fn sites(&self) -> impl Iterator<Item = Site<'_>> {
        self.kept().flat_map(|(_, section)| self.sites_in(section))
    }

    /// Whether `symbol`, which is one of its own, has a place in the program.
    pub fn defines(&self, symbol: &InputSymbol) -> bool {
        match symbol.home {
            Home::Undefined => false,
            Home::Absolute | Home::Common => true,
            Home::Section(index) => self.sections[index].is_kept,
        }
    }
}

impl Section {
    pub fn has_flag(&self, flag: u32) -> bool {
        self.header.sh_flags & flag != 0
    }

    /// Whether it is an old list of constructors or destructors, whose order is the reverse of an array's.
    pub fn runs_backwards(&self) -> bool {
        self.name.starts_with(b".ctors") || self.name.starts_with(b".dtors")
    }
}

impl InputSymbol {
    pub fn is_local(&self) -> bool {
        self.symbol.binding() == STB_LOCAL
    }
}

impl Site<'_> {
    pub fn symbol(&self) -> &InputSymbol {
        &self.input.symbols[self.entry.symbol as usize]
    }

    pub fn kind(&self) -> Result<&'static RelocationType, Error> {
        RelocationType::in_object_file(self.entry.kind)
            .ok_or_else(|| self.refusal("has a type that no i386 object file may use"))
    }

    pub fn refusal(&self, reason: impl Into<String>) -> Error {
        let entry = format!("entry {} for {}", self.index, Shown(&self.section.name));
        let (object, kind) = (self.input.path.clone(), RelocationType::name(self.entry.kind));
        Problem::BadRelocation { object, entry, kind, reason: reason.into() }.into()
    }
}

struct Reader<'a> {
    elf: &'a ElfFile,
    headers: &'a [SectionHeader],
    budget: NameBudget,
}

impl Reader<'_> {
    fn sections(&mut self, names: usize) -> Result<Vec<Section>, ElfError> {
        let names = self.elf.section_bytes(self.header(names)?)?;
        let headers = self.headers;
        let read = |&header: &SectionHeader| {
            let is_kept = header.sh_flags & SHF_ALLOC != 0
                && ![sh::SHT_NULL, sh::SHT_NOTE].contains(&header.sh_type);
            let bytes = if is_kept { self.elf.section_bytes(&header)? } else { Vec::new() };
            Ok(Section {
                name: self.copy(string_in(&names, header.sh_name))?,
                header,
                bytes,
                relocations: Vec::new(),
                is_kept,
            })
        };
        headers.iter().map(read).collect()
    }

    /// The symbol table, which has at least the null symbol.
    fn symbols(&mut self, sections: &[Section]) -> Result<Vec<InputSymbol>, ElfError> {
        let of_type = |kind| self.headers.iter().find(|header| header.sh_type == kind);
        let mut symbols = vec![InputSymbol::default()];
        let Some(table) = of_type(sh::SHT_SYMTAB) else { return Ok(symbols) };
        let large_indices =
            of_type(sh::SHT_SYMTAB_SHNDX).map_or(Ok(Vec::new()), |header| self.words(header))?;
        let strings = self.elf.section_bytes(self.header(table.sh_link as usize)?)?;
        for (index, symbol) in
            records(&self.elf.section_bytes(table)?).into_iter().map(Symbol).enumerate().skip(1)
        {
            let home = match u32::from(symbol.0.st_shndx) {
                sh::SHN_UNDEF => Home::Undefined,
                sh::SHN_ABS => Home::Absolute,
                sh::SHN_COMMON => Home::Common,
                sh::SHN_XINDEX => Home::Section(
                    large_indices.get(index).map_or(usize::MAX, |&section| section as usize),
                ),
                section => Home::Section(section as usize),
            };
            let mut name = string_in(&strings, symbol.0.st_name);
            if let Home::Section(section) = home {
                self.header(section)?;
                if symbol.kind() == STT_SECTION {
                    name = &sections[section].name;
                }
            }
            symbols.push(InputSymbol { name: self.copy(name)?, symbol, home });
        }
        Ok(symbols)
    }

    fn add_relocations(
        &self,
        table: &SectionHeader,
        sections: &mut [Section],
        symbol_count: usize,
    ) -> Result<(), ElfError> {
        self.header(table.sh_info as usize)?;
        let section = &mut sections[table.sh_info as usize];
        if !section.is_kept {
            return Ok(());
        }
        let bytes = self.elf.section_bytes(table)?;
        let entries: Vec<_> = match table.sh_type {
            sh::SHT_REL => records::<Rel>(&bytes).into_iter().map(Entry::from).collect(),
            _ => records::<Rela>(&bytes).into_iter().map(Entry::from).collect(),
        };
        if let Some(entry) = entries.iter().find(|entry| entry.symbol as usize >= symbol_count) {
            let section = Shown(&section.name);
            return Err(ElfError::malformed(format!(
                "a relocation of {section} names symbol {}, of {symbol_count}",
                entry.symbol
            )));
        }
        section.relocations.extend(entries);
        Ok(())
    }

    fn group(
        &mut self,
        header: &SectionHeader,
        symbols: &[InputSymbol],
    ) -> Result<Option<Group>, ElfError> {
        let words = self.words(header)?;
        let Some((_, members)) = words.split_first().filter(|&(flags, _)| flags & GRP_COMDAT != 0)
        else {
            return Ok(None);
        };
        let signature = symbols
            .get(header.sh_info as usize)
            .ok_or(ElfError::malformed("a section group has no signature"))?;
        let members = members
            .iter()
            .map(|&member| self.header(member as usize).map(|_| member as usize))
            .collect::<Result<_, _>>()?;
        Ok(Some(Group { signature: self.copy(&signature.name)?, members }))
    }

    fn header(&self, index: usize) -> Result<&SectionHeader, ElfError> {
        let count = self.headers.len();
        self.headers
            .get(index)
            .ok_or_else(|| ElfError::malformed(format!("it refers to section {index}, of {count}")))
    }

    fn words(&self, header: &SectionHeader) -> Result<Vec<u32>, ElfError> {
        Ok(records(&self.elf.section_bytes(header)?))
    }

    fn copy(&mut self, name: &[u8]) -> Result<Vec<u8>, ElfError> {
        self.budget.spend(name).map(Vec::from)
    }
}
