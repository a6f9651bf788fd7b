//! What linking a program came to, as plain data.
//!
//! [`Command::link`](crate::Command::link) and [`Guest::report`](crate::Guest::report) give a
//! [`Report`], which has the addresses and paths of one run. Its [`Snapshot`] has neither, and is
//! made to be stored and compared. A [`Lookup`] explains one binding.
//!
//! Everything here names an object by its [`Object::name`]. Names from a guest's files have their
//! control characters and invalid UTF-8 escaped.

mod diff;
mod lookup;
mod report;
mod snapshot;
mod text;

pub use lookup::{Candidate, Lookup, Verdict};
pub use report::{Binding, Mapping, Missing, Object, Place, Report};
pub use snapshot::{Snapshot, SnapshotError};
