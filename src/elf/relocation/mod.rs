//! Relocations: their types, as one table of formulas, and the lists of them in an object.

mod tables;
mod types;

pub use tables::{Entry, Format, Origin, Table, Tables};
pub use types::{Action, GotEntry, RelocationType, Term};
