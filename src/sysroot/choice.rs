//! Choosing the folder that holds the guest's system libraries.

use std::path::{Path, PathBuf};

use super::places::{path_in, store};
use crate::error::{Error, Problem};
use crate::text::{Shown, bytes_of};

/// Where Debian's and Ubuntu's cross compilers keep their i386 libraries.
const CROSS_LIBRARIES: &str = "/usr/i686-linux-gnu";
const INTERPRETER: &str = "lib/ld-linux.so.2";

/// The sysroot that `given` names, else the first of `JMPSLOT_SYSROOT`,
/// `QEMU_LD_PREFIX`, the one called `default`, and the host's own i386 libraries.
pub fn choose(given: Option<&Path>) -> Result<Option<PathBuf>, Error> {
    if let Some(name) = given {
        return find(name, "-L").map(Some);
    }
    for variable in ["JMPSLOT_SYSROOT", "QEMU_LD_PREFIX"] {
        if let Some(name) = path_in(variable) {
            return find(&name, variable).map(Some);
        }
    }
    let has_libraries = |root: &str| Path::new(root).join(INTERPRETER).exists();
    let cross =
        (!has_libraries("/") && has_libraries(CROSS_LIBRARIES)).then(|| CROSS_LIBRARIES.into());
    Ok(store().map(|store| store.join("default")).filter(|default| default.is_dir()).or(cross))
}

/// A name with a slash is a folder. Any other is a sysroot in the store, or failing that a folder.
fn find(name: &Path, source: &str) -> Result<PathBuf, Error> {
    let stored = store()
        .filter(|_| name.file_name().is_some() && !bytes_of(name).contains(&b'/'))
        .map(|store| store.join(name));
    let found = stored.iter().map(PathBuf::as_path).chain([name]).find(|path| path.is_dir());
    found.and_then(|path| path.canonicalize().ok()).ok_or_else(|| {
        let also = stored.map(|path| format!(", and neither is {}", Shown::path(&path))).unwrap_or_default();
        let name = Shown::path(name);
        Problem::Usage(format!("the sysroot {name}, from {source}, is not a folder{also}; name one that holds an i386 /lib, or make it with `jmpslot sysroot create {name}`")).into()
    })
}

/// Whether this is the folder that is used for want of a sysroot called `default`.
pub fn is_hosts_own(folder: &Path) -> bool {
    folder == Path::new(CROSS_LIBRARIES)
}
