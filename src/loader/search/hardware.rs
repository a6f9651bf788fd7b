//! Copies of a library for a kind of CPU, such as Debian's `i686/sse2/libx264.so`.
//!
//! Until 2.37, glibc's ld.so tries some subfolders before each folder itself. The `glibc-hwcaps`
//! folders that replaced them have no names for i386.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::loader::files::Files;
use crate::loader::pairing::is_glibc_before;

/// Those that suit our CPU, in ld.so's order.
const SUBFOLDERS: [(&str, &[&str]); 3] =
    [("tls", &["i686/sse2", "i686", "sse2"]), ("i686", &["sse2"]), ("sse2", &[])];
/// The bits with which ld.so.cache marks them: `tls`, `i686` and `sse2`.
const CACHE_BITS: u64 = 1 << 63 | 1 << 49 | 1;

/// It reads ld.so only once it has met such a copy.
pub struct Hardware {
    interpreter: PathBuf,
    is_wanted: OnceCell<bool>,
    /// Like ld.so, we look for a folder's subfolders once.
    subfolders: RefCell<HashMap<PathBuf, Vec<PathBuf>>>,
}

impl Hardware {
    /// The rules of the ld.so at this path.
    pub fn new(interpreter: PathBuf) -> Self {
        Self { interpreter, is_wanted: OnceCell::new(), subfolders: RefCell::default() }
    }

    /// The folders to try in place of `folder`, which is the last of them.
    pub fn variants(&self, folder: PathBuf, files: &Files) -> Vec<PathBuf> {
        let mut known = self.subfolders.borrow_mut();
        let variants = known.entry(folder).or_insert_with_key(|folder| {
            let mut variants = Vec::new();
            for (first, below) in SUBFOLDERS {
                let first = folder.join(first);
                if is_folder(&first, files) && self.is_wanted(files) {
                    variants.extend(below.iter().map(|rest| first.join(rest)));
                    variants.push(first);
                }
            }
            variants.push(folder.clone());
            variants
        });
        variants.clone()
    }

    /// Whether an entry of ld.so.cache with these bits can be used.
    pub fn suits(&self, bits: u64, files: &Files) -> bool {
        bits == 0 || (bits & !CACHE_BITS == 0 && self.is_wanted(files))
    }

    fn is_wanted(&self, files: &Files) -> bool {
        *self.is_wanted.get_or_init(|| is_glibc_before((2, 37), &self.interpreter, files))
    }
}

fn is_folder(path: &Path, files: &Files) -> bool {
    files.paths.to_host(path).is_dir()
}
