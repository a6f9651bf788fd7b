//! The file that lists the cases which a loader is known to fail.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{Case, ConformError, cases};
use crate::text::decode;

const LARGEST_FILE: u64 = 1 << 20;

/// The cases that are expected to fail. The default is none.
#[derive(Clone, Debug, Default)]
pub struct ExpectedFailures(BTreeSet<String>);

impl ExpectedFailures {
    /// Reads a file with a case's name on each line. `#` starts a comment.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, ConformError> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        (File::open(path).and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)))
            .map_err(ConformError::io("read", path))?;
        if bytes.len() as u64 > LARGEST_FILE {
            return Err(ConformError::LongList(path.into()));
        }
        let (suite, mut names) = (cases(), BTreeSet::new());
        for (text, line) in decode(&bytes).lines().zip(1..) {
            match text.split('#').next().unwrap_or_default().trim() {
                "" => {}
                name if suite.iter().any(|case| case.name() == name) => {
                    names.insert(name.into());
                }
                name => {
                    let name = name.chars().take(80).collect();
                    return Err(ConformError::UnknownCase { path: path.into(), line, name });
                }
            }
        }
        Ok(Self(names))
    }

    pub(super) fn contains(&self, case: &Case) -> bool {
        self.0.contains(case.name())
    }
}
