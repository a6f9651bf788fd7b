//! Reading, printing and comparing snapshots.

use super::bundle;
use crate::link::Snapshot;

/// Returns the differences between the first two files that are snapshots.
pub fn snapshot(input: &[u8]) -> Option<Vec<String>> {
    let mut snapshots = bundle::members(input).into_iter().filter_map(|file| read(file.contents));
    let (old, new) = (snapshots.next()?, snapshots.next()?);
    let changes = old.diff(&new);
    assert_eq!(changes.is_empty(), old == new, "{changes:?}");
    changes.iter().for_each(|change| assert_printable(change));
    Some(changes)
}

fn read(file: &[u8]) -> Option<Snapshot> {
    let snapshot = Snapshot::parse(file);
    let snapshot = snapshot.inspect_err(|error| assert_printable(&error.to_string())).ok()?;
    assert_eq!(Snapshot::parse(snapshot.to_string()).ok().as_ref(), Some(&snapshot));
    Some(snapshot)
}

fn assert_printable(line: &str) {
    assert!(!line.contains(char::is_control), "{line:?} could drive a terminal");
}
