//! Laying an object out: a read-only segment with the tables, one of code, and a writable one.

use goblin::elf::dynamic::{DT_NEEDED, DT_RUNPATH};
use goblin::elf::reloc::{R_386_GLOB_DAT, R_386_JMP_SLOT};
use goblin::elf32::header::{ET_DYN, ET_EXEC};
use goblin::elf32::program_header::{self as ph, PF_R, PF_W, PF_X, ProgramHeader};
use zerocopy::IntoBytes;

use super::code::{Assembler, Labels};
use super::object::{Item, JUNK, Layout, Object, Relocation, Section};
use super::value::{DYNAMIC, GOT, HEADER, Label, START, Step, Value, give, got, plt, say, slot};
use crate::conform::transcript;
use crate::elf::writer::Writer;
use crate::elf::{DynamicEntry, PAGE};

/// Eight that are written here, and room for a case's own.
const MOST_SEGMENTS: usize = 12;
/// What a library's checks return, to show that they ran.
const CHECKED: u32 = 0x600d;
/// The label of the TLS image.
pub(super) const THREAD_IMAGE: &str = "TLS image";

/// What all the files of a run share.
pub struct Settings<'a> {
    /// The case's name, which starts every line that it prints.
    pub case: &'a str,
    /// The program's `PT_INTERP`.
    pub interpreter: &'a [u8],
    /// Whether each object that needs a library gets `$ORIGIN` as its `DT_RUNPATH`.
    pub adds_runpath: bool,
}

/// An object with all that it implies spelled out.
pub(super) struct Linked {
    pub object: Object,
    /// The symbols that have PLT entries.
    plt: Vec<String>,
}

impl Object {
    /// The path and contents of this program and of each of its libraries.
    pub fn files(&self, settings: &Settings) -> Vec<(String, Vec<u8>)> {
        let mut all = vec![self.clone()];
        let mut index = 0;
        while let Some(object) = all.get_mut(index) {
            let companions = std::mem::take(&mut object.companions);
            all.extend(companions);
            index += 1;
        }
        let mut program = all.remove(0);
        for library in all.iter_mut().filter(|library| !library.steps.is_empty()) {
            let name = format!("checks_of_{}", library.path);
            let steps = [std::mem::take(&mut library.steps), vec![give(CHECKED)]].concat();
            *library = std::mem::take(library).function(&name, steps);
            program = program.check(&format!("the result of {name}"), got(&name).call(), CHECKED);
        }
        let steps = std::mem::take(&mut program.steps);
        let steps = [vec![say(transcript::STARTED)], steps, vec![Step::Prove]].concat();
        all.push(program.routine(START, steps));
        let file =
            |object: Object| (object.path.clone(), Linked::new(object, settings).file(settings));
        all.into_iter().map(file).collect()
    }

    fn items(&self, section: Section) -> &[Item] {
        self.sections.get(&section).map_or(&[], Vec::as_slice)
    }

    /// The labels that its code mentions, once each.
    fn mentions(&self) -> Vec<Label> {
        let mut labels = Vec::new();
        for item in self.items(Section::Text) {
            let Item::Function(steps) = item else { continue };
            for label in steps.iter().flat_map(Step::labels) {
                let label = match label {
                    Label::Slot(symbol) => Label::Plt(symbol.clone()),
                    other => other.clone(),
                };
                if !labels.contains(&label) {
                    labels.push(label);
                }
            }
        }
        labels
    }
}

impl Linked {
    fn new(mut object: Object, settings: &Settings) -> Self {
        let (mut plt, mut implied) = (Vec::new(), Vec::new());
        for label in object.mentions() {
            let (symbol, place, kind) = match label.clone() {
                Label::Got(symbol) => {
                    let entry = [Item::Label(label.clone()), Item::Field(0.into())];
                    object.sections.entry(Section::Data).or_default().splice(0..0, entry);
                    (symbol, Value::Address(label), R_386_GLOB_DAT)
                }
                Label::Plt(symbol) => {
                    plt.push(symbol.clone());
                    (symbol.clone(), slot(&symbol), R_386_JMP_SLOT)
                }
                _ => continue,
            };
            let in_plt_table = kind == R_386_JMP_SLOT;
            implied.push(Relocation { place, kind, symbol, addend: 0.into(), in_plt_table });
        }
        object.relocations.splice(0..0, implied);
        for Relocation { symbol, .. } in object.relocations.clone() {
            if !symbol.is_empty() && object.symbols.iter().all(|known| known.name != symbol) {
                object = object.import(&symbol);
            }
        }
        if settings.adds_runpath && object.strings.iter().any(|string| string.0 == DT_NEEDED) {
            object = object.string(DT_RUNPATH, "$ORIGIN");
        }
        Self { object, plt }
    }

    fn file(&self, settings: &Settings) -> Vec<u8> {
        let (_, labels) = self.pass(settings, None);
        let (mut file, _) = self.pass(settings, Some(labels));
        self.object.edit_file.inspect(|edit| edit(&mut file));
        file
    }

    fn pass(&self, settings: &Settings, earlier: Option<Labels>) -> (Vec<u8>, Labels) {
        let object = &self.object;
        let out = &mut Assembler::new(Writer::new(object.base, MOST_SEGMENTS), settings, earlier);
        out.labels.insert(Label::Named(HEADER.into()), object.base);
        let alignment =
            if let Layout::Aligned(alignment) = object.layout { alignment } else { PAGE };
        let load = |out: &mut Assembler, flags, start| {
            let size = out.here() - start;
            out.image.segment(ph::PT_LOAD, flags, start, size, alignment)
        };

        let mut segments = Vec::new();
        if object.is_program {
            let path = [settings.interpreter, b"\0"].concat();
            let (start, size) = (out.image.append(1, &path), path.len() as u32);
            segments.push(out.image.header_table());
            segments.push(out.image.segment(ph::PT_INTERP, PF_R, start, size, 1));
        }
        let entries = self.tables(out);
        out.image.align(4);
        self.section(out, Section::Constants);
        segments.push(load(out, PF_R, object.base));

        let start = out.image.align(alignment);
        out.plt(&self.plt, object.is_fixed, self.relocation_size());
        self.section(out, Section::Text);
        out.texts();
        segments.push(load(out, PF_R | PF_X, start));

        out.image.align(if object.layout == Layout::SharedFilePage { 16 } else { alignment });
        match object.layout {
            Layout::SharedFilePage => out.image.skip(PAGE),
            Layout::Hole(size) => out.image.skip(size),
            Layout::NextPage | Layout::Aligned(_) => {}
        }
        let start = out.here();
        let notices = self.writable_contents(out, &entries);
        let in_file = load(out, PF_R | PF_W, start);
        let p_memsz = self.zeroes(out, Section::Zeroes) - start;
        segments.push(ProgramHeader { p_memsz, ..in_file });
        segments.extend(notices);
        // A loader that forgets to clear the rest of the page finds this.
        let rest = out.here().next_multiple_of(PAGE) - out.here();
        out.bytes(&vec![JUNK; rest as usize]);

        object.edit_segments.inspect(|edit| edit(&mut segments));
        let entry = if object.is_program { out.named(START) } else { 0 };
        let image = std::mem::replace(&mut out.image, Writer::new(0, 0));
        let kind = if object.is_fixed { ET_EXEC } else { ET_DYN };
        (image.finish(kind, entry, &segments), std::mem::take(&mut out.labels))
    }

    /// Returns the program headers that point into them.
    fn writable_contents(
        &self,
        out: &mut Assembler,
        dynamic: &[DynamicEntry],
    ) -> Vec<ProgramHeader> {
        let has = |section| !self.object.items(section).is_empty();
        let stack = ProgramHeader { p_type: ph::PT_GNU_STACK, ..ProgramHeader::default() };
        let mut notices = vec![ProgramHeader { p_flags: PF_R | PF_W, ..stack }];
        if has(Section::Relro) {
            let start = out.here();
            self.section(out, Section::Relro);
            let size = out.image.align(PAGE) - start;
            notices.push(out.image.segment(ph::PT_GNU_RELRO, PF_R, start, size, 1));
        }

        let (start, size) = (out.here(), size_of_val(dynamic) as u32);
        out.define(Label::Named(DYNAMIC.into()));
        for entry in dynamic {
            out.bytes(entry.tag.as_bytes());
            out.define(Label::Tag(entry.tag.into()));
            out.bytes(entry.value.as_bytes());
        }
        notices.push(out.image.segment(ph::PT_DYNAMIC, PF_R | PF_W, start, size, 4));
        out.define(Label::Named(GOT.into()));
        out.bytes([start, 0, 0].as_bytes());
        for symbol in &self.plt {
            out.define(Label::Slot(symbol.clone()));
            out.bytes(out.constant(&(plt(symbol) + Object::PLT_PUSH)).as_bytes());
        }

        if has(Section::ThreadData) || has(Section::ThreadZeroes) {
            let alignment = self.object.thread_alignment.max(4);
            let start = out.image.align(alignment);
            out.define(Label::Named(THREAD_IMAGE.into()));
            self.section(out, Section::ThreadData);
            let size = out.here() - start;
            let in_file = out.image.segment(ph::PT_TLS, PF_R, start, size, alignment);
            let p_memsz = self.zeroes(out, Section::ThreadZeroes) - start;
            notices.push(ProgramHeader { p_memsz, ..in_file });
            out.bytes(&[JUNK; 16]);
        }
        self.section(out, Section::Data);
        notices
    }

    fn section(&self, out: &mut Assembler, section: Section) {
        for item in self.object.items(section) {
            match item {
                Item::Label(label) => out.define(label.clone()),
                Item::Align { to, skew } => {
                    let size = skew.wrapping_sub(out.here()) % to;
                    out.bytes(&vec![JUNK; size as usize]);
                }
                Item::Space(size) => out.bytes(&vec![JUNK; *size as usize]),
                Item::Field(_) if self.object.is_rela => out.bytes(&[JUNK; 4]),
                Item::Word(value) | Item::Field(value) => out.bytes(out.constant(value).as_bytes()),
                Item::Function(steps) => out.function(steps),
            }
        }
    }

    /// Places a section that has no bytes in the file, and returns its end.
    fn zeroes(&self, out: &mut Assembler, section: Section) -> u32 {
        let mut end = out.here();
        for item in self.object.items(section) {
            match item {
                Item::Label(label) => {
                    out.labels.insert(label.clone(), end);
                }
                Item::Space(size) => end += size,
                _ => panic!("{} has {item:?} among zeroes", out.settings.case),
            }
        }
        end
    }
}

impl Object {
    /// The offset in a PLT entry of the instruction to which its unbound slot points.
    pub const PLT_PUSH: u32 = 6;
}
