//! Giving each global name one meaning.
//!
//! A strong definition beats a COMMON one, which beats a weak one. What the
//! files leave undefined comes from the linker itself, from a library, or from
//! the start-up code, in that order.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Write;

use goblin::elf32::section_header::SHF_TLS;
use goblin::elf32::sym::{STB_GLOBAL, STB_WEAK, STT_GNU_IFUNC, STT_TLS};

use super::input::{Group, Home, Input, InputSymbol};
use super::layout::Landmark;
use super::libraries::{Import, Libraries};
use super::runtime;
use crate::error::{Error, Problem};
use crate::text::Shown;

const ENTRY: &[u8] = b"_start";

/// A symbol of one input.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SymbolId {
    pub input: usize,
    pub index: usize,
}

/// What a reference means.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Target {
    Defined(SymbolId),
    /// An index in [`Symbols::imports`].
    Imported(usize),
    /// An index in [`Symbols::landmarks`].
    Landmark(usize),
    /// No symbol, or a weak one that nothing defines. Its value is 0.
    Absent,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    Weak,
    Common,
    Strong,
}

#[derive(Default)]
pub struct Symbols {
    pub globals: BTreeMap<Vec<u8>, Target>,
    pub imports: Vec<Import>,
    pub landmarks: Vec<Landmark>,
    /// One line for each name that is defined twice.
    duplicates: String,
}

impl SymbolId {
    pub fn get(self, inputs: &[Input]) -> &InputSymbol {
        &inputs[self.input].symbols[self.index]
    }
}

impl Symbols {
    /// Resolves every name, adding start-up code to `inputs` as it is needed.
    pub fn resolve(inputs: &mut Vec<Input>, libraries: &mut Libraries) -> Result<Self, Error> {
        drop_repeated_groups(inputs);
        let mut symbols = Self::default();
        (0..inputs.len()).for_each(|input| symbols.define_all(input, inputs));
        if !symbols.globals.contains_key(ENTRY) {
            if !symbols.globals.contains_key(&b"main"[..]) {
                return Err(no_entry(inputs));
            }
            symbols.add_piece(ENTRY, inputs);
        }

        let section_names =
            inputs.iter().flat_map(Input::kept).map(|(_, section)| section.name.clone()).collect();
        let mut has_libraries = false;
        let mut missing = BTreeSet::new();
        // Weak references come last, because they bring in no library.
        for wants_weak in [false, true] {
            let mut input = 0;
            while input < inputs.len() {
                for name in references(&inputs[input], wants_weak) {
                    if symbols.globals.contains_key(&name) {
                        continue;
                    }
                    if let Some(landmark) = Landmark::named(&name, &section_names) {
                        symbols.globals.insert(name, Target::Landmark(symbols.landmarks.len()));
                        symbols.landmarks.push(landmark);
                        continue;
                    }
                    if !wants_weak && !std::mem::replace(&mut has_libraries, true) {
                        libraries.open()?;
                    }
                    match libraries.find(&name) {
                        Some(import) => {
                            symbols.add_import(name, Import { is_weak: wants_weak, ..import })
                        }
                        None if wants_weak || symbols.add_piece(&name, inputs) => {}
                        None => missing.extend([(input, name)]),
                    }
                }
                input += 1;
            }
        }
        if !symbols.imports.is_empty()
            && !symbols.globals.contains_key(runtime::STDIO_MARK.as_bytes())
        {
            symbols.add_piece(runtime::STDIO_MARK.as_bytes(), inputs);
        }
        symbols.check(&missing, inputs, libraries).map(|()| symbols)
    }

    /// What the symbol `id` means in its own file.
    pub fn target(&self, id: SymbolId, inputs: &[Input]) -> Target {
        match id.get(inputs) {
            symbol if !symbol.is_local() => {
                self.globals.get(&symbol.name).copied().unwrap_or(Target::Absent)
            }
            symbol if symbol.home == Home::Undefined => Target::Absent,
            _ => Target::Defined(id),
        }
    }

    /// The `_start` of the program.
    pub fn entry(&self) -> Target {
        self.globals.get(ENTRY).copied().unwrap_or(Target::Absent)
    }

    pub fn add_import(&mut self, name: Vec<u8>, import: Import) {
        self.globals.insert(name, Target::Imported(self.imports.len()));
        self.imports.push(import);
    }

    /// Whether `target` is thread-local, unless it has no type.
    pub fn is_tls(&self, target: Target, inputs: &[Input]) -> Option<bool> {
        match target {
            Target::Defined(id) => Some(match id.get(inputs) {
                InputSymbol { home: Home::Section(section), .. } => {
                    inputs[id.input].sections[*section].has_flag(SHF_TLS)
                }
                other => other.home == Home::Common && other.symbol.kind() == STT_TLS,
            }),
            Target::Imported(import) => Some(self.imports[import].symbol.kind() == STT_TLS),
            Target::Landmark(landmark) => Some(self.landmarks[landmark] == Landmark::TlsBlock),
            Target::Absent => None,
        }
    }

    /// Whether `target` is an IFUNC of the program's own.
    pub fn is_indirect(target: Target, inputs: &[Input]) -> bool {
        matches!(target, Target::Defined(id) if id.get(inputs).symbol.kind() == STT_GNU_IFUNC)
    }

    fn add_piece(&mut self, name: &[u8], inputs: &mut Vec<Input>) -> bool {
        let Some(piece) = runtime::piece(name) else { return false };
        inputs.push(piece);
        self.define_all(inputs.len() - 1, inputs);
        true
    }

    fn define_all(&mut self, input: usize, inputs: &mut [Input]) {
        for id in (0..inputs[input].symbols.len()).map(|index| SymbolId { input, index }) {
            let new = id.get(inputs);
            if new.is_local() || !inputs[input].defines(new) {
                continue;
            }
            let Some(&Target::Defined(old_id)) = self.globals.get(&new.name) else {
                self.globals.insert(new.name.clone(), Target::Defined(id));
                continue;
            };
            match (strength(old_id.get(inputs)), strength(new)) {
                (Strength::Strong, Strength::Strong) => {
                    let [first, second] =
                        [old_id.input, input].map(|input| Shown::path(&inputs[input].path));
                    let _ = writeln!(
                        self.duplicates,
                        "duplicate symbol {}, defined in {first} and in {second}",
                        Shown(&new.name)
                    );
                }
                // A COMMON symbol's value is its alignment.
                (Strength::Common, Strength::Common) => {
                    let new = new.symbol.0;
                    let old = &mut inputs[old_id.input].symbols[old_id.index].symbol.0;
                    (old.st_size, old.st_value) =
                        (old.st_size.max(new.st_size), old.st_value.max(new.st_value));
                }
                (old, stronger) if stronger > old => {
                    self.globals.insert(new.name.clone(), Target::Defined(id));
                }
                _ => {}
            }
        }
    }

    /// Fails with every undefined and every duplicate symbol.
    fn check(
        &self,
        missing: &BTreeSet<(usize, Vec<u8>)>,
        inputs: &[Input],
        libraries: &Libraries,
    ) -> Result<(), Error> {
        let mut errors = Vec::new();
        if !missing.is_empty() {
            let line = |(input, name): &(usize, Vec<u8>)| {
                format!(
                    "undefined symbol {}, needed by {}\n",
                    Shown(name),
                    Shown::path(&inputs[*input].path)
                )
            };
            errors.push(
                Problem::Undefined {
                    list: missing.iter().map(line).collect(),
                    advice: libraries.advice(),
                }
                .into(),
            );
        }
        if !self.duplicates.is_empty() {
            errors.push(Problem::Duplicates { list: self.duplicates.clone() }.into());
        }
        Error::all(errors)
    }
}

fn strength(symbol: &InputSymbol) -> Strength {
    match symbol.symbol.binding() {
        _ if symbol.home == Home::Common => Strength::Common,
        STB_GLOBAL => Strength::Strong,
        _ => Strength::Weak,
    }
}

/// Keeps only the first COMDAT group with each signature.
fn drop_repeated_groups(inputs: &mut [Input]) {
    let mut seen = HashSet::new();
    for input in inputs {
        for Group { signature, members } in std::mem::take(&mut input.groups) {
            if !seen.insert(signature) {
                members.into_iter().for_each(|member| input.sections[member].is_kept = false);
            }
        }
    }
}

/// The global names that the relocations of `input` use: the weak ones, or the others.
fn references(input: &Input, weak: bool) -> Vec<Vec<u8>> {
    let used: BTreeSet<_> = input.sites().map(|site| site.entry.symbol as usize).collect();
    let symbols = used.into_iter().map(|index| &input.symbols[index]);
    symbols
        .filter(|symbol| !symbol.is_local() && (symbol.symbol.binding() == STB_WEAK) == weak)
        .map(|symbol| symbol.name.clone())
        .collect()
}

fn no_entry(inputs: &[Input]) -> Error {
    let mut defined =
        inputs.iter().flat_map(|input| input.symbols.iter().filter(|symbol| input.defines(symbol)));
    let hint = defined.find_map(|symbol| {
        let name = Shown(&symbol.name);
        match &symbol.name[..] {
            b"_start" | b"main" => Some(format!(
                "its {name} is local, so declare it with `global {name}` or `.globl {name}`"
            )),
            b"start" => Some("rename its start to _start".into()),
            b"_main" => Some(
                "rename its _main to main, since C names have no leading underscore on Linux"
                    .into(),
            ),
            _ => None,
        }
    });
    let cure = hint.unwrap_or("add the file that does with --object FILE.o".into());
    super::refusal(&inputs[0].path, format!("defines neither _start nor main; {cure}"))
}
