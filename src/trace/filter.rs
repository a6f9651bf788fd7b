//! Choosing events by symbol and by object.

use std::path::Path;

use glob::Pattern;

use super::{Event, EventKind};
use crate::error::{Error, Problem};

/// Shell patterns that bindings must match. A binding passes if, for each of
/// its symbol, owner and provider, it matches any pattern given. An object
/// matches by its path or by its file name. Other events always pass.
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
        let EventKind::Bind(bind) = &event.kind else { return true };
        any(&self.symbols, |pattern| pattern.matches(&bind.symbol))
            && any(&self.from, |pattern| names(pattern, &bind.from))
            && any(&self.to, |pattern| bind.to.as_ref().is_some_and(|to| names(pattern, to)))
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
