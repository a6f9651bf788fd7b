//! The linker's account of a program, completed from the memory map and the files' symbol tables.

use std::collections::HashMap;
use std::path::Path;

use jmpslot_syscalls::MappingInfo;
use jmpslot_syscalls::abi::{Addr, Prot};

use crate::error::Error;
use crate::link::{Lookup, Mapping, Object, Place, Report, Verdict};
use crate::loader::{Inventory, Linker, Loaded, OpenFile};
use crate::memory::{Label, Memory, Source};
use crate::modules::Modules;
use crate::process::Paused;
use crate::text::{Shown, base_name, bytes_of};
use crate::trace::FoundBy;

/// The report on a program that has been loaded.
pub fn report(process: &mut Paused) -> Result<Report, Error> {
    let (path, in_sysroot) = process.program()?;
    let image = process.image_mut()?;
    let memory = &image.machine.memory;
    let mut report = match &mut image.linker {
        Some(linker) => Inventory::take(linker, memory, &image.in_memory)?.report(&[]),
        None => Report {
            objects: vec![lone_object(image, &path, in_sysroot)],
            initialisation: vec![file_name(&path)],
            ..Report::default()
        },
    };
    report.mappings = memory.mappings().into_iter().map(|info| mapping(info, memory)).collect();
    let mut modules = Modules::new(memory, &image.in_memory);
    for chosen in report.bindings.iter_mut().filter_map(|binding| binding.ifunc.as_mut()) {
        let holder = report.objects.iter().find(|it| Some(&it.name) == chosen.object.as_ref());
        name_place(chosen, Addr(holder.map_or(0, |object| object.base)), &mut modules);
    }
    Ok(report)
}

/// The one object of a static program.
fn lone_object(image: &Loaded, path: &Path, in_sysroot: bool) -> Object {
    let found = Modules::new(&image.machine.memory, &image.in_memory).at(image.entry);
    Object {
        name: file_name(path),
        path: path.into(),
        in_sysroot,
        base: found.map_or(0, |(_, own)| image.entry.0.wrapping_sub(own)),
        found_by: FoundBy::Program,
        needed_by: None,
        needs: Vec::new(),
        needs_versions: Vec::new(),
        defines_versions: Vec::new(),
        portable_path: None,
        anchor: image.entry.0,
    }
}

/// Each lookup of `symbol`. A hidden symbol is in no dynamic table, so the full one is asked too.
pub fn explain(
    symbol: &str,
    report: &Report,
    linker: &mut Linker,
    (memory, in_memory): (&Memory, &[(Addr, OpenFile)]),
) -> Result<Vec<Lookup>, Error> {
    let mut lookups = Inventory::take(linker, memory, in_memory)?.explain(symbol);
    let mut modules = Modules::new(memory, in_memory);
    let anchors: HashMap<_, _> =
        report.objects.iter().map(|it| (&it.name, Addr(it.anchor))).collect();
    let mut hides = HashMap::new();
    for Lookup { symbol, scope, .. } in &mut lookups {
        for candidate in scope.iter_mut().filter(|it| it.verdict == Verdict::NoSuchName) {
            let Some(&anchor) = anchors.get(&candidate.object) else { continue };
            let look =
                || modules.at(anchor).is_some_and(|(module, _)| module.symbol(symbol).is_some());
            if *hides.entry((anchor, symbol.clone())).or_insert_with(look) {
                candidate.verdict = Verdict::Hidden;
            }
        }
    }
    Ok(lookups)
}

fn name_place(place: &mut Place, base: Addr, modules: &mut Modules<'_>) {
    let Some((module, own)) = modules.at(base + place.offset) else { return };
    // The vDSO is no object of the linker's.
    place.object.get_or_insert_with(|| file_name(&module.path));
    (place.symbol, place.offset) = match module.function_at(own) {
        Some((symbol, name)) => (Some(Shown(name).to_string()), own - symbol.0.st_value),
        None => (None, own),
    };
}

fn mapping(info: MappingInfo, memory: &Memory) -> Mapping {
    let letters = [(Prot::READ, 'r'), (Prot::WRITE, 'w'), (Prot::EXEC, 'x')];
    let letters = letters.map(|(prot, letter)| if info.prot.contains(prot) { letter } else { '-' });
    let MappingInfo { start, len, offset, name, .. } = info;
    let is_ours =
        memory.region_at(start).is_some_and(|(_, it)| it.source == Source::Anonymous(Label::Arena));
    let name = if is_ours { "[jmpslot]".into() } else { name };
    Mapping { start: start.0, len, permissions: String::from_iter(letters), offset, name }
}

fn file_name(path: &Path) -> String {
    Shown(base_name(bytes_of(path))).to_string()
}
