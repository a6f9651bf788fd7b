//! Choosing events by symbol and by object.

use std::path::Path;

use glob::Pattern;

use super::{Call, Event, EventKind, Return};
use crate::error::{Error, Problem};

/// Shell patterns for the events that are about a symbol. One passes if, for each of its symbol,
/// owner and provider, it matches any pattern given. A symbol matches mangled or demangled, and
/// an object by its path or by its file name. Other events always pass.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    symbols: Vec<Pattern>,
    from: Vec<Pattern>,
    to: Vec<Pattern>,
}

impl Filter {
    /// Adds a pattern for the symbol.
    pub fn symbol(mut self, glob: &str) -> Result<Self, Error> {
        self.symbols.push(parse(glob)?);
        Ok(self)
    }

    /// Adds a pattern for the object that owns the slot.
    pub fn from(mut self, glob: &str) -> Result<Self, Error> {
        self.from.push(parse(glob)?);
        Ok(self)
    }

    /// Adds a pattern for the object that defines the symbol.
    pub fn to(mut self, glob: &str) -> Result<Self, Error> {
        self.to.push(parse(glob)?);
        Ok(self)
    }

    /// Whether `event` passes.
    pub fn accepts(&self, event: &Event) -> bool {
        let (symbol, demangled, from, to) = match &event.kind {
            EventKind::Bind(it) => (Some(&it.symbol), &it.demangled, &it.from, it.to.as_ref()),
            EventKind::Reloc(it) => (it.symbol.as_ref(), &it.demangled, &it.object, it.to.as_ref()),
            EventKind::Call(Call { crossing: it, .. })
            | EventKind::Return(Return { crossing: it, .. }) => {
                (Some(&it.name.symbol), &it.name.demangled, &it.from, Some(&it.to))
            }
            EventKind::SlotWrite(it) => (
                Some(&it.name.symbol),
                &it.name.demangled,
                &it.object,
                it.points_to.object.as_ref(),
            ),
            EventKind::Slot(it) => {
                (Some(&it.name.symbol), &it.name.demangled, &it.object, it.to.as_ref())
            }
            _ => return true,
        };
        any(&self.symbols, |pattern| {
            symbol.into_iter().chain(demangled).any(|name| pattern.matches(name))
        }) && any(&self.from, |pattern| names(pattern, from))
            && any(&self.to, |pattern| to.is_some_and(|to| names(pattern, to)))
    }
}

fn parse(glob: &str) -> Result<Pattern, Error> {
    Pattern::new(glob).map_err(|error| {
        Problem::Usage(format!("{glob:?} is not a shell pattern: {}", error.msg)).into()
    })
}

fn any(patterns: &[Pattern], test: impl Fn(&Pattern) -> bool) -> bool {
    patterns.is_empty() || patterns.iter().any(test)
}

fn names(pattern: &Pattern, object: &Path) -> bool {
    [Some(object.as_os_str()), object.file_name()]
        .into_iter()
        .flatten()
        .any(|name| pattern.matches(&name.to_string_lossy()))
}
