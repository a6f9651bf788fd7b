//! A report as text.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::{self, Formatter};

use super::report::{signed, versioned};
use super::{Binding, Missing, Object, Report};
use crate::text::Shown;
use crate::trace::FoundBy;

/// A longer chain of libraries is indented no further.
const DEEPEST: usize = 32;
/// A longer name pushes its own line's columns along, and no other's.
const WIDEST: usize = 40;

impl fmt::Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "Objects, each under the one that first asked for it")?;
        self.write_tree(f)?;
        let is_alone = self.objects.len() == 1 && self.missing.is_empty();
        if is_alone && self.bindings.is_empty() {
            writeln!(f, "  It is statically linked: it has no libraries and no bindings.")?;
        } else {
            let names: Vec<_> = self.objects.iter().map(|object| &*object.name).collect();
            writeln!(f, "\nOrder of lookup\n  {}", names.join(", "))?;
            writeln!(f, "\nOrder of initialisation\n  {}", self.initialisation.join(", "))?;
        }
        if !self.mappings.is_empty() {
            writeln!(f, "\nMemory map")?;
        }
        for mapping in &self.mappings {
            let (start, end) = (mapping.start, u64::from(mapping.start) + u64::from(mapping.len));
            let (name, offset) = (Shown::path(&mapping.name), mapping.offset);
            let line = format!("{start:08x}-{end:08x} {} {offset:08x} {name}", mapping.permissions);
            writeln!(f, "  {}", line.trim_end())?;
        }
        for bindings in self.bindings.chunk_by(|a, b| a.from == b.from) {
            write_bindings(bindings, f)?;
        }
        if !self.missing.is_empty() {
            writeln!(f, "\nMissing")?;
        }
        self.missing.iter().try_for_each(|missing| writeln!(f, "  {missing}"))
    }
}

impl Report {
    fn write_tree(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut children: HashMap<Option<&str>, Vec<&Object>> = HashMap::new();
        for object in &self.objects {
            children.entry(object.needed_by.as_deref()).or_default().push(object);
        }
        let mut absent: HashMap<_, Vec<_>> = HashMap::new();
        for missing in &self.missing {
            if let Missing::Library { name, needed_by } = missing {
                absent.entry(needed_by).or_default().push(name);
            }
        }
        let roots = children.remove(&None).unwrap_or_default();
        let mut stack: Vec<_> = roots.into_iter().rev().map(|object| (object, 1)).collect();
        while let Some((object, depth)) = stack.pop() {
            let indent = "  ".repeat(DEEPEST.min(depth));
            let (path, reason) = (Shown::path(&object.path), reason(object.found_by));
            let side = if object.in_sysroot { ", in the sysroot" } else { "" };
            writeln!(f, "{indent}{} => {path} ({reason}{side})", object.name)?;

            let own = children.remove(&Some(&*object.name)).unwrap_or_default();
            let is_own: HashSet<_> = own.iter().map(|child| &child.name).collect();
            for name in object.needs.iter().filter(|name| !is_own.contains(name)) {
                writeln!(f, "{indent}  {name} (already loaded)")?;
            }
            for name in absent.remove(&object.name).unwrap_or_default() {
                writeln!(f, "{indent}  {name} => not found")?;
            }
            stack.extend(own.into_iter().rev().map(|child| (child, depth + 1)));
        }
        Ok(())
    }
}

fn reason(found_by: FoundBy) -> &'static str {
    match found_by {
        FoundBy::Program => "the program",
        FoundBy::Interpreter => "the program's interpreter",
        FoundBy::Preload => "preloaded",
        FoundBy::Path => "named by its path",
        FoundBy::Rpath => "found by DT_RPATH",
        FoundBy::LibraryPath => "found by --library-path or LD_LIBRARY_PATH",
        FoundBy::Runpath => "found by DT_RUNPATH",
        FoundBy::Cache => "found by /etc/ld.so.cache",
        FoundBy::Config => "found in a configured folder",
        FoundBy::Default => "found in a default folder",
    }
}

/// The bindings of one object, by symbol. Those that differ only in their place share a line.
fn write_bindings(bindings: &[Binding], f: &mut Formatter<'_>) -> fmt::Result {
    let mut lines: BTreeMap<_, usize> = BTreeMap::new();
    for binding in bindings {
        let mut symbol = versioned(&binding.symbol, &binding.version);
        symbol.extend((binding.offset != 0).then(|| signed(binding.offset)));
        let provider = match (&binding.to, &binding.ifunc) {
            (Some(to), Some(chosen)) => format!("{to}, an IFUNC that chose {chosen}"),
            (Some(to), None) => to.clone(),
            (None, _) if binding.weak => "nothing (weak)".into(),
            (None, _) => "not found".into(),
        };
        *lines.entry((symbol, binding.kind.trim_start_matches("R_386_"), provider)).or_default() +=
            1;
    }
    let width = lines.keys().map(|(symbol, ..)| symbol.len()).max().unwrap_or(0).min(WIDEST);
    writeln!(f, "\nBindings of {}", bindings[0].from)?;
    for ((symbol, kind, provider), count) in lines {
        let times = if count > 1 { format!(" ({count} times)") } else { String::new() };
        writeln!(f, "  {symbol:width$}  {kind:12} -> {provider}{times}")?;
    }
    Ok(())
}
